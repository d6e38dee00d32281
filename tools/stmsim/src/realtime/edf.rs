//! Runs one task set under partitioned EDF, with conflicts decided in order of arrival.

use policies::fifo::{self, Arrival, Contender, Verdict};

use super::Preemption;
use super::tasks::Task;
use crate::agenda::Agenda;

/// What happened to one task.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Record {
    pub jobs: u64,
    pub aborts: u64,
    /// The most aborts in one job.
    pub most_aborts: u64,
    pub missed: u64,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Before,
    /// About to start an attempt: NPDA's preemption point.
    Between,
    Attempt,
    After,
}

/// A task's oldest unfinished job. A late job runs on, and holds the next one back.
#[derive(Clone, Copy)]
struct Job {
    release: u64,
    phase: Phase,
    remaining: u64,
    /// When the transaction's first attempt began.
    arrival: u64,
    aborts: u64,
    /// Another transaction has overwritten its data.
    is_zombie: bool,
}

impl Job {
    fn new(task: &Task, release: u64) -> Job {
        let (phase, remaining) = (Phase::Before, task.before);
        Job { release, phase, remaining, arrival: 0, aborts: 0, is_zombie: false }
    }
}

#[derive(Clone, Default)]
struct Core {
    tasks: Vec<usize>,
    running: Option<usize>,
    since: u64,
}

struct System<'a> {
    tasks: &'a [Task],
    preemption: Preemption,
    /// For each task, the others that use an object which it writes.
    contenders: Vec<Vec<usize>>,
    jobs: Vec<Job>,
    cores: Vec<Core>,
    records: Vec<Record>,
}

/// Simulates `horizon` units of time, with every task first released at 0.
pub fn run(tasks: &[Task], preemption: Preemption, horizon: u64) -> Vec<Record> {
    let mut system = System::new(tasks, preemption);
    let mut agenda = Agenda::new(system.cores.len());
    (0..system.cores.len()).for_each(|core| agenda.set(core, 0));
    while let Some((now, core)) = agenda.first().filter(|(now, _)| *now <= horizon) {
        system.advance(core, now);
        agenda.set(core, system.dispatch(core, now).min(horizon + 1));
    }
    for ((record, job), task) in system.records.iter_mut().zip(&system.jobs).zip(tasks) {
        record.missed += horizon.saturating_sub(job.release) / task.period;
    }
    system.records
}

