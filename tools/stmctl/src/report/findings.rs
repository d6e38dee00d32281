//! Conclusions in plain words. Each rule stays silent unless the data clears its threshold.

use ferrostm::report::format::{Block, Cause, Conflict};

use super::analysis::{Analysis, Group};
use super::units::{count, percent, ratio, short, time};
use super::view::Finding;
use crate::results::summary::{Cell, Summary};

/// Fewer aborts or samples than this show nothing.
const MIN_EVIDENCE: f64 = 30.0;
/// Conflicts matter when they reach this share of the attempts or of the time in transactions.
const NOTABLE_LOSS: f64 = 0.01;
/// A word or a lock is named when it has this share of the conflicts.
const NOTABLE_SHARE: f64 = 0.1;
/// From this share of attempts, or of conflicts for false sharing, a cause dominates the run.
const DOMINANT_SHARE: f64 = 0.3;
/// A run is slower than another when it takes this many times as long.
const SLOWER: f64 = 1.25;
/// The most findings of one kind.
const MAX_OF_A_KIND: usize = 3;

pub fn in_profile(analysis: &Analysis<'_>) -> Vec<Finding> {
    let mut found = Vec::new();
    if analysis.abort_rate().max(analysis.wasted_share()) >= NOTABLE_LOSS {
        found.extend(hot_words(analysis));
        found.extend(false_sharing(analysis));
        found.extend(too_many_threads(analysis));
    }
    let blocks = analysis.profile.blocks.iter();
    found.extend(blocks.filter_map(|block| never_writes(analysis, block)).take(MAX_OF_A_KIND));
    found
}

/// The groups that are worth naming, each with its share of the conflicts.
fn notable<'a>(analysis: &Analysis<'_>, groups: Vec<Group<'a>>) -> Vec<(&'a Conflict, String)> {
    let share = |group: &Group<'_>| ratio(group.aborts(), analysis.conflict_aborts());
    let large = groups.iter().filter(|g| g.aborts() >= MIN_EVIDENCE && share(g) >= NOTABLE_SHARE);
    large.take(MAX_OF_A_KIND).map(|group| (group.0[0], percent(share(group)))).collect()
}

fn loser_and_winner(analysis: &Analysis<'_>, conflict: &Conflict) -> String {
    let loser = analysis.block_name_at(Some(conflict.block));
    if conflict.opponent_block == Some(conflict.block) {
        return format!("{loser} loses to the same block in another thread");
    }
    format!("{loser} loses to {}", analysis.block_name_at(conflict.opponent_block))
}

fn hot_words(analysis: &Analysis<'_>) -> Vec<Finding> {
    let groups = analysis.conflicts_by(|c| (c.cause == Cause::SameWord).then_some(c.address));
    let finding = |(conflict, share): (&Conflict, String)| Finding {
        title: "Hot variable",
        evidence: format!(
            "{share} of the conflicts are true conflicts on {}. Most often {}.",
            analysis.symbols.name(conflict.address),
            loser_and_winner(analysis, conflict)
        ),
        advice: "Give each thread its own copy, or touch it in a shorter transaction.".to_owned(),
    };
    notable(analysis, groups).into_iter().map(finding).collect()
}

fn false_sharing(analysis: &Analysis<'_>) -> Vec<Finding> {
    const TITLE: &str = "False sharing";
    let bytes = analysis.profile.lock_bytes.max(1);
    let shared = |conflict: &Conflict| {
        conflict.opponent_address.filter(|_| conflict.cause == Cause::SharedLock)
    };
    let pad = format!("One lock covers {bytes} aligned bytes: keep the two that far apart.");
    let finding = |(conflict, share): (&Conflict, String)| {
        let other = conflict.opponent_address.unwrap_or_default();
        Finding {
            title: TITLE,
            evidence: format!(
                "{share} of the conflicts are between different words under one lock, such as {} \
                 and {}. Most often {}.",
                analysis.symbols.name(conflict.address),
                analysis.symbols.name(other),
                loser_and_winner(analysis, conflict)
            ),
            advice: if conflict.address / bytes == other / bytes {
                pad.clone()
            } else {
                format!("They are far apart and hash to the same lock: move one by {bytes} bytes.")
            },
        }
    };
    let by_lock = analysis.conflicts_by(|c| Some(c.address.min(shared(c)?) / bytes));
    let named = notable(analysis, by_lock);
    if !named.is_empty() {
        return named.into_iter().map(finding).collect();
    }
    // No single lock stands out when the same two fields collide in many objects.
    let aborts = analysis.profile.causes.shared_lock as f64;
    let share = ratio(aborts, analysis.conflict_aborts());
    let by_blocks = analysis.conflicts_by(|c| shared(c).and(Some((c.block, c.opponent_block))));
    let example = by_blocks.first().filter(|_| aborts >= MIN_EVIDENCE && share >= DOMINANT_SHARE);
    Vec::from_iter(example.map(|group| finding((group.0[0], percent(share)))))
}

fn too_many_threads(analysis: &Analysis<'_>) -> Option<Finding> {
    let profile = analysis.profile;
    // Explicit aborts are left out: a program may wait by aborting.
    let conflicts = analysis.conflict_aborts();
    let rate = ratio(conflicts, conflicts + profile.commits as f64);
    let crowded = profile.threads > profile.cores;
    let costly = rate >= DOMINANT_SHARE || crowded && analysis.wasted_share() >= DOMINANT_SHARE;
    (profile.threads > 1 && conflicts >= MIN_EVIDENCE && costly).then(|| Finding {
        title: "Too many threads",
        evidence: format!(
            "With {} threads on {} cores, {} of the attempts lose a conflict, and {} of the time \
             in transactions goes on retries and waits.",
            profile.threads,
            profile.cores,
            percent(rate),
            percent(analysis.wasted_share())
        ),
        advice: "Try fewer threads, or a scheduler that admits fewer at a time; stmctl compare \
                 measures both."
            .to_owned(),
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
