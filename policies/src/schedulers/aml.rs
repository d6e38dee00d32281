//! AML (Rughetti and others, 2014): `sac`'s network, trained at first on examples that `csr`'s
//! formula makes up. Measured examples replace them as they arrive.

use super::learning::{
    EXPLORE, Example, Examples, Formula, GAIN, Network, Observation, Predictor, Regulator, STEPS,
    WINDOW, Workload, neighbour,
};
use super::parts::Figures;
use crate::SchedulerSpec;
use crate::prelude::*;

pub(super) const SPEC: SchedulerSpec = SchedulerSpec {
    name: "aml",
    summary: "Like sac, but a fitted formula teaches the network until measurements do",
    options: &[WINDOW, GAIN, STEPS, EXPLORE],
    build: &|options| {
        let aml = Aml {
            formula: Formula::default(),
            network: Network::default(),
            measured: Examples::default(),
            steps: options.count(STEPS.name),
            explore: options.count(EXPLORE.name),
            windows: 0,
            made_up: 0,
        };
        Regulator::new(aml, options)
    },
};

/// The first window trains this many times longer, because its decision rests on nothing else.
const FIRST_LESSON: u64 = 8;

struct Aml {
    formula: Formula,
    network: Network,
    measured: Examples,
    steps: u64,
    explore: u64,
    windows: u64,
    /// The made-up examples in the last training set.
    made_up: usize,
}

/// 1, 2, 3, 4, 6, 8, 11 and so on, ending at the ceiling.
fn grid(ceiling: usize) -> impl Iterator<Item = usize> {
    let next = move |k: &usize| (*k < ceiling).then(|| ceiling.min(k + k.div_ceil(3)));
    core::iter::successors(Some(1), next)
}

impl Predictor for Aml {
    fn learn(&mut self, seen: &Observation, ceiling: usize) {
        self.windows += 1;
        self.formula.fit(seen);
        self.measured.add(Example::from(seen));
        let mut examples = self.measured.all();
        let measured = examples.len();
        for threads in grid(ceiling) {
            // Waste grows with the threads, so measurements on either side bound the formula.
            if let Some(bounds) = self.measured.bounds_of_gap(threads) {
                let waste = self.formula.waste(&seen.workload, threads).min(bounds.1).max(bounds.0);
                examples.push(Example::from(&Observation { threads, waste, ..*seen }));
            }
        }
        self.made_up = examples.len() - measured;
        self.network
            .train(&examples, self.steps * if self.windows == 1 { FIRST_LESSON } else { 1 });
    }

    fn waste(&self, workload: &Workload, threads: usize) -> f64 {
        self.network.waste(workload, threads)
    }

    fn experiment(&mut self, best: usize, ceiling: usize) -> Option<usize> {
        neighbour(self.windows, self.explore, best, ceiling)
    }

    fn figures(&self) -> Figures {
        vec![
            ("training steps", self.network.steps as f64),
            ("measured examples", self.measured.all().len() as f64),
            ("made-up examples", self.made_up as f64),
        ]
    }
}
