//! mod_cb and mod_mem: what to do when the attempt commits or aborts, last in, first out.

use std::ffi::c_void;

use super::callbacks::Callback;
use crate::sys::log::Log;

/// A call of the program's, or with no function, a block to free.
#[derive(Clone, Copy)]
pub struct Action {
    function: Option<Callback>,
    argument: *mut c_void,
}

impl Action {
    /// # Safety
    /// The function may be called once with the argument, when the attempt ends.
    pub unsafe fn call(function: Callback, argument: *mut c_void) -> Action {
        Action { function: Some(function), argument }
    }

    /// # Safety
    /// The block came from `malloc`, and may be freed when the attempt ends.
    pub unsafe fn free(block: *mut c_void) -> Action {
        Action { function: None, argument: block }
    }

    /// The function's argument, or the block.
    pub fn argument(self) -> *mut c_void {
        self.argument
    }
}

/// An attempt's actions.
pub struct Actions {
    /// Those for a commit.
    pub on_commit: Log<Action>,
    /// Those for an abort.
    pub on_abort: Log<Action>,
}

impl Actions {
    pub(super) const fn new() -> Actions {
        Actions { on_commit: Log::new(), on_abort: Log::new() }
    }

    /// Forgets the program's abort actions, so that an abort only frees what the attempt allocated.
    pub(super) fn keep_only_blocks(&self) {
        self.on_abort.retain(|action| action.function.is_none());
    }
}

/// Empties a log, and returns what it held.
pub(super) fn detach(log: &Log<Action>) -> Vec<Action> {
    let actions = log.iter().collect();
    log.clear();
    actions
}

/// Puts them back, as older than any that were added since.
pub(super) fn reattach(log: &Log<Action>, mut actions: Vec<Action>) {
    actions.extend(detach(log));
    actions.into_iter().for_each(|action| log.push(action));
}

/// Runs and removes the actions from `first` on. `free` is given the blocks.
#[inline(always)]
pub(super) fn run(log: &Log<Action>, first: usize, free: impl Fn(*mut c_void)) {
    while log.len() > first
        && let Some(action) = log.pop()
    {
        if action.function.is_some() {
            log.push(action);
            return run_detached(log, first, &free);
        }
        free(action.argument);
    }
}

/// The program's functions may run transactions of their own, so they get an empty log. An action
/// that one adds to it runs next.
#[inline(never)]
fn run_detached(log: &Log<Action>, first: usize, free: &dyn Fn(*mut c_void)) {
    let mut actions = Vec::new();
    loop {
        actions.extend(log.iter().skip(first));
        log.truncate(first);
        let Some(action) = actions.pop() else { return };
        match action.function {
            // SAFETY: by `Action::call`.
            Some(function) => unsafe { function(action.argument) },
            None => free(action.argument),
        }
    }
}
