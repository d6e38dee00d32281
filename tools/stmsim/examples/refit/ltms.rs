//! Fits a workload to every point of one of the LTMS dissertation's baselines.

use stmsim::testbeds::ltms::{Baseline, THREADS, testbed};
use stmsim::workload::{HotWord, Workload};

use crate::dials::{Dials, EVERYTHING};
use crate::{recorded, run};

/// The weight of an error in the aborts, beside one in the time. They span six powers of ten.
const ABORTS: f64 = 0.1;

/// The parts of labyrinth's grid in which two paths can cross.
const REGIONS: usize = 16;

pub fn fit(baseline: &Baseline) -> Workload {
    let (start, transactions) = start(baseline.program);
    let lone_ns = 1e9 * baseline.seconds[0];
    let workload = |dials: Dials| {
        let workload = dials.apply(&start, transactions.map(|count| lone_ns / count));
        Workload { transactions: (lone_ns / workload.work_ns()).round() as u64, ..workload }
    };
    let fitted = workload(Dials::search(EVERYTHING, |dials| {
        let errors = errors(baseline, &workload(dials));
        let sum: f64 = errors.iter().map(|[t, a]| t.ln().abs() + ABORTS * a.ln().abs()).sum();
        sum / errors.len() as f64
    }));
    eprintln!("time and aborts over the dissertation's: {:.2?}", errors(baseline, &fitted));
    fitted
}

/// The simulated time and aborts over the stated ones, from two threads up.
fn errors(baseline: &Baseline, workload: &Workload) -> Vec<[f64; 2]> {
    let (testbed, commits) = (testbed(), workload.transactions as f64);
    let error = |point: usize| {
        let [nanos, aborts] = run(&testbed, workload, THREADS[point]);
        let seconds = nanos * commits / 1e9;
        [seconds / baseline.seconds[point], (aborts * commits + 1.0) / baseline.aborts[point]]
    };
    (1..THREADS.len()).map(error).collect()
}

/// The recording with what is known of the original program, and the transactions of STAMP's
/// recommended input where that fixes them.
fn start(program: &str) -> (Workload, Option<f64>) {
    let mut start = Workload { memory_share: 0.2, ..recorded(program) };
    match program {
        "vacation" => (Workload { divided: true, ..start }, Some(4_194_304.0)),
        "labyrinth" => {
            // Each of 512 paths takes two transactions. One routes on a copy of the grid, and
            // claims its cells only at the end.
            let uses = |word| {
                let read = HotWord { word, read: 0.08, write: 0.0, at: Some(0.0) };
                [read, HotWord { read: 0.0, write: 0.08, at: Some(1.0), ..read }]
            };
            start.blocks.sort_by(|a, b| a.attempt.mean_ns.total_cmp(&b.attempt.mean_ns));
            start.blocks[0].share = start.blocks[1].share;
            let route = &mut start.blocks[1];
            (route.shared_reads, route.shared_writes) = (0.0, 0.0);
            route.hot = (2..2 + REGIONS).flat_map(uses).collect();
            (start, Some(1024.0))
        }
        _ => (start, None),
    }
}
