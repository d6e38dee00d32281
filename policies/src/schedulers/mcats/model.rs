//! Turns samples into the chain's parameters, and answers what-if questions.

use alloc::collections::BTreeMap;

use super::chain;
use super::samples::Samples;
use crate::prelude::*;

/// A state with fewer commits than this counts as unseen.
const FEWEST_COMMITS: f64 = 30.0;

/// A limit that returns within this many windows, as after a lost trial, keeps its earlier ones.
const INTERRUPTION: u64 = 2;

/// The windows for which those under another limit are remembered.
const LIFE: u64 = 24;

/// A wait for a lock lasts for half a transaction, and on average no longer than this.
const LONGEST_LOCK_WAIT: f64 = 1000.0;

/// The threads and cores that the chain describes.
#[derive(Clone, Copy)]
pub struct Crowd {
    pub threads: usize,
    /// How many of them can run at once.
    pub ceiling: usize,
    /// A thread keeps its seat through a pause shorter than this.
    pub grace: f64,
}

/// A window that has ended.
#[derive(Clone, Default)]
pub struct Window {
    pub limit: usize,
    pub samples: Samples,
    /// The cores that gave samples.
    pub present: usize,
    /// Its length, and the commits of all threads in it.
    pub nanos: f64,
    pub commits: f64,
}

impl Window {
    pub fn throughput(&self) -> f64 {
        self.commits / self.nanos
    }
}

/// The parameters of the chain (table 1).
pub struct Fit {
    outside: f64,
    useful: f64,
    aborted_run: f64,
    pairwise: f64,
    /// The time to commit in each state that was seen often enough.
    times: Vec<Option<f64>>,
    /// How long a seat stands empty while a blocked thread wakes up to take it.
    hand_over: f64,
    /// The threads that run transactions, if those are fewer than the limit admits.
    present: usize,
}

impl Fit {
    pub fn new(window: &Window) -> Fit {
        let (samples, running) = (&window.samples, window.limit.min(window.present));
        let lap = (samples.outside + samples.useful + samples.wasted).max(1.0);
        let share = |part: f64| samples.cycle() * part / lap;
        let each = |count: f64| count / samples.commits.max(1.0);
        // A wait for a lock is a conflict that the contention manager has made cheaper.
        let half = share(samples.useful) / 2.0;
        let waited = (each(samples.lock_waits) * half.min(LONGEST_LOCK_WAIT)).min(half);
        let (wasted, conflicts) =
            (share(samples.wasted) + waited, each(samples.aborts + samples.lock_waits));
        // The floor keeps equation 18 defined when overlaps were too rare to be seen.
        let rivals = ((running.max(1) - 1) as f64 * (1.0 - samples.outside / lap)).max(0.1);
        let seen = samples.states.iter().map(|time| {
            (time.count >= FEWEST_COMMITS).then(|| share(time.value() * samples.laps).max(1.0))
        });
        let mut fit = Fit {
            outside: share(samples.outside).max(1.0),
            useful: (share(samples.useful) - waited).max(1.0),
            aborted_run: if conflicts > 0.0 { wasted / conflicts } else { 0.0 },
            pairwise: chain::pairwise_probability(conflicts / (1.0 + conflicts), 1.0 + rivals),
            times: seen.collect(),
            hand_over: 0.0,
            present: if window.present < window.limit { running.max(1) } else { usize::MAX },
        };
        let between_seatings = samples.blocked.value() * window.limit as f64;
        fit.hand_over = (between_seatings - fit.time(window.limit)).max(0.0);
        fit
    }

    /// Counts stalls as time outside transactions, as the paper does. They say nothing about a limit.
    pub fn with_stalls(self, samples: &Samples) -> Fit {
        Fit { outside: self.outside + samples.stalled / samples.commits.max(1.0), ..self }
    }

    /// The time to commit in a state (equations 4, 5 and 7), measured or else filled in.
    fn time(&self, state: usize) -> f64 {
        self.times.get(state - 1).copied().flatten().unwrap_or_else(|| {
            let abort = chain::abort_probability(self.pairwise, state as f64).min(1.0 - 1e-9);
            self.useful + self.aborted_run * abort / (1.0 - abort)
        })
    }

