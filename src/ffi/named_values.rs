//! The statistics and parameters that programs ask for by name.

use std::ffi::{CStr, c_char, c_int, c_uint, c_ulong, c_void};

use crate::config::Manager;
use crate::contention::modular::{self, Policy};
use crate::contention::{MAX_BACKOFF, MIN_BACKOFF};
use crate::memory::abort::Cause;
use crate::memory::clock;
use crate::memory::write_log::INITIAL_SET_SIZE;
use crate::runtime::descriptor::Tx;
use crate::runtime::lifecycle::config;
use crate::runtime::{reporting, selection};
use crate::threads::roster;

/// A value with the C type that its name implies.
pub(super) enum Value {
    Int(c_int),
    Unsigned(c_uint),
    Long(c_ulong),
    Double(f64),
    Text(&'static CStr),
}

/// Looks a name up and writes its value. Returns 1, or 0 for an unknown name.
///
/// # Safety
/// `name` is null or a C string, and `out` has room for that name's type.
pub(super) unsafe fn answer(
    name: *const c_char,
    out: *mut c_void,
    look_up: impl FnOnce(&str) -> Option<Value>,
) -> c_int {
    if name.is_null() || out.is_null() {
        return 0;
    }
    // SAFETY: by the caller.
    unsafe {
        match CStr::from_ptr(name).to_str().ok().and_then(look_up) {
            Some(Value::Int(value)) => out.cast::<c_int>().write(value),
            Some(Value::Unsigned(value)) => out.cast::<c_uint>().write(value),
            Some(Value::Long(value)) => out.cast::<c_ulong>().write(value),
            Some(Value::Double(value)) => out.cast::<f64>().write(value),
            Some(Value::Text(value)) => out.cast::<*const c_char>().write(value.as_ptr()),
            None => return 0,
        }
    }
    1
}

/// `stm_get_stats`.
pub(super) fn statistic(tx: &Tx, name: &str) -> Option<Value> {
    let counters = &tx.counters;
    let count = match name {
        "read_set_size" => tx.attempt.reads.capacity() as u64,
        "write_set_size" => tx.attempt.writes.capacity() as u64,
        "read_set_nb_entries" | "write_set_nb_entries" => {
            // Not every path counts as TinySTM does, so later answers come from the one that does.
            selection::require_software();
            (if name.starts_with("read") {
                tx.attempt.reads.len()
            } else {
                tx.attempt.writes.len()
            }) as u64
        }
        "read_only" => tx.attempt.is_read_only().into(),
        "nb_commits" => counters.commits.get(),
        "nb_aborts" => counters.aborts.get(),
        "avg_aborts" => counters.aborts.get().checked_div(counters.commits.get()).unwrap_or(0),
        "max_retries" => counters.max_retries.get(),
        "nb_aborts_1" => counters.aborted_once.get(),
        "nb_aborts_2" => counters.aborted_twice.get(),
        // The library installs no signal handler, so it never aborts for this reason.
        "nb_aborts_invalid_memory" => 0,
        _ => {
            let cause = name.strip_prefix("nb_aborts_")?;
            counters.aborts_by(Cause::NAMES.iter().find(|(_, name)| *name == cause)?.0 as u8)
        }
    };
    Some(Value::Unsigned(count as c_uint))
}

/// `stm_get_local_stats`.
pub(super) fn local_statistic(tx: &Tx, name: &str) -> Option<Value> {
    let counters = &tx.counters;
    Some(match name {
        "nb_commits" => Value::Long(counters.commits.get()),
        "nb_aborts" => Value::Long(counters.aborts.get()),
        "nb_retries_min" => Value::Long(counters.min_retries()),
        "nb_retries_max" => Value::Long(counters.max_retries.get()),
        "nb_retries_avg" => Value::Double(crate::sys::guest::computing(|| counters.mean_retries())),
        _ => return None,
    })
}

/// `stm_get_global_stats`.
pub(super) fn global_statistic(name: &str) -> Option<Value> {
    let tally = reporting::tally();
    Some(Value::Long(match name {
        "global_nb_commits" => tally.commits,
        "global_nb_aborts" => tally.aborts,
        "global_max_retries" => tally.max_retries,
        _ => return None,
    }))
}

/// `stm_get_parameter`, with TinySTM's words for the design and the manager.
pub(super) fn parameter(name: &str) -> Option<Value> {
    let config = config();
    Some(match name {
        "design" if config.manager == Manager::Fifo => Value::Text(c"WRITE-BACK (CTL)"),
        "design" => Value::Text(config.design.parameter),
        "contention_manager" => Value::Text(match config.manager {
            Manager::Aggressive | Manager::Timestamp | Manager::Karma => c"MODULAR",
            _ if modular::is_in_force() => c"MODULAR",
            Manager::Fifo => c"FIFO",
            Manager::Bare | Manager::Suicide => c"SUICIDE",
            Manager::Auto | Manager::Delay => c"DELAY",
            Manager::Backoff => c"BACKOFF",
        }),
        "compile_flags" => Value::Text(settings()),
        "initial_rw_set_size" => Value::Int(INITIAL_SET_SIZE as c_int),
        "vr_threshold" => Value::Int(modular::visible_reads_threshold()),
        "min_backoff" => Value::Long(MIN_BACKOFF),
        "max_backoff" => Value::Long(MAX_BACKOFF),
        _ => return None,
    })
}

/// `stm_set_parameter`. Returns whether the value was accepted.
///
/// # Safety
/// `value` is not null, and is what the name calls for.
pub(super) unsafe fn set_parameter(name: &CStr, value: *mut c_void) -> bool {
    // Start-up would replace the value.
    config();
    // SAFETY: by the caller.
    unsafe {
        match name.to_bytes() {
            b"cm_policy" => {
                let policy = CStr::from_ptr(value.cast()).to_str().ok().and_then(Policy::named);
                policy.is_some_and(set_policy)
            }
            b"cm_function" => set_policy(Policy::calling(std::mem::transmute::<
                *mut c_void,
                modular::Function,
            >(value))),
            b"vr_threshold" => {
                modular::set_visible_reads_threshold(value.cast::<c_int>().read());
                true
            }
            _ => false,
        }
    }
}

/// Puts a policy in force from each thread's next attempt. Fails if the design cannot kill.
fn set_policy(policy: Policy) -> bool {
    if !config().allows_modular_managers() {
        return false;
    }
    // A claim keeps only the low bits of its version, and takes the rest from the clock.
    clock::end_lag();
    modular::choose(policy);
    selection::require_software();
    roster::withdraw_all();
    true
}

/// What TinySTM fixes with compiler flags is set in the environment here, so that is the answer.
fn settings() -> &'static CStr {
    static SETTINGS: crate::sys::sync::OnceLock<std::ffi::CString> =
        crate::sys::sync::OnceLock::new();
    SETTINGS.get_or_init(|| {
        let text = format!("ferrostm {} {}", env!("CARGO_PKG_VERSION"), config());
        std::ffi::CString::new(text).unwrap_or_default()
    })
}
