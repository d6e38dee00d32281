//! Repeats the recorded run in the simulator, and after each round corrects what no report states.
//!
//! | evidence | corrects |
//! |---|---|
//! | a block's aborts on ordinary words | how many of its accesses are shared |
//! | the time lost to aborts and waits on a hot word | for how much of an attempt that word is held |
//! | the time of several threads on one core | threading and oversubscription together |
//! | the time of the whole run | threading, then the cost of a miss, then crowding, then a serial part; or first the times themselves |

use ferrostm::config::Sched;
use stmsim::costs::Costs;
use stmsim::workload::{Phase, Workload};
use stmsim::{Design, Outcome, Setup};

use super::hot::Hot;
use super::outline::scale_times;
use super::recording::Recording;

const ROUNDS: u64 = 20;
const TRANSACTIONS_A_ROUND: u64 = 20_000;

/// A miss may overlap with others and with work. It may also move both the word's line and its
/// lock's, and stand for several words.
const MISS_IN_TRANSFERS: [f64; 2] = [0.5, 4.0];

/// The allocator's locks, deferred frees and cold caches slow work by this much at most.
const MOST_ON_ONE_CORE: f64 = 2.0;

/// Shared caches and hardware threads slow work by about this much at most.
const MOST_CROWDING: f64 = 1.3;

/// However long the phases were in another run, transactions took this share of each.
const LEAST_BUSY: f64 = 0.01;

/// Two losses differ if one is this many times the other.
const TELLING: f64 = 1.25;

/// Losses below this share of the threads' time are noise.
const NEGLIGIBLE: f64 = 0.01;

struct Knobs<'a> {
    recorded: &'a Recording<'a>,
    hot: &'a [Hot],
    outline: Workload,
    /// For each block, the share of its outline's shared accesses that it makes.
    sharing: Vec<f64>,
    /// For each hot word, the share of an attempt for which it is held.
    holds: Vec<f64>,
    miss_range: [f64; 2],
    miss_ns: f64,
    threading: f64,
    /// Threading times oversubscription.
    on_one_core: f64,
    crowding: f64,
    /// Of the sampled times. `None` if a lone thread's run has settled them.
    scale: Option<f64>,
}

/// Returns the share of the work that had to be taken as serial for no visible reason.
pub fn adjust(
    workload: &mut Workload,
    recorded: &Recording<'_>,
    alone: Option<&Recording<'_>>,
    interleaved: Option<&Recording<'_>>,
    hot: &[Hot],
    costs: &Costs,
) -> f64 {
    // Threads that share no word show nothing of what a miss costs.
    let transfers = if workload.groups < recorded.threads() { MISS_IN_TRANSFERS } else { [1.0; 2] };
    let mut knobs = Knobs {
        recorded,
        hot,
        outline: Workload { phase: None, ..workload.clone() },
        sharing: vec![1.0; workload.blocks.len()],
        holds: vec![1.0; hot.len()],
        miss_range: transfers.map(|count| count * costs.line_transfer.max(1) as f64),
        miss_ns: workload.miss_ns.max(1.0),
        threading: 1.0,
        on_one_core: 1.0,
        crowding: 1.0,
        scale: alone.is_none().then_some(1.0),
    };
    // The phases are left out of a repetition.
    let goal = |run: &Recording<'_>| {
        let whole = run.whole_ns_per_commit().max(1.0);
        (whole - workload.phase_ns(run.cores())).max(LEAST_BUSY * whole)
    };
    for round in 0..ROUNDS {
        if let Some(run) = interleaved.filter(|_| round % 4 == 0) {
            let (_, nanos) =
                repeat(&repetition(run, run.threads(), costs, round), knobs.workload());
            knobs.follow_one_core(goal(run) / nanos);
        }
        let (outcome, nanos) =
            repeat(&repetition(recorded, recorded.cores(), costs, round), knobs.workload());
        // Steps shrink, so that the noise of the last rounds averages out.
        let step = if round < ROUNDS / 2 { 1.0 } else { 0.5 };
        knobs.follow_aborts(&outcome, step / 2.0);
        knobs.follow_waste(&outcome, step / 2.0);
        // Where misses take most of the time, their cost would swing at half a step.
        let step = if round < ROUNDS * 3 / 4 { step } else { step / 2.0 };
        knobs.follow_time((goal(recorded) / nanos).clamp(0.5, 2.0).powf(step));
    }
    knobs.undo_idle_holds(&repetition(recorded, recorded.cores(), costs, ROUNDS));
    *workload = Workload { phase: workload.phase, ..knobs.workload() };
    serialise_the_rest(workload, recorded.cores() as f64)
}

