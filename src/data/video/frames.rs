//! The pictures of a folder or of a video file, each once and at its own time.

use std::path::{Path, PathBuf};

use image::{DynamicImage, ImageDecoder, ImageReader, RgbImage};

use super::ffmpeg::{self, Ffmpeg};
use super::image_names;
use crate::data::files;
use crate::problem::{Note, Problem};

/// A picture within this fraction of a frame counts as lying on it. Some containers round times to
/// milliseconds.
const ON_FRAME: f64 = 0.1;

pub struct Picture {
    pub image: RgbImage,
    /// Its time in frames, which need not be a whole number.
    pub frame: f64,
    /// A pixel's width over its height.
    pub pixel_shape: f64,
}

pub enum Frames {
    Folder(std::vec::IntoIter<(f64, PathBuf)>),
    Stream {
        ffmpeg: Box<Ffmpeg>,
        rate: f64,
        /// The first picture's frame, and the last one's.
        seen: Option<[f64; 2]>,
    },
}

impl Frames {
    /// The frames, and their rate if the source has one.
    pub fn open(path: &Path, notes: &mut Vec<Note>) -> Result<(Self, Option<f64>), Problem> {
        if !path.is_dir() {
            let rate = ffmpeg::rate(path)?;
            let ffmpeg = Box::new(Ffmpeg::pictures(path)?);
            return Ok((
                Self::Stream {
                    ffmpeg,
                    rate,
                    seen: None,
                },
                Some(rate),
            ));
        }
        let paths = files::images(path)?;
        let ticks = image_names::ticks(&paths);
        if let Some(last) = ticks.as_ref().and_then(|ticks| ticks.last()) {
            let missing = last + 1.0 - paths.len() as f64;
            notes.push(Note::warning(format!(
                "by the numbers in their names, images are missing: {missing}"
            )));
        }
        let ticks = ticks.unwrap_or_else(|| (0..paths.len()).map(|number| number as f64).collect());
        Ok((
            Self::Folder(Vec::from_iter(ticks.into_iter().zip(paths)).into_iter()),
            None,
        ))
    }

    /// The picture after passing over `skipped` of them.
    pub fn next(&mut self, skipped: usize) -> Result<Option<Picture>, Problem> {
        match self {
            Self::Folder(paths) => {
                let picture = |(frame, path): (f64, PathBuf)| {
                    Ok(Picture {
                        image: decode(&path)?,
                        frame,
                        pixel_shape: 1.0,
                    })
                };
                paths.nth(skipped).map(picture).transpose()
            }
            Self::Stream { ffmpeg, rate, seen } => {
                let mut passed = 0;
                while let Some((image, seconds, pixel_shape)) = ffmpeg.picture()? {
                    let first = seen.map_or(seconds * *rate, |[first, _]| first);
                    let since = seconds * *rate - first;
                    let frame = first.round()
                        + if (since - since.round()).abs() < ON_FRAME {
                            since.round()
                        } else {
                            since
                        };
                    // A picture at no later time than the last is a repetition.
                    if seen.is_some_and(|[_, last]| frame <= last) {
                        continue;
                    }
                    *seen = Some([first, frame]);
                    if passed == skipped {
                        return Ok(Some(Picture {
                            image,
                            frame,
                            pixel_shape,
                        }));
                    }
                    passed += 1;
                }
                Ok(None)
            }
        }
    }
}

/// Reads an image, rotated as its metadata says, so that it is as a viewer shows it.
fn decode(path: &Path) -> Result<RgbImage, Problem> {
    let reader = ImageReader::open(path)
        .and_then(ImageReader::with_guessed_format)
        .map_err(|error| Problem::unreadable(path, &error))?;
    let damaged = |error| {
        Problem::bad_input(format!("cannot be decoded: {error}"), "replace the image").in_file(path)
    };
    let mut decoder = reader.into_decoder().map_err(damaged)?;
    image::Limits::default()
        .reserve(decoder.total_bytes())
        .map_err(damaged)?;
    let orientation = decoder.orientation().map_err(damaged)?;
    let mut image = DynamicImage::from_decoder(decoder).map_err(damaged)?;
    image.apply_orientation(orientation);
    Ok(image.into_rgb8())
}
