//! Where the simulator's workloads come from: presets, files and recorded profiles.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use ferrostm::report::format::Profile;
use stmsim::costs::Costs;
use stmsim::workload::Workload;

use crate::formats::document::{self, Document, load};
use crate::statistics::{distinct, median};
use crate::{files, fit, stamp};

#[derive(clap::Args)]
#[group(id = "workloads")]
pub struct Args {
    /// Presets from `stmctl list`, workload files, or `all`, `all+` or `all++` for one size of STAMP
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "vacation")]
    workload: Vec<String>,
    /// Simulate the program that wrote this STM_REPORT file; repeat it for runs at other thread counts
    #[arg(long, value_name = "FILE", conflicts_with = "workload")]
    profile: Vec<PathBuf>,
    /// Results of `stmctl compare` for the profiles' settings and thread counts, whose times replace theirs
    #[arg(long, value_name = "FILE", requires = "profile")]
    timings: Option<PathBuf>,
    /// Keep the workload that was fitted to the profiles, for --workload
    #[arg(long, value_name = "FILE", requires = "profile")]
    save_workload: Option<PathBuf>,
}

impl Args {
    pub fn load(&self, costs: &Costs) -> Result<Vec<Workload>> {
        ensure!(!self.workload.is_empty(), "--workload names none");
        if !self.profile.is_empty() {
            return Ok(vec![self.fit(costs)?]);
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

    fn fit(&self, costs: &Costs) -> Result<Workload> {
        self.save_workload.as_deref().map_or(Ok(()), files::check_json)?;
        let mut profiles = undisturbed(&self.profile)?;
        if let Some(path) = &self.timings {
            profiles =
                retime(profiles, path).with_context(|| format!("--timings {}", path.display()))?;
        }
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
        let workload = fit::fit(&first, &profiles, costs)
            .map_err(|problem| anyhow!("--profile: {problem}"))?;
        let idle = fit::remark_on_idle_time(&profiles, &workload);
        for remark in [&idle, &workload.note].into_iter().filter(|remark| !remark.is_empty()) {
            eprintln!("stmctl: {remark}");
        }
        if let Some(path) = &self.save_workload {
            files::write_atomically(path, workload.to_json().as_bytes())?;
        }
        Ok(workload)
    }
}

/// Reads reports, and leaves out those from a busy machine. Fails if the rest cannot replace them.
fn undisturbed(paths: &[PathBuf]) -> Result<Vec<Profile>> {
    let (mut kept, mut faults) = (Vec::new(), Vec::new());
    for path in paths {
        let profile = document::profile(path)?;
        match fit::check_cores(&profile) {
            Ok(()) => kept.push(profile),
            Err(busy) => faults.push(format!("{}: {busy}", path.display())),
        }
    }
    if let Some(fault) = faults.first() {
        let has_conflicts = kept.iter().any(|one| one.threads.min(one.cores) > 1);
        ensure!(has_conflicts, "{fault}; record it again on idle cores");
    }
    faults.iter().for_each(|fault| eprintln!("stmctl: leaving out {fault}"));
    Ok(kept)
}

fn retime(mut profiles: Vec<Profile>, path: &Path) -> Result<Vec<Profile>> {
    let Document::Results(results) = load(path)? else {
        bail!("these are not results of `compare`")
    };
    let kinds = distinct(results.runs.iter().map(|run| (&run.workload, &run.configuration)));
    ensure!(!results.simulated && kinds.len() == 1, "it must hold real runs of one configuration");
    let factor = |profile: &Profile| {
        let alike = results.runs.iter().filter(|run| run.threads == Some(profile.threads));
        let times = Vec::from_iter(alike.filter_map(|run| {
            Some(1e9 * run.seconds? / run.commits.unwrap_or(profile.commits).max(1) as f64)
        }));
        let nanos = median(times)
            .with_context(|| format!("it has no run with {} threads", profile.threads))?;
        Ok(nanos / ns_per_commit(profile))
    };
    // A program's own clock may leave out its idle time, or what follows its last transaction. The
    // times tell.
    let misfit = |profiles: &[Profile]| -> Result<f64> {
        let timed = profiles.iter().filter(|profile| fit::can_be_timed(profile));
        timed.map(|profile| Ok(factor(profile)?.ln())).sum::<Result<f64>>().map(f64::abs)
    };
    for shorten in [fit::without_idle_time, fit::without_epilogue] {
        let shortened = Vec::from_iter(profiles.iter().cloned().map(shorten));
        if misfit(&shortened)? < misfit(&profiles)? {
            profiles = shortened;
        }
    }
    // A report with no timings of its own changes as the median one of a lone thread does.
    let alone =
        profiles.iter().filter(|profile| profile.threads == 1 && fit::can_be_timed(profile));
    let mut factors = alone.map(factor).collect::<Result<Vec<_>>>()?;
    factors.sort_by(f64::total_cmp);
    let for_others = factors.get(factors.len() / 2).copied().unwrap_or(1.0);
    let retime_one = |profile: &Profile| {
        let factor = if fit::can_be_timed(profile) { factor(profile)? } else { for_others };
        Ok(fit::retimed(profile.clone(), factor * ns_per_commit(profile)))
    };
    profiles.iter().map(retime_one).collect()
}

fn ns_per_commit(profile: &Profile) -> f64 {
    profile.duration_ns.max(1) as f64 / profile.commits.max(1) as f64
}

fn named(name: &str) -> Result<Vec<Workload>> {
    if let Some(preset) = Workload::preset(name) {
        return Ok(vec![preset]);
    }
    match stamp::named(name) {
        Ok(all) => return Ok(all.iter().filter_map(|one| Workload::preset(one.name)).collect()),
        Err(valid) if !Path::new(name).exists() => {
            bail!("--workload {name:?}: no such preset or file; {valid}")
        }
        Err(_) => {}
    }
    let text = files::read_text(name.as_ref())?;
    Ok(vec![Workload::parse(&text).map_err(|problem| anyhow!("{name}: {problem}"))?])
}
