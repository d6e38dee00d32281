//! The models. Each runs the real engine, asserts what must hold, and returns whether this
//! execution met the case that the model is about, which at least one must.

use std::rc::Rc;

use ferrostm::contention::order;
use ferrostm::contention::token::{self, Guard};
use ferrostm::memory::abort::{Abort, Cause};
use ferrostm::memory::clock;
use ferrostm::method::Method;
use ferrostm::runtime::{access, begin, commit, paths, retry, rollback, selection};
use ferrostm::sched::counter::CounterGate;
use ferrostm::sched::gate::{Gate, Term};
use ferrostm::sys::checking::Bug;
use ferrostm::sys::model::both;
use ferrostm::sys::signal::FOR_EVER;
use ferrostm::threads::Interface;
use policies::Path;

use crate::thread::{BESIDE_X, Thread, Word, X, Y};
use crate::{block, compiled};

/// A model, and the bugs that must make it fail.
pub struct Model {
    pub name: &'static str,
    pub run: fn() -> bool,
    /// Whether it runs under `STM_SEMANTICS=relaxed`.
    pub is_relaxed: bool,
    pub broken_by: &'static [Bug],
}

const fn model(name: &'static str, run: fn() -> bool, broken_by: &'static [Bug]) -> Model {
    Model { name, run, is_relaxed: false, broken_by }
}

const fn relaxed(name: &'static str, run: fn() -> bool, broken_by: &'static [Bug]) -> Model {
    Model { is_relaxed: true, ..model(name, run, broken_by) }
}

pub const MODELS: &[Model] = &[
    model("lock-word/snapshot", one_lock, &[Bug::SingleLook, Bug::EarlyRelease]),
    model("lock-word/one-look", one_look, &[Bug::EarlyStamp]),
    model("lock-word/increments", increments, &[Bug::BlindExtension]),
    model("commit/snapshot", snapshot, &[Bug::BlindExtension, Bug::EarlyRelease]),
    model("commit/write-skew", writers, &[Bug::SkippedValidation]),
    model("commit/irrevocable", irrevocable, &[Bug::IgnoredToken]),
    relaxed("quiescence/in-place", solo_writer, &[Bug::UnlockedRevocation, Bug::MissingBarrier]),
    model("quiescence/serial", serial, &[Bug::SkippedQuiescence, Bug::MissingBarrier]),
    model("quiescence/fenced", fenced, &[Bug::UnfencedPass, Bug::BlindSleep]),
    model("quiescence/solo", solo_writer, &[Bug::UnlockedRevocation, Bug::MissingBarrier]),
    model("quiescence/revoked", revoked_writer, &[Bug::ForgottenLog, Bug::SkippedQuiescence]),
    relaxed("compiled/begin", compiled::begin, &[Bug::EarlyLook, Bug::MissingBarrier]),
    model("compiled/privatise", || compiled::privatise(Thread::register), &[Bug::SkippedWait]),
    model("visible/snapshot", compiled::visible_snapshot, &[Bug::IgnoredReader, Bug::UnfeltWound]),
    model(
        "visible/write-skew",
        compiled::visible_write_skew,
        &[Bug::IgnoredReader, Bug::AbandonedVictim],
    ),
    model(
        "visible/privatise",
        || compiled::privatise(Thread::register_quietly),
        &[Bug::AbandonedVictim],
    ),
    model("visible/pruning", compiled::visible_pruning, &[Bug::LostReader]),
    model("compiled/hand-over", compiled::hand_over, &[Bug::HastyReader]),
    model("retry/software", || retry(Path::Software), &[Bug::LostWakeUp, Bug::LateWatch]),
    model("retry/turns", || retry(Path::Turns), &[Bug::LostWakeUp]),
    model("reclamation/epochs", || reclamation(64 << 10, 2), &[Bug::EarlyFree]),
    model(
        "reclamation/sleeper",
        || reclamation(2 << 20, 1),
        &[Bug::EarlyFree, Bug::MissingBarrier, Bug::HastyParking],
    ),
    model("admission/pass", withdrawn_pass, &[Bug::StalePass]),
    model("admission/turns", turns, &[Bug::SharedTurn]),
    model("admission/token", token, &[Bug::SharedToken, Bug::BlindSleep]),
    model("admission/order", order, &[Bug::BlindSleep]),
    model("admission/counter", counter, &[Bug::ExtraSeat]),
    model("admission/gate", gate, &[Bug::ExtraSeat, Bug::SilentVacancy]),
];

/// Two threads on a path. The first was the last to get a pass.
fn threads_on(path: Path) -> (Thread, Thread) {
    let (first, second) = (Thread::register(), Thread::register());
    paths::prefer(Some(path));
    second.run(|| ());
    first.run(|| ());
    assert_eq!(paths::current(), path);
    (first, second)
}

