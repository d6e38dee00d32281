//! The engine's side of `libitm.so.1`, the runtime of `gcc -fgnu-tm`.
//!
//! That library is the C code in `adapter/`, and has no engine of its own. It finds [`ENGINE`] through
//! an ELF note, in the executable if that was linked with `libstm.a` and otherwise in
//! `libstm.so.1`. So a process has one engine, and `libstm` hides nothing of the system's libitm.
//!
//! The safety contract of every function in the table is that of its namesake in the ABI.

mod barriers;
mod by_hand;
pub(super) mod checkpoint;
mod services;
pub mod transaction;

use std::ffi::{c_int, c_void};

use crate::runtime::callbacks::Callback;
use crate::runtime::compiled::clones::Pair;

/// The note's type. Raise it, here and in `adapter/engine.h`, with any change to [`Engine`].
const LAYOUT: u32 = 4;

/// `struct engine` in `adapter/engine.h`, which describes the functions.
#[repr(C)]
struct Engine {
    begin: unsafe extern "C" fn(u32) -> u32,
    commit: extern "C" fn(),
    load1: unsafe extern "C" fn(usize) -> u8,
    load2: unsafe extern "C" fn(usize) -> u16,
    load4: unsafe extern "C" fn(usize) -> u32,
    load8: unsafe extern "C" fn(usize) -> u64,
    load_for_write1: unsafe extern "C" fn(usize) -> u8,
    load_for_write2: unsafe extern "C" fn(usize) -> u16,
    load_for_write4: unsafe extern "C" fn(usize) -> u32,
    load_for_write8: unsafe extern "C" fn(usize) -> u64,
    store1: unsafe extern "C" fn(usize, u8),
    store2: unsafe extern "C" fn(usize, u16),
    store4: unsafe extern "C" fn(usize, u32),
    store8: unsafe extern "C" fn(usize, u64),
    read: unsafe extern "C" fn(*mut u8, usize, usize),
    write: unsafe extern "C" fn(usize, *const u8, usize),
    copy: unsafe extern "C" fn(usize, usize, usize),
    fill: unsafe extern "C" fn(usize, c_int, usize),
    log: unsafe extern "C" fn(usize, usize),
    cancel: extern "C" fn(bool) -> !,
    turn_irrevocable: extern "C" fn(),
    write_in_place: extern "C" fn(),
    how_executing: extern "C" fn() -> c_int,
    transaction_id: extern "C" fn() -> u64,
    after_commit: unsafe extern "C" fn(Callback, *mut c_void),
    release_on_commit: unsafe extern "C" fn(Option<Callback>, *mut c_void),
    on_abort: unsafe extern "C" fn(Option<Callback>, *mut c_void),
    allocated: unsafe extern "C" fn(Option<Callback>, *mut c_void, usize, usize),
    has_abort_action: extern "C" fn(*mut c_void) -> bool,
    register_clones: unsafe extern "C" fn(*const Pair, usize),
    deregister_clones: extern "C" fn(usize),
    find_clone: extern "C" fn(usize) -> usize,
    start_process: extern "C" fn(),
    enter_thread: extern "C" fn(),
    leave_thread: extern "C" fn(),
    restart: extern "C" fn() -> !,
    size_of_block: unsafe extern "C" fn(*mut c_void) -> usize,
}

static ENGINE: Engine = Engine {
    begin: transaction::begin_with_checkpoint,
    commit: transaction::commit,
    load1: barriers::load::<u8>,
    load2: barriers::load::<u16>,
    load4: barriers::load::<u32>,
    load8: barriers::load::<u64>,
    load_for_write1: barriers::load_for_write::<u8>,
    load_for_write2: barriers::load_for_write::<u16>,
    load_for_write4: barriers::load_for_write::<u32>,
    load_for_write8: barriers::load_for_write::<u64>,
    store1: barriers::store::<u8>,
    store2: barriers::store::<u16>,
    store4: barriers::store::<u32>,
    store8: barriers::store::<u64>,
    read: barriers::read,
    write: barriers::write,
    copy: barriers::copy,
    fill: barriers::fill,
    log: barriers::log,
    cancel: transaction::cancel,
    turn_irrevocable: transaction::turn_irrevocable,
    write_in_place: transaction::write_in_place,
    how_executing: transaction::how_executing,
    transaction_id: transaction::id,
    after_commit: services::after_commit,
    release_on_commit: services::release_on_commit,
    on_abort: services::on_abort,
    allocated: services::allocated,
    has_abort_action: services::has_abort_action,
    register_clones: services::register_clones,
    deregister_clones: services::deregister_clones,
    find_clone: services::find_clone,
    start_process: by_hand::start_process,
    enter_thread: by_hand::enter_thread,
    leave_thread: by_hand::leave_thread,
    restart: by_hand::restart,
    size_of_block: by_hand::size_of_block,
};

// The note's content is the distance to the table, so it needs no relocation.
std::arch::global_asm!(
    ".pushsection .note.ferrostm,\"a\",%note",
    ".p2align 2",
    ".long 9, 4, {layout}",
    ".asciz \"ferrostm\"",
    ".p2align 2",
    ".long {engine} - .",
    ".popsection",
    layout = const LAYOUT,
    engine = sym ENGINE,
);
