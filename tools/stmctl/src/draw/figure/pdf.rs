//! A scene as a PDF page of its size. The font is embedded, as publishers demand.

use std::collections::BTreeSet;

use anyhow::{Result, anyhow};
use pdf_writer::types::{CidFontType, FontFlags, LineJoinStyle, SystemInfo, UnicodeCmap};
use pdf_writer::{Content, Name, Pdf, Rect, Ref, Str};
use plotters::style::RGBColor;
use subsetter::GlyphRemapper;
use ttf_parser::GlyphId;

use super::scene::{
    DASHES, FONT, FONT_FILE, FONT_SIZE, Scene, Shape, WIDTH, advance, glyph, in_ems,
};

const FONT_KEY: Name<'_> = Name(b"F");

/// The name of a part of a font starts with six capitals.
const FONT_NAME: Name<'_> = Name(b"FERROS+DejaVuSans");

const IDENTITY: SystemInfo<'_> =
    SystemInfo { registry: Str(b"Adobe"), ordering: Str(b"Identity"), supplement: 0 };

/// The letters in use, and the numbers of their glyphs in the embedded part of the font.
#[derive(Default)]
struct Letters {
    used: BTreeSet<char>,
    numbers: GlyphRemapper,
}

impl Letters {
    fn encode(&mut self, text: &str) -> Vec<u8> {
        self.used.extend(text.chars());
        text.chars().flat_map(|letter| self.numbers.remap(glyph(letter).0).to_be_bytes()).collect()
    }
}

pub fn write(scene: &Scene) -> Result<Vec<u8>> {
    let [catalogue, pages, page, drawing, font] = [1, 2, 3, 4, 5].map(Ref::new);
    let (mut pdf, mut letters) = (Pdf::new(), Letters::default());
    // The oldest version that LaTeX includes without a warning.
    pdf.set_version(1, 4);
    pdf.catalog(catalogue).pages(pages);
    pdf.pages(pages).kids([page]).count(1);
    pdf.page(page)
        .parent(pages)
        .media_box(Rect::new(0.0, 0.0, WIDTH, scene.height))
        .contents(drawing)
        .resources()
        .fonts()
        .pair(FONT_KEY, font);
    pdf.stream(drawing, &content(scene, &mut letters).finish());
    embed(&mut pdf, font, &letters)?;
    Ok(pdf.finish())
}

/// A page's coordinates rise from its foot.
fn content(scene: &Scene, letters: &mut Letters) -> Content {
    let shares = |RGBColor(red, green, blue)| [red, green, blue].map(|c| f32::from(c) / 255.0);
    let mut content = Content::new();
    content.set_line_join(LineJoinStyle::RoundJoin);
    for shape in &scene.shapes {
        match shape {
            Shape::Path { points, stroke, fill } => {
                let ([red, green, blue], dashes) = (shares(stroke.colour), DASHES.into_iter());
                content.set_stroke_rgb(red, green, blue).set_line_width(stroke.width);
                content.set_dash_pattern(dashes.filter(|_| stroke.is_dashed), 0.0);
                if let Some([red, green, blue]) = fill.map(shares) {
                    content.set_fill_rgb(red, green, blue);
                }
                content.move_to(points[0].0, scene.height - points[0].1);
                for (x, y) in &points[1..] {
                    content.line_to(*x, scene.height - y);
                }
                if fill.is_some() {
                    content.close_fill_nonzero_and_stroke()
                } else {
                    content.stroke()
                };
            }
            Shape::Text { start: (x, y), text, runs_upwards } => {
                let (cosine, sine) = if *runs_upwards { (0.0, 1.0) } else { (1.0, 0.0) };
                content.set_fill_gray(0.0).begin_text().set_font(FONT_KEY, FONT_SIZE);
                content.set_text_matrix([cosine, sine, -sine, cosine, *x, scene.height - y]);
                content.show(Str(&letters.encode(text))).end_text();
            }
        }
    }
    content
}

/// Writes the font as the object `font` and the four that follow it.
fn embed(pdf: &mut Pdf, font: Ref, letters: &Letters) -> Result<()> {
    let [glyphs, descriptor, file, to_unicode] = [1, 2, 3, 4].map(|n| Ref::new(font.get() + n));
    pdf.type0_font(font)
        .base_font(FONT_NAME)
        .encoding_predefined(Name(b"Identity-H"))
        .descendant_font(glyphs)
        .to_unicode(to_unicode);
    let widths = letters.numbers.remapped_gids().map(|old| 1000.0 * advance(GlyphId(old)));
    pdf.cid_font(glyphs)
        .subtype(CidFontType::Type2)
        .base_font(FONT_NAME)
        .system_info(IDENTITY)
        .font_descriptor(descriptor)
        .cid_to_gid_map_predefined(Name(b"Identity"))
        .widths()
        .consecutive(0, widths);

    let (bounds, scaled) = (FONT.global_bounding_box(), |units: i16| 1000.0 * in_ems(units));
    let [left, bottom, right, top] =
        [bounds.x_min, bounds.y_min, bounds.x_max, bounds.y_max].map(scaled);
    pdf.font_descriptor(descriptor)
        .name(FONT_NAME)
        .flags(FontFlags::SYMBOLIC)
        .bbox(Rect::new(left, bottom, right, top))
        .italic_angle(0.0)
        .ascent(scaled(FONT.ascender()))
        .descent(scaled(FONT.descender()))
        .cap_height(scaled(FONT.capital_height().unwrap_or(FONT.ascender())))
        .stem_v(0.0)
        .font_file2(file);
    let part = subsetter::subset(FONT_FILE(), 0, &letters.numbers)
        .map_err(|error| anyhow!("cannot embed the font: {error}"))?;
    pdf.stream(file, &part).pair(Name(b"Length1"), part.len() as i32);

    let mut meanings = UnicodeCmap::new(Name(b"Custom"), IDENTITY);
    for &letter in &letters.used {
        if let Some(number @ 1..) = letters.numbers.get(glyph(letter).0) {
            meanings.pair(number, letter);
        }
    }
    pdf.cmap(to_unicode, &meanings.finish());
    Ok(())
}
