//! CSR-STM (Di Sanzo and others, 2013): fits a formula for the abort probability, and admits the
//! number of threads for which it predicts the highest throughput.

use super::learning::{Formula, GAIN, Observation, Predictor, Regulator, WINDOW, Workload};
use super::parts::Figures;
use crate::SchedulerSpec;
use crate::prelude::*;

pub(super) const SPEC: SchedulerSpec = SchedulerSpec {
    name: "csr",
    summary: "Admits the number of threads that a fitted formula predicts to be fastest",
    options: &[WINDOW, GAIN],
    build: &|options| Regulator::new(Csr(Formula::default()), options),
};

struct Csr(Formula);

impl Predictor for Csr {
    fn learn(&mut self, seen: &Observation, _ceiling: usize) {
        self.0.fit(seen);
    }

    fn waste(&self, workload: &Workload, threads: usize) -> f64 {
        self.0.waste(workload, threads)
    }

    fn figures(&self) -> Figures {
        vec![("fitted scale", self.0.scale()), ("fitted exponent", self.0.exponent())]
    }
}
