//! When each move is next tried. One that loses is tried ever more rarely, until the workload changes.

use super::setting::{Move, Setting};

/// The wait before a losing move's next trial, in windows.
const FIRST_REST: u32 = 16;
const REST_AFTER_ROUT: u32 = 96;
const LONGEST_REST: u32 = 1024;

/// What is known about a [`Move`].
#[derive(Clone, Copy, Default)]
struct Record {
    /// The window from which it may be tried.
    due: u64,
    rest: u32,
}

#[derive(Default)]
pub(super) struct Fixtures {
    /// The incumbents' windows so far.
    windows: u64,
    records: [Record; Move::ALL.len()],
    descent: Record,
    /// The move back to the setting that was last deposed.
    way_back: Option<Move>,
}

impl Fixtures {
    pub fn windows(&self) -> u64 {
        self.windows
    }

    pub fn pass_window(&mut self) {
        self.windows += 1;
    }

    fn record(&mut self, step: Move) -> &mut Record {
        let index = Move::ALL.iter().position(|listed| *listed == step);
        &mut self.records[index.expect("every move is listed")]
    }

    /// The move that has been due for longest, among those with a `target`. That function is told
    /// whether the move is the way back.
    pub fn next(&self, target: impl Fn(Move, bool) -> Option<Setting>) -> Option<(Move, Setting)> {
        let all = Move::ALL.into_iter().zip(self.records);
        let due = all.filter(|(_, record)| record.due <= self.windows);
        let possible = due.filter_map(|(step, record)| {
            Some((record.due, step, target(step, self.way_back == Some(step))?))
        });
        possible.min_by_key(|(due, ..)| *due).map(|(_, step, setting)| (step, setting))
    }

    /// Puts a move's next trial off, for longer than last time.
    pub fn put_off(&mut self, step: Move, was_close: bool) {
        let windows = self.windows;
        let record = self.record(step);
        let (factor, least) = if was_close { (2, FIRST_REST) } else { (3, REST_AFTER_ROUT) };
        record.rest = (factor * record.rest).clamp(least, LONGEST_REST);
        record.due = windows + u64::from(record.rest);
    }

    /// A move has won. The loser may have met a bad moment, so it soon gets a return match.
    pub fn won(&mut self, step: Move, way_back: Move) {
        self.record(step).due = 0;
        self.record(way_back).rest /= 2;
        self.put_off(way_back, true);
        self.way_back = Some(way_back);
    }

    pub fn is_descent_due(&self) -> bool {
        self.descent.due <= self.windows
    }

    /// A descent has ended. It may have met a bad moment, so another follows, ever more rarely.
    pub fn descended(&mut self) {
        let rest = (3 * self.descent.rest).clamp(FIRST_REST / 2, LONGEST_REST);
        self.descent = Record { due: self.windows + u64::from(rest), rest };
        // What is left to find out lies between its steps, so those trials come first.
        let others = Move::ALL.into_iter().filter(|step| !matches!(step, Move::Fewer | Move::More));
        others.for_each(|step| self.put_off(step, true));
    }

    /// The workload has changed, so earlier losses count for less.
    pub fn bring_forward(&mut self) {
        for record in &mut self.records {
            record.rest /= 4;
            record.due = record.due.min(self.windows + u64::from(record.rest));
        }
    }
}
