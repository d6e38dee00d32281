//! mod_ab: the duration of every Nth commit's last attempt, for each atomic block.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::ffi::c_int;

use fastrand::Rng;

use crate::sys::guest;
use crate::sys::sync::{Monitor, OnceLock};
use crate::sys::time::ticks;

const DEFAULT_PERIOD: u64 = 1024;

/// Says whether the commit that has just happened counts.
pub type Filter = unsafe extern "C" fn() -> c_int;

struct Settings {
    period: u64,
    filter: Option<Filter>,
    reservoir_size: usize,
}

static SETTINGS: OnceLock<Settings> = OnceLock::new();
static BLOCKS: Monitor<BTreeMap<u16, Durations>> = Monitor::new(BTreeMap::new());

/// A thread's sampling.
pub struct Sampler {
    /// When the attempt began, if it is being timed.
    started: Cell<Option<u64>>,
    /// The commits that the filter has accepted.
    accepted: Cell<u64>,
}

impl Sampler {
    pub(crate) const fn new() -> Self {
        Sampler { started: Cell::new(None), accepted: Cell::new(0) }
    }

    pub(crate) fn attempt_began(&self, commits: u64) {
        self.started.set((next_due(commits) <= commits).then(ticks));
    }

    pub(crate) fn committed(&self, block: u16) {
        let (Some(started), Some(settings)) = (self.started.take(), SETTINGS.get()) else {
            return;
        };
        let duration = ticks().saturating_sub(started);
        if let Some(filter) = settings.filter {
            // SAFETY: by `enable`.
            if unsafe { filter() } == 0 {
                return;
            }
            self.accepted.set(self.accepted.get() + 1);
            if !self.accepted.get().is_multiple_of(settings.period) {
                return;
            }
        }
        let capacity = settings.reservoir_size;
        let mut blocks = BLOCKS.lock();
        let block = blocks.entry(block).or_insert_with(|| Durations::new(capacity));
        guest::computing(|| block.add(duration as f64, capacity));
    }

    pub(crate) fn reset(&self) {
        self.started.set(None);
        self.accepted.set(0);
    }
}

/// The durations of one block, in ticks.
pub struct Durations {
    /// How many there have been.
    pub samples: u64,
    /// Their mean.
    pub mean: f64,
    /// The sum of squared deviations from the mean.
    squares: f64,
    /// The shortest.
    pub min: f64,
    /// The longest.
    pub max: f64,
    /// A uniform sample of them. It never moves, as programs keep a pointer to it.
    pub reservoir: Vec<f64>,
    random: Rng,
}

impl Durations {
    fn new(capacity: usize) -> Self {
        let reservoir = Vec::with_capacity(capacity);
        Durations {
            samples: 0,
            mean: 0.0,
            squares: 0.0,
            min: f64::MAX,
            max: 0.0,
            reservoir,
            random: Rng::with_seed(1),
        }
    }

    fn add(&mut self, duration: f64, capacity: usize) {
        self.samples += 1;
        let deviation = duration - self.mean;
        self.mean += deviation / self.samples as f64;
        self.squares += deviation * (duration - self.mean);
        self.min = self.min.min(duration);
        self.max = self.max.max(duration);
        if self.reservoir.len() < capacity {
            self.reservoir.push(duration);
        } else if let Some(slot) = self.reservoir.get_mut(self.random.u64(..self.samples) as usize)
        {
            *slot = duration;
        }
    }

    /// The sample variance.
    pub fn variance(&self) -> f64 {
        self.squares / (self.samples.max(2) - 1) as f64
    }

    /// A percentile of the reservoir, which [`inspect`] has sorted.
    pub fn percentile(&self, percent: usize) -> f64 {
        self.reservoir[(self.reservoir.len() * percent).div_ceil(100).max(1) - 1]
    }
}

/// Starts sampling. Later calls change nothing.
///
/// # Safety
/// Any thread may call the filter, for the rest of the run.
pub unsafe fn enable(period: c_int, filter: Option<Filter>, reservoir_size: usize) {
    let period = u64::try_from(period).ok().filter(|&period| period > 0).unwrap_or(DEFAULT_PERIOD);
    SETTINGS.get_or_init(|| Settings { period, filter, reservoir_size });
}

/// The count of commits after which the next transaction to time begins.
pub(crate) fn next_due(commits: u64) -> u64 {
    match SETTINGS.get() {
        None => u64::MAX,
        Some(Settings { filter: Some(_), .. }) => 0,
        Some(settings) => (commits + 1).next_multiple_of(settings.period) - 1,
    }
}

/// Looks at a block's durations, if it has any.
pub fn inspect<T>(id: c_int, look: impl FnOnce(&mut Durations) -> T) -> Option<T> {
    let mut blocks = BLOCKS.lock();
    let block = blocks.get_mut(&id.try_into().ok()?)?;
    block.reservoir.sort_unstable_by(f64::total_cmp);
    Some(guest::computing(|| look(block)))
}

/// # Safety
/// The caller is the only thread.
pub(super) unsafe fn reset_after_fork() {
    // SAFETY: by the caller.
    unsafe { BLOCKS.reset(BTreeMap::new()) };
}