/// One thread sets two words while another reads them. Returns the reader's last method.
fn write_and_read(writer: Thread, reader: Thread, words: [Word; 2]) -> Option<Method> {
    let write = move || writer.run(|| words.map(|word| writer.store(word, 1)));
    let read = || {
        if let [Some(first), Some(second)] = words.map(|word| reader.load(word)) {
            require!(first == second, "an attempt saw half of a transaction");
        }
        reader.0.method()
    };
    let (written, method) = both(write, || reader.run(read));
    let expected = usize::from(written.is_some());
    require!(words.map(Word::get) == [expected; 2], "memory disagrees with the writer's fate");
    method.flatten()
}

/// The clock moves on while the writer commits, so the reader's snapshot may take in its stamp.
fn one_look() -> bool {
    let (writer, reader) = threads_on(Path::Software);
    // A first load allocates the log, and looks twice.
    reader.run(|| reader.load(X));
    let write = move || writer.run(|| [X, Y].map(|word| writer.store(word, 1)));
    let read = move || {
        clock::tick();
        reader.run(|| [X, Y].map(|word| reader.load(word)))
    };
    let seen = both(read, write).0;
    require!(
        seen.is_none_or(|[first, second]| first == second),
        "an attempt saw half of a transaction"
    );
    seen == Some([Some(1); 2])
}

fn one_lock() -> bool {
    let (writer, reader) = threads_on(Path::Software);
    // So that loads look twice.
    clock::end_lag();
    write_and_read(writer, reader, [X, BESIDE_X]).is_none()
}

/// Both threads add 1 to a word. Returns how many committed.
fn add_on(path: Path) -> usize {
    let add = |thread: Thread| {
        move || thread.run(|| thread.load(X).map(|value| thread.store(X, value + 1))).is_some()
    };
    let (first, second) = threads_on(path);
    let (first, second) = both(add(first), add(second));
    let commits = usize::from(first) + usize::from(second);
    require!(X.get() == commits, "an update was lost");
    commits
}

fn increments() -> bool {
    add_on(Path::Software) == 1
}

fn turns() -> bool {
    add_on(Path::Turns) == 2 && paths::current() == Path::Turns
}

/// Each thread reads the word that the other writes. The first calls `between` after its read.
/// Returns the method with which each committed.
fn write_skew(first: Thread, second: Thread, between: fn(Thread)) -> [Option<Method>; 2] {
    let cross = |thread: Thread, from: Word, to: Word, between: fn(Thread)| {
        let body = move || {
            let seen = thread.load(from);
            between(thread);
            thread.store(to, 1);
            (seen, thread.0.method())
        };
        move || thread.run(body)
    };
    let (first, second) = both(cross(first, X, Y, between), cross(second, Y, X, |_| ()));
    if let (Some(first), Some(second)) = (first, second) {
        require!(first.0 != second.0, "two commits have no serial order");
    }
    let fates = [second, first].map(|result| usize::from(result.is_some()));
    require!([X.get(), Y.get()] == fates, "memory disagrees with the writers' fates");
    [first, second].map(|result| result.and_then(|(_, method)| method))
}

/// The library itself ends the process if an irrevocable transaction has to abort.
fn irrevocable() -> bool {
    let (first, second) = threads_on(Path::Software);
    matches!(write_skew(first, second, |thread| _ = thread.set_irrevocable(false)), [Some(_), None])
}

fn snapshot() -> bool {
    let (writer, reader) = threads_on(Path::Software);
    write_and_read(writer, reader, [X, Y]).is_none()
}

fn writers() -> bool {
    let (first, second) = threads_on(Path::Software);
    write_skew(first, second, |_| ()).contains(&None)
}

fn serial() -> bool {
    let (writer, reader) = threads_on(Path::Software);
    writer.set_irrevocable(true);
    write_and_read(writer, reader, [X, Y]).is_some()
}

/// The same after an earlier serial transaction, which leaves the reader with a fenced pass.
fn fenced() -> bool {
    let (writer, reader) = threads_on(Path::Software);
    writer.set_irrevocable(true);
    writer.run(|| ());
    reader.run(|| ());
    assert!(reader.0.member().pass().is_fenced());
    writer.set_irrevocable(true);
    write_and_read(writer, reader, [X, Y]).is_some()
}

fn solo_writer() -> bool {
    let (writer, reader) = threads_on(Path::Solo);
    write_and_read(writer, reader, [X, Y]) == Some(Method::WbEtl)
}

fn revoked_writer() -> bool {
    let (first, second) = threads_on(Path::Solo);
    write_skew(first, second, |_| ())[0].is_some_and(|method| method.spec().fallback.is_none())
}

