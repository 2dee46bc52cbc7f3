//! From the rows of any table to samples: which columns part recordings, and which go unused.

use foldhash::HashMap;

use super::FileMetadata;
use super::layout::{Agent, Layout};
use crate::data::Reading;
use crate::data::samples::{Row, Samples};
use crate::data::text::clock_times::clock_time;
use crate::data::text::heading::{Heading, listed};
use crate::data::text::numbers::{is_missing, lenient};
use crate::problem::{Note, Problem};
use crate::scene::Vec2;

/// People who differ in a column of one of these names never meet. Each may end in one of `ENDINGS`.
const SEPARATE: [&str; 17] = [
    "recording",
    "video",
    "clip",
    "file",
    "sequence",
    "session",
    "trial",
    "run",
    "experiment",
    "replication",
    "date",
    "day",
    "floor",
    "storey",
    "simrun",
    "levelno",
    "dataset",
];
const ENDINGS: [&str; 7] = ["", "id", "name", "no", "nr", "number", "index"];

/// In crowdlab's own files, these tell recordings apart besides `recording`.
const RESULT_KEYS: [&str; 5] = ["dataset", "model", "variant", "protocol", "trial"];

const MAX_RECORDINGS: usize = 100_000;

/// The columns to read of each row.
#[derive(Default)]
pub struct Wanted {
    pub texts: Vec<usize>,
    /// The first is the time or the frame.
    pub numbers: Vec<usize>,
    /// How many of the last numbers may as well be text, which then counts as missing.
    pub optional: usize,
}

/// Takes a row's line, texts and numbers. A missing number is NaN.
pub type Visit<'a> = &'a mut dyn FnMut(usize, &[&str], &[f64]) -> Result<(), Problem>;

/// A table in any form.
pub trait Rows {
    /// Those of `columns` that have more than one value.
    fn varying(&self, columns: &[usize]) -> Result<Vec<usize>, Problem>;

    fn each(&self, wanted: &Wanted, visit: Visit) -> Result<(), Problem>;
}

/// Reads a table that has `headings`.
pub fn read(
    rows: &dyn Rows,
    headings: &[Heading],
    mut layout: Layout,
    reading: &Reading,
    name: Option<&str>,
    samples: &mut Samples,
) -> Result<FileMetadata, Problem> {
    let metadata = layout.metadata(headings, reading)?;
    let mut unused = layout.unused(headings);
    unused.retain(|&column| !headings[column].is_of_motion());
    let mut varying = rows.varying(&unused)?;
    let separate = separating(rows, headings, &layout, &varying, reading)?;
    varying.retain(|column| !separate.contains(column));

    let names = |columns: &[usize]| listed(columns.iter().map(|&column| &headings[column]));
    if layout.recording.is_empty() && !separate.is_empty() {
        samples.notes.push(Note::fact(format!(
            "each value of {} is a recording; if those people do meet, name the column in `keep`",
            names(&separate)
        )));
    }
    layout.recording.splice(..0, separate);
    match layout.doubt(headings, reading) {
        Some(warning) => samples.warn(warning),
        None if varying.is_empty() => {}
        None => samples.notes.push(Note::fact(format!(
            "these columns vary and were not used: {}; name one that parts recordings in `columns.recording`, \
             and others in `keep` to have them in the results",
            names(&varying)
        ))),
    }
    let text = |column: usize| headings[column].text.clone();
    samples.unused = varying.into_iter().map(text).collect();
    if let Agent::Column(column) = layout.pedestrians[0].agent {
        samples.agent_heading = Some(text(column));
    }
    samples.height_heading = layout.pedestrians[0]
        .z
        .filter(|_| layout.pedestrians.len() == 1)
        .map(text);
    add_all(rows, &layout, name, samples)?;
    Ok(metadata)
}

/// Those of the `varying` columns that part recordings.
fn separating(
    rows: &dyn Rows,
    headings: &[Heading],
    layout: &Layout,
    varying: &[usize],
    reading: &Reading,
) -> Result<Vec<usize>, Problem> {
    let mut separate = Vec::new();
    for &column in varying {
        let key = headings[column].key.as_str();
        let is_result_key = !layout.recording.is_empty() && RESULT_KEYS.contains(&key);
        let ends_well = |word: &&str| {
            key.strip_prefix(word)
                .is_some_and(|rest| ENDINGS.contains(&rest))
        };
        let is_likely = reading.columns.recording.is_none() && SEPARATE.iter().any(ends_well);
        if is_result_key || (is_likely && lasts(rows, column, layout.tick)?) {
            separate.push(column);
        }
    }
    Ok(separate)
}

