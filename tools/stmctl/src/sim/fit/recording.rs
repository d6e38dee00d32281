//! What one report can tell a fit.

use ferrostm::report::format::{Block, Moment, Profile};
use stmsim::{Design, Manager};

use crate::sim::modelled;

/// A run counts as being on a path if this share of its commits was.
const MOSTLY: f64 = 0.8;

/// Only transactions extend the timeline, so a stretch this many times the usual is a phase.
const LONG_STRETCH: u64 = 8;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// In software, on several cores, with nothing keeping the threads apart.
    Concurrent,
    /// In software, on one core.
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
}

impl<'a> Recording<'a> {
    /// Fails with the reason why the report is of no use.
    pub fn of(profile: &'a Profile) -> Result<Recording<'a>, String> {
        let config = ferrostm::runtime::settings::from_assignments(&profile.configuration)
            .map_err(|e| e.to_string())?;
        let design = modelled::design(&config).ok();
        let manager = modelled::manager(&config).ok();
        let is_plain = matches!(design, Some(Design::Auto | Design::WbEtl))
            && ["none", "auto"].contains(&config.sched.spec.name);
        let Some(manager) = manager.filter(|_| is_plain) else {
            return Err(format!("a run under {} cannot be fitted", profile.configuration));
        };
        let (phases, phase_ns) = phases(&profile.timeline);
        let busy_ns = (profile.duration_ns as f64 - phase_ns).max(1.0);
        let recording = Recording {
            profile,
            kind: kind(profile)?,
            manager,
            ns_per_commit: (busy_ns / profile.commits.max(1) as f64).max(1.0),
            phases,
            phase_ns,
            gives_way: false,
        };
        if recording.blocks().next().is_none() {
            return Err("a report has no sampled transaction".into());
        }
        Ok(recording)
    }

    /// The cores that were busy.
    pub fn cores(&self) -> usize {
        self.profile.threads.min(self.profile.cores).clamp(1, stmsim::MOST_THREADS)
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
        Ok(if profile.threads.min(profile.cores) > 1 { Kind::Concurrent } else { Kind::Alone })
    } else if commits(|moment| moment.path == "solo") >= MOSTLY * total {
        Ok(Kind::Solo)
    } else {
        let hidden = 100.0 * (1.0 - free / total);
        Err(format!(
            "{hidden:.0}% of the commits ran under a limit or on a path that hides conflicts"
        ))
    }
}

fn phases(timeline: &[Moment]) -> (usize, f64) {
    let mut lengths: Vec<u64> = stretches(timeline).map(|(_, nanos, _)| nanos).collect();
    lengths.sort_unstable();
    let longest = lengths.get(lengths.len() / 2).map_or(0, |n| n.saturating_mul(LONG_STRETCH));
    let sum = |is_long: bool| {
        let alike = stretches(timeline).filter(|(_, nanos, _)| (*nanos > longest) == is_long);
        alike.fold((0, 0.0, 0.0), |(count, time, done), (_, nanos, commits)| {
            (count + 1, time + nanos as f64, done + commits as f64)
        })
    };
    let ((_, busy_ns, busy_commits), (count, nanos, commits)) = (sum(false), sum(true));
    (count, (nanos - commits * busy_ns / busy_commits.max(1.0)).max(0.0))
}
