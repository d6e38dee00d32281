//! Which charts a page gets.

use anyhow::Result;
use ferrostm::report::format::{Moment, Profile};
use maud::{Markup, html};

use super::charts::{self, Axis, BLUE, ORANGE, Series, colour};
use super::units::ratio;
use crate::results::Metric;
use crate::results::summary::{Cell, Summary, distinct};

/// The timeline and the two matrices of threads.
pub fn of_profile(profile: &Profile) -> Result<Markup> {
    let heat_map =
        |title, axes, hue, edges| charts::heat_map(title, axes, hue, profile.threads, edges);
    Ok(html! {
        h2 { "Timeline" }
        (timeline(&profile.timeline)?)
        h2 { "Threads" }
        div.pair {
            (heat_map("Conflicts", ["winner", "loser"], ORANGE, &profile.aborted_by)?)
            (heat_map("Communication, estimated", ["last writer", "user"], BLUE, &profile.communication)?)
        }
    })
}

fn timeline(moments: &[Moment]) -> Result<Markup> {
    let end = moments.last().map_or(0.0, |last| last.at_ns as f64);
    let spans = || moments.windows(2).map(|pair| (&pair[0], &pair[1]));
    // Each value holds for the whole span between two moments.
    let steps = |name: &str, colour, value: &dyn Fn(&Moment, &Moment) -> f64| Series {
        name: name.to_owned(),
        colour,
        points: spans()
            .flat_map(|(a, b)| [a.at_ns, b.at_ns].map(|at| (at as f64, value(a, b))))
            .collect(),
    };
    let rate = |name, colour, total: fn(&Moment) -> u64| {
        steps(name, colour, &|a, b| {
            ratio(1e9 * (total(b) - total(a)) as f64, (b.at_ns - a.at_ns) as f64)
        })
    };
    let throughput = [rate("commits", BLUE, |m| m.commits), rate("aborts", ORANGE, |m| m.aborts)];
    let mut admission = vec![steps("threads", colour(4), &|a, _| a.threads as f64)];
    if moments.iter().any(|moment| moment.limit.is_some()) {
        let limit = |a: &Moment, _: &Moment| a.limit.unwrap_or(a.threads).min(a.threads) as f64;
        admission.push(steps("limit", colour(2), &limit));
    }
    let paths = distinct(spans().map(|(a, _)| &a.path)).into_iter().enumerate();
    let paths = paths.map(|(index, path)| {
        let own = spans().filter(|(a, _)| a.path == *path);
        let points = own.map(|(a, b)| (a.at_ns as f64, b.at_ns as f64)).collect();
        Series { name: path.clone(), colour: colour(index), points }
    });
    Ok(html! {
        (charts::lines("Per second", &Axis::Time(end, 170), &throughput)?)
        (charts::lines("Admission", &Axis::Time(end, 100), &admission)?)
        (charts::strip("Path", end, &Vec::from_iter(paths))?)
        @if moments.iter().any(|moment| moment.migrations > 0) {
            @let migrations = steps("so far", colour(3), &|_, b| b.migrations as f64);
            (charts::lines("Migrations", &Axis::Time(end, 100), &[migrations])?)
        } @else {
            p.note { "No thread migrated." }
        }
    })
}

/// The figure and the aborts against threads, for each workload.
pub fn of_results(summary: &Summary<'_>) -> Result<Markup> {
    Ok(html! {
        @for workload in &summary.workloads {
            h2 { (workload) }
            div.pair {
                (against_threads(summary, workload, title_of(summary, workload), |cell| cell.figure())?)
                (against_threads(summary, workload, "Abort rate (%) by threads", |cell| {
                    Some(100.0 * cell.abort_rate()?)
                })?)
            }
        }
    })
}

fn title_of(summary: &Summary<'_>, workload: &str) -> &'static str {
    let mut cells = summary.cells.iter().filter(|cell| cell.workload == workload);
    match cells.find(|cell| cell.figure().is_some()).map(Cell::metric).unwrap_or_default() {
        Metric::Time => "Seconds by threads",
        Metric::Throughput => "Transactions per second by threads",
        Metric::Higher | Metric::Lower => "The metric by threads",
    }
}

fn against_threads(
    summary: &Summary<'_>,
    workload: &str,
    title: &str,
    value: fn(&Cell<'_>) -> Option<f64>,
) -> Result<Markup> {
    let cells = summary.cells.iter().filter(|cell| cell.workload == workload);
    let counts = distinct(cells.clone().map(|cell| cell.threads));
    let point = |cell: &Cell<'_>| {
        Some((counts.iter().position(|count| *count == cell.threads)? as f64, value(cell)?))
    };
    let series = summary.configurations.iter().enumerate().map(|(index, name)| Series {
        name: (*name).to_owned(),
        colour: colour(index),
        points: cells
            .clone()
            .filter(|cell| cell.configuration == *name)
            .filter_map(point)
            .collect(),
    });
    let series: Vec<Series> = series.filter(|series| !series.points.is_empty()).collect();
    charts::lines(title, &Axis::Threads(&counts), &series)
}
