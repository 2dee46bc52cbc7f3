//! Draws one chart in its place.

use indexmap::IndexMap;

use super::axis::Axis;
use super::chart::{Chart, Floor, Line};
use super::font;
use super::picture::{Anchor, Mark, Pen, Picture};
use super::style::{BLACK, Color, GREY, WHITE};
use crate::scene::Vec2;

const GRID: Color = Color([230, 230, 230]);
const FLOOR: Color = Color([243, 243, 243]);
const TICK: f64 = 2.5;

/// With more pieces than this, a line is thin and lets others show through.
const MANY_PIECES: usize = 12;

/// The height of an axis's numbers and of its label beneath them.
fn height_below(label: &str, font_size: f64, room: f64) -> f64 {
    font_size * (2.4 + 1.15 * font::wrapped(label, font_size, room, 2).len() as f64)
}

/// The height of all that stands beneath the frame of `chart`.
pub fn footer_height(chart: &Chart, font_size: f64, room: f64) -> f64 {
    let scale = if chart.tiles.is_empty() {
        0.0
    } else {
        0.7 * font_size + height_below(&chart.scale.label, font_size, room)
    };
    height_below(&chart.x_label, font_size, room) + scale
}

pub struct Panel<'a> {
    pub chart: &'a Chart,
    pub axes: [Axis; 2],
    /// The top left corner of the axes' frame.
    pub corner: Vec2,
    pub size: Vec2,
    /// The greatest width of the text beneath it, in points.
    pub room: f64,
}

