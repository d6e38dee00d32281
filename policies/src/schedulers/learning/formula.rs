//! The analytical model: an attempt aborts with probability p = 1 − exp(−f), where
//! f = scale · overlap · (k − 1)^exponent, and so wastes p / (1 − p) of its useful time.

use super::{Observation, Workload};

/// The weight that earlier windows keep when a new one arrives.
const MEMORY: f64 = 0.7;

/// How firmly the exponent is held at 1, the value for independent conflicts.
const STIFFNESS: f64 = 0.1;

/// A window without aborts counts as this much waste, because the fit takes logarithms.
const LEAST_WASTE: f64 = 1e-3;

/// A least-squares line through x = ln(k − 1) and y = ln(f / overlap), which favours recent points.
#[derive(Default)]
pub struct Formula {
    weight: f64,
    mean_x: f64,
    mean_y: f64,
    variance: f64,
    covariance: f64,
}

/// The expected colliding accesses of two transactions, times the share of time spent in them.
fn overlap(load: &Workload) -> f64 {
    let read_write = 2.0 * load.reads * load.writes * load.read_write_affinity;
    let write_write = load.writes * load.writes * load.write_write_affinity;
    (read_write + write_write).max(1e-6) * load.useful / (load.useful + load.outside)
}

impl Formula {
    pub fn fit(&mut self, seen: &Observation) {
        if seen.threads == 1 {
            // One thread shows no conflicts, so the estimate fades until more are worth a try.
            self.mean_y -= 0.05;
            return;
        }
        let f = libm::log1p(seen.waste.max(LEAST_WASTE));
        let (x, y) = (libm::log((seen.threads - 1) as f64), libm::log(f / overlap(&seen.workload)));
        self.weight = MEMORY * self.weight + 1.0;
        let share = 1.0 / self.weight;
        let (dx, dy) = (x - self.mean_x, y - self.mean_y);
        self.mean_x += share * dx;
        self.mean_y += share * dy;
        self.variance = (1.0 - share) * (self.variance + share * dx * dx);
        self.covariance = (1.0 - share) * (self.covariance + share * dx * dy);
    }

    pub fn exponent(&self) -> f64 {
        ((self.covariance + STIFFNESS) / (self.variance + STIFFNESS)).clamp(0.25, 3.0)
    }

    pub fn scale(&self) -> f64 {
        libm::exp(self.mean_y - self.exponent() * self.mean_x)
    }

    /// The time wasted for each unit of useful time.
    pub fn waste(&self, workload: &Workload, threads: usize) -> f64 {
        let f = self.scale() * overlap(workload) * libm::pow((threads - 1) as f64, self.exponent());
        libm::expm1(f.min(30.0))
    }
}
