//! PulsatingSTM (Jafar et al.), completed in the manner of TicToc.
//!
//! Each stripe's value is valid from its write timestamp, which is the version in its lock, to its
//! read timestamp. A transaction keeps a logical time at which everything it has read is valid, and
//! commits at the earliest such time that follows every read of what it writes.
//!
//! A reader raises the read timestamp and then looks at the lock. A writer takes the lock and then
//! looks at the read timestamp. All four steps are sequentially consistent, so either the reader
//! sees the lock, or the writer commits after the raised timestamp.

use std::cell::Cell;

use super::attempt::{Algorithm, Attempt};
use super::wb_ctl::{self, WbCtl};
use crate::config::DesignSetting;
use crate::contention::token;
use crate::memory::abort::{Abort, Cause, Outcome};
use crate::memory::clock::{self, Stamp};
use crate::memory::lock_table::{LOCKS, LockTable, LockWord};
use crate::sys::log::Log;
use crate::sys::memory::{Address, Word};
use crate::sys::pages;
use crate::sys::stack::DeadFrames;
use crate::sys::sync::{AtomicU64, Counter, OnceLock, Ordering, fence};
use crate::threads::{PerThread, THREAD_BITS, roster};

pub(super) const SETTING: DesignSetting = DesignSetting {
    name: "pulsating",
    aliases: &[],
    summary: "Computes commit times from timestamps on the data, with no clock",
    parameter: c"PULSATING",
    options: &[],
    killing_managers: &[],
};

/// A logical time, in the unit of versions.
type Time = u64;

/// A read set this long that must move forward moves to the latest commit of any thread. Moving
/// one version at a time could take quadratic time.
const LEAP_FROM: usize = 32;

/// The method.
pub struct Pulsating;

#[derive(Clone, Copy)]
struct Read {
    address: Address,
    /// The lock, with the write timestamp.
    seen: LockWord,
    /// The read timestamp, as far as this transaction knows.
    valid_until: Time,
}

/// A thread's place in logical time.
#[derive(Default)]
struct Timeline {
    /// The time of the thread's latest commit, which its next transaction does not precede.
    committed: Counter,
    /// A time at which every read is valid.
    now: Cell<Time>,
    /// The least `valid_until` of the reads.
    valid_until: Cell<Time>,
    reads: Log<Read>,
}

// SAFETY: other threads use only `committed`.
unsafe impl Sync for Timeline {}

static TIMELINES: PerThread<Timeline> = PerThread::new();

static READ_TIMESTAMPS: OnceLock<&[AtomicU64; LOCKS]> = OnceLock::new();

fn read_timestamp(address: Address) -> &'static AtomicU64 {
    let table = READ_TIMESTAMPS.get_or_init(|| {
        static MEMORY: pages::Huge<{ size_of::<[AtomicU64; LOCKS]>() }> = pages::Huge::new();
        // SAFETY: the memory is aligned, zeroed and permanent.
        unsafe { &*MEMORY.start().cast() }
    });
    &table[LockTable::index(address.get())]
}

fn timelines() -> impl Iterator<Item = &'static Timeline> {
    roster::ids().filter_map(|thread| TIMELINES.get(thread))
}

/// Starts logical time again, along with the clock. No transaction may be running.
pub fn rewind() {
    if let Some(table) = READ_TIMESTAMPS.get() {
        table.iter().for_each(|timestamp| timestamp.store(0, Ordering::Relaxed));
        timelines().for_each(|timeline| timeline.committed.set(0));
    }
}

/// Makes the version `seen` valid until at least `time`, and returns until when. Fails if the lock
/// has changed.
#[inline]
fn prolong(attempt: &Attempt, address: Address, seen: LockWord, time: Time) -> Option<Time> {
    let timestamp = read_timestamp(address);
    let mut valid_until = timestamp.load(Ordering::SeqCst).max(seen.version());
    if valid_until < time {
        valid_until = timestamp.fetch_max(time, Ordering::SeqCst).max(time);
    }
    (attempt.lock_of(address).get() == seen).then_some(valid_until)
}

/// Makes an earlier read valid at `time`, and returns until when.
fn renew(attempt: &Attempt, read: Read, time: Time, cause: Cause) -> Outcome<Time> {
    loop {
        let current = attempt.lock_of(read.address).get();
        let conflict = Abort::at(cause, read.address, current);
        if current.is_held_like(attempt.held) {
            // Its own write is the next version, if none came between.
            let replaced = attempt.writes.get(current.entry()).previous;
            let conflict = Abort { lock: replaced, ..conflict };
            return if replaced == read.seen { Ok(time) } else { Err(conflict) };
        } else if current.is_held() {
            attempt.on_locked(conflict)?;
        } else if current != read.seen {
            return Err(conflict);
        } else if let Some(valid_until) = prolong(attempt, read.address, read.seen, time) {
            return Ok(valid_until);
        }
    }
}

/// Moves the transaction to a later time, at which all its reads must be valid.
fn move_to(attempt: &Attempt, time: Time, cause: Cause) -> Outcome<()> {
    let timeline = TIMELINES.own(attempt.thread());
    if time > timeline.valid_until.get() {
        let mut least = Time::MAX;
        for (entry, mut read) in timeline.reads.iter().enumerate() {
            if read.valid_until < time {
                read.valid_until = renew(attempt, read, time, cause)?;
                timeline.reads.set(entry, read);
            }
            least = least.min(read.valid_until);
        }
        timeline.valid_until.set(least);
    }
    timeline.now.set(time);
    Ok(())
}

