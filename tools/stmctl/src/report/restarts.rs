//! Findings whose cause is in an atomic block, and not in any one word.

use ferrostm::report::format::{Block, Conflict, total};

use super::analysis::Analysis;
use super::findings::{MIN_EVIDENCE, NOTABLE_SHARE, both_sides};
use crate::draw::units::{count, percent, ratio, short};
use crate::draw::view::Finding;

/// A reason to abort for which no conflict is to blame.
struct Restart {
    /// As the report spells it.
    reason: &'static str,
    title: &'static str,
    deed: &'static str,
    advice: &'static str,
}

const RESTARTS: [Restart; 3] = [
    Restart {
        reason: "explicit",
        title: "Explicit aborts",
        deed: "called stm_abort or stm_retry, or cancelled itself,",
        advice: "A block that waits for a condition with stm_abort keeps a core busy, whereas \
                 stm_retry sleeps until there is a change.",
    },
    Restart {
        reason: "not_read_only",
        title: "A read-only block that writes",
        deed: "was declared read-only, wrote, and restarted",
        advice: "Take read_only out of its attributes.",
    },
    Restart {
        reason: "irrevocable",
        title: "Restarts for irrevocability",
        deed: "restarted to become irrevocable, or gave way to a transaction that was",
        advice: "Ask for irrevocability before the first access, or move what needs it out of the \
                 transaction.",
    },
];

/// A block is a long reader from this many reads, if it writes at most this share as many words.
const LONG_READ: (f64, f64) = (64.0, 0.1);

/// The part of a block's wasted time that some of its aborts stand for.
fn time_of(block: &Block, aborts: f64) -> f64 {
    block.wasted_ns as f64 * ratio(aborts, total(&block.aborts) as f64)
}

fn aborts_for(block: &Block, restart: &Restart) -> f64 {
    block.aborts.get(restart.reason).map_or(0.0, |aborts| *aborts as f64)
}

fn conflicts_of(block: &Block) -> f64 {
    let restarts: f64 = RESTARTS.iter().map(|restart| aborts_for(block, restart)).sum();
    total(&block.aborts) as f64 - restarts
}

pub fn is_long_reader(block: &Block) -> bool {
    block.reads.mean >= LONG_READ.0 && block.writes.mean <= LONG_READ.1 * block.reads.mean
}

impl Analysis<'_> {
    /// The share of the time in transactions that conflicts wasted.
    pub fn conflict_time_share(&self) -> f64 {
        let blocks = self.profile.blocks.iter();
        self.time_share(blocks.map(|block| time_of(block, conflicts_of(block))).sum())
    }

    /// Whether a conflict is due to the number of words that the loser reads, and not to this one.
    pub fn is_lost_by_length(&self, conflict: &Conflict) -> bool {
        let conflicts = self.profile.conflicts.iter();
        let same =
            conflicts.filter(|other| other.address != 0 && other.address == conflict.address);
        let on_the_word: f64 = same.map(|other| other.aborts as f64).sum();
        is_long_reader(&self.profile.blocks[conflict.block])
            && on_the_word < NOTABLE_SHARE * self.conflict_aborts()
    }
}

/// The blocks that waste a notable share of the time without a conflict, each with that share.
pub fn without_conflict(analysis: &Analysis<'_>) -> Vec<(f64, Finding)> {
    let finding = |block: &Block, restart: &Restart| {
        let aborts = aborts_for(block, restart);
        let share = analysis.time_share(time_of(block, aborts));
        let evidence = format!(
            "{} {} {} times in {} commits, which took about {} of the time in transactions.",
            analysis.block_name(block),
            restart.deed,
            count(aborts as u64),
            count(block.commits),
            percent(share)
        );
        let finding = Finding { title: restart.title, evidence, advice: restart.advice.to_owned() };
        (aborts >= MIN_EVIDENCE && share >= NOTABLE_SHARE).then_some((share, finding))
    };
    let blocks = analysis.profile.blocks.iter();
    blocks.flat_map(|block| RESTARTS.iter().filter_map(move |it| finding(block, it))).collect()
}

/// The blocks that lose a notable share of the conflicts on many words, each with its share of
/// the time.
pub fn long_readers(analysis: &Analysis<'_>) -> Vec<(f64, Finding)> {
    let groups = analysis.conflicts_by(|it| analysis.is_lost_by_length(it).then_some(it.block));
    let least = MIN_EVIDENCE.max(NOTABLE_SHARE * analysis.conflict_aborts());
    let notable = groups.into_iter().filter(|(_, group)| group.aborts() >= least);
    notable
        .map(|(index, group)| {
            let (block, aborts) = (&analysis.profile.blocks[index], group.aborts());
            let evidence = format!(
                "{} reads {} words on average, and a write to any of them can restart it. It loses \
                 {} of the conflicts that way, over many words. {}",
                analysis.block_name(block),
                short(block.reads.mean),
                percent(ratio(aborts, analysis.conflict_aborts())),
                both_sides(analysis, group.typical())
            );
            let advice = "Have it read less: split it into shorter transactions, use a structure \
                          with shorter searches, or let the writers keep its result up to date.";
            let finding = Finding { title: "Long reader", evidence, advice: advice.to_owned() };
            (analysis.time_share(time_of(block, aborts)), finding)
        })
        .collect()
}
