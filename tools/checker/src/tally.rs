//! Counts of what runs have covered, which a process hands to its campaign as one line.

use std::collections::BTreeMap;
use std::fmt;

/// Counts by name. Yield points have the names of their steps, which start with a capital.
#[derive(Debug, Default)]
pub struct Tally(BTreeMap<String, u64>);

impl Tally {
    /// A count.
    pub fn get(&self, name: &str) -> u64 {
        self.0.get(name).copied().unwrap_or(0)
    }

    /// Adds to a count.
    pub fn add(&mut self, name: &str, amount: u64) {
        match self.0.get_mut(name) {
            Some(count) => *count += amount,
            None if amount != 0 => _ = self.0.insert(name.to_owned(), amount),
            None => {}
        }
    }

    /// Adds another tally to this one.
    pub fn merge(&mut self, other: &Tally) {
        other.0.iter().for_each(|(name, &count)| self.add(name, count));
    }

    /// Reads what `Display` wrote.
    pub fn parse(line: &str) -> Option<Tally> {
        let count = |item: &str| {
            let (name, count) = item.split_once('=')?;
            Some((name.to_owned(), count.parse().ok()?))
        };
        line.split_whitespace().map(count).collect::<Option<_>>().map(Tally)
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|(name, count)| write!(f, "{name}={count} "))
    }
}
