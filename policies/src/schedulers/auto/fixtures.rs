//! When each move is next tried. One that loses is tried ever more rarely, until the workload changes.

use super::setting::{Move, Setting};

/// The wait before a losing move's next trial, in windows.
const FIRST_REST: u32 = 16;
const REST_AFTER_CLEAR_LOSS: u32 = 96;
const LONGEST_REST: u32 = 1024;

/// What is known about a [`Move`].
#[derive(Clone, Copy, Default)]
struct Record {
    /// The window from which it may be tried.
    due: u64,
    rest: u32,
}

impl Record {
    /// Rests from window `now` on, for `factor` times as long as last time and `least` at least.
    fn back_off(&mut self, now: u64, factor: u32, least: u32) {
        self.rest = (factor * self.rest).clamp(least, LONGEST_REST);
        self.due = now + u64::from(self.rest);
    }
}

#[derive(Default)]
pub(super) struct Fixtures {
    /// The incumbents' windows so far.
    windows: u64,
    records: [Record; Move::COUNT],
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
        let index = Move::all().position(|listed| listed == step);
        &mut self.records[index.expect("every move is listed")]
    }

    /// The move that has been due for longest, among those with a `target`. That function is told
    /// whether the move is the way back.
    pub fn next(&self, target: impl Fn(Move, bool) -> Option<Setting>) -> Option<(Move, Setting)> {
        let all = Move::all().zip(self.records);
        let due = all.filter(|(_, record)| record.due <= self.windows);
        let possible = due.filter_map(|(step, record)| {
            Some((record.due, step, target(step, self.way_back == Some(step))?))
        });
        possible.min_by_key(|(due, ..)| *due).map(|(_, step, setting)| (step, setting))
    }

    /// Puts a move's next trial off, for longer than last time.
    pub fn put_off(&mut self, step: Move, was_close: bool) {
        let windows = self.windows;
        let (factor, least) = if was_close { (2, FIRST_REST) } else { (3, REST_AFTER_CLEAR_LOSS) };
        self.record(step).back_off(windows, factor, least);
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
        self.descent.back_off(self.windows, 3, FIRST_REST / 2);
        // What is left to find out lies between its steps, so those trials come first.
        let others = Move::all().filter(|step| !matches!(step, Move::Fewer | Move::More));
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
