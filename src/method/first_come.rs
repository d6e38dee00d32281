//! `wb-ctl` under `STM_CM=fifo`: conflicting transactions commit in their order of arrival.
//!
//! Each attempt marks the locks that it uses in a bitmap of its own, which stands for the paper's
//! list on each object. A committer locks its writes, looks for marks, and applies `fifo`'s rule.
//! Versions still keep snapshots consistent, so the marks only decide who wins.

use policies::fifo::{self, Contender, Verdict};

use super::attempt::{Algorithm, Attempt};
use super::snapshot;
use super::wb_ctl::{self, WbCtl};
use crate::contention::status::{self, Phase, State, Status};
use crate::contention::{self, token};
use crate::memory::abort::{Abort, Cause, Outcome};
use crate::memory::lock_table::{LOCKS, LockTable};
use crate::sys::cpu::CpuClock;
use crate::sys::log::Log;
use crate::sys::memory::{Address, Word};
use crate::sys::patience::Patience;
use crate::sys::signal::FOR_EVER;
use crate::sys::stack::DeadFrames;
use crate::sys::sync::{AtomicU64, Counter, Ordering, fence};
use crate::sys::time::{MICROSECOND, MILLISECOND, now};
use crate::sys::wait;
use crate::threads::{PerThread, ThreadId, roster};

/// A thread that gets no processor time for this long is preempted or blocked.
const PROBE: u64 = 20 * MICROSECOND;

/// The longest wait for a running contender, which may be spinning until the waiter commits.
const LONGEST_WAIT: u64 = 100 * MILLISECOND;
/// It doubles with each of the contender's losses, up to this many times.
const MOST_DOUBLINGS: u32 = 4;
static PATIENCE: Patience = Patience::new();

/// The method.
pub struct FirstCome;

/// What a thread shows to committers.
struct Presence {
    /// One bit for each lock that the attempt has used.
    marks: Box<[AtomicU64]>,
    /// The words of `marks` that are not zero.
    marked: Log<usize>,
    clock: CpuClock,
    /// How long others wait for the attempt.
    patience: Counter,
}

// SAFETY: only the thread with its id uses `marked`, or after a `fork` the only thread.
unsafe impl Sync for Presence {}

static PRESENCES: PerThread<Presence> = PerThread::new();

fn presence(attempt: &Attempt) -> &'static Presence {
    PRESENCES.own(attempt.thread())
}

impl Default for Presence {
    fn default() -> Presence {
        Presence {
            marks: (0..LOCKS / 64).map(|_| AtomicU64::new(0)).collect(),
            marked: Log::new(),
            clock: CpuClock::new(),
            patience: Counter::new(),
        }
    }
}

impl Presence {
    fn position(address: Address) -> (usize, u64) {
        let index = LockTable::index(address.get());
        (index / 64, 1 << (index % 64))
    }

    fn mark(&self, address: Address) {
        let (word, bit) = Presence::position(address);
        let marks = &self.marks[word];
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
        self.marks[word].load(Ordering::SeqCst) & bit != 0
    }

    fn clear(&self) {
        while let Some(word) = self.marked.pop() {
            self.marks[word].store(0, Ordering::Relaxed);
        }
    }
}

/// Spins until `ready`, but only while `other` is on a core. Returns whether it came true.
///
/// To sleep here would make the waiter look preempted, and cost it its place.
fn spin_while_running(other: &Status, ready: impl Fn() -> bool) -> bool {
    if wait::briefly(&ready) {
        return true;
    }
    let Some(presence) = PRESENCES.get(other.thread()) else { return false };
    let began = now();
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
        if used == used_before || PATIENCE.has_run_out(presence.patience.get(), next_probe - began)
        {
            return ready();
        }
    }
}

/// The committer whose lock caused an abort.
fn holder(abort: &Abort) -> Option<&'static Status> {
    abort.lock.thread().filter(|_| abort.lock.is_held()).and_then(status::of)
}

/// Repeats a step that meets a committer's lock, because that committer may yet give way. Of two
/// committers the later drops its locks first, so they cannot wait for each other.
fn patiently<T>(
    attempt: &Attempt,
    is_committing: bool,
    step: impl Fn() -> Outcome<T>,
) -> Outcome<T> {
    loop {
        let abort = match step() {
            Err(abort) => abort,
            done => return done,
        };
        attempt.contender.status.check()?;
        let holder = holder(&abort).ok_or(abort)?;
        let is_irrevocable = holder.phase().state() == State::Protected;
        if is_committing && (is_irrevocable || holder.is_older_than(&attempt.contender.status)) {
            attempt.buffer().unlock(attempt.locks());
        }
        let is_released = || contention::has_changed(&abort);
        if !spin_while_running(holder, is_released) {
            contention::await_release(&abort, FOR_EVER);
        }
    }
}

