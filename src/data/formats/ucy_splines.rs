//! UCY's own annotation (Lerner et al. 2007): each person's control points, in pixels from the
//! middle of the picture. The path runs straight from each to the next.

use super::FileMetadata;
use super::format::{Format, Signature};
use crate::data::Unit;
use crate::data::raw::Timing;
use crate::data::samples::{Row, Samples};
use crate::data::text::numbers::lenient;
use crate::problem::Problem;
use crate::scene::Vec2;

pub const FORMAT: Format = Format {
    name: "ucy-splines",
    description: "UCY's .vsp files: the control points of each path, in pixels.",
    version: 1,
    settings: &["encoding"],
    signature: Signature::Preamble(|text| {
        let counts: Vec<usize> = lines(text)
            .take(3)
            .map(|(_, numbers)| numbers.len())
            .collect();
        counts == [1, 1, 4] && text.lines().take(3).any(|line| line.contains(" - "))
    }),
    read: |file| read(&file.text()?, file.samples),
    customary_rate: |_| Some(25.0),
};

/// Each line that is not blank, with the numbers before its remark.
fn lines(text: &str) -> impl Iterator<Item = (usize, Vec<f64>)> {
    let numbered = (1..)
        .zip(text.lines())
        .filter(|(_, line)| !line.trim().is_empty());
    numbered.map(|(number, line)| (number, line.split_whitespace().map_while(lenient).collect()))
}

fn read(text: &str, samples: &mut Samples) -> Result<FileMetadata, Problem> {
    let mut lines = lines(text);
    let mut next = |count: usize, what: &str| {
        let help =
            "check that the counts of splines and of points are right, and that the file is whole";
        match lines.next() {
            Some((line, numbers)) if numbers.len() == count => Ok((line, numbers)),
            Some((line, _)) => Err(Problem::bad_input(format!("expected {what}"), help).at(line)),
            None => Err(Problem::bad_input(
                format!("ends where {what} is due"),
                help,
            )),
        }
    };
    for person in 1..=next(1, "the number of splines")?.1[0] as usize {
        let agent = person.to_string();
        for _ in 0..next(1, "the number of a spline's points")?.1[0] as usize {
            let (line, numbers) = next(4, "a point as `x y frame gaze`")?;
            let position = Vec2::new(numbers[0], numbers[1]);
            samples.add(Row {
                part: None,
                agent: &agent,
                label: "",
                tick: numbers[2],
                position,
                line,
            })?;
        }
    }
    // Obstacles may follow, which also begin with a count.
    if let Some((line, _)) = lines
        .nth(1)
        .filter(|(_, numbers)| numbers.len() == 4 && !text.to_lowercase().contains("obstacle"))
    {
        return Err(Problem::bad_input(
            "has more splines than its first line says",
            "correct that number",
        )
        .at(line));
    }
    Ok(FileMetadata {
        timing: Timing::Waypoints,
        ..FileMetadata::frames(None, Some(Unit::Px))
    })
}
