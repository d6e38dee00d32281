//! Ends a run that has found the library at fault.

use std::sync::{Mutex, PoisonError};

/// The exit status of a run that has found a violation.
pub const VIOLATION: i32 = 3;

/// Says where the run is, for a report.
static WHERE: Mutex<String> = Mutex::new(String::new());

/// Reports a broken guarantee, and ends the process.
pub fn violation(what: &str) -> ! {
    let place = WHERE.lock().unwrap_or_else(PoisonError::into_inner);
    eprintln!("violation: {what}\n  {place}");
    // SAFETY: skips the exit handlers, since other threads are inside the library.
    unsafe { libc::_exit(VIOLATION) }
}

/// Records where the run is.
pub fn note_place(place: String) {
    *WHERE.lock().unwrap_or_else(PoisonError::into_inner) = place;
}
