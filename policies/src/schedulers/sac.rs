//! SAC-STM (Rughetti and others): a neural network predicts wasted time, and the number of threads
//! with the highest predicted throughput is admitted.

use super::learning::{
    EXPLORE, Example, Examples, GAIN, Network, Observation, Predictor, Regulator, STEPS, WINDOW,
    Workload, neighbour,
};
use super::parts::Figures;
use crate::SchedulerSpec;
use crate::prelude::*;

pub(super) const SPEC: SchedulerSpec = SchedulerSpec {
    name: "sac",
    summary: "Admits the number of threads that a neural network predicts to be fastest",
    options: &[WINDOW, GAIN, STEPS, EXPLORE],
    build: &|options| {
        let sac = Sac {
            network: Network::default(),
            examples: Examples::default(),
            steps: options.count(STEPS.name),
            explore: options.count(EXPLORE.name),
            sweep: Some(usize::MAX),
            windows: 0,
        };
        Regulator::new(sac, options)
    },
};

struct Sac {
    network: Network,
    examples: Examples,
    steps: u64,
    explore: u64,
    /// The last limit of the opening sweep, which stands in for training before the run.
    sweep: Option<usize>,
    windows: u64,
}

impl Predictor for Sac {
    fn learn(&mut self, seen: &Observation, _ceiling: usize) {
        self.windows += 1;
        self.examples.add(Example::from(seen));
        self.examples.add(Example::from(&Observation { threads: 1, waste: 0.0, ..*seen }));
        self.network.train(&self.examples.all(), self.steps);
    }

    fn waste(&self, workload: &Workload, threads: usize) -> f64 {
        self.network.waste(workload, threads)
    }

    fn experiment(&mut self, best: usize, ceiling: usize) -> Option<usize> {
        self.sweep = self.sweep.map(|last| last.min(ceiling) / 2).filter(|next| *next > 1);
        self.sweep.or_else(|| neighbour(self.windows, self.explore, best, ceiling))
    }

    fn figures(&self) -> Figures {
        vec![("training steps", self.network.steps as f64)]
    }
}
