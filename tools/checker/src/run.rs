//! One process's run: rounds of random programs under the configuration in its environment.

use std::sync::Barrier;

use fastrand::Rng;
use ferrostm::ffi::mod_order::mod_order_init;
use ferrostm::ffi::stm::{stm_exit_thread, stm_init, stm_init_thread};
use ferrostm::runtime::lifecycle::config;
use ferrostm::runtime::selection;

use crate::arena::Arena;
use crate::history::{History, Lane};
use crate::order::{self, Guarantee};
use crate::program::{Interfaces, Profile};
use crate::tally::Tally;
use crate::verdict::{note_place, violation};
use crate::{cycle, exactness, worker};

/// A round that takes this many seconds has hung. `SIGALRM` then ends the process.
pub const ROUND_SECONDS: u32 = 60;

/// Under mod_order each commit waits for one particular thread, which on a busy machine takes a time
/// slice. So an ordered round gives a thread at most this many tasks, and is the last of its run.
const ORDERED_TASKS: usize = 300;

/// Runs and checks at least this many committed transactions.
pub fn run(seed: u64, transactions: u64) -> Tally {
    let mut random = Rng::with_seed(seed);
    let choices = [Interfaces::Native, Interfaces::Native, Interfaces::Both, Interfaces::Compiled];
    let interfaces = choices[random.usize(..choices.len())];
    // A program that only `-fgnu-tm` has compiled knows nothing of TinySTM's calls.
    let is_native = interfaces != Interfaces::Compiled;
    if interfaces == Interfaces::Native {
        stm_init()
    } else {
        _ = config()
    }
    let is_opaque = selection::configured().spec().is_opaque;
    let guarantee = if is_opaque { Guarantee::Opacity } else { Guarantee::Serialisability };
    let (arena, mut tally) = (Arena::map(), Tally::default());
    // Both keep the process on the software path for good, so they wait for half-time.
    let (uses_units, uses_order) =
        (is_native && random.u8(..4) == 0, is_native && random.u8(..16) == 0);
    let tasks_per_round = (transactions as usize).div_ceil(4);
    let (mut round, mut tasks_done, mut is_ordered) = (0, 0, false);
    while tally.get("committed") < transactions && !is_ordered {
        let is_late = 2 * tasks_done >= transactions as usize;
        is_ordered = uses_order && is_late;
        if is_ordered {
            mod_order_init();
        }
        let profile = Profile::draw(
            &mut random,
            interfaces,
            uses_units && is_late,
            exactness::is_promised(config()),
        );
        note_place(format!("seed {seed}, round {round}, held to {guarantee:?}, {profile:?}"));
        // SAFETY: the call has no precondition.
        unsafe { libc::alarm(ROUND_SECONDS) };
        let most_tasks =
            profile.most_tasks().min(if is_ordered { ORDERED_TASKS } else { usize::MAX });
        let tasks = tasks_per_round.div_ceil(profile.threads).min(most_tasks);
        let history = play(arena, &profile, random.u64(..), tasks, &mut tally);
        if let Err(impasse) = order::check(&history, guarantee) {
            violation(&cycle::explain(&history, &impasse, guarantee));
        }
        round += 1;
        tasks_done += tasks * profile.threads;
    }
    tally
}

fn play(arena: Arena, profile: &Profile, seed: u64, tasks: usize, tally: &mut Tally) -> History {
    let first = arena.contents();
    let start = &Barrier::new(profile.threads);
    let lanes = std::thread::scope(|scope| {
        let spawn = |thread: u64| {
            scope.spawn(move || {
                let mut random = Rng::with_seed(seed.wrapping_add(thread));
                hooks::arm(profile, seed, random.u64(..));
                // The library registers and retires a thread that does not do so itself.
                let is_tidy = random.u8(..4) != 0;
                if is_tidy {
                    stm_init_thread();
                }
                start.wait();
                let lane = worker::work(arena, profile, random.u64(..), tasks);
                if is_tidy {
                    stm_exit_thread();
                }
                let tally = count(&lane);
                (lane, tally)
            })
        };
        let threads: Vec<_> = (0..profile.threads as u64).map(spawn).collect();
        let results = threads.into_iter().map(|thread| thread.join().expect("a thread panicked"));
        results.inspect(|(_, counts)| tally.merge(counts)).map(|(lane, _)| lane).collect()
    });
    History { first, last: arena.contents(), lanes }
}

fn count(lane: &Lane) -> Tally {
    let mut tally = hooks::reached();
    for alike in lane.attempts.chunk_by(|one, other| one.kind == other.kind) {
        tally.add(alike[0].kind, alike.len() as u64);
    }
    let committed = lane.attempts.iter().filter(|attempt| attempt.is_committed).count();
    tally.add("exactness", lane.probes);
    tally.add("committed", committed as u64);
    tally.add("aborted", (lane.attempts.len() - committed) as u64);
    tally
}

#[cfg(feature = "hooks")]
mod hooks {
    use ferrostm::sys::checking::{self, Step};

    use super::{Profile, Rng, Tally};

    /// Delays the calling thread now and then at every step, and often at a few of them.
    pub fn arm(profile: &Profile, round_seed: u64, thread_seed: u64) {
        // SAFETY: the call takes no pointer. It makes short sleeps short.
        unsafe { libc::prctl(libc::PR_SET_TIMERSLACK, 1) };
        let mut random = Rng::with_seed(round_seed);
        let favourites = [(); 2].map(|()| Step::ALL[random.usize(..Step::ALL.len())].0);
        let rarity = |step| profile.delays / if favourites.contains(&step) { 20 } else { 1 };
        checking::delay_steps(thread_seed, rarity);
    }

    pub fn reached() -> Tally {
        let mut tally = Tally::default();
        for &(step, _) in Step::ALL {
            tally.add(&format!("{step:?}"), checking::times_reached(step));
        }
        tally
    }
}

#[cfg(not(feature = "hooks"))]
mod hooks {
    pub fn arm(_profile: &super::Profile, _round_seed: u64, _thread_seed: u64) {}

    pub fn reached() -> super::Tally {
        super::Tally::default()
    }
}
