//! The part of a thread's descriptor that only the designs other than `wb-etl` use.

use std::cell::Cell;

use super::buffer::Filter;
use super::chain::ChainState;
use super::claims::Claimed;
use super::first_come::Presence;
use super::pulsating::Timeline;
use crate::sys::log::Log;

/// One thread's state.
pub struct DesignState {
    pub(super) filter: Filter,
    pub(super) claimed: Log<Claimed>,
    /// Whether the attempt claims what it reads, under the modular managers.
    pub(super) reads_visibly: Cell<bool>,
    pub(super) timeline: Timeline,
    pub(super) presence: Presence,
    pub(super) chain: ChainState,
}

impl DesignState {
    pub(crate) const fn new() -> DesignState {
        DesignState {
            filter: Filter::new(),
            claimed: Log::new(),
            reads_visibly: Cell::new(false),
            timeline: Timeline::new(),
            presence: Presence::new(),
            chain: ChainState::new(),
        }
    }

    /// Whether the attempt may hold a lock that its write set does not show.
    pub fn has_claims(&self) -> bool {
        !self.claimed.is_empty() || self.chain.is_following()
    }

    /// Frees the logs.
    pub(crate) fn release(&self) {
        self.claimed.release();
        self.timeline.release();
        self.presence.release();
    }
}
