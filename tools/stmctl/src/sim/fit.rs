//! Turns recorded profiles of a program into a workload.
//!
//! A profile gives the blocks, their times, their set sizes and the hot words. It does not say how
//! much of the rest is shared, so that is fitted: short simulations of the recorded run are
//! repeated until each block aborts as often as it did, and the run takes as long.

use ferrostm::config::{Config, Sched};
use ferrostm::report::format::{self, Distribution, Profile};
use stmsim::workload::{Block, FORMAT, HotWord, Time, VERSION, Workload};
use stmsim::{Design, MOST_THREADS, Manager, Outcome, Setup};

/// The most shared accesses that a block starts with. Fewer accesses to fewer words conflict as
/// often, and simulate faster.
const SHARED_READS: f64 = 24.0;
const SHARED_WRITES: f64 = 8.0;
const WORDS: f64 = 16_384.0;
const MOST_HOT_WORDS: usize = 16;

/// What is assumed where no profile says.
const USUAL_MISS_NS: f64 = 50.0;
const USUAL_SOLO_FACTOR: f64 = 0.6;
const LONGEST_MISS_NS: f64 = 250.0;

const ROUNDS: usize = 16;
const TRANSACTIONS_A_ROUND: u64 = 60_000;

/// A run has at least this many transactions, so that adaptive schedulers can settle.
const FEWEST_TRANSACTIONS: u64 = 10_000;

/// Makes a workload from profiles of one program with one input.
///
/// The profile with the most threads gives the conflicts, and the one with the fewest gives the
/// times. One that ran on the solo path gives that path's speed.
pub fn fit(name: &str, profiles: &[Profile]) -> Result<Workload, String> {
    let (solo, software): (Vec<&Profile>, _) =
        profiles.iter().partition(|profile| ran_solo(profile));
    let busiest = software.iter().max_by_key(|profile| parallelism(profile));
    let calmest = software.iter().min_by_key(|profile| parallelism(profile));
    let (Some(busiest), Some(calmest)) = (busiest, calmest) else {
        return Err("a run on the solo path shows no conflicts; record with STM_SCHED=none STM_DESIGN=wb-etl STM_CM=suicide".into());
    };
    if parallelism(busiest) < 2 {
        return Err(
            "one thread on one core shows no conflicts; record a run with two or more of each"
                .into(),
        );
    }
    if profiles.iter().any(|profile| sampled(profile).next().is_none()) {
        return Err("a profile has no sampled transaction".into());
    }
    let mut workload = outline(name, busiest, calmest);
    workload.check()?;
    let (cycle, has_baseline) = (ns_per_commit(calmest), parallelism(calmest) == 1);
    if has_baseline {
        let factor = cycle / workload.cycle_ns().max(1.0);
        scale_times(&mut workload, factor);
    }
    if let Some(solo) = solo.first().filter(|_| has_baseline) {
        let gaps = workload.mean(|block| block.gap.mean_ns);
        workload.solo_factor = ((ns_per_commit(solo) - gaps) / (cycle - gaps)).clamp(0.05, 1.0);
    }
    calibrate(&mut workload, busiest, has_baseline)?;
    tidy(&mut workload);
    workload.check().map(|()| workload)
}

fn parallelism(profile: &Profile) -> usize {
    profile.threads.min(profile.cores)
}

fn ran_solo(profile: &Profile) -> bool {
    let alone = profile.timeline.iter().filter(|moment| ["solo", "turns"].contains(&&*moment.path));
    2 * alone.count() > profile.timeline.len()
}

fn sampled(profile: &Profile) -> impl Iterator<Item = (usize, &format::Block)> {
    profile
        .blocks
        .iter()
        .enumerate()
        .filter(|(_, block)| block.commits > 0 && block.attempt_ns.samples > 0)
}

/// The run's time for each commit, without the stretches in which no transaction ran.
fn ns_per_commit(profile: &Profile) -> f64 {
    let stretches: Vec<(u64, u64)> = (profile.timeline.windows(2))
        .map(|pair| {
            (
                pair[1].at_ns.saturating_sub(pair[0].at_ns),
                pair[1].commits.saturating_sub(pair[0].commits),
            )
        })
        .collect();
    let mut lengths: Vec<u64> = stretches.iter().map(|(length, _)| *length).collect();
    lengths.sort_unstable();
    // Only transactions extend the timeline, so a long stretch is a phase without them.
    let longest = lengths.get(lengths.len() / 2).map_or(0, |usual| usual.saturating_mul(8));
    let busy = stretches.iter().filter(|(length, commits)| *length <= longest && *commits > 0);
    let (time, commits) =
        busy.fold((0.0, 0.0), |sum, next| (sum.0 + next.0 as f64, sum.1 + next.1 as f64));
    let whole = profile.duration_ns as f64 / profile.commits.max(1) as f64;
    (if commits > 0.0 { time / commits } else { whole }).max(1.0)
}

