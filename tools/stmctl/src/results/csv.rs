//! Results as CSV: one row for each run, which repeats the fields of the whole set.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::{Clock, Results, Status};

#[derive(Serialize, Deserialize)]
struct Row {
    version: u32,
    workload: String,
    configuration: String,
    threads: Option<usize>,
    status: Status,
    seconds: Option<f64>,
    clock: Clock,
    commits: Option<u64>,
    aborts: Option<u64>,
    note: String,
    simulated: bool,
    complete: bool,
    machine: String,
    cores: usize,
}

pub fn write(results: &Results) -> Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    for run in &results.runs {
        writer.serialize(Row {
            version: results.version,
            workload: protect(&run.workload),
            configuration: protect(&run.configuration),
            threads: run.threads,
            status: run.status,
            seconds: run.seconds,
            clock: run.clock,
            commits: run.commits,
            aborts: run.aborts,
            note: protect(&run.note),
            simulated: results.simulated,
            complete: results.complete,
            machine: protect(&results.machine),
            cores: results.cores,
        })?;
    }
    Ok(writer.into_inner()?)
}

/// What makes a spreadsheet take a cell for a formula, and the mark that prevents it.
const FORMULA_STARTS: [char; 7] = ['=', '+', '-', '@', '\t', '\r', '\''];

/// Keeps a name from being run as a formula.
fn protect(text: &str) -> String {
    if text.starts_with(FORMULA_STARTS) { format!("'{text}") } else { text.to_owned() }
}
