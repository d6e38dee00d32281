//! A group of bars for each workload. They lie on their sides, so any number fit in a column.

use super::axis::Axis;
use super::data::Plot;
use super::scene::{END, LINE_HEIGHT, MIDDLE, START, Scene, Stroke, WIDTH, width_of, wrap};
use super::style::{FRAME, GRID, legend};
use crate::statistics::distinct;

const BETWEEN_GROUPS: f32 = 6.0;
const WIDEST_LABEL: f32 = 80.0;

pub fn draw(plot: &Plot) -> Scene {
    let mut scene = legend(&plot.series, |scene, series, [from, to]| {
        series.bar(scene, (from.0, from.1 - 3.5), (to.0, to.1 + 3.5));
    });
    let groups = distinct(plot.points().map(|point| (&*point.workload, point.threads)));
    let in_words = |count: usize| format!("{count} thread{}", if count == 1 { "" } else { "s" });
    let common = groups[0].1.filter(|&count| groups.iter().all(|group| group.1 == Some(count)));
    let label = |&(workload, threads): &(&str, Option<usize>)| {
        let threads = threads.filter(|_| common.is_none()).map(in_words);
        Vec::from_iter(wrap(workload, WIDEST_LABEL).into_iter().chain(threads))
    };
    let labels = Vec::from_iter(groups.iter().map(label));
    let widest = labels.iter().flatten().map(|line| width_of(line)).fold(0.0, f32::max);
    let (left, right) = (LINE_HEIGHT + widest + 7.0, WIDTH - 10.0);
    let axis = Axis::around(plot.points());
    let x = |share: f32| left + share * (right - left);
    let thickness = if plot.points().count() > 12 { 7.0 } else { 12.0 };

    // The bars are drawn aside, since the grid behind them needs their height.
    let mut bars = Scene { height: scene.height, ..Scene::default() };
    for (&(workload, threads), label) in groups.iter().zip(labels) {
        let members = plot.series.iter().filter_map(|one| Some((one, one.at(workload, threads)?)));
        let [own, text] =
            [members.clone().count() as f32 * thickness, label.len() as f32 * LINE_HEIGHT];
        let middle = bars.height + (own.max(text) + BETWEEN_GROUPS) / 2.0;
        for (index, line) in label.iter().enumerate() {
            bars.text(
                (left - 3.0, middle - text / 2.0 + (index as f32 + 0.5) * LINE_HEIGHT),
                END,
                line,
            );
        }
        for (index, (series, point)) in members.enumerate() {
            let y = middle - own / 2.0 + (index as f32 + 0.5) * thickness;
            match &point.value {
                Ok(estimate) => {
                    let (end, half) = (x(axis.share(estimate.ratio())), thickness / 2.0 - 0.6);
                    series.bar(&mut bars, (left, y - half), (end, y + half));
                    let stroke = Stroke { width: 0.8, ..FRAME };
                    axis.error_bar(&mut bars, estimate, stroke, |at, aside| (x(at), y + aside));
                }
                Err(reason) => bars.text((left + 2.0, y), START, reason),
            }
        }
        bars.height += own.max(text) + BETWEEN_GROUPS;
    }

    let (top, bottom) = (scene.height, bars.height);
    for &tick in &axis.ticks {
        let x = x(axis.share(tick));
        scene.line([(x, top), (x, bottom + 2.0)], GRID);
        scene.text((x, bottom + 7.0), MIDDLE, &Axis::label(tick));
    }
    if plot.is_relative {
        scene.line([top, bottom].map(|y| (x(axis.share(1.0)), y)), FRAME);
    }
    scene.shapes.extend(bars.shapes);
    scene.line([(left, top), (left, bottom), (right, bottom)], FRAME);
    scene.text_upwards((LINE_HEIGHT / 2.0, (top + bottom) / 2.0), "Workload");
    scene.height = bottom + 13.0;
    let threads = common.map_or(String::new(), |count| format!(", {}", in_words(count)));
    scene.caption((left + right) / 2.0, &format!("{}{threads}", plot.title));
    scene
}
