//! The modular managers: policies that decide, at each conflict, which side dies.
//!
//! `design::killable` asks them and carries the verdict out.

use std::cell::Cell;
use std::ffi::c_int;

use super::status;
use crate::config::Manager;
use crate::design::abort::Cause;
use crate::design::clock;
use crate::sys::sync::{AtomicU64, AtomicUsize, Ordering};
use crate::tx::lifecycle::config;
use crate::tx::{Attributes, Tx, paths};

/// A policy, as C sees it: told the two descriptors and the kind of conflict, it returns a verdict.
pub type Policy = unsafe extern "C" fn(me: *const Tx, other: *const Tx, conflict: c_int) -> c_int;

const KILL_SELF: c_int = 0;
const KILL_OTHER: c_int = 1;
/// With `KILL_SELF`: restart only once the contended lock is free.
const DELAY_RESTART: c_int = 4;

/// Makes a [`Policy`] of a closure that takes the two descriptors.
macro_rules! policy {
    ($rule:expr) => {{
        unsafe extern "C" fn policy(me: *const Tx, other: *const Tx, _: c_int) -> c_int {
            let rule: fn(&Tx, &Tx) -> c_int = $rule;
            // SAFETY: only `other_must_die` calls this, with two descriptors.
            unsafe { rule(&*me, &*other) }
        }
        policy
    }};
}

const AGGRESSIVE: Policy = policy!(|_, _| KILL_OTHER);
const TIMESTAMP: Policy = policy!(older_wins);
const KARMA: Policy = policy!(busier_wins);

/// The values of `cm_policy`.
const POLICIES: [(&str, Policy); 5] = [
    ("aggressive", AGGRESSIVE),
    ("suicide", policy!(|_, _| KILL_SELF)),
    ("delay", policy!(|_, _| KILL_SELF | DELAY_RESTART)),
    ("timestamp", TIMESTAMP),
    ("karma", KARMA),
];

fn older_wins(me: &Tx, other: &Tx) -> c_int {
    if status::is_older(me, other) { KILL_OTHER } else { KILL_SELF | DELAY_RESTART }
}

fn busier_wins(me: &Tx, other: &Tx) -> c_int {
    let rank = |tx: &Tx| (tx.contention.status.karma.get(), std::cmp::Reverse(tx.id));
    if rank(me) > rank(other) { KILL_OTHER } else { KILL_SELF }
}

/// The policy that the program has set, or 0.
static CHOSEN: AtomicUsize = AtomicUsize::new(0);
/// The `vr_threshold` that the program has set, or `u64::MAX`.
static THRESHOLD: AtomicU64 = AtomicU64::new(u64::MAX);

/// A thread's part in the modular managers.
pub(super) struct ModularState {
    /// The failed validations of the running transaction.
    invalidations: Cell<u32>,
    /// Whether the last verdict delays the restart.
    pub delays_restart: Cell<bool>,
}

impl ModularState {
    pub const fn new() -> Self {
        ModularState { invalidations: Cell::new(0), delays_restart: Cell::new(false) }
    }

    pub fn aborted(&self, cause: Cause) {
        if matches!(cause, Cause::ValidateRead | Cause::ValidateWrite | Cause::ValidateCommit) {
            self.invalidations.set(self.invalidations.get().saturating_add(1));
        } else if cause == Cause::Explicit {
            // It may be waiting for a write that its visible reads would keep out.
            self.invalidations.set(0);
        }
    }

    pub fn transaction_ended(&self) {
        self.invalidations.set(0);
        self.delays_restart.set(false);
    }
}

fn policy() -> Option<Policy> {
    // SAFETY: the value is 0 or came from `set_policy`.
    let chosen: Option<Policy> = unsafe { std::mem::transmute(CHOSEN.load(Ordering::SeqCst)) };
    chosen.or_else(|| match config().manager {
        Manager::Aggressive => Some(AGGRESSIVE),
        Manager::Timestamp => Some(TIMESTAMP),
        Manager::Karma => Some(KARMA),
        _ => None,
    })
}

/// Whether the environment or the program has chosen a modular manager. That is never undone.
pub fn is_in_force() -> bool {
    policy().is_some()
}

/// Whether the policy compares the work that transactions have done.
pub fn weighs_work() -> bool {
    policy().is_some_and(|policy| std::ptr::fn_addr_eq(policy, KARMA))
}

/// The policy with this name, in any letter case.
pub fn named(name: &str) -> Option<Policy> {
    POLICIES.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, policy)| *policy)
}

/// Puts a policy in force from each thread's next attempt. Fails if the design cannot kill.
///
/// # Safety
/// Any thread may call the function for the rest of the run.
pub unsafe fn set_policy(policy: Policy) -> bool {
    if !config().allows_modular_managers() {
        return false;
    }
    // A claim keeps only the low bits of its version, and takes the rest from the clock.
    clock::keep_exact();
    CHOSEN.store(policy as usize, Ordering::SeqCst);
    paths::require_software();
    paths::withdraw_all();
    true
}

/// The failed validations after which a transaction's reads turn visible. Negative for never.
pub fn visible_reads_threshold() -> c_int {
    u32::try_from(THRESHOLD.load(Ordering::Relaxed)).map_or(config().vr_threshold, u32::cast_signed)
}

/// Replaces the threshold that the environment gave.
pub fn set_visible_reads_threshold(threshold: c_int) {
    THRESHOLD.store(threshold.cast_unsigned().into(), Ordering::Relaxed);
}

/// Whether the attempt that is beginning takes a lock for each read.
pub fn reads_visibly(tx: &Tx) -> bool {
    let threshold = u32::try_from(visible_reads_threshold());
    tx.attributes.get().has(Attributes::VISIBLE_READS)
        || threshold.is_ok_and(|threshold| tx.contention.modular.invalidations.get() >= threshold)
}

/// Asks the policy about a conflict with `other`. `cause` is what `tx` aborts with if it loses.
pub fn other_must_die(tx: &Tx, other: &Tx, cause: Cause) -> bool {
    // The four kinds of conflict have the order of their causes, and start from 0.
    let conflict = cause as c_int - Cause::ReadRead as c_int;
    // SAFETY: by `set_policy`.
    let verdict = policy().map_or(KILL_SELF, |policy| unsafe { policy(tx, other, conflict) });
    tx.contention.modular.delays_restart.set(verdict & DELAY_RESTART != 0);
    verdict & KILL_OTHER != 0
}
