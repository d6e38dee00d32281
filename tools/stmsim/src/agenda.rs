//! The event queue: one alarm for each actor, in a tournament tree.

/// The low bits of a key hold the actor, so equal times go to the lowest number.
const ACTOR_BITS: u32 = 13;

/// The most actors that an agenda can hold.
pub const MOST_ACTORS: usize = 1 << ACTOR_BITS;

const NEVER: u64 = u64::MAX;

/// Setting an alarm replaces the actor's last one, so no stale events pile up.
pub struct Agenda {
    /// Node n has the children 2n and 2n + 1, and holds the lesser of their keys.
    tree: Vec<u64>,
}

impl Agenda {
    pub fn new(actors: usize) -> Agenda {
        assert!(actors <= MOST_ACTORS);
        Agenda { tree: vec![NEVER; 2 * actors.next_power_of_two()] }
    }

    pub fn set(&mut self, actor: usize, time: u64) {
        assert!(time < NEVER >> ACTOR_BITS, "simulated time has run out");
        self.replace(actor, time << ACTOR_BITS | actor as u64);
    }

    pub fn clear(&mut self, actor: usize) {
        self.replace(actor, NEVER);
    }

    /// The earliest alarm's time and actor. It stays until it is set again or cleared.
    pub fn first(&self) -> Option<(u64, usize)> {
        let key = self.tree[1];
        (key != NEVER).then_some((key >> ACTOR_BITS, key as usize % MOST_ACTORS))
    }

    fn replace(&mut self, actor: usize, mut key: u64) {
        let mut node = self.tree.len() / 2 + actor;
        while node > 1 {
            self.tree[node] = key;
            key = key.min(self.tree[node ^ 1]);
            node /= 2;
        }
        self.tree[1] = key;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_earliest_alarm_comes_first_and_a_tie_goes_to_the_lowest_actor() {
        let mut agenda = Agenda::new(5);
        [(4, 30), (2, 30), (0, 10), (0, 50)].into_iter().for_each(|(a, time)| agenda.set(a, time));
        let drain = || agenda.first().inspect(|(_, actor)| agenda.clear(*actor));
        assert_eq!(std::iter::from_fn(drain).collect::<Vec<_>>(), [(30, 2), (30, 4), (50, 0)]);
    }
}
