//! Turns recorded reports of a program into a workload.
//!
//! `recording` decides what a report is good for, `outline`, `hot` and `groups` copy what it measured,
//! and `adjust` finds the rest by repeating the recorded run in the simulator.

mod adjust;
mod groups;
mod hot;
mod lost_time;
mod outline;
mod recording;

use std::cmp::Reverse;

use anyhow::{Result, anyhow, bail, ensure};
use ferrostm::report::format::Profile;
use stmsim::costs::Costs;
use stmsim::workload::Workload;

use hot::Hot;
pub use lost_time::{check_cores, remark_on_idle_time, without_idle_time};
use recording::{Kind, Recording};

const NEEDED: &str = "record a run with two or more threads on as many cores, under STM_SCHED=none STM_DESIGN=wb-etl";

/// With this share of the work serial for no visible reason, a fit carries a warning.
const DOUBTFUL: f64 = 0.25;

/// Makes a workload from reports of one program with one input.
///
/// The run on the most cores, with the fewest threads, gives the contention. One with a single thread
/// gives the times, one with several threads on one core what threads cost by themselves, and one on
/// the solo path that path's speed. Any may show groups. Of several alike, the one with the median
/// time counts. The workload's note says what makes the fit doubtful, if anything does.
pub fn fit(name: &str, profiles: &[Profile], costs: &Costs) -> Result<Workload> {
    let cores_were_free = profiles.iter().try_for_each(check_cores);
    let profiles = Vec::from_iter(profiles.iter().cloned().map(without_idle_time));
    let mut recordings: Vec<Recording<'_>> = Vec::new();
    for profile in &profiles {
        recordings.push(Recording::of(profile).map_err(|why| anyhow!("{why}; {NEEDED}"))?);
    }
    recordings.sort_by(|a, b| a.whole_ns_per_commit().total_cmp(&b.whole_ns_per_commit()));
    let concurrent = recordings.iter().filter(|one| one.kind == Kind::Concurrent);
    let rank = |run: &Recording<'_>| (run.cores(), Reverse(run.threads()));
    let best = concurrent.map(rank).max();
    let alike = |kind| {
        let is_alike = |one: &Recording<'_>| {
            one.kind == kind && (kind != Kind::Concurrent || Some(rank(one)) == best)
        };
        Vec::from_iter(recordings.iter().copied().filter(is_alike))
    };
    let [solo, alone, interleaved] =
        [Kind::Solo, Kind::Alone, Kind::Interleaved].map(|kind| median(&alike(kind)));
    let gives_way = alone.is_some_and(|alone| !alone.profile.aborts.contains_key("explicit"));
    let (alone, interleaved) = (alone.or(interleaved), interleaved.as_ref());
    let alone = alone.as_ref();
    let mut concurrent = alike(Kind::Concurrent);
    concurrent.iter_mut().for_each(|run| run.gives_way = gives_way);
    let Some(busiest) = median(&concurrent) else {
        bail!("a run of one transaction at a time shows no conflicts; {NEEDED}");
    };
    // A run of long transactions has too few conflicts to go by.
    let rate = |run: &Recording<'_>| run.conflicts().max(0.5) / run.commits();
    let mean_rate = concurrent.iter().map(rate).sum::<f64>() / concurrent.len() as f64;
    let busiest = &Recording { usual_conflicts: mean_rate / rate(&busiest), ..busiest };

    let grouped = most_groups(&recordings);
    // Words that one thread uses are its own, unless another run shows that they are a group's.
    let hot = hot::find(busiest, if grouped.is_some() { 1 } else { 2 });
    let mut workload = outline::outline(name, busiest, alone, &hot, costs);
    ensure!(workload.cycle_ns() <= 1e9, "its transactions take more than a second each");
    if let (Some(solo), Some(alone)) = (solo, alone) {
        let gaps = workload.mean(|block| block.gap.mean_ns);
        let factor = (solo.ns_per_commit - gaps) / (alone.ns_per_commit - gaps).max(1.0);
        workload.solo_factor = factor.clamp(0.05, 1.0);
    }
    workload.check().map_err(|problem| anyhow!(problem))?;
    let unexplained = adjust::adjust(&mut workload, busiest, alone, interleaved, &hot, costs);
    let shares_nothing = workload.groups >= busiest.threads();
    if let Some((words, profile)) = grouped {
        // Which threads run side by side is the kernel's choice.
        (workload.groups, workload.shuffled) = (hot::copies(&words), true);
        if words.len() == hot.len() {
            workload.lock_lines = hot::lock_lines(&words, profile);
        }
    }
    workload.note = match cores_were_free {
        Ok(()) => doubt(unexplained, alone.is_some(), shares_nothing),
        Err(busy) => format!("In a recording {busy}."),
    };
    Workload::parse(&rounded(&workload)).map_err(|problem| anyhow!(problem))
}

