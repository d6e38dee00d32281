//! A profile with its names resolved, and the figures that follow from it.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use ferrostm::report::format::{
    Block, Cause, Causes, Conflict, Counts, Distribution, Profile, Rivals, total,
};

use super::findings;
use super::symbols::Symbols;
use super::units::{count, percent, ratio, short, time};
use super::view::{Table, View};

pub struct Analysis<'a> {
    pub profile: &'a Profile,
    pub symbols: Symbols,
}

/// Conflicts that have something in common, the most frequent first.
pub struct Group<'a>(pub Vec<&'a Conflict>);

impl Group<'_> {
    pub fn aborts(&self) -> f64 {
        self.0.iter().map(|conflict| conflict.aborts as f64).sum()
    }

    fn causes(&self) -> Causes {
        let aborts = |cause| {
            let own = self.0.iter().filter(|conflict| conflict.cause == cause);
            own.map(|conflict| conflict.aborts).fold(0, u64::saturating_add)
        };
        Causes {
            same_word: aborts(Cause::SameWord),
            shared_lock: aborts(Cause::SharedLock),
            unknown: aborts(Cause::Unknown),
        }
    }
}

impl<'a> Analysis<'a> {
    /// Groups the conflicts that have a key, and puts the largest group first.
    pub fn conflicts_by<K: Ord>(&self, key: impl Fn(&Conflict) -> Option<K>) -> Vec<Group<'a>> {
        let mut groups: BTreeMap<K, Vec<&Conflict>> = BTreeMap::new();
        for conflict in &self.profile.conflicts {
            if let Some(key) = key(conflict) {
                groups.entry(key).or_default().push(conflict);
            }
        }
        let mut groups: Vec<Group<'a>> = groups.into_values().map(Group).collect();
        groups.sort_by(|a, b| b.aborts().total_cmp(&a.aborts()));
        groups
    }

    /// The aborts for which another transaction was to blame.
    pub fn conflict_aborts(&self) -> f64 {
        sum(self.profile.causes)
    }

    pub fn abort_rate(&self) -> f64 {
        abort_rate(self.profile.commits, &self.profile.aborts)
    }

    /// The share of the time in transactions that came before the attempt that committed.
    pub fn wasted_share(&self) -> f64 {
        let blocks = self.profile.blocks.iter();
        let wasted: f64 = blocks.clone().map(|block| block.wasted_ns as f64).sum();
        ratio(wasted, blocks.map(time_in).sum())
    }

    pub fn block_name(&self, block: &Block) -> String {
        match (block.site.map(|site| self.symbols.name(site)), block.id) {
            (Some(site), Some(id)) => format!("{site} id {id}"),
            (Some(site), None) => site.to_string(),
            (None, Some(id)) => format!("id {id}"),
            (None, None) => "other blocks".to_owned(),
        }
    }

    pub fn block_name_at(&self, index: Option<usize>) -> String {
        index.map_or("unknown".to_owned(), |index| self.block_name(&self.profile.blocks[index]))
    }

    pub fn view(&self) -> View {
        let profile = self.profile;
        let throughput = ratio(profile.commits as f64, profile.duration_ns as f64 / 1e9);
        View {
            title: profile.program.rsplit('/').next().unwrap_or_default().to_owned(),
            subtitle: profile.configuration.clone(),
            figures: vec![
                ("commits", count(profile.commits)),
                ("aborts", count(total(&profile.aborts))),
                ("abort rate", percent(self.abort_rate())),
                ("commits/s", short(throughput)),
                ("elapsed", time(profile.duration_ns as f64)),
                ("threads", profile.threads.to_string()),
                ("cores", profile.cores.to_string()),
            ],
            findings: findings::in_profile(self),
            tables: vec![self.blocks(), self.pairs(), self.words(), self.counters()],
            warnings: self.symbols.warnings.clone(),
        }
    }

    fn blocks(&self) -> Table {
        let mut blocks: Vec<&Block> = self.profile.blocks.iter().collect();
        blocks.sort_by_key(|block| Reverse((block.wasted_ns, total(&block.aborts), block.commits)));
        let sampled =
            |values: &Distribution, text| if values.samples > 0 { text } else { "-".into() };
        let row = |block: &&Block| {
            let latency = &block.latency_ns;
            vec![
                self.block_name(block),
                main_reason(&block.aborts),
                count(block.commits),
                count(total(&block.aborts)),
                percent(abort_rate(block.commits, &block.aborts)),
                time(block.wasted_ns as f64),
                sampled(&block.reads, short(block.reads.mean)),
                sampled(&block.writes, short(block.writes.mean)),
                sampled(latency, time(latency.p50 as f64)),
                sampled(latency, time(latency.p99 as f64)),
            ]
        };
        Table {
            title: "Atomic blocks",
            note: "Commits and aborts are exact. Wasted time, mean set sizes and latency \
                   percentiles come from samples."
                .to_owned(),
            header: &[
                "block",
                "main reason",
                "commits",
                "aborts",
                "rate",
                "wasted",
                "reads",
                "writes",
                "p50",
                "p99",
            ],
            text_columns: 2,
            rows: blocks.iter().map(row).collect(),
        }
    }

    fn pairs(&self) -> Table {
        let mut pairs = self.profile.rivals.clone();
        pairs.sort_by_key(|pair| {
            (Reverse(sum(pair.causes) as u64), pair.block, pair.opponent_block)
        });
        let row = |pair: &Rivals| {
            let names = [Some(pair.block), pair.opponent_block].map(|at| self.block_name_at(at));
            [&names[..], &cause_cells(pair.causes)].concat()
        };
        Table {
            title: "Who loses to whom",
            note: "Winners and causes are estimated. \"Same word\" is a true conflict; \
                   \"shared lock\" is false sharing."
                .to_owned(),
            header: &["loser", "winner", "aborts", "same word", "shared lock"],
            text_columns: 2,
            rows: pairs.iter().map(row).collect(),
        }
    }

    fn words(&self) -> Table {
        let row = |group: &Group<'_>| {
            let name = |address| self.symbols.name(address);
            let shared = group.0.iter().find(|conflict| conflict.cause == Cause::SharedLock);
            let neighbour = shared.and_then(|conflict| conflict.opponent_address).map(name);
            let names = [
                name(group.0[0].address).to_string(),
                neighbour.map_or("-".to_owned(), |name| name.to_string()),
            ];
            [&names[..], &cause_cells(group.causes())].concat()
        };
        let causes = self.profile.causes;
        let share = |part: u64| percent(ratio(part as f64, self.conflict_aborts()));
        let groups = self.conflicts_by(|conflict| Some(conflict.address));
        Table {
            title: "Hottest words",
            note: format!(
                "Of all conflicts, {} were on the same word, {} on different words under one lock, \
                 and {} are unexplained. A bare address is on the heap or a stack.",
                share(causes.same_word),
                share(causes.shared_lock),
                share(causes.unknown)
            ),
            header: &["word", "shares its lock with", "aborts", "same word", "shared lock"],
            text_columns: 2,
            rows: groups.iter().take(25).map(row).collect(),
        }
    }

    fn counters(&self) -> Table {
        let aborts = self.profile.aborts.iter().filter(|(_, aborts)| **aborts > 0);
        let aborts = aborts.map(|(reason, n)| vec![format!("aborts: {reason}"), count(*n)]);
        let figures = self.profile.scheduler.iter();
        let figures =
            figures.map(|(name, value)| vec![format!("scheduler: {name}"), short(*value)]);
        Table {
            title: "Counters",
            note: "The library's exact counts, and the scheduler's own figures.".to_owned(),
            header: &["counter", "value"],
            text_columns: 1,
            rows: aborts.chain(figures).collect(),
        }
    }
}

fn sum(causes: Causes) -> f64 {
    causes.same_word as f64 + causes.shared_lock as f64 + causes.unknown as f64
}

/// Aborts, and how they divide among the known causes.
fn cause_cells(causes: Causes) -> [String; 3] {
    let share = |part: u64| percent(ratio(part as f64, sum(causes)));
    [count(sum(causes) as u64), share(causes.same_word), share(causes.shared_lock)]
}

/// The time that all threads spent in a block.
fn time_in(block: &Block) -> f64 {
    block.wasted_ns as f64 + block.commits as f64 * block.attempt_ns.mean
}

fn abort_rate(commits: u64, aborts: &Counts) -> f64 {
    let aborts = total(aborts) as f64;
    ratio(aborts, aborts + commits as f64)
}

fn main_reason(aborts: &Counts) -> String {
    let main = aborts.iter().filter(|(_, count)| **count > 0).max_by_key(|(_, count)| **count);
    main.map_or("-".to_owned(), |(reason, count)| {
        format!("{reason} {}", percent(ratio(*count as f64, total(aborts) as f64)))
    })
}