/// Whether most values of `column` last for more than a moment, unlike a timestamp or an image's name.
fn lasts(rows: &dyn Rows, column: usize, tick: usize) -> Result<bool, Problem> {
    let mut values = HashMap::<String, (f64, bool)>::default();
    let wanted = Wanted {
        texts: vec![column],
        numbers: vec![tick],
        optional: 0,
    };
    rows.each(&wanted, &mut |_, texts, numbers| {
        let has_room = values.len() < MAX_RECORDINGS;
        match values.get_mut(texts[0]) {
            Some((first, lasts)) => *lasts |= *first != numbers[0],
            None if has_room => drop(values.insert(texts[0].into(), (numbers[0], false))),
            None => {}
        }
        Ok(())
    })?;
    // A time that is rounded to the second lasts too, but the next follows at once.
    let seconds = |text: &String| clock_time(text).or(lenient(text).filter(|&time| time > 1e9));
    let mut times: Vec<f64> = values.keys().filter_map(seconds).collect();
    times.sort_by(f64::total_cmp);
    let is_clock = times.array_windows().any(|[a, b]| b - a <= 1.0) && times.len() > 2;
    let lasting = values.values().filter(|(_, lasts)| *lasts).count();
    Ok(!is_clock && values.len() < MAX_RECORDINGS && 2 * lasting > values.len())
}

/// Adds every row to `samples`. `name` is the recording's name, or its prefix if columns divide the
/// table further.
pub fn add_all(
    rows: &dyn Rows,
    layout: &Layout,
    name: Option<&str>,
    samples: &mut Samples,
) -> Result<(), Problem> {
    let people = &layout.pedestrians;
    let agent_column = if let Agent::Column(column) = people[0].agent {
        Some(column)
    } else {
        None
    };
    let heights: Vec<usize> = people.iter().filter_map(|person| person.z).collect();
    let wanted = Wanted {
        texts: [
            &layout.recording[..],
            &layout.kept,
            agent_column.as_slice(),
            layout.label.as_slice(),
        ]
        .concat(),
        numbers: [layout.tick]
            .into_iter()
            .chain(people.iter().flat_map(|person| [person.x, person.y]))
            .chain(heights.clone())
            .collect(),
        optional: heights.len(),
    };
    let mut joined = String::new();
    rows.each(&wanted, &mut |line, texts, numbers| {
        let (names, texts) = texts.split_at(layout.recording.len());
        let (kept, texts) = texts.split_at(layout.kept.len());
        let (id, label) = texts.split_at(agent_column.iter().len());
        let part = match (name, names) {
            (_, []) => name,
            (None, &[only]) => Some(only),
            _ => {
                joined.clear();
                name.iter()
                    .chain(names)
                    .for_each(|name| joined.extend(["/", name]));
                Some(&joined[1..])
            }
        };
        let label = label
            .first()
            .copied()
            .filter(|label| !is_missing(label))
            .unwrap_or("");
        let tick = numbers[0];
        let (positions, heights) = numbers[1..].split_at(2 * people.len());
        let mut heights = heights.iter().copied();
        for (person, &[x, y]) in people.iter().zip(positions.as_chunks().0) {
            let z = person
                .z
                .and_then(|_| heights.next())
                .filter(|z| z.is_finite());
            if !x.is_finite() || !y.is_finite() {
                samples.incomplete +=
                    usize::from(person.is_lacking(x.is_finite() || y.is_finite()));
                continue;
            }
            let agent = match &person.agent {
                Agent::Named(name) => name,
                Agent::Column(_) => id[0],
            };
            if (agent_column.is_some() && is_missing(agent)) || !tick.is_finite() {
                samples.unplaced += 1;
                continue;
            }
            if layout.numbered_agents && lenient(agent).is_none() {
                let help = "fill in the agent number, or remove the row";
                return Err(Problem::bad_input("this position has no agent number", help).at(line));
            }
            let position = Vec2::new(x, y);
            samples.add_with(
                Row {
                    part,
                    agent,
                    label,
                    tick,
                    position,
                    line,
                },
                z,
                kept,
            )?;
        }
        Ok(())
    })
}