impl System<'_> {
    fn new(tasks: &[Task], preemption: Preemption) -> System<'_> {
        let mut cores = vec![Core::default(); tasks.iter().map(|t| t.core + 1).max().unwrap_or(0)];
        tasks.iter().enumerate().for_each(|(index, task)| cores[task.core].tasks.push(index));
        let contenders = |writer: usize| {
            let is_hit =
                |other: &Task| tasks[writer].writes.iter().any(|o| other.objects.contains(o));
            (0..tasks.len()).filter(|other| *other != writer && is_hit(&tasks[*other])).collect()
        };
        System {
            tasks,
            preemption,
            contenders: (0..tasks.len()).map(contenders).collect(),
            jobs: tasks.iter().map(|task| Job::new(task, 0)).collect(),
            cores,
            records: vec![Record::default(); tasks.len()],
        }
    }

    /// Brings the core's running job up to now.
    fn advance(&mut self, core: usize, now: u64) {
        let since = std::mem::replace(&mut self.cores[core].since, now);
        let Some(task) = self.cores[core].running else { return };
        self.jobs[task].remaining -= now - since;
        if self.jobs[task].remaining > 0 {
            return;
        }
        match self.jobs[task].phase {
            Phase::Before | Phase::Between => self.jobs[task].phase = Phase::Between,
            Phase::Attempt => self.try_commit(task),
            Phase::After => {
                let deadline = self.deadline(task);
                self.records[task].jobs += 1;
                self.records[task].missed += u64::from(now > deadline);
                self.jobs[task] = Job::new(&self.tasks[task], deadline);
            }
        }
    }

    fn deadline(&self, task: usize) -> u64 {
        self.jobs[task].release + self.tasks[task].period
    }

    fn try_commit(&mut self, task: usize) {
        let contenders = self.contenders[task].iter().filter_map(|other| self.contender(*other));
        let loses = fifo::decide(self.arrival(task), contenders) != Verdict::Commit;
        let job = &mut self.jobs[task];
        if job.is_zombie || loses {
            job.phase = Phase::Between;
            job.aborts += 1;
            let record = &mut self.records[task];
            record.aborts += 1;
            record.most_aborts = record.most_aborts.max(job.aborts);
            return;
        }
        (job.phase, job.remaining) = (Phase::After, self.tasks[task].after);
        for other in &self.contenders[task] {
            self.jobs[*other].is_zombie = true;
        }
    }

    fn arrival(&self, task: usize) -> Arrival {
        Arrival { time: self.jobs[task].arrival, core: self.tasks[task].core }
    }

    /// The task's transaction, if it is in an attempt.
    fn contender(&self, task: usize) -> Option<Contender> {
        let job = &self.jobs[task];
        (job.phase == Phase::Attempt).then(|| Contender {
            arrival: self.arrival(task),
            is_active: !job.is_zombie,
            is_running: self.cores[self.tasks[task].core].running == Some(task),
        })
    }

    /// Chooses the core's job. Returns when the core next needs attention.
    fn dispatch(&mut self, core: usize, now: u64) -> u64 {
        let Core { tasks, running, .. } = &self.cores[core];
        let released = tasks.iter().copied().filter(|task| self.jobs[*task].release <= now);
        let chosen = running.filter(|task| !self.is_preemptible(*task)).or_else(|| {
            released.min_by_key(|task| (self.deadline(*task), Some(*task) != *running))
        });
        let releases = tasks.iter().map(|task| self.jobs[*task].release);
        let next_release = releases.filter(|release| *release > now).min().unwrap_or(u64::MAX);
        self.cores[core].running = chosen;
        let Some(task) = chosen else { return next_release };
        let job = &mut self.jobs[task];
        if job.phase == Phase::Between {
            (job.phase, job.remaining) = (Phase::Attempt, self.tasks[task].attempt);
            job.is_zombie = false;
            if job.aborts == 0 {
                job.arrival = now;
            }
        }
        next_release.min(now + job.remaining)
    }

    fn is_preemptible(&self, task: usize) -> bool {
        let job = &self.jobs[task];
        match (self.preemption, job.phase) {
            (Preemption::Anywhere, _) | (_, Phase::Before | Phase::After) => true,
            (_, Phase::Attempt) => false,
            (Preemption::BetweenAttempts, Phase::Between) => true,
            (Preemption::AfterCommit, Phase::Between) => job.aborts == 0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn writer(core: usize, period: u64, before: u64, attempt: u64) -> Task {
        Task { core, period, before, attempt, after: 0, objects: vec![0], writes: vec![0] }
    }

    fn aborts_and_misses(tasks: &[Task], preemption: Preemption) -> Vec<(u64, u64)> {
        run(tasks, preemption, 100).iter().map(|record| (record.aborts, record.missed)).collect()
    }

    #[test]
    fn the_earlier_arrival_wins_even_if_the_later_one_finishes_first() {
        // The short one fails at 11, 21 and 31, and is a zombie at 41.
        let tasks = [writer(0, 1000, 1, 10), writer(1, 1000, 0, 35)];
        assert_eq!(aborts_and_misses(&tasks, Preemption::Anywhere), [(4, 0), (0, 0)]);
    }

    #[test]
    fn a_preempted_transaction_starves_unless_preemption_is_held_off() {
        let tasks = [writer(0, 10, 0, 2), writer(0, 105, 0, 20)];
        assert_eq!(aborts_and_misses(&tasks, Preemption::Anywhere), [(0, 0), (4, 0)]);
        for preemption in [Preemption::AfterCommit, Preemption::BetweenAttempts] {
            assert_eq!(aborts_and_misses(&tasks, preemption), [(0, 1), (0, 0)]);
        }
    }

    #[test]
    fn only_npda_lets_an_urgent_job_in_between_attempts() {
        let urgent = Task { objects: vec![], writes: vec![], ..writer(0, 10, 0, 1) };
        let tasks = [urgent, writer(0, 1000, 0, 5), writer(1, 1000, 0, 40)];
        assert_eq!(aborts_and_misses(&tasks, Preemption::BetweenAttempts)[0], (0, 0));
        assert_eq!(aborts_and_misses(&tasks, Preemption::AfterCommit)[0], (0, 3));
    }
}
