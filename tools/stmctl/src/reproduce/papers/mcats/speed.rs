//! Section 8.2: MCATS's times beside the baseline's and its rivals'.

use anyhow::Result;
use stmsim::testbeds::{mcats::testbed, workload};

use super::{CORES, DEFAULT, Fitted, PUBLISHED};
use crate::formats::study::Claim;
use crate::reproduce::grid::{ABORTS, Grid, TIME};
use crate::reproduce::interval::Interval;
use crate::reproduce::judge::{Statement, change, explained, span, times};
use crate::reproduce::lab::{BASELINE, Contender, Lab, Subject};

/// The paper's "close to", and the least that counts as its "remarkably grows".
const CLOSE: f64 = 1.25;

const RIVALS: [&str; 4] = [BASELINE, "ats", "shrink", "f2c2"];

pub fn claims(lab: &Lab, fits: &[Fitted]) -> Result<Vec<Claim>> {
    let thrashes = |fit: &&Fitted| fit.course.thrashes() && fit.over_best(BASELINE).mean > CLOSE;
    let thrashing = Vec::from_iter(fits.iter().filter(thrashes));
    let (why_far, why_slower) = (why_far_from_best(lab, &thrashing)?, why_slower(lab, fits)?);
    let mut claims = Vec::new();
    for (sched, name) in [(PUBLISHED, "MCATS"), (DEFAULT, "Our default mcats")] {
        let for_the_gate = || if sched == PUBLISHED { why_slower.clone() } else { String::new() };
        claims.extend([
            explained(rescue(&thrashing, sched, name), || why_far.clone()),
            explained(overhead(fits, sched, name), for_the_gate),
            explained(ranking(fits, sched, name), || why_no_lead(fits)),
        ]);
    }
    Ok(claims)
}

/// A fit's grid, with the gate held at each of these limits too.
fn with_limits(lab: &Lab, fit: &Fitted, limits: &[usize], threads: &[usize]) -> Result<Grid> {
    let scheds = Vec::from_iter(limits.iter().map(|limit| held_at(*limit)));
    let contenders = Vec::from_iter(scheds.iter().map(|sched| Contender::scheduled(sched, sched)));
    let (name, mut grid) = (&fit.grid.subject, fit.grid.clone());
    let subject = Subject { name, workload: &workload(&fit.workload), testbed: &testbed() };
    lab.extend(&mut grid, subject, &contenders, threads).map(|()| grid)
}

fn held_at(limit: usize) -> String {
    format!("{PUBLISHED},limit={limit}")
}

/// Tells the gate the baseline's best thread count, with 16 threads and with only that many.
fn why_far_from_best(lab: &Lab, thrashing: &[&Fitted]) -> Result<String> {
    let (mut all, mut few, mut aborts) = (Vec::new(), Vec::new(), Vec::new());
    for fit in thrashing {
        let best = fit.grid.fastest(BASELINE);
        let (grid, held) = (with_limits(lab, fit, &[best], &[best, CORES])?, held_at(best));
        all.push(grid.ratio(TIME, (&held, CORES), (BASELINE, best)).mean);
        few.push(grid.ratio(TIME, (&held, best), (BASELINE, best)).mean);
        aborts.push(grid.ratio(ABORTS, (&held, CORES), (BASELINE, CORES)).mean);
    }
    Ok(format!(
        "A gate limits how many transactions run, but not where, so the data still moves among all 16 \
         cores and both nodes. Held at the baseline's best thread count, it changes the aborts by {} \
         and still takes {} the best time. With only that many threads it takes {}.",
        span(aborts, change),
        span(all, times),
        span(few, times)
    ))
}

/// Holds the gate open.
fn why_slower(lab: &Lab, fits: &[Fitted]) -> Result<String> {
    let mut ratios = Vec::new();
    for fit in fits {
        let grid = with_limits(lab, fit, &[CORES], &fit.grid.threads(PUBLISHED))?;
        ratios.extend(grid.ratios(TIME, &held_at(CORES), BASELINE));
    }
    let worst = ratios.iter().max_by(|a, b| a.1.mean.total_cmp(&b.1.mean));
    Ok(worst.map_or(String::new(), |(case, ratio)| {
        format!(
            "Every transaction fetches the counter's cache line twice. With the gate held \
             open, that alone costs up to {} ({case}).",
            change(ratio.mean)
        )
    }))
}

/// What a perfect choice of the thread count would gain.
fn why_no_lead(fits: &[Fitted]) -> String {
    let gain = |fit: &Fitted| {
        let (grid, threads) = (&fit.grid, fit.grid.threads(PUBLISHED));
        let (best, time) = (grid.fastest(BASELINE), |count| grid.value(TIME, BASELINE, count).mean);
        let gains = threads.iter().map(|count| time(*count) / time(best.min(*count)));
        gains.sum::<f64>() / threads.len() as f64
    };
    format!(
        "These baselines leave little to win. Never running more threads than their best count would \
         give {} in mean speed, where the paper's gains reach +321%.",
        span(fits.iter().map(gain), change)
    )
}

fn rescue(thrashing: &[&Fitted], sched: &str, name: &str) -> Claim {
    let ratios = thrashing.iter().map(|fit| (fit.grid.subject.clone(), fit.over_best(sched)));
    let claim = format!("{name} stays close to the best time where the baseline thrashes");
    let statement = Statement(&claim, "close, which we take as 1.25× at 16 threads");
    statement.on_each(ratios.collect(), 1.0, |ratio| ratio.is_at_most(CLOSE), times)
}

fn overhead(fits: &[Fitted], sched: &str, name: &str) -> Claim {
    let ratios = fits.iter().flat_map(|fit| fit.grid.ratios(TIME, sched, BASELINE));
    let claim = format!("{name} is never much slower than the baseline");
    let statement = Statement(&claim, "at worst +11.3%");
    statement.on_each(ratios.collect(), 1.0, |ratio| ratio.is_at_most(1.113), change)
}

fn ranking(fits: &[Fitted], sched: &str, name: &str) -> Claim {
    let speed_up = |fit: &Fitted, rival: &str| {
        let (grid, threads) = (&fit.grid, fit.grid.threads(sched));
        let for_seed = |seed: usize| {
            let time = |contender, count| grid.runs(contender, count)[seed].time;
            let ratios = threads.iter().map(|count| time(rival, *count) / time(sched, *count));
            ratios.sum::<f64>() / threads.len() as f64
        };
        let seeds = 0..grid.runs(sched, CORES).len();
        (format!("{} against {rival}", grid.subject), Interval::of(seeds.map(for_seed)))
    };
    let cases = fits.iter().flat_map(|fit| RIVALS.map(|rival| speed_up(fit, rival)));
    let claim = format!("{name} mostly beats the baseline, ATS, Shrink and F2C2 in mean speed");
    let statement = Statement(&claim, "in 23 of 28 cases; -10% to +321%");
    statement.on_each(cases.collect(), 23.0 / 28.0, |ratio| ratio.is_above(1.0), change)
}
