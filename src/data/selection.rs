//! Keeps part of a dataset: by time, region, label, agent or recording.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::quoting::quoted;
use super::raw::{Raw, RawTrack};
use crate::problem::Problem;

/// The part of a dataset to keep. Whoever is left out is not a neighbour either.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Selection {
    /// The first and the last time to keep, in seconds.
    pub time: Option<[f64; 2]>,
    /// A polygon of [x, y] points in metres. A track that leaves it and returns is split.
    #[schemars(length(min = 3))]
    pub region: Option<Vec<[f64; 2]>>,
    /// The labels to keep, such as "Pedestrian", in any letter case.
    #[schemars(length(min = 1))]
    pub labels: Option<Vec<String>>,
    /// The agents to keep, by id or by a pattern such as "*head*", in any letter case.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1))]
    pub agents: Option<Vec<String>>,
    /// The recordings to keep, of a file with a `recording` column.
    #[schemars(length(min = 1))]
    pub recordings: Option<Vec<String>>,
}

pub fn select(mut raws: Vec<Raw>, selection: &Selection) -> Result<Vec<Raw>, Problem> {
    if let Some(wanted) = &selection.recordings {
        check_known(
            "recordings",
            wanted,
            raws.iter().filter_map(|raw| raw.source.part.as_deref()),
        )?;
        raws.retain(|raw| is_among(raw.source.part.as_deref().unwrap_or(""), wanted));
    }
    if let Some(wanted) = &selection.labels {
        check_known(
            "labels",
            wanted,
            raws.iter()
                .flat_map(|raw| &raw.tracks)
                .map(|track| track.label.as_str()),
        )?;
        for raw in &mut raws {
            raw.tracks.retain(|track| is_among(&track.label, wanted));
            raw.tracks.iter_mut().for_each(|track| track.label.clear());
        }
    }
    if let Some(wanted) = &selection.agents {
        keep_agents(&mut raws, wanted)?;
    }
    for raw in &mut raws {
        raw.tracks = raw
            .tracks
            .iter()
            .flat_map(|track| kept_pieces(track, raw.rate, selection))
            .collect();
    }
    raws.retain(|raw| !raw.tracks.is_empty());
    if raws.is_empty() {
        return Err(Problem::bad_input(
            "`select` keeps no sample",
            "compare it with the times and the extent from `crowdlab inspect`",
        ));
    }
    Ok(raws)
}

fn keep_agents(raws: &mut [Raw], wanted: &[String]) -> Result<(), Problem> {
    let patterns: Vec<_> = wanted
        .iter()
        .map(|text| glob::Pattern::new(&text.to_lowercase()).ok())
        .collect();
    let mut is_found = vec![false; wanted.len()];
    let first: Vec<String> = raws
        .iter()
        .flat_map(|raw| &raw.tracks)
        .take(20)
        .map(|track| quoted(&track.agent))
        .collect();
    for raw in raws {
        raw.tracks.retain(|track| {
            let agent = track.agent.to_lowercase();
            let mut is_kept = false;
            for ((text, pattern), is_found) in wanted.iter().zip(&patterns).zip(&mut is_found) {
                let matches = *text == track.agent
                    || pattern.as_ref().is_some_and(|glob| glob.matches(&agent));
                (*is_found, is_kept) = (*is_found || matches, is_kept || matches);
            }
            is_kept
        });
    }
    match is_found.iter().position(|&is_found| !is_found) {
        Some(absent) => Err(Problem::bad_input(
            format!(
                "`select.agents` names {}, which is not in the data",
                quoted(&wanted[absent])
            ),
            format!("the first agents are {}", first.join(", ")),
        )),
        None => Ok(()),
    }
}

fn is_among(name: &str, wanted: &[String]) -> bool {
    wanted
        .iter()
        .any(|wanted| wanted.to_lowercase() == name.to_lowercase())
}

fn check_known<'a>(
    key: &str,
    wanted: &[String],
    present: impl Iterator<Item = &'a str>,
) -> Result<(), Problem> {
    let present: BTreeSet<&str> = present.filter(|name| !name.is_empty()).collect();
    let is_absent = |name: &&String| {
        !present
            .iter()
            .any(|known| is_among(known, std::slice::from_ref(name)))
    };
    let Some(absent) = wanted.iter().find(is_absent) else {
        return Ok(());
    };
    let listed: Vec<String> = present.into_iter().take(20).map(quoted).collect();
    let help = if listed.is_empty() {
        format!("the data has no {key}")
    } else {
        format!("the data has {}", listed.join(", "))
    };
    Err(Problem::bad_input(
        format!(
            "`select.{key}` names {}, which is not in the data",
            quoted(absent)
        ),
        help,
    ))
}

fn kept_pieces(track: &RawTrack, rate: f64, selection: &Selection) -> Vec<RawTrack> {
    let is_kept = |&index: &usize| {
        let in_time =
            |[from, to]: [f64; 2]| (from - 1e-9..=to + 1e-9).contains(&(track.ticks[index] / rate));
        selection.time.is_none_or(in_time)
            && selection
                .region
                .as_ref()
                .is_none_or(|region| track.positions[index].is_inside(region))
    };
    let kept: Vec<usize> = (0..track.ticks.len()).filter(is_kept).collect();
    let piece = |run: &[usize]| RawTrack {
        agent: track.agent.clone(),
        label: track.label.clone(),
        ticks: track.ticks[run[0]..][..run.len()].to_vec(),
        positions: track.positions[run[0]..][..run.len()].to_vec(),
    };
    kept.chunk_by(|a, b| a + 1 == *b).map(piece).collect()
}