fn time(sample: &Distribution) -> Time {
    // The 90th percentile of a normal distribution is 1.28 deviations above the median.
    let spread = (sample.p90.max(1) as f64 / sample.p50.max(1) as f64).ln() / 1.28;
    // A few samples span a barrier or a preemption, and would dominate the mean.
    Time { mean_ns: sample.mean.min(sample.p99 as f64), spread: spread.clamp(0.0, 1.5) }
}

/// The same block in another run, where addresses may differ by the loader's bias.
fn counterpart<'a>(block: &format::Block, profile: &'a Profile) -> Option<&'a format::Block> {
    let key = |block: &format::Block| (block.id, block.site.map(|site| site % 4096));
    let namesakes =
        sampled(profile).map(|(_, other)| other).filter(|other| key(other) == key(block));
    namesakes.min_by_key(|other| other.commits.abs_diff(block.commits))
}

fn outline(name: &str, busiest: &Profile, calmest: &Profile) -> Workload {
    let block = |(index, block): (usize, &format::Block)| {
        let timed = counterpart(block, calmest).unwrap_or(block);
        Block {
            share: block.commits as f64,
            attempt: time(&timed.attempt_ns),
            gap: time(&timed.gap_ns),
            writing: (block.writing_samples as f64 / block.samples.max(1) as f64).min(1.0),
            reads: block.reads.mean,
            writes: block.writes.mean,
            shared_reads: block.reads.mean.min(SHARED_READS),
            shared_writes: block.writes.mean.min(SHARED_WRITES),
            hot: hot_words(busiest, index),
        }
    };
    Workload {
        format: FORMAT.to_owned(),
        version: VERSION,
        name: name.to_owned(),
        transactions: busiest
            .commits
            .clamp(FEWEST_TRANSACTIONS, stmsim::workload::MOST_TRANSACTIONS),
        words: (busiest.accesses.distinct_words as f64).clamp(1.0, WORDS) as usize,
        groups: 1,
        miss_ns: USUAL_MISS_NS,
        solo_factor: USUAL_SOLO_FACTOR,
        blocks: sampled(busiest).map(block).collect(),
    }
}

/// The hottest written words on which this block had conflicts. A word's accesses are divided among
/// the blocks that met on it.
fn hot_words(profile: &Profile, index: usize) -> Vec<HotWord> {
    let total = |count: fn(&format::Block) -> f64| -> f64 {
        profile.blocks.iter().map(|block| block.commits as f64 * count(block)).sum()
    };
    let reads_per_sample = total(|block| block.reads.mean) / profile.accesses.reads.max(1) as f64;
    let writes_per_sample =
        total(|block| block.writes.mean) / profile.accesses.writes.max(1) as f64;
    let written = profile.accesses.hottest.iter().filter(|word| word.writes > 0);
    let hot_word = |(number, word): (usize, &format::Word)| {
        let conflicts =
            profile.conflicts.iter().filter(|conflict| conflict.address == word.address);
        let met = |block: usize| {
            conflicts.clone().any(|c| c.block == block || c.opponent_block == Some(block))
        };
        let users = sampled(profile).filter(|(block, _)| met(*block));
        let commits: f64 = users.map(|(_, block)| block.commits as f64).sum();
        met(index).then(|| HotWord {
            word: number,
            read: (word.reads as f64 * reads_per_sample / commits).min(1.0),
            write: (word.writes as f64 * writes_per_sample / commits).min(1.0),
        })
    };
    written.take(MOST_HOT_WORDS).enumerate().filter_map(hot_word).collect()
}

/// Rounds to three significant digits, which is more than the fit can vouch for.
fn tidy(workload: &mut Workload) {
    let round = |value: &mut f64| *value = format!("{value:.2e}").parse().unwrap_or(*value);
    [&mut workload.miss_ns, &mut workload.solo_factor].into_iter().for_each(round);
    for block in &mut workload.blocks {
        let Block {
            attempt, gap, writing, reads, writes, shared_reads, shared_writes, hot, ..
        } = block;
        let times =
            [attempt, gap].into_iter().flat_map(|time| [&mut time.mean_ns, &mut time.spread]);
        let chances = hot.iter_mut().flat_map(|hot| [&mut hot.read, &mut hot.write]);
        times
            .chain([writing, reads, writes, shared_reads, shared_writes])
            .chain(chances)
            .for_each(round);
    }
}