/// An attempt of another thread that has used something which the committer writes.
#[derive(Clone, Copy)]
struct Rival {
    status: &'static Status,
    phase: Phase,
}

fn rivals(attempt: &Attempt) -> Vec<Rival> {
    let rival = |thread: ThreadId| {
        let (status, presence) = (status::of(thread)?, PRESENCES.get(thread)?);
        let phase = status.phase();
        let conflicts = phase.state() == State::Active
            && attempt.writes.iter().any(|write| presence.has_marked(write.address));
        conflicts.then_some(Rival { status, phase })
    };
    roster::others(&attempt.member).filter_map(|other| rival(other.id)).collect()
}

/// Commits, unless there is a rival to give way to. `preempted` lists attempts to overtake.
fn try_commit(
    attempt: &Attempt,
    dead: DeadFrames,
    preempted: &[(ThreadId, Phase)],
) -> Outcome<Option<Rival>> {
    wb_ctl::lock_writes(attempt)?;
    let rivals = rivals(attempt);
    let contenders = rivals.iter().map(|rival| Contender {
        arrival: rival.status.arrival(),
        is_active: true,
        is_running: !preempted.contains(&(rival.status.thread(), rival.phase)),
    });
    // The others wait for a transaction with either right.
    if !attempt.is_irrevocable()
        && !attempt.contender.place.has_ticket()
        && let Verdict::GiveWayTo(winner) =
            fifo::decide(attempt.contender.status.arrival(), contenders)
    {
        attempt.buffer().unlock(attempt.locks());
        return Ok(Some(rivals[winner]));
    }
    attempt.contender.status.check()?;
    let released = snapshot::serialise(attempt, || ())?;
    rivals.iter().for_each(|rival| rival.status.kill(rival.phase, attempt.thread()));
    wb_ctl::publish(attempt, dead, released);
    Ok(None)
}

fn commit_in_turn(attempt: &Attempt, dead: DeadFrames) -> Outcome<()> {
    let mut preempted = Vec::new();
    loop {
        attempt.contender.status.check()?;
        let Some(winner) = patiently(attempt, true, || try_commit(attempt, dead, &preempted))?
        else {
            return Ok(());
        };
        let is_decided =
            || winner.status.phase() != winner.phase || attempt.contender.status.is_killed();
        if !spin_while_running(winner.status, || is_decided() || token::is_taken()) {
            preempted.push((winner.status.thread(), winner.phase));
        } else if !is_decided() {
            return Err(Abort::new(Cause::Irrevocable));
        }
    }
}

fn end(attempt: &Attempt) {
    presence(attempt).clear();
    attempt.contender.status.end();
}

impl Algorithm for FirstCome {
    const USES_MARKS: bool = true;

    fn begin(attempt: &Attempt) {
        let presence = presence(attempt);
        presence.clock.follow_this_thread();
        presence.patience.set(LONGEST_WAIT << attempt.contender.losses().min(MOST_DOUBLINGS));
        attempt.contender.expose();
        WbCtl::begin(attempt);
    }

    fn load(attempt: &Attempt, address: Address) -> Outcome<Word> {
        attempt.contender.status.check()?;
        presence(attempt).mark(address);
        // `snapshot` might drop a full read log, and a later arrival could then abort this one.
        if attempt.reads.is_full() {
            attempt.reads.grow();
        }
        attempt
            .buffer()
            .load(address, || patiently(attempt, false, || wb_ctl::read(attempt, address)))
    }

    fn store(attempt: &Attempt, address: Address, value: Word, mask: Word) -> Outcome<()> {
        attempt.contender.status.check()?;
        presence(attempt).mark(address);
        attempt.buffer().store(address, value, mask);
        Ok(())
    }

    fn secure(attempt: &Attempt) -> Outcome<()> {
        attempt.contender.status.protect()?;
        snapshot::secure(attempt)
    }

    fn commit(attempt: &Attempt, dead: DeadFrames) -> Outcome<()> {
        if !attempt.writes.is_empty() {
            commit_in_turn(attempt, dead)?;
        }
        end(attempt);
        Ok(())
    }

    fn roll_back(attempt: &Attempt, dead: DeadFrames) {
        WbCtl::roll_back(attempt, dead);
        end(attempt);
    }
}
