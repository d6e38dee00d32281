//! The real-time experiment of Barros and Pinho: periodic tasks under partitioned EDF, whose
//! transactions are ordered by the library's FIFO rule, with and without preemption.

mod edf;
mod tasks;

use serde::{Deserialize, Serialize};

pub use self::tasks::UTILISATION;

/// Where a job may be preempted during its transaction.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Preemption {
    /// Plain partitioned EDF.
    #[serde(rename = "edf")]
    Anywhere,
    /// NPUC: not until it commits.
    #[serde(rename = "npuc")]
    AfterCommit,
    /// NPDA: not during an attempt.
    #[serde(rename = "npda")]
    BetweenAttempts,
}

impl Preemption {
    /// In the order of an experiment's figures.
    pub const ALL: [Preemption; 3] =
        [Preemption::Anywhere, Preemption::AfterCommit, Preemption::BetweenAttempts];
}

/// One point of the experiment.
#[derive(Clone, Copy, Debug)]
pub struct Experiment {
    /// The cores, from 1 to [`crate::MOST_THREADS`].
    pub cores: usize,
    /// The sum of the sizes of all data sets, divided by the number of objects.
    pub contention: f64,
    /// The most that one task demands of its core, up to [`UTILISATION`].
    pub largest_task: f64,
    /// The task sets to generate.
    pub sets: u64,
    /// The units of time to simulate for each.
    pub horizon: u64,
    /// Chooses the task sets.
    pub seed: u64,
}

/// The figures of one kind of preemption, over all task sets.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Figures {
    /// The kind of preemption.
    pub preemption: Preemption,
    /// A task's most aborts in one job, over its most under plain EDF: the mean over the tasks that
    /// abort under plain EDF, if there are any.
    pub most_aborts: Option<f64>,
    /// The time in aborted attempts, over the time that the jobs take without aborts.
    pub overhead: f64,
    /// The deadlines missed.
    pub missed: u64,
}

impl Experiment {
    /// The figures of EDF, NPUC and NPDA, on the same task sets.
    pub fn run(&self) -> [Figures; 3] {
        let mut random = fastrand::Rng::with_seed(self.seed);
        let sets: Vec<_> = (0..self.sets)
            .map(|_| tasks::generate(self.cores, self.contention, self.largest_task, &mut random))
            .collect();
        let kinds = Preemption::ALL;
        let records = kinds.map(|kind| -> Vec<edf::Record> {
            sets.iter().flat_map(|set| edf::run(set, kind, self.horizon)).collect()
        });
        let tasks = sets.concat();
        [0, 1, 2].map(|kind| figures(kinds[kind], &tasks, &records[kind], &records[0]))
    }
}

fn figures(
    preemption: Preemption,
    tasks: &[tasks::Task],
    records: &[edf::Record],
    plain: &[edf::Record],
) -> Figures {
    let aborting = records.iter().zip(plain).filter(|(_, plain)| plain.most_aborts > 0);
    let ratios: Vec<f64> =
        aborting.map(|(ours, plain)| ours.most_aborts as f64 / plain.most_aborts as f64).collect();
    let by_task = || tasks.iter().zip(records);
    let wasted: u64 = by_task().map(|(task, record)| record.aborts * task.attempt).sum();
    let ideal: u64 = by_task().map(|(task, record)| record.jobs * task.ideal()).sum();
    Figures {
        preemption,
        most_aborts: (!ratios.is_empty()).then(|| ratios.iter().sum::<f64>() / ratios.len() as f64),
        overhead: wasted as f64 / ideal.max(1) as f64,
        missed: records.iter().map(|record| record.missed).sum(),
    }
}
