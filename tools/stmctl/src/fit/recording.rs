//! What one report can tell a fit.

use ferrostm::report::format::{Block, Moment, Profile};
use stmsim::{Design, Manager};

use crate::modelled;

/// A run counts as being on a path if this share of its commits was.
const MOSTLY: f64 = 0.8;

/// Only transactions extend the timeline, so a stretch this many times the usual is a phase.
const LONG_STRETCH: u64 = 8;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// In software, on several cores, with nothing keeping the threads apart.
    Concurrent,
    /// In software, with several threads on one core.
    Interleaved,
    /// In software, with one thread.
    Alone,
    /// On the solo path.
    Solo,
}

#[derive(Clone, Copy)]
pub struct Recording<'a> {
    pub profile: &'a Profile,
    pub kind: Kind,
    pub manager: Manager,
    /// The run's time for each commit, without its phases.
    pub ns_per_commit: f64,
    /// The stretches in which no transaction ran: how many, and their time in all.
    pub phases: usize,
    pub phase_ns: f64,
    /// Whether the program aborts itself only because of other threads, as labyrinth does.
    pub gives_way: bool,
    /// The mean rate of conflicts in all the reports like this one, over its own.
    pub usual_conflicts: f64,
}

impl<'a> Recording<'a> {
    /// Fails with the reason why the report is of no use.
    pub fn of(profile: &'a Profile) -> Result<Recording<'a>, String> {
        let refusal = || format!("a run under {} cannot be fitted", profile.configuration);
        let config = ferrostm::runtime::settings::from_assignments(&profile.configuration)
            .map_err(|_| refusal())?;
        let design = modelled::design(&config).ok();
        let manager = modelled::manager(&config).ok();
        let is_plain = matches!(design, Some(Design::Auto | Design::WbEtl))
            && ["none", "auto"].contains(&config.sched.spec.name);
        let manager = manager.filter(|_| is_plain).ok_or_else(refusal)?;
        let pauses = Vec::from_iter(pauses(&profile.timeline).flatten());
        let (phases, phase_ns) = (pauses.len(), pauses.iter().sum::<f64>());
        let busy_ns = (profile.duration_ns as f64 - phase_ns).max(1.0);
        let recording = Recording {
            profile,
            kind: kind(profile)?,
            manager,
            ns_per_commit: (busy_ns / profile.commits.max(1) as f64).max(1.0),
            phases,
            phase_ns,
            gives_way: false,
            usual_conflicts: 1.0,
        };
        if recording.blocks().next().is_none() {
            return Err("a report has no sampled transaction".into());
        }
        Ok(recording)
    }

    pub fn threads(&self) -> usize {
        self.profile.threads.clamp(1, stmsim::MOST_THREADS)
    }

    /// The cores that were busy.
    pub fn cores(&self) -> usize {
        self.threads().min(self.profile.cores).max(1)
    }

    pub fn whole_ns_per_commit(&self) -> f64 {
        self.profile.duration_ns as f64 / self.commits()
    }

    /// Early reports have no figures for the waits inside an attempt.
    pub fn counts_waits(&self) -> bool {
        self.profile.process.is_some()
    }

    pub fn commits(&self) -> f64 {
        self.profile.commits.max(1) as f64
    }

    /// The attempts that a block lost to others.
    pub fn conflicts_of(&self, block: &Block) -> f64 {
        let lost =
            block.aborts.iter().filter(|(reason, _)| self.gives_way || *reason != "explicit");
        lost.map(|(_, count)| *count as f64).sum()
    }

    pub fn conflicts(&self) -> f64 {
        self.blocks().map(|(_, block)| self.conflicts_of(block)).sum()
    }

    /// The blocks that were sampled, each with its index in the report.
    pub fn blocks(&self) -> impl Iterator<Item = (usize, &'a Block)> + use<'a> {
        let blocks = self.profile.blocks.iter().enumerate();
        blocks.filter(|(_, block)| block.commits > 0 && block.attempt_ns.samples > 0)
    }
}

/// Each stretch of the timeline: how it began, its nanoseconds and its commits.
fn stretches(timeline: &[Moment]) -> impl Iterator<Item = (&Moment, u64, u64)> + Clone {
    timeline.windows(2).map(|pair| {
        let [start, end] = [&pair[0], &pair[1]];
        (start, end.at_ns.saturating_sub(start.at_ns), end.commits.saturating_sub(start.commits))
    })
}

fn kind(profile: &Profile) -> Result<Kind, String> {
    let all = stretches(&profile.timeline);
    let commits = |test: fn(&Moment) -> bool| -> f64 {
        all.clone().filter(|(start, ..)| test(start)).map(|(.., commits)| commits as f64).sum()
    };
    let total = commits(|_| true);
    let free = commits(|m| m.path == "software" && m.limit.is_none_or(|limit| limit >= m.threads));
    if free >= MOSTLY * total {
        Ok(match (profile.threads > 1, profile.cores > 1) {
            (true, true) => Kind::Concurrent,
            (true, false) => Kind::Interleaved,
            (false, _) => Kind::Alone,
        })
    } else if commits(|moment| moment.path == "solo") >= MOSTLY * total {
        Ok(Kind::Solo)
    } else {
        let hidden = 100.0 * (1.0 - free / total);
        Err(format!(
            "{hidden:.0}% of the commits ran under a limit or on a path that hides conflicts"
        ))
    }
}

/// For each stretch, the time in which no transaction ran, if it is long enough to tell.
pub fn pauses(timeline: &[Moment]) -> impl Iterator<Item = Option<f64>> {
    let mut lengths: Vec<u64> = stretches(timeline).map(|(_, nanos, _)| nanos).collect();
    lengths.sort_unstable();
    let longest = lengths.get(lengths.len() / 2).map_or(0, |n| n.saturating_mul(LONG_STRETCH));
    let busy = stretches(timeline).filter(|(_, nanos, _)| *nanos <= longest);
    let (busy_ns, busy_commits) = busy.fold((0.0, 0.0), |(time, done), (_, nanos, commits)| {
        (time + nanos as f64, done + commits as f64)
    });
    let ns_per_commit = busy_ns / busy_commits.max(1.0);
    stretches(timeline).map(move |(_, nanos, commits)| {
        (nanos > longest).then(|| (nanos as f64 - commits as f64 * ns_per_commit).max(0.0))
    })
}

/// The time from the last transaction to the report.
pub fn epilogue_ns(timeline: &[Moment]) -> f64 {
    pauses(timeline).last().flatten().unwrap_or(0.0)
}
