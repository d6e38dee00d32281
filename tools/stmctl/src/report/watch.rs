//! `stmctl report --watch`: follows the report of a running program.

use std::io::Write;
use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use ferrostm::report::format::{Profile, total};

use super::analysis::Analysis;
use crate::draw::units::{ratio, short};
use crate::formats::document;

const POLL: Duration = Duration::from_millis(200);

/// Shows each new report, until its process has gone.
pub fn follow(path: &Path, program: Option<&Path>) -> Result<()> {
    let mut terminal = console::Term::stdout();
    if !path.exists() {
        eprintln!("stmctl: waiting for {}", crate::table::printable(&path.to_string_lossy()));
    }
    while !path.exists() {
        std::thread::sleep(POLL);
    }
    let is_running =
        |profile: &Profile| profile.process.as_ref().is_some_and(|process| process.is_running());
    let stamp = |profile: &Profile| {
        profile.process.as_ref().map(|own| (own.id, own.updated_ms, own.has_ended))
    };
    let mut shown: Option<Profile> = None;
    loop {
        let mut profile = document::profile(path)?;
        if !is_running(&profile) {
            // It may have written once more since, or left the name to a daemon.
            std::thread::sleep(if shown.is_some() { 3 * POLL } else { Duration::ZERO });
            profile = document::profile(path)?;
        }
        let goes_on = is_running(&profile);
        if !goes_on || shown.as_ref().map(stamp) != Some(stamp(&profile)) {
            let mut view = Analysis::new(&profile, program).view();
            if let Some(earlier) = shown.as_ref().filter(|_| goes_on) {
                view.figures.extend(current_rates(earlier, &profile));
            }
            let text = view.text();
            if terminal.is_term() {
                terminal.clear_screen()?;
            }
            writeln!(
                terminal,
                "{}",
                if goes_on && terminal.is_term() {
                    fitted(&text, terminal.size())
                } else {
                    text + "\n"
                }
            )?;
        }
        if !goes_on {
            return Ok(());
        }
        shown = Some(profile);
        std::thread::sleep(POLL);
    }
}

fn current_rates(earlier: &Profile, later: &Profile) -> [(&'static str, String); 2] {
    let seconds = later.duration_ns.saturating_sub(earlier.duration_ns) as f64 / 1e9;
    let rate = |count: fn(&Profile) -> u64| {
        short(ratio(count(later).saturating_sub(count(earlier)) as f64, seconds))
    };
    [
        ("commits/s now", rate(|profile| profile.commits)),
        ("aborts/s now", rate(|profile| total(&profile.aborts))),
    ]
}

/// The lines that fit on the screen without scrolling.
fn fitted(text: &str, (rows, columns): (u16, u16)) -> String {
    let mut used = 0;
    let fits = |line: &&str| {
        used += console::measure_text_width(line).div_ceil(columns.max(1).into()).max(1);
        used < usize::from(rows)
    };
    text.lines().take_while(fits).collect::<Vec<_>>().join("\n")
}
