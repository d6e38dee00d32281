//! Finds the source lines of accesses.
//!
//! A *traced* attempt tells the report of each load and store, and a few of those walk the stack.
//! Some samples are traced, to learn where shared words are used, and some retries, to learn where
//! the loser uses the word that it lost on. Traced attempts also give the sets of paths that keep none.

use std::ffi::{c_int, c_void};
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

use fastrand::Rng;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::report::values::Write;
use crate::sys::guest;
use crate::sys::sync::Monitor;
use crate::sys::time::MILLISECOND;

/// The library's own frames come first, and are dropped by the tools, which know their names.
const FRAMES: usize = 10;
const MOST_TRACES: usize = 4096;

/// The walks in one attempt, each of which takes microseconds.
const WALKS_IN_A_SAMPLE: u64 = 2;
const WALKS_IN_A_RETRY: u64 = 4;

/// The reads, and the writes, of one attempt that are kept.
const MOST_ACCESSES: usize = 1 << 16;

/// Return addresses from the innermost frame out, and then zeros.
type Frames = [usize; FRAMES];

/// The number of a walk's result.
pub type TraceId = usize;

static TRACES: Monitor<FxHashMap<Frames, TraceId>> =
    Monitor::new(FxHashMap::with_hasher(FxBuildHasher));

/// Words that were lately written or lost on. Reads of any other word explain nothing.
static WATCHED: [AtomicUsize; 1024] = [const { AtomicUsize::new(0) }; 1024];

static SAMPLES: Allowance = Allowance(AtomicU64::new(0));
static RETRIES: Allowance = Allowance(AtomicU64::new(0));

/// Limits how often the whole process does something. It holds the time up to which it is used.
struct Allowance(AtomicU64);

impl Allowance {
    const INTERVAL: u64 = 4 * MILLISECOND;
    const BURST: u64 = 64;

    /// Two threads may get the same grant, which does no harm.
    fn grants(&self, time: u64) -> bool {
        let used =
            self.0.load(Ordering::Relaxed).max(time.saturating_sub(Self::BURST * Self::INTERVAL));
        if used <= time {
            self.0.store(used + Self::INTERVAL, Ordering::Relaxed);
        }
        used <= time
    }
}

/// An access whose stack was walked.
#[derive(Clone, Copy)]
pub struct Access {
    pub address: usize,
    pub is_write: bool,
    pub trace: TraceId,
}

/// One thread's latest traced attempt.
pub struct Tracer {
    pub reads: Vec<usize>,
    pub writes: Vec<Write>,
    pub found: Vec<Access>,
    /// For a retry, the ranges under the locks that it lost on.
    sought: Vec<std::ops::Range<usize>>,
    walks_left: u64,
    /// The accesses that were worth a walk, in this sample and in the one before.
    candidates: (u64, u64),
}

impl Tracer {
    pub const fn new() -> Tracer {
        Tracer {
            reads: Vec::new(),
            writes: Vec::new(),
            found: Vec::new(),
            sought: Vec::new(),
            walks_left: 0,
            candidates: (0, 0),
        }
    }

    pub fn begin_sample(&mut self, time: u64) {
        self.begin(if SAMPLES.grants(time) { WALKS_IN_A_SAMPLE } else { 0 });
        self.candidates = (0, self.candidates.0);
    }

    /// Returns whether the retry is to be traced.
    pub fn begin_retry(
        &mut self,
        time: u64,
        sought: impl Iterator<Item = std::ops::Range<usize>>,
    ) -> bool {
        self.begin(WALKS_IN_A_RETRY);
        self.sought.extend(sought);
        !self.sought.is_empty() && RETRIES.grants(time)
    }

    fn begin(&mut self, walks: u64) {
        self.reads.clear();
        self.writes.clear();
        self.found.clear();
        self.sought.clear();
        self.walks_left = walks;
    }

    /// Whether the lists hold every access.
    pub fn is_whole(&self) -> bool {
        self.reads.len().max(self.writes.len()) < MOST_ACCESSES
    }

    #[inline(always)]
    pub fn accessed(&mut self, address: usize, is_write: bool, random: &mut Rng) {
        match is_write {
            _ if !self.is_whole() => return,
            true => self.writes.push(Write { address, last_writer: None }),
            false => self.reads.push(address),
        }
        let is_wanted = if self.sought.is_empty() {
            let is_candidate = is_write || watcher_of(address).load(Ordering::Relaxed) == address;
            self.candidates.0 += u64::from(is_candidate);
            is_candidate && random.u64(..self.candidates.1.max(1)) < WALKS_IN_A_SAMPLE
        } else {
            self.sought.iter().any(|range| range.contains(&address))
                && self.found.iter().all(|old| (old.address, old.is_write) != (address, is_write))
        };
        if is_wanted && self.walks_left > 0 {
            self.walks_left -= 1;
            let trace = guest::keeping_errno(|| intern(walk()));
            self.found.extend(trace.map(|trace| Access { address, is_write, trace }));
        }
    }
}

fn watcher_of(address: usize) -> &'static AtomicUsize {
    &WATCHED[((address / 8) ^ (address >> 13)) % WATCHED.len()]
}

/// Makes the reads of a word worth a walk.
pub fn watch(address: usize) {
    // Writing the same value again would take the cache line from those who read it.
    if watcher_of(address).load(Ordering::Relaxed) != address {
        watcher_of(address).store(address, Ordering::Relaxed);
    }
}

unsafe extern "C" {
    fn _Unwind_Backtrace(
        visit: unsafe extern "C" fn(*mut c_void, *mut c_void) -> c_int,
        state: *mut c_void,
    ) -> c_int;
    fn _Unwind_GetIP(frame: *mut c_void) -> usize;
}

#[inline(always)]
fn walk() -> Frames {
    const GO_ON: c_int = 0;
    const STOP: c_int = 5;
    unsafe extern "C" fn visit(frame: *mut c_void, state: *mut c_void) -> c_int {
        // SAFETY: the state is the pair below, and the frame is the unwinder's.
        let ((frames, length), address) =
            unsafe { (&mut *state.cast::<(Frames, usize)>(), _Unwind_GetIP(frame)) };
        let Some(next) = frames.get_mut(*length) else { return STOP };
        *next = address;
        *length += 1;
        if *length < FRAMES { GO_ON } else { STOP }
    }
    let mut state: (Frames, usize) = ([0; FRAMES], 0);
    // SAFETY: `visit` keeps neither pointer.
    unsafe { _Unwind_Backtrace(visit, (&raw mut state).cast()) };
    state.0
}

/// A transaction may be holding locks, so it does not wait for the table.
fn intern(frames: Frames) -> Option<TraceId> {
    let mut traces = TRACES.try_lock()?;
    match traces.len() {
        MOST_TRACES.. => traces.get(&frames).copied(),
        next => Some(*traces.entry(frames).or_insert(next)),
    }
}

/// The return addresses of each trace so far.
pub fn traces() -> FxHashMap<TraceId, Vec<u64>> {
    let all = TRACES.lock_patiently().map(|traces| traces.clone()).unwrap_or_default();
    let addresses =
        |frames: Frames| frames.into_iter().take_while(|at| *at != 0).map(|at| at as u64);
    all.into_iter().map(|(frames, id)| (id, addresses(frames).collect())).collect()
}

/// # Safety
/// The caller is the only thread.
pub(super) unsafe fn reset_after_fork() {
    // SAFETY: by the caller.
    unsafe { TRACES.reset(FxHashMap::default()) };
}
