use policies::Sched;
use stmsim::costs::Costs;
use stmsim::workload::{Block, HotWord, Time, Workload};
use stmsim::{Design, Outcome, Setup};

/// Transactions of exactly 8 µs, with 2 µs between them, that share nothing.
pub fn independent() -> Workload {
    let time = |mean_ns| Time { mean_ns, spread: 0.0 };
    let block = Block {
        share: 1.0,
        attempt: time(8000.0),
        gap: time(2000.0),
        writing: 1.0,
        reads: 20.0,
        writes: 4.0,
        shared_reads: 0.0,
        shared_writes: 0.0,
        hot: Vec::new(),
    };
    Workload {
        blocks: vec![block],
        words: 100,
        miss_ns: 0.0,
        solo_factor: 0.5,
        threading: 1.0,
        oversubscription: 1.0,
        crowding: 1.0,
        phase: None,
        ..Workload::preset("vacation").unwrap()
    }
}

pub fn contended() -> Workload {
    let mut workload = independent();
    workload.blocks[0].attempt.spread = 0.5;
    (workload.blocks[0].shared_reads, workload.blocks[0].shared_writes) = (6.0, 3.0);
    workload
}

pub fn setup(cores: usize, threads: usize, sched: &str) -> Setup {
    Setup {
        threads,
        design: Design::WbEtl,
        costs: costs(),
        ..Setup::new(cores, Sched::parse(sched).unwrap(), 4000)
    }
}

/// Every transaction increments one word, from this share of the attempt on.
pub fn counter(at: f64) -> Workload {
    let mut workload = independent();
    workload.blocks[0].hot.push(HotWord { word: 0, read: 1.0, write: 1.0, at: Some(at) });
    workload
}

/// Round figures, so that a new calibration changes no test.
fn costs() -> Costs {
    Costs {
        line_transfer: 40,
        clock_read: 50,
        heavy_barrier: 5_000,
        time_slice: 3_000_000,
        context_switch: 2_000,
        wake_up: 20_000,
        migration: 10_000,
        rollback: 80,
        seat: 0,
        pulsating_read: 0,
        pulsating_write: 0,
        chain_read: 0,
        chain_write: 0,
        ..Costs::default()
    }
}

#[track_caller]
pub fn assert_takes(outcome: Outcome, nanos_each: f64) {
    let ratio = outcome.nanos as f64 / outcome.commits as f64 / nanos_each;
    assert!((0.99..1.06).contains(&ratio), "{ratio}: {outcome:?}");
}
