//! What both SVG and PDF are written from. Lengths are points, from the top left corner.

use super::style::{Color, Marker, Style};
use crate::scene::Vec2;

pub const POINTS_PER_MM: f64 = 72.0 / 25.4;

#[derive(Default)]
pub struct Picture {
    pub(super) size: Vec2,
    pub(super) font_size: f64,
    pub(super) marks: Vec<Mark>,
}

#[derive(Clone, Copy)]
pub struct Pen {
    pub color: Color,
    pub width: f64,
    pub dashes: &'static [f64],
    pub opacity: f64,
}

pub enum Mark {
    Lines(Pen, Vec<Vec<Vec2>>),
    /// Round dots, each with the pen's width as its diameter.
    Dots(Pen, Vec<Vec2>),
    /// What lies within an odd number of the rings, with an opacity.
    Area(Color, f64, Vec<Vec<Vec2>>),
    /// Each by its top left and its bottom right corner.
    Rectangles(Color, Vec<[Vec2; 2]>),
    Text(Text),
}

pub struct Text {
    pub text: String,
    /// The anchor point, on the baseline.
    pub at: Vec2,
    pub anchor: Anchor,
    /// Whether the text is rotated to read from bottom to top.
    pub is_upright: bool,
}

#[derive(Clone, Copy)]
pub enum Anchor {
    Start,
    Middle,
    End,
}

impl Pen {
    pub fn new(color: Color, width: f64) -> Self {
        Self {
            color,
            width,
            dashes: &[],
            opacity: 1.0,
        }
    }

    pub fn of(style: Style, width: f64) -> Self {
        Self {
            dashes: style.dashes,
            ..Self::new(style.color, width)
        }
    }
}

impl Picture {
    pub(super) fn lines(&mut self, pen: Pen, mut lines: Vec<Vec<Vec2>>) {
        lines.retain(|line| line.len() > 1);
        if !lines.is_empty() {
            self.marks.push(Mark::Lines(pen, lines));
        }
    }

    /// Adds horizontal text, centred vertically on `at` by the height of a capital.
    pub(super) fn text(&mut self, text: String, at: Vec2, anchor: Anchor) {
        let at = at + Vec2::new(0.0, 0.36 * self.font_size);
        self.marks.push(Mark::Text(Text {
            text,
            at,
            anchor,
            is_upright: false,
        }));
    }

    pub(super) fn upright_text(&mut self, text: String, center: Vec2) {
        let at = center + Vec2::new(0.36 * self.font_size, 0.0);
        self.marks.push(Mark::Text(Text {
            text,
            at,
            anchor: Anchor::Middle,
            is_upright: true,
        }));
    }

    pub(super) fn markers(&mut self, style: Style, places: Vec<Vec2>) {
        let corners: &[[f64; 2]] = match style.marker {
            _ if places.is_empty() => return,
            Marker::Disc => {
                return self
                    .marks
                    .push(Mark::Dots(Pen::new(style.color, 3.0), places));
            }
            Marker::Ring => {
                let on_rim =
                    |step: u8| libm::sincos(f64::from(step) * std::f64::consts::TAU / 16.0);
                let ring = |center: Vec2| {
                    (0..=16)
                        .map(on_rim)
                        .map(|(y, x)| center + Vec2::new(x, y) * 2.6)
                        .collect()
                };
                return self.lines(
                    Pen::new(style.color, 0.7),
                    places.into_iter().map(ring).collect(),
                );
            }
            Marker::Square => &[[-1.4, -1.4], [1.4, -1.4], [1.4, 1.4], [-1.4, 1.4]],
            Marker::Triangle => &[[0.0, -2.2], [2.0, 1.3], [-2.0, 1.3]],
            Marker::Diamond => &[[0.0, -2.2], [2.0, 0.0], [0.0, 2.2], [-2.0, 0.0]],
            Marker::InvertedTriangle => &[[0.0, 2.2], [2.0, -1.3], [-2.0, -1.3]],
        };
        for place in places {
            let ring = corners
                .iter()
                .map(|&corner| place + corner.into())
                .collect();
            self.marks.push(Mark::Area(style.color, 1.0, vec![ring]));
        }
    }

    /// Whether it was made for two columns of a journal.
    pub fn is_wide(&self) -> bool {
        self.size.x > 120.0 * POINTS_PER_MM
    }
}
