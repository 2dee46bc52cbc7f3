//! Colours, and how lines of one colour are told apart.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Color(pub [u8; 3]);

pub const BLACK: Color = Color([0, 0, 0]);
pub const GREY: Color = Color([125, 125, 125]);
pub const WHITE: Color = Color([255, 255, 255]);

/// Stands out against every colour of the sequential scale.
pub const ON_SCALE: Color = Color([255, 60, 40]);

/// The first seven are Okabe and Ito's, which stay distinct under colour blindness.
const PALETTE: [u32; 18] = [
    0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x663c00, 0x7b3294, 0x999933,
    0xb2182b, 0x332288, 0x44cccc, 0x225522, 0xee33aa, 0x88cc44, 0xff9d8a, 0x9988ee, 0xc9b27c,
];

/// Samples of the viridis scale.
const SEQUENTIAL: [[u8; 3]; 5] = [
    [68, 1, 84],
    [59, 82, 139],
    [33, 145, 140],
    [94, 201, 98],
    [253, 231, 37],
];
const DIVERGING: [[u8; 3]; 5] = [
    [33, 82, 160],
    [130, 180, 220],
    [247, 247, 247],
    [240, 150, 120],
    [170, 24, 43],
];

impl Color {
    /// The colour of the model at this index in the manifest. No model is grey.
    pub fn of_model(place: usize) -> Self {
        if let Some(color) = PALETTE.get(place) {
            let [_, channels @ ..] = color.to_be_bytes();
            return Self(channels);
        }
        // Steps of the golden angle never return to a hue.
        let hue = place as f64 * 2.399_963;
        let lightness = 95.0 + 20.0 * (place % 4) as f64;
        Self([0.0, 2.094, 4.189].map(|phase| (lightness + 90.0 * libm::cos(hue + phase)) as u8))
    }

    /// The colour at `share` of the scale, from 0 to 1, rounded to one of 64 steps.
    pub fn on_scale(share: f64, diverges: bool) -> Self {
        let scale = if diverges { DIVERGING } else { SEQUENTIAL };
        let place = (share.clamp(0.0, 1.0) * 64.0).round() / 16.0;
        let below = (place as usize).min(3);
        let weight = place - below as f64;
        let mix = |channel: usize| {
            f64::from(scale[below][channel]) * (1.0 - weight)
                + f64::from(scale[below + 1][channel]) * weight
        };
        Self([0, 1, 2].map(|channel| mix(channel).round() as u8))
    }
}

impl std::fmt::Display for Color {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let [red, green, blue] = self.0;
        write!(formatter, "#{red:02x}{green:02x}{blue:02x}")
    }
}

/// The colour tells which model a line belongs to. Dashes and markers tell that model's lines
/// apart.
#[derive(Clone, Copy, PartialEq)]
pub struct Style {
    pub color: Color,
    /// Lengths on and off, in points. Empty for a solid line.
    pub dashes: &'static [f64],
    pub marker: Marker,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Marker {
    Disc,
    Square,
    Triangle,
    Diamond,
    InvertedTriangle,
    /// Reserved for published values.
    Ring,
}

impl Style {
    /// The number of distinct styles that [`nth`](Self::nth) gives for one colour.
    pub const COUNT: usize = 20;

    pub fn nth(color: Color, number: usize) -> Self {
        use Marker::*;
        const DASHES: [&[f64]; 4] = [&[], &[3.5, 2.0], &[0.6, 1.8], &[5.0, 1.8, 0.6, 1.8]];
        Self {
            color,
            dashes: DASHES[number % 4],
            marker: [Disc, Square, Triangle, Diamond, InvertedTriangle][number % 5],
        }
    }

    pub fn published(color: Color) -> Self {
        Self {
            marker: Marker::Ring,
            ..color.into()
        }
    }
}

impl From<Color> for Style {
    fn from(color: Color) -> Self {
        Self::nth(color, 0)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn a_hundred_models_have_a_hundred_colours_and_none_is_grey() {
        let colors: HashSet<Color> = (0..100).map(Color::of_model).collect();
        assert_eq!(colors.len(), 100);
        assert!(
            colors
                .iter()
                .all(|Color(channels)| channels.iter().max().unwrap()
                    - channels.iter().min().unwrap()
                    > 40)
        );
    }
}
