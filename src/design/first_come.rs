//! `wb-ctl` under `STM_CM=fifo`: conflicting transactions commit in their order of arrival.
//!
//! Each attempt marks the locks that it uses in a bitmap of its own, which stands for the paper's
//! list on each object. A committer locks its writes, looks for marks, and applies `fifo`'s rule.
//! Versions still keep snapshots consistent, so the marks only decide who wins.

use std::sync::OnceLock;

use super::abort::{Abort, Cause, Outcome};
use super::lock_table::{LOCKS, LockTable};
use super::{Design, buffer, snapshot, wb_ctl};
use crate::contention;
use crate::contention::fifo::{self, Contender, Verdict};
use crate::contention::status::{self, Phase, State};
use crate::sched::ThreadId;
use crate::sys::cpu::CpuClock;
use crate::sys::log::Log;
use crate::sys::memory::{Address, Word};
use crate::sys::stack::DeadFrames;
use crate::sys::sync::{AtomicU64, Counter, Ordering, fence};
use crate::sys::time::{MICROSECOND, MILLISECOND, now};
use crate::sys::wait;
use crate::tx::{Tx, irrevocable, registry};

/// A thread that gets no processor time for this long is preempted or blocked.
const PROBE: u64 = 20 * MICROSECOND;

/// The longest wait for a running contender, which may be spinning until the waiter commits.
const PATIENCE: u64 = 100 * MILLISECOND;
/// It doubles with each of the contender's losses, up to this many times.
const MOST_DOUBLINGS: u32 = 4;

/// The design.
pub struct FirstCome;

/// What a thread shows to committers.
pub(super) struct Presence {
    /// One bit for each lock that the attempt has used.
    marks: OnceLock<Box<[AtomicU64]>>,
    /// The words of `marks` that are not zero.
    marked: Log<usize>,
    clock: CpuClock,
    /// How long others wait for the attempt.
    patience: Counter,
}

impl Presence {
    pub(super) const fn new() -> Presence {
        Presence {
            marks: OnceLock::new(),
            marked: Log::new(),
            clock: CpuClock::new(),
            patience: Counter::new(),
        }
    }

    fn position(address: Address) -> (usize, u64) {
        let index = LockTable::index(address.get());
        (index / 64, 1 << (index % 64))
    }

    fn own_marks(&self) -> &[AtomicU64] {
        self.marks.get_or_init(|| (0..LOCKS / 64).map(|_| AtomicU64::new(0)).collect())
    }

    fn mark(&self, address: Address) {
        let (word, bit) = Presence::position(address);
        let marks = &self.own_marks()[word];
        let old = marks.load(Ordering::Relaxed);
        if old == 0 {
            self.marked.push(word);
        }
        if old & bit == 0 {
            marks.store(old | bit, Ordering::Relaxed);
            // Orders the mark before the look at the lock: a committer sees the one, or we see
            // the other.
            fence(Ordering::SeqCst);
        }
    }

    fn has_marked(&self, address: Address) -> bool {
        let (word, bit) = Presence::position(address);
        self.marks.get().is_some_and(|marks| marks[word].load(Ordering::SeqCst) & bit != 0)
    }

    fn clear(&self) {
        while let Some(word) = self.marked.pop() {
            self.own_marks()[word].store(0, Ordering::Relaxed);
        }
    }

    pub(super) fn release(&self) {
        self.marked.release();
    }
}

/// Spins until `ready`, but only while `other` is on a core. Returns whether it came true.
///
/// To sleep here would make the waiter look preempted, and cost it its place.
fn spin_while_running(other: &Tx, ready: impl Fn() -> bool) -> bool {
    if wait::briefly(&ready) {
        return true;
    }
    let presence = &other.designs.presence;
    let deadline = now() + presence.patience.get();
    let mut used = presence.clock.read();
    loop {
        let next_probe = now() + PROBE;
        while now() < next_probe {
            if ready() {
                return true;
            }
            wait::spin(2);
        }
        let used_before = std::mem::replace(&mut used, presence.clock.read());
        if used == used_before || next_probe > deadline {
            return ready();
        }
    }
}

/// The committer whose lock caused an abort.
fn holder(abort: &Abort) -> Option<&'static Tx> {
    abort.lock.thread().filter(|_| abort.lock.is_held()).and_then(registry::get)
}

