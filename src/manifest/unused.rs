//! Warnings about settings that nothing heeds.

use serde_json::Value;

use super::Reader;
use super::grid::Sweep;
use super::node::Node;
use crate::data::velocity::Method;
use crate::experiment::{AgentSource, Dataset, Origin, Scenario};
use crate::models::parameter_names;
use crate::simulation::layouts::Layout;

impl Reader {
    /// Warns about the key `name` if the table sets it, and if this is called for every point of
    /// its grid.
    pub(super) fn warn(&mut self, sweep: &Sweep, name: &str, warning: String) {
        let find = |table: &'_ Node| {
            let node = parameter_names::keys(name)
                .into_iter()
                .try_fold(table, |node, key| node.get(key))?;
            Some(node.key.clone())
        };
        if let Some(place) = find(sweep.node).or_else(|| find(sweep.node.get("grid")?)) {
            self.problems.warn(place, warning, sweep.count());
        }
    }

    fn unused(&mut self, sweep: &Sweep, names: &[&str], when: &str) {
        for name in names {
            self.warn(sweep, name, format!("`{name}` has no effect {when}"));
        }
    }

    pub(super) fn check_use_in_dataset(&mut self, sweep: &Sweep, dataset: &Dataset) {
        match dataset.origin {
            Origin::Simulation(_) => {
                let of_files = [
                    "format",
                    "fps",
                    "unit",
                    "time_unit",
                    "columns",
                    "encoding",
                    "merge",
                    "video",
                ];
                self.unused(
                    sweep,
                    &of_files,
                    "on a simulated dataset, which reads no file",
                );
            }
            Origin::Memory(_) => self.unused(
                sweep,
                &["format", "encoding", "merge", "video"],
                "on a dataset in memory",
            ),
            Origin::Files(_) | Origin::Addresses(_) => {}
        }
        if dataset.velocity.method != Method::SavitzkyGolay {
            self.unused(
                sweep,
                &["velocity.window", "velocity.order"],
                "unless the method is \"savitzky-golay\"",
            );
        }
        if dataset.perturbation.noise == 0.0 {
            self.unused(sweep, &["noise_kind"], "without `noise`");
        }
    }

    pub(super) fn check_use_in_scenario(&mut self, sweep: &Sweep, scenario: &Scenario) {
        if scenario.schedule.goal_radius.is_none() {
            self.unused(sweep, &["goal_radius"], "with leave_at_goal = false");
        }
        let AgentSource::Generated(generator) = &scenario.agent_source else {
            return;
        };
        let heeded_by: [(&[&str], &[Layout]); 4] = [
            (
                &["generate.width"],
                &[
                    Layout::Corridor,
                    Layout::Crossing,
                    Layout::Bottleneck,
                    Layout::Obstacles,
                ],
            ),
            (
                &["generate.flow_ratio"],
                &[Layout::Corridor, Layout::Crossing],
            ),
            (&["generate.opening"], &[Layout::Bottleneck]),
            (
                &["generate.cover", "generate.obstacle_radius"],
                &[Layout::Obstacles],
            ),
        ];
        for (names, layouts) in heeded_by {
            if !layouts.contains(&generator.layout) {
                self.unused(sweep, names, "in this `layout`");
            }
        }
    }

    pub(super) fn check_use_in_model(&mut self, sweep: &Sweep, parameters: &Value) {
        if parameters["alignment"].is_null() && parameters["fit"]["alignment"].is_null() {
            let of_alignment = [
                "alignment_distance",
                "alignment_tolerance",
                "fit.alignment_distance",
                "fit.alignment_tolerance",
            ];
            self.unused(sweep, &of_alignment, "without `alignment`");
        }
        let has_modes = parameters["modes"].as_u64().is_some_and(|modes| modes > 1);
        let is_stepwise = parameters["control"]
            .as_str()
            .map_or(!has_modes, |control| control == "stepwise");
        if parameters["kind"] == "residual" && is_stepwise && parameters["weights"].is_null() {
            self.unused(sweep, &["radius", "smoothing"], "unless control = \"mpc\"");
        }
        if parameters["guidance"] == "direct" {
            self.unused(
                sweep,
                &["route_choice"],
                "unless guidance = \"variable-goal\"",
            );
        }
    }
}
