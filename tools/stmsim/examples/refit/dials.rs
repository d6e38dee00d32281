//! What a fit may change in a workload, and the search for the best setting.

use stmsim::workload::{MOST_WORDS, Workload};

/// Each dial multiplies something in the starting workload.
const DIALS: usize = 8;

/// The dials that a search may turn, in the order of [`Dials::apply`].
pub type Freedom = [bool; DIALS];
pub const EVERYTHING: Freedom = [true; DIALS];
pub const CONFLICTS: Freedom = [false, true, true, false, true, true, false, false];
pub const CONFLICTS_AND_MISSES: Freedom = [false, true, true, true, true, true, false, false];

/// The settings that a search keeps, and the logarithm of the largest factor that they start with.
const SETTINGS: usize = 20;
const REACH: f64 = 3.0;

/// What turning a dial by a factor of e costs. It keeps those that the baseline leaves open near
/// the recording.
const STIFFNESS: f64 = 0.002;

/// No miss within a node takes longer, in nanoseconds.
const LONGEST_MISS: f64 = 1000.0;

/// The logarithms of the factors.
#[derive(Clone, Copy, Default)]
pub struct Dials([f64; DIALS]);

impl Dials {
    /// `work_ns` is a lone thread's time for each commit, if that is known.
    pub fn apply(self, start: &Workload, work_ns: Option<f64>) -> Workload {
        let [time, words, writes, miss, hot, hold, gap, memory] = self.0.map(f64::exp);
        let mut workload = start.clone();
        workload.words = ((start.words as f64 * words) as usize).clamp(1, MOST_WORDS / 16);
        workload.miss_ns = (start.miss_ns * miss).min(LONGEST_MISS);
        workload.memory_share = (start.memory_share * memory).min(1.0);
        for block in &mut workload.blocks {
            block.shared_writes = (block.shared_writes * writes).min(block.writes);
            block.gap.mean_ns *= gap;
            for word in &mut block.hot {
                (word.read, word.write) = ((word.read * hot).min(1.0), (word.write * hot).min(1.0));
                word.at = word.at.map(|at| (1.0 - (1.0 - at) * hold).max(0.0));
            }
        }
        let scale = work_ns.unwrap_or(start.work_ns() * time) / workload.work_ns();
        for block in &mut workload.blocks {
            block.attempt.mean_ns *= scale;
            block.gap.mean_ns *= scale;
        }
        if let Some(phase) = &mut workload.phase {
            phase.serial_ns *= scale;
            phase.parallel_ns *= scale;
        }
        workload
    }

    /// Differential evolution: each setting is challenged by one of the best, moved by the difference
    /// between two others.
    pub fn search(freedom: Freedom, misfit: impl Fn(Dials) -> f64) -> Dials {
        let rated = |dials: Dials| {
            (dials, misfit(dials) + STIFFNESS * dials.0.iter().map(|log| log * log).sum::<f64>())
        };
        let mut random = fastrand::Rng::with_seed(1);
        let mut turned = |is_free| if is_free { REACH * (2.0 * random.f64() - 1.0) } else { 0.0 };
        let any = |_| rated(Dials(freedom.map(&mut turned)));
        let mut all: [(Dials, f64); SETTINGS] = std::array::from_fn(any);
        all[0] = rated(Dials::default());
        for _ in 0..2 * freedom.iter().filter(|is_free| **is_free).count() {
            all.sort_by(|a, b| a.1.total_cmp(&b.1));
            for index in 0..SETTINGS {
                let [good, a, b] = [3, SETTINGS, SETTINGS].map(|n| all[random.usize(..n)].0.0);
                let (own, stride) = (all[index].0.0, 0.4 + 0.5 * random.f64());
                let moved = |dial: usize| match random.f64() < 0.8 {
                    true => good[dial] + stride * (a[dial] - b[dial]),
                    false => own[dial],
                };
                let next = rated(Dials(std::array::from_fn(moved)));
                if next.1 < all[index].1 {
                    all[index] = next;
                }
            }
        }
        all.sort_by(|a, b| a.1.total_cmp(&b.1));
        all[0].0
    }
}