fn repetition(run: &Recording<'_>, threads: usize, costs: &Costs, seed: u64) -> Setup {
    let sched = Sched::parse("none").expect("it is in the table");
    Setup {
        threads,
        costs: costs.clone(),
        design: Design::WbEtl,
        manager: run.manager,
        most_events: 100 * TRANSACTIONS_A_ROUND,
        seed,
        ..Setup::new(run.cores(), sched, TRANSACTIONS_A_ROUND)
    }
}

/// A round's outcome, and its time for a commit had it drawn the workload's mean work. A block that
/// most rounds would not draw is left out, since one long transaction could decide the round.
fn repeat(setup: &Setup, mut workload: Workload) -> (Outcome, f64) {
    let mean_work = workload.cycle_ns();
    let shares: f64 = workload.blocks.iter().map(|block| block.share).sum();
    for block in &mut workload.blocks {
        if block.share / shares < 1.0 / setup.transactions as f64 {
            block.share = 0.0;
        }
    }
    let outcome = setup.simulate(&workload);
    let nanos = mean_work * outcome.nanos as f64 / outcome.drawn_nanos.max(1) as f64;
    (outcome, nanos)
}

/// Time that nothing explains may be lost to the program's own locks, so it must not scale.
fn serialise_the_rest(workload: &mut Workload, cores: f64) -> f64 {
    let serial = ((workload.crowding - MOST_CROWDING) / (cores - MOST_CROWDING)).clamp(0.0, 0.9);
    if serial > 0.0 {
        let (nanos, every) = (serial * workload.cycle_ns(), workload.transactions);
        let phase = workload.phase.get_or_insert(Phase { every, serial_ns: 0.0, parallel_ns: 0.0 });
        phase.serial_ns += nanos * phase.every as f64;
        workload.crowding = MOST_CROWDING;
        scale_times(workload, 1.0 - serial);
    }
    serial * workload.cycle_ns() / (1.0 - serial) / workload.work_ns()
}

