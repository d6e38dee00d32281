//! What a change did: two reports side by side.

use std::collections::BTreeMap;

use ferrostm::report::format::{Block, Distribution, total};

use super::analysis::{Analysis, abort_rate};
use crate::draw::units::{count, percent, ratio, short, time};
use crate::draw::view::{Table, View};

/// What makes a block the same in two builds, in which its address and its line may differ: its
/// function, its id, and its rank among the blocks that share both.
type Key = (String, Option<u64>, usize);

pub fn view(old: &Analysis<'_>, new: &Analysis<'_>) -> View {
    let (before, after) = (old.figures(), new.figures());
    let figures =
        before.into_iter().zip(after).map(|((label, old), (_, new))| (label, change(old, new)));
    let by_name = has_names(old) && has_names(new);
    let mut warnings = [old, new].map(Analysis::warnings).concat();
    if !by_name {
        let remedy = "--against-program names the old executable";
        warnings.push(format!("Names are missing, so blocks are paired by their ids and their order in the program ({remedy})."));
    }
    View {
        title: change(old.title(), new.title()),
        subtitle: change(old.profile.configuration.clone(), new.profile.configuration.clone()),
        figures: figures.collect(),
        findings: super::findings::in_profile(new),
        tables: vec![blocks(old, new, by_name), data(old, new, by_name)],
        warnings,
    }
}

fn change(old: String, new: String) -> String {
    if old == new { new } else { format!("{old} → {new}") }
}

/// Whether the functions of the blocks are known.
fn has_names(analysis: &Analysis<'_>) -> bool {
    let mut sites = analysis.profile.blocks.iter().filter_map(|block| block.site);
    sites.all(|site| analysis.symbols.name(site).place.is_some())
}

fn keyed<'a>(analysis: &Analysis<'a>, by_name: bool) -> BTreeMap<Key, &'a Block> {
    let name =
        |block: &Block| block.site.filter(|_| by_name).map(|site| analysis.symbols.name(site));
    let mut blocks = Vec::from_iter(&analysis.profile.blocks);
    blocks.sort_by_key(|block| (name(block), block.site));
    let mut all = BTreeMap::new();
    for block in blocks {
        let function = name(block).map(|name| name.symbol).unwrap_or_default();
        let rank =
            all.keys().filter(|(other, id, _)| (other, *id) == (&function, block.id)).count();
        all.insert((function, block.id, rank), block);
    }
    all
}

/// Each key's values before and after, with `None` where it is gone or new.
fn paired<K: Ord, V>(old: BTreeMap<K, V>, new: BTreeMap<K, V>) -> BTreeMap<K, [Option<V>; 2]> {
    let mut pairs =
        BTreeMap::from_iter(old.into_iter().map(|(key, value)| (key, [Some(value), None])));
    for (key, value) in new {
        pairs.entry(key).or_default()[1] = Some(value);
    }
    pairs
}

fn blocks(old: &Analysis<'_>, new: &Analysis<'_>, by_name: bool) -> Table {
    let mut pairs = Vec::from_iter(paired(keyed(old, by_name), keyed(new, by_name)).into_values());
    let wasted = |block: Option<&Block>| block.map_or(0, |block| block.wasted_ns);
    pairs.sort_by_key(|&[old, new]| std::cmp::Reverse(wasted(old).abs_diff(wasted(new))));
    let row = |pair: &[Option<&Block>; 2]| {
        let both = |show: &dyn Fn(&Block) -> Option<String>| {
            let [old, new] = pair.map(|block| block.and_then(show).unwrap_or("-".to_owned()));
            change(old, new)
        };
        let sampled = |values: &Distribution, text| (values.samples > 0).then_some(text);
        vec![
            match *pair {
                [Some(_), Some(block)] => new.block_name(block),
                [None, Some(block)] => format!("{}, new", new.block_name(block)),
                [block, None] => format!(
                    "{}, gone",
                    block.map(|block| old.block_name(block)).unwrap_or_default()
                ),
            },
            both(&|block| Some(count(block.commits))),
            both(&|block| Some(count(total(&block.aborts)))),
            both(&|block| Some(percent(abort_rate(block.commits, &block.aborts)))),
            both(&|block| Some(time(block.wasted_ns as f64))),
            both(&|block| sampled(&block.reads, short(block.reads.mean))),
            both(&|block| sampled(&block.writes, short(block.writes.mean))),
            both(&|block| sampled(&block.latency_ns, time(block.latency_ns.p50 as f64))),
        ]
    };
    Table {
        title: "Atomic blocks, before and after",
        note: "The largest change in wasted time comes first. One run cannot tell a small change \
               from noise; stmctl compare can."
            .to_owned(),
        header: &["block", "commits", "aborts", "rate", "wasted", "reads", "writes", "p50"],
        text_columns: 1,
        rows: pairs.iter().map(row).collect(),
    }
}

fn data(old: &Analysis<'_>, new: &Analysis<'_>, by_name: bool) -> Table {
    let rates = |analysis: &Analysis<'_>| {
        let mut rates: BTreeMap<String, f64> = BTreeMap::new();
        for (subject, group) in analysis.conflicts_by(|conflict| Some(analysis.subject(conflict))) {
            let rate = ratio(1000.0 * group.aborts(), analysis.profile.commits as f64);
            *rates.entry(without_places(&analysis.subject_name(&subject))).or_default() += rate;
        }
        rates
    };
    let mut pairs = Vec::from_iter(paired(rates(old), rates(new)).into_iter().filter(|_| by_name));
    let size = |[old, new]: [Option<f64>; 2]| (old.unwrap_or(0.0) - new.unwrap_or(0.0)).abs();
    pairs.sort_by(|a, b| size(b.1).total_cmp(&size(a.1)));
    let row = |(name, rates): (String, [Option<f64>; 2])| {
        std::iter::once(name).chain(rates.map(|rate| short(rate.unwrap_or(0.0)))).collect()
    };
    Table {
        title: "Contended data, before and after",
        note: "Aborts for each 1,000 commits.".to_owned(),
        header: &["data", "before", "after"],
        text_columns: 1,
        rows: pairs.into_iter().take(25).map(row).collect(),
    }
}

/// Drops the line numbers and addresses, which differ between builds and runs.
fn without_places(name: &str) -> String {
    let places = regex_lite::Regex::new(r":\d+\b| at 0x[0-9a-f]+").unwrap();
    places.replace_all(name, "").into_owned()
}
