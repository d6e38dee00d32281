//! Percentiles of weighted samples, in bounded memory.

use crate::report::format::Distribution;

/// Each power of two has 2^3 buckets, so the middle of a bucket is within 6.25% of its values.
const PRECISION_BITS: u32 = 3;

/// At most 496 buckets, allocated up to the largest value.
#[derive(Clone, Default)]
pub struct Histogram {
    weights: Vec<u64>,
    samples: u64,
    sum: u128,
    max: u64,
}

fn bucket_of(value: u64) -> usize {
    let shift = (value | 1).ilog2().saturating_sub(PRECISION_BITS);
    ((shift as usize) << PRECISION_BITS) + (value >> shift) as usize
}

fn middle_of(bucket: usize) -> u64 {
    let shift = (bucket >> PRECISION_BITS).saturating_sub(1);
    (((bucket - (shift << PRECISION_BITS)) as u64) << shift) + (1 << shift) / 2
}

impl Histogram {
    /// Adds a sample that stands for `weight` values.
    pub fn record(&mut self, value: u64, weight: u64) {
        let bucket = bucket_of(value);
        self.reach(bucket + 1);
        self.weights[bucket] += weight;
        self.samples += 1;
        self.sum += u128::from(value) * u128::from(weight);
        self.max = self.max.max(value);
    }

    fn reach(&mut self, buckets: usize) {
        self.weights.resize(self.weights.len().max(buckets), 0);
    }

    pub fn merge(&mut self, other: &Histogram) {
        self.reach(other.weights.len());
        self.weights.iter_mut().zip(&other.weights).for_each(|(own, weight)| *own += weight);
        self.samples += other.samples;
        self.sum += other.sum;
        self.max = self.max.max(other.max);
    }

    pub fn summary(&self) -> Distribution {
        let total: u64 = self.weights.iter().sum();
        let percentile = |percent: u64| {
            let mut below = 0;
            let bucket = self.weights.iter().position(|weight| {
                below += weight;
                100 * below >= percent * total
            });
            bucket.map_or(0, middle_of).min(self.max)
        };
        Distribution {
            samples: self.samples,
            mean: (100.0 * self.sum as f64 / total.max(1) as f64).round() / 100.0,
            p50: percentile(50),
            p90: percentile(90),
            p99: percentile(99),
            max: self.max,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bucket_stays_close_to_its_values() {
        for value in (0..5000).chain([u64::MAX / 3, u64::MAX]) {
            assert!(middle_of(bucket_of(value)).abs_diff(value) <= value / 16, "{value}");
        }
    }

    #[test]
    fn weights_move_the_percentiles() {
        let (mut all, mut rare) = (Histogram::default(), Histogram::default());
        all.record(3, 95);
        rare.record(1000, 5);
        all.merge(&rare);
        let expected =
            Distribution { samples: 2, mean: 52.85, p50: 3, p90: 3, p99: 992, max: 1000 };
        assert_eq!(all.summary(), expected);
        assert_eq!(Histogram::default().summary(), Distribution::default());
    }
}