/// The hot words of the run that shows the most groups of threads, if any run shows several.
fn most_groups<'a>(recordings: &[Recording<'a>]) -> Option<(Vec<Hot>, &'a Profile)> {
    let all = recordings.iter().map(|run| (hot::find(run, 2), run.profile));
    all.max_by_key(|(words, _)| hot::copies(words)).filter(|(words, _)| hot::copies(words) > 1)
}

/// The gravest reason to doubt a fit, or nothing.
fn doubt(unexplained: f64, has_lone_thread: bool, shares_nothing: bool) -> String {
    if unexplained > DOUBTFUL {
        format!(
            "The threads hardly ran side by side, and no conflict says why, so {:.0}% of the work \
             counts as serial. Either the program has locks of its own, or the machine was busy.",
            100.0 * unexplained
        )
    } else if !has_lone_thread {
        "With no report of one thread, cache misses count as work and phases as serial. Add one \
         under the same settings."
            .to_owned()
    } else if shares_nothing {
        "No two threads of one group ran side by side, so the cost of their conflicts is a guess. \
         Record a run in which they do, in place of the one with a thread in each group."
            .to_owned()
    } else {
        String::new()
    }
}

fn median<'a>(sorted: &[Recording<'a>]) -> Option<Recording<'a>> {
    sorted.get(sorted.len().saturating_sub(1) / 2).copied()
}

/// Whether a report is of a run that `stmctl compare` makes: in software, and on all the cores.
pub fn can_be_timed(profile: &Profile) -> bool {
    !Recording::of(profile).is_ok_and(|run| matches!(run.kind, Kind::Solo | Kind::Interleaved))
}

/// Ends a report with its last transaction, as if the program did not tidy up.
pub fn without_epilogue(mut profile: Profile) -> Profile {
    let nanos = recording::epilogue_ns(&profile.timeline) as u64;
    profile.duration_ns = profile.duration_ns.saturating_sub(nanos);
    if let Some(last) = profile.timeline.last_mut() {
        last.at_ns -= nanos;
    }
    profile
}

/// Gives a report the speed of a run without one. Recording slows a program that often conflicts.
pub fn retimed(mut profile: Profile, ns_per_commit: f64) -> Profile {
    let factor = ns_per_commit * profile.commits as f64 / profile.duration_ns.max(1) as f64;
    let moments = profile.timeline.iter_mut();
    let moments = moments.flat_map(|m| [Some(&mut m.at_ns), m.cpu_ns.as_mut()]).flatten();
    let ready = profile.thread_times.iter_mut().map(|thread| &mut thread.ready_ns);
    let losses = profile.blocks.iter_mut().flat_map(|b| [&mut b.wasted_ns, &mut b.waited_ns]);
    for nanos in moments.chain(ready).chain(losses).chain([&mut profile.duration_ns]) {
        *nanos = (*nanos as f64 * factor) as u64;
    }
    profile
}

/// Its file with four significant digits, which is more than the fit can vouch for.
fn rounded(workload: &Workload) -> String {
    fn round(value: &mut serde_json::Value) {
        match value {
            serde_json::Value::Array(items) => items.iter_mut().for_each(round),
            serde_json::Value::Object(fields) => fields.values_mut().for_each(round),
            number if number.is_f64() => {
                let digits = format!("{:.3e}", number.as_f64().unwrap_or_default());
                *number = digits.parse::<f64>().unwrap_or_default().into();
            }
            _ => {}
        }
    }
    let mut value = serde_json::json!(workload);
    round(&mut value);
    value.to_string()
}
