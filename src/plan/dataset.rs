//! The stages that prepare a dataset, from its files to tracks with velocities.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use super::inputs::{checksums, with_notes};
use super::{Observed, Planner, label, versions};
use crate::data::calibration::Homography;
use crate::data::download::Remote;
use crate::data::frame::Frame;
use crate::data::load::Loaded;
use crate::data::perturbation::Perturbation;
use crate::data::portable_names;
use crate::data::raw::{self, Raw};
use crate::data::selection::Selection;
use crate::data::{
    Reading, files, formats, load, part, perturbation, resample, selection, siting, velocity,
};
use crate::engine::{Context, Handle, Inputs, Label, StageSpec};
use crate::experiment::{Calibration, Dataset, GridPoint, InputFile, Origin, Variant};
use crate::problem::{Note, Problem};
use crate::report::{Data, DatasetRef, ResultRef};
use crate::scene::{Recording, Site};

type Raws = Handle<Vec<Raw>>;

/// The tracks as they were read, and the stage that has the columns to keep, if there are any.
type Loading = (Raws, Option<Handle<Loaded>>);

/// The stages of a dataset.
struct Prepared {
    /// With velocities.
    recordings: Handle<Vec<Recording>>,
    raws: Raws,
    kept: Option<Handle<Loaded>>,
    /// Of its files.
    names: Arc<[String]>,
}

/// Recordings, with the names of the files that they stem from.
pub type Named = (Handle<Vec<Recording>>, Arc<[String]>);

