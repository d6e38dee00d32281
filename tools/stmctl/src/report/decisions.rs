//! What the scheduler decided: as a table, and as each thread's stays on cores.

use std::collections::BTreeMap;

use ferrostm::report::format::{Change, Decision, Profile};

use crate::draw::units::{count, short, time};
use crate::draw::view::Table;

/// A time for which a thread belonged to one core.
pub struct Stay {
    pub thread: usize,
    pub core: usize,
    pub from_ns: u64,
    pub to_ns: u64,
}

/// Replays the moves.
pub fn stays(profile: &Profile) -> Vec<Stay> {
    let (mut stays, mut open) = (Vec::<Stay>::new(), BTreeMap::new());
    for Decision { at_ns, change, .. } in &profile.decisions.entries {
        let Change::Move { thread, to, .. } = *change else { continue };
        if let Some(index) = open.remove(&thread) {
            let stay: &mut Stay = &mut stays[index];
            stay.to_ns = stay.from_ns.max(*at_ns);
        }
        if let Some(core) = to {
            open.insert(thread, stays.len());
            stays.push(Stay {
                thread,
                core,
                from_ns: *at_ns,
                to_ns: profile.duration_ns.max(*at_ns),
            });
        }
    }
    stays
}

pub fn describe(change: &Change) -> String {
    match change {
        Change::Limit { limit, path, .. } => {
            let limit = limit.map_or("no limit".to_owned(), |limit| format!("limit {limit}"));
            path.as_ref().map_or(limit.clone(), |path| format!("{limit}, path {path}"))
        }
        Change::Move { thread, to, towards, .. } => {
            let core = to.map_or("any core".to_owned(), |core| format!("core {core}"));
            let beside = towards.map(|other| format!(", beside thread {other}"));
            format!("thread {thread} to {core}{}", beside.unwrap_or_default())
        }
    }
}

pub fn table(profile: &Profile) -> Table {
    let row = |Decision { at_ns, reason, change }: &Decision| {
        let rates = match *change {
            Change::Limit { before, predicted, measured, .. } => [before, predicted, measured],
            Change::Move { .. } => [None; 3],
        };
        let rates = rates.map(|rate| rate.map_or("-".to_owned(), short));
        [[time(*at_ns as f64), describe(change), reason.clone()], rates].concat()
    };
    let mut note = "Throughputs are commits in a second.".to_owned();
    if profile.decisions.dropped > 0 {
        note += &format!(
            " {} decisions from the middle of the run are left out.",
            count(profile.decisions.dropped)
        );
    }
    Table {
        title: "The scheduler's decisions",
        note,
        header: &["time", "decision", "reason", "before", "predicted", "measured"],
        text_columns: 3,
        rows: profile.decisions.entries.iter().map(row).collect(),
    }
}
