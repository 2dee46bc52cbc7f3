//! Density and speed on a grid over the floor, as means over time.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::flow::{SteadyState, during};
use super::{
    AppliesTo, Better, Checks, Content, Field, Figure, Measurement, Metric, Plan, ProtocolSetting,
    Quantity, SceneKey, Summary,
};
use crate::engine::stop_if_cancelled;
use crate::problem::Problem;
use crate::scene::bounds::Bounds;
use crate::scene::{Recording, Track, Vec2};

const MAX_CELLS: f64 = 1e6;

/// Maps of density and speed, and how far a simulation's are from the recording's.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Profile {
    /// The side of a square cell, in metres.
    #[schemars(range(min = 0.01, max = 1000))]
    cell: f64,
    /// Measure only between these two shares of the crossings of the dataset's `line`.
    #[schemars(inner(range(min = 0, max = 1)))]
    steady: Option<[f64; 2]>,
    /// How a model is run on a dataset. Unset: "replay" if that has exits, or else "free".
    protocol: Option<ProtocolSetting>,
}

impl Default for Profile {
    fn default() -> Self {
        Self {
            cell: 0.5,
            steady: None,
            protocol: None,
        }
    }
}

const PEAK: Quantity = Quantity::new(
    "peak_density",
    "density of the fullest cell",
    "1/m²",
    Better::Nearer,
)
.meaning("the highest mean density of any cell of the map");
const DENSITY_DISTANCE: Quantity = Quantity::new(
    "density_distance",
    "distance of the density profiles",
    "1/m²",
    Better::Lower,
)
.meaning(
    "the root mean square difference between the simulated and the \
     recorded map of density",
)
.decisive()
.swept();
const SPEED_DISTANCE: Quantity = Quantity::new(
    "speed_distance",
    "distance of the speed profiles",
    "m/s",
    Better::Lower,
)
.meaning(
    "the root mean square difference between the simulated and the \
     recorded map of speed",
);

const DENSITY_MAP: Figure = Figure::new(
    "density profile",
    Content::Profile {
        quantity: "density",
        scale: "density (1/m²)",
    },
);
const SPEED_MAP: Figure = Figure::new(
    "speed profile",
    Content::Profile {
        quantity: "speed",
        scale: "speed (m/s)",
    },
)
.showing_speed();

impl Metric for Profile {
    const KIND: &'static str = "profile";
    const CITATIONS: &'static [&'static str] = &["steffen2010"];
    const VERSION: u32 = 1;
    const APPLIES_TO: AppliesTo = AppliesTo::Trajectories;
    const QUANTITIES: &'static [Quantity] = &[PEAK, DENSITY_DISTANCE, SPEED_DISTANCE];
    const FIGURES: &'static [Figure] = &[DENSITY_MAP, SPEED_MAP];

    fn check(&self, checks: &mut Checks) {
        if self.steady.is_some_and(|[from, to]| from >= to) {
            checks.refuse(
                "steady",
                "this range ends before it begins",
                "write [0.1, 0.9]",
            );
        }
        if self.steady.is_some() && !checks.any_scene_has(SceneKey::Line) {
            checks.refuse(
                "steady",
                "`steady` needs a `line`",
                "add one to the dataset",
            );
        }
    }

    fn plan(&self, plan: &mut Plan) -> Measurement {
        let settings = self.clone();
        let inputs = (plan.trajectories_by(self.protocol), plan.reference());
        plan.measure(inputs, move |(trajectories, recorded)| {
            settings.measure(&trajectories, recorded.as_deref())
        })
    }
}

/// Both are means over frames. A cell in which nobody ever is has no speed, which is NaN here.
struct Maps {
    density: Field,
    speed: Field,
}

impl Profile {
    fn measure(
        &self,
        trajectories: &[Recording],
        recorded: Option<&[Recording]>,
    ) -> Result<Summary, Problem> {
        let mut summary = Summary::default();
        let bounds = extent(recorded.unwrap_or(trajectories));
        let Some(maps) = self.maps(trajectories, bounds)? else {
            summary.warn("there is no steady state to measure, since too few cross the `line`");
            return Ok(summary);
        };
        let cells = maps.density.values.len();
        summary.add(
            &PEAK,
            maps.density.values.iter().copied().fold(0.0, f64::max),
            cells,
        );
        if let Some(target) = recorded
            .map(|recorded| self.maps(recorded, bounds))
            .transpose()?
            .flatten()
        {
            // Where the recording has nobody, the cameras may not have looked.
            let is_seen = |cell: &usize| target.density.values[*cell] > 0.0;
            for (quantity, simulated, target) in [
                (&DENSITY_DISTANCE, &maps.density, &target.density),
                (&SPEED_DISTANCE, &maps.speed, &target.speed),
            ] {
                let errors = (0..cells)
                    .filter(is_seen)
                    .map(|cell| simulated.values[cell] - target.values[cell]);
                let squares: Vec<f64> = errors
                    .filter(|error| !error.is_nan())
                    .map(|error| error * error)
                    .collect();
                if !squares.is_empty() {
                    summary.add(
                        quantity,
                        (squares.iter().sum::<f64>() / squares.len() as f64).sqrt(),
                        squares.len(),
                    );
                }
            }
        }
        for (figure, field) in [(&DENSITY_MAP, maps.density), (&SPEED_MAP, maps.speed)] {
            summary.add_map(figure, &trajectories[0].geometry, Some(field), []);
        }
        Ok(summary)
    }

