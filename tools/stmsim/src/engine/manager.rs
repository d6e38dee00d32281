//! What the contention manager does with an attempt that has lost.

use policies::{Nanos, ThreadId};

use super::memory::Clash;
use super::terms::{AFTER_LOSSES, STALL, WAIT_FROM};
use super::{Engine, Manager, Next, Step};

/// A thread that keeps running into a lock makes, in one event, as many attempts as it has made so
/// far over this. That delays its success by a quarter at most, and saves most of a run's events.
const SKIP_DIVISOR: u32 = 4;
const LONGEST_SKIP: Nanos = 200_000;

impl Engine<'_> {
    pub(super) fn count_losses(&mut self, id: ThreadId, clash: Clash, losses: u64) {
        let thread = &mut self.threads[id];
        self.machine.totals.aborts += losses;
        thread.guest.count_losses(losses);
        thread.progress.lost_on = self.source.as_hot(clash.word);
        if thread.progress.lost_on.is_none() {
            self.outcome.scattered_aborts[thread.transaction.block] += losses;
        }
    }

    pub(super) fn before_retry(&mut self, id: ThreadId, clash: Clash) -> Next {
        let losses = self.threads[id].progress.losses;
        let is_held = self.machine.memory.holder(clash.word) == Some(clash.opponent);
        match self.setup.manager {
            Manager::Bare if is_held => self.keep_losing(id, clash),
            Manager::Bare => Next::After(0, Step::Begin),
            _ if losses >= AFTER_LOSSES => self.claim_rescue(id),
            manager if is_held && (manager != Manager::Suicide || losses >= WAIT_FROM) => {
                self.behind(id, clash.opponent, 2 * STALL, Step::Begin)
            }
            _ => Next::After(0, Step::Begin),
        }
    }

    fn keep_losing(&mut self, id: ThreadId, clash: Clash) -> Next {
        let progress = &mut self.threads[id].progress;
        let attempt = (self.now - progress.began).max(1);
        let repeats = Nanos::from(progress.losses / SKIP_DIVISOR).min(LONGEST_SKIP / attempt);
        progress.losses = progress.losses.saturating_add(repeats as u32).min(u32::MAX / 2);
        self.count_losses(id, clash, repeats);
        Next::After(repeats * attempt, Step::Begin)
    }
}
