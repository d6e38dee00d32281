//! A drawing, in points from its top left corner.

use std::sync::LazyLock;

use plotters::style::RGBColor;
use ttf_parser::{Face, GlyphId};

/// A column of a two-column paper: 3⅓ inches.
pub const WIDTH: f32 = 240.0;
pub const FONT_SIZE: f32 = 7.5;
pub const LINE_HEIGHT: f32 = 9.5;

/// The dashes and gaps of a dashed line.
pub const DASHES: [f32; 2] = [3.0, 1.6];

pub const FONT_FILE: fn() -> &'static [u8] = dejavu::sans::regular;
pub static FONT: LazyLock<Face<'static>> =
    LazyLock::new(|| Face::parse(FONT_FILE(), 0).expect("every figure uses it"));

pub type Position = (f32, f32);

#[derive(Clone, Copy)]
pub struct Stroke {
    pub colour: RGBColor,
    pub width: f32,
    pub is_dashed: bool,
}

impl Stroke {
    pub const fn solid(colour: RGBColor, width: f32) -> Stroke {
        Stroke { colour, width, is_dashed: false }
    }
}

pub enum Shape {
    /// A line through points. With a fill it is closed.
    Path { points: Vec<Position>, stroke: Stroke, fill: Option<RGBColor> },
    /// Black text from the start of its baseline. It runs to the right, or else upwards.
    Text { start: Position, text: String, runs_upwards: bool },
}

#[derive(Default)]
pub struct Scene {
    pub height: f32,
    pub shapes: Vec<Shape>,
}

/// The share of a text that lies before its position.
pub const START: f32 = 0.0;
pub const MIDDLE: f32 = 0.5;
pub const END: f32 = 1.0;

/// From the middle of a line of text to its baseline.
const DROP: f32 = 0.35 * FONT_SIZE;

impl Scene {
    pub fn line(&mut self, points: impl Into<Vec<Position>>, stroke: Stroke) {
        self.shapes.push(Shape::Path { points: points.into(), stroke, fill: None });
    }

    pub fn polygon(&mut self, points: impl Into<Vec<Position>>, stroke: Stroke, fill: RGBColor) {
        self.shapes.push(Shape::Path { points: points.into(), stroke, fill: Some(fill) });
    }

    pub fn text(&mut self, (x, y): Position, anchor: f32, text: &str) {
        let start = (x - anchor * width_of(text), y + DROP);
        self.shapes.push(Shape::Text { start, text: text.to_owned(), runs_upwards: false });
    }

    pub fn text_upwards(&mut self, (x, y): Position, text: &str) {
        let start = (x + DROP, y + width_of(text) / 2.0);
        self.shapes.push(Shape::Text { start, text: text.to_owned(), runs_upwards: true });
    }

    /// Adds centred lines below all that is there.
    pub fn caption(&mut self, middle: f32, text: &str) {
        for line in wrap(text, 2.0 * middle.min(WIDTH - middle)) {
            self.text((middle, self.height + LINE_HEIGHT / 2.0), MIDDLE, &line);
            self.height += LINE_HEIGHT;
        }
    }
}

pub fn glyph(letter: char) -> GlyphId {
    FONT.glyph_index(letter).unwrap_or_default()
}

/// A length in the font's own units, as a share of its size.
pub fn in_ems(units: impl Into<f32>) -> f32 {
    units.into() / f32::from(FONT.units_per_em())
}

pub fn advance(glyph: GlyphId) -> f32 {
    in_ems(FONT.glyph_hor_advance(glyph).unwrap_or(0))
}

pub fn width_of(text: &str) -> f32 {
    FONT_SIZE * text.chars().map(glyph).map(advance).sum::<f32>()
}

/// Breaks a text into lines of at most this width: after a blank or a comma, if there is one.
pub fn wrap(text: &str, width: f32) -> Vec<String> {
    let (mut lines, mut line) = (Vec::new(), String::new());
    for letter in text.chars() {
        if letter != ' ' && width_of(&line) + FONT_SIZE * advance(glyph(letter)) > width {
            let rest = line.split_off(line.rfind([' ', ',']).map_or(line.len(), |at| at + 1));
            lines.push(std::mem::replace(&mut line, rest).trim_end().to_owned());
        }
        line.push(letter);
    }
    lines.push(line);
    lines
}
