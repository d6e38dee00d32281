//! Which paths the settings and the program allow, and the method that runs each.

use policies::Path;

use super::settings::config;
use crate::config::{Htm, Manager, Semantics};
use crate::contention::modular;
use crate::memory::clock;
use crate::method::Method;
use crate::sys::checking::{Bug, has_bug};
use crate::sys::sync::{AtomicBool, Ordering};
use crate::sys::{barrier, rtm, sanitizer};
use crate::threads::{Interface, roster};

static EXPECTS_RETRY: AtomicBool = AtomicBool::new(false);
static HAS_COMPILED: AtomicBool = AtomicBool::new(false);
/// Whether the program has done something that only the lock table can serve.
static NEEDS_LOCK_TABLE: AtomicBool = AtomicBool::new(false);
/// Whether the software path runs on the lock table. Visible reads cannot run beside that, so it is
/// set under the lock of the paths, while no attempt with them runs. It is never cleared.
static USES_LOCK_TABLE: AtomicBool = AtomicBool::new(false);

/// Whether a path may be used now.
pub(super) fn offers(path: Path) -> bool {
    let config = config();
    let is_allowed = match path {
        Path::Software => return true,
        Path::Solo | Path::Turns => true,
        Path::Hardware => {
            let is_wanted = !is_exact() || config.named_path() == Some(path);
            // A sanitizer's work for each access would abort every attempt.
            let is_possible = rtm::is_available() && !sanitizer::is_present();
            is_wanted && config.htm == Htm::Auto && is_possible
        }
    };
    is_allowed && config.has_fast_paths() && barrier::is_asymmetric() && !clock::is_watched()
}

fn is_exact() -> bool {
    config().semantics == Semantics::Exact
}

/// The method with which an attempt begins. This alone decides who writes through.
pub(super) fn method_for(path: Path, interface: Interface) -> Method {
    let method = match path {
        Path::Solo | Path::Turns if is_exact() => Method::Solo,
        Path::Solo | Path::Turns => Method::SoloInPlace,
        Path::Hardware => Method::Hardware,
        Path::Software if !USES_LOCK_TABLE.load(Ordering::Relaxed) => Method::VisibleReads,
        Path::Software if has_bug(Bug::LateLock) => Method::WbCtl,
        Path::Software if has_compiled() && is_displaced_by_compiled() => Method::WbEtl,
        Path::Software => configured(),
    };
    // As in libitm, so that a pure function sees what its transaction has written.
    let writes_through =
        interface == Interface::Compiled && (is_exact() || config().design.is_auto());
    method.spec().write_through.filter(|_| writes_through).unwrap_or(method)
}

/// The method that the settings and the program's manager call for on the software path.
pub fn configured() -> Method {
    let config = config();
    let is_named =
        |method: &&Method| method.spec().setting.is_some_and(|s| s.name == config.design.name);
    match config.manager {
        Manager::Fifo => Method::FirstCome,
        _ if modular::is_in_force() => Method::Killable,
        _ => *Method::ALL.iter().find(is_named).unwrap_or(&Method::WbEtl),
    }
}

/// Whether that method cannot run beside `-fgnu-tm` transactions, which write through.
pub(super) fn is_displaced_by_compiled() -> bool {
    let method = configured();
    is_exact() && !method.writes_in_place() && method.spec().write_through.is_none()
}

/// Whether `-fgnu-tm` transactions write through although a setting asks for a buffer.
pub(super) fn overrides_settings_for_compiled() -> bool {
    let is_default = config().design.is_auto() && configured() == Method::WbEtl;
    is_exact() && !is_default && !configured().writes_in_place()
}

/// Whether a solo `-fgnu-tm` attempt may run uninstrumented code, which cannot be rolled back. Beside
/// other threads it may be spinning until one of them commits, so only a lone thread does, as in libitm.
/// The answer holds for a pass: a newcomer withdraws that on the solo path, but not on the turns path.
pub(super) fn allows_plain_code(path: Path) -> bool {
    (path == Path::Solo && roster::count() == 1 || !is_exact()) && !expects_retry()
}

/// Rules such code out, for a program that may call `stm_retry`.
pub fn expect_retry() {
    if !EXPECTS_RETRY.swap(true, Ordering::SeqCst) {
        roster::withdraw_all();
    }
}

/// Whether [`expect_retry`] has been called.
pub(super) fn expects_retry() -> bool {
    EXPECTS_RETRY.load(Ordering::SeqCst)
}

/// Whether the stores of `stm_*` wait for the commit even in a serial transaction, as in TinySTM.
pub(super) fn buffers_serial_writes() -> bool {
    is_exact() && !configured().writes_in_place()
}

/// Rules out every path but software, for a program that uses versions or an order of commits.
pub fn require_software() {
    require_lock_table();
    clock::end_lag();
    if clock::watch() {
        roster::withdraw_all();
    }
}

/// Rules out visible reads, for a program that does what only the lock table can.
pub(super) fn require_lock_table() {
    if !NEEDS_LOCK_TABLE.load(Ordering::SeqCst) && !NEEDS_LOCK_TABLE.swap(true, Ordering::SeqCst) {
        roster::withdraw_all();
    }
}

/// The same for a program that is going to use TinySTM's interface, if that holds nobody up.
pub(super) fn expect_native() {
    if !has_compiled() {
        require_lock_table();
    }
}

/// Whether the software path must move to the lock table before this interface gets a pass.
pub(super) fn awaits_lock_table(interface: Interface) -> bool {
    let is_default = config().has_fast_paths() && config().manager == Manager::Auto;
    let is_needed = interface == Interface::Native || NEEDS_LOCK_TABLE.load(Ordering::SeqCst);
    !USES_LOCK_TABLE.load(Ordering::Relaxed) && (is_needed || !is_default)
}

/// Moves it there; see [`USES_LOCK_TABLE`].
pub(super) fn use_lock_table() {
    USES_LOCK_TABLE.store(true, Ordering::Relaxed);
}

/// Whether the program has `-fgnu-tm` transactions.
#[inline]
pub(super) fn has_compiled() -> bool {
    HAS_COMPILED.load(Ordering::SeqCst)
}

/// Records that it has. Returns true the first time.
pub(super) fn admit_compiled() -> bool {
    !HAS_COMPILED.swap(true, Ordering::SeqCst)
}
