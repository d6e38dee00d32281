//! The models of `-fgnu-tm` transactions. They call the runtime as the adapter does, but an attempt
//! that fails is cancelled, so nothing jumps.

use ferrostm::memory::abort::Outcome;
use ferrostm::method::Method;
use ferrostm::method::visible::roll;
use ferrostm::runtime::compiled::state::{Code, Properties};
use ferrostm::runtime::compiled::{privatisation, transaction};
use ferrostm::runtime::{access, commit, paths, rollback};
use ferrostm::sys::memory::WHOLE;
use ferrostm::sys::model::both;
use ferrostm::sys::stack::Checkpoint;
use policies::Path;

use crate::thread::{BESIDE_X, Thread, Word, X, Y};

/// An attempt, and which of its bodies it runs.
#[derive(Clone, Copy)]
struct Body(Thread, Code);

impl Body {
    fn load(self, word: Word) -> Outcome<usize> {
        match self.1 {
            Code::Instrumented => access::load(self.0.0, word.address()),
            Code::Uninstrumented => Ok(word.get()),
        }
    }

    fn store(self, word: Word, value: usize) -> Outcome<()> {
        match self.1 {
            Code::Instrumented => return access::store(self.0.0, word.address(), value, WHOLE),
            Code::Uninstrumented => word.set(value),
        }
        Ok(())
    }
}

/// Makes one attempt. Gives what `body` returned, if the attempt committed.
fn attempt<T>(thread: Thread, body: impl FnOnce(Body) -> Outcome<T>) -> Option<T> {
    let tx = thread.0;
    let both_bodies = Properties::INSTRUMENTED | Properties::UNINSTRUMENTED;
    let properties = Properties(both_bodies | Properties::HAS_NO_ABORT);
    let code = transaction::start(tx, properties, &Checkpoint::NONE);
    let commit = || if transaction::try_commit(tx) { Ok(()) } else { transaction::commit(tx) };
    let outcome = body(Body(thread, code)).and_then(|result| commit().map(|()| result));
    outcome.map_err(|abort| rollback::roll_back(tx, abort, false)).ok()
}

/// Threads on a path. The first was the last to get a pass.
fn threads_on<const COUNT: usize>(path: Path, register: fn() -> Thread) -> [Thread; COUNT] {
    let threads = [(); COUNT].map(|()| register());
    paths::prefer(Some(path));
    threads.iter().rev().for_each(|&thread| _ = attempt(thread, |_| Ok(())));
    assert_eq!(paths::current(), path);
    threads
}

/// The soloist writes with no barriers, while another thread takes the path over.
pub fn begin() -> bool {
    let [soloist, newcomer] = threads_on(Path::Solo, Thread::register);
    write_and_read(soloist, newcomer, [X, Y], || ()) == Some(1)
}

/// One thread sets two words, after `first`, while another reads them. Returns what that saw.
fn write_and_read(writer: Thread, reader: Thread, words: [Word; 2], first: fn()) -> Option<usize> {
    let write = move || {
        first();
        attempt(writer, |body| words.into_iter().try_for_each(|word| body.store(word, 1)))
    };
    let read = |body: Body| {
        let first = body.load(words[0])?;
        // loom would not try this preemption, since the writer reads each word before it writes.
        loom::thread::yield_now();
        let second = body.load(words[1])?;
        require!(first == second, "an attempt saw half of a transaction");
        Ok(first)
    };
    both(write, || attempt(reader, read)).1
}

/// Threads of a program that has only `-fgnu-tm` code.
fn with_visible_reads<const COUNT: usize>() -> [Thread; COUNT] {
    let threads = threads_on(Path::Software, Thread::register_quietly);
    assert_eq!(attempt(threads[0], |body| Ok(body.0.0.method())), Some(Some(Method::VisibleReads)));
    threads
}

/// A reader sees all of a transaction or none.
pub fn visible_snapshot() -> bool {
    let [writer, reader] = with_visible_reads();
    write_and_read(writer, reader, [X, BESIDE_X], || ()).is_none()
}

/// The same while the writer prunes the list of readers.
pub fn visible_pruning() -> bool {
    let [writer, reader] = with_visible_reads();
    write_and_read(writer, reader, [X, Y], || (0..2).for_each(|_| roll::prune())).is_none()
}

/// Each thread reads the word that the other writes.
pub fn visible_write_skew() -> bool {
    let [first, second] = with_visible_reads();
    let cross = |thread, from, to| {
        move || {
            attempt(thread, |body| {
                body.load(from).and_then(|seen| body.store(to, 1).map(|()| seen))
            })
        }
    };
    let (first, second) = both(cross(first, X, Y), cross(second, Y, X));
    require!(first.is_none() || first != second, "two commits have no serial order");
    let fates = [second, first].map(|result| usize::from(result.is_some()));
    require!([X.get(), Y.get()] == fates, "memory disagrees with the writers' fates");
    first.is_some() && second.is_none()
}

/// `Y` is private once `X` is set.
const PRIVATE: usize = 7;

/// Reads and writes `Y` while it is shared. Returns whether it did.
fn use_shared(user: Thread) -> bool {
    let mut has_written = false;
    attempt(user, |body| {
        if body.load(X)? == 0 {
            require!(body.load(Y)? != PRIVATE, "an attempt read private data");
            body.store(Y, 1)?;
            has_written = true;
        }
        Ok(())
    });
    has_written
}

fn require_private(is_private: bool) {
    require!(!is_private || Y.get() == PRIVATE, "an attempt wrote to private data");
}

/// One thread makes a word private and writes it plainly, while another uses it.
pub fn privatise(register: fn() -> Thread) -> bool {
    let [owner, user] = threads_on(Path::Software, register);
    let take = move || attempt(owner, |body| body.store(X, 1)).map(|()| Y.set(PRIVATE)).is_some();
    let (is_private, has_written) = both(take, || use_shared(user));
    require_private(is_private);
    is_private && has_written
}

/// The same, but the word goes to a third thread, which learns so by only reading.
pub fn hand_over() -> bool {
    let [giver, owner, user] = threads_on(Path::Software, Thread::register);
    let give_and_take = move || {
        // The giver commits, and stalls before its wait.
        transaction::start(giver.0, Properties(Properties::INSTRUMENTED), &Checkpoint::NONE);
        Body(giver, Code::Instrumented).store(X, 1).expect("nobody else writes it");
        privatisation::before_commit(giver.0, Method::Wt.spec());
        commit::commit(giver.0, 0).expect("it has read nothing");
        let is_given = attempt(owner, |body| body.load(X)) == Some(1);
        is_given.then(|| Y.set(PRIVATE)).is_some()
    };
    let (is_private, has_written) = both(give_and_take, || use_shared(user));
    require_private(is_private);
    is_private && has_written
}
