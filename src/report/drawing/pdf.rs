//! A picture as a PDF file of one page, with its font embedded as journals ask.

use indexmap::{IndexMap, IndexSet};
use pdf_writer::types::{
    CidFontType, FontFlags, LineCapStyle, LineJoinStyle, SystemInfo, UnicodeCmap,
};
use pdf_writer::{Content, Filter, Finish, Name, Pdf, Rect, Ref, Str};
use subsetter::GlyphRemapper;

use super::font;
use super::picture::{Anchor, Mark, Pen, Picture, Text};
use super::style::Color;
use crate::engine::Digest;
use crate::scene::Vec2;

const FONT: Name = Name(b"F");
const IDENTITY: SystemInfo = SystemInfo {
    registry: Str(b"Adobe"),
    ordering: Str(b"Identity"),
    supplement: 0,
};

/// The drawing commands of a page, and what they have used.
struct Page {
    content: Content,
    font_size: f64,
    /// The opacities in use, in percent.
    opacities: IndexSet<u8>,
    glyphs: GlyphRemapper,
    /// The character of each glyph in the subset.
    characters: IndexMap<u16, char>,
}

impl Picture {
    pub fn pdf(&self) -> Vec<u8> {
        let [width, height] = [self.size.x, self.size.y].map(|length| length as f32);
        let mut page = Page {
            content: Content::new(),
            font_size: self.font_size,
            opacities: IndexSet::new(),
            glyphs: GlyphRemapper::new(),
            characters: IndexMap::new(),
        };
        // PDF counts upwards from the bottom.
        page.content.transform([1.0, 0.0, 0.0, -1.0, 0.0, height]);
        page.content
            .set_line_cap(LineCapStyle::RoundCap)
            .set_line_join(LineJoinStyle::RoundJoin);
        for mark in &self.marks {
            page.content.save_state();
            page.draw(mark);
            page.content.restore_state();
        }

        let mut pdf = Pdf::new();
        let mut next = Ref::new(1);
        let [catalog, tree, leaf, commands, font] = [(); 5].map(|()| next.bump());
        let states: Vec<Ref> = page.opacities.iter().map(|_| next.bump()).collect();
        pdf.catalog(catalog).pages(tree);
        pdf.pages(tree).kids([leaf]).count(1);
        let mut described = pdf.page(leaf);
        described
            .parent(tree)
            .media_box(Rect::new(0.0, 0.0, width, height))
            .contents(commands);
        let mut resources = described.resources();
        resources.fonts().pair(FONT, font);
        let mut named = resources.ext_g_states();
        for (&percent, &state) in page.opacities.iter().zip(&states) {
            named.pair(Name(state_name(percent).as_bytes()), state);
        }
        named.finish();
        resources.finish();
        described.finish();
        for (&percent, &state) in page.opacities.iter().zip(&states) {
            let alpha = f32::from(percent) / 100.0;
            pdf.ext_graphics(state)
                .stroking_alpha(alpha)
                .non_stroking_alpha(alpha);
        }
        page.embed_font(&mut pdf, font, next);
        pdf.stream(commands, &deflated(&page.content.finish()))
            .filter(Filter::FlateDecode);
        pdf.finish()
    }
}

fn state_name(percent: u8) -> String {
    format!("A{percent}")
}

fn deflated(bytes: &[u8]) -> Vec<u8> {
    miniz_oxide::deflate::compress_to_vec_zlib(bytes, 2)
}

fn short(length: f64) -> f32 {
    ((length * 100.0).round() / 100.0) as f32
}

impl Page {
    fn draw(&mut self, mark: &Mark) {
        match mark {
            Mark::Lines(pen, lines) => {
                self.take(pen);
                for line in lines {
                    self.trace(line);
                    self.content.stroke();
                }
            }
            Mark::Dots(pen, places) => {
                self.take(pen);
                for &place in places {
                    self.trace(&[place, place + Vec2::new(0.01, 0.0)]);
                    self.content.stroke();
                }
            }
            Mark::Area(color, opacity, rings) => {
                self.paint(*color, *opacity);
                for ring in rings {
                    self.trace(ring);
                    self.content.close_path();
                }
                self.content.fill_even_odd();
            }
            Mark::Rectangles(color, rectangles) => {
                self.paint(*color, 1.0);
                for &[from, to] in rectangles {
                    // Viewers show a seam between rectangles that only touch.
                    let size = to - from + Vec2::new(0.3, 0.3);
                    self.content
                        .rect(short(from.x), short(from.y), short(size.x), short(size.y));
                }
                self.content.fill_nonzero();
            }
            Mark::Text(text) => self.write(text),
        }
    }

