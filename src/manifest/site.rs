//! The floor, the exits and the places of measurement, which datasets and scenarios share.

use std::path::Path;

use schemars::JsonSchema;
use serde::Deserialize;

use super::Reader;
use super::grid::Sweep;
use super::node::Node;
use crate::data::{files, floors};
use crate::problem::Problem;
use crate::scene::Site;
use crate::scene::region::{Region, Shape};

/// Room for the most corners that a polygon may have.
const MAX_WKT_BYTES: u64 = 4 << 20;

#[derive(Deserialize, JsonSchema)]
pub struct SiteTable {
    /// The floor: well-known text, [x, y] points in metres, or a file: .wkt, Vadere's .scenario,
    /// crowd:it's .floor, or an .h5 or .sqlite with its geometry. Its edges are walls,
    /// its holes are obstacles, and pedestrians follow shortest paths on it.
    walkable: Option<Shape>,
    /// Regions in which pedestrians leave, each written as `walkable` is. With exits, simulations
    /// of a dataset are replays.
    #[schemars(length(min = 1, max = 1000))]
    exits: Option<Vec<Shape>>,
    /// The measurement area, for a metric that names none.
    area: Option<Shape>,
    /// The measurement line, as two points, for a metric that names none.
    line: Option<[[f64; 2]; 2]>,
}

impl Reader {
    /// The site is the default if the table has none of its keys.
    pub(super) fn site(&mut self, sweep: &Sweep, table: &SiteTable) -> Option<Site> {
        let node = |key: &str| sweep.node.nearest(&[key]);
        let floor = table.walkable.as_ref().map(|shape| {
            self.region(node("walkable"), "`walkable`", shape, |shape| {
                shape.region().and_then(|_| shape.floor())
            })
        });
        let area = table
            .area
            .as_ref()
            .map(|shape| self.region(node("area"), "`area`", shape, Shape::region));
        let mut exits = Vec::new();
        for (number, shape) in table.exits.iter().flatten().enumerate() {
            let at = sweep
                .node
                .get("exits")
                .and_then(|list| list.items().get(number))
                .unwrap_or(sweep.node);
            let exit = self.region(at, &format!("of exit {number}"), shape, Shape::region);
            if let (Some(exit), Some(Some(floor))) = (&exit, &floor)
                && exit.common_with(floor).area() == 0.0
            {
                let help = "an exit is a part of the floor; move it, or extend `walkable` over it";
                self.problems.add(
                    &at.place,
                    format!("exit {number} cannot be reached, since it lies off the floor"),
                    help,
                );
            }
            exits.push(exit);
        }
        if table.line.is_some_and(|[from, to]| from == to) {
            return self.problems.refuse(
                &node("line").key,
                "the `line` has no length",
                "give two different points",
            );
        }
        let unless_invalid =
            |region: Option<Option<Region>>| region.map_or(Some(None), |region| region.map(Some));
        Some(Site {
            floor: unless_invalid(floor)?,
            exits: exits.into_iter().collect::<Option<_>>()?,
            area: unless_invalid(area)?,
            line: table.line,
        })
    }

    /// The region of a shape, which may be the name of a file.
    pub(super) fn region(
        &mut self,
        node: &Node,
        name: &str,
        shape: &Shape,
        read: fn(&Shape) -> Result<Region, Problem>,
    ) -> Option<Region> {
        let region = match shape {
            Shape::Wkt(text) if text.to_lowercase().ends_with(".wkt") => {
                read(&Shape::Wkt(self.wkt_file(node, text)?))
            }
            Shape::Wkt(text) if files::has_extension(Path::new(text), &floors::EXTENSIONS) => {
                return self.floor_file(node, text);
            }
            _ => read(shape),
        };
        match region {
            Ok(region) => Some(region),
            Err(error) => self.problems.refuse(
                &node.place,
                format!("the polygon {name} {}", error.cause),
                error.help(),
            ),
        }
    }

    /// Of another program.
    fn floor_file(&mut self, node: &Node, name: &str) -> Option<Region> {
        if node.text() != Some(name) {
            return self.problems.refuse(
                &node.key,
                "a grid cannot name a file",
                "write a table for each file",
            );
        }
        let path = self.file(node)?.path;
        match floors::read(&path) {
            Ok(floor) => Some(floor),
            Err(error) => {
                let line = error
                    .line()
                    .map(|line| format!(":{line}"))
                    .unwrap_or_default();
                self.problems.refuse(
                    &node.place,
                    format!("{}{line}: {}", path.display(), error.cause),
                    error.help(),
                )
            }
        }
    }

    fn wkt_file(&mut self, node: &Node, name: &str) -> Option<String> {
        if node.text() != Some(name) {
            return self.problems.refuse(
                &node.key,
                "a grid cannot name a .wkt file",
                "write the text itself, or a table for each file",
            );
        }
        match files::head(&self.file(node)?.path, MAX_WKT_BYTES + 1) {
            Ok(bytes) if bytes.len() as u64 > MAX_WKT_BYTES => self.problems.refuse(
                &node.place,
                "this file has more than 4 MB",
                "simplify the polygon",
            ),
            // This heeds a byte-order mark, that of UTF-16 too.
            Ok(bytes) => Some(encoding_rs::UTF_8.decode(&bytes).0.trim().into()),
            Err(error) => self
                .problems
                .refuse(&node.place, &error.cause, error.help()),
        }
    }
}