impl Planner<'_> {
    /// Adds the stages up to the recordings with velocities.
    pub fn observe(&mut self, variant: &Arc<Variant<Dataset>>) -> Result<Observed, Problem> {
        let point = &variant.grid_point;
        let Prepared {
            recordings,
            raws,
            kept,
            names,
        } = self.prepare(&label(&[point]), &point.name, &variant.value)?;
        let dataset = DatasetRef {
            point: point.clone(),
            data: Data::Dataset {
                variant: variant.clone(),
                raws,
                kept,
            },
            files: names,
            source: recordings.id(),
        };
        Ok(Observed {
            recordings,
            dataset: variant.clone(),
            entry: ResultRef::observed(dataset, self.swept_by.clone()),
        })
    }

    /// Another simulator's output for a dataset, prepared as that is.
    pub fn import(
        &mut self,
        observed: &Observed,
        model: &GridPoint,
        files: Arc<[InputFile]>,
        reading: &Reading,
    ) -> Result<Named, Problem> {
        let Variant {
            grid_point,
            value: recorded,
            ..
        } = &*observed.dataset;
        let imported = Dataset {
            origin: Origin::Files(files),
            reading: reading.clone(),
            calibration: None,
            selection: Selection::default(),
            part: None,
            is_like_another: false,
            resampling: recorded.resampling.clone(),
            perturbation: Perturbation {
                mirror: recorded.perturbation.mirror,
                ..Perturbation::default()
            },
            velocity: recorded.velocity.clone(),
            site: recorded.site.clone(),
        };
        let prepared = self.prepare(&label(&[grid_point, model]), &grid_point.name, &imported)?;
        Ok((prepared.recordings, prepared.names))
    }

    fn prepare(
        &mut self,
        label: &Label,
        name: &str,
        dataset: &Dataset,
    ) -> Result<Prepared, Problem> {
        let mut with_goals = None;
        let ((mut raws, kept), names) = match &dataset.origin {
            Origin::Files(inputs) => {
                let paths: Vec<PathBuf> = inputs
                    .iter()
                    .map(|input| input.shown.clone().into())
                    .collect();
                (
                    self.load_files(label, name, dataset, inputs)?,
                    recording_names(&paths),
                )
            }
            Origin::Addresses(remotes) => {
                if let Some(format) = dataset.reading.format {
                    self.warn_of_unused_reading(name, &dataset.reading, format);
                }
                let paths: Vec<PathBuf> = remotes
                    .iter()
                    .map(|remote| remote.url.split(['?', '#']).take(1).collect())
                    .collect();
                (
                    self.load_addresses(label, dataset, remotes),
                    recording_names(&paths),
                )
            }
            Origin::Memory(frame) => (
                self.load_frame(label, dataset, name, frame),
                [name.into()].into(),
            ),
            Origin::Simulation(origin) => {
                let (simulated, names) = self.generate(origin)?;
                with_goals = origin.known_goals.then_some(simulated);
                let raws = self.graph.add(
                    label,
                    StageSpec::new("load", versions::LOAD),
                    simulated,
                    |recordings, _| Ok(recordings.into_iter().map(Raw::from).collect()),
                );
                ((raws, None), names)
            }
        };
        if let Some(calibration) = &dataset.calibration {
            raws = self.calibrate(label, calibration.clone(), raws)?;
        }
        if dataset.selection != Selection::default() {
            let settings = dataset.selection.clone();
            let spec = StageSpec::new("select", versions::SELECT).with("select", &settings);
            raws = self.graph.add(label, spec, raws, move |raws, _| {
                selection::select(raws, &settings)
            });
        }

        let settings = dataset.resampling.clone();
        let spec = StageSpec::new("resample", versions::RESAMPLE).with_fields(&settings);
        let mut recordings = self.graph.add(label, spec, raws, move |raws, context| {
            with_notes(context, |notes| resample::resample(raws, &settings, notes))
        });

        if let Some(shares) = dataset.part {
            let spec = StageSpec::new("part", versions::PART).with("part", &shares);
            recordings = self
                .graph
                .add(label, spec, recordings, move |recordings, _| {
                    part::keep(&recordings, shares)
                });
        }

        if dataset.site != Site::default() {
            let site = dataset.site.clone();
            let spec = StageSpec::new("site", versions::SITE).with_fields(&site);
            recordings = self
                .graph
                .add(label, spec, recordings, move |mut recordings, context| {
                    with_notes(context, |notes| {
                        siting::place_on(&site, &mut recordings, notes)
                    })?;
                    Ok(recordings)
                });
        }

        if let Some(simulated) = with_goals {
            let spec = StageSpec::new("goals", versions::GOALS);
            recordings = self.graph.add(
                label,
                spec,
                (recordings, simulated),
                |(mut recordings, simulated), _| {
                    raw::restore_goals(&mut recordings, &simulated);
                    Ok(recordings)
                },
            );
        }

        let settings = dataset.perturbation.clone();
        let seed = self.experiment.seed;
        if settings.noise > 0.0 || settings.mirror {
            let spec = StageSpec::new("perturb", versions::PERTURB).with_fields(&settings);
            let spec = spec.with("seed", &(settings.noise > 0.0).then_some(seed));
            recordings = self
                .graph
                .add(label, spec, recordings, move |mut recordings, _| {
                    perturbation::perturb(&mut recordings, &settings, seed);
                    Ok(recordings)
                });
        }

        let settings = dataset.velocity.clone();
        let spec = StageSpec::new("velocity", versions::VELOCITY).with("velocity", &settings);
        recordings = self
            .graph
            .add(label, spec, recordings, move |mut recordings, _| {
                velocity::estimate(&mut recordings, &settings);
                Ok(recordings)
            });
        Ok(Prepared {
            recordings,
            raws,
            kept,
            names,
        })
    }

    /// Columns to keep are stored beside the tracks, and a second stage parts the two. So later
    /// stages do not run again for them.
    fn add_load<I: Inputs>(
        &mut self,
        label: &Label,
        spec: StageSpec,
        dataset: &Dataset,
        inputs: I,
        load: impl Fn(I::Values, &Context) -> Result<Loaded, Problem> + Send + Sync + 'static,
    ) -> Loading {
        if dataset.reading.keep.is_none() {
            return (
                self.graph.add(label, spec, inputs, move |values, context| {
                    Ok(load(values, context)?.0)
                }),
                None,
            );
        }
        let loaded = self.graph.add(label, spec, inputs, load);
        let raws = self.graph.add(
            label,
            StageSpec::new("tracks", 1),
            loaded,
            |(raws, _), _| Ok(raws),
        );
        (raws, Some(loaded))
    }

    fn load_files(
        &mut self,
        label: &Label,
        name: &str,
        dataset: &Dataset,
        inputs: &[InputFile],
    ) -> Result<Loading, Problem> {
        let hashed = self.hash_all(inputs)?;
        let paths: Vec<PathBuf> = inputs.iter().map(|input| input.path.clone()).collect();
        // Writing out the format that is detected anyway must not change the key. A file that
        // defies detection fails in its stage, so that the others still run.
        let detected: Vec<_> = paths
            .iter()
            .map(|path| formats::detect(path, &dataset.reading).ok())
            .collect();
        let format = detected[0].filter(|_| detected.iter().all(|format| *format == detected[0]));
        if let Some(format) = format {
            self.warn_of_unused_reading(name, &dataset.reading, format);
        }
        let reading = Reading {
            format,
            ..dataset.reading.clone()
        };
        let calibrated = dataset.calibration.is_some();
        let spec = describe_load(&reading, calibrated, &checksums(&hashed), &paths);
        Ok(
            self.add_load(label, spec, dataset, hashed, move |paths, context| {
                let named: Vec<load::Named> = paths
                    .iter()
                    .map(|path| (path.clone(), files::stem(path)))
                    .collect();
                with_notes(context, |notes| {
                    load::load(&named, &reading, calibrated, notes)
                })
            }),
        )
    }

    fn load_frame(
        &mut self,
        label: &Label,
        dataset: &Dataset,
        name: &str,
        frame: &Arc<Frame>,
    ) -> Loading {
        self.catalog
            .inputs
            .insert((format!("<data frame {name}>"), frame.checksum.clone()));
        let reading = Reading {
            format: Some(formats::parquet::FORMAT),
            merge: false,
            ..dataset.reading.clone()
        };
        let calibrated = dataset.calibration.is_some();
        let spec =
            describe_load(&reading, calibrated, &[&frame.checksum], &[]).with("in memory", &true);
        let name = name.to_string();
        let frame = frame.clone();
        self.add_load(label, spec, dataset, (), move |(), context| {
            with_notes(context, |notes| {
                load::load_frame(&frame, &name, &reading, calibrated, notes)
            })
        })
    }

    /// The checksums are the key, so nothing is fetched while the result is cached.
    fn load_addresses(&mut self, label: &Label, dataset: &Dataset, remotes: &[Remote]) -> Loading {
        self.catalog.inputs.extend(
            remotes
                .iter()
                .map(|remote| (remote.url.clone(), remote.sha256.clone())),
        );
        let checksums: Vec<&str> = remotes
            .iter()
            .map(|remote| remote.sha256.as_str())
            .collect();
        let names: Vec<PathBuf> = remotes
            .iter()
            .map(|remote| remote.file_name().into())
            .collect();
        let reading = dataset.reading.clone();
        let calibrated = dataset.calibration.is_some();
        let remotes = remotes.to_vec();
        let downloads = self.downloads.clone();
        self.add_load(
            label,
            describe_load(&reading, calibrated, &checksums, &names),
            dataset,
            (),
            move |(), context| {
                let paths = remotes
                    .iter()
                    .map(|remote| downloads.fetch(remote, context.progress));
                let paths: Vec<PathBuf> = paths.collect::<Result<_, _>>()?;
                let named: Vec<load::Named> = paths
                    .into_iter()
                    .zip(names.iter().map(|name| files::stem(name)))
                    .collect();
                with_notes(context, |notes| {
                    load::load(&named, &reading, calibrated, notes)
                })
            },
        )
    }

    fn calibrate(
        &mut self,
        label: &Label,
        calibration: Calibration,
        raws: Raws,
    ) -> Result<Raws, Problem> {
        let mut matrix_file = None;
        let spec = StageSpec::new("calibrate", versions::CALIBRATE);
        let spec = match &calibration {
            Calibration::Scale(scale) => spec.with("scale", scale),
            Calibration::Points { pixels, metres } => {
                spec.with("pixels", pixels).with("metres", metres)
            }
            Calibration::Matrix(file, rows_first) => spec
                .with("homography", &matrix_file.insert(self.hash(file)?).checksum)
                .with("rows_first", rows_first),
        };
        Ok(self.graph.add(
            label,
            spec,
            (raws, matrix_file),
            move |(mut raws, _), context| {
                with_notes(context, |notes| calibration.homography(notes))?.apply(&mut raws)?;
                Ok(raws)
            },
        ))
    }
}

