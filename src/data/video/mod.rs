//! Tracks pedestrians in coloured caps through a video, as in section 4.1 of the comparative study.

mod blobs;
mod ffmpeg;
mod frames;
pub(super) mod image_names;
mod linking;

use std::path::Path;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::frames::{Frames, Picture};
use self::linking::Linker;
use super::formats::FileMetadata;
use super::formats::format::{Format, Signature};
use super::samples::{Row, Samples};
use super::{Reading, Unit, files};
use crate::engine::stop_if_cancelled;
use crate::problem::{AdvisedKey, Note, Problem};
use crate::scene::Vec2;

pub const FORMAT: Format = Format {
    name: "video",
    description: "A video file or a folder of images, of walkers in coloured caps.",
    version: 1,
    settings: &["video"],
    signature: Signature::Path(|path| {
        path.is_dir()
            || files::has_extension(
                path,
                &[
                    "mp4", "m4v", "mov", "mkv", "avi", "webm", "mpg", "mts", "wmv",
                ],
            )
    }),
    read: |file| read(file.path, file.reading, file.samples),
    customary_rate: |_| None,
};

/// Anything seen in fewer images is a flicker.
const FEWEST_SIGHTINGS: usize = 3;

/// How to find pedestrians in a video. Colours are on OpenCV's HSV scale.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Video {
    /// The caps' colours. The default is red.
    #[schemars(length(min = 1))]
    pub colors: Vec<Color>,
    /// Patches with fewer pixels are ignored.
    #[schemars(range(min = 1))]
    pub min_area: usize,
    /// Use every so many frames.
    #[schemars(range(min = 1, max = 100_000))]
    pub every: usize,
    /// How far a cap may be from where it was expected, in pixels. Unset: a tenth of the diagonal.
    #[schemars(extend("exclusiveMinimum" = 0), range(max = 100_000))]
    pub max_jump: Option<f64>,
    /// For how long a cap may be hidden and still keep its id, in seconds.
    #[schemars(range(min = 0))]
    pub max_hidden: f64,
}

/// A range of colours.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Color {
    /// From and to, on a circle of 180. It wraps around: red is [160, 10].
    #[schemars(inner(range(min = 0, max = 180)))]
    pub hue: [f64; 2],
    /// From and to, out of 255.
    #[serde(default = "vivid")]
    #[schemars(inner(range(min = 0, max = 255)))]
    pub saturation: [f64; 2],
    /// From and to, out of 255.
    #[serde(default = "vivid")]
    #[schemars(inner(range(min = 0, max = 255)))]
    pub value: [f64; 2],
}

fn vivid() -> [f64; 2] {
    [100.0, 255.0]
}

impl Default for Video {
    fn default() -> Self {
        let red = Color {
            hue: [160.0, 10.0],
            saturation: vivid(),
            value: vivid(),
        };
        Self {
            colors: vec![red],
            min_area: 8,
            every: 1,
            max_jump: None,
            max_hidden: 1.0,
        }
    }
}

fn read(path: &Path, reading: &Reading, samples: &mut Samples) -> Result<FileMetadata, Problem> {
    let video = &reading.video;
    let (mut frames, file_rate) = Frames::open(path, &mut samples.notes)?;
    let unknown = || {
        Problem::bad_input(
            "a folder of images has no frame rate",
            "set `fps` (images per second) on the dataset",
        )
        .advising(&[AdvisedKey::Fps])
    };
    let hidden_frames = video.max_hidden * reading.fps.or(file_rate).ok_or_else(unknown)?;
    let mut linker = Linker::default();
    let mut last = None;
    // The fewest frames from one picture that is used to the next.
    let mut stride = f64::MAX;
    while let Some(Picture {
        image,
        frame,
        pixel_shape,
    }) = frames.next(last.map_or(0, |_| video.every - 1))?
    {
        stop_if_cancelled();
        let size = Vec2::new(
            f64::from(image.width()) * pixel_shape,
            image.height().into(),
        );
        match last.replace(frame) {
            Some(last) => stride = stride.min(frame - last),
            None if pixel_shape != 1.0 => samples.notes.push(Note::fact(format!(
                "its pixels are not square; positions are those of the picture as a player shows it, {:.0} by {}",
                size.x, size.y
            ))),
            None => {}
        }
        let patience = hidden_frames + stride;
        let mut blobs = blobs::find(&image, &video.colors, video.min_area);
        for blob in &mut blobs {
            blob.center.x = blob.center.x * pixel_shape + (pixel_shape - 1.0) / 2.0;
        }
        let view = linking::View {
            size,
            max_jump: video.max_jump.unwrap_or(size.length() / 10.0),
            patience,
        };
        linker
            .add(frame, &blobs, &view)
            .map_err(|problem| problem.within(format!("frame {frame}")))?;
    }

    let paths = linker
        .finish()
        .filter(|path| path.len() >= FEWEST_SIGHTINGS);
    let mut found = false;
    for (agent, path) in (1u32..).map(|number| number.to_string()).zip(paths) {
        for (tick, position) in path {
            samples.add(Row {
                part: None,
                agent: &agent,
                label: "",
                tick,
                position,
                line: tick as usize,
            })?;
            found = true;
        }
    }
    if !found {
        return Err(Problem::bad_input(
            "shows no caps of the colours looked for",
            "adjust `video.colors` and `video.min_area`",
        ));
    }
    Ok(FileMetadata::frames(file_rate, Some(Unit::Px)))
}
