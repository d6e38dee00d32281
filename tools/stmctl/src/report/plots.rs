//! Which charts a page gets.

use std::collections::BTreeSet;

use anyhow::Result;
use ferrostm::report::format::{Decisions, Forecast, Moment, Profile};
use maud::{Markup, html};
use plotters::style::RGBColor;

use super::decisions::{self, Stay};
use crate::draw::charts::{self, Axis, BLUE, Lane, ORANGE, Series, colour};
use crate::draw::summary::{Cell, Summary};
use crate::draw::units::ratio;
use crate::formats::results::Metric;
use crate::statistics::distinct;

/// The timeline, the scheduler's model, and the threads.
pub fn of_profile(profile: &Profile) -> Result<Markup> {
    let heat_map =
        |title, axes, hue, edges| charts::heat_map(title, axes, hue, profile.threads, edges);
    let stays = decisions::stays(profile);
    Ok(html! {
        h2 { "Timeline" }
        (timeline(&profile.timeline)?)
        @if !profile.decisions.forecasts.is_empty() { (model(profile)?) }
        h2 { "Threads" }
        div.pair {
            @if !stays.is_empty() { (queues(profile, &stays)?) }
            (heat_map("Communication, estimated", ["last writer", "user"], BLUE, &profile.communication)?)
            (heat_map("Conflicts", ["winner", "loser"], ORANGE, &profile.aborted_by)?)
        }
    })
}

/// Two runs' rates on the same axes.
pub fn before_and_after(old: &Profile, new: &Profile) -> Result<Markup> {
    let end = old.duration_ns.max(new.duration_ns) as f64;
    let chart = |title, total| {
        let runs = [
            rate("before", ORANGE, &old.timeline, total),
            rate("after", BLUE, &new.timeline, total),
        ];
        charts::lines(title, &Axis::Time(end, 150), &runs)
    };
    Ok(html! {
        h2 { "Timeline" }
        (chart("Commits per second", |moment| moment.commits)?)
        (chart("Aborts per second", |moment| moment.aborts)?)
    })
}

/// What the scheduler predicted, against what it measured.
fn model(profile: &Profile) -> Result<Markup> {
    let Decisions { forecasts, curve, .. } = &profile.decisions;
    let both = |predicted, measured| {
        [
            Series { name: "predicted".to_owned(), colour: colour(2), points: predicted },
            Series { name: "measured".to_owned(), colour: BLUE, points: measured },
        ]
    };
    let in_time = |value: fn(&Forecast) -> f64| {
        forecasts.iter().map(|one| (one.at_ns as f64, value(one))).collect()
    };
    let in_time = both(in_time(|one| one.predicted), in_time(|one| one.measured));
    let means = |value: fn(&Forecast) -> f64| {
        let mean_at = |index: usize| {
            let rates = forecasts.iter().filter(|one| one.limit == index + 1).map(value);
            let count = rates.clone().count();
            (count > 0).then(|| (index as f64, rates.sum::<f64>() / count as f64))
        };
        (0..curve.len()).filter_map(mean_at).collect()
    };
    let limits = Vec::from_iter((1..=curve.len()).map(Some));
    let points = curve.iter().enumerate().map(|(index, rate)| (index as f64, *rate)).collect();
    let mut by_limit = Vec::from(both(means(|one| one.predicted), means(|one| one.measured)));
    by_limit.push(Series { name: "latest curve".to_owned(), colour: colour(4), points });
    Ok(html! {
        h2 { "The scheduler's model" }
        (charts::lines("Commits per second in each window", &Axis::Time(profile.duration_ns as f64, 150), &in_time)?)
        @if !curve.is_empty() {
            div.pair {
                (charts::lines("Commits per second by limit", &Axis::Threads(&limits), &by_limit)?)
            }
            p.note { "Predicted and measured points are means of the windows at that limit. The curve is the last window's, for every limit." }
        }
    })
}

/// A row for each thread, coloured by the core whose queue it is in.
fn queues(profile: &Profile, stays: &[Stay]) -> Result<Markup> {
    let cores = BTreeSet::from_iter(stays.iter().map(|stay| stay.core));
    let lane = |(index, core)| {
        let own = stays.iter().filter(|stay| stay.core == core);
        Lane {
            name: format!("core {core}"),
            colour: colour(index),
            bars: own.map(|stay| (stay.thread, stay.from_ns as f64..stay.to_ns as f64)).collect(),
        }
    };
    let lanes = Vec::from_iter(cores.into_iter().enumerate().map(lane));
    charts::threads_in_time("Queues", profile.duration_ns as f64, &lanes)
}

fn spans(moments: &[Moment]) -> impl Iterator<Item = (&Moment, &Moment)> {
    moments.windows(2).map(|pair| (&pair[0], &pair[1]))
}

/// Each value holds for the whole span between two moments.
fn steps(
    name: &str,
    colour: RGBColor,
    moments: &[Moment],
    value: impl Fn(&Moment, &Moment) -> f64,
) -> Series {
    let step = |(a, b): (&Moment, &Moment)| [a.at_ns, b.at_ns].map(|at| (at as f64, value(a, b)));
    Series { name: name.to_owned(), colour, points: spans(moments).flat_map(step).collect() }
}

fn rate(name: &str, colour: RGBColor, moments: &[Moment], total: fn(&Moment) -> u64) -> Series {
    steps(name, colour, moments, |a, b| {
        ratio(1e9 * (total(b) - total(a)) as f64, (b.at_ns - a.at_ns) as f64)
    })
}

fn timeline(moments: &[Moment]) -> Result<Markup> {
    let end = moments.last().map_or(0.0, |last| last.at_ns as f64);
    let commits = rate("commits", BLUE, moments, |moment| moment.commits);
    let aborts = rate("aborts", ORANGE, moments, |moment| moment.aborts);
    let mut admission = vec![steps("threads", colour(4), moments, |a, _| a.threads as f64)];
    if moments.iter().any(|moment| moment.limit.is_some()) {
        let limit = |a: &Moment, _: &Moment| a.limit.unwrap_or(a.threads).min(a.threads) as f64;
        admission.push(steps("limit", colour(2), moments, limit));
    }
    let paths = distinct(spans(moments).map(|(a, _)| &a.path)).into_iter().enumerate();
    let paths = paths.map(|(index, path)| {
        let own = spans(moments).filter(|(a, _)| a.path == *path);
        let points = own.map(|(a, b)| (a.at_ns as f64, b.at_ns as f64)).collect();
        Series { name: path.clone(), colour: colour(index), points }
    });
    Ok(html! {
        (charts::lines("Per second", &Axis::Time(end, 140), &[commits])?)
        (charts::lines("Per second", &Axis::Time(end, 110), &[aborts])?)
        (charts::lines("Admission", &Axis::Time(end, 100), &admission)?)
        (charts::strip("Path", end, &Vec::from_iter(paths))?)
        @if moments.iter().any(|moment| moment.migrations > 0) {
            @let migrations = steps("so far", colour(3), moments, |_, b| b.migrations as f64);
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
