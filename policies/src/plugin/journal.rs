//! What an instance of a plug-in has decided, for the report.

use alloc::collections::{BTreeMap, BTreeSet};
use core::sync::atomic::{AtomicU64, Ordering};

use crate::lock::Mutex;
use crate::log::{Change, Log};
use crate::prelude::*;
use crate::{Decision, Host, Nanos, Path, ThreadId};

/// Reasons and the names of figures are kept for the rest of the run, so there must be few.
const MOST_PHRASES: usize = 256;
const MOST_LETTERS: usize = 200;

#[derive(Default)]
pub(super) struct Journal {
    decided: Mutex<Decided>,
    phrases: Mutex<BTreeSet<&'static str>>,
    mistakes: AtomicU64,
}

#[derive(Default)]
struct Decided {
    limit: Option<usize>,
    path: Option<Path>,
    pins: BTreeMap<ThreadId, Option<usize>>,
    log: Log,
}

impl Journal {
    /// Hands a decision to the host, and logs it if it has a reason and changes something.
    pub fn decide(
        &self,
        host: &dyn Host,
        decision: Decision,
        at: Nanos,
        why: Option<&'static str>,
    ) {
        let mut decided = self.decided.lock();
        host.decide(decision);
        if let Some((change, reason)) = decided.note(decision).zip(why) {
            // Another thread's event may be later, and have come first.
            let at = decided.log.entries.back().map_or(at, |last| last.at.max(at));
            decided.log.push(at, change, reason);
        }
    }

    pub fn log(&self) -> Log {
        self.decided.lock().log.clone()
    }

    /// A lasting copy of a text.
    pub fn phrase(&self, text: &str) -> Result<&'static str, String> {
        let text = text.char_indices().nth(MOST_LETTERS).map_or(text, |(end, _)| &text[..end]);
        let mut phrases = self.phrases.lock();
        if !phrases.contains(text) && phrases.len() < MOST_PHRASES {
            phrases.insert(text.to_owned().leak());
        }
        let kept = phrases.get(text).copied();
        kept.ok_or_else(|| {
            format!("there are more than {MOST_PHRASES} different reasons and names")
        })
    }

    pub fn count_mistake(&self) {
        self.mistakes.fetch_add(1, Ordering::Relaxed);
    }

    pub fn figure_of_mistakes(&self) -> Option<(&'static str, f64)> {
        let mistakes = self.mistakes.load(Ordering::Relaxed);
        (mistakes > 0).then_some(("calls ignored", mistakes as f64))
    }
}

impl Decided {
    fn note(&mut self, decision: Decision) -> Option<Change> {
        let old = (self.limit, self.path);
        match decision {
            Decision::Limit(limit) => self.limit = limit,
            Decision::Path(path) => self.path = Some(path),
            Decision::Pin(thread, to) => {
                let from = self.pins.insert(thread, to).flatten();
                return (from != to).then_some(Change::Move { thread, from, to, towards: None });
            }
            Decision::Queue(..) | Decision::Seats(..) => {}
        }
        let Decided { limit, path, .. } = *self;
        let change = Change::Limit { limit, path, before: None, predicted: None, measured: None };
        (old != (limit, path)).then_some(change)
    }
}
