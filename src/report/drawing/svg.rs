//! A picture as SVG.

use std::fmt::{Display, Formatter, Result, Write};

use quick_xml::escape::escape;

use super::picture::{Anchor, Mark, POINTS_PER_MM, Pen, Picture, Text};
use crate::scene::Vec2;

impl Picture {
    pub fn svg(&self) -> String {
        let Vec2 { x, y } = self.size;
        let mut svg = format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{}mm\" height=\"{}mm\" viewBox=\"0 0 {x:.2} {y:.2}\" \
             font-family=\"DejaVu Sans, Verdana, sans-serif\" font-size=\"{}\" stroke-linecap=\"round\" stroke-linejoin=\"round\">\n\
             <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n",
            Rounded(x / POINTS_PER_MM),
            Rounded(y / POINTS_PER_MM),
            self.font_size
        );
        for mark in &self.marks {
            write_mark(&mut svg, mark).expect("a string takes any text");
        }
        svg + "</svg>\n"
    }
}

/// Formats a length to one decimal, through integers, which are written far faster than floats.
struct Rounded(f64);

impl Display for Rounded {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> Result {
        let tenths = (self.0 * 10.0).round() as i64;
        let sign = if tenths < 0 { "-" } else { "" };
        match (tenths.unsigned_abs() / 10, tenths.unsigned_abs() % 10) {
            (whole, 0) => write!(formatter, "{sign}{whole}"),
            (whole, tenth) => write!(formatter, "{sign}{whole}.{tenth}"),
        }
    }
}

struct Points<'a>(&'a [Vec2]);

impl Display for Points<'_> {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> Result {
        let mut separator = "";
        for point in self.0 {
            write!(
                formatter,
                "{separator}{},{}",
                Rounded(point.x),
                Rounded(point.y)
            )?;
            separator = " ";
        }
        Ok(())
    }
}

fn write_pen(svg: &mut String, pen: &Pen) -> Result {
    write!(
        svg,
        "fill=\"none\" stroke=\"{}\" stroke-width=\"{}\"",
        pen.color, pen.width
    )?;
    if pen.opacity < 1.0 {
        write!(svg, " stroke-opacity=\"{}\"", pen.opacity)?;
    }
    if !pen.dashes.is_empty() {
        let lengths: Vec<String> = pen.dashes.iter().map(f64::to_string).collect();
        write!(svg, " stroke-dasharray=\"{}\"", lengths.join(" "))?;
    }
    Ok(())
}

fn write_mark(svg: &mut String, mark: &Mark) -> Result {
    match mark {
        Mark::Lines(pen, lines) => {
            svg.push_str("<g ");
            write_pen(svg, pen)?;
            svg.push('>');
            for line in lines {
                write!(svg, "<polyline points=\"{}\"/>", Points(line))?;
            }
            writeln!(svg, "</g>")
        }
        Mark::Dots(pen, places) => {
            write!(
                svg,
                "<g fill=\"{}\" fill-opacity=\"{}\">",
                pen.color, pen.opacity
            )?;
            for Vec2 { x, y } in places {
                write!(
                    svg,
                    "<circle cx=\"{}\" cy=\"{}\" r=\"{}\"/>",
                    Rounded(*x),
                    Rounded(*y),
                    pen.width / 2.0
                )?;
            }
            writeln!(svg, "</g>")
        }
        Mark::Area(color, opacity, rings) => {
            let paint = format!("fill=\"{color}\" fill-opacity=\"{opacity}\"");
            if let [ring] = &rings[..] {
                return writeln!(svg, "<polygon {paint} points=\"{}\"/>", Points(ring));
            }
            write!(svg, "<path {paint} fill-rule=\"evenodd\" d=\"")?;
            for ring in rings {
                write!(svg, "M{}z", Points(ring))?;
            }
            writeln!(svg, "\"/>")
        }
        Mark::Rectangles(color, rectangles) => {
            write!(
                svg,
                "<path fill=\"{color}\" shape-rendering=\"crispEdges\" d=\""
            )?;
            for [from, to] in rectangles {
                let [left, top, right, bottom] = [from.x, from.y, to.x, to.y].map(Rounded);
                write!(svg, "M{left},{top}H{right}V{bottom}H{left}z")?;
            }
            writeln!(svg, "\"/>")
        }
        Mark::Text(Text {
            text,
            at,
            anchor,
            is_upright,
        }) => {
            let anchor = match anchor {
                Anchor::Start => "start",
                Anchor::Middle => "middle",
                Anchor::End => "end",
            };
            let [x, y] = [at.x, at.y].map(Rounded);
            write!(svg, "<text x=\"{x}\" y=\"{y}\" text-anchor=\"{anchor}\"")?;
            if *is_upright {
                write!(svg, " transform=\"rotate(-90 {x} {y})\"")?;
            }
            writeln!(svg, ">\n{}\n</text>", escape(text))
        }
    }
}
