//! `stmctl list`: the library's own tables, printed.

use std::io::Write;
use std::process::ExitCode;

use anyhow::Result;
use ferrostm::config::{self, Choice, Design, Htm, Manager, OptionSpec, Preempt};
use ferrostm::sched::SCHEDULERS;

use crate::table;

#[derive(clap::Args)]
pub struct Args {
    /// Print valid settings in which every value occurs, one to a line, for scripts
    #[arg(long)]
    configurations: bool,
    /// With --configurations: print every valid combination
    #[arg(long, requires = "configurations")]
    all: bool,
}

pub fn run(args: &Args) -> Result<ExitCode> {
    let text = match (args.configurations, args.all) {
        (true, true) => config::combinations().join("\n"),
        (true, false) => config::samples().join("\n"),
        (false, _) => [
            schedulers(),
            designs(),
            choices::<Manager>("Contention managers", "--cm"),
            choices::<Preempt>("Preemption", "--preempt"),
            choices::<Htm>("Hardware transactions", "--htm"),
            REPORT.to_owned(),
        ]
        .join("\n\n"),
    };
    writeln!(std::io::stdout(), "{text}")?;
    Ok(ExitCode::SUCCESS)
}

const REPORT: &str = "Report (STM_REPORT, --report)
  off, 0     No report
  text, 1    A summary on standard error
  FILE.json  A profile for `stmctl report`, kept up to date; %p in the name is the process id";

fn schedulers() -> String {
    let width = SCHEDULERS.iter().map(|spec| spec.name.len()).max().unwrap_or(0);
    let mut lines = vec!["Schedulers (STM_SCHED, --sched), as name:option=value,...".to_owned()];
    for (index, spec) in SCHEDULERS.iter().enumerate() {
        lines.push(format!("  {:width$}  {}", spec.name, mark_default(index, spec.summary)));
        lines.extend(options(spec.options, width));
    }
    lines.join("\n")
}

fn designs() -> String {
    let mut lines = vec![choices::<Design>("Designs", "--design")];
    for entry in Design::ENTRIES.iter().filter(|entry| !entry.value.options().is_empty()) {
        lines.push(format!("  Options of {0}, as {0}:option=value,...", entry.name));
        lines.extend(options(entry.value.options(), 0));
    }
    lines.join("\n")
}

fn options(specs: &[OptionSpec], indent: usize) -> impl Iterator<Item = String> {
    specs.iter().flat_map(move |option| {
        [
            format!("  {:indent$}    {}={}", "", option.name, option.default),
            format!("  {:indent$}        {} [{}]", "", option.help, option.kind),
        ]
    })
}

fn choices<T: Choice>(title: &str, flag: &str) -> String {
    let rows = T::ENTRIES.iter().enumerate().map(|(index, entry)| {
        vec![format!("  {}", entry.name), mark_default(index, entry.summary)]
    });
    format!("{title} ({}, {flag})\n{}", T::VARIABLE, table::render(&[""; 0], 2, rows.collect()))
}

fn mark_default(index: usize, summary: &str) -> String {
    if index == 0 { format!("{summary} (default)") } else { summary.to_owned() }
}
