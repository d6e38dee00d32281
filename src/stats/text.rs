//! `STM_REPORT=text`: a summary of the run.

use std::fmt::Write;

use super::counters::Tally;
use crate::config::Config;
use crate::design::abort::Cause;
use crate::sched::Path;

/// The summary, one fact a line.
pub(super) fn render(config: &Config, tally: &Tally, decisions: &[(&str, f64)]) -> String {
    let mut text = format!("ferrostm {}\n", env!("CARGO_PKG_VERSION"));
    let mut line = |label: &str, value: std::fmt::Arguments<'_>| {
        let _ = writeln!(text, "  {label:<26} {value}");
    };
    line("configuration", format_args!("{config}"));
    line("commits", format_args!("{}", tally.commits));
    for (path, name) in Path::NAMES {
        let commits = tally.by_path[path as usize];
        if commits != 0 {
            let share = 100.0 * commits as f64 / tally.commits as f64;
            line(&format!("  {name}"), format_args!("{commits} ({share:.1}%)"));
        }
    }
    line("aborts", format_args!("{}", tally.aborts));
    for (cause, name) in Cause::NAMES {
        if tally.by_cause[cause as usize] != 0 {
            line(&format!("  {name}"), format_args!("{}", tally.by_cause[cause as usize]));
        }
    }
    line("max_retries", format_args!("{}", tally.max_retries));
    line("rescues", format_args!("{}", tally.rescues));
    line("scheduler", format_args!("{}", config.sched.spec.name));
    for (name, value) in decisions {
        let decimals = if value.fract() == 0.0 { 0 } else { 3 };
        line(&format!("  {name}"), format_args!("{value:.decimals$}"));
    }
    text
}
