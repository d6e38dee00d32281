//! Fits the workloads in `presets/papers` to the papers' baselines. It never runs a scheduler.
//!
//! `cargo run --release --example refit -- FOLDER [PREFIX]` writes those whose names start with
//! the prefix.

mod dials;
mod ltms;
mod mcats;

use std::path::PathBuf;
use std::process::ExitCode;

use serde_json::Value;
use stmsim::Setup;
use stmsim::testbeds::{self, Testbed};
use stmsim::workload::Workload;

/// `stmctl reproduce` counts its seeds from 1, so it measures a fit's error on other runs.
const SEED: u64 = 0;

/// The preset of a long run, without what is peculiar to the machine that it was recorded on.
fn recorded(program: &str) -> Workload {
    let preset = Workload::preset(&format!("{program}++")).or_else(|| Workload::preset(program));
    let preset = preset.expect("every program of STAMP has a preset");
    let note = "Fitted to a paper's baseline by examples/refit.".to_owned();
    let recorded_cores = None;
    Workload {
        note,
        command: String::new(),
        recorded_cores,
        threading: 1.0,
        oversubscription: 1.0,
        crowding: 1.0,
        ..preset
    }
}

/// The baseline's nanoseconds and aborts for each commit.
fn run(testbed: &Testbed, workload: &Workload, threads: usize) -> [f64; 2] {
    // With no scheduler and no time slices, a run soon settles.
    let stretches = if threads > testbed.topology.cores() { 1.0 } else { 0.2 };
    let setup = Setup { seed: SEED, ..testbed.baseline(workload, threads, stretches) };
    let outcome = setup.simulate(workload);
    [outcome.ns_per_commit(), outcome.aborts_per_commit()]
}

/// Keeps four digits of every fraction.
fn round(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(round),
        Value::Object(fields) => fields.values_mut().for_each(round),
        Value::Number(number) if number.is_f64() => {
            let short = format!("{:.3e}", number.as_f64().unwrap_or_default());
            *value = short.parse::<f64>().unwrap_or_default().into();
        }
        _ => {}
    }
}

fn main() -> Result<ExitCode, Box<dyn std::error::Error>> {
    let mut arguments = std::env::args().skip(1);
    let Some(folder) = arguments.next().map(PathBuf::from).filter(|path| path.is_dir()) else {
        eprintln!("usage: refit FOLDER [PREFIX], where the folder exists");
        return Ok(ExitCode::from(2));
    };
    let (prefix, mut done) = (arguments.next().unwrap_or_default(), Vec::new());
    let mut save = |name: String, fit: &dyn Fn() -> Workload| -> std::io::Result<()> {
        if name.starts_with(&prefix) && !done.contains(&name) {
            eprintln!("{name}");
            let mut value = serde_json::to_value(Workload { name: name.clone(), ..fit() })?;
            round(&mut value);
            let workload: Workload = serde_json::from_value(value)?;
            std::fs::write(folder.join(format!("{name}.json")), workload.to_json())?;
            done.push(name);
        }
        Ok(())
    };
    for baseline in &testbeds::ltms::BASELINES {
        save(format!("ltms-{}", baseline.program), &|| ltms::fit(baseline))?;
    }
    for baseline in &testbeds::mcats::BASELINES {
        for cause in testbeds::mcats::Cause::BOTH {
            save(baseline.workload(cause), &|| mcats::fit(baseline, cause))?;
        }
    }
    Ok(ExitCode::SUCCESS)
}
