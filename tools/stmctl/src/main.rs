//! The command-line companion of the library.
//!
//! The modules depend one way. `formats` is at the bottom. `draw`, `launch` and `fit` use it. Each
//! command is on top, and uses no other command.

mod compare;
mod draw;
mod files;
mod fit;
mod formats;
mod launch;
mod list;
mod lists;
mod modelled;
mod report;
mod reproduce;
mod run;
mod settings;
mod sim;
mod stamp;
mod statistics;
mod table;

use std::io::{ErrorKind, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

/// Run, compare, simulate and explain programs that use ferrostm.
#[derive(Parser)]
#[command(version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Describe every scheduler, design, contention manager and option
    List(list::Args),
    /// Run a program with the library preloaded
    Run(run::Args),
    /// Time a program under several configurations
    Compare(compare::Args),
    /// Run the schedulers on a simulated machine
    Sim(sim::Args),
    /// Repeat the papers' experiments, and judge their claims
    Reproduce(reproduce::Args),
    /// Explain an STM_REPORT file, or plot the results of a comparison
    Report(report::Args),
    /// Print the script that completes stmctl's options in a shell
    Completions { shell: clap_complete::Shell },
}

/// The status for bad input, as in the library.
const USAGE_ERROR: u8 = 2;

fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::List(args) => list::run(&args),
        Command::Run(args) => run::run(&args),
        Command::Compare(args) => compare::run(&args),
        Command::Sim(args) => sim::run(&args),
        Command::Reproduce(args) => reproduce::run(&args),
        Command::Report(args) => report::run(&args),
        Command::Completions { shell } => completions(shell),
    };
    outcome.unwrap_or_else(|error| {
        let kind = error.downcast_ref::<std::io::Error>().map(std::io::Error::kind);
        if kind == Some(ErrorKind::BrokenPipe) {
            return ExitCode::SUCCESS;
        }
        eprintln!("stmctl: {}", table::printable(&format!("{error:#}")));
        ExitCode::from(USAGE_ERROR)
    })
}

fn completions(shell: clap_complete::Shell) -> anyhow::Result<ExitCode> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "stmctl", &mut script);
    std::io::stdout().write_all(&script)?;
    Ok(ExitCode::SUCCESS)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_command_line_is_consistent() {
        <super::Cli as clap::CommandFactory>::command().debug_assert();
    }
}
