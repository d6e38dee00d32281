//! Whose report this is, and whether it is the whole run.

use std::time::{Duration, UNIX_EPOCH};

use ferrostm::report::format::Process;

use crate::draw::units::time;

/// When and how the program was started.
pub fn origin(process: &Process) -> String {
    /// The end of the year 9999, after which there is no way to write a date.
    const LATEST_MS: u64 = 253_402_300_799_000;
    let started = UNIX_EPOCH + Duration::from_millis(process.started_ms.min(LATEST_MS));
    let words = process.arguments.iter().map(|word| shlex::try_quote(word).unwrap_or(word.into()));
    crate::table::printable(&format!(
        "Process {}{}, started {} in {}: {}",
        process.id,
        process.forked_from.map(|parent| format!(", forked from {parent}")).unwrap_or_default(),
        humantime::format_rfc3339_seconds(started),
        process.folder,
        Vec::from_iter(words).join(" ")
    ))
}

/// What a reader must know if the run had not ended.
pub fn unfinished(process: &Process) -> Option<String> {
    let age = time(1e6 * process.updated_ms.saturating_sub(process.started_ms) as f64);
    let state = match process.is_running() {
        _ if process.has_ended => return None,
        true => "The program is still running",
        false => "The program had not ended, and is not running here now",
    };
    Some(format!("{state}. This is the state {age} after its start."))
}
