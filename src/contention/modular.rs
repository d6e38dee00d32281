//! The modular managers: rules that decide, at each conflict, which side dies.

use std::cell::Cell;
use std::ffi::{c_int, c_void};

use super::status::Status;
use crate::config::Manager;
use crate::memory::abort::Cause;
use crate::sys::sync::{AtomicU32, AtomicUsize, Ordering};

/// A rule of the program's: told the two descriptors and the kind of conflict, it returns a verdict.
pub type Function = unsafe extern "C" fn(me: *mut c_void, other: *mut c_void, kind: c_int) -> c_int;

/// One of ours.
type Rule = fn(me: &Status, other: &Status) -> c_int;

const KILL_SELF: c_int = 0;
const KILL_OTHER: c_int = 1;
/// With `KILL_SELF`: restart only once the contended lock is free.
const DELAY_RESTART: c_int = 4;

/// The values of `cm_policy`.
const RULES: [(&str, Rule); 5] = [
    ("karma", busier_wins),
    ("aggressive", |_, _| KILL_OTHER),
    ("suicide", |_, _| KILL_SELF),
    ("delay", |_, _| KILL_SELF | DELAY_RESTART),
    ("timestamp", older_wins),
];

fn older_wins(me: &Status, other: &Status) -> c_int {
    if me.is_older_than(other) { KILL_OTHER } else { KILL_SELF | DELAY_RESTART }
}

fn busier_wins(me: &Status, other: &Status) -> c_int {
    let rank = |status: &Status| (status.karma.get(), std::cmp::Reverse(status.thread()));
    if rank(me) > rank(other) { KILL_OTHER } else { KILL_SELF }
}

/// A rule's position in [`RULES`] + 1, or the address of a [`Function`].
#[derive(Clone, Copy)]
pub struct Policy(usize);

impl Policy {
    const KARMA: Policy = Policy(1);

    /// The rule with this name, in any letter case.
    pub fn named(name: &str) -> Option<Policy> {
        let position = RULES.iter().position(|(known, _)| known.eq_ignore_ascii_case(name));
        position.map(|position| Policy(position + 1))
    }

    /// # Safety
    /// Any thread may call the function for the rest of the run.
    pub unsafe fn calling(function: Function) -> Policy {
        Policy(function as usize)
    }

    fn decide(self, me: &Status, other: &Status, kind: c_int) -> c_int {
        match RULES.get(self.0 - 1) {
            Some((_, rule)) => rule(me, other),
            // SAFETY: by `calling`.
            None => unsafe {
                std::mem::transmute::<usize, Function>(self.0)(
                    me.descriptor(),
                    other.descriptor(),
                    kind,
                )
            },
        }
    }
}

/// The policy in force, or 0.
static CHOSEN: AtomicUsize = AtomicUsize::new(0);
static THRESHOLD: AtomicU32 = AtomicU32::new(0);

pub(super) fn init(manager: Manager, threshold: c_int) {
    use crate::config::Choice;
    Policy::named(manager.name()).filter(|_| manager.kills()).into_iter().for_each(choose);
    set_visible_reads_threshold(threshold);
}

/// Puts a policy in force. That is never undone.
pub fn choose(policy: Policy) {
    CHOSEN.store(policy.0, Ordering::SeqCst);
}

fn policy() -> Option<Policy> {
    Some(CHOSEN.load(Ordering::SeqCst)).filter(|&chosen| chosen != 0).map(Policy)
}

/// Whether the environment or the program has chosen a modular manager.
pub fn is_in_force() -> bool {
    policy().is_some()
}

/// Whether the policy compares the work that transactions have done.
pub fn weighs_work() -> bool {
    policy().is_some_and(|policy| policy.0 == Policy::KARMA.0)
}

/// The failed validations after which a transaction's reads turn visible. Negative for never.
pub fn visible_reads_threshold() -> c_int {
    THRESHOLD.load(Ordering::Relaxed).cast_signed()
}

/// Replaces that threshold.
pub fn set_visible_reads_threshold(threshold: c_int) {
    THRESHOLD.store(threshold.cast_unsigned(), Ordering::Relaxed);
}

/// What a transaction's conflicts so far mean for its next attempt.
pub struct Verdicts {
    /// Its failed validations.
    invalidations: Cell<u32>,
    /// Whether the last verdict delays the restart.
    delays_restart: Cell<bool>,
}

impl Verdicts {
    pub(super) const fn new() -> Self {
        Verdicts { invalidations: Cell::new(0), delays_restart: Cell::new(false) }
    }

    /// Asks the policy about a conflict with `other`. `cause` is what `me` aborts with if it loses.
    pub fn other_must_die(&self, me: &Status, other: &Status, cause: Cause) -> bool {
        // The four kinds of conflict have the order of their causes, and start from 0.
        let kind = cause as c_int - Cause::ReadRead as c_int;
        let verdict = policy().map_or(KILL_SELF, |policy| policy.decide(me, other, kind));
        self.delays_restart.set(verdict & DELAY_RESTART != 0);
        verdict & KILL_OTHER != 0
    }

    /// Whether the transaction has failed often enough to take a lock for each read.
    pub fn call_for_visible_reads(&self) -> bool {
        u32::try_from(visible_reads_threshold()).is_ok_and(|most| self.invalidations.get() >= most)
    }

    pub(super) fn take_delay(&self) -> bool {
        self.delays_restart.take()
    }

    pub(super) fn aborted(&self, cause: Cause) {
        if matches!(cause, Cause::ValidateRead | Cause::ValidateWrite | Cause::ValidateCommit) {
            self.invalidations.set(self.invalidations.get().saturating_add(1));
        } else if cause == Cause::Explicit {
            // It may be waiting for a write that its visible reads would keep out.
            self.invalidations.set(0);
        }
    }

    pub(super) fn transaction_ended(&self) {
        self.invalidations.set(0);
        self.delays_restart.set(false);
    }
}
