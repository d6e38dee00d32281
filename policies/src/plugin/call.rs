//! The functions that a plug-in calls during an event. Each checks its arguments.

use core::cell::{Cell, RefCell};
use core::ffi::{c_char, c_int};

use super::abi::*;
use super::instance::Instance;
use super::text;
use crate::prelude::*;
use crate::{Decision, Delays, Host, Path, Start, ThreadId, Totals};

type Event = stm_sched_event;
type Checked<T> = Result<T, String>;

/// The paths by their numbers in the header.
const PATHS: [(c_int, Path); 4] = [
    (STM_SCHED_SOFTWARE, Path::Software),
    (STM_SCHED_SOLO, Path::Solo),
    (STM_SCHED_TURNS, Path::Turns),
    (STM_SCHED_HARDWARE, Path::Hardware),
];

/// The callbacks in which more is allowed than in the others.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stage {
    Begin,
    Precommit,
    Report,
    Other,
}

/// A callback in progress.
pub(super) struct Call<'a> {
    instance: &'a Instance,
    stage: Stage,
    /// The thread whose event it is, and its host.
    on: Option<(ThreadId, &'a dyn Host)>,
    behind: Cell<Option<ThreadId>>,
    queue: Cell<Option<usize>>,
    pub figures: RefCell<Vec<(&'static str, f64)>>,
}

impl<'a> Call<'a> {
    pub fn new(instance: &'a Instance, stage: Stage, on: Option<(ThreadId, &'a dyn Host)>) -> Self {
        let (behind, queue, figures) = Default::default();
        Call { instance, stage, on, behind, queue, figures }
    }

    /// How the plug-in wants the attempt to go on.
    pub fn start(&self) -> Start {
        match (self.queue.get(), self.behind.get()) {
            (None, None) => Start::Run,
            (None, Some(thread)) => Start::Behind(thread),
            (Some(queue), None) => Start::Serialised(queue),
            (Some(queue), Some(thread)) => Start::SerialisedBehind(queue, thread),
        }
    }

    fn on(&self) -> Checked<(ThreadId, &dyn Host)> {
        self.on.ok_or_else(|| "it cannot be used in report or stop".to_owned())
    }

    fn host(&self) -> Checked<&dyn Host> {
        Ok(self.on()?.1)
    }

    fn delays(&self) -> Checked<Delays> {
        self.on().map(|(thread, host)| host.delays(thread))
    }

    fn only_in(&self, stages: &[Stage], names: &str) -> Checked<()> {
        if stages.contains(&self.stage) { Ok(()) } else { Err(format!("it is only for {names}")) }
    }

    fn thread(&self, number: c_int) -> Checked<ThreadId> {
        let thread = usize::try_from(number).ok().filter(|&thread| self.instance.knows(thread));
        thread.ok_or_else(|| format!("thread {number} has never joined"))
    }

    fn core(&self, number: c_int) -> Checked<usize> {
        below(self.host()?.cores(), "core", number)
    }

    /// # Safety
    /// The reason is null or a C string.
    unsafe fn decide(&self, event: &Event, what: Decision, reason: *const c_char) -> Checked<()> {
        let journal = &self.instance.journal;
        // SAFETY: by the caller.
        let reason = unsafe { text(reason) }.map(|reason| journal.phrase(&reason)).transpose()?;
        journal.decide(self.host()?, what, event.now, reason);
        Ok(())
    }

    /// Only a function's first misuse has a message, since there may be millions.
    #[cold]
    fn complain(&self, function: &'static str, problem: &str) {
        let plugin = self.instance.plugin;
        self.instance.journal.count_mistake();
        if let Some(mut misused) = plugin.misused.try_lock().filter(|all| !all.contains(&function))
        {
            misused.push(function);
            (plugin.services.warn)(format_args!(
                "{}: a call to {function} is ignored: {problem}",
                plugin.name
            ));
        }
    }
}