    /// As in PedPy, the cells begin at the lower left corner of `bounds`.
    fn maps(&self, recordings: &[Recording], bounds: Bounds) -> Result<Option<Maps>, Problem> {
        let [columns, rows] = [bounds.size().x, bounds.size().y]
            .map(|side| (side / self.cell - 1e-9).ceil().max(1.0));
        if columns * rows > MAX_CELLS {
            return Err(Problem::new(
                format!("the profile would have more than {MAX_CELLS} cells"),
                "raise `cell`",
            ));
        }
        let low = bounds.low;
        let cell_of = |at: Vec2| {
            let Vec2 { x, y } = (at - low) / self.cell;
            let is_inside = (0.0..=columns).contains(&x) && (0.0..=rows).contains(&y);
            is_inside.then(|| {
                (y.floor().min(rows - 1.0) * columns + x.floor().min(columns - 1.0)) as usize
            })
        };

        let mut people = vec![0.0; (columns * rows) as usize];
        let mut speeds = people.clone();
        let mut occupied_frames = people.clone();
        let mut frames = 0;
        for recording in recordings {
            let Some(recording) = self.measured_part(recording) else {
                continue;
            };
            let last = recording.tracks.iter().map(Track::last).max();
            frames += last.map_or(0, |last| last - recording.first_frame() + 1);
            for frame in recording.frames() {
                stop_if_cancelled();
                let placed = |&track: &usize| {
                    let track = &recording.tracks[track];
                    let k = track.index(frame.number);
                    Some((cell_of(track.positions[k])?, track.velocities[k].length()))
                };
                let mut present: Vec<(usize, f64)> =
                    frame.tracks.iter().filter_map(placed).collect();
                present.sort_by_key(|&(cell, _)| cell);
                for together in present.chunk_by(|a, b| a.0 == b.0) {
                    let cell = together[0].0;
                    people[cell] += together.len() as f64;
                    speeds[cell] +=
                        together.iter().map(|person| person.1).sum::<f64>() / together.len() as f64;
                    occupied_frames[cell] += 1.0;
                }
            }
        }
        let field = |values: Vec<f64>| Field {
            corner: low + Vec2::new(self.cell, self.cell) / 2.0,
            spacing: self.cell,
            columns: columns as usize,
            values,
        };
        Ok((frames > 0).then(|| Maps {
            density: field(
                people
                    .iter()
                    .map(|count| count / (frames as f64 * self.cell * self.cell))
                    .collect(),
            ),
            speed: field(
                speeds
                    .iter()
                    .zip(&occupied_frames)
                    .map(|(sum, &frames)| if frames > 0.0 { sum / frames } else { f64::NAN })
                    .collect(),
            ),
        }))
    }

    fn measured_part(&self, recording: &Recording) -> Option<Recording> {
        let Some(shares) = self.steady else {
            return Some(recording.clone());
        };
        let line = recording.geometry.site.as_ref()?.line?.map(Vec2::from);
        Some(during(
            recording,
            SteadyState::of(recording, line, shares)?.window,
        ))
    }
}

/// The mean density of a recording and of its simulation on one grid, of at most `cells` across, and whether
/// both are of the `steady` state.
pub fn density_maps(
    both: [&Recording; 2],
    steady: Option<[f64; 2]>,
    cells: f64,
) -> Option<([Field; 2], bool)> {
    let both = both.map(std::slice::from_ref);
    let bounds = extent(both[0]);
    let usual = Profile::default();
    let cell = (bounds.size().x.max(bounds.size().y) / cells / usual.cell)
        .ceil()
        .max(1.0)
        * usual.cell;
    [steady, None].into_iter().find_map(|steady| {
        let profile = Profile {
            cell,
            steady,
            protocol: None,
        };
        let [recorded, simulated] =
            both.map(|recordings| Some(profile.maps(recordings, bounds).ok()??.density));
        Some(([recorded?, simulated?], steady.is_some()))
    })
}

/// Of the floor, or else of everyone's paths.
fn extent(recordings: &[Recording]) -> Bounds {
    match recordings.first().and_then(|first| first.geometry.floor()) {
        Some(floor) => Bounds::around(floor.bounds()),
        None => {
            let tracks = recordings.iter().flat_map(|recording| &recording.tracks);
            Bounds::around(tracks.flat_map(|track| &track.positions).copied())
        }
    }
}
