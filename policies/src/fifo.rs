//! The commit rule of `STM_CM=fifo`: algorithm 1 of Barros and Pinho, "Non-preemptive scheduling of
//! Real-Time Software Transactional Memory" (2014).
//!
//! The rule reads no clock and makes no system call, so that threads and simulations share it.

/// When and where a transaction began its first attempt. The lesser arrival has priority.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Arrival {
    /// The time, in any unit.
    pub time: u64,
    /// The core, which breaks a tie.
    pub core: usize,
}

/// Another transaction that has read or written something that the committer has written.
#[derive(Clone, Copy, Debug)]
pub struct Contender {
    /// Its arrival.
    pub arrival: Arrival,
    /// Whether its attempt can still commit: it is no zombie.
    pub is_active: bool,
    /// Whether its thread is on a core.
    pub is_running: bool,
}

/// What a transaction that has reached its commit does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// It commits, and every contender becomes a zombie.
    Commit,
    /// It gives way to the contender at this position, the earliest of those that beat it.
    GiveWayTo(usize),
}

/// Decides the commit of a transaction that is not a zombie itself.
pub fn decide(arrival: Arrival, contenders: impl IntoIterator<Item = Contender>) -> Verdict {
    let winners = contenders
        .into_iter()
        .enumerate()
        .filter(|(_, other)| other.is_active && other.is_running && other.arrival < arrival);
    let earliest = winners.min_by_key(|(_, other)| other.arrival);
    earliest.map_or(Verdict::Commit, |(position, _)| Verdict::GiveWayTo(position))
}

#[cfg(test)]
mod tests {
    use super::*;

    const MINE: Arrival = Arrival { time: 10, core: 1 };

    fn at(time: u64, core: usize) -> Contender {
        Contender { arrival: Arrival { time, core }, is_active: true, is_running: true }
    }

    #[test]
    fn the_earliest_arrival_wins() {
        assert_eq!(decide(MINE, []), Verdict::Commit);
        assert_eq!(decide(MINE, [at(11, 0)]), Verdict::Commit);
        assert_eq!(decide(MINE, [at(11, 0), at(9, 2), at(8, 3)]), Verdict::GiveWayTo(2));
    }

    #[test]
    fn the_lower_core_wins_a_tie() {
        assert_eq!(decide(MINE, [at(10, 0)]), Verdict::GiveWayTo(0));
        assert_eq!(decide(MINE, [at(10, 2)]), Verdict::Commit);
    }

    #[test]
    fn zombies_and_preempted_contenders_are_overtaken() {
        assert_eq!(decide(MINE, [Contender { is_active: false, ..at(1, 0) }]), Verdict::Commit);
        assert_eq!(decide(MINE, [Contender { is_running: false, ..at(1, 0) }]), Verdict::Commit);
    }
}
