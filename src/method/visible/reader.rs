//! What a thread shows to writers: its read marks, its age, and whether its attempt is wounded.

use crate::memory::abort::{Abort, Cause, Outcome};
use crate::memory::lock_table::LockWord;
use crate::memory::stripes::{STRIPES, Stripe};
use crate::sys::checking::{Step, step};
use crate::sys::memory::Address;
use crate::sys::pages;
use crate::sys::sync::{AtomicU8, AtomicU64, AtomicUsize, Counter, Ordering, fence};
use crate::sys::time::now;
use crate::threads::{PerThread, ThreadId, roster, waiting};

static READERS: PerThread<Reader> = PerThread::new();

/// The number of an attempt, above these flags.
///
/// | from | to | by |
/// |---|---|---|
/// | idle or `UNLISTED` | `ACTIVE`, with the next number | the owner |
/// | `ACTIVE` | `WOUNDED` | another thread |
/// | `ACTIVE` | `PROTECTED` | the owner, to turn serial |
/// | any | idle, with no flag | the owner, once it has no lock and no mark |
/// | idle | `UNLISTED` | another thread; see [`super::roll`] |
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Phase(u64);

impl Phase {
    const UNLISTED: Phase = Phase(0);
    const ACTIVE: u64 = 1;
    const WOUNDED: u64 = 2;
    const PROTECTED: u64 = 4;
    const ONE_ATTEMPT: u64 = 8;

    pub fn is_idle(self) -> bool {
        self.0.is_multiple_of(Phase::ONE_ATTEMPT)
    }

    pub fn is_protected(self) -> bool {
        self.0 & Phase::PROTECTED != 0
    }

    fn number(self) -> u64 {
        self.0 / Phase::ONE_ATTEMPT
    }
}

/// One thread. All zeros is a reader that has never run.
#[repr(C, align(128))]
pub struct Reader {
    /// Not 0 for each stripe that the attempt has read.
    marks: [AtomicU8; STRIPES],
    phase: AtomicU64,
    /// The number of the latest attempt, in its place in a phase.
    attempts: Counter,
    /// The conflicts that its transaction has lost in a row, and the time of the first.
    losses: Counter,
    first_lost_at: Counter,
    thread: AtomicUsize,
    /// The thread whose attempt it waits for, + 1, and over which word.
    awaits: AtomicUsize,
    awaits_at: AtomicUsize,
    /// Who wounded it last, and over which word. These are only for the report and for waiting.
    wounded_by: AtomicUsize,
    wounded_at: AtomicUsize,
}

/// That of a thread which has none yet.
// SAFETY: see `Reader`.
pub static NOBODY: Reader = unsafe { std::mem::zeroed() };

fn abort_at(cause: Cause, word: &AtomicUsize, winner: ThreadId) -> Abort {
    let word = Some(word.load(Ordering::Relaxed)).filter(|&word| word != 0);
    // SAFETY: an abort's address is only compared and reported.
    let address = word.map(|word| unsafe { Address::new(word) });
    Abort { cause, address, lock: LockWord::held(winner) }
}

