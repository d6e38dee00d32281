//! A neural network with one hidden layer, trained by back-propagation, that predicts wasted time.

use super::{Observation, Workload};

const INPUTS: usize = 9;
const HIDDEN: usize = 12;
const LEARNING_RATE: f32 = 0.04;

/// Keeps one wild example from throwing the weights far.
const LARGEST_ERROR: f32 = 1.0;

/// The output is ln(1 + waste), so that an error means the same share of throughput anywhere.
const LARGEST_OUTPUT: f32 = 6.0;

/// An observation in the network's terms.
#[derive(Clone, Copy, Debug)]
pub struct Example {
    pub threads: usize,
    inputs: [f32; INPUTS],
    output: f32,
}

impl From<&Observation> for Example {
    fn from(seen: &Observation) -> Example {
        let output = (libm::log1p(seen.waste) as f32).min(LARGEST_OUTPUT);
        Example { threads: seen.threads, inputs: inputs(&seen.workload, seen.threads), output }
    }
}

impl Example {
    pub fn waste(&self) -> f64 {
        libm::expm1(f64::from(self.output))
    }
}

/// Scales each quantity to a range of a few units around 0. The last input is the bias.
fn inputs(load: &Workload, threads: usize) -> [f32; INPUTS] {
    let affinity = |affinity: f64| (libm::log(affinity.max(1e-5)) + 6.0) / 6.0;
    [
        libm::log1p(load.reads) / 5.0 - 0.6,
        libm::log1p(load.writes) / 5.0 - 0.4,
        affinity(load.read_write_affinity),
        affinity(load.write_write_affinity),
        libm::log1p(load.useful) / 6.0 - 1.2,
        libm::log1p(load.outside) / 6.0 - 1.0,
        libm::log2(threads as f64) - 2.5,
        (threads as f64).sqrt() / 2.0 - 1.5,
        1.0,
    ]
    .map(|input| input as f32)
}

pub struct Network {
    hidden: [[f32; INPUTS]; HIDDEN],
    output: [f32; HIDDEN],
    bias: f32,
    random: fastrand::Rng,
    /// The examples that it has been trained on, repeats included.
    pub steps: u64,
}

impl Default for Network {
    /// The output weights start at 0, so an untrained network predicts no waste.
    fn default() -> Network {
        let mut random = fastrand::Rng::with_seed(1);
        let hidden = [(); HIDDEN].map(|()| [(); INPUTS].map(|()| 2.0 * random.f32() - 1.0));
        Network { hidden, output: [0.0; HIDDEN], bias: 0.0, random, steps: 0 }
    }
}

fn dot<const N: usize>(a: &[f32; N], b: &[f32; N]) -> f32 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Network {
    /// The hidden units' softsign activations, and the output.
    fn forward(&self, inputs: &[f32; INPUTS]) -> ([f32; HIDDEN], f32) {
        let sums = self.hidden.each_ref().map(|weights| dot(weights, inputs));
        let activations = sums.map(|sum| sum / (1.0 + sum.abs()));
        (activations, dot(&activations, &self.output) + self.bias)
    }

    /// The time wasted for each unit of useful time.
    pub fn waste(&self, workload: &Workload, threads: usize) -> f64 {
        let (_, output) = self.forward(&inputs(workload, threads));
        if threads == 1 { 0.0 } else { libm::expm1(f64::from(output.clamp(0.0, LARGEST_OUTPUT))) }
    }

    /// Takes steps of gradient descent, each on an example drawn at random.
    pub fn train(&mut self, examples: &[Example], steps: u64) {
        for _ in 0..steps {
            let example = &examples[self.random.usize(..examples.len())];
            let (activations, output) = self.forward(&example.inputs);
            let step =
                LEARNING_RATE * (example.output - output).clamp(-LARGEST_ERROR, LARGEST_ERROR);
            for (unit, activation) in activations.into_iter().enumerate() {
                let unit_step = step * self.output[unit] * (1.0 - activation.abs()).powi(2);
                for (weight, input) in self.hidden[unit].iter_mut().zip(example.inputs) {
                    *weight += unit_step * input;
                }
                self.output[unit] += step * activation;
            }
            self.bias += step;
        }
        self.steps += steps;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_learns_waste_that_depends_on_both_the_workload_and_the_threads() {
        let load = |writes| Workload { writes, useful: 1000.0, ..Workload::default() };
        let truth = |writes: f64, threads: usize| writes * (threads - 1) as f64 / 200.0;
        let cases = [2.0, 60.0].into_iter().flat_map(|w| [1, 2, 4, 8, 16].map(|k| (w, k)));
        let seen =
            |(w, threads)| Observation { workload: load(w), threads, waste: truth(w, threads) };
        let examples: Vec<_> = cases.map(|case| Example::from(&seen(case))).collect();
        let mut network = Network::default();
        network.train(&examples, 20_000);
        for (writes, unseen) in [(2.0, 6), (2.0, 12), (60.0, 6), (60.0, 12)] {
            let ratio =
                (1.0 + network.waste(&load(writes), unseen)) / (1.0 + truth(writes, unseen));
            assert!((0.85..1.15).contains(&ratio), "{writes} writes, {unseen} threads: {ratio}");
        }
    }
}
