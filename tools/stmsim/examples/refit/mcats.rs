//! Fits a workload to what the MCATS paper says of one baseline.

use stmsim::costs::Costs;
use stmsim::testbeds::mcats::{Baseline, Cause, Course, RISE, THREADS, testbed};
use stmsim::workload::Workload;

use crate::dials::{CONFLICTS, CONFLICTS_AND_MISSES, Dials};
use crate::{recorded, run};

/// The thread counts that a search runs.
const FITTED: [usize; 6] = [2, 4, 6, 8, 12, 16];

/// The stated optimum should beat every other count by this much, so that noise does not move it.
const MARGIN: f64 = 1.03;

/// The authors' transactions typically take this many times as long as the presets'.
const SLOWER: f64 = 4.0;

/// The weights of the errors with two threads.
const SPEED_UP: f64 = 1.5;
const ABORTS: f64 = 0.03;

/// A program that the authors did not run with two threads gains no less than the worst that they did.
const LEAST_SPEED_UP: f64 = 1.24;

pub fn fit(baseline: &Baseline, cause: Cause) -> Workload {
    let start = recorded(baseline.name.split('-').next().unwrap_or_default());
    // The paper's runs take seconds, apart from labyrinth's.
    let transactions = if baseline.name == "labyrinth" { 1024 } else { 1 << 22 };
    let freedom = if cause == Cause::Conflicts { CONFLICTS } else { CONFLICTS_AND_MISSES };
    let start = Workload { transactions, miss_ns: Costs::default().line_transfer as f64, ..start };
    let work_ns = baseline.two_threads.map_or(SLOWER * start.work_ns(), |run| run.nanos);
    let workload = |dials: Dials| dials.apply(&start, Some(work_ns));
    let fitted = workload(Dials::search(freedom, |dials| misfit(baseline, &workload(dials))));
    let curve = THREADS.map(|threads| run(&testbed(), &fitted, threads)[0] / fitted.work_ns());
    eprintln!("time over one thread's: {curve:.3?}");
    fitted
}

fn misfit(baseline: &Baseline, workload: &Workload) -> f64 {
    let runs = FITTED.map(|threads| run(&testbed(), workload, threads));
    let times = runs.map(|[nanos, _]| nanos);
    let least = |times: &[f64]| times.iter().copied().fold(f64::MAX, f64::min);
    let (last, excess) = (times[times.len() - 1], |ratio: f64| ratio.ln().max(0.0));
    let best_at = |count: usize| {
        let place = FITTED.partition_point(|threads| *threads < count);
        let others = least(&times[..place]).min(least(&times[place + 1..]));
        2.0 * excess(MARGIN * times[place] / others)
    };
    // This rise is below 1 while the time still falls, which shows the search the way.
    let risen = last / least(&times[..times.len() - 1]);
    let rise_error = (risen / RISE).ln().abs();
    let shape = match baseline.course {
        Course::ThrashesBeyond(count) => best_at(count) + rise_error,
        Course::Thrashes => rise_error,
        Course::Turns => excess(MARGIN / risen),
        Course::Scales => best_at(16),
    };
    let (speed_up, aborts) = (workload.work_ns() / runs[0][0], runs[0][1]);
    let unstated = SPEED_UP * excess(LEAST_SPEED_UP / speed_up);
    let two_threads = baseline.two_threads.map_or(unstated, |stated| {
        SPEED_UP * (speed_up / stated.speed_up).ln().abs()
            + ABORTS * ((aborts + 1e-3) / (stated.aborts + 1e-3)).ln().abs()
    });
    shape + two_threads
}
