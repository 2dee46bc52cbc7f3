//! `crowdlab check`.

use std::sync::Arc;

use super::{counted, print, run};
use crate::data::{files, formats, load, resample, selection, video};
use crate::experiment::{Dataset, InputFile, Learner, Located, Origin, Scenario, WeightSource};
use crate::plan::read_weights;
use crate::problem::{Note, Problem};
use crate::session::{Error, Run};

pub fn check(run: &Run) -> Result<(), Error> {
    let manifest = run.load()?;
    let experiment = &manifest.experiment;
    let mut errors = Vec::new();
    let mut warnings = Vec::new();
    let mut attempt = |name: &str, work: &dyn Fn(&mut Vec<Note>) -> Result<(), Problem>| {
        let mut notes = Vec::new();
        errors.extend(
            work(&mut notes)
                .err()
                .map(|error| Error::from(error).about(name)),
        );
        warnings.extend(notes.into_iter().map(|note| note.about(name)));
    };
    for dataset in experiment.datasets.chosen() {
        attempt(&format!("dataset {}", dataset.name), &|notes| {
            read(&dataset.first().value, notes)
        });
    }
    for scenario in experiment.scenarios.chosen() {
        attempt(&format!("scenario {}", scenario.name), &|notes| {
            set_up(&scenario.first().value, experiment.seed, notes)
        });
    }
    for model in experiment.models.chosen() {
        if let Some(Learner {
            weight_source: WeightSource::Loaded { files, stated },
            ..
        }) = model.first().value.learner()
        {
            let read = |file: &InputFile| read_weights(&file.path, stated).map(drop);
            attempt(&format!("model {}", model.name), &|_| {
                files.all().into_iter().try_for_each(read)
            });
        }
    }
    run::warn(&Note::distinct(warnings));
    Error::joined(errors).map_or(Ok(()), Err)?;
    let (runner, catalog) = run.prepare(&manifest, Arc::new(()))?;
    run::warn(&catalog.warnings);
    print(format!(
        "{} is valid: {}\n",
        run.manifest.path.display(),
        counted(runner.ids.len(), "stage")
    ))
}

/// Sets up a scenario as a run would, unless that takes a download.
fn set_up(scenario: &Scenario, seed: u64, notes: &mut Vec<Note>) -> Result<(), Problem> {
    let local = |file: &Located| {
        if let Located::File(file) = file {
            Some(file.path.clone())
        } else {
            None
        }
    };
    let paths: Option<Vec<_>> = scenario.files().map(local).collect();
    paths.map_or(Ok(()), |paths| {
        scenario.trials(&paths, seed, notes).map(drop)
    })
}

/// Reads local data as a run would. Videos are left alone, as too slow.
fn read(dataset: &Dataset, notes: &mut Vec<Note>) -> Result<(), Problem> {
    let Origin::Files(inputs) = &dataset.origin else {
        return Ok(());
    };
    let homography = dataset
        .calibration
        .as_ref()
        .map(|calibration| calibration.homography(notes))
        .transpose()?;
    if formats::detect(&inputs[0].path, &dataset.reading)? == video::FORMAT {
        return Ok(());
    }
    let named: Vec<load::Named> = inputs
        .iter()
        .map(|input| (input.path.clone(), files::stem(&input.path)))
        .collect();
    let (mut raws, _) = load::load(&named, &dataset.reading, homography.is_some(), notes)?;
    homography.map_or(Ok(()), |homography| homography.apply(&mut raws))?;
    resample::resample(
        selection::select(raws, &dataset.selection)?,
        &dataset.resampling,
        notes,
    )
    .map(drop)
}