impl Knobs<'_> {
    fn workload(&self) -> Workload {
        let Knobs { miss_ns, threading, crowding, .. } = *self;
        let oversubscription = self.on_one_core / threading;
        let mut workload =
            Workload { miss_ns, threading, oversubscription, crowding, ..self.outline.clone() };
        scale_times(&mut workload, self.scale.unwrap_or(1.0));
        for (block, share) in workload.blocks.iter_mut().zip(&self.sharing) {
            block.shared_reads *= share;
            block.shared_writes *= share;
            block.hot.iter_mut().for_each(|hot| hot.at = Some(1.0 - self.holds[hot.word]));
        }
        workload
    }

    /// A block cannot share more than all its accesses, so if the one that wastes most needs more,
    /// the words become fewer, until it uses as many as there are. Then its rivals share more.
    fn follow_aborts(&mut self, outcome: &Outcome, step: f64) {
        let (run, mut most_waste, mut wanted, mut surplus) = (self.recorded, 0.0, 1.0, 1.0);
        let blocks = run.blocks().zip(&self.outline.blocks).zip(&outcome.scattered_aborts);
        for ((((index, block), outline), simulated), share) in blocks.zip(&mut self.sharing) {
            let on_hot: f64 = self.hot.iter().map(|hot| hot.aborts_of(index, run.profile)).sum();
            let scattered = (run.conflicts_of(block) - on_hot).max(0.0);
            let expected = scattered * run.usual_conflicts * outcome.commits as f64 / run.commits();
            let excess = (*simulated as f64 + 0.5) / (expected + 0.5);
            *share = (*share / excess.clamp(0.1, 10.0).powf(step)).max(1e-3);
            let waste = scattered * block.attempt_ns.mean;
            let accesses = outline.shared_reads + outline.shared_writes;
            if waste > most_waste && accesses > 0.0 {
                let room = (self.outline.words as f64 / accesses).sqrt();
                (most_waste, wanted, surplus) = (waste, share.max(1.0), share.min(room).max(1.0));
            }
        }
        self.outline.words = ((self.outline.words as f64 / surplus.powi(2)) as usize).max(1);
        let unmet = wanted / surplus;
        self.sharing.iter_mut().for_each(|share| *share = (*share * unmet / surplus).min(1.0));
    }

    /// For each hot word, the simulated time lost on it over the recorded.
    fn excess_waste(&self, outcome: &Outcome) -> Vec<f64> {
        let noise = NEGLIGIBLE * self.recorded.ns_per_commit * self.recorded.cores() as f64;
        let excess = |(word, hot): (usize, &Hot)| {
            let waited = if self.recorded.counts_waits() { outcome.waited_on[word] } else { 0 };
            let simulated =
                (outcome.wasted_on[word] + waited) as f64 / outcome.commits.max(1) as f64;
            (simulated + noise) / (hot.lost_ns(self.recorded) + noise)
        };
        self.hot.iter().enumerate().map(excess).collect()
    }

    fn follow_waste(&mut self, outcome: &Outcome, step: f64) {
        for (excess, hold) in self.excess_waste(outcome).into_iter().zip(&mut self.holds) {
            *hold = (*hold / excess.clamp(0.1, 10.0).powf(step)).clamp(1e-4, 1.0);
        }
    }

    /// Where misses decide how long a word is held, its hold shrinks in every round to no effect.
    /// That is no evidence, so the word is taken as held throughout again.
    fn undo_idle_holds(&mut self, setup: &Setup) {
        let fitted = self.excess_waste(&repeat(setup, self.workload()).0);
        if fitted.iter().all(|excess| *excess < TELLING) {
            return;
        }
        let holds = std::mem::replace(&mut self.holds, vec![1.0; self.hot.len()]);
        let whole = self.excess_waste(&repeat(setup, self.workload()).0);
        for (word, hold) in holds.into_iter().enumerate() {
            if fitted[word] < TELLING || whole[word] > TELLING * fitted[word] {
                self.holds[word] = hold;
            }
        }
    }

    fn follow_one_core(&mut self, shortfall: f64) {
        let before = self.on_one_core;
        self.on_one_core = (before * shortfall).clamp(1.0, MOST_ON_ONE_CORE);
        self.threading = (self.on_one_core * (self.threading / before)).max(1.0);
    }

    /// `shortfall` is the recorded time over the simulated. Each cause of lost time is raised only
    /// once the one before it can explain no more, and lowered in the opposite order.
    fn follow_time(&mut self, shortfall: f64) {
        // A sampled attempt includes its waits, which are at most the other threads' attempts.
        let least_scale = 0.5 / self.recorded.cores() as f64;
        let [cheapest, dearest] = self.miss_range;
        let is_calm = self.crowding == 1.0;
        let is_threadings_turn = match shortfall < 1.0 {
            true => self.miss_ns == cheapest && self.threading > 1.0,
            false => self.threading < self.on_one_core,
        };
        match &mut self.scale {
            Some(scale) if is_calm && (shortfall < 1.0 || *scale < 1.0) => {
                *scale = (*scale * shortfall).clamp(least_scale, 1.0);
            }
            None if is_calm && is_threadings_turn => {
                self.threading = (self.threading * shortfall).clamp(1.0, self.on_one_core);
            }
            None if is_calm && (shortfall < 1.0 || self.miss_ns < dearest) => {
                self.miss_ns = (self.miss_ns * shortfall.powi(3)).clamp(cheapest, dearest);
            }
            _ => {
                // Until the hot words are held throughout, they may be what costs the time.
                let pressure = shortfall.max(1.0).powi(2);
                self.holds.iter_mut().for_each(|hold| *hold = (*hold * pressure).min(1.0));
                self.crowding =
                    (self.crowding * shortfall).clamp(1.0, self.recorded.cores() as f64);
            }
        }
    }
}
