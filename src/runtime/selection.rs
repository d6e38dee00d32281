//! Which paths the settings and the program allow, and the design that runs each.

use policies::{Overlap, Path};

use super::settings::config;
use crate::config::{Htm, Manager, Semantics};
use crate::contention::modular;
use crate::design::Design;
use crate::memory::{clock, sequence};
use crate::sys::checking::{Bug, has_bug, shortened};
use crate::sys::sync::{AtomicBool, AtomicU64, Ordering};
use crate::sys::time::{MILLISECOND, now};
use crate::sys::{barrier, rtm};
use crate::threads::roster;

/// How long the paths that share the sequence are out of use after an attempt has ended one.
const REST: u64 = shortened(200 * MILLISECOND);

static RESTING_UNTIL: AtomicU64 = AtomicU64::new(0);
static HAS_COMPILED: AtomicBool = AtomicBool::new(false);

/// Whether a path may be used now.
pub(super) fn offers(path: Path) -> bool {
    let config = config();
    let is_relaxed = config.semantics == Semantics::Relaxed;
    let is_named = config.named_path() == Some(path);
    let is_allowed = match path {
        Path::Software => return true,
        Path::Norec | Path::Signatures => is_relaxed || is_named,
        Path::Hardware => {
            (is_relaxed || is_named) && config.htm == Htm::Auto && rtm::is_available()
        }
        Path::Solo | Path::Turns => true,
    };
    // These buffer every write, which `-fgnu-tm` code only puts up with on request.
    let is_unfit = path.overlap() == Overlap::AllButCommits
        && (now() < RESTING_UNTIL.load(Ordering::SeqCst)
            || has_compiled() && !(is_relaxed && is_named));
    is_allowed
        && !is_unfit
        && config.has_fast_paths()
        && barrier::is_asymmetric()
        && !clock::is_watched()
}

/// The design with which an attempt begins on a path.
pub(super) fn design_for(path: Path) -> Design {
    let is_exact = config().semantics == Semantics::Exact;
    match path {
        Path::Solo | Path::Turns if is_exact => Design::Solo,
        Path::Solo | Path::Turns => Design::SoloInPlace,
        Path::Signatures => Design::Signatures,
        Path::Norec => Design::Norec,
        Path::Hardware => Design::Hardware,
        Path::Software if has_bug(Bug::LateLock) => Design::WbCtl,
        // `-fgnu-tm` transactions must write in place, and any others must be able to run beside them.
        Path::Software if is_exact && has_compiled() && configured().spec().in_place.is_none() => {
            Design::WbEtl
        }
        Path::Software => configured(),
    }
}

/// The design that the settings and the program's manager call for on the software path.
pub fn configured() -> Design {
    let config = config();
    let is_named =
        |design: &&Design| design.spec().setting.is_some_and(|s| s.name == config.design.name);
    match config.manager {
        Manager::Fifo => Design::FirstCome,
        _ if modular::is_in_force() => Design::Killable,
        _ => *Design::ALL.iter().find(is_named).unwrap_or(&Design::WbEtl),
    }
}

/// Rules out every path but software, for a program that uses versions or an order of commits.
pub fn require_software() {
    if clock::watch() {
        roster::withdraw_all();
    }
    sequence::close_shared();
}

/// Ends the path that shares the sequence, and keeps it out of use for a while.
#[cold]
pub(super) fn rest() {
    RESTING_UNTIL.store(now() + REST, Ordering::SeqCst);
    // The first stops the commits that would compete for the sequence. The second is for a pass that
    // was granted meanwhile, after a short rest.
    roster::withdraw_all();
    sequence::close_shared();
    roster::withdraw_all();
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
