//! Where the simulator's workloads come from: presets, files and recorded profiles.

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail, ensure};
use ferrostm::config::normalise;
use ferrostm::report::format::Profile;
use stmsim::workload::{PRESETS, Workload};

use crate::files;
use crate::report::load::{Document, load};

#[derive(clap::Args)]
#[group(id = "workloads")]
pub struct Args {
    /// Presets, workload files, or `all` for every preset
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "vacation")]
    workload: Vec<String>,
    /// Simulate the program that wrote this STM_REPORT file; repeat it for runs at other thread counts
    #[arg(long, value_name = "FILE", conflicts_with = "workload")]
    profile: Vec<PathBuf>,
    /// Keep the workload that was fitted to the profiles, for --workload
    #[arg(long, value_name = "FILE", requires = "profile")]
    save_workload: Option<PathBuf>,
}

impl Args {
    pub fn load(&self) -> Result<Vec<Workload>> {
        if !self.profile.is_empty() {
            return Ok(vec![self.fit()?]);
        }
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

    fn fit(&self) -> Result<Workload> {
        self.save_workload.as_deref().map_or(Ok(()), files::check_writable)?;
        let profiles: Vec<Profile> =
            self.profile.iter().map(|path| read_profile(path)).collect::<Result<_>>()?;
        let name = |profile: &Profile| {
            Path::new(&profile.program)
                .file_name()
                .unwrap_or_default()
                .to_string_lossy()
                .into_owned()
        };
        let first = name(&profiles[0]);
        if let Some(other) = profiles.iter().map(name).find(|other| *other != first) {
            bail!("--profile: the files come from two programs, {first:?} and {other:?}");
        }
        let workload = super::fit::fit(&first, &profiles)
            .map_err(|problem| anyhow!("--profile: {problem}"))?;
        if let Some(path) = &self.save_workload {
            files::write_atomically(path, workload.to_json().as_bytes())?;
        }
        Ok(workload)
    }
}

fn read_profile(path: &Path) -> Result<Profile> {
    match load(path)? {
        Document::Profile(profile) => Ok(*profile),
        Document::Results(_) => {
            bail!("{}: these are results; record with STM_REPORT", path.display())
        }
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
