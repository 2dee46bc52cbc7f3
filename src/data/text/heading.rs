//! Column headings, whatever their letter case, spacing and unit.

use crate::data::quoting::quoted;
use crate::data::reading::TimeUnit;
use crate::data::{Column, Unit};
use crate::problem::{AdvisedKey, Note, Problem};

// The keys of the headings that are recognised.
pub const AGENT: &[&str] = &[
    "id",
    "agent",
    "agentid",
    "ped",
    "pedid",
    "pedestrian",
    "pedestrianid",
    "person",
    "personid",
    "persid",
    "track",
    "trackid",
    "walker",
    "walkerid",
    "particle",
    "objectid",
    "subject",
    "participant",
];
pub const FRAME: &[&str] = &[
    "frame",
    "frames",
    "frameid",
    "framenumber",
    "frameno",
    "framenr",
    "framenum",
    "frameindex",
    "frameidx",
    "fr",
    "step",
];
pub const TIME: &[&str] = &[
    "time",
    "t",
    "timestamp",
    "seconds",
    "sec",
    "secs",
    "simtime",
    "datetime",
    "positiont",
    "timesteptime",
];
pub const X: &[&str] = &[
    "x",
    "posx",
    "xpos",
    "positionx",
    "xposition",
    "px",
    "centerx",
    "centrex",
    "xcenter",
    "xcentre",
    "xcoord",
    "xcoordinate",
    "coordx",
    "locationx",
    "worldx",
    "xworld",
    "xest",
    "personx",
];
pub const Y: &[&str] = &[
    "y",
    "posy",
    "ypos",
    "positiony",
    "yposition",
    "py",
    "centery",
    "centrey",
    "ycenter",
    "ycentre",
    "ycoord",
    "ycoordinate",
    "coordy",
    "locationy",
    "worldy",
    "yworld",
    "yest",
    "persony",
];
pub const Z: &[&str] = &[
    "z",
    "posz",
    "zpos",
    "positionz",
    "zposition",
    "pz",
    "centerz",
    "centrez",
    "zcenter",
    "zcentre",
    "zcoord",
    "zcoordinate",
    "coordz",
    "coordcentz",
    "locationz",
    "worldz",
    "zworld",
];
/// Headings that count as the agent's id only if none of [`AGENT`] is there.
pub const OTHER_AGENT: &[&str] = &[
    "name",
    "trajectory",
    "trajectoryid",
    "trajid",
    "trackletid",
    "trackerid",
    "individual",
];
pub const LONGITUDE: &[&str] = &["lon", "lng", "long", "longitude"];
pub const LATITUDE: &[&str] = &["lat", "latitude"];
pub const LABEL: &[&str] = &["label", "type", "class", "category", "agenttype"];

#[derive(Clone, Debug)]
pub struct Heading {
    pub text: String,
    /// The text without its unit.
    pub name: String,
    /// The name's letters and digits, in lower case.
    pub key: String,
    pub unit: Option<String>,
}

fn key(text: &str) -> String {
    text.chars()
        .filter(|c| c.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect()
}

/// A unit without its brackets or its "in".
pub fn bare(unit: &str) -> &str {
    let unit = unit.trim_matches(['(', ')', '[', ']', ' ']);
    unit.strip_prefix("in ").unwrap_or(unit)
}

impl Heading {
    /// Whether it has no name, or only repeats the time, the height or the velocity, so that
    /// leaving it unused needs no note.
    pub fn is_of_motion(&self) -> bool {
        const MOTION: &[&str] = &[
            "",
            "v",
            "vx",
            "vy",
            "vz",
            "velx",
            "vely",
            "speed",
            "velocity",
            "xvelocity",
            "yvelocity",
        ];
        [FRAME, TIME, Z, MOTION]
            .iter()
            .any(|known| known.contains(&self.key.as_str()))
    }

    /// Knows `x (m)`, `x [m]`, `x/m`, `x_m` and `x in m`.
    pub fn new(text: &str) -> Self {
        let is_unit = |unit: &str| Unit::parse(unit).is_some() || TimeUnit::parse(unit).is_some();
        let bracketed = text
            .rsplit_once(['(', '['])
            .filter(|_| text.ends_with([')', ']']));
        let suffixed = || {
            text.rsplit_once(['/', '_', ' '])
                .filter(|(_, unit)| is_unit(unit))
        };
        let (name, unit) = match bracketed
            .or_else(suffixed)
            .filter(|(name, _)| !name.trim().is_empty())
        {
            Some((name, unit)) => (
                name.strip_suffix(" in").unwrap_or(name).trim(),
                Some(bare(unit).into()),
            ),
            None => (text, None),
        };
        Self {
            text: text.into(),
            name: name.into(),
            key: key(name),
            unit,
        }
    }
}

pub fn listed<'a>(headings: impl IntoIterator<Item = &'a Heading>) -> String {
    headings
        .into_iter()
        .take(12)
        .map(|heading| quoted(&heading.text))
        .collect::<Vec<_>>()
        .join(", ")
}

/// A warning that names the columns which are not among those `used`, if there are any.
pub fn unused(headings: &[Heading], used: impl IntoIterator<Item = usize>) -> Option<Note> {
    let used: Vec<usize> = used.into_iter().collect();
    let others = headings
        .iter()
        .enumerate()
        .filter(|(index, heading)| !used.contains(index) && !heading.text.is_empty());
    let names = listed(others.map(|(_, heading)| heading));
    (!names.is_empty()).then(|| Note::warning(format!("these columns have no effect: {names}")))
}

/// The column for `role`: the one that the manifest `stated`, or else the only one with a key in
/// `known`.
pub fn find(
    headings: &[Heading],
    role: &str,
    stated: Option<&Column>,
    known: &[&str],
) -> Result<Option<usize>, Problem> {
    let matching = |test: &dyn Fn(&Heading) -> bool| {
        (0..headings.len())
            .filter(|&index| test(&headings[index]))
            .collect()
    };
    let mut found: Vec<usize> = match stated {
        None => matching(&|heading| known.contains(&heading.key.as_str())),
        Some(&Column::Number(number)) => {
            (number.saturating_sub(1)..headings.len()).take(1).collect()
        }
        Some(Column::Heading(text)) => matching(&|heading| heading.text == text.trim()),
    };
    if let (true, Some(Column::Heading(text))) = (found.is_empty(), stated) {
        found = matching(&|heading| key(&heading.text) == key(text) || heading.key == key(text));
    }
    match found[..] {
        [] if stated.is_some() => {
            let cause = format!("the column that `columns.{role}` names is not there");
            Err(
                Problem::bad_input(cause, format!("the columns are {}", listed(headings)))
                    .advising(&[AdvisedKey::Columns]),
            )
        }
        [] => Ok(None),
        [only] => Ok(Some(only)),
        _ => {
            let cause = format!(
                "{role} could be any of {}",
                listed(found.iter().map(|&index| &headings[index]))
            );
            Err(Problem::bad_input(
                cause,
                format!("choose one with `columns.{role}`, by its heading or its number"),
            )
            .advising(&[AdvisedKey::Columns]))
        }
    }
}

/// The error for a `role` that no heading fits.
pub fn lacking(headings: &[Heading], role: &str) -> Problem {
    let cause = format!(
        "no column is recognised as {role}; the columns are {}",
        listed(headings)
    );
    Problem::bad_input(
        cause,
        format!("name it in the manifest: columns = {{ {role} = \"...\" }}"),
    )
    .advising(&[AdvisedKey::ColumnsSuchAs(format!("{role}=\"...\""))])
}
