//! How a series looks, and the legend. Colour only repeats what a shape or a pattern says.

use std::f32::consts::TAU;

use plotters::style::RGBColor;
use plotters::style::colors::{BLACK, WHITE};

use super::data::Series;
use super::scene::{LINE_HEIGHT, Position, START, Scene, Stroke, WIDTH, width_of, wrap};
use crate::draw::charts;

pub const FRAME: Stroke = Stroke::solid(BLACK, 0.5);
pub const GRID: Stroke = Stroke::solid(RGBColor(0xd8, 0xd8, 0xd8), 0.3);

/// A marker's corners, the turn of the first, and the radii of the even and the odd ones.
const MARKERS: [(usize, f32, [f32; 2]); 8] = [
    (16, 0.0, [1.9; 2]),
    (4, 0.125, [2.4; 2]),
    (3, 0.0, [2.6; 2]),
    (4, 0.0, [2.5; 2]),
    (3, 0.5, [2.6; 2]),
    (10, 0.0, [3.0, 1.3]),
    (8, 0.125, [3.0, 1.0]),
    (3, 0.25, [2.6; 2]),
];

/// The slants of a bar's hatching, as steps along it for one across.
const HATCHINGS: [&[f32]; 5] = [&[], &[1.0], &[1.0, -1.0], &[-1.0], &[0.0]];
const HATCH_SPACING: f32 = 3.5;

/// How much colour a bar's fill has. With the hatchings, that tells 15 series apart in grey.
const TINTS: [f32; 3] = [0.15, 0.75, 0.4];

const SAMPLE_WIDTH: f32 = 20.0;

impl Series {
    pub fn stroke(&self) -> Stroke {
        Stroke { colour: charts::colour(self.look), width: 0.9, is_dashed: self.is_simulated }
    }

    /// That of a simulated series is hollow.
    pub fn marker(&self, scene: &mut Scene, (x, y): Position) {
        let (corners, turn, radii) = MARKERS[self.look % MARKERS.len()];
        let corner = |index: usize| {
            let (sine, cosine) = (TAU * (turn + index as f32 / corners as f32)).sin_cos();
            (x + radii[index % 2] * sine, y - radii[index % 2] * cosine)
        };
        let colour = charts::colour(self.look);
        let fill = if self.is_simulated { WHITE } else { colour };
        scene.polygon(Vec::from_iter((0..corners).map(corner)), Stroke::solid(colour, 0.7), fill);
    }

    /// That of a simulated series has a dashed outline.
    pub fn bar(&self, scene: &mut Scene, (from, top): Position, (to, bottom): Position) {
        let (left, right, height) = (from.min(to), from.max(to), bottom - top);
        let RGBColor(red, green, blue) = charts::colour(self.look);
        let tint = |full: u8| 255 - (TINTS[self.look % TINTS.len()] * f32::from(255 - full)) as u8;
        let corners = [(left, top), (right, top), (right, bottom), (left, bottom)];
        let outline = Stroke { is_dashed: self.is_simulated, ..FRAME };
        scene.polygon(corners, outline, RGBColor(tint(red), tint(green), tint(blue)));
        for &slant in HATCHINGS[self.look % HATCHINGS.len()] {
            let steps = (right - left + 2.0 * height) / HATCH_SPACING;
            for foot in (0..steps as usize).map(|step| left - height + step as f32 * HATCH_SPACING)
            {
                let head = foot + slant * height;
                if foot.max(head) <= left || foot.min(head) >= right {
                    continue;
                }
                // An end that lies beyond the bar moves along the line.
                let inside = |x: f32, y: f32| match x.clamp(left, right) {
                    moved if moved == x => (x, y),
                    moved => (moved, y - (moved - x) / slant),
                };
                scene.line([inside(foot, bottom), inside(head, top)], Stroke::solid(BLACK, 0.3));
            }
        }
    }
}

/// Starts a scene with a legend. `sample` draws a series between two points on a level.
pub fn legend(all: &[Series], sample: fn(&mut Scene, &Series, [Position; 2])) -> Scene {
    let widest = all.iter().map(|series| width_of(&series.label)).fold(0.0, f32::max);
    let column = (SAMPLE_WIDTH + 10.0 + widest).min(WIDTH);
    let columns = ((WIDTH / column) as usize).min(all.len());
    let columns = all.len().div_ceil(all.len().div_ceil(columns));
    let left = (WIDTH - columns as f32 * column) / 2.0 + 3.0;
    let mut scene = Scene { height: 2.0, ..Scene::default() };
    for row in all.chunks(columns) {
        let y = scene.height + LINE_HEIGHT / 2.0;
        for (index, series) in row.iter().enumerate() {
            let x = left + index as f32 * column;
            sample(&mut scene, series, [(x, y), (x + SAMPLE_WIDTH, y)]);
            let lines = wrap(&series.label, WIDTH - SAMPLE_WIDTH - 10.0);
            for (below, line) in lines.iter().enumerate() {
                let y = y + below as f32 * LINE_HEIGHT;
                scene.text((x + SAMPLE_WIDTH + 3.0, y), START, line);
                scene.height = scene.height.max(y + LINE_HEIGHT / 2.0);
            }
        }
    }
    scene.height += 4.0;
    scene
}
