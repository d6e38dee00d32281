//! The checker's command line.

use std::process::ExitCode;
use std::time::Duration;

use checker::campaign::Campaign;
use clap::{Parser, Subcommand};

/// Runs random transactions on ferrostm, and checks their history for opacity.
#[derive(Parser)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Fixes the programs and the delays, though not the kernel's choice of thread
    #[arg(long, global = true, default_value_t = 1)]
    seed: u64,
    /// Keeps to the configurations or bugs that contain this text; may be repeated
    #[arg(long, global = true, value_name = "TEXT")]
    only: Vec<String>,
}

#[derive(Subcommand)]
enum Command {
    /// Checks the configuration in the environment, in this process
    Run {
        #[arg(long, default_value_t = 100_000)]
        transactions: u64,
    },
    /// Checks every valid combination briefly, and a sample of them for longer
    Quick {
        /// Checks only enough combinations for every two settings to meet
        #[arg(long)]
        pairs: bool,
    },
    /// Checks configurations in turn until both limits are reached
    Soak {
        #[arg(long, default_value_t = 0)]
        seconds: u64,
        #[arg(long, default_value_t = 1)]
        transactions: u64,
    },
    /// Shows that each deliberate bug is caught
    Bugs {
        /// Prints each report in full
        #[arg(long)]
        verbose: bool,
    },
}

fn main() -> ExitCode {
    let Arguments { command, seed, only } = Arguments::parse();
    let campaign = || Campaign::new(seed, only);
    let result = match command {
        Command::Run { transactions } => {
            println!("{}", checker::run::run(seed, transactions));
            Ok(())
        }
        Command::Quick { pairs } => campaign().quick(pairs),
        Command::Soak { seconds, transactions } => {
            campaign().soak(Duration::from_secs(seconds), transactions)
        }
        Command::Bugs { verbose } => campaign().bugs(verbose),
    };
    let Err(failure) = result else { return ExitCode::SUCCESS };
    eprintln!("{}", failure.report);
    ExitCode::FAILURE
}