    fn paint(&mut self, color: Color, opacity: f64) {
        let [red, green, blue] = color.0.map(|channel| f32::from(channel) / 255.0);
        self.content
            .set_fill_rgb(red, green, blue)
            .set_stroke_rgb(red, green, blue);
        if opacity < 1.0 {
            let percent = (100.0 * opacity).round() as u8;
            self.opacities.insert(percent);
            self.content
                .set_parameters(Name(state_name(percent).as_bytes()));
        }
    }

    fn take(&mut self, pen: &Pen) {
        self.paint(pen.color, pen.opacity);
        self.content
            .set_line_width(short(pen.width))
            .set_dash_pattern(pen.dashes.iter().copied().map(short), 0.0);
    }

    fn trace(&mut self, points: &[Vec2]) {
        for (index, point) in points.iter().enumerate() {
            match index {
                0 => self.content.move_to(short(point.x), short(point.y)),
                _ => self.content.line_to(short(point.x), short(point.y)),
            };
        }
    }

    fn write(
        &mut self,
        Text {
            text,
            at,
            anchor,
            is_upright,
        }: &Text,
    ) {
        let mut codes = Vec::new();
        for character in text.chars() {
            let code = self.glyphs.remap(font::glyph(character).0);
            self.characters.entry(code).or_insert(character);
            codes.extend(code.to_be_bytes());
        }
        let share = match anchor {
            Anchor::Start => 0.0,
            Anchor::Middle => 0.5,
            Anchor::End => 1.0,
        };
        let back = share * font::width(text, self.font_size);
        let matrix = match is_upright {
            true => [0.0, -1.0, -1.0, 0.0, at.x, at.y + back],
            false => [1.0, 0.0, 0.0, -1.0, at.x - back, at.y],
        };
        self.content
            .begin_text()
            .set_font(FONT, self.font_size as f32)
            .set_text_matrix(matrix.map(short));
        self.content.show(Str(&codes)).end_text();
    }

    /// Embeds only the glyphs that are used, with a map back to characters, so that the text can be
    /// searched.
    fn embed_font(&self, pdf: &mut Pdf, id: Ref, mut next: Ref) {
        let [glyphs, descriptor, file, map] = [(); 4].map(|()| next.bump());
        let subset =
            subsetter::subset(font::file(), 0, &self.glyphs).expect("the built-in font is sound");
        // A subset's name begins with six capitals that tell it from other subsets.
        let tag: String = Digest::of(&subset)
            .to_string()
            .bytes()
            .take(6)
            .map(|digit| char::from(b'A' + digit % 26))
            .collect();
        let name = format!("{tag}+{}", font::NAME);
        let name = Name(name.as_bytes());
        pdf.type0_font(id)
            .base_font(name)
            .encoding_predefined(Name(b"Identity-H"))
            .descendant_font(glyphs)
            .to_unicode(map);

        let widths = self
            .glyphs
            .remapped_gids()
            .map(|glyph| short(1000.0 * font::advance(ttf_parser::GlyphId(glyph))));
        pdf.cid_font(glyphs)
            .subtype(CidFontType::Type2)
            .base_font(name)
            .system_info(IDENTITY)
            .font_descriptor(descriptor)
            .cid_to_gid_map_predefined(Name(b"Identity"))
            .widths()
            .consecutive(0, widths);

        let face = &*font::FACE;
        let scaled = |units: i16| f32::from(units) * 1000.0 / f32::from(face.units_per_em());
        let bounds = face.global_bounding_box();
        pdf.font_descriptor(descriptor)
            .name(name)
            .flags(FontFlags::SYMBOLIC)
            .bbox(Rect::new(
                scaled(bounds.x_min),
                scaled(bounds.y_min),
                scaled(bounds.x_max),
                scaled(bounds.y_max),
            ))
            .italic_angle(0.0)
            .ascent(scaled(face.ascender()))
            .descent(scaled(face.descender()))
            .cap_height(scaled(face.capital_height().unwrap_or(face.ascender())))
            .stem_v(90.0)
            .font_file2(file);
        pdf.stream(file, &deflated(&subset))
            .filter(Filter::FlateDecode)
            .pair(Name(b"Length1"), subset.len() as i32);

        let mut characters = UnicodeCmap::new(Name(b"Custom"), IDENTITY);
        for (&code, &character) in &self.characters {
            characters.pair(code, character);
        }
        pdf.stream(map, &characters.finish());
    }
}
