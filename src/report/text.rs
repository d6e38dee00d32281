//! `STM_REPORT=text`: a summary of the run.

use std::fmt::Write;

use policies::Path;

use super::values::Totals;

/// The summary, one fact a line.
pub(super) fn render(configuration: &str, totals: &Totals, notes: &[&str]) -> String {
    let tally = &totals.tally;
    let mut text = format!("ferrostm {}\n", env!("CARGO_PKG_VERSION"));
    let mut line = |label: &str, value: std::fmt::Arguments<'_>| {
        let _ = writeln!(text, "  {label:<26} {value}");
    };
    line("configuration", format_args!("{configuration}"));
    notes.iter().for_each(|note| line("note", format_args!("{note}")));
    line("commits", format_args!("{}", tally.commits));
    for (path, name) in Path::NAMES {
        let commits = tally.by_path[path as usize];
        if commits != 0 {
            let share = 100.0 * commits as f64 / tally.commits as f64;
            line(&format!("  {name}"), format_args!("{commits} ({share:.1}%)"));
        }
    }
    line("aborts", format_args!("{}", tally.aborts));
    for (name, count) in totals.aborts() {
        line(&format!("  {name}"), format_args!("{count}"));
    }
    line("max_retries", format_args!("{}", tally.max_retries));
    line("rescues", format_args!("{}", tally.rescues));
    line("scheduler", format_args!("{}", totals.scheduler));
    for (name, value) in &totals.figures {
        let decimals = if value.fract() == 0.0 { 0 } else { 3 };
        line(&format!("  {name}"), format_args!("{value:.decimals$}"));
    }
    if let Some(inaction) = super::decisions::from_log(&totals.log, 0).inaction {
        line("  never acted", format_args!("{inaction}"));
    }
    text
}
