//! The time in a recording that was not the program's: it slept, or others had its cores.
//!
//! By the wall clock alone, either looks like serial work.

use anyhow::{Result, ensure};
use ferrostm::report::format::{Moment, Profile};
use stmsim::workload::Workload;

use super::recording::pauses;
use crate::draw::units::{percent, ratio, time};

/// A recording may have lost this share of its cores' time.
const MOST_LOST: f64 = 0.05;

/// Less idle time than this share of a run is left out without a word.
const NOTABLE_IDLE: f64 = 0.05;

/// The processor time of a stretch of the timeline, if the report has it.
fn cpu_ns(pair: &[Moment]) -> Option<u64> {
    Some(pair[1].cpu_ns?.saturating_sub(pair[0].cpu_ns?))
}

fn wall_ns(pair: &[Moment]) -> u64 {
    pair[1].at_ns.saturating_sub(pair[0].at_ns)
}

/// For each stretch of the timeline, the time in which no thread at all can have run.
fn idle_ns(profile: &Profile) -> impl Iterator<Item = u64> {
    let idle = |pair| cpu_ns(pair).map_or(0, |cpu| wall_ns(pair).saturating_sub(cpu));
    profile.timeline.windows(2).map(idle)
}

/// Stops a report's clock while no thread runs.
pub fn without_idle_time(mut profile: Profile) -> Profile {
    let (stretches, mut so_far) = (Vec::from_iter(idle_ns(&profile)), 0);
    for (moment, idle) in profile.timeline.iter_mut().skip(1).zip(stretches) {
        so_far += idle;
        moment.at_ns -= so_far;
    }
    profile.duration_ns = profile.duration_ns.saturating_sub(so_far);
    profile
}

/// Fails for a report whose threads were kept from their cores.
///
/// Cores that went unused while transactions ran prove nothing alone, since threads may block. Nor do
/// threads that waited for a core, since they may outnumber the cores. What both show was lost.
pub fn check_cores(profile: &Profile) -> Result<()> {
    let cores = profile.threads.min(profile.cores) as f64;
    let stretches = profile.timeline.windows(2).zip(pauses(&profile.timeline));
    let (mut offered, mut used) = (0.0, 0.0);
    for (pair, _) in stretches.filter(|(_, pause)| pause.is_none()) {
        offered += cores * wall_ns(pair) as f64;
        used += cpu_ns(pair).unwrap_or(0) as f64;
    }
    let ready: f64 = profile.thread_times.iter().map(|thread| thread.ready_ns as f64).sum();
    let lost = ratio(ready.min(offered - used), offered);
    ensure!(
        lost <= MOST_LOST,
        "the machine was busy, and the threads waited for a core {} of the time",
        percent(lost)
    );
    Ok(())
}

/// What the user should know about the idle time in the reports of a fit, or nothing.
pub fn remark_on_idle_time(profiles: &[Profile], workload: &Workload) -> String {
    let total = |nanos: fn(&Profile) -> u64| profiles.iter().map(|one| nanos(one) as f64).sum();
    let idle: f64 = total(|one| idle_ns(one).sum());
    let share = ratio(idle, total(|one| one.duration_ns));
    let is_blind = |one: &Profile| one.timeline.iter().any(|moment| moment.cpu_ns.is_none());
    if share > NOTABLE_IDLE {
        let (idle, share) = (time(idle), percent(share));
        format!("The program was idle or had no core for {idle}, or {share}. That is left out.")
    } else if workload.phase.is_some() && profiles.iter().any(is_blind) {
        "A report has no processor times, so any idle time in it counts as serial work.".to_owned()
    } else {
        String::new()
    }
}
