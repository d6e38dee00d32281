//! A positive figure over several seeds.

use crate::formats::study::{Point, Source};
use crate::statistics::Estimate;

/// The trimmed geometric mean, and its 95% interval.
#[derive(Clone, Copy, Debug)]
pub struct Interval {
    pub low: f64,
    pub mean: f64,
    pub high: f64,
}

impl Interval {
    /// With fewer than two positive values, nothing is known and the interval has no bounds.
    pub fn of(values: impl IntoIterator<Item = f64>) -> Interval {
        let estimate = Estimate::of(values);
        let mean = estimate.map_or(0.0, |estimate| estimate.ratio());
        match estimate.and_then(|estimate| estimate.margin()) {
            Some(margin) => {
                Interval { low: mean / (1.0 + margin), mean, high: mean * (1.0 + margin) }
            }
            None => Interval { low: 0.0, mean, high: f64::MAX },
        }
    }

    /// Whether it is at most this, or `None` if the interval lies on both sides.
    pub fn is_at_most(self, bound: f64) -> Option<bool> {
        let is_so = self.high <= bound;
        (is_so == (self.low <= bound)).then_some(is_so)
    }

    pub fn is_above(self, bound: f64) -> Option<bool> {
        self.is_at_most(bound).map(|is_so| !is_so)
    }

    /// As in "1.20× (1.10× to 1.31×)".
    pub fn show(self, show: fn(f64) -> String) -> String {
        format!("{} ({} to {})", show(self.mean), show(self.low), show(self.high))
    }

    pub fn point(self, x: usize, source: Source) -> Point {
        let interval = (self.high < f64::MAX).then_some([self.low, self.high]);
        Point { interval, ..Point::new(x as f64, self.mean, source) }
    }
}
