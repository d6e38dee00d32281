//! Begin and commit: the solo case inline, and then one jump to a function made for the method.
//!
//! Each function ends in a tail call to a more general one, so that none pays for another's
//! registers. The descriptor comes last, where it already is, and `extern "C"` only rules out unwinding.

#![allow(improper_ctypes_definitions, reason = "C never calls the functions that take references")]

use std::ffi::c_int;

use super::boundary::{descriptor, or_restart};
use super::naked::Unused;
use super::types::*;
use crate::method::table::algorithms::{Solo, SoloInPlace};
use crate::method::table::for_each_method;
use crate::method::{Attributes, Listed, Method};
use crate::runtime::descriptor::{Site, Steps, Tx};
use crate::runtime::{begin, commit, lifecycle, registry, reporting};
use crate::sys::hint::rarely;
use crate::threads::{Interface, Pass};

type Enter = extern "C" fn(&'static Tx) -> *mut sigjmp_buf;
type Commit = extern "C" fn(usize, &'static Tx) -> c_int;

const SOLO: Pass = Method::Solo.pass(Interface::Native);
const SOLO_IN_PLACE: Pass = Method::SoloInPlace.pass(Interface::Native);

static ENTRIES: Steps<Enter> = Steps::new(enter_as_no_method, for_each_method!(enter_as));
static COMMITS: Steps<Commit> = Steps::new(commit_generally, for_each_method!(commit_as));

#[inline(always)]
fn start(tx: &'static Tx, attr: stm_tx_attr_t, site: Site) -> *mut sigjmp_buf {
    if tx.depth.get() != 0 {
        rarely();
        return start_nested(attr, site.stack, site.code, tx);
    }
    if begin::open(tx, Attributes(attr.attrs as u32), site) { enter(tx) } else { start_counted(tx) }
}

#[inline(always)]
fn enter(tx: &'static Tx) -> *mut sigjmp_buf {
    let entered = begin::quickly(tx, |pass| {
        if pass == SOLO {
            return Some(enter_inline::<Solo>(tx));
        }
        rarely();
        if pass == SOLO_IN_PLACE {
            return Some(enter_inline::<SoloInPlace>(tx));
        }
        ENTRIES.named_by(pass).map(|enter| enter(tx))
    });
    entered.unwrap_or_else(|| enter_in_turn(tx))
}

#[inline(always)]
fn enter_inline<A: Listed>(tx: &'static Tx) -> *mut sigjmp_buf {
    if begin::try_enter::<A>(tx) { tx.jump_buffer.as_ptr() } else { enter_fully_as::<A>(tx) }
}

extern "C" fn enter_as<A: Listed>(tx: &'static Tx) -> *mut sigjmp_buf {
    enter_inline::<A>(tx)
}

#[inline(never)]
extern "C" fn enter_fully_as<A: Listed>(tx: &'static Tx) -> *mut sigjmp_buf {
    begin::enter(tx, A::METHOD);
    tx.jump_buffer.as_ptr()
}

extern "C" fn enter_as_no_method(_: &'static Tx) -> *mut sigjmp_buf {
    unreachable!("no pass has such a number")
}

#[inline(never)]
extern "C" fn enter_in_turn(tx: &'static Tx) -> *mut sigjmp_buf {
    let entered = match tx.member().pass() {
        pass if pass == SOLO.in_turn() => begin::in_turn(tx, pass, || enter_inline::<Solo>(tx)),
        pass if pass == SOLO_IN_PLACE.in_turn() => {
            begin::in_turn(tx, pass, || enter_inline::<SoloInPlace>(tx))
        }
        _ => None,
    };
    entered.unwrap_or_else(|| enter_generally(tx))
}

#[inline(never)]
extern "C" fn enter_generally(tx: &'static Tx) -> *mut sigjmp_buf {
    begin::start_unobserved(tx);
    tx.jump_buffer.as_ptr()
}

/// The transaction may have been stopped only so that the report can count it.
#[inline(never)]
extern "C" fn start_counted(tx: &'static Tx) -> *mut sigjmp_buf {
    if reporting::try_count(tx) { enter(tx) } else { start_generally(tx) }
}

#[inline(never)]
extern "C" fn start_generally(tx: &'static Tx) -> *mut sigjmp_buf {
    begin::start(tx);
    tx.jump_buffer.as_ptr()
}

/// Also reached by an unregistered thread.
#[inline(never)]
extern "C" fn start_nested(
    attr: stm_tx_attr_t,
    stack: usize,
    code: usize,
    tx: &'static Tx,
) -> *mut sigjmp_buf {
    if tx.lacks_thread() {
        return start(lifecycle::take_up(tx), attr, Site { stack, code });
    }
    tx.depth.set(tx.depth.get() + 1);
    std::ptr::null_mut()
}

extern "C" fn commit_as<A: Listed>(stack: usize, tx: &'static Tx) -> c_int {
    if commit::try_commit::<A>(tx) { 1 } else { commit_fully_as::<A>(stack, tx) }
}

#[inline(never)]
extern "C" fn commit_fully_as<A: Listed>(stack: usize, tx: &'static Tx) -> c_int {
    or_restart(tx, commit::commit_by::<A>(tx, stack)).into()
}

extern "C" fn commit_generally(stack: usize, tx: &'static Tx) -> c_int {
    or_restart(tx, commit::commit(tx, stack)).into()
}

/// Commits for a caller whose stack pointer is `stack`.
#[inline(always)]
pub(super) fn commit(tx: &'static Tx, stack: usize) -> c_int {
    COMMITS.of(tx)(stack, tx)
}

pub(super) extern "C" fn start_current(
    attr: stm_tx_attr_t,
    _: Unused,
    stack: usize,
    code: usize,
) -> *mut sigjmp_buf {
    start(registry::current(), attr, Site { stack, code })
}

pub(super) unsafe extern "C" fn start_given(
    tx: *mut stm_tx,
    attr: stm_tx_attr_t,
    stack: usize,
    code: usize,
) -> *mut sigjmp_buf {
    // SAFETY: by the contract of `stm_start_tx`.
    start(unsafe { descriptor(tx) }, attr, Site { stack, code })
}

pub(super) extern "C" fn commit_current(_: Unused, _: Unused, stack: usize) -> c_int {
    commit(registry::current(), stack)
}

pub(super) unsafe extern "C" fn commit_given(tx: *mut stm_tx, _: Unused, stack: usize) -> c_int {
    // SAFETY: by the contract of `stm_commit_tx`.
    commit(unsafe { descriptor(tx) }, stack)
}