/// Moves the transaction far enough to read a version that was written after its time.
#[inline(never)]
fn catch_up(attempt: &Attempt, written: Time) -> Outcome<()> {
    let timeline = TIMELINES.own(attempt.thread());
    let leaps = written > timeline.valid_until.get() && timeline.reads.len() >= LEAP_FROM;
    let latest = if leaps { timelines().map(|other| other.committed.get()).max() } else { None };
    move_to(attempt, latest.unwrap_or(0).max(written), Cause::ValidateRead)
}

#[inline]
fn read(attempt: &Attempt, address: Address) -> Outcome<Word> {
    let timeline = TIMELINES.own(attempt.thread());
    loop {
        let seen = attempt.lock_of(address).get();
        if seen.is_held() {
            attempt.on_locked(Abort::at(Cause::LockedRead, address, seen))?;
            continue;
        } else if !attempt.may_extend.get()
            && !attempt.is_irrevocable()
            && !seen.is_before(attempt.bound.get())
        {
            // The version may be from before commits kept the clock. The next attempt admits it.
            clock::advance_to(seen.version());
            return Err(Abort::at(Cause::ValidateRead, address, seen));
        } else if seen.version() > timeline.now.get() {
            catch_up(attempt, seen.version())?;
        }
        let value = address.read();
        // Orders the read of the data before the second read of the lock.
        fence(Ordering::Acquire);
        if let Some(valid_until) = prolong(attempt, address, seen, timeline.now.get()) {
            timeline.valid_until.set(timeline.valid_until.get().min(valid_until));
            timeline.reads.push(Read { address, seen, valid_until });
            attempt.reads.push(address);
            return Ok(value);
        }
    }
}

/// Takes the lock of a write entry, and returns its former state.
fn acquire(attempt: &Attempt, entry: usize, address: Address) -> Outcome<LockWord> {
    let lock = attempt.lock_of(address);
    loop {
        let seen = lock.get();
        if seen.is_held_like(attempt.held) {
            return Ok(seen);
        } else if seen.is_held() {
            attempt.on_locked(Abort::at(Cause::LockedWrite, address, seen))?;
        } else if lock.try_take(seen, attempt.held.at_entry(entry)) {
            return Ok(seen);
        }
    }
}

/// The earliest time for a write under a lock that the caller holds, and that was `previous`.
fn after_readers(address: Address, previous: LockWord) -> Time {
    read_timestamp(address).load(Ordering::SeqCst).max(previous.version()) + 1
}

/// `earliest`, or for a program that looks at versions or orders its commits, a time that also
/// follows the clock and is recorded in it.
fn commit_time(earliest: Time) -> Time {
    // The clock's limit also calls for the rewind.
    if !clock::is_watched() && earliest < clock::LIMIT {
        return earliest;
    }
    let time = earliest.max(clock::tick() >> THREAD_BITS);
    clock::advance_to(time);
    time
}

impl Algorithm for Pulsating {
    const USES_MARKS: bool = true;

    fn begin(attempt: &Attempt) {
        // The clock only serves `stm_free` and `stm_set_extension` here.
        WbCtl::begin(attempt);
        let timeline = TIMELINES.own(attempt.thread());
        // Memory that was never written has time 0, and a first write to it has time 1.
        timeline.now.set(timeline.committed.get().max(1));
        timeline.valid_until.set(Time::MAX);
        timeline.reads.clear();
    }

    fn load(attempt: &Attempt, address: Address) -> Outcome<Word> {
        attempt.buffer().load(address, || read(attempt, address))
    }

    fn store(attempt: &Attempt, address: Address, value: Word, mask: Word) -> Outcome<()> {
        attempt.buffer().store(address, value, mask);
        Ok(())
    }

    /// Reads that are all current can be renewed to any time, while no other transaction commits.
    fn secure(attempt: &Attempt) -> Outcome<()> {
        TIMELINES.own(attempt.thread()).reads.iter().try_for_each(|read| {
            let current = attempt.lock_of(read.address).get();
            let conflict = Abort::at(Cause::ValidateCommit, read.address, current);
            if current == read.seen { Ok(()) } else { Err(conflict) }
        })
    }

    fn commit(attempt: &Attempt, dead: DeadFrames) -> Outcome<()> {
        let timeline = TIMELINES.own(attempt.thread());
        if !attempt.writes.is_empty() {
            attempt.buffer().lock(|entry, address| acquire(attempt, entry, address))?;
            if !attempt.is_irrevocable() && token::is_taken() {
                return Err(Abort::new(Cause::Irrevocable));
            }
            let locks = attempt.writes.iter().filter(|write| !write.previous.is_held());
            let times = locks.map(|write| after_readers(write.address, write.previous));
            let time = commit_time(times.fold(timeline.now.get(), Time::max));
            move_to(attempt, time, Cause::ValidateCommit)?;
            wb_ctl::publish(attempt, dead, LockWord::free(time << THREAD_BITS, attempt.thread()));
        }
        timeline.committed.set(timeline.committed.get().max(timeline.now.get()));
        Ok(())
    }

    fn roll_back(attempt: &Attempt, dead: DeadFrames) {
        WbCtl::roll_back(attempt, dead);
    }

    fn stamp_unit_store(attempt: &Attempt, address: Address, previous: LockWord) -> Stamp {
        let committed = &TIMELINES.own(attempt.thread()).committed;
        committed.set(commit_time(after_readers(address, previous).max(committed.get())));
        committed.get() << THREAD_BITS
    }
}