/// One thread unlinks and frees a block while another follows the pointer to it. A small block
/// waits for the reader's epoch, and a large one is worth a heavy barrier.
fn reclamation(bytes: usize, visits: usize) -> bool {
    let (owner, reader) = threads_on(Path::Software);
    let address = block::allocate(bytes);
    X.set(address);
    let unlink = move || {
        owner.run(|| {
            owner.store(X, 0);
            owner.free(address);
        })
    };
    let visit = || {
        // The second load lets the owner run between the pointer and its use.
        if reader.load(X) == Some(address) && reader.load(Y).is_some() {
            require!(!block::is_freed(), "a block was freed under its reader");
        }
    };
    both(unlink, || (0..visits).for_each(|_| _ = reader.run(visit)));
    block::is_freed()
}

/// A thread lists a word, reads it and sleeps while it is 0, and another sets it. loom reports a lost
/// wake-up as a deadlock.
fn retry(path: Path) -> bool {
    let (consumer, producer) = threads_on(path);
    let produce = move || producer.run(|| producer.store(X, 1)).expect("nobody else writes");
    let consume = || {
        let tx = consumer.0;
        consumer.start(0);
        let mut sleeps = 0;
        // A restart would jump, so this calls the runtime as `stm_retry` and a load do.
        loop {
            match access::load(tx, X.address()) {
                Ok(1) => break,
                Ok(_) => {
                    sleeps +=
                        usize::from(retry::request(tx, FOR_EVER) && tx.counters.retries.get() != 0)
                }
                Err(_) => loom::thread::yield_now(),
            }
            rollback::roll_back(tx, Abort::new(Cause::Explicit), true);
        }
        commit::commit(tx, 0).expect("it has only read");
        sleeps
    };
    both(produce, consume).1 != 0
}

/// A thread asks for the solo path while another rules that path out.
fn withdrawn_pass() -> bool {
    let (_, thread) = threads_on(Path::Solo);
    both(selection::require_software, || begin::admit(thread.0, Interface::Native));
    require!(
        thread.0.member().pass() != Method::Solo.pass(Interface::Native),
        "a pass outlived its withdrawal"
    );
    Method::named_by(thread.0.member().pass(), Interface::Native).is_none()
}

/// Three threads want the token. loom reports two holders as a race, and a lost wake-up as a deadlock.
fn token() -> bool {
    let count = Rc::new(loom::cell::UnsafeCell::new(0));
    let [first, second, third] = [(); 3].map(|()| {
        let count = Rc::clone(&count);
        move || {
            let is_queued = !token::try_take(Guard::Veto);
            is_queued.then(|| token::take(Guard::Veto));
            // SAFETY: loom checks the cell.
            count.with_mut(|count| unsafe { *count += 1 });
            token::give_back();
            is_queued
        }
    });
    both(first, || both(second, third)) == (true, (true, false))
}

/// Under mod_order, whichever thread starts second waits for the other to commit.
fn order() -> bool {
    let (first, second) = threads_on(Path::Software);
    order::enable();
    [first, second].iter().for_each(|thread| thread.0.observe());
    let write = |thread: Thread, word| move || thread.run(|| thread.store(word, 1)).is_some();
    both(write(first, X), write(second, Y)) == (true, true)
}

/// Two threads share the one seat of a counter. loom reports two holders as a race.
fn counter() -> bool {
    static COUNTER: CounterGate = CounterGate::new();
    COUNTER.resize(1);
    let seat = Rc::new(loom::cell::UnsafeCell::new(()));
    let [first, second] = [(); 2].map(|()| {
        let seat = Rc::clone(&seat);
        move || {
            let at_once = COUNTER.try_enter();
            let taken = at_once.unwrap_or_else(|| COUNTER.enter());
            seat.with_mut(|_| ());
            COUNTER.leave(taken);
            at_once.is_none()
        }
    });
    both(first, second) != (false, false)
}

/// Three threads share one seat. loom reports two holders as a race, and a lost wake-up as a
/// deadlock.
fn gate() -> bool {
    static GATE: Gate = Gate::new(Term::Transaction, 1);
    let seat = Rc::new(loom::cell::UnsafeCell::new(()));
    let [first, second, third] = [(); 3].map(|()| {
        let (thread, seat) = (Thread::register(), Rc::clone(&seat));
        move || {
            GATE.enter(thread.0.sched.waiter(), false, false);
            seat.with_mut(|_| ());
            let others_wait = GATE.is_contended();
            seat.with_mut(|_| ());
            GATE.leave(thread.0.sched.waiter());
            others_wait
        }
    });
    both(first, || both(second, third)) != (false, (false, false))
}
