//! PeTrack's text export, as in the Jülich archive. Comments may give the rate and the unit.

use super::format::{Format, Signature};
use super::layout::{self, Layout};
use super::{FileMetadata, table};
use crate::data::samples::Samples;
use crate::data::text::heading::{Heading, Z};
use crate::data::text::lines::comment;
use crate::data::text::numbers::lenient;
use crate::data::{Reading, Unit};
use crate::problem::Problem;

pub const FORMAT: Format = Format {
    name: "petrack",
    description: "Jülich's PeTrack text: `id frame x y z`.",
    version: 1,
    settings: &["encoding", "keep", "up", "storeys"],
    signature: Signature::Rows(|rows| rows.has_frames_in(1)),
    read: |file| read(&file.text()?, file.reading, file.samples),
    customary_rate: |_| None,
};

fn read(text: &str, reading: &Reading, samples: &mut Samples) -> Result<FileMetadata, Problem> {
    const NAMES: &str = "id frame x y";
    let sheet = table::headerless(text, NAMES)?;
    let mut layout = Layout::fixed(1, 0, 2, 3);
    // Columns after z are known only by a heading.
    let plain = || {
        NAMES
            .split(' ')
            .chain(["z"])
            .take(sheet.width)
            .map(Heading::new)
            .collect()
    };
    let headings: Vec<Heading> = sheet.words_above(text, true).unwrap_or_else(plain);
    layout.pedestrians[0].z = headings
        .get(4)
        .filter(|heading| Z.contains(&heading.key.as_str()))
        .map(|_| 4);
    layout.kept = layout::kept(&headings, reading)?;
    table::read_fixed(text, NAMES, &layout, samples)?;

    // The heading is the last comment, and it decides.
    let comments: Vec<String> = header(text).collect();
    let in_heading = comments.iter().rev().find_map(|line| unit_of_heading(line));
    let unit = in_heading.or_else(|| comments.iter().find_map(|line| unit_in_words(line)));
    Ok(FileMetadata::frames(rate(text), unit))
}

/// The comments above the first row, in lower case, but for those about one person: `# 12|tall`.
fn header(text: &str) -> impl Iterator<Item = String> {
    let is_row = |line: &str| {
        line.split(['\t', ' ', ';', ','])
            .filter(|cell| lenient(cell).is_some())
            .count()
            >= 4
    };
    let is_personal = |line: &&str| {
        line.split_once('|')
            .is_some_and(|(id, _)| id.trim().parse::<u64>().is_ok())
    };
    let lines = text
        .lines()
        .take(100_000)
        .take_while(move |line| comment(line).is_some() || !is_row(line));
    lines
        .filter_map(|line| comment(line.trim_start_matches('"')))
        .filter(move |line| !is_personal(line))
        .map(str::to_lowercase)
}

/// From `# framerate: 25 fps`.
pub fn rate(text: &str) -> Option<f64> {
    header(text).find_map(|line| {
        let (_, rest) = line
            .split_once("framerate")
            .or_else(|| line.split_once("frame rate"))?;
        let mut words = rest.split(|c: char| !c.is_ascii_digit() && c != '.' && c != ',');
        words
            .find_map(|word| lenient(word.trim_matches(',')))
            .filter(|rate| (1e-3..=1e6).contains(rate))
    })
}

/// From `# id frame x/cm y/cm z/cm`.
fn unit_of_heading(line: &str) -> Option<Unit> {
    let mut headings = line.split(['\t', ' ', ';', ',']).map(Heading::new);
    Unit::parse(
        &headings
            .find(|heading| heading.key == "x" && heading.unit.is_some())?
            .unit?,
    )
}

/// From `# x,y,z: the coordinates (in metres)`.
fn unit_in_words(line: &str) -> Option<Unit> {
    let words: Vec<&str> = line
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .collect();
    let after_x = words
        .iter()
        .position(|&word| word == "x" || word == "coordinates")
        .map_or(&[][..], |x| &words[x..]);
    after_x
        .windows(2)
        .filter(|pair| matches!(pair[0], "in" | "x"))
        .find_map(|pair| Unit::parse(pair[1]))
}
