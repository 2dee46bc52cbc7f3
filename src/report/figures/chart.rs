//! Draws one kind of picture, lines and tiles on two axes, as SVG.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::report::tables::number;
use crate::scene::{Geometry, Vec2};

/// Plotters works in whole pixels, so figures are drawn at twice their size.
const WIDTH: u32 = 1440;
const FONT: (&str, u32) = ("sans-serif", 40);
const LEFT: u32 = 150;
const LEGEND_ROW: u32 = 44;

/// Okabe and Ito's palette, which stays distinct under colour blindness.
pub const PALETTE: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(102, 60, 0),
];
pub const GREY: RGBColor = RGBColor(120, 120, 120);

/// Samples of the viridis scale.
const SCALE: [[f64; 3]; 5] = [
    [68., 1., 84.],
    [59., 82., 139.],
    [33., 145., 140.],
    [94., 201., 98.],
    [253., 231., 37.],
];

#[derive(Clone)]
pub struct Line {
    pub label: String,
    pub color: RGBColor,
    pub pieces: Vec<Vec<Vec2>>,
    /// The x, the low and the high end of an interval.
    pub band: Vec<[f64; 3]>,
    /// Points to mark with a dot.
    pub dots: Vec<Vec2>,
}

impl Line {
    pub fn new(label: &str, color: RGBColor, pieces: Vec<Vec<Vec2>>) -> Self {
        Self {
            label: label.into(),
            color,
            pieces,
            band: Vec::new(),
            dots: Vec::new(),
        }
    }
}

pub struct Tile {
    pub corners: [Vec2; 2],
    pub value: f64,
}

#[derive(Default)]
pub struct Chart {
    pub x_label: String,
    pub y_label: String,
    pub lines: Vec<Line>,
    pub tiles: Vec<Tile>,
    /// What the tiles' colour means.
    pub tile_label: String,
    /// The values at the ends of the colours. Unset: the least and the greatest.
    pub tile_scale: Option<[f64; 2]>,
    /// Makes this a map: walls are drawn, and a metre is as long across as up.
    pub geometry: Option<Geometry>,
}

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

fn shade(share: f64) -> RGBColor {
    let place = share.clamp(0.0, 1.0) * 4.0;
    let index = (place as usize).min(3);
    let [r, g, b] = [0, 1, 2].map(|c| {
        (SCALE[index][c] + (SCALE[index + 1][c] - SCALE[index][c]) * (place - index as f64)) as u8
    });
    RGBColor(r, g, b)
}

/// Enough decimals for ticks across `span`.
fn decimals(span: f64) -> usize {
    (1.0 - libm::log10(span / 1.5).floor()).clamp(0.0, 12.0) as usize
}

fn caption(text: &str) -> String {
    let shown: String = text
        .chars()
        .take(60)
        .map(|c| {
            if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') {
                ' '
            } else {
                c
            }
        })
        .collect();
    if text.chars().nth(60).is_some() {
        shown + "…"
    } else {
        shown
    }
}

/// Walls and obstacles as polylines.
pub fn outlines(geometry: &Geometry) -> Vec<Vec<Vec2>> {
    let walls = geometry
        .walls
        .iter()
        .map(|wall| wall.iter().map(|&point| point.into()).collect());
    let polygons = geometry.obstacles.iter().map(|corners| {
        corners
            .iter()
            .chain(corners.first())
            .map(|&point| point.into())
            .collect()
    });
    let circles = geometry.discs.iter().map(|disc| {
        let on_rim = |step: i32| libm::sincos(f64::from(step) * std::f64::consts::TAU / 24.0);
        (0..=24)
            .map(on_rim)
            .map(|(y, x)| Vec2::from(disc.center) + Vec2::new(x, y) * disc.radius)
            .collect()
    });
    walls.chain(polygons).chain(circles).take(1000).collect()
}

impl Chart {
    pub fn new(x_label: &str, y_label: &str) -> Self {
        Self {
            x_label: x_label.into(),
            y_label: y_label.into(),
            ..Self::default()
        }
    }

    pub fn map(geometry: &Geometry) -> Self {
        Self {
            geometry: Some(geometry.clone()),
            ..Self::new("x (m)", "y (m)")
        }
    }

