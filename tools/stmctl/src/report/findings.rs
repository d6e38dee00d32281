//! Conclusions in plain words. Each rule stays silent unless the data clears its threshold.

use ferrostm::report::format::{Block, Cause, Conflict};

use super::analysis::Analysis;
use super::data::{Group, Place, Subject};
use super::{restarts, sharing};
use crate::draw::summary::{Cell, Summary};
use crate::draw::units::{count, percent, ratio, short, time};
use crate::draw::view::Finding;

/// Fewer aborts or samples than this show nothing.
pub const MIN_EVIDENCE: f64 = 30.0;
/// Conflicts matter when they reach this share of the attempts or of the time in transactions.
const NOTABLE_LOSS: f64 = 0.01;
/// A word or a lock is named when it has this share of the conflicts.
pub const NOTABLE_SHARE: f64 = 0.1;
/// From this share of attempts, or of conflicts for false sharing, a cause dominates the run.
const DOMINANT_SHARE: f64 = 0.3;
/// A run is slower than another when it takes this many times as long.
const SLOWER: f64 = 1.25;
/// The most findings of one kind.
const MAX_OF_A_KIND: usize = 3;

pub const HOT_VARIABLE: &str = "Hot variable";
pub const HOT_ADVICE: &str = "Give each thread its own copy, or touch it in a shorter transaction.";
pub const FALSE_SHARING: &str = "False sharing";

pub fn in_profile(analysis: &Analysis<'_>) -> Vec<Finding> {
    let is_serial = analysis.serial_share() >= DOMINANT_SHARE;
    let conflict_time = analysis.conflict_time_share();
    let is_costly = is_serial
        || analysis.conflict_aborts() >= MIN_EVIDENCE
            && analysis.conflict_rate().max(conflict_time) >= NOTABLE_LOSS;

    // Each cause has the share of the time that it wastes, and the largest comes first.
    let mut causes = if is_costly { restarts::long_readers(analysis) } else { Vec::new() };
    let data_time = conflict_time - causes.iter().map(|(share, _)| share).sum::<f64>();
    let has_long_reader = !causes.is_empty();
    causes.extend(in_data(analysis, is_costly, is_serial).into_iter().map(|it| (data_time, it)));
    if causes.is_empty() {
        causes.extend(commonest_conflict(analysis, is_costly).map(|it| (data_time, it)));
    }
    causes.extend(restarts::without_conflict(analysis));
    causes.sort_by(|a, b| b.0.total_cmp(&a.0));

    let mut found = Vec::from_iter(causes.into_iter().map(|(_, finding)| finding));
    found.extend(is_serial.then(|| one_at_a_time(analysis)));
    found.extend(too_many_threads(analysis).filter(|_| is_costly));
    found.extend(idle_scheduler(analysis));
    // Without its read set, a long reader would lose more often still.
    let blocks = analysis.profile.blocks.iter();
    let blocks = blocks.filter(|block| !(has_long_reader && restarts::is_long_reader(block)));
    found.extend(blocks.filter_map(|block| never_writes(analysis, block)).take(MAX_OF_A_KIND));
    found
}

/// Hot variables and false sharing.
fn in_data(analysis: &Analysis<'_>, is_costly: bool, is_serial: bool) -> Vec<Finding> {
    let (mut found, mut falsely_shared) = (Vec::new(), Vec::new());
    if is_costly {
        (found, falsely_shared) = (hot_words(analysis), false_sharing(analysis));
    }
    if found.is_empty() {
        let least = if is_serial { 0.0 } else { DOMINANT_SHARE };
        found.extend(sharing::shared_variables(analysis, least).into_iter().take(MAX_OF_A_KIND));
    }
    if falsely_shared.is_empty() {
        falsely_shared.extend(sharing::false_sharing(analysis));
    }
    // The larger cause comes first.
    let causes = analysis.profile.causes;
    let position = if causes.shared_lock > causes.same_word { 0 } else { found.len() };
    found.splice(position..position, falsely_shared);
    found
}

fn share_of(analysis: &Analysis<'_>, group: &Group<'_>) -> f64 {
    ratio(group.aborts(), analysis.conflict_aborts())
}

/// The groups that are worth naming.
fn notable<'a, K>(analysis: &Analysis<'_>, mut groups: Vec<(K, Group<'a>)>) -> Vec<(K, Group<'a>)> {
    groups.retain(|(_, g)| g.aborts() >= MIN_EVIDENCE && share_of(analysis, g) >= NOTABLE_SHARE);
    groups.truncate(MAX_OF_A_KIND);
    groups
}