impl Reader {
    /// The reader of a thread that holds a lock.
    pub fn of(thread: ThreadId) -> &'static Reader {
        READERS.get(thread).expect("a writer has a reader")
    }

    /// Makes the calling thread's. Only the pages of marks that it uses take memory.
    #[cold]
    pub fn make(thread: ThreadId) -> &'static Reader {
        // SAFETY: see `Reader`. The memory is aligned to a page, and never freed.
        let reader = unsafe { &*pages::permanent(size_of::<Reader>()).cast::<Reader>() };
        reader.thread.store(thread, Ordering::Relaxed);
        READERS.set(thread, reader);
        reader
    }

    pub fn thread(&self) -> ThreadId {
        self.thread.load(Ordering::Relaxed)
    }

    /// Whether the owner has marked the stripe, for the owner.
    #[inline(always)]
    pub fn has_own_mark(&self, stripe: Stripe) -> bool {
        self.marks[stripe.index()].load(Ordering::Relaxed) != 0
    }

    /// The same for a thread that holds the stripe's lock; see [`Stripe::writer`].
    #[inline(always)]
    pub fn has_mark(&self, stripe: Stripe) -> bool {
        self.marks[stripe.index()].load(Ordering::SeqCst) != 0
    }

    #[inline(always)]
    pub fn mark(&self, stripe: Stripe) {
        self.marks[stripe.index()].store(1, Ordering::SeqCst);
        step(Step::Marked);
    }

    /// The release orders the attempt's reads, and any undo, before the next writer's stores.
    #[inline(always)]
    pub fn unmark(&self, stripe: Stripe) {
        self.marks[stripe.index()].store(0, Ordering::Release);
    }

    pub fn phase(&self) -> Phase {
        Phase(self.phase.load(Ordering::SeqCst))
    }

    fn replace(&self, seen: Phase, new: u64) -> bool {
        self.phase.compare_exchange(seen.0, new, Ordering::SeqCst, Ordering::SeqCst).is_ok()
    }

    /// The transaction may be about to count its first loss.
    #[cold]
    pub fn start_ageing(&self) {
        self.first_lost_at.set(now());
    }

    /// Begins an attempt after so many losses. Returns whether writers know of this reader.
    #[inline(always)]
    pub fn begin(&self, losses: u32) -> bool {
        self.losses.set(losses.into());
        self.attempts.add(Phase::ONE_ATTEMPT);
        Phase(self.phase.swap(self.attempts.get() | Phase::ACTIVE, Ordering::SeqCst))
            != Phase::UNLISTED
    }

    /// Ends it. The release pairs with a look at the phase by a writer that waits for this.
    #[inline(always)]
    pub fn end(&self) {
        if cfg!(feature = "model") {
            // loom would not order a store after a wound that raced with it.
            self.phase.swap(self.attempts.get(), Ordering::Release);
        } else {
            self.phase.store(self.attempts.get(), Ordering::Release);
        }
    }

    /// Whether the attempt of this phase has ended.
    pub fn has_left(&self, phase: Phase) -> bool {
        let now = self.phase();
        now.is_idle() || now.number() != phase.number()
    }

    /// Marks it as unknown to writers, if it is still in this phase, which is idle.
    pub fn try_unlist(&self, idle: Phase) -> bool {
        self.replace(idle, Phase::UNLISTED.0)
    }

    pub fn losses(&self) -> u64 {
        self.losses.get()
    }

    /// A transaction's age counts from its first loss, so one that has not lost is older than none.
    pub fn is_older_than(&self, other: &Reader) -> bool {
        let birth = |it: &Reader| (it.losses() == 0, it.first_lost_at.get(), it.thread());
        self.losses() != 0 && birth(self) < birth(other)
    }

    /// Whether another transaction may have overwritten what the attempt has read.
    #[inline(always)]
    pub fn is_wounded(&self) -> bool {
        // Orders the last read of data before this look. It pairs with the fence in `wound`.
        fence(Ordering::Acquire);
        self.phase.load(Ordering::Relaxed) & Phase::WOUNDED != 0
    }

    /// Fails if that is so.
    pub fn check(&self) -> Outcome<()> {
        let wound =
            || abort_at(Cause::Killed, &self.wounded_at, self.wounded_by.load(Ordering::Relaxed));
        if self.is_wounded() { Err(wound()) } else { Ok(()) }
    }

    /// The abort of a transaction that gives way to this one, which is waiting for it. The word is the
    /// one that this one waits at, so that the loser does not try again before it is released.
    pub fn as_winner(&self, cause: Cause) -> Abort {
        abort_at(cause, &self.awaits_at, self.thread())
    }

    /// Rules out a wound from now on, or fails if there has been one.
    pub fn protect(&self) -> Outcome<()> {
        let active = Phase(self.attempts.get() | Phase::ACTIVE);
        self.replace(active, active.0 | Phase::PROTECTED);
        self.check()
    }

    /// Wounds the attempt, if it is still in this phase, which is not protected. Returns whether it is
    /// wounded now.
    pub fn wound(&self, phase: Phase, by: ThreadId, address: Option<Address>) -> bool {
        self.wounded_by.store(by, Ordering::Relaxed);
        self.wounded_at.store(address.map_or(0, Address::get), Ordering::Relaxed);
        step(Step::Wounding);
        let is_wounded = !phase.is_idle() && self.replace(phase, phase.0 | Phase::WOUNDED);
        // Orders the wound before the caller's stores, and before the look at `awaits`.
        fence(Ordering::SeqCst);
        if let Some(awaited) = self.awaits.load(Ordering::Relaxed).checked_sub(1) {
            roster::get(awaited).inspect(|member| member.ended.notify());
        }
        is_wounded
    }

    /// Whether it is waiting for the other.
    fn awaits(&self, other: &Reader) -> bool {
        self.awaits.load(Ordering::Relaxed) == other.thread() + 1
    }

    /// Whether the other is waiting for this one, which must then give way if it would wait too.
    pub fn yields_to(&self, other: &Reader) -> bool {
        let rank = |it: &Reader, rival: &Reader| (!it.is_older_than(rival), it.thread());
        other.awaits(self) && rank(other, self) < rank(self, other)
    }

    /// Waits for the other's attempt until `ready`, for about `limit` at most. Fails once wounded.
    pub fn wait_for(
        &self,
        other: &Reader,
        at: Address,
        limit: u64,
        ready: impl Fn() -> bool,
    ) -> Outcome<()> {
        self.awaits_at.store(at.get(), Ordering::Relaxed);
        self.awaits.store(other.thread() + 1, Ordering::Relaxed);
        let mut is_ready = false;
        waiting::for_attempt(other.thread(), limit, || {
            is_ready = ready();
            is_ready || self.is_wounded()
        });
        self.awaits.store(0, Ordering::Relaxed);
        if is_ready { Ok(()) } else { self.check() }
    }
}
