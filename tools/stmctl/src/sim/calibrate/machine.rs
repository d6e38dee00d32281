//! Small experiments that time the kernel and the memory. Each gives nanoseconds, as the median of
//! many trials, which other work on the machine disturbs little.

use std::hint::{black_box, spin_loop};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use ferrostm::sys::barrier;

use crate::launch::programs::pin;

const TRIALS: usize = 101;

/// The cache lines that a migrating thread is taken to be working on.
const LINES: usize = 512;

/// Two cores of one node, by the kernel's numbers.
#[derive(Clone, Copy)]
pub struct Cores(pub usize, pub usize);

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(0.0)
}

fn nanos(since: Instant) -> f64 {
    since.elapsed().as_nanos() as f64
}

/// The time of one call, from batches of this many.
fn time_of(batch: u32, mut step: impl FnMut()) -> f64 {
    let mut trial = |_| {
        let start = Instant::now();
        (0..batch).for_each(|_| step());
        nanos(start) / f64::from(batch)
    };
    median((0..TRIALS).map(&mut trial).collect())
}

/// Times `measure` on the first core, while `partner` is called again and again on the second.
fn beside(
    Cores(first, second): Cores,
    mut partner: impl FnMut() + Send,
    measure: impl FnOnce() -> f64 + Send,
) -> Result<f64> {
    let is_over = AtomicBool::new(false);
    let (sender, pinned) = mpsc::channel();
    thread::scope(|scope| {
        scope.spawn(|| {
            let _ = sender.send(pin(second));
            while !is_over.load(Ordering::Relaxed) {
                partner();
            }
        });
        let is_ready = pinned.recv().expect("the partner sends before it ends");
        let figure = scope.spawn(|| is_ready.and(pin(first)).map(|()| measure())).join();
        is_over.store(true, Ordering::Relaxed);
        figure.expect("a panic ends the program")
    })
}

/// Half a round trip of a ball that two threads pass, each calling `idle` until it is its turn.
fn rally(cores: Cores, batch: u32, idle: fn()) -> Result<f64> {
    let is_served = AtomicBool::new(false);
    let return_it = || match is_served.load(Ordering::Acquire) {
        true => is_served.store(false, Ordering::Release),
        false => idle(),
    };
    let serve = || {
        is_served.store(true, Ordering::Release);
        while is_served.load(Ordering::Acquire) {
            idle();
        }
    };
    beside(cores, return_it, || time_of(batch, serve) / 2.0)
}

pub fn line_transfer(cores: Cores) -> Result<f64> {
    rally(cores, 2000, || ())
}

pub fn context_switch(Cores(core, _): Cores) -> Result<f64> {
    rally(Cores(core, core), 20, thread::yield_now)
}

pub fn clock_read() -> f64 {
    time_of(1000, || {
        black_box(Instant::now());
    })
}

pub fn heavy_barrier(cores: Cores) -> Result<f64> {
    barrier::init();
    beside(cores, spin_loop, || time_of(10, barrier::heavy))
}

/// How long a spinning thread is kept from its core by another.
pub fn time_slice(Cores(core, _): Cores) -> Result<f64> {
    beside(Cores(core, core), spin_loop, || {
        let (start, mut absences) = (Instant::now(), Vec::new());
        let mut last = start;
        while absences.len() < 25 && start.elapsed() < Duration::from_secs(2) {
            let absence = nanos(std::mem::replace(&mut last, Instant::now()));
            absences.extend(Some(absence).filter(|nanos| *nanos > 2e5));
        }
        median(absences)
    })
}

pub fn wake_up(cores: Cores) -> Result<f64> {
    let (signal, sleeper) = mpsc::channel::<Instant>();
    let delay = &AtomicU64::new(0);
    let sleep = move || {
        if let Ok(sent) = sleeper.recv() {
            delay.store(nanos(sent) as u64 + 1, Ordering::Release);
        }
    };
    beside(cores, sleep, move || {
        let trial = |_| {
            // Long enough for the other core to go idle.
            let start = Instant::now();
            while start.elapsed() < Duration::from_micros(300) {}
            let _ = signal.send(Instant::now());
            loop {
                if let nanos @ 1.. = delay.swap(0, Ordering::Acquire) {
                    return nanos as f64;
                }
            }
        };
        median((0..TRIALS).map(trial).collect())
    })
}

/// What a move adds to a pass over the working set. The move itself is a wake-up and a switch.
pub fn migration(Cores(first, second): Cores) -> Result<f64> {
    let experiment = move || {
        let mut data = black_box(vec![0u8; 64 * LINES]);
        let mut pass = || {
            let start = Instant::now();
            // Each line's place depends on the last one's content, so nothing is fetched ahead.
            let mut line = 0;
            for _ in 0..LINES {
                let byte = &mut data[64 * line];
                line = (5 * line + 1 + usize::from(*byte)) % LINES;
                *byte = black_box(0);
            }
            nanos(start)
        };
        let trial = |index| pin([first, second][index % 2]).map(|()| pass() - pass());
        (0..TRIALS).map(trial).collect::<Result<_>>().map(median)
    };
    thread::spawn(experiment).join().expect("a panic ends the program")
}