/// A sentence on the lines of the two accesses, where they are known, and one on the blocks.
pub fn both_sides(analysis: &Analysis<'_>, conflict: &Conflict) -> String {
    let lines = match (analysis.loser_line(conflict), analysis.winner_line(conflict)) {
        (Some(used), Some(written)) => {
            format!("The loser's access is in {used}, and the winner's write in {written}. ")
        }
        (Some(used), None) => format!("The loser's access is in {used}. "),
        (None, Some(written)) => format!("The winner's write is in {written}. "),
        (None, None) => String::new(),
    };
    let winner = match conflict.opponent_block {
        None => "a block that was not seen".to_owned(),
        Some(block) if block == conflict.block => "the same block in another thread".to_owned(),
        block => analysis.block_name_at(block),
    };
    format!("{lines}Most often {} loses to {winner}.", analysis.block_name_at(Some(conflict.block)))
}

fn by_subject<'a>(
    analysis: &Analysis<'a>,
    is_wanted: impl Fn(&Conflict) -> bool,
) -> Vec<(Subject, Group<'a>)> {
    let subject = |conflict: &Conflict| is_wanted(conflict).then(|| analysis.subject(conflict));
    analysis
        .conflicts_by(|conflict| subject(conflict).filter(|subject| *subject != Subject::Unnamed))
}

fn hot_words(analysis: &Analysis<'_>) -> Vec<Finding> {
    let finding = |(subject, group): (Subject, Group<'_>)| Finding {
        title: HOT_VARIABLE,
        evidence: format!(
            "{} of the conflicts are true conflicts on {}. {}",
            percent(share_of(analysis, &group)),
            analysis.subject_name(&subject),
            both_sides(analysis, group.typical())
        ),
        advice: HOT_ADVICE.to_owned(),
    };
    let groups =
        by_subject(analysis, |it| it.cause == Cause::SameWord && !analysis.is_lost_by_length(it));
    notable(analysis, groups).into_iter().map(finding).collect()
}

fn false_sharing(analysis: &Analysis<'_>) -> Vec<Finding> {
    let bytes = analysis.profile.lock_bytes.max(1);
    let finding = |conflict: &Conflict, share: f64| Finding {
        title: FALSE_SHARING,
        evidence: format!(
            "{} of the conflicts are between different words under one lock, such as {} and {}. {}",
            percent(share),
            analysis.place_name(Place::lost_on(conflict), analysis.loser_line(conflict)),
            analysis.place_name(Place::won_on(conflict), analysis.winner_line(conflict)),
            both_sides(analysis, conflict)
        ),
        advice: if conflict.address / bytes == Place::won_on(conflict).address / bytes {
            format!("One lock covers {bytes} aligned bytes: keep the two that far apart.")
        } else {
            format!("They are far apart and hash to the same lock: move one by {bytes} bytes.")
        },
    };
    let is_shared = |conflict: &Conflict| conflict.cause == Cause::SharedLock;
    let lock =
        |c: &Conflict| Some(c.address.min(c.opponent_address.filter(|_| is_shared(c))?) / bytes);
    let named = notable(analysis, analysis.conflicts_by(lock));
    if !named.is_empty() {
        return named
            .iter()
            .map(|(_, group)| finding(group.typical(), share_of(analysis, group)))
            .collect();
    }
    // No single lock stands out when the same two fields collide in many objects.
    let aborts = analysis.profile.causes.shared_lock as f64;
    let share = ratio(aborts, analysis.conflict_aborts());
    let all = analysis.conflicts_by(|conflict| is_shared(conflict).then_some(()));
    let example = all.first().filter(|_| aborts >= MIN_EVIDENCE && share >= DOMINANT_SHARE);
    Vec::from_iter(example.map(|(_, group)| finding(group.typical(), share)))
}

/// For a run in which nothing stands out.
fn commonest_conflict(analysis: &Analysis<'_>, is_costly: bool) -> Option<Finding> {
    let vagueness = |(subject, group): &(Subject, Group<'_>)| {
        let line = analysis.loser_line(group.typical()).or(analysis.winner_line(group.typical()));
        (line.is_none(), matches!(subject, Subject::Field(name) if name.starts_with('`')))
    };
    let groups =
        [by_subject(analysis, |it| it.cause != Cause::Unknown), by_subject(analysis, |_| true)];
    let (subject, group) = groups.into_iter().flatten().min_by_key(vagueness)?;
    let conflicts = analysis.conflict_aborts();
    let (title, advice) = match is_costly {
        true => {
            ("No one cause", "Shorter transactions help more here than a change to one variable.")
        }
        false => ("Conflicts are rare", "They cost too little to be worth a change."),
    };
    Some(Finding {
        title,
        evidence: format!(
            "There were {} conflicts in {} commits, of which {} are unexplained. The best-known group, of {}, is on {}. {}",
            count(conflicts as u64),
            count(analysis.profile.commits),
            percent(ratio(analysis.profile.causes.unknown as f64, conflicts)),
            count(group.aborts() as u64),
            analysis.subject_name(&subject),
            both_sides(analysis, group.typical())
        ),
        advice: advice.to_owned(),
    })
}