fn scale_times(workload: &mut Workload, factor: f64) {
    for block in &mut workload.blocks {
        block.attempt.mean_ns *= factor;
        block.gap.mean_ns *= factor;
    }
}

/// Adjusts the sharing to the recorded aborts. The recorded time sets the cost of a miss if the
/// times are those of a lone thread, and otherwise the times themselves.
fn calibrate(
    workload: &mut Workload,
    recorded: &Profile,
    has_baseline: bool,
) -> Result<(), String> {
    let outline = workload.clone();
    let sched = Sched::parse("none")?;
    let mut setup =
        Setup::new(parallelism(recorded).min(MOST_THREADS), sched, TRANSACTIONS_A_ROUND);
    setup.design = Design::WbEtl;
    let manager = Config::from_assignments(&recorded.configuration).map(|config| config.manager);
    setup.manager = manager
        .ok()
        .and_then(|manager| super::model_of(manager, super::MANAGERS))
        .unwrap_or(Manager::Suicide);
    let mut sharing = vec![1.0; workload.blocks.len()];
    let waste = |(_, block): (usize, &format::Block)| block.wasted_ns;
    let wastes = sampled(recorded).map(waste).enumerate();
    let most_wasteful = wastes.max_by_key(|(_, wasted)| *wasted).map_or(0, |(index, _)| index);
    for round in 0..ROUNDS {
        setup.seed = round as u64;
        workload.check()?;
        if workload.cycle_ns() > 1e9 {
            return Err("its transactions take more than a second each".into());
        }
        let outcome = setup.simulate(workload);
        // Steps shrink, so that the noise of the last rounds averages out.
        let step = if round < ROUNDS / 2 { 0.5 } else { 0.25 };
        for (share, excess) in sharing.iter_mut().zip(abort_excess(recorded, &outcome)) {
            *share = (*share / excess.clamp(0.1, 10.0).powf(step)).max(1e-3);
        }
        share_out(workload, &outline, &mut sharing, most_wasteful);
        let shortfall = ns_per_commit(recorded) * outcome.commits as f64 / outcome.nanos as f64;
        if has_baseline {
            workload.miss_ns = (workload.miss_ns * shortfall.powf(8.0 * step).clamp(0.5, 2.0))
                .clamp(1.0, LONGEST_MISS_NS);
        } else {
            scale_times(workload, shortfall.clamp(0.5, 2.0).powf(2.0 * step));
        }
    }
    Ok(())
}

/// For each block, its simulated aborts over its recorded ones, in as many commits.
fn abort_excess<'a>(recorded: &'a Profile, outcome: &'a Outcome) -> impl Iterator<Item = f64> + 'a {
    let commits: f64 = sampled(recorded).map(|(_, block)| block.commits as f64).sum();
    sampled(recorded).zip(&outcome.aborts_by_block).map(move |((_, block), simulated)| {
        let conflicts = block.aborts.iter().filter(|(reason, _)| *reason != "explicit");
        let expected = conflicts.map(|(_, count)| *count as f64).sum::<f64>()
            * outcome.commits as f64
            / commits;
        (*simulated as f64 + 0.5) / (expected + 0.5)
    })
}

/// Gives each block its share of its outline's accesses. A block cannot make more than all of
/// them, so if the `leader` needs more than that, the words become fewer.
fn share_out(workload: &mut Workload, outline: &Workload, sharing: &mut [f64], leader: usize) {
    let surplus = sharing[leader].max(1.0);
    workload.words = ((workload.words as f64 / (surplus * surplus)) as usize).max(1);
    for ((block, whole), share) in workload.blocks.iter_mut().zip(&outline.blocks).zip(sharing) {
        *share = (*share / surplus).min(1.0);
        block.shared_reads = whole.shared_reads * *share;
        block.shared_writes = whole.shared_writes * *share;
        // The hot words were measured, so they give way only when little else is left.
        let heat = (10.0 * *share).min(1.0);
        for (hot, whole) in block.hot.iter_mut().zip(&whole.hot) {
            (hot.read, hot.write) = (whole.read * heat, whole.write * heat);
        }
    }
}
