//! The `chain` design: writers of a word line up behind its owner, and the lock passes down the line.

use std::collections::{BTreeMap, VecDeque};

use policies::{Nanos, ThreadId};

use super::memory::Clash;
use super::waiting::{Until, Wait};
use super::{Design, Engine, Next, Step};

/// A cycle of up to this many waiters is broken at once.
const LONGEST_CYCLE: usize = 8;

/// The writers that wait for each word, in order of arrival.
pub type Chains = BTreeMap<u32, VecDeque<ThreadId>>;

/// An attempt's part in the chains.
#[derive(Default)]
pub struct Link {
    /// The word in whose chain it stands.
    queued_for: Option<u32>,
    /// It has taken its predecessor's value and gone on.
    is_ahead: bool,
    /// That value has been rolled back.
    is_doomed: bool,
    /// The holder that it is waiting for, and since when.
    behind: Option<(ThreadId, Nanos)>,
}

impl Engine<'_> {
    /// An access has met a lock. Returns `None` if the attempt may go on with a forwarded value.
    pub(super) fn join_chain(&mut self, id: ThreadId, clash: Clash) -> Option<Next> {
        let thread = &mut self.threads[id];
        let (index, link) = (thread.progress.done, &mut thread.progress.link);
        if thread.transaction.accesses[index].is_write && link.queued_for.is_none() {
            link.queued_for = Some(clash.word);
            self.chains.entry(clash.word).or_default().push_back(id);
            // Only a word that is the attempt's whole snapshot can be forwarded.
            if index == 0 && matches!(self.setup.design, Design::Chain { forwards: true, .. }) {
                link.is_ahead = true;
                return None;
            }
        }
        Some(self.wait_in_chain(id, clash, Step::Advance))
    }

    /// An attempt that has run ahead needs its turn before it uses another word or commits.
    pub(super) fn await_turn(&mut self, id: ThreadId, step: Step) -> Option<Next> {
        let thread = &mut self.threads[id];
        if !thread.progress.link.is_ahead {
            return None;
        }
        let word = thread.transaction.accesses[0].word;
        let clash = self.machine.memory.clash_on(word, id);
        if thread.progress.link.is_doomed {
            return Some(self.roll_back(id, clash));
        }
        if clash.is_locked {
            return Some(self.wait_in_chain(id, clash, step));
        }
        thread.progress.link = Link::default();
        thread.progress.snapshot = self.machine.memory.clock;
        None
    }

    fn wait_in_chain(&mut self, id: ThreadId, clash: Clash, step: Step) -> Next {
        let Design::Chain { timeout, .. } = self.setup.design else { unreachable!() };
        let link = &mut self.threads[id].progress.link;
        let same_holder = link.behind.filter(|(holder, _)| *holder == clash.opponent);
        let (_, since) = *link.behind.insert(same_holder.unwrap_or((clash.opponent, self.now)));
        let until = match link.queued_for {
            Some(_) => Until::Called,
            None => Until::Ended(clash.opponent),
        };
        self.threads[id].awaited_word = Some(clash.word);
        if self.now - since >= timeout || self.closes_a_cycle(id) {
            return self.roll_back(id, clash);
        }
        Next::Wait(Wait::new(until, since + timeout - self.now), step)
    }

    fn closes_a_cycle(&self, id: ThreadId) -> bool {
        let holder_for = |waiter: &ThreadId| {
            let thread = &self.threads[*waiter];
            let word = thread.awaited_word.filter(|_| *waiter == id || thread.wait.is_some())?;
            self.machine.memory.holder(word)
        };
        let holders = std::iter::successors(holder_for(&id), holder_for);
        holders.take(LONGEST_CYCLE).any(|holder| holder == id)
    }

    /// An attempt has ended and released its locks. Each goes to the next in its chain.
    pub(super) fn leave_chains(&mut self, id: ThreadId, has_committed: bool) {
        let link = std::mem::take(&mut self.threads[id].progress.link);
        self.threads[id].awaited_word = None;
        let mut heirs = Vec::new();
        let Engine { chains, threads, machine, .. } = self;
        chains.retain(|&word, chain| {
            let place = chain.iter().position(|member| *member == id);
            let is_free = machine.memory.holder(word).is_none();
            if !has_committed && (is_free || (place.is_some() && link.is_ahead)) {
                let followers = chain.iter().skip(place.map_or(0, |place| place + 1));
                for &follower in followers {
                    let link = &mut threads[follower].progress.link;
                    link.is_doomed |= link.is_ahead;
                }
            }
            place.map(|place| chain.remove(place));
            if is_free && let Some(heir) = chain.pop_front() {
                machine.memory.lock(word, heir);
                heirs.push(heir);
            }
            !chain.is_empty()
        });
        for heir in heirs {
            let link = &mut self.threads[heir].progress.link;
            (link.queued_for, link.behind) = (None, None);
            if self.threads[heir].wait.is_some() {
                self.wake(heir);
            }
        }
    }
}
