//! Hooks for the project's own checks: yield points, deliberate bugs and shorter waits.
//!
//! Without the `checking` feature each of them compiles to nothing. See `docs/testing.md`.

macro_rules! listed {
    ($(#[$doc:meta])* $type:ident { $($variant:ident => $summary:literal,)+ }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $type {
            $(#[doc = $summary] $variant,)+
        }

        impl $type {
            /// Every value in order, with its description.
            pub const ALL: &[($type, &str)] = &[$(($type::$variant, $summary),)+];
        }
    };
}

listed! {
    /// A place in a protocol where the thread may be delayed. The checker must reach each.
    Step {
        Announcing => "About to set `running`",
        Announced => "Has set `running`, and not read its pass",
        Stopped => "Has cleared `running`",
        Snapshot => "Has read the clock, and not published its epoch",
        LockSeen => "Between a lock and the word under it",
        WordRead => "Between a word and the second look at its lock",
        Locking => "Has seen a lock free, and is about to take it",
        Releasing => "About to change a lock that it holds",
        Validating => "About to check one entry of the read log",
        Extending => "Has validated, and not moved its snapshot",
        Stamping => "About to look whether it must tick",
        Stamped => "Has ticked if it must, and not validated",
        Writing => "About to write to the program's memory",
        Undoing => "About to restore one word",
        Marked => "Has marked a stripe, and not looked for its writer",
        Wounding => "Has seen a rival's phase, and is about to wound it",
        Unlisting => "Has moved the last reader down the list, and not shortened it",
        Granting => "Has been admitted, and has no pass yet",
        Withdrawing => "About to withdraw a pass",
        PathChanging => "Has stopped the others, and not changed the path",
        Preempting => "Has waited in vain for another thread's solo transaction",
        Revoking => "Has found the owner running, and not locked its writes",
        Adopted => "Has found its solo transaction revoked",
        TurnTaken => "Has taken the turn, and not announced its attempt",
        SoloCheck => "Has acted on the solo path, and not checked that it is still alone",
        TokenTaken => "Has taken the irrevocability token",
        Paused => "Has stopped all others, and not begun its serial transaction",
        UnitLocked => "A unit store holds its lock, and has no stamp",
        Sweeping => "Has read the epochs, and not freed anything",
        Rewinding => "Has cleared the locks, and not wound the clock back",
        Queued => "Has waited at a gate, and has a seat",
    }
}

listed! {
    /// A deliberate bug, which `STM_BUG` names. The checker or a model must catch each.
    Bug {
        SkippedValidation => "A commit does not validate its reads",
        BlindExtension => "A snapshot is extended without validation",
        SingleLook => "A load does not look at the lock again",
        EarlyStamp => "A commit takes its stamp before it writes back, although loads look once",
        EarlyRelease => "A commit releases its locks before it writes back",
        MissingUndo => "An undo leaves the first write in place",
        WideWrite => "A buffered store of part of a word is written back whole",
        IgnoredToken => "Writers commit beside an irrevocable transaction",
        SkippedQuiescence => "A change of path does not wait for running transactions",
        UnlockedRevocation => "A revoker does not lock what the solo transaction wrote",
        ForgottenLog => "An attempt moves to the lock table with an empty read log",
        EarlyWrite => "A store that should be buffered also goes to memory",
        LateLock => "A store takes its lock only at the commit",
        SilentRewrite => "A commit that changes no value leaves no new version",
        SecondRead => "Validation reads each word again",
        SkippedWait => "A -fgnu-tm writer does not wait for the attempts that were running at its commit",
        HastyReader => "A -fgnu-tm reader does not wait although a writer is still waiting",
        IgnoredReader => "A writer that tires of waiting for a visible reader does not wound it",
        UnfeltWound => "A wounded attempt goes on reading",
        AbandonedVictim => "A writer commits before the attempts that it has wounded have ended",
        LostReader => "A reader is taken off the list in the middle of an attempt",
        EarlyFree => "A freed block does not wait for its readers",
        SharedTurn => "A thread runs without waiting for the turn",
        MissingBarrier => "The heavy barrier is an ordinary fence",
        EarlyLook => "A thread looks at its pass before it announces that it is running",
        StalePass => "A pass is granted although it was withdrawn meanwhile",
        ExtraSeat => "A gate admits one thread too many",
        BlindSleep => "A waiter sleeps without a last look at its condition",
        SharedToken => "The first waiter takes the irrevocability token although another thread has it",
        UnfencedPass => "A thread with a fenced pass begins without the fence",
        HastyParking => "A thread is parked although it is running",
        LostWakeUp => "A commit does not wake a thread that has fallen asleep in stm_retry",
        LateWatch => "stm_retry lists a word only after it has read it",
        SilentVacancy => "A thread that leaves a gate wakes nobody",
    }
}

/// A yield point.
#[inline(always)]
pub fn step(_step: Step) {
    #[cfg(feature = "checking")]
    armed::step(_step);
}

/// Whether this bug is switched on.
#[inline(always)]
pub fn has_bug(_bug: Bug) -> bool {
    #[cfg(feature = "checking")]
    return armed::bug() == Some(_bug);
    #[cfg(not(feature = "checking"))]
    false
}

/// A time limit, cut short under the feature so that brief runs get past it.
pub const fn shortened(nanos: u64) -> u64 {
    if cfg!(feature = "checking") { nanos / 100 } else { nanos }
}

#[cfg(feature = "checking")]
pub use armed::{delay_steps, times_reached};

#[cfg(feature = "checking")]
mod armed {
    use std::cell::{Cell, RefCell};
    use std::sync::LazyLock;
    use std::time::Duration;

    use fastrand::Rng;

    use super::{Bug, Step};
    use crate::sys::{fatal, wait};

    const STEPS: usize = Step::ALL.len();

    struct Plan {
        random: RefCell<Rng>,
        /// Each step delays the thread once in this many times, or never if that is 0.
        rarity: [Cell<u32>; STEPS],
        reached: [Cell<u64>; STEPS],
    }

    thread_local! {
        static PLAN: Plan = const {
            Plan {
                random: RefCell::new(Rng::with_seed(0)),
                rarity: [const { Cell::new(0) }; STEPS],
                reached: [const { Cell::new(0) }; STEPS],
            }
        };
    }

    /// Has each step delay the calling thread once in `rarity(step)` times; 0 means never.
    pub fn delay_steps(seed: u64, rarity: impl Fn(Step) -> u32) {
        PLAN.with(|plan| {
            plan.random.borrow_mut().seed(seed);
            Step::ALL.iter().for_each(|&(step, _)| plan.rarity[step as usize].set(rarity(step)));
        });
    }

    /// How often the calling thread has reached a step.
    pub fn times_reached(step: Step) -> u64 {
        PLAN.with(|plan| plan.reached[step as usize].get())
    }

    pub(super) fn step(step: Step) {
        PLAN.with(|plan| {
            plan.reached[step as usize].update(|count| count + 1);
            let rarity = plan.rarity[step as usize].get();
            if rarity != 0 && plan.random.borrow_mut().u32(..rarity) == 0 {
                delay(&mut plan.random.borrow_mut());
            }
        });
    }

    /// A spin lets a thread on another core overtake; a sleep lets in one that has no core.
    #[cold]
    fn delay(random: &mut Rng) {
        match random.u8(..4) {
            0 => std::thread::sleep(Duration::from_micros(random.u64(1..=20))),
            _ => wait::spin(random.u32(..100)),
        }
    }

    pub(super) fn bug() -> Option<Bug> {
        static BUG: LazyLock<Option<Bug>> = LazyLock::new(|| {
            let name = std::env::var("STM_BUG").ok().filter(|name| !name.is_empty())?;
            let mut bugs = Bug::ALL.iter().map(|&(bug, _)| bug);
            let bug = bugs.find(|bug| format!("{bug:?}") == name);
            bug.or_else(|| fatal!("STM_BUG={name:?}: unknown bug"))
        });
        *BUG
    }
}