    /// `wanted` if no line has that colour yet, or else the first that none has.
    pub fn free_color(&self, wanted: Option<RGBColor>) -> RGBColor {
        let mut free = wanted
            .into_iter()
            .chain(PALETTE)
            .filter(|color| self.lines.iter().all(|line| line.color != *color));
        free.next().unwrap_or(GREY)
    }

    /// `None` if there is nothing to show.
    pub fn svg(&self) -> Option<String> {
        let walls = self.geometry.as_ref().map(outlines).unwrap_or_default();
        let in_lines = self.lines.iter().flat_map(|line| {
            let band = line
                .band
                .iter()
                .flat_map(|&[x, low, high]| [Vec2::new(x, low), Vec2::new(x, high)]);
            line.pieces.iter().flatten().copied().chain(band)
        });
        let points = in_lines
            .chain(self.tiles.iter().flat_map(|tile| tile.corners))
            .chain(walls.iter().flatten().copied());
        let [low, high] = Vec2::bounds(points)?;
        let margin = if self.tiles.is_empty() || self.geometry.is_some() {
            1.08
        } else {
            1.0
        };
        let span = |low: f64, high: f64| {
            if high - low > 1e-9 * high.abs().max(1e-3) {
                (high - low) * margin
            } else {
                1.0f64.max(high.abs() * 1e-3)
            }
        };
        let mut size = Vec2::new(span(low.x, high.x), span(low.y, high.y));

        let right = if self.tiles.is_empty() { 40 } else { 240 };
        let width = f64::from(WIDTH - LEFT - right);
        let mut height = 660.0;
        if self.geometry.is_some() {
            height = (width * size.y / size.x).clamp(300.0, 900.0).round();
            size = Vec2::new(width, height) * (size.x / width).max(size.y / height);
        }
        let legend = self.legend();
        let top = 20
            + legend
                .last()
                .map_or(0, |&(_, _, row)| (row + 1) * LEGEND_ROW);
        let total = top + height as u32 + 100;

        let mut svg = String::new();
        let area = SVGBackend::with_string(&mut svg, (WIDTH, total)).into_drawing_area();
        let center = (low + high) / 2.0;
        area.fill(&WHITE).ok()?;
        self.plot(
            &area.margin(top, 0, 0, right),
            [center - size / 2.0, center + size / 2.0],
            &walls,
        )
        .ok()?;
        self.draw_legend(&area, &legend)
            .and_then(|()| self.draw_scale(&area, top, height as u32))
            .and_then(|()| area.present())
            .ok()?;
        drop(area);
        let half = format!("width=\"{}\" height=\"{}\"", WIDTH / 2, total / 2);
        Some(svg.replacen(&format!("width=\"{WIDTH}\" height=\"{total}\""), &half, 1))
    }

