//! The elements of an XML text, one after the other. Entities from outside are never fetched.

use std::borrow::Cow;

use quick_xml::events::Event;

use super::numbers::lenient;
use crate::data::quoted;
use crate::problem::Problem;

pub struct Element<'a> {
    pub name: &'a str,
    pub line: usize,
    /// How many elements are around it.
    pub depth: usize,
    attributes: Vec<(&'a str, Cow<'a, str>)>,
}

impl Element<'_> {
    pub fn get(&self, attribute: &str) -> Option<&str> {
        self.attributes
            .iter()
            .find(|(name, _)| *name == attribute)
            .map(|(_, value)| &**value)
    }

    pub fn number(&self, attribute: &str) -> Result<Option<f64>, Problem> {
        let parse = |text: &str| {
            lenient(text).ok_or_else(|| {
                Problem::bad_input(
                    format!("{} in `{attribute}` is not a number", quoted(text)),
                    "write a plain number",
                )
            })
        };
        self.get(attribute).map(parse).transpose()
    }
}

/// An error of `visit` is placed at the element's line.
pub fn each_element(
    text: &str,
    mut visit: impl FnMut(&Element) -> Result<(), Problem>,
) -> Result<(), Problem> {
    let mut reader = quick_xml::Reader::from_str(text);
    let (mut line, mut counted, mut depth) = (1, 0, 0usize);
    loop {
        let position = (reader.buffer_position() as usize).min(text.len());
        line += text.as_bytes()[counted..position]
            .iter()
            .filter(|&&byte| byte == b'\n')
            .count();
        counted = position;
        let invalid = |cause: &dyn std::fmt::Display| {
            Problem::bad_input(
                format!("is not valid XML: {cause}"),
                "check that it was written to its end",
            )
            .at(line)
        };
        let event = reader.read_event().map_err(|error| invalid(&error))?;
        let (tag, is_open) = match &event {
            Event::Start(tag) => (tag, true),
            Event::Empty(tag) => (tag, false),
            Event::End(_) => {
                depth = depth.saturating_sub(1);
                continue;
            }
            Event::Eof if depth > 0 => return Err(invalid(&"it ends inside an element")),
            Event::Eof => return Ok(()),
            _ => continue,
        };
        let mut attributes = Vec::new();
        for attribute in tag.attributes().with_checks(false) {
            let attribute = attribute.map_err(|error| invalid(&error))?;
            let value = attribute
                .normalized_value(quick_xml::XmlVersion::Implicit1_0)
                .map_err(|error| invalid(&error))?;
            attributes.push((attribute.key.into_inner(), value));
        }
        let element = Element {
            name: tag.name().into_inner(),
            line,
            depth,
            attributes,
        };
        visit(&element).map_err(|error| error.at(line))?;
        depth += usize::from(is_open);
    }
}
