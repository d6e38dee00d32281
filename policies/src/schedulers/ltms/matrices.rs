//! One thread's row of LTMS's communication matrix and of its address matrix.

use crate::ThreadId;
use crate::prelude::*;

#[derive(Clone, Copy, Default)]
struct Cell {
    shared: u64,
    /// The addresses shared most often, with their counts, kept by the space-saving algorithm.
    frequent: [(usize, u64); 4],
}

/// What a thread shares with each other one. Only its owner uses a row, so it needs no lock.
#[derive(Default)]
pub struct Row(Vec<Cell>);

impl Row {
    pub fn record(&mut self, peer: ThreadId, address: usize) {
        if self.0.len() <= peer {
            self.0.resize(peer + 1, Cell::default());
        }
        let cell = &mut self.0[peer];
        cell.shared += 1;
        let known_or_rarest =
            cell.frequent.iter_mut().min_by_key(|(known, count)| (*known != address, *count));
        if let Some(entry) = known_or_rarest {
            *entry = (address, entry.1 + 1);
        }
    }

    /// The thread shared with most, and the address that the two share most.
    pub fn closest(&self) -> Option<(ThreadId, usize)> {
        let sharing = self.0.iter().enumerate().filter(|(_, cell)| cell.shared > 0);
        let (peer, cell) = sharing.max_by_key(|(_, cell)| cell.shared)?;
        let (address, _) = cell.frequent.iter().max_by_key(|(_, count)| *count)?;
        Some((peer, *address))
    }

    pub fn forget(&mut self, peer: ThreadId) {
        self.0[peer] = Cell::default();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_most_shared_address_survives_a_stream_of_rare_ones() {
        let mut row = Row::default();
        row.record(7, 0x10);
        for rare in 0..300 {
            row.record(2, 0x1000 + rare * 8);
            if rare % 2 == 0 {
                row.record(2, 0x111);
            }
        }
        assert_eq!(row.closest(), Some((2, 0x111)));
        row.forget(2);
        assert_eq!(row.closest(), Some((7, 0x10)));
    }
}
