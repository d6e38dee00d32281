//! Values against the number of threads, in a panel for each workload.

use super::axis::Axis;
use super::data::{Plot, Point, Series};
use super::scene::{END, LINE_HEIGHT, MIDDLE, Position, Scene, Stroke, WIDTH, width_of, wrap};
use super::style::{FRAME, GRID, legend};
use crate::statistics::distinct;

/// Keeps the outermost markers off the frame.
const INSET: f32 = 6.0;

pub fn draw(plot: &Plot) -> Scene {
    let mut scene = legend(&plot.series, |scene, series, [from, to]| {
        scene.line([from, to], series.stroke());
        series.marker(scene, ((from.0 + to.0) / 2.0, from.1));
    });
    let workloads = plot.workloads();
    let (columns, height) = if workloads.len() > 1 { (2, 92.0) } else { (1, 140.0) };
    let (top, rows) = (scene.height, workloads.len().div_ceil(columns) as f32);
    let title = wrap(&plot.title, rows * height);
    for (index, line) in title.iter().enumerate() {
        scene.text_upwards(((index as f32 + 0.5) * LINE_HEIGHT, top + rows * height / 2.0), line);
    }
    let left = title.len() as f32 * LINE_HEIGHT + 1.0;
    let width = (WIDTH - left) / columns as f32;
    for (index, workload) in workloads.iter().enumerate() {
        let (column, row) = ((index % columns) as f32, (index / columns) as f32);
        let corner = (left + column * width, top + row * height);
        Panel::new(plot, workload, corner, (width, height)).draw(&mut scene, plot);
    }
    scene.height += rows * height;
    scene.caption((left + WIDTH) / 2.0 + 6.0, "Threads");
    scene
}

struct Panel<'a> {
    workload: &'a str,
    heading: Vec<String>,
    axis: Axis,
    /// The thread counts, rising.
    counts: Vec<usize>,
    /// The edges of the frame.
    left: f32,
    right: f32,
    top: f32,
    bottom: f32,
}

impl<'a> Panel<'a> {
    fn new(plot: &Plot, workload: &'a str, (x, y): Position, (width, height): Position) -> Self {
        let points = plot.points().filter(|point| point.workload == workload);
        let mut counts = distinct(points.clone().filter_map(|point| point.threads));
        counts.sort_unstable();
        let axis = Axis::around(points);
        let labels = axis.ticks.iter().map(|tick| width_of(&Axis::label(*tick)));
        let (left, right) = (x + labels.fold(width_of("0.00"), f32::max) + 4.0, x + width - 3.0);
        let heading = Vec::from_iter(wrap(workload, right - left).into_iter().take(3));
        let top = y + heading.len() as f32 * LINE_HEIGHT + 1.0;
        Panel { workload, heading, axis, counts, left, right, top, bottom: y + height - 14.0 }
    }

    /// Thread counts are spaced by their logarithms.
    fn x(&self, threads: usize) -> f32 {
        let ends = [self.counts[0], self.counts[self.counts.len() - 1], threads];
        let [first, last, own] = ends.map(|count| (count.max(1) as f32).ln());
        let share = if last > first { (own - first) / (last - first) } else { 0.5 };
        self.left + INSET + share * (self.right - self.left - 2.0 * INSET)
    }

    fn y(&self, share: f32) -> f32 {
        self.bottom - share * (self.bottom - self.top)
    }

    fn draw(&self, scene: &mut Scene, plot: &Plot) {
        let Panel { left, right, top, bottom, .. } = *self;
        for (index, line) in self.heading.iter().rev().enumerate() {
            let y = top - 1.0 - (index as f32 + 0.5) * LINE_HEIGHT;
            scene.text(((left + right) / 2.0, y), MIDDLE, line);
        }
        for &tick in &self.axis.ticks {
            let y = self.y(self.axis.share(tick));
            scene.line([(left, y), (right, y)], GRID);
            scene.text((left - 2.5, y), END, &Axis::label(tick));
        }
        let mut taken = f32::MIN;
        for &count in &self.counts {
            let (x, label) = (self.x(count), count.to_string());
            scene.line([(x, bottom), (x, bottom + 2.0)], FRAME);
            if x - width_of(&label) / 2.0 > taken + 2.0 {
                scene.text((x, bottom + 7.0), MIDDLE, &label);
                taken = x + width_of(&label) / 2.0;
            }
        }
        scene.line([(left, top), (left, bottom), (right, bottom)], FRAME);
        // What was measured lies on top.
        let (simulated, real): (Vec<_>, Vec<_>) = plot.series.iter().partition(|s| s.is_simulated);
        simulated.into_iter().chain(real).for_each(|series| self.curve(scene, series));
    }

    /// A run that failed leaves a gap.
    fn curve(&self, scene: &mut Scene, series: &Series) {
        let points = self.counts.iter().filter_map(|&count| series.at(self.workload, Some(count)));
        let placed = |point: &Point| {
            let estimate = *point.value.as_ref().ok()?;
            Some(((self.x(point.threads?), self.y(self.axis.share(estimate.ratio()))), estimate))
        };
        let placed = Vec::from_iter(points.map(placed));
        for stretch in placed.split(Option::is_none).filter(|stretch| stretch.len() > 1) {
            scene.line(Vec::from_iter(stretch.iter().flatten().map(|at| at.0)), series.stroke());
        }
        let thin = Stroke::solid(series.stroke().colour, 0.5);
        for &((x, y), estimate) in placed.iter().flatten() {
            self.axis.error_bar(scene, &estimate, thin, |share, aside| (x + aside, self.y(share)));
            series.marker(scene, (x, y));
        }
    }
}
