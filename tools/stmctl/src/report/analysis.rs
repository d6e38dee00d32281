//! A profile with its names resolved, and the figures that follow from it.

use std::cmp::Reverse;
use std::path::Path;

use ferrostm::report::format::{
    Block, Cause, Causes, Counts, Distribution, Profile, Rivals, total,
};

use super::data::{Group, Place, Subject};
use super::symbols::{Name, Symbols};
use super::{decisions, findings, process};
use crate::draw::units::{count, percent, ratio, short, time};
use crate::draw::view::{Table, View};

pub struct Analysis<'a> {
    pub profile: &'a Profile,
    pub symbols: Symbols,
}

impl<'a> Analysis<'a> {
    /// `program` stands in for the report's executable.
    pub fn new(profile: &'a Profile, program: Option<&Path>) -> Analysis<'a> {
        Analysis { profile, symbols: Symbols::resolve(profile, program) }
    }

    /// The name of the scheduler that was in force, unless that was none.
    pub fn scheduler(&self) -> Option<&str> {
        let mut settings = self.profile.configuration.split_whitespace();
        let value = settings.find_map(|setting| setting.strip_prefix("STM_SCHED="))?;
        value.split(':').next().filter(|name| *name != "none")
    }

    /// The share of the commits that ran one at a time, if a scheduler had threads to keep apart.
    pub fn serial_share(&self) -> f64 {
        let kept_apart = self.profile.threads > 1 && self.scheduler().is_some();
        let serial = policies::Path::all().filter(|path| kept_apart && !path.is_concurrent());
        let commits = serial.filter_map(|path| self.profile.commits_by_path.get(path.name()));
        ratio(commits.map(|commits| *commits as f64).sum(), self.profile.commits as f64)
    }

    /// The aborts for which another transaction was to blame.
    pub fn conflict_aborts(&self) -> f64 {
        sum(self.profile.causes)
    }

    pub fn abort_rate(&self) -> f64 {
        abort_rate(self.profile.commits, &self.profile.aborts)
    }

    /// The share of the attempts that lost a conflict, among those that did or committed.
    pub fn conflict_rate(&self) -> f64 {
        ratio(self.conflict_aborts(), self.conflict_aborts() + self.profile.commits as f64)
    }

    /// A time as a share of that which all threads spent in transactions.
    pub fn time_share(&self, nanos: f64) -> f64 {
        ratio(nanos, self.profile.blocks.iter().map(time_in).sum())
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

    pub fn title(&self) -> String {
        self.profile.program.rsplit('/').next().unwrap_or_default().to_owned()
    }

    pub fn figures(&self) -> Vec<(&'static str, String)> {
        let profile = self.profile;
        vec![
            ("commits", count(profile.commits)),
            ("aborts", count(total(&profile.aborts))),
            ("abort rate", percent(self.abort_rate())),
            ("commits/s", short(ratio(profile.commits as f64, profile.duration_ns as f64 / 1e9))),
            ("elapsed", time(profile.duration_ns as f64)),
            ("threads", profile.threads.to_string()),
            ("cores", profile.cores.to_string()),
        ]
    }

    pub fn warnings(&self) -> Vec<String> {
        let unfinished = self.profile.process.as_ref().and_then(process::unfinished);
        let notes = self.profile.notes.iter().map(|note| format!("Note: {note}."));
        let left_open = self.profile.left_open.iter().map(|&site| {
            let site = self.symbols.name(site);
            format!("A transaction that began in {site} was left open, and discarded with all that were nested in it.")
        });
        unfinished
            .into_iter()
            .chain(left_open)
            .chain(notes)
            .chain(self.symbols.warnings.clone())
            .collect()
    }

    pub fn view(&self) -> View {
        let origin = self.profile.process.iter().map(process::origin);
        View {
            title: self.title(),
            subtitle: Vec::from_iter(origin.chain([self.profile.configuration.clone()])).join("\n"),
            figures: self.figures(),
            findings: findings::in_profile(self),
            tables: vec![
                self.blocks(),
                self.data(),
                self.pairs(),
                decisions::table(self.profile),
                self.counters(),
            ],
            warnings: self.warnings(),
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
                time(block.waited_ns as f64),
                sampled(&block.reads, short(block.reads.mean)),
                sampled(&block.writes, short(block.writes.mean)),
                sampled(latency, time(latency.p50 as f64)),
                sampled(latency, time(latency.p99 as f64)),
            ]
        };
        Table {
            title: "Atomic blocks",
            note: "Commits, aborts and the time waited for locks are exact. Wasted time, mean set sizes and latency \
                   percentiles come from samples."
                .to_owned(),
            header: &[
                "block",
                "main reason",
                "commits",
                "aborts",
                "rate",
                "wasted",
                "waited",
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

    fn data(&self) -> Table {
        let row = |(subject, group): &(Subject, Group<'_>)| {
            let (typical, mut name) = (group.typical(), self.subject_name(subject));
            if typical.cause == Cause::SharedLock {
                name += &format!(
                    ", beside {}",
                    self.place_name(Place::won_on(typical), self.winner_line(typical))
                );
            }
            let place = |line: Option<&Name>| match line {
                Some(Name { place: Some((file, line)), .. }) => format!("{file}:{line}"),
                other => other.map_or("-".to_owned(), Name::to_string),
            };
            [
                [name, place(self.loser_line(typical)), place(self.winner_line(typical))],
                cause_cells(group.causes()),
            ]
            .concat()
        };
        let causes = self.profile.causes;
        let share = |part: u64| percent(ratio(part as f64, self.conflict_aborts()));
        let groups = self.conflicts_by(|conflict| Some(self.subject(conflict)));
        Table {
            title: "Contended data",
            note: format!(
                "Of all conflicts, {} were on the same word, {} on different words under one lock, \
                 and {} are unexplained. The lines are the most frequent ones.",
                share(causes.same_word),
                share(causes.shared_lock),
                share(causes.unknown)
            ),
            header: &["data", "loser uses", "winner writes", "aborts", "same word", "shared lock"],
            text_columns: 3,
            rows: groups.iter().take(25).map(row).collect(),
        }
    }

    fn counters(&self) -> Table {
        let aborts = self.profile.aborts.iter().filter(|(_, aborts)| **aborts > 0);
        let aborts = aborts.map(|(reason, n)| vec![format!("aborts: {reason}"), count(*n)]);
        let paths = self.profile.commits_by_path.iter();
        let paths = paths.map(|(path, n)| vec![format!("commits: {path}"), count(*n)]);
        let figures = self.profile.scheduler.iter();
        let figures =
            figures.map(|(name, value)| vec![format!("scheduler: {name}"), short(*value)]);
        Table {
            title: "Counters",
            note: "The library's exact counts, and the scheduler's own figures.".to_owned(),
            header: &["counter", "value"],
            text_columns: 1,
            rows: paths.chain(aborts).chain(figures).collect(),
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

pub fn abort_rate(commits: u64, aborts: &Counts) -> f64 {
    let aborts = total(aborts) as f64;
    ratio(aborts, aborts + commits as f64)
}

fn main_reason(aborts: &Counts) -> String {
    let main = aborts.iter().filter(|(_, count)| **count > 0).max_by_key(|(_, count)| **count);
    main.map_or("-".to_owned(), |(reason, count)| {
        format!("{reason} {}", percent(ratio(*count as f64, total(aborts) as f64)))
    })
}
