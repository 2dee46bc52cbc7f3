//! The legend, above the panels.

use indexmap::IndexMap;

use super::chart::{Chart, Line};
use super::font;
use super::picture::{Anchor, Mark, Pen, Picture};
use crate::scene::Vec2;

/// The length of a line's sample, in points.
const SAMPLE: f64 = 15.0;

/// Draws each label once, between `left` and `right`, and gives the y beneath the last.
pub fn draw(picture: &mut Picture, charts: &[Chart], top: f64, [left, right]: [f64; 2]) -> f64 {
    let size = picture.font_size;
    let mut entries: IndexMap<&str, &Line> = IndexMap::new();
    for line in charts
        .iter()
        .flat_map(|chart| &chart.lines)
        .filter(|line| !line.label.is_empty())
    {
        entries.entry(&line.label).or_insert(line);
    }
    let mut at = Vec2::new(left, top + 0.65 * size);
    for (label, line) in &entries {
        let label = font::fitted(label, size, right - left - SAMPLE - 3.0);
        let width = SAMPLE + 3.0 + font::width(&label, size);
        if at.x > left && at.x + width > right {
            at = Vec2::new(left, at.y + 1.3 * size);
        }
        let along = |length: f64| at + Vec2::new(length, 0.0);
        if !line.pieces.is_empty() {
            picture.lines(Pen::of(line.style, 1.1), vec![vec![at, along(SAMPLE)]]);
        }
        if !line.dots.is_empty() {
            picture.markers(line.style, vec![along(SAMPLE / 2.0)]);
        } else if !line.scatter.is_empty() {
            picture.marks.push(Mark::Dots(
                Pen::new(line.style.color, 1.8),
                vec![along(SAMPLE / 2.0)],
            ));
        }
        picture.text(label, along(SAMPLE + 3.0), Anchor::Start);
        at.x += width + size;
    }
    if entries.is_empty() { top } else { at.y + size }
}
