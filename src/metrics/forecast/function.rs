//! Forecasts by a Python function.
//!
//! A call has one moment only, since a later window would show the future of an earlier one. Nor is
//! it told who will stay to be scored.

use rayon::prelude::*;
use serde_json::json;

use super::{Window, Windows};
use crate::models::Python;
use crate::problem::Problem;
use crate::scene::{Recording, Vec2};

impl Windows {
    /// `windows` has everyone who is present in each.
    pub(super) fn ask(
        &self,
        function: &Python,
        windows: Vec<(Window, Vec<usize>)>,
        recordings: &[Recording],
        seed: u64,
    ) -> Result<Vec<Window>, Problem> {
        self.ensure_room(&windows, self.samples)?;
        let one = |(window, present): (Window, Vec<usize>)| {
            let samples = self.samples_of(
                function,
                &window,
                &present,
                &recordings[window.recording],
                seed,
            );
            Window {
                samples: samples.unwrap_or_else(|failure| failure.abort()),
                ..window
            }
        };
        let windows: Vec<Window> = windows.into_par_iter().map(one).collect();
        if windows
            .iter()
            .any(|window| window.samples.len() != windows[0].samples.len())
        {
            function
                .complaint("gave one sample in some windows and several in others")
                .abort();
        }
        Ok(windows)
    }

    /// Each pedestrian's row has x, y and 1 for each observed frame. Before it was seen, it has its
    /// first position and 0. The answer goes by pedestrian, sample, frame and axis.
    fn samples_of(
        &self,
        function: &Python,
        window: &Window,
        present: &[usize],
        recording: &Recording,
        seed: u64,
    ) -> Result<Vec<Vec<Vec2>>, Problem> {
        let mut rows = Vec::new();
        for track in present.iter().map(|&track| &recording.tracks[track]) {
            let last = track.index(window.frame);
            for back in (0..self.observe).rev() {
                let at = track.positions[last.saturating_sub(back)];
                rows.extend([at.x, at.y, f64::from(back <= last)]);
            }
        }
        let header = json!({
            "walkers": present.len(), "observe": self.observe, "predict": self.predict, "samples": self.samples,
            "dt": recording.dt(), "seed": window.stream(seed, 0).below(1 << 32),
        });
        let answer = function.call(header, rows)?;
        let fits = |samples: &usize| answer.len() == present.len() * samples * self.predict * 2;
        let count = [self.samples, 1]
            .into_iter()
            .find(fits)
            .ok_or_else(|| function.complaint("did not give paths for each pedestrian"))?;

        let mut samples = vec![Vec::new(); count];
        for (track, paths) in present
            .iter()
            .zip(answer.as_chunks::<2>().0.chunks(count * self.predict))
        {
            if window.tracks.binary_search(track).is_ok() {
                for (sample, path) in samples.iter_mut().zip(paths.chunks(self.predict)) {
                    sample.extend(path.iter().map(|&at| Vec2::from(at)));
                }
            }
        }
        match samples.iter().flatten().all(|at| at.length().is_finite()) {
            true => Ok(samples),
            false => Err(function.complaint("gave a position that is NaN or infinite")),
        }
    }
}
