//! `stmctl list`: the library's own tables, printed.

use std::io::Write;
use std::process::ExitCode;

use anyhow::{Result, anyhow};
use ferrostm::config::{
    Choice, DesignSetting, Htm, Manager, OptionSpec, Preempt, Semantics, load_scheduler,
};
use ferrostm::runtime::settings;
use policies::{SCHEDULERS, SchedulerSpec};

use crate::{stamp, table};

#[derive(clap::Args)]
pub struct Args {
    /// Describe only these schedulers, which may be paths of plug-ins
    #[arg(value_name = "SCHEDULER", conflicts_with = "configurations")]
    schedulers: Vec<String>,
    /// Print valid settings in which every value occurs, one to a line, for scripts
    #[arg(long)]
    configurations: bool,
    /// With --configurations: print every valid combination
    #[arg(long, requires = "configurations")]
    all: bool,
}

pub fn run(args: &Args) -> Result<ExitCode> {
    let text = match (args.configurations, args.all) {
        (true, true) => settings::combinations().join("\n"),
        (true, false) => settings::samples().join("\n"),
        (false, _) if !args.schedulers.is_empty() => {
            let load = |name: &String| load_scheduler(name).map_err(|why| anyhow!("{name}: {why}"));
            let specs = args.schedulers.iter().map(|name| Ok(load(name)?.spec));
            schedulers(&specs.collect::<Result<Vec<_>>>()?)
        }
        (false, _) => [
            format!("{SCHEDULERS_TITLE}\n{}\n{PLUG_INS}", schedulers(&Vec::from_iter(SCHEDULERS))),
            choices::<Semantics>("Semantics", "--semantics"),
            designs(),
            choices::<Manager>("Contention managers", "--cm"),
            choices::<Preempt>("Preemption", "--preempt"),
            choices::<Htm>("Hardware transactions", "--htm"),
            REPORT.to_owned(),
            workloads(),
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

const SCHEDULERS_TITLE: &str = "Schedulers (STM_SCHED, --sched), as name:option=value,...";

const PLUG_INS: &str =
    "  A name with a slash is a plug-in, which `stmctl list ./mine.so` describes.";

fn schedulers(specs: &[&SchedulerSpec]) -> String {
    let width = specs.iter().map(|spec| spec.name.len()).max().unwrap_or(0);
    let mut lines = Vec::new();
    for spec in specs {
        let index = usize::from(spec.name != SCHEDULERS[0].name);
        lines.push(format!("  {:width$}  {}", spec.name, mark_default(index, spec.summary)));
        lines.extend(options(spec.options, width));
    }
    lines.join("\n")
}

fn workloads() -> String {
    let row = |one: &stamp::Configuration| {
        let arguments = format!("{} {}", one.program(), one.arguments(false).join(" "));
        let input = one.input.map_or(String::new(), |input| format!("or -i {}", input.file));
        vec![format!("  {}", one.name), arguments, input]
    };
    let rows = table::render(&[""; 0], 3, stamp::CONFIGURATIONS.iter().map(row).collect());
    format!("STAMP's configurations (--workload)\n{rows}")
}

fn designs() -> String {
    let designs = settings::designs();
    let rows = designs.iter().map(|design| (design.name, design.summary));
    let mut lines = vec![values("Designs", DesignSetting::VARIABLE, "--design", rows)];
    for design in designs.iter().filter(|design| !design.options.is_empty()) {
        lines.push(format!("  Options of {0}, as {0}:option=value,...", design.name));
        lines.extend(options(design.options, 0));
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
    values(title, T::VARIABLE, flag, T::ENTRIES.iter().map(|entry| (entry.name, entry.summary)))
}

fn values<'a>(
    title: &str,
    variable: &str,
    flag: &str,
    rows: impl Iterator<Item = (&'a str, &'a str)>,
) -> String {
    let row = |(index, (name, summary))| vec![format!("  {name}"), mark_default(index, summary)];
    let rows = table::render(&[""; 0], 2, rows.enumerate().map(row).collect());
    format!("{title} ({variable}, {flag})\n{rows}")
}

fn mark_default(index: usize, summary: &str) -> String {
    if index == 0 { format!("{summary} (default)") } else { summary.to_owned() }
}
