//! SUMO's floating car data. Only the persons on foot are read.

use super::FileMetadata;
use super::format::{Format, Signature};
use crate::data::samples::{Row, Samples};
use crate::data::text::clock_times::clock_time;
use crate::data::text::numbers::lenient;
use crate::data::text::xml::{self, Element};
use crate::data::{Unit, quoted};
use crate::problem::{Note, Problem};
use crate::scene::Vec2;

pub const FORMAT: Format = Format {
    name: "sumo",
    description: "The persons in SUMO's floating car data (fcd-output).",
    version: 1,
    settings: &["encoding", "storeys"],
    signature: Signature::Preamble(|text| {
        text.trim_start().starts_with('<') && text.contains("<fcd-export")
    }),
    read: |file| read(&file.text()?, file.samples),
    customary_rate: |_| None,
};

fn read(text: &str, samples: &mut Samples) -> Result<FileMetadata, Problem> {
    let mut time = None;
    // Older versions do not mark a passenger, but put them exactly where their vehicle is.
    let mut vehicles = foldhash::HashSet::default();
    let [mut driven, mut ridden] = [0; 2];
    xml::each_element(text, |element| {
        let place = |element: &Element| {
            [element.get("x"), element.get("y")].map(|text| text.map(String::from))
        };
        match element.name {
            "timestep" => {
                time = element.get("time").map(seconds).transpose()?;
                vehicles.clear();
            }
            "vehicle" => {
                driven += 1;
                vehicles.insert(place(element));
            }
            "person"
                if element.get("vehicle").is_some_and(|id| !id.is_empty())
                    || vehicles.contains(&place(element)) =>
            {
                ridden += 1
            }
            "person" => match (
                element.number("x")?.zip(element.number("y")?),
                element.get("id").zip(time),
            ) {
                (Some((x, y)), Some((agent, tick))) => {
                    let row = Row {
                        part: None,
                        agent,
                        label: "",
                        tick,
                        position: Vec2::new(x, y),
                        line: element.line,
                    };
                    samples.add_with(row, element.number("z")?, &[])?;
                }
                (None, _) => samples.incomplete += 1,
                (_, None) => samples.unplaced += 1,
            },
            _ => {}
        }
        Ok(())
    })?;
    if driven + ridden > 0 {
        samples.notes.push(Note::fact(format!("only persons on foot were read; left out are {driven} positions of vehicles and {ridden} of passengers")));
    }
    // The options of the run stand in a comment above the data.
    let preamble = text.split("<fcd-export").next().unwrap_or("");
    let is_geographic = preamble.contains("<fcd-output.geo value=\"true\"");
    Ok(FileMetadata::seconds(if is_geographic {
        Unit::Deg
    } else {
        Unit::M
    }))
}

/// Also `h:mm:ss` and `d:h:mm:ss`, as with `--human-readable-time`.
fn seconds(text: &str) -> Result<f64, Problem> {
    let with_days = || {
        text.split_once(':')
            .and_then(|(days, rest)| Some(lenient(days)? * 86_400.0 + clock_time(rest)?))
    };
    let seconds = lenient(text)
        .or_else(|| clock_time(text))
        .or_else(with_days);
    seconds.ok_or_else(|| {
        Problem::bad_input(
            format!("{} is not a time", quoted(text)),
            "write the file again with SUMO",
        )
    })
}
