//! Where the simulator's workloads come from: presets, files and recorded profiles.

use std::path::Path;

use anyhow::{Result, anyhow, bail, ensure};
use ferrostm::config::normalise;
use stmsim::workload::{PRESETS, Workload};

use crate::files;

#[derive(clap::Args)]
#[group(id = "workloads")]
pub struct Args {
    /// Presets, workload files, or `all` for every preset
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "vacation")]
    workload: Vec<String>,
}

impl Args {
    pub fn load(&self) -> Result<Vec<Workload>> {
        let mut all: Vec<Workload> = Vec::new();
        for name in &self.workload {
            for workload in named(name)? {
                let namesake = all.iter().find(|known| known.name == workload.name);
                ensure!(
                    namesake.is_none_or(|known| *known == workload),
                    "two workloads are called {:?}",
                    workload.name
                );
                if namesake.is_none() {
                    all.push(workload);
                }
            }
        }
        Ok(all)
    }
}

fn named(name: &str) -> Result<Vec<Workload>> {
    let presets = || PRESETS.iter().map(|(name, _)| *name);
    if normalise(name) == "all" {
        return Ok(presets().filter_map(Workload::preset).collect());
    }
    if let Some(preset) = Workload::preset(name) {
        return Ok(vec![preset]);
    }
    if !Path::new(name).exists() {
        let valid = presets().collect::<Vec<_>>().join(", ");
        bail!("--workload {name:?}: no such preset or file; the presets are {valid}");
    }
    let text = files::read_text(name.as_ref())?;
    Ok(vec![Workload::parse(&text).map_err(|problem| anyhow!("{name}: {problem}"))?])
}
