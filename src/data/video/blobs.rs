//! Connected patches of given colours in an image, with their centroids.

use image::RgbImage;

use super::Color;
use crate::scene::Vec2;

pub struct Blob {
    /// In pixels, where (0, 0) is the centre of the top left one.
    pub center: Vec2,
    pub area: f64,
}

impl Color {
    fn contains(&self, [red, green, blue]: [u8; 3]) -> bool {
        let high = f64::from(red.max(green).max(blue));
        let low = f64::from(red.min(green).min(blue));
        let chroma = high - low;
        let within = |[from, to]: [f64; 2], value: f64| (from..=to).contains(&value);
        if !within(self.value, high)
            || !within(self.saturation.map(|bound| bound * high), 255.0 * chroma)
        {
            return false;
        }
        let red = f64::from(red);
        let green = f64::from(green);
        let blue = f64::from(blue);
        let (sextant, lean) = if high == red {
            (0.0, green - blue)
        } else if high == green {
            (2.0, blue - red)
        } else {
            (4.0, red - green)
        };
        let hue = (30.0 * (sextant + lean / chroma.max(1.0))).rem_euclid(180.0);
        let [from, to] = self.hue;
        if from <= to {
            within(self.hue, hue)
        } else {
            hue >= from || hue <= to
        }
    }
}

/// Patches that the image's edge cuts are left out, since their centroid is off.
pub fn find(image: &RgbImage, colors: &[Color], min_area: usize) -> Vec<Blob> {
    let width = image.width() as usize;
    let height = image.height() as usize;
    let pixels = image.as_raw().as_chunks::<3>().0;
    let mut unvisited: Vec<bool> = pixels
        .iter()
        .map(|&pixel| colors.iter().any(|color| color.contains(pixel)))
        .collect();
    let mut blobs = Vec::new();
    let mut stack = Vec::new();
    for seed in 0..unvisited.len() {
        if !std::mem::take(&mut unvisited[seed]) {
            continue;
        }
        let mut sum = Vec2::ZERO;
        let mut area = 0;
        let mut cut = false;
        stack.push((seed % width, seed / width));
        while let Some((x, y)) = stack.pop() {
            (sum, area) = (sum + Vec2::new(x as f64, y as f64), area + 1);
            cut |= x == 0 || y == 0 || x + 1 == width || y + 1 == height;
            for row in y.saturating_sub(1)..(y + 2).min(height) {
                for column in x.saturating_sub(1)..(x + 2).min(width) {
                    if std::mem::take(&mut unvisited[row * width + column]) {
                        stack.push((column, row));
                    }
                }
            }
        }
        if area >= min_area && !cut {
            blobs.push(Blob {
                center: sum / area as f64,
                area: area as f64,
            });
        }
    }
    blobs
}
