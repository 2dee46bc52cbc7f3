//! A video file, streamed through the `ffmpeg` program. Its filter `showinfo` logs each picture's time.

use std::ffi::OsString;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};

use image::RgbImage;
use tempfile::NamedTempFile;

use crate::problem::Problem;

pub struct Ffmpeg {
    child: Child,
    output: BufReader<ChildStdout>,
    /// A file, since a pipe that nobody reads could fill up and stall it.
    log: BufReader<File>,
    _log_file: NamedTempFile,
    /// What has been read of the log's last line.
    partial: Vec<u8>,
    complaints: String,
    /// The seconds in one unit of a picture's time.
    time_base: f64,
}

/// The video's nominal frame rate, in frames per second.
pub fn rate(path: &Path) -> Result<f64, Problem> {
    // A YUV4MPEG stream begins with a line such as `YUV4MPEG2 W640 H480 F30000:1001`.
    let mut probe = Ffmpeg::start(
        path,
        &["-frames:v", "1", "-pix_fmt", "gray", "-f", "yuv4mpegpipe"],
    )?;
    let header = probe.line();
    let rate = header
        .split(' ')
        .find_map(|word| fraction(word.strip_prefix('F')?));
    rate.ok_or_else(|| probe.failure())
}

/// Parses a positive fraction, such as `30000:1001` or `4/3`.
fn fraction(text: &str) -> Option<f64> {
    let (above, below) = text.trim_end_matches(',').split_once([':', '/'])?;
    Some(above.parse::<f64>().ok()? / below.parse::<f64>().ok()?)
        .filter(|ratio| ratio.is_finite() && *ratio > 0.0)
}

/// The word after `name` in a line of the log.
fn field<'a>(line: &'a str, name: &str) -> Option<&'a str> {
    line.split_once(name)?.1.split_whitespace().next()
}

impl Ffmpeg {
    pub fn pictures(path: &Path) -> Result<Self, Problem> {
        // The pictures are numbered anew after their times are logged, so that ffmpeg finds none to
        // repeat or to drop. Its options for that differ between versions.
        let filters = "showinfo=checksum=0,settb=1,setpts=N";
        let exact = "bicubic+accurate_rnd+bitexact+full_chroma_int";
        Self::start(
            path,
            &[
                "-vf",
                filters,
                "-r",
                "1",
                "-sws_flags",
                exact,
                "-pix_fmt",
                "rgb24",
                "-c:v",
                "ppm",
                "-f",
                "image2pipe",
            ],
        )
    }

    fn start(path: &Path, output_options: &[&str]) -> Result<Self, Problem> {
        let unstarted = |error: std::io::Error| {
            let help = "install ffmpeg and put it on the PATH, or save the frames as a folder of PNG images";
            Problem::bad_input(
                format!(
                    "reading a video file needs the `ffmpeg` program, which cannot be run: {error}"
                ),
                help,
            )
        };
        // The prefix keeps a name from being read as an option or an address.
        let mut input = OsString::from("file:");
        input.push(path);
        let log_file = NamedTempFile::new().map_err(unstarted)?;
        let log = BufReader::new(log_file.reopen().map_err(unstarted)?);
        let mut command = Command::new("ffmpeg");
        command.args([
            "-nostdin",
            "-hide_banner",
            "-nostats",
            "-v",
            "repeat+level+info",
            "-xerror",
        ]);
        command
            .args(["-protocol_whitelist", "file", "-i"])
            .arg(input);
        command
            .args(["-map", "0:v:0"])
            .args(output_options)
            .arg("pipe:1");
        command
            .env("AV_LOG_FORCE_NOCOLOR", "1")
            .stdin(Stdio::null())
            .stdout(Stdio::piped());
        command.stderr(log_file.as_file().try_clone().map_err(unstarted)?);
        let mut child = command.spawn().map_err(unstarted)?;
        let output = BufReader::new(child.stdout.take().expect("standard output is piped"));
        Ok(Self {
            child,
            output,
            log,
            _log_file: log_file,
            partial: Vec::new(),
            complaints: String::new(),
            time_base: f64::NAN,
        })
    }

    /// The next line of ffmpeg's output; empty at the end of the stream.
    fn line(&mut self) -> String {
        let mut line = String::new();
        self.output
            .read_line(&mut line)
            .map(|_| line.trim_end().into())
            .unwrap_or_default()
    }

    /// The next image, its time in seconds, and its pixels' width over their height.
    pub fn picture(&mut self) -> Result<Option<(RgbImage, f64, f64)>, Problem> {
        // A PPM image is a line with `P6`, one with the size, one with 255, and the pixels.
        if self.line().is_empty() {
            return if self.child.wait().is_ok_and(|status| status.success()) {
                Ok(None)
            } else {
                Err(self.failure())
            };
        }
        let size = self.line();
        let _depth = self.line();
        let size = size
            .split_once(' ')
            .and_then(|(width, height)| width.parse().ok().zip(height.parse().ok()));
        let mut image = size
            .map(|(width, height)| RgbImage::new(width, height))
            .ok_or_else(|| self.failure())?;
        self.output
            .read_exact(&mut image)
            .map_err(|_| self.failure())?;

        // Its line was logged before it was written.
        let line = self.next_logged_picture().unwrap_or_default();
        let seconds = field(&line, " pts:")
            .and_then(|units| units.parse::<f64>().ok())
            .map(|units| units * self.time_base);
        let seconds = seconds
            .filter(|seconds| seconds.is_finite())
            .ok_or_else(|| {
                Problem::bad_input(
                    "ffmpeg gives no time for its pictures",
                    "convert it to MP4, or save the frames as a folder of images",
                )
            })?;
        Ok(Some((
            image,
            seconds,
            field(&line, " sar:").and_then(fraction).unwrap_or(1.0),
        )))
    }

    fn next_logged_picture(&mut self) -> Option<String> {
        while self.log.read_until(b'\n', &mut self.partial).is_ok() && self.partial.ends_with(b"\n")
        {
            let line = String::from_utf8_lossy(&std::mem::take(&mut self.partial)).into_owned();
            if let Some((_, complaint)) =
                line.split_once("[error] ").or(line.split_once("[fatal] "))
            {
                if self.complaints.len() < 2000 {
                    self.complaints.push_str(complaint);
                }
            } else if line.starts_with("[Parsed_showinfo") {
                self.time_base = field(&line, "config in time_base:")
                    .and_then(fraction)
                    .unwrap_or(self.time_base);
                if line.contains(" pts_time:") {
                    return Some(line);
                }
            }
        }
        None
    }

    fn failure(&mut self) -> Problem {
        self.stop();
        while self.next_logged_picture().is_some() {}
        Problem::bad_input(
            format!("ffmpeg cannot read it: {}", self.complaints.trim()),
            "check that the video plays to its end",
        )
    }

    fn stop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl Drop for Ffmpeg {
    fn drop(&mut self) {
        self.stop();
    }
}
