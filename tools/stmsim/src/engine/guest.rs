//! Threads that have had less than their share pass a full gate without a seat, as in the library.

use policies::ThreadId;
use policies::share::{Share, Usage};
use policies::terms::{COOLDOWN, LONGEST_STAY, POLLS};

use super::Engine;
use super::gate::GateId;

/// One thread's share. It starts with no credit, since a short run stands for a long one.
#[derive(Default)]
pub struct Guest {
    share: Share,
    usage: Usage,
    /// The count of commits up to which it needs no seat.
    until: u64,
    /// That count at its latest update, or when it got its seat.
    wrote_at: u64,
}

impl Guest {
    /// Lost conflicts use up a stay as commits do.
    pub(super) fn count_losses(&mut self, losses: u64) {
        self.usage.aborts += losses;
        self.until = self.until.saturating_sub(losses);
    }
}

impl Engine<'_> {
    /// Whether a thread with no seat may pass this gate.
    pub(super) fn passes_as_guest(&mut self, id: ThreadId, gate: GateId) -> bool {
        let Guest { share, usage, until, .. } = &mut self.threads[id].guest;
        if usage.commits >= *until {
            let affordable = share.settle(Usage { now: self.now, ..*usage }, self.machine.threads);
            let stay = if self.gates.get(gate).is_full() { affordable } else { 0 };
            *until = usage.commits + stay.min(LONGEST_STAY);
        }
        let is_guest = usage.commits < *until;
        if is_guest {
            self.software_until = self.now + COOLDOWN;
        }
        is_guest
    }

    pub(super) fn note_lease(&mut self, id: ThreadId) {
        let guest = &mut self.threads[id].guest;
        guest.share.seated(Usage { now: self.now, ..guest.usage });
        guest.wrote_at = guest.usage.commits;
    }

    /// Counts a commit. A holder that only reads loses its lease to any waiter.
    pub(super) fn charge_share(&mut self, id: ThreadId, has_written: bool) {
        let thread = &mut self.threads[id];
        let Guest { share, usage, wrote_at, .. } = &mut thread.guest;
        let cost = thread.transaction.length;
        share.sample(cost);
        usage.worked += thread.transaction.gap + cost;
        usage.commits += 1;
        if has_written {
            (usage.updates, *wrote_at) = (usage.updates + 1, usage.commits);
        }
        let is_polling = usage.commits >= *wrote_at + POLLS;
        if is_polling && thread.lease.is_some_and(|gate| self.gates.get(gate).has_waiters()) {
            self.give_up_lease(id);
        }
    }
}