impl Calibration {
    pub fn homography(&self, notes: &mut Vec<Note>) -> Result<Homography, Problem> {
        match self {
            Self::Scale(scale) => Ok(Homography::scale(*scale)),
            Self::Matrix(file, Some(true)) => Ok(Homography::read(&file.path)?.for_rows_first()),
            Self::Matrix(file, rows_first) => {
                let homography = Homography::read(&file.path)?;
                if rows_first.is_none() && homography.recedes_sideways() {
                    notes.push(Note::warning(
                        "under this homography the ground recedes sideways; if it takes (row, column), as ETH's do, \
                         set calibration.rows_first = true, and otherwise false",
                    ));
                }
                Ok(homography)
            }
            Self::Points { pixels, metres } => {
                let (homography, residual) = Homography::fit(pixels, metres)?;
                let caveat = if pixels.len() == 4 {
                    "; four points always fit, so give more to test it"
                } else {
                    ""
                };
                let text = format!(
                    "the calibration's residual is {residual:.4} m (root mean square){caveat}"
                );
                notes.push(if residual > 0.1 {
                    Note::warning(text)
                } else {
                    Note::fact(text)
                });
                Ok(homography)
            }
        }
    }
}

fn describe_load(
    reading: &Reading,
    calibrated: bool,
    checksums: &[&str],
    paths: &[PathBuf],
) -> StageSpec {
    // Merged files that have no ids lend their names to their pedestrians.
    let stems = reading.merge.then(|| {
        paths
            .iter()
            .map(|path| files::stem(path))
            .collect::<Vec<_>>()
    });
    let unit = reading.unit.or(calibrated.then_some(crate::data::Unit::Px));
    let spec = StageSpec::new("load", versions::LOAD).with_fields(&Reading {
        unit,
        ..reading.clone()
    });
    // A format that is yet to be detected may be any.
    let readers = reading
        .format
        .as_ref()
        .map_or(formats::FORMATS, std::slice::from_ref);
    let revised: BTreeMap<_, _> = readers
        .iter()
        .filter(|format| format.version > 1)
        .map(|format| (format.name, format.version))
        .collect();
    spec.with("reader version", &revised)
        .with("calibrated", &calibrated)
        .with("data", &checksums)
        .with("file names", &stems)
}

/// Each file's stem; or where those are alike, as much of its path as differs among the files.
fn recording_names(paths: &[PathBuf]) -> Arc<[String]> {
    let stems: Vec<String> = paths.iter().map(|path| files::stem(path)).collect();
    if stems.iter().collect::<std::collections::HashSet<_>>().len() == stems.len() {
        return stems.into();
    }
    let shared = files::common_folder(paths);
    let name = |path: &PathBuf| {
        portable_names::restored(&files::slashed(path.strip_prefix(&shared).unwrap_or(path)))
    };
    paths.iter().map(name).collect()
}