/// Repeats a step that meets a committer's lock, because that committer may yet give way. Of two
/// committers the later drops its locks first, so they cannot wait for each other.
fn patiently<T>(tx: &Tx, is_committing: bool, step: impl Fn() -> Outcome<T>) -> Outcome<T> {
    loop {
        let abort = match step() {
            Err(abort) => abort,
            done => return done,
        };
        tx.contention.status.check()?;
        let holder = holder(&abort).ok_or(abort)?;
        let is_irrevocable = holder.contention.status.phase().state() == State::Protected;
        if is_committing && (is_irrevocable || status::is_older(holder, tx)) {
            buffer::unlock(tx);
        }
        let is_released = || contention::has_changed(tx, &abort);
        if !spin_while_running(holder, is_released) {
            wait::until(is_released);
        }
    }
}

/// An attempt of another thread that has used something which the committer writes.
#[derive(Clone, Copy)]
struct Rival {
    tx: &'static Tx,
    phase: Phase,
}

fn rivals(tx: &Tx) -> Vec<Rival> {
    let attempts = registry::others(tx).map(|tx| Rival { tx, phase: tx.contention.status.phase() });
    let conflicts = |rival: &Rival| {
        rival.phase.state() == State::Active
            && tx.writes.iter().any(|write| rival.tx.designs.presence.has_marked(write.address))
    };
    attempts.filter(conflicts).collect()
}

/// Commits, unless there is a rival to give way to. `preempted` lists attempts to overtake.
fn try_commit(
    tx: &Tx,
    dead: DeadFrames,
    preempted: &[(ThreadId, Phase)],
) -> Outcome<Option<Rival>> {
    wb_ctl::lock_writes(tx)?;
    let rivals = rivals(tx);
    let contenders = rivals.iter().map(|rival| Contender {
        arrival: rival.tx.contention.status.arrival(),
        is_active: true,
        is_running: !preempted.contains(&(rival.tx.id, rival.phase)),
    });
    // The others wait for a transaction with either right.
    if !tx.is_irrevocable()
        && !tx.order.has_ticket()
        && let Verdict::GiveWayTo(winner) = fifo::decide(tx.contention.status.arrival(), contenders)
    {
        buffer::unlock(tx);
        return Ok(Some(rivals[winner]));
    }
    tx.contention.status.check()?;
    let released = snapshot::serialise(tx)?;
    rivals.iter().for_each(|rival| rival.tx.contention.status.kill(rival.phase, tx));
    buffer::publish(tx, dead, released);
    Ok(None)
}

fn commit_in_turn(tx: &Tx, dead: DeadFrames) -> Outcome<()> {
    let mut preempted = Vec::new();
    loop {
        tx.contention.status.check()?;
        let Some(winner) = patiently(tx, true, || try_commit(tx, dead, &preempted))? else {
            return Ok(());
        };
        let is_decided = || {
            winner.tx.contention.status.phase() != winner.phase || tx.contention.status.is_killed()
        };
        if !spin_while_running(winner.tx, || is_decided() || irrevocable::is_taken()) {
            preempted.push((winner.tx.id, winner.phase));
        } else if !is_decided() {
            return Err(Abort::new(Cause::Irrevocable));
        }
    }
}

fn end(tx: &Tx) {
    tx.designs.presence.clear();
    tx.contention.status.end();
}

impl Design for FirstCome {
    fn begin(&self, tx: &Tx) {
        let presence = &tx.designs.presence;
        presence.clock.follow_this_thread();
        presence.patience.set(PATIENCE << tx.contention.losses().min(MOST_DOUBLINGS));
        status::begin(tx);
        snapshot::begin(tx);
        tx.fast_bound.set(0);
    }

    fn load(&self, tx: &Tx, address: Address) -> Outcome<Word> {
        tx.contention.status.check()?;
        tx.designs.presence.mark(address);
        // `snapshot` might drop a full read set, and a later arrival could then abort this one.
        if tx.reads.is_full() {
            tx.reads.grow();
        }
        buffer::load(tx, address, || patiently(tx, false, || wb_ctl::read(tx, address)))
    }

    fn store(&self, tx: &Tx, address: Address, value: Word, mask: Word) -> Outcome<()> {
        tx.contention.status.check()?;
        tx.designs.presence.mark(address);
        buffer::store(tx, address, value, mask);
        Ok(())
    }

    fn secure(&self, tx: &Tx) -> Outcome<()> {
        tx.contention.status.protect()?;
        snapshot::secure(tx)
    }

    fn commit(&self, tx: &Tx, dead: DeadFrames) -> Outcome<()> {
        if !tx.writes.is_empty() {
            commit_in_turn(tx, dead)?;
        }
        end(tx);
        Ok(())
    }

    fn roll_back(&self, tx: &Tx, dead: DeadFrames) {
        wb_ctl::WbCtl.roll_back(tx, dead);
        end(tx);
    }
}
