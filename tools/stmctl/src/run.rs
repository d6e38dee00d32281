//! `stmctl run`: becomes the program, with the library under it.

use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::process::ExitCode;

use anyhow::{Context, Result};

use crate::launch::{Library, Linkage, Program};
use crate::settings::Settings;

#[derive(clap::Args)]
#[command(
    after_help = "`stmctl list` describes the values. An option that is not given keeps its \
                        STM_* variable from the environment."
)]
pub struct Args {
    /// The scheduler, with any options: ltms:migrate=latency,place=chunks
    #[arg(long)]
    sched: Option<OsString>,
    /// What the program may count on: exact or relaxed
    #[arg(long)]
    semantics: Option<OsString>,
    /// The design
    #[arg(long)]
    design: Option<OsString>,
    /// The contention manager
    #[arg(long)]
    cm: Option<OsString>,
    /// When a transaction may be preempted
    #[arg(long)]
    preempt: Option<OsString>,
    /// Whether hardware transactions may be used
    #[arg(long)]
    htm: Option<OsString>,
    /// `text` for a summary on standard error, or a JSON file for `stmctl report`
    #[arg(long)]
    report: Option<OsString>,
    /// The program and its arguments
    #[arg(required = true, trailing_var_arg = true, value_name = "PROGRAM")]
    command: Vec<OsString>,
}

pub fn run(args: &Args) -> Result<ExitCode> {
    let flags = [
        ("STM_SCHED", &args.sched),
        ("STM_SEMANTICS", &args.semantics),
        ("STM_DESIGN", &args.design),
        ("STM_CM", &args.cm),
        ("STM_PREEMPT", &args.preempt),
        ("STM_HTM", &args.htm),
        ("STM_REPORT", &args.report),
    ];
    let given = flags
        .into_iter()
        .filter_map(|(variable, value)| Some((variable.to_owned(), value.clone()?)));
    let settings = Settings(given.collect());
    settings.parse()?;

    let name = &args.command[0];
    let program = Program::find(name)?;
    let mut command = program.command(&program.preload(&Library::Ferrostm)?);
    if program.linkage() == Linkage::Unknown {
        eprintln!(
            "stmctl: {} calls no transactional memory itself; preloading for its libraries and \
             child processes",
            name.display()
        );
    }
    let error = command.args(&args.command[1..]).envs(settings.0).exec();
    Err(error).with_context(|| format!("cannot start {}", name.display()))
}