impl Panel<'_> {
    fn place(&self, point: Vec2) -> Vec2 {
        let [x, y] = self.axes;
        self.corner
            + Vec2::new(
                x.share(point.x) * self.size.x,
                (1.0 - y.share(point.y)) * self.size.y,
            )
    }

    fn places(&self, points: &[Vec2]) -> Vec<Vec2> {
        points.iter().map(|&point| self.place(point)).collect()
    }

    fn all_places(&self, lines: &[Vec<Vec2>]) -> Vec<Vec<Vec2>> {
        lines.iter().map(|line| self.places(line)).collect()
    }

    /// Draws the panel. `y_ticks` get their labels only if `is_labelled`.
    pub fn draw(&self, picture: &mut Picture, y_ticks: &[(f64, String)], is_labelled: bool) {
        let chart = self.chart;
        let [x, y] = self.axes;
        let x_ticks = x.ticks_across(self.size.x, picture.font_size);
        let upright = |at: f64| self.places(&[Vec2::new(at, y.low), Vec2::new(at, y.high)]);
        let level = |at: f64| self.places(&[Vec2::new(x.low, at), Vec2::new(x.high, at)]);
        match &chart.floor {
            Some(floor) if floor.walkable.is_empty() => {}
            Some(floor) => {
                picture
                    .marks
                    .push(Mark::Area(FLOOR, 1.0, self.all_places(&floor.walkable)))
            }
            None => {
                let lines = x_ticks
                    .iter()
                    .map(|tick| upright(tick.0))
                    .chain(y_ticks.iter().map(|tick| level(tick.0)));
                picture.lines(Pen::new(GRID, 0.4), lines.collect());
            }
        }
        if let Some([from, to]) = chart.target {
            let outline = upright(from)
                .into_iter()
                .chain(upright(to).into_iter().rev());
            picture
                .marks
                .push(Mark::Area(GREY, 0.22, vec![outline.collect()]));
            picture.lines(Pen::new(GREY, 0.6), vec![upright(0.0)]);
        }
        self.draw_tiles(picture);
        chart
            .lines
            .iter()
            .for_each(|line| self.draw_faint_parts(picture, line));
        chart
            .lines
            .iter()
            .for_each(|line| self.draw_line(picture, line));
        chart
            .floor
            .iter()
            .for_each(|floor| self.draw_floor(picture, floor));

        let foot = self.corner + Vec2::new(0.0, self.size.y);
        let mut frame = vec![vec![self.corner, foot, self.corner + self.size]];
        for (value, text) in y_ticks {
            let at = level(*value)[0];
            frame.push(vec![at, at - Vec2::new(TICK, 0.0)]);
            if is_labelled {
                picture.text(text.clone(), at - Vec2::new(TICK + 1.5, 0.0), Anchor::End);
            }
        }
        picture.lines(Pen::new(BLACK, 0.5), frame);
        self.draw_ticks_below(picture, x, foot, self.size.x, &chart.x_label);
        if !chart.tiles.is_empty() {
            self.draw_scale(
                picture,
                foot.y + height_below(&chart.x_label, picture.font_size, self.room),
            );
        }
    }

    fn draw_ticks_below(
        &self,
        picture: &mut Picture,
        axis: Axis,
        start: Vec2,
        length: f64,
        label: &str,
    ) {
        let size = picture.font_size;
        let mut strokes = Vec::new();
        for (value, text) in axis.ticks_across(length, size) {
            let at = start + Vec2::new(axis.share(value) * length, 0.0);
            strokes.push(vec![at, at + Vec2::new(0.0, TICK)]);
            picture.text(
                text,
                at + Vec2::new(0.0, TICK + 0.75 * size),
                Anchor::Middle,
            );
        }
        picture.lines(Pen::new(BLACK, 0.5), strokes);
        for (number, line) in font::wrapped(label, size, self.room, 2)
            .into_iter()
            .enumerate()
        {
            let at = start + Vec2::new(length / 2.0, TICK + (2.1 + 1.15 * number as f64) * size);
            picture.text(line, at, Anchor::Middle);
        }
    }

    fn color_axis(&self) -> Axis {
        let [low, high] = self
            .chart
            .scale
            .range
            .or(self.chart.tile_range())
            .unwrap_or_default();
        Axis::around(low, high, 0.0)
    }

    fn draw_tiles(&self, picture: &mut Picture) {
        let axis = self.color_axis();
        let mut by_color: IndexMap<Color, Vec<[Vec2; 2]>> = IndexMap::new();
        for tile in &self.chart.tiles {
            let color = Color::on_scale(axis.share(tile.value), self.chart.scale.diverges);
            by_color.entry(color).or_default().extend(Vec2::bounds(
                tile.corners.map(|corner| self.place(corner)).into_iter(),
            ));
        }
        picture.marks.extend(
            by_color
                .into_iter()
                .map(|(color, tiles)| Mark::Rectangles(color, tiles)),
        );
    }

    fn draw_scale(&self, picture: &mut Picture, top: f64) {
        const STEPS: u32 = 32;
        let length = 0.85 * self.room.min(170.0);
        let start = Vec2::new(self.corner.x + (self.size.x - length) / 2.0, top);
        let thickness = 0.7 * picture.font_size;
        for step in (0..STEPS).map(f64::from) {
            let along = |step: f64| length * step / f64::from(STEPS);
            let corners = [
                start + Vec2::new(along(step), 0.0),
                start + Vec2::new(along(step + 1.0), thickness),
            ];
            let color = Color::on_scale((step + 0.5) / f64::from(STEPS), self.chart.scale.diverges);
            picture.marks.push(Mark::Rectangles(color, vec![corners]));
        }
        let foot = start + Vec2::new(0.0, thickness);
        self.draw_ticks_below(
            picture,
            self.color_axis(),
            foot,
            length,
            &self.chart.scale.label,
        );
    }

    fn draw_faint_parts(&self, picture: &mut Picture, line: &Line) {
        let color = line.style.color;
        if line.band.len() > 1 {
            picture.marks.push(Mark::Area(
                color,
                0.15,
                vec![self.places(&line.band_outline())],
            ));
        }
        if !line.scatter.is_empty() {
            let pen = Pen {
                opacity: 0.3,
                ..Pen::new(color, 1.8)
            };
            picture
                .marks
                .push(Mark::Dots(pen, self.places(&line.scatter)));
        }
    }

    fn draw_line(&self, picture: &mut Picture, line: &Line) {
        let pen = match line.pieces.len() > MANY_PIECES {
            true => Pen {
                opacity: 0.5,
                ..Pen::of(line.style, 0.4)
            },
            false => Pen::of(line.style, 1.0),
        };
        picture.lines(pen, self.all_places(&line.pieces));
        picture.lines(
            Pen::new(line.style.color, 0.8),
            line.bars.iter().map(|bar| self.places(bar)).collect(),
        );
        picture.markers(line.style, self.places(&line.dots));
    }

    fn draw_floor(&self, picture: &mut Picture, floor: &Floor) {
        picture.lines(Pen::new(BLACK, 1.0), self.all_places(&floor.walls));
        for (lines, dashes) in [(&floor.area, &[2.0, 1.8][..]), (&floor.line, &[0.1, 1.6])] {
            // The white beneath keeps them visible on any colour.
            picture.lines(
                Pen {
                    opacity: 0.7,
                    ..Pen::new(WHITE, 1.4)
                },
                self.all_places(lines),
            );
            picture.lines(
                Pen {
                    dashes,
                    ..Pen::new(BLACK, 0.7)
                },
                self.all_places(lines),
            );
        }
    }
}
