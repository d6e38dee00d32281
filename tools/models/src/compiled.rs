//! The models of `-fgnu-tm` transactions. They call the runtime as the adapter does, but an attempt
//! that fails is cancelled, so nothing jumps.

use ferrostm::memory::abort::Outcome;
use ferrostm::method::Method;
use ferrostm::runtime::compiled::state::{Code, Properties};
use ferrostm::runtime::compiled::{privatisation, transaction};
use ferrostm::runtime::{access, commit, paths, rollback};
use ferrostm::sys::memory::WHOLE;
use ferrostm::sys::model::both;
use ferrostm::sys::stack::Checkpoint;
use policies::Path;

use crate::thread::{Thread, Word, X, Y};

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
fn threads_on<const COUNT: usize>(path: Path) -> [Thread; COUNT] {
    let threads = [(); COUNT].map(|()| Thread::register());
    paths::prefer(Some(path));
    threads.iter().rev().for_each(|&thread| _ = attempt(thread, |_| Ok(())));
    assert_eq!(paths::current(), path);
    threads
}

/// The soloist writes with no barriers, while another thread takes the path over.
pub fn begin() -> bool {
    let [soloist, newcomer] = threads_on(Path::Solo);
    let write = |body: Body| [X, Y].into_iter().try_for_each(|word| body.store(word, 1));
    let read = |body: Body| {
        let (first, second) = (body.load(X)?, body.load(Y)?);
        require!(first == second, "an attempt saw half of a transaction");
        Ok(first)
    };
    both(move || attempt(soloist, write), || attempt(newcomer, read)).1 == Some(1)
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
pub fn privatise() -> bool {
    let [owner, user] = threads_on(Path::Software);
    let take = move || attempt(owner, |body| body.store(X, 1)).map(|()| Y.set(PRIVATE)).is_some();
    let (is_private, has_written) = both(take, || use_shared(user));
    require_private(is_private);
    is_private && has_written
}

/// The same, but the word goes to a third thread, which learns so by only reading.
pub fn hand_over() -> bool {
    let [giver, owner, user] = threads_on(Path::Software);
    let give_and_take = move || {
        // The giver commits, and stalls before its wait.
        transaction::start(giver.0, Properties(Properties::INSTRUMENTED), &Checkpoint::NONE);
        Body(giver, Code::Instrumented).store(X, 1).expect("nobody else writes it");
        privatisation::before_commit(giver.0, Method::Wt);
        commit::commit(giver.0, 0).expect("it has read nothing");
        let is_given = attempt(owner, |body| body.load(X)) == Some(1);
        is_given.then(|| Y.set(PRIVATE)).is_some()
    };
    let (is_private, has_written) = both(give_and_take, || use_shared(user));
    require_private(is_private);
    is_private && has_written
}
