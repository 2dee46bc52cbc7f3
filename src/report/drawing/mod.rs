//! Charts, laid out once at their printed size, and written as SVG or PDF. It knows nothing of results.

mod axis;
mod chart;
mod font;
mod layout;
mod legend;
mod panel;
mod pdf;
mod picture;
mod style;
mod svg;

pub use self::chart::{Chart, ColorScale, Floor, Line, Tile};
pub use self::layout::{FigureSettings, lay_out};
pub use self::picture::Picture;
pub use self::style::{BLACK, Color, GREY, ON_SCALE, Style, WHITE};
