//! Section 5.2: the limit changes at random, and the model predicts each new throughput.

use anyhow::Result;
use policies::log::{Change, Log};
use stmsim::Outcome;
use stmsim::testbeds::{mcats::testbed, workload};
use stmsim::workload::Workload;

use super::{CORES, DEFAULT, Fitted, PUBLISHED};
use crate::formats::study::{Claim, Figure, Point, Series, Shape, Source};
use crate::reproduce::grid::Plot;
use crate::reproduce::interval::Interval;
use crate::reproduce::judge::{Case, Statement, explained, percent};
use crate::reproduce::lab::{Contender, Lab, Subject};

/// Each program's mean error.
const STATED: [(&str, f64); 3] = [("intruder A", 0.108), ("vacation A", 0.064), ("yada", 0.099)];

/// The first is scored, and the others show the limit over time.
const SCHEDS: [&str; 3] = ["mcats:admit=each,tune=random", PUBLISHED, DEFAULT];

/// Enough for some tens of changes of the limit.
const STRETCHES: f64 = 4.0;

/// A prediction for a new limit, and the throughput that followed.
struct Prediction {
    predicted: f64,
    measured: f64,
}

fn predictions(log: &Log) -> impl Iterator<Item = Prediction> {
    log.entries.iter().filter_map(|entry| match entry.change {
        Change::Limit { predicted: Some(predicted), measured: Some(measured), .. } => {
            Some(Prediction { predicted, measured })
        }
        _ => None,
    })
}

/// The mean error of each seed's predictions.
fn error(seeds: &[Outcome]) -> Interval {
    Interval::of(seeds.iter().filter_map(|outcome| {
        let all = predictions(&outcome.log);
        let errors = Vec::from_iter(all.map(|one| (one.predicted / one.measured - 1.0).abs()));
        (!errors.is_empty()).then(|| errors.iter().sum::<f64>() / errors.len() as f64)
    }))
}

pub fn what_if(
    lab: &mut Lab,
    fits: &[Fitted],
    cause: &str,
    figures: &mut Vec<Figure>,
) -> Result<Claim> {
    let trials = SCHEDS.map(|sched| (Contender::learning(sched, STRETCHES), CORES));
    let (mut cases, mut errors, mut parts) = (Vec::new(), Vec::new(), Vec::new());
    let mut limits = Vec::new();
    for fit in fits {
        let name = &*fit.grid.subject;
        let Some(&(_, stated)) = STATED.iter().find(|(known, _)| *known == name) else { continue };
        let subject = Subject { name, workload: &workload(&fit.workload), testbed: &testbed() };
        let outcomes = lab.simulate(subject, &trials)?;
        let (random, tuned) = outcomes.split_at(lab.seeds.len());
        let ours = error(random);
        errors.push(format!("{name} {}", ours.show(percent)));
        cases.push(Case { name: name.to_owned(), holds: ours.is_at_most(stated) });
        if ours.is_at_most(stated) != Some(true) {
            let workload = &Workload { miss_ns: 0.0, ..subject.workload.clone() };
            let free = lab.with_costs(
                |costs| costs.line_transfer = 0,
                |lab| lab.simulate(Subject { workload, ..subject }, &trials[..1]),
            )?;
            parts.push(format!("{} on {name}", percent(error(&free).mean)));
        }
        figures.push(scatter(name, cause, random));
        limits.push(over_time(name, cause, tuned.iter().step_by(lab.seeds.len())));
    }
    figures.extend(limits);
    let statement = Statement(
        "The model predicts the throughput at another limit",
        "mean error: intruder 10.8%, vacation 6.4%, yada 9.9%",
    );
    Ok(explained(statement.on_cases(errors.join(", "), 1.0, &cases), || {
        format!(
            "The chain has no term for data that moves between caches. If that takes no time, the \
             error is {}.",
            parts.join(" and ")
        )
    }))
}

fn scatter(name: &str, cause: &str, seeds: &[Outcome]) -> Figure {
    let all = seeds.iter().flat_map(|outcome| predictions(&outcome.log));
    let points = all.map(|one| Point::new(one.measured, one.predicted, Source::Simulated));
    let series = Series { name: SCHEDS[0].to_owned(), points: points.collect() };
    let group = format!("Figure 6: predictions for a new limit, with the fit to {cause}");
    let plot = Plot { group: &group, y_axis: "predicted commits / s", shape: Shape::Scatter };
    plot.figure(name, "measured commits / s", vec![series])
}

fn over_time<'a>(name: &str, cause: &str, runs: impl Iterator<Item = &'a Outcome>) -> Figure {
    let series = SCHEDS[1..].iter().zip(runs).map(|(sched, outcome)| {
        let windows = outcome.log.forecasts.iter();
        // A window's limit was in force from the end of the one before.
        let starts = std::iter::once(0).chain(windows.clone().map(|window| window.at));
        let point = |(at, limit)| Point::new(at as f64 / 1e6, limit as f64, Source::Simulated);
        let points = starts.zip(windows.map(|window| window.limit)).map(point).collect();
        Series { name: (*sched).to_owned(), points }
    });
    let group = format!("The limit in one run of 16 threads, with the fit to {cause}");
    let plot = Plot { group: &group, y_axis: "transactions admitted", shape: Shape::Steps };
    plot.figure(name, "milliseconds", series.collect())
}