/// Runs one of the host's functions. A mistake gives `None`.
fn checked<T>(
    event: &Event,
    function: &'static str,
    body: impl FnOnce(&Call<'_>) -> Checked<T>,
) -> Option<T> {
    // SAFETY: `Instance::raise` set the context, and the event lasts no longer than its callback.
    let call = unsafe { &*event.context.cast::<Call<'_>>() };
    body(call).map_err(|problem| call.complain(function, &problem)).ok()
}

/// The same for a query that has no argument to check.
fn ask<T>(event: &Event, function: &'static str, query: impl FnOnce(&dyn Host) -> T) -> Option<T> {
    checked(event, function, |call| call.host().map(query))
}

fn below(count: usize, what: &str, number: c_int) -> Checked<usize> {
    let index = usize::try_from(number).ok().filter(|&index| index < count);
    index.ok_or_else(|| format!("{what} {number} is not from 0 to {}", count.saturating_sub(1)))
}

fn queue(number: c_int) -> Checked<usize> {
    below(STM_SCHED_QUEUES as usize, "queue", number)
}

fn at_least_one(what: &str, number: c_int) -> Checked<usize> {
    let count = usize::try_from(number).ok().filter(|&count| count > 0);
    count.ok_or_else(|| format!("with {number} {what} no transaction could run"))
}

fn path_numbered(number: c_int) -> Checked<Path> {
    let path = PATHS.iter().find(|(known, _)| *known == number).map(|(_, path)| *path);
    path.ok_or_else(|| format!("there is no path {number}"))
}

fn optional<T>(number: c_int, check: impl FnOnce(c_int) -> Checked<T>) -> Checked<Option<T>> {
    (number != STM_SCHED_NONE).then(|| check(number)).transpose()
}

fn or_none(value: Option<usize>) -> c_int {
    value.and_then(|value| value.try_into().ok()).unwrap_or(STM_SCHED_NONE)
}

pub(super) static FUNCTIONS: stm_sched_host = stm_sched_host {
    wait_behind,
    serialise,
    seats,
    limit,
    run_queue,
    pin,
    use_path,
    figure,
    threads,
    running,
    is_running,
    writer_of,
    totals,
    time_in_line,
    lock_waits,
    seat_grace,
    offers,
    path,
    cores,
    place,
    node_of_core,
    node_of_address,
    distance,
};

extern "C" fn wait_behind(event: &Event, thread: c_int) {
    checked(event, "wait_behind", |call| {
        call.only_in(&[Stage::Begin, Stage::Precommit], "begin and precommit")?;
        optional(thread, |thread| call.thread(thread)).map(|thread| call.behind.set(thread))
    });
}

extern "C" fn serialise(event: &Event, number: c_int) {
    checked(event, "serialise", |call| {
        call.only_in(&[Stage::Begin], "begin")?;
        optional(number, queue).map(|queue| call.queue.set(queue))
    });
}

extern "C" fn seats(event: &Event, number: c_int, seats: c_int) {
    checked(event, "seats", |call| {
        let decision = Decision::Seats(queue(number)?, at_least_one("seats", seats)?);
        call.host().map(|host| host.decide(decision))
    });
}

unsafe extern "C" fn limit(event: &Event, threads: c_int, reason: *const c_char) {
    checked(event, "limit", |call| {
        let limit = optional(threads, |threads| at_least_one("threads", threads))?;
        // SAFETY: the header asks for a C string or null.
        unsafe { call.decide(event, Decision::Limit(limit), reason) }
    });
}

extern "C" fn run_queue(event: &Event, thread: c_int, number: c_int) {
    checked(event, "run_queue", |call| {
        let decision = Decision::Queue(call.thread(thread)?, optional(number, queue)?);
        call.host().map(|host| host.decide(decision))
    });
}

unsafe extern "C" fn pin(event: &Event, thread: c_int, core: c_int, reason: *const c_char) {
    checked(event, "pin", |call| {
        let decision = Decision::Pin(call.thread(thread)?, optional(core, |core| call.core(core))?);
        // SAFETY: the header asks for a C string or null.
        unsafe { call.decide(event, decision, reason) }
    });
}

unsafe extern "C" fn use_path(event: &Event, number: c_int, reason: *const c_char) {
    checked(event, "use_path", |call| {
        let path = path_numbered(number)?;
        if !call.host()?.offers(path) {
            return Err(format!("the {} path is not offered here", path.name()));
        }
        // SAFETY: the header asks for a C string or null.
        unsafe { call.decide(event, Decision::Path(path), reason) }
    });
}

unsafe extern "C" fn figure(event: &Event, name: *const c_char, value: f64) {
    checked(event, "figure", |call| {
        call.only_in(&[Stage::Report], "report")?;
        // SAFETY: the header asks for a C string.
        let name = call.instance.journal.phrase(&unsafe { text(name) }.ok_or("it has no name")?)?;
        if !value.is_finite() {
            return Err(format!("{name:?} is {value}"));
        }
        let mut figures = call.figures.borrow_mut();
        figures.retain(|(known, _)| *known != name);
        figures.push((name, value));
        Ok(())
    });
}

extern "C" fn threads(event: &Event) -> c_int {
    or_none(ask(event, "threads", |host| host.threads()))
}

extern "C" fn running(event: &Event) -> c_int {
    or_none(ask(event, "running", |host| host.running()))
}

extern "C" fn is_running(event: &Event, thread: c_int) -> bool {
    let answer = checked(event, "is_running", |call| {
        let (host, thread) = (call.host()?, optional(thread, |thread| call.thread(thread))?);
        Ok(thread.is_some_and(|thread| host.is_running(thread)))
    });
    answer.unwrap_or(false)
}

extern "C" fn writer_of(event: &Event, address: usize) -> c_int {
    checked(event, "writer_of", |call| Ok(call.instance.number(call.host()?.writer_of(address))))
        .unwrap_or(STM_SCHED_NONE)
}

extern "C" fn totals(event: &Event) -> stm_sched_totals {
    let Totals { commits, updates, aborts, .. } =
        ask(event, "totals", |host| host.totals()).unwrap_or_default();
    stm_sched_totals { commits, updates, aborts }
}

extern "C" fn time_in_line(event: &Event) -> u64 {
    checked(event, "time_in_line", |call| call.delays()).unwrap_or_default().for_seats
}

extern "C" fn lock_waits(event: &Event) -> u64 {
    checked(event, "lock_waits", |call| call.delays()).unwrap_or_default().lock_waits
}

extern "C" fn seat_grace(event: &Event) -> u64 {
    ask(event, "seat_grace", |host| host.seat_grace()).unwrap_or(0)
}

extern "C" fn offers(event: &Event, number: c_int) -> bool {
    checked(event, "offers", |call| Ok(call.host()?.offers(path_numbered(number)?)))
        .unwrap_or(false)
}

extern "C" fn path(event: &Event) -> c_int {
    let path = ask(event, "path", |host| host.path());
    PATHS
        .iter()
        .find(|(_, known)| Some(*known) == path)
        .map_or(STM_SCHED_NONE, |(number, _)| *number)
}

extern "C" fn cores(event: &Event) -> c_int {
    or_none(ask(event, "cores", |host| host.cores()))
}

extern "C" fn place(event: &Event) -> c_int {
    or_none(checked(event, "place", |call| call.on().map(|(thread, host)| host.core_of(thread))))
}

extern "C" fn node_of_core(event: &Event, core: c_int) -> c_int {
    or_none(checked(event, "node_of_core", |call| Ok(call.host()?.node_of_core(call.core(core)?))))
}

extern "C" fn node_of_address(event: &Event, address: usize) -> c_int {
    or_none(ask(event, "node_of_address", |host| host.node_of_address(address)).flatten())
}

extern "C" fn distance(event: &Event, from: c_int, to: c_int) -> u64 {
    let distance = checked(event, "distance", |call| {
        let host = call.host()?;
        Ok(host.distance(below(host.nodes(), "node", from)?, below(host.nodes(), "node", to)?))
    });
    distance.unwrap_or(0)
}
