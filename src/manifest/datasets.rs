//! A `[datasets.NAME]` table.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Reader;
use super::grid::Sweep;
use super::node::Node;
use super::references::{model_id, scene_id};
use super::site::SiteTable;
use crate::data::calibration::Homography;
use crate::data::download::Remote;
use crate::data::perturbation::Perturbation;
use crate::data::resample::Resampling;
use crate::data::selection::Selection;
use crate::data::velocity::{Method, Velocity};
use crate::data::{Reading, Unit, kept};
use crate::experiment::{Calibration, Dataset, Origin, SimulatedOrigin};
use crate::scene::region;

/// One or more recordings, and how to prepare them.
#[derive(Deserialize, JsonSchema)]
pub struct DatasetTable {
    /// A file relative to the manifest. A pattern or a list gives several recordings.
    path: Option<OneOrMany>,
    /// An address to download from, in place of `path`; or a list of them.
    url: Option<OneOrMany>,
    /// The SHA-256 checksum of each `url`.
    sha256: Option<OneOrMany>,
    /// A model's simulation, in place of `path`.
    simulation: Option<Simulation>,
    /// Another dataset, whose keys this one has unless it sets them itself.
    like: Option<String>,
    #[serde(flatten)]
    reading: Reading,
    /// From pixels to metres: by `scale`, by `homography`, or by `pixels` and `metres`.
    calibration: Option<CalibrationTable>,
    /// The part of the dataset to keep.
    #[serde(default)]
    select: Selection,
    #[serde(flatten)]
    resampling: Resampling,
    /// The stretch of each recording to keep, as shares of its samples in order of time. [0, 0.5]
    /// and [0.5, 1] are halves with no frame in common, to fit on and to score on.
    part: Option<[f64; 2]>,
    #[serde(flatten)]
    perturbation: Perturbation,
    #[serde(flatten)]
    site: SiteTable,
    /// How velocities are estimated from positions.
    #[serde(default)]
    velocity: Velocity,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum OneOrMany {
    One(String),
    Many(#[schemars(length(min = 1))] Vec<String>),
}

#[derive(Deserialize, JsonSchema)]
struct Simulation {
    /// The model, which must have no grid.
    model: Option<String>,
    /// The scenario that it runs.
    scenario: Option<String>,
    /// In place of `scenario`: the recorded dataset whose pedestrians it moves.
    dataset: Option<String>,
    /// The covariance [xx, xy, yy] of a random error added to each velocity after each frame, in
    /// m²/s².
    covariance: Option<[f64; 3]>,
    /// Keep each pedestrian's true goal and desired speed, which are otherwise guessed from the
    /// track as in a recording.
    known_goals: Option<bool>,
}

#[derive(Deserialize, JsonSchema)]
struct CalibrationTable {
    /// Metres per pixel.
    #[schemars(extend("exclusiveMinimum" = 0))]
    scale: Option<f64>,
    /// A file with the 3x3 matrix that takes (x, y, 1) in pixels to metres.
    homography: Option<String>,
    /// Whether that matrix takes (row, column, 1) instead, as the ETH dataset's do.
    rows_first: Option<bool>,
    /// Four or more points in the image.
    #[schemars(length(min = 4))]
    pixels: Option<Vec<[f64; 2]>>,
    /// The same points on the ground.
    #[schemars(length(min = 4))]
    metres: Option<Vec<[f64; 2]>>,
}

impl Reader {
    /// Lays each dataset that is `like` another over that one.
    pub(super) fn copy_likenesses(&mut self, root: &mut Node) {
        let mut copies = Vec::new();
        for (name, dataset) in root.get("datasets").into_iter().flat_map(Node::entries) {
            let Some((like, at)) = dataset.get("like").and_then(|at| Some((at.text()?, at))) else {
                continue;
            };
            let Some(other) = self.lookup(root, &["datasets"], like, at) else {
                continue;
            };
            if other.get("like").is_some() {
                let cause = format!("`{like}` is itself `like` a dataset");
                self.problems
                    .add(&at.place, cause, "name one that is written out");
                continue;
            }
            let mut copy = dataset.beside(other.filtered(|key| key != "label").item);
            copy.overlay(dataset.clone());
            copies.push((name.to_string(), copy.item));
        }
        for (name, copy) in copies {
            if let Some(table) = root.item_mut(&["datasets", &name]) {
                *table = copy;
            }
        }
    }

    pub(super) fn dataset(&mut self, sweep: &Sweep, parameters: &Value) -> Option<Dataset> {
        let mut table: DatasetTable = self.typed(sweep, parameters)?;
        let origin = self.origin(sweep, &table);
        let site = self.site(sweep, &table.site);
        let node = sweep.node;
        let calibration = table
            .calibration
            .take()
            .map(|calibration| self.calibration(node.nearest(&["calibration"]), calibration));
        let DatasetTable {
            reading,
            select,
            velocity,
            ..
        } = &table;

        let mut refuse = |keys: &[&str], cause: &str, help: &str| {
            self.problems.add(&node.nearest(keys).key, cause, help)
        };
        match (reading.unit, &calibration) {
            (Some(Unit::Px), None) if sweep.whole => refuse(
                &["unit"],
                "pixels need a `calibration`",
                "add calibration = { scale = <metres per pixel> }",
            ),
            (Some(Unit::M | Unit::Cm | Unit::Mm | Unit::Ft | Unit::Deg), Some(_)) => refuse(
                &["unit"],
                "a `calibration` starts from pixels",
                "remove `unit`",
            ),
            _ => {}
        }
        if reading.columns.time.is_some() && reading.columns.frame.is_some() {
            refuse(
                &["columns", "frame"],
                "`columns` has both `time` and `frame`",
                "keep one of them",
            );
        }
        if reading
            .encoding
            .as_ref()
            .is_some_and(|label| encoding_rs::Encoding::for_label(label.as_bytes()).is_none())
        {
            refuse(
                &["encoding"],
                "unknown encoding",
                "use a name such as \"utf-8\", \"windows-1250\" or \"shift_jis\"",
            );
        }
        if let Some(Err(error)) = select.region.as_deref().map(region::enclosed_area) {
            refuse(
                &["select", "region"],
                &format!("the polygon `region` {}", error.cause),
                error.help(),
            );
        }
        if let Some(taken) = reading
            .keep
            .iter()
            .flatten()
            .find(|name| kept::TAKEN.contains(&name.as_str()))
        {
            refuse(
                &["keep"],
                &format!("observed.parquet has a column `{taken}` of its own"),
                "remove it from `keep`",
            );
        }
        if select.time.is_some_and(|[from, to]| from > to) {
            refuse(
                &["select", "time"],
                "this time range ends before it begins",
                "write [first, last]",
            );
        }
        if table
            .part
            .is_some_and(|[from, to]| from < 0.0 || from >= to || to > 1.0)
        {
            refuse(
                &["part"],
                "`part` must be two rising shares from 0 to 1",
                "write part = [0, 0.5] for the first half",
            );
        }
        if velocity.method == Method::SavitzkyGolay
            && (velocity.window % 2 == 0 || velocity.order >= velocity.window)
        {
            refuse(
                &["velocity", "window"],
                "`window` must be odd and greater than `order`",
                "try window = 7, order = 2",
            );
        }
        let dataset = Dataset {
            origin: origin?,
            reading: table.reading,
            calibration: calibration.map_or(Some(None), |calibration| calibration.map(Some))?,
            selection: table.select,
            part: table.part,
            is_like_another: table.like.is_some(),
            resampling: table.resampling,
            perturbation: table.perturbation,
            velocity: table.velocity,
            site: site?,
        };
        self.check_use_in_dataset(sweep, &dataset);
        Some(dataset)
    }

    fn origin(&mut self, sweep: &Sweep, table: &DatasetTable) -> Option<Origin> {
        let node = sweep.node;
        if let Some(frame) = self.frames.get(sweep.name) {
            return match ["path", "url", "sha256", "simulation"]
                .into_iter()
                .find_map(|key| node.get(key))
            {
                Some(other) => self.problems.refuse(
                    &other.key,
                    "this dataset is also given in memory",
                    "remove one of the two",
                ),
                None => Some(Origin::Memory(frame.clone())),
            };
        }
        match (&table.path, &table.url, &table.simulation) {
            (Some(_), None, None) if table.sha256.is_none() => {
                self.files(node.get("path")?).map(Origin::Files)
            }
            (Some(_), None, None) => self.problems.refuse(
                &node.nearest(&["sha256"]).key,
                "`sha256` goes with `url`",
                "remove it",
            ),
            (None, Some(_), None) => self
                .addresses(node.get("url")?, node.get("sha256"))
                .map(Origin::Addresses),
            (None, None, Some(simulation)) => self
                .simulation(sweep.root, node.nearest(&["simulation"]), simulation)
                .map(Origin::Simulation),
            (None, None, None) if !sweep.whole => None,
            _ => self.problems.refuse(
                &node.key,
                "a dataset needs exactly one of `path`, `url` and `simulation`",
                "write path = \"FILE\"",
            ),
        }
    }

    pub(super) fn addresses(
        &mut self,
        urls: &Node,
        checksums: Option<&Node>,
    ) -> Option<Vec<Remote>> {
        let Some(checksums) =
            checksums.filter(|checksums| checksums.items().len() == urls.items().len())
        else {
            return self.problems.refuse(
                &urls.key,
                "each `url` needs its `sha256`",
                "`sha256sum FILE` prints it",
            );
        };
        let remote = |(url, checksum): (&Node, &Node)| match (url.text()?, checksum.text()?) {
            (text, _) if !text.starts_with("https://") && !text.starts_with("http://") => {
                self.problems.refuse(
                    &url.place,
                    "a `url` must begin with https:// or http://",
                    "for a local file, use `path`",
                )
            }
            (_, text) if text.len() != 64 || !text.bytes().all(|byte| byte.is_ascii_hexdigit()) => {
                self.problems.refuse(
                    &checksum.place,
                    "a `sha256` has 64 hexadecimal digits",
                    "`sha256sum FILE` prints it",
                )
            }
            (url, checksum) => Some(Remote {
                url: url.into(),
                sha256: checksum.to_lowercase(),
            }),
        };
        urls.items()
            .iter()
            .zip(checksums.items())
            .map(remote)
            .collect::<Vec<_>>()
            .into_iter()
            .collect()
    }

    fn simulation(
        &mut self,
        root: &Node,
        node: &Node,
        simulation: &Simulation,
    ) -> Option<SimulatedOrigin> {
        if simulation
            .covariance
            .is_some_and(|[xx, xy, yy]| xx < 0.0 || yy < 0.0 || xy * xy > xx * yy)
        {
            let place = &node.nearest(&["covariance"]).place;
            return self.problems.refuse(
                place,
                "this is not a covariance",
                "xx and yy must not be negative, nor xy² exceed xx yy",
            );
        }
        let scene = simulation
            .scenario
            .as_ref()
            .xor(simulation.dataset.as_ref());
        let Some((model, scene)) = simulation.model.as_ref().zip(scene) else {
            let cause = "a simulation needs a `model`, and either a `scenario` or a `dataset`";
            return self.problems.refuse(&node.key, cause, "name them");
        };
        self.lookup_fixed(root, &["models"], model, node.nearest(&["model"]));
        let at = node.get("dataset").unwrap_or(node.nearest(&["scenario"]));
        if self
            .lookup_fixed(root, &["scenarios", "datasets"], scene, at)?
            .get("simulation")
            .is_some()
        {
            let cause = format!("`{scene}` is itself a simulation");
            return self
                .problems
                .refuse(&at.place, cause, "name a scenario or a recorded dataset");
        }
        Some(SimulatedOrigin {
            model: model_id(root, model)?,
            scene: scene_id(root, scene)?,
            process_noise: simulation.covariance,
            known_goals: simulation.known_goals.unwrap_or(false),
        })
    }

    fn calibration(&mut self, node: &Node, table: CalibrationTable) -> Option<Calibration> {
        if table.rows_first.is_some() && table.homography.is_none() {
            return self.problems.refuse(
                &node.nearest(&["rows_first"]).key,
                "`rows_first` is for a `homography`",
                "remove it",
            );
        }
        match (table.scale, table.homography, table.pixels, table.metres) {
            (Some(scale), None, None, None) => Some(Calibration::Scale(scale)),
            (None, Some(_), None, None) => self
                .file(node.get("homography")?)
                .map(|file| Calibration::Matrix(file, table.rows_first)),
            (None, None, Some(pixels), Some(metres)) if pixels.len() == metres.len() => {
                match Homography::fit(&pixels, &metres) {
                    Ok(_) => Some(Calibration::Points { pixels, metres }),
                    Err(error) => self.problems.refuse(
                        &node.nearest(&["pixels"]).key,
                        &error.cause,
                        error.help(),
                    ),
                }
            }
            _ => {
                let help = "give `scale`, or `homography`, or as many `pixels` as `metres`";
                self.problems.refuse(
                    &node.key,
                    "this calibration is incomplete or has several forms",
                    help,
                )
            }
        }
    }
}