    fn plot(&self, area: &Area, [low, high]: [Vec2; 2], walls: &[Vec<Vec2>]) -> Drawn {
        let mut chart = ChartBuilder::on(area)
            .x_label_area_size(100)
            .y_label_area_size(LEFT)
            .build_cartesian_2d(low.x..high.x, low.y..high.y)?;
        let tick = |span: f64| {
            move |value: &f64| {
                let text = number(*value, decimals(span));
                if text.contains('.') {
                    text.trim_end_matches('0').trim_end_matches('.').into()
                } else {
                    text
                }
            }
        };
        let x_tick = tick(high.x - low.x);
        let y_tick = tick(high.y - low.y);
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(caption(&self.x_label))
            .y_desc(caption(&self.y_label))
            .label_style(FONT)
            .axis_desc_style(FONT);
        mesh.x_label_formatter(&x_tick)
            .y_label_formatter(&y_tick)
            .x_labels(11)
            .y_labels(8)
            .max_light_lines(0);
        mesh.bold_line_style(RGBColor(228, 228, 228).stroke_width(1))
            .axis_style(BLACK.stroke_width(2))
            .draw()?;

        let pair = |point: &Vec2| (point.x, point.y);
        let [least, most] = self.tile_range();
        let tile = |tile: &Tile| {
            Rectangle::new(
                tile.corners.each_ref().map(pair),
                shade((tile.value - least) / (most - least)).filled(),
            )
        };
        chart.draw_series(self.tiles.iter().map(tile))?;
        for Line {
            color,
            pieces,
            band,
            dots,
            ..
        } in &self.lines
        {
            let outline: Vec<(f64, f64)> = band
                .iter()
                .map(|&[x, low, _]| (x, low))
                .chain(band.iter().rev().map(|&[x, _, high]| (x, high)))
                .collect();
            chart
                .draw_series((!band.is_empty()).then(|| Polygon::new(outline, color.mix(0.15))))?;
            let style = if pieces.len() > 12 {
                color.mix(0.55).stroke_width(2)
            } else {
                color.stroke_width(4)
            };
            chart.draw_series(pieces.iter().map(|piece| {
                PathElement::new(piece.iter().map(pair).collect::<Vec<_>>(), style)
            }))?;
            chart.draw_series(
                dots.iter()
                    .map(|dot| Circle::new(pair(dot), 7, color.filled())),
            )?;
        }
        chart
            .draw_series(walls.iter().map(|wall| {
                PathElement::new(
                    wall.iter().map(pair).collect::<Vec<_>>(),
                    BLACK.stroke_width(6),
                )
            }))
            .map(drop)
    }

    /// Each labelled line, with its place above the axes: the left edge and the row.
    fn legend<'a>(&'a self) -> Vec<(&'a Line, u32, u32)> {
        let mut left = LEFT;
        let mut row = 0;
        let place = |line: &'a Line| {
            let width = 90 + 16 * caption(&line.label).chars().count() as u32;
            if left > LEFT && left + width > WIDTH {
                (left, row) = (LEFT, row + 1);
            }
            left += width;
            (line, left - width, row)
        };
        self.lines
            .iter()
            .filter(|line| !line.label.is_empty())
            .map(place)
            .collect()
    }

    fn draw_legend(&self, area: &Area, legend: &[(&Line, u32, u32)]) -> Drawn {
        for &(line, left, row) in legend {
            let x = left as i32;
            let y = (24 + row * LEGEND_ROW) as i32;
            area.draw(&PathElement::new(
                [(x, y), (x + 44, y)],
                line.color.stroke_width(6),
            ))?;
            area.draw_text(
                &caption(&line.label),
                &TextStyle::from(FONT).pos(Pos::new(HPos::Left, VPos::Center)),
                (x + 54, y),
            )?;
        }
        Ok(())
    }

    fn tile_range(&self) -> [f64; 2] {
        if let Some(scale) = self.tile_scale {
            return scale;
        }
        let range = Vec2::bounds(self.tiles.iter().map(|tile| Vec2::new(tile.value, 0.0)));
        range.map_or([0.0, 1.0], |[low, high]| [low.x, high.x.max(low.x + 1e-6)])
    }

    fn draw_scale(&self, area: &Area, top: u32, height: u32) -> Drawn {
        if self.tiles.is_empty() {
            return Ok(());
        }
        let [least, most] = self.tile_range();
        let left = WIDTH as i32 - 220;
        let level = |share: f64| top as i32 + (f64::from(height) * (1.0 - share)) as i32;
        for step in (0..40).map(f64::from) {
            area.draw(&Rectangle::new(
                [
                    (left, level((step + 1.0) / 40.0) - 1),
                    (left + 30, level(step / 40.0)),
                ],
                shade(step / 39.0).filled(),
            ))?;
        }
        let beside = TextStyle::from(FONT).pos(Pos::new(HPos::Left, VPos::Center));
        for share in [0.0, 0.5, 1.0] {
            area.draw_text(
                &number(
                    least + (most - least) * share,
                    decimals(most - least).max(1),
                ),
                &beside,
                (left + 40, level(share)),
            )?;
        }
        let upright = TextStyle::from(FONT)
            .transform(FontTransform::Rotate270)
            .pos(Pos::new(HPos::Center, VPos::Center));
        area.draw_text(
            &caption(&self.tile_label),
            &upright,
            (WIDTH as i32 - 25, level(0.5)),
        )
    }
}