fn one_at_a_time(analysis: &Analysis<'_>) -> Finding {
    Finding {
        title: "One at a time",
        evidence: format!(
            "{} of the transactions ran with no other beside them, and so could not conflict.",
            percent(analysis.serial_share())
        ),
        advice: "STM_SCHED=none runs them side by side, and shows every conflict.".to_owned(),
    }
}

fn idle_scheduler(analysis: &Analysis<'_>) -> Option<Finding> {
    Some(Finding {
        title: "The scheduler never acted",
        evidence: format!("Its reason: {}.", analysis.profile.decisions.inaction.as_ref()?),
        advice: "A difference from STM_SCHED=none does not come from its rule.".to_owned(),
    })
}

fn too_many_threads(analysis: &Analysis<'_>) -> Option<Finding> {
    let profile = analysis.profile;
    let (rate, wasted) = (analysis.conflict_rate(), analysis.conflict_time_share());
    let crowded = profile.threads > profile.cores;
    let costly = rate >= DOMINANT_SHARE || crowded && wasted >= DOMINANT_SHARE;
    (profile.threads > 1 && analysis.conflict_aborts() >= MIN_EVIDENCE && costly).then(|| Finding {
        title: "Too many threads",
        evidence: format!(
            "With {} threads on {} cores, {} of the attempts lose a conflict, and {} of the time \
             in transactions goes on the retries and waits that follow.",
            profile.threads,
            profile.cores,
            percent(rate),
            percent(wasted)
        ),
        advice: match analysis.scheduler() {
            Some(name) => format!(
                "The scheduler {name} has left this loss. Try fewer threads; stmctl compare \
                 measures that."
            ),
            None => "Try fewer threads, or a scheduler that admits fewer at a time; stmctl \
                     compare measures both."
                .to_owned(),
        },
    })
}

fn never_writes(analysis: &Analysis<'_>, block: &Block) -> Option<Finding> {
    let only_reads = block.writing_samples == 0 && block.reads.mean >= 1.0;
    let one_block = block.site.is_some() || block.id.is_some();
    let sampled = block.samples as f64 >= MIN_EVIDENCE;
    (only_reads && one_block && sampled && !block.declared_read_only).then(|| Finding {
        title: "A block that never writes",
        evidence: format!(
            "{} wrote nothing in {} sampled transactions, which read {} words on average.",
            analysis.block_name(block),
            count(block.samples),
            short(block.reads.mean)
        ),
        advice: "If it seldom or never writes, set read_only in its attributes: it then needs no \
                 read set."
            .to_owned(),
    })
}

/// The workloads that run clearly faster on fewer threads, whichever configuration is chosen.
pub fn in_results(summary: &Summary<'_>) -> Vec<Finding> {
    let finding = |workload: &&str| {
        let cells = summary.cells.iter().filter(|cell| cell.workload == *workload);
        let most = cells.clone().map(|cell| cell.threads).max()?;
        let (best, best_figure) = fastest(cells.clone())?;
        let (crowded, crowded_figure) = fastest(cells.filter(|cell| cell.threads == most))?;
        let (few, many) = (best.threads?, most?);
        let gain = best.metric().gain(best_figure, crowded_figure);
        let shown = |cell: &Cell<'_>| cell.seconds().map_or(cell.outcome(), |s| time(1e9 * s));
        let verb = if best.seconds().is_some() { "takes" } else { "reaches" };
        (gain.is_finite() && gain >= SLOWER).then(|| Finding {
            title: "Too many threads",
            evidence: format!(
                "At {many} threads {workload} {verb} {} at best, under {}. At {few} it {verb} {}, under {}.",
                shown(crowded),
                crowded.configuration,
                shown(best),
                best.configuration
            ),
            advice: format!("If each run does the same work, use {few}."),
        })
    };
    summary.workloads.iter().filter_map(finding).collect()
}

fn fastest<'a>(cells: impl Iterator<Item = &'a Cell<'a>>) -> Option<(&'a Cell<'a>, f64)> {
    let speed = |(cell, figure): &(&Cell<'_>, f64)| cell.metric().gain(*figure, 1.0);
    let figures = cells.filter_map(|cell| Some((cell, cell.figure()?)));
    figures.min_by(|a, b| speed(b).total_cmp(&speed(a)))
}
