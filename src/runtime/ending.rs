//! What the program has asked for at the end of an observed attempt: the modules' work and the
//! callbacks, in the order of their registration.
//!
//! The logs are the attempt's only if it is [`Extra::Logged`]. Otherwise they may hold what is left
//! of an earlier transaction, from whose `free` this one was started.

use std::cell::{Cell, RefCell};

use super::callbacks::{self, Event, Module};
use super::descriptor::{Extra, Tx};
use super::{actions, allocation};
use crate::method::Method;
use crate::sys::stack::DeadFrames;

/// The attempt had this method, and has committed.
pub(super) fn committed(tx: &Tx, method: Method) {
    let is_logged = tx.take(Extra::Logged);
    if !callbacks::exist() {
        if is_logged {
            allocation::committed(tx, method);
        }
        return;
    }
    // A callback may run a transaction of its own, which must find the logs empty.
    tx.locals.clear();
    tx.actions.on_abort.clear();
    let waiting = Cell::new(actions::detach(&tx.actions.on_commit));
    callbacks::run_with_modules(Event::Commit, |module| {
        if module == Module::Actions && is_logged {
            actions::reattach(&tx.actions.on_commit, waiting.take());
        }
        if module == Module::Actions && (tx.take(Extra::Logged) || is_logged) {
            allocation::committed(tx, method);
        }
    });
    actions::reattach(&tx.actions.on_commit, waiting.take());
}

/// The attempt had this method, and has been rolled back.
pub(super) fn aborted(tx: &Tx, method: Method, dead: DeadFrames) {
    let is_logged = tx.take(Extra::Logged);
    if is_logged && tx.compiled.is_open() {
        // As in libitm, before any action.
        tx.locals.restore(0, dead);
    }
    // SAFETY: each block comes from the abort actions.
    let free = |block| unsafe { allocation::take_back(tx, method, block) };
    // A variable that has yet to be restored may lie in one of these.
    let spared = RefCell::new(Vec::new());
    callbacks::run_with_modules(Event::Abort, |module| match module {
        Module::Locals if is_logged => tx.locals.restore(0, dead),
        Module::Actions if tx.take(Extra::Logged) || is_logged => {
            actions::run(&tx.actions.on_abort, 0, |block| match tx.locals.count() {
                0 => free(block),
                _ => spared.borrow_mut().push(block),
            });
            tx.actions.on_commit.clear();
        }
        Module::Locals | Module::Actions => {}
    });
    spared.into_inner().into_iter().for_each(free);
}