    /// The throughput under each of these limits, which rise.
    pub fn throughputs(&self, limits: core::ops::RangeInclusive<usize>, crowd: Crowd) -> Vec<f64> {
        let times: Vec<f64> = (1..=*limits.end()).map(|state| self.time(state)).collect();
        let all_cores_busy = crowd.ceiling as f64 / (self.outside + self.useful);
        let throughput = |limit: usize| {
            // While seats outlast the pauses, the threads beyond the limit do not run at all.
            let is_closed = limit >= crowd.ceiling || self.outside < crowd.grace;
            let threads = if is_closed { limit } else { crowd.threads }.min(self.present);
            chain::throughput(threads, self.outside, &times[..limit], self.hand_over)
                .min(all_cores_busy)
        };
        limits.map(throughput).collect()
    }
}

/// The recent windows under each limit that has been in force lately.
///
/// The chain gives the shape of the curve, and these bend it to what was measured. It cannot know
/// of barriers or preemption, nor of conflicts that set in suddenly, nor what a thread gains by
/// running alone with its data in its own cache and on the solo path.
#[derive(Default)]
pub struct Model {
    /// By limit, with the number of the last update.
    recent: BTreeMap<usize, (Window, u64)>,
    updates: u64,
}

impl Model {
    /// `memory` is the weight of earlier windows under the same limit.
    pub fn update(&mut self, window: Window, memory: f64) {
        self.updates += 1;
        match self.recent.get_mut(&window.limit) {
            Some((recent, updated)) if *updated + INTERRUPTION >= self.updates => {
                recent.samples.extend(memory, &window.samples);
                recent.present = window.present;
                recent.nanos = recent.nanos * memory + window.nanos;
                recent.commits = recent.commits * memory + window.commits;
                *updated = self.updates;
            }
            _ => _ = self.recent.insert(window.limit, (window, self.updates)),
        }
        // Nothing can stand in for running alone, or for the last sight of conflicts.
        let (latest, now) = (self.latest().limit, self.updates);
        self.recent
            .retain(|limit, (_, updated)| [1, latest].contains(limit) || *updated + LIFE > now);
    }

    /// The latest windows in which transactions could meet, if there are any.
    fn latest(&self) -> &Window {
        let latest =
            self.recent.values().max_by_key(|(window, updated)| (window.limit > 1, *updated));
        &latest.expect("a window has ended").0
    }

    /// Whether a limit in this range has been measured lately.
    pub fn knows(&self, limits: core::ops::Range<usize>) -> bool {
        self.recent.range(limits).next().is_some()
    }

    /// The conflicts for each commit. There has been an update.
    pub fn conflicts(&self) -> f64 {
        let samples = &self.latest().samples;
        (samples.aborts + samples.lock_waits) / samples.commits.max(1.0)
    }

    /// The throughput for each limit from 1 to the ceiling. There has been an update.
    pub fn what_if(&self, crowd: Crowd) -> Vec<f64> {
        let highest = self.recent.keys().fold(crowd.ceiling, |highest, limit| highest.max(*limit));
        let shape = Fit::new(self.latest()).throughputs(1..=highest, crowd);
        let bend = |(limit, (window, _)): (&usize, &(Window, u64))| {
            (*limit as f64, window.throughput() / shape[limit - 1])
        };
        let predict = |limit: usize| {
            // Running alone says nothing of two, unless it is all that is known.
            let lowest = limit.min(self.latest().limit).min(2);
            let below = self.recent.range(lowest..=limit).next_back().map(bend);
            let factor = match (below, self.recent.range(limit..).next().map(bend)) {
                (Some((low, from)), Some((high, to))) if low < high => {
                    from + (to - from) * (limit as f64 - low) / (high - low)
                }
                (below, above) => below.or(above).map_or(1.0, |(_, factor)| factor),
            };
            factor * shape[limit - 1]
        };
        (1..=crowd.ceiling).map(predict).collect()
    }
}
