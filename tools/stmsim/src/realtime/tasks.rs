//! The task-set generator.

use fastrand::Rng;

/// What each core's tasks demand together, without aborts.
pub const UTILISATION: f64 = 0.75;

/// A core takes tasks until less than this is left.
const LEAST_UTILISATION: f64 = 0.05;

/// The paper gives no periods.
const PERIODS: std::ops::RangeInclusive<u64> = 1000..=10_000;

const MOST_OBJECTS: usize = 5;

/// A periodic task with one transaction. Its deadline is its period.
#[derive(Clone, Debug)]
pub struct Task {
    pub core: usize,
    pub period: u64,
    /// The time before the transaction, in one attempt of it, and after it.
    pub before: u64,
    pub attempt: u64,
    pub after: u64,
    /// Every object that it uses, and those among them that it writes.
    pub objects: Vec<usize>,
    pub writes: Vec<usize>,
}

impl Task {
    /// The time that a job takes without aborts.
    pub fn ideal(&self) -> u64 {
        self.before + self.attempt + self.after
    }
}

/// `contention` is the sum of the sizes of all data sets, divided by the number of objects.
/// `largest` is the most that one task demands of its core.
pub fn generate(cores: usize, contention: f64, largest: f64, random: &mut Rng) -> Vec<Task> {
    let mut tasks = Vec::new();
    for core in 0..cores {
        let mut left = UTILISATION;
        while left >= LEAST_UTILISATION {
            let wanted = LEAST_UTILISATION + random.f64() * (largest - LEAST_UTILISATION);
            let task = timed_task(core, wanted.min(left), random);
            left -= task.ideal() as f64 / task.period as f64;
            tasks.push(task);
        }
    }
    let sizes: Vec<usize> = tasks.iter().map(|_| random.usize(1..=MOST_OBJECTS)).collect();
    let objects = (sizes.iter().sum::<usize>() as f64 / contention).round().max(1.0) as usize;
    let mut updates: Vec<bool> = (0..tasks.len()).map(|index| index % 2 == 0).collect();
    random.shuffle(&mut updates);
    let mut all: Vec<usize> = (0..objects).collect();
    for ((task, size), is_update) in tasks.iter_mut().zip(sizes).zip(updates) {
        random.shuffle(&mut all);
        task.objects = all[..size.min(objects)].to_vec();
        if is_update {
            task.writes = task.objects[..random.usize(1..=task.objects.len())].to_vec();
        }
    }
    tasks
}

fn timed_task(core: usize, utilisation: f64, random: &mut Rng) -> Task {
    let period = random.u64(PERIODS);
    let ideal = ((utilisation * period as f64) as u64).max(5);
    let attempt = ideal / 5;
    let before = random.u64(..=ideal - attempt);
    let after = ideal - attempt - before;
    Task { core, period, before, attempt, after, objects: Vec::new(), writes: Vec::new() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_task_set_has_the_papers_shape() {
        let tasks = generate(64, 2.4, UTILISATION, &mut Rng::with_seed(1));
        for core in 0..64 {
            let on_core = tasks.iter().filter(|task| task.core == core);
            let demand: f64 = on_core.map(|task| task.ideal() as f64 / task.period as f64).sum();
            assert!((0.7..=0.7501).contains(&demand), "{demand}");
        }
        let updates = tasks.iter().filter(|task| !task.writes.is_empty()).count();
        assert_eq!(updates, tasks.len().div_ceil(2));
        assert!(tasks.iter().all(|task| task.attempt == task.ideal() / 5));
        let used: Vec<_> = tasks.iter().flat_map(|task| &task.objects).collect();
        let ratio = used.len() as f64 / (**used.iter().max().unwrap() + 1) as f64;
        assert!((2.35..2.5).contains(&ratio), "{ratio}");
    }
}
