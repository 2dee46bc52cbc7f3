//! What a manifest says about how to read a file.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Format;
use super::video::Video;

/// How to read a dataset's files.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Reading {
    /// The kind of file. Unset: detected, where the file leaves no doubt.
    pub format: Option<Format>,
    /// Frames per second of the frame numbers. Needed unless the file has times or states it.
    #[schemars(range(min = 0.001, max = 1_000_000))]
    pub fps: Option<f64>,
    /// The unit of the coordinates. Needed unless the file or its format states it, or a table's
    /// speeds are those of pedestrians in metres.
    pub unit: Option<Unit>,
    /// The unit of a time column. Unset: as its heading says, or else seconds.
    pub time_unit: Option<TimeUnit>,
    /// Which column is which, where the headings are not recognised.
    pub columns: Columns,
    /// The text encoding, such as "shift_jis". Unset: UTF-8 or UTF-16, or else Windows-1252.
    pub encoding: Option<String>,
    /// The files are parts of one recording, rather than a recording each.
    pub merge: bool,
    /// Further columns to carry through to observed.parquet, by heading.
    #[schemars(length(min = 1, max = 100))]
    pub keep: Option<Vec<String>>,
    /// The axis that points up. With "y", positions are (x, z). Unset: "z".
    pub up: Option<Up>,
    /// The heights that part one storey from the next, in the file's unit. Each storey becomes a
    /// recording.
    #[schemars(length(min = 1, max = 1000))]
    pub storeys: Option<Vec<f64>>,
    /// For degrees: the [longitude, latitude] that becomes (0, 0). Unset: near the first position.
    pub origin: Option<[f64; 2]>,
    /// For a workbook: the sheet to read. Unset: each that has trajectories, as a recording.
    pub sheet: Option<String>,
    /// For `mot`: the point of a box that stands for the person. Unset: the centre.
    pub anchor: Option<Anchor>,
    /// For `deeplabcut`: the point that stands for the person. Unset: a head or a centre, or else
    /// the one that is seen most often.
    pub body_part: Option<String>,
    /// For `deeplabcut`: positions of a lower likelihood are left out. Unset: 0.6.
    #[schemars(range(min = 0, max = 1))]
    pub min_likelihood: Option<f64>,
    /// How to find pedestrians, for `format = "video"`.
    pub video: Video,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Unit {
    M,
    Cm,
    Mm,
    Px,
    Ft,
    /// Longitude and latitude on WGS 84, which are projected to metres east and north.
    Deg,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Up {
    Y,
    Z,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Anchor {
    Center,
    /// The middle of the lower edge, which is on the ground.
    Feet,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum TimeUnit {
    S,
    Ms,
    Us,
    Ns,
}

/// Each column by its heading, or by its number counted from 1.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Columns {
    /// Who the row is about.
    pub agent: Option<Column>,
    /// The frame number.
    pub frame: Option<Column>,
    /// The time.
    pub time: Option<Column>,
    /// The first coordinate.
    pub x: Option<Column>,
    /// The second coordinate.
    pub y: Option<Column>,
    /// The kind of agent, for `select.labels`.
    pub label: Option<Column>,
    /// Divides the file into several recordings.
    pub recording: Option<Column>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum Column {
    Heading(String),
    Number(#[schemars(range(min = 1))] usize),
}

impl Reading {
    /// The keys that only some formats heed.
    pub const OPTIONAL: [&str; 11] = [
        "columns",
        "time_unit",
        "encoding",
        "video",
        "keep",
        "up",
        "storeys",
        "sheet",
        "anchor",
        "body_part",
        "min_likelihood",
    ];
}

impl Unit {
    pub const METRIC: [Self; 3] = [Self::M, Self::Cm, Self::Mm];

    pub fn parse(text: &str) -> Option<Self> {
        match text.to_lowercase().trim_end_matches('s') {
            "m" | "metre" | "meter" => Some(Self::M),
            "cm" | "centimetre" | "centimeter" => Some(Self::Cm),
            "mm" | "millimetre" | "millimeter" => Some(Self::Mm),
            "px" | "pix" | "pixel" => Some(Self::Px),
            "ft" | "foot" | "feet" => Some(Self::Ft),
            "deg" | "degree" | "°" => Some(Self::Deg),
            _ => None,
        }
    }

    pub fn name(self) -> &'static str {
        ["m", "cm", "mm", "px", "ft", "deg"][self as usize]
    }

    /// Pixels stay as they are until they are calibrated, and degrees until they are projected.
    pub fn per_metre(self) -> f64 {
        [1.0, 100.0, 1000.0, 1.0, 1.0 / 0.3048, 1.0][self as usize]
    }
}

impl TimeUnit {
    pub fn parse(text: &str) -> Option<Self> {
        match text.to_lowercase().as_str() {
            "s" | "sec" | "secs" | "second" | "seconds" => Some(Self::S),
            "ms" | "msec" | "millis" | "milliseconds" => Some(Self::Ms),
            "us" | "µs" | "μs" | "microseconds" => Some(Self::Us),
            "ns" | "nanoseconds" => Some(Self::Ns),
            _ => None,
        }
    }

    pub fn name(self) -> &'static str {
        ["s", "ms", "us", "ns"][self as usize]
    }

    pub fn per_second(self) -> f64 {
        [1.0, 1e3, 1e6, 1e9][self as usize]
    }
}
