//! The part of a workload that reports state outright: blocks, times, set sizes and phases.

use ferrostm::report::format::{self, Distribution};
use stmsim::costs::Costs;
use stmsim::workload::{
    Block, FORMAT, MOST_SHARED, MOST_TRANSACTIONS, Phase, Time, VERSION, Workload,
};

use super::hot::{self, Hot};
use super::recording::Recording;

/// The most shared accesses that a block starts with. Fewer accesses to fewer words conflict as
/// often, and simulate faster.
const SHARED_READS: f64 = 24.0;
const SHARED_WRITES: f64 = 8.0;
const WORDS: f64 = 16_384.0;

/// A rare block may share more reads, up to this many for each commit of the run. Or the few words
/// that a long reader would need could not hold the other blocks' accesses.
const RARE_READS: f64 = 8.0;

/// What is assumed where no report says.
const USUAL_SOLO_FACTOR: f64 = 0.6;

/// A run has at least this many transactions, so that adaptive schedulers can settle.
const FEWEST_TRANSACTIONS: u64 = 10_000;

/// Phases that take less of a run than this cannot be told from the machine's own pauses.
const LEAST_PHASE: f64 = 0.04;

pub fn outline(
    name: &str,
    busiest: &Recording<'_>,
    alone: Option<&Recording<'_>>,
    hot: &[Hot],
    costs: &Costs,
) -> Workload {
    let block = |(index, block): (usize, &format::Block)| {
        let timed = alone.and_then(|alone| counterpart(block, alone)).unwrap_or(block);
        let attempt = time(&timed.attempt_ns, costs);
        let waited = timed.waited_ns as f64 / timed.commits as f64;
        let uses = hot.iter().enumerate().filter_map(|(n, hot)| hot.use_by(index, n, busiest));
        let hot: Vec<_> = uses.collect();
        let (hot_reads, hot_writes) =
            hot.iter().fold((0.0, 0.0), |sum, hot| (sum.0 + hot.read, sum.1 + hot.write));
        let most_reads = (RARE_READS * busiest.commits() / block.commits as f64)
            .clamp(SHARED_READS, MOST_SHARED);
        Block {
            share: block.commits as f64,
            attempt: Time {
                mean_ns: (attempt.mean_ns - waited).max(attempt.mean_ns / busiest.cores() as f64),
                ..attempt
            },
            gap: time(&timed.gap_ns, costs),
            writing: (block.writing_samples as f64 / block.samples.max(1) as f64).min(1.0),
            reads: block.reads.mean,
            writes: block.writes.mean,
            shared_reads: (block.reads.mean - hot_reads).clamp(0.0, most_reads),
            shared_writes: (block.writes.mean - hot_writes).clamp(0.0, SHARED_WRITES),
            hot,
        }
    };
    let groups = hot::copies(hot);
    let mut workload = Workload {
        format: FORMAT.to_owned(),
        version: VERSION,
        name: name.to_owned(),
        note: String::new(),
        command: command(name, busiest.profile),
        recorded_cores: Some(busiest.cores()),
        transactions: busiest.profile.commits.clamp(FEWEST_TRANSACTIONS, MOST_TRANSACTIONS),
        words: (busiest.profile.accesses.distinct_words as f64 / groups as f64).clamp(1.0, WORDS)
            as usize,
        groups,
        shuffled: false,
        divided: false,
        memory_share: 0.0,
        lock_lines: hot::lock_lines(hot, busiest.profile),
        miss_ns: costs.line_transfer as f64,
        solo_factor: USUAL_SOLO_FACTOR,
        threading: 1.0,
        oversubscription: 1.0,
        crowding: 1.0,
        phase: phase(busiest, alone),
        blocks: busiest.blocks().map(block).collect(),
    };
    if let Some(alone) = alone {
        let nanos = match workload.phase {
            Some(_) => alone.ns_per_commit,
            None => alone.whole_ns_per_commit(),
        };
        let factor = nanos / workload.cycle_ns();
        scale_times(&mut workload, factor);
    }
    workload
}

fn command(name: &str, profile: &format::Profile) -> String {
    let Some(process) = &profile.process else { return String::new() };
    process.arguments.iter().skip(1).fold(name.to_owned(), |line, word| line + " " + word)
}

pub fn scale_times(workload: &mut Workload, factor: f64) {
    for block in &mut workload.blocks {
        block.attempt.mean_ns *= factor;
        block.gap.mean_ns *= factor;
    }
}

fn time(sample: &Distribution, costs: &Costs) -> Time {
    // The 90th percentile of a normal distribution is 1.28 deviations above the median.
    let spread = (sample.p90.max(1) as f64 / sample.p50.max(1) as f64).ln() / 1.28;
    // A few samples span a barrier or a preemption, and would dominate the mean.
    let ceiling = 0.6 * sample.p50 as f64 + 0.33 * sample.p90 as f64 + 0.07 * sample.p99 as f64;
    let observed = sample.mean.min(ceiling).max(1.0);
    // A sample includes one reading of the clock.
    let mean_ns = (observed - costs.clock_read as f64).max(observed / 4.0);
    Time { mean_ns, spread: spread.clamp(0.0, 1.5) }
}

/// The same block in another run, where addresses may differ by the loader's bias.
fn counterpart<'a>(block: &format::Block, run: &Recording<'a>) -> Option<&'a format::Block> {
    let key = |block: &format::Block| (block.id, block.site.map(|site| site % 4096));
    let namesakes = run.blocks().map(|(_, other)| other).filter(|other| key(other) == key(block));
    namesakes.min_by_key(|other| other.commits.abs_diff(block.commits))
}

/// What more cores saved of the phases was parallel. With one report, none is taken to be.
fn phase(busiest: &Recording<'_>, alone: Option<&Recording<'_>>) -> Option<Phase> {
    let first = alone.unwrap_or(busiest);
    let has_phases =
        |run: &Recording<'_>| run.phase_ns > LEAST_PHASE * run.profile.duration_ns as f64;
    if !has_phases(first) || !has_phases(busiest) {
        return None;
    }
    let every = (first.commits() / first.phases as f64).ceil();
    let [whole, shared] = [first, busiest].map(|run| run.phase_ns * every / run.commits());
    let cores = busiest.cores() as f64;
    let parallel_ns = ((whole - shared) * cores / (cores - 1.0)).clamp(0.0, whole);
    Some(Phase { every: every as u64, serial_ns: whole - parallel_ns, parallel_ns })
}
