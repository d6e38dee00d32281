//! A plug-in as a [`Scheduler`] with its [`Agent`]s.

use core::cell::UnsafeCell;
use core::ffi::{c_int, c_void};
use core::sync::atomic::{AtomicUsize, Ordering};

use super::Plugin;
use super::abi::{STM_SCHED_NONE, STM_SCHED_UNTIL_ABORT, stm_sched_event};
use super::call::{Call, FUNCTIONS, Stage};
use super::journal::Journal;
use crate::lock::Mutex;
use crate::log::Log;
use crate::prelude::*;
use crate::{Agent, Attempt, Begin, Conflict, Host, Nanos, Scheduler, Start, ThreadId};

type Callback<T> = Option<unsafe extern "C" fn(&stm_sched_event) -> T>;

/// Zeroed memory for the plug-in, on cache lines of its own.
struct State(Box<[UnsafeCell<Line>]>);

#[repr(align(128))]
struct Line(#[expect(dead_code, reason = "only the plug-in reads it")] [u8; 128]);

// SAFETY: only the plug-in uses the memory, and it guards what its threads share.
unsafe impl Sync for State {}

impl State {
    fn new(bytes: usize) -> State {
        let lines = bytes.div_ceil(size_of::<Line>());
        State((0..lines).map(|_| UnsafeCell::new(Line([0; _]))).collect())
    }

    /// Null if the plug-in has asked for none, so that a use fails at once.
    fn pointer(&self) -> *mut c_void {
        if self.0.is_empty() { core::ptr::null_mut() } else { self.0.as_ptr().cast_mut().cast() }
    }
}

pub(super) struct Instance {
    pub plugin: &'static Plugin,
    options: Vec<f64>,
    shared: State,
    has_started: Mutex<bool>,
    /// One more than the highest thread that has ever joined.
    threads: AtomicUsize,
    pub journal: Journal,
}

impl Instance {
    pub fn new(plugin: &'static Plugin, options: Vec<f64>) -> Instance {
        Instance {
            plugin,
            options,
            shared: State::new(plugin.table.shared_size),
            has_started: Mutex::new(false),
            threads: AtomicUsize::new(0),
            journal: Journal::default(),
        }
    }

    /// Whether the plug-in may name a thread. It cannot tell whether that has left since.
    pub fn knows(&self, thread: ThreadId) -> bool {
        thread < self.threads.load(Ordering::SeqCst)
    }

    /// A thread as the plug-in is told of it.
    pub fn number(&self, thread: Option<ThreadId>) -> c_int {
        thread.filter(|&thread| self.knows(thread)).map_or(STM_SCHED_NONE, |thread| thread as c_int)
    }

    /// An event that belongs to no thread.
    fn event(&self) -> stm_sched_event {
        stm_sched_event {
            host: &FUNCTIONS,
            context: core::ptr::null(),
            options: self.options.as_ptr(),
            shared: self.shared.pointer(),
            own: core::ptr::null_mut(),
            thread: STM_SCHED_NONE,
            opponent: STM_SCHED_NONE,
            address: 0,
            now: 0,
            started: STM_SCHED_NONE.into(),
            block: 0,
            retries: 0,
            skipped: 0,
            reads: core::ptr::null(),
            read_count: 0,
            writes: core::ptr::null(),
            write_count: 0,
        }
    }

    /// Calls a callback, if the plug-in has it.
    fn raise<T>(
        &self,
        callback: Callback<T>,
        event: stm_sched_event,
        call: &Call<'_>,
    ) -> Option<T> {
        let (callback, mut result) = (callback?, None);
        let event = stm_sched_event { context: core::ptr::from_ref(call).cast(), ..event };
        // SAFETY: the event is as the header describes it.
        (self.plugin.services.enclose)(&mut || result = Some(unsafe { callback(&event) }));
        result
    }
}

impl Scheduler for Instance {
    fn join(self: Arc<Self>, thread: ThreadId, host: &dyn Host) -> Box<dyn Agent> {
        self.threads.fetch_max(thread + 1, Ordering::SeqCst);
        let table = self.plugin.table;
        let member = Member { instance: self, thread, own: State::new(table.own_size), now: 0 };
        let mut has_started = member.instance.has_started.lock();
        if !core::mem::replace(&mut *has_started, true) {
            member.raise(table.start, member.event(), Stage::Other, host);
        }
        drop(has_started);
        member.raise(table.join, member.event(), Stage::Other, host);
        Box::new(member)
    }

    fn wants_reads(&self) -> bool {
        self.plugin.table.wants_reads
    }

    fn wants_topology(&self) -> bool {
        self.plugin.table.wants_topology
    }

    fn report(&self) -> Vec<(&'static str, f64)> {
        let (call, has_started) = (Call::new(self, Stage::Report, None), *self.has_started.lock());
        self.raise(self.plugin.table.report.filter(|_| has_started), self.event(), &call);
        call.figures.into_inner().into_iter().chain(self.journal.figure_of_mistakes()).collect()
    }

    fn log(&self) -> Log {
        self.journal.log()
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        let stop = self.plugin.table.stop.filter(|_| *self.has_started.lock());
        self.raise(stop, self.event(), &Call::new(self, Stage::Other, None));
    }
}

struct Member {
    instance: Arc<Instance>,
    thread: ThreadId,
    own: State,
    /// The time of its latest event that had one.
    now: Nanos,
}

impl Member {
    fn event(&self) -> stm_sched_event {
        let (own, thread) = (self.own.pointer(), self.thread as c_int);
        stm_sched_event { own, thread, now: self.now, ..self.instance.event() }
    }

    fn ending(&mut self, attempt: &Attempt<'_>) -> stm_sched_event {
        self.now = attempt.now;
        let reads = if self.instance.wants_reads() { attempt.reads } else { &[] };
        stm_sched_event {
            started: attempt.started.map_or(STM_SCHED_NONE.into(), |time| time as i64),
            block: attempt.block,
            retries: attempt.retries,
            reads: reads.as_ptr(),
            read_count: reads.len(),
            writes: attempt.writes.as_ptr(),
            write_count: attempt.writes.len(),
            ..self.event()
        }
    }

    /// Gives the callback's result, and how it wants the attempt to go on.
    fn raise<T>(
        &self,
        callback: Callback<T>,
        event: stm_sched_event,
        stage: Stage,
        host: &dyn Host,
    ) -> (Option<T>, Start) {
        let call = Call::new(&self.instance, stage, Some((self.thread, host)));
        (self.instance.raise(callback, event, &call), call.start())
    }
}

impl Agent for Member {
    fn begin(&mut self, begin: &Begin, host: &dyn Host) -> Start {
        self.now = begin.now;
        let event = stm_sched_event { block: begin.block, retries: begin.retries, ..self.event() };
        self.raise(self.instance.plugin.table.begin, event, Stage::Begin, host).1
    }

    fn precommit(&mut self, attempt: &Attempt<'_>, host: &dyn Host) -> Option<ThreadId> {
        let event = self.ending(attempt);
        match self.raise(self.instance.plugin.table.precommit, event, Stage::Precommit, host).1 {
            Start::Behind(thread) => Some(thread),
            _ => None,
        }
    }

    fn abort(&mut self, attempt: &Attempt<'_>, conflict: &Conflict, host: &dyn Host) {
        let event = stm_sched_event {
            opponent: self.instance.number(conflict.opponent),
            address: conflict.address.unwrap_or(0),
            skipped: conflict.skipped,
            ..self.ending(attempt)
        };
        self.raise(self.instance.plugin.table.abort, event, Stage::Other, host);
    }

    fn commit(&mut self, attempt: &Attempt<'_>, skipped: u64, host: &dyn Host) -> u32 {
        let table = self.instance.plugin.table;
        let event = stm_sched_event { skipped, ..self.ending(attempt) };
        let wants_all = table.begin.is_some() || table.precommit.is_some();
        let skip = self.raise(table.commit, event, Stage::Other, host).0;
        skip.unwrap_or(if wants_all { 0 } else { STM_SCHED_UNTIL_ABORT })
    }

    fn leave(&mut self, host: &dyn Host) {
        self.raise(self.instance.plugin.table.leave, self.event(), Stage::Other, host);
    }
}
