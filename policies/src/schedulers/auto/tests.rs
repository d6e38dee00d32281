//! The governor on an imaginary machine whose speed under each setting is given.

use core::cell::{Cell, RefCell};

use super::governor::Governor;
use super::meter::RollCall;
use super::setting::Setting;
use crate::{Decision, Host, Nanos, Path, ThreadId, Totals};

const STEP: Nanos = 50_000;
const MILLISECOND: Nanos = 1_000_000;
const THEFT: Nanos = 2_400_000;

/// Commits, and the shares of them that write and that abort first, in one microsecond.
#[derive(Clone, Copy)]
struct Rates {
    commits: f64,
    updates: f64,
    aborts: f64,
}

fn commits(commits: f64) -> Rates {
    Rates { commits, updates: 0.5, aborts: 0.05 }
}

struct Machine {
    cores: usize,
    threads: usize,
    setting: Cell<Setting>,
    totals: Cell<Totals>,
    now: Cell<Nanos>,
    noise: f64,
    /// Each core is taken away for [`THEFT`] this often, as a share of such periods.
    stolen: f64,
    /// Registered threads that run no transaction.
    idle: usize,
    roll_call: RollCall,
    random: RefCell<fastrand::Rng>,
}

impl Machine {
    fn start(cores: usize, threads: usize) -> (Machine, Governor) {
        let machine = Machine {
            cores,
            threads,
            setting: Cell::new(Setting { path: Path::Software, limit: None }),
            totals: Cell::default(),
            now: Cell::new(0),
            noise: 0.0,
            stolen: 0.0,
            idle: 0,
            roll_call: RollCall::default(),
            random: fastrand::Rng::with_seed(7).into(),
        };
        let mut governor = Governor::new(None);
        governor.thread_joined(&machine);
        (machine, governor)
    }

    /// Returns the mean commits in a microsecond.
    fn run(&self, governor: &mut Governor, time: Nanos, rates: impl Fn(Setting) -> Rates) -> f64 {
        let before = self.totals.get().commits;
        let mut present = Vec::new();
        for step in 0..time / STEP {
            if step % (THEFT / STEP) == 0 {
                let is_left =
                    |_: &usize| self.random.borrow_mut().u64(..1000) as f64 >= 1000.0 * self.stolen;
                present = (0..self.cores).filter(is_left).collect();
            }
            let width = self.setting.get().width(self).min(self.threads - self.idle);
            let running = present.iter().filter(|core| **core < width);
            let share = running.inspect(|core| self.roll_call.answer(**core, 0)).count() as f64
                / width as f64;
            let rates = rates(self.setting.get());
            let jitter =
                1.0 + self.noise * (self.random.borrow_mut().u64(..2001) as f64 / 1000.0 - 1.0);
            let commits = rates.commits * share * jitter * (STEP / 1000) as f64;
            let mut totals = self.totals.get();
            totals.commits += commits as u64;
            totals.updates += (commits * rates.updates) as u64;
            totals.aborts += (commits * rates.aborts) as u64;
            self.totals.set(totals);
            self.now.set(self.now.get() + STEP);
            if share > 0.0 {
                governor.tick(self.now.get(), &self.roll_call, self);
            }
        }
        (self.totals.get().commits - before) as f64 / (time / 1000) as f64
    }
}

impl Host for Machine {
    fn decide(&self, decision: Decision) {
        match decision {
            Decision::Path(path) => self.setting.set(Setting { path, ..self.setting.get() }),
            Decision::Limit(limit) => self.setting.set(Setting { limit, ..self.setting.get() }),
            _ => panic!("auto neither queues nor pins"),
        }
    }
    fn cores(&self) -> usize {
        self.cores
    }
    fn threads(&self) -> usize {
        self.threads
    }
    fn totals(&self) -> Totals {
        self.totals.get()
    }
    fn offers(&self, path: Path) -> bool {
        path != Path::Hardware
    }
    fn path(&self) -> Path {
        self.setting.get().path
    }
    fn node_of_core(&self, _core: usize) -> usize {
        0
    }
    fn node_of_address(&self, _address: usize) -> Option<usize> {
        None
    }
    fn distance(&self, _from: usize, _to: usize) -> u64 {
        10
    }
    fn running(&self) -> usize {
        self.threads - self.idle
    }
    fn is_running(&self, _thread: ThreadId) -> bool {
        false
    }
    fn writer_of(&self, _address: usize) -> Option<ThreadId> {
        None
    }
}

fn favouring(best: Path) -> impl Fn(Setting) -> Rates {
    move |setting| commits(if setting.path == best { 20.0 } else { 10.0 })
}

#[test]
fn finds_the_fastest_path_within_milliseconds_and_explores_for_under_two_percent() {
    for best in [Path::Software, Path::Solo, Path::Turns] {
        let (machine, mut governor) = Machine::start(2, 2);
        machine.run(&mut governor, 20 * MILLISECOND, favouring(best));
        let speed = machine.run(&mut governor, 500 * MILLISECOND, favouring(best));
        assert!(speed > 0.98 * 20.0, "{best:?}: {speed}");
    }
}

#[test]
fn follows_a_change_of_phase() {
    let (machine, mut governor) = Machine::start(2, 2);
    machine.run(&mut governor, 2000 * MILLISECOND, favouring(Path::Solo));
    machine.run(&mut governor, 100 * MILLISECOND, favouring(Path::Software));
    assert!(machine.run(&mut governor, 100 * MILLISECOND, favouring(Path::Software)) > 19.0);
}

#[test]
fn noise_does_not_unseat_the_best_path() {
    let (mut machine, mut governor) = Machine::start(2, 2);
    machine.noise = 0.9;
    let rates =
        |setting: Setting| commits(if setting.path == Path::Software { 20.0 } else { 16.0 });
    assert!(machine.run(&mut governor, 2000 * MILLISECOND, rates) > 0.97 * 20.0);
}

#[test]
fn cores_that_a_host_takes_away_do_not_unseat_it_either() {
    let (mut machine, mut governor) = Machine::start(2, 2);
    (machine.stolen, machine.noise) = (0.3, 0.3);
    let rates =
        |setting: Setting| commits(if setting.path == Path::Software { 20.0 } else { 15.0 });
    machine.run(&mut governor, 5000 * MILLISECOND, rates);
    assert!(governor.report().contains(&("switches", 0.0)), "{:?}", governor.report());
}

#[test]
fn leaves_the_solo_path_although_a_thread_has_fallen_idle_meanwhile() {
    let (mut machine, mut governor) = Machine::start(4, 4);
    machine.run(&mut governor, 100 * MILLISECOND, favouring(Path::Solo));
    machine.idle = 1;
    machine.run(&mut governor, 700 * MILLISECOND, favouring(Path::Software));
    assert!(machine.run(&mut governor, 100 * MILLISECOND, favouring(Path::Software)) > 19.0);
}

#[test]
fn a_bad_pair_among_many_threads_does_not_unseat_the_path_that_is_faster_on_average() {
    let (machine, mut governor) = Machine::start(2, 32);
    // One time slice in five goes to two threads that conflict. The average is 20.4.
    let rates = |setting: Setting| match (setting.path, setting.limit) {
        (Path::Software, None) if machine.now.get() / (4 * MILLISECOND) % 5 == 4 => commits(2.0),
        (Path::Software, None) => commits(25.0),
        _ => commits(14.0),
    };
    machine.run(&mut governor, 100 * MILLISECOND, rates);
    let speed = machine.run(&mut governor, 1000 * MILLISECOND, rates);
    assert!(speed > 0.95 * 20.4, "{speed}");
}

#[test]
fn threads_that_leave_and_return_find_their_setting_again() {
    let (mut machine, mut governor) = Machine::start(2, 2);
    machine.run(&mut governor, 20 * MILLISECOND, favouring(Path::Turns));
    machine.threads = 1;
    machine.run(&mut governor, 5 * MILLISECOND, favouring(Path::Turns));
    machine.threads = 2;
    governor.thread_joined(&machine);
    assert_eq!(machine.path(), Path::Turns);
}

#[test]
fn finds_the_limit_at_which_a_large_machine_stops_thrashing() {
    let rates = |setting: Setting| {
        let is_exclusive = !setting.path.is_concurrent();
        let width = if is_exclusive { 1 } else { setting.limit.unwrap_or(64) };
        let success = 0.9_f64.powi(width as i32 - 1);
        Rates { commits: 10.0 * width as f64 * success, updates: 1.0, aborts: 1.0 / success - 1.0 }
    };
    let best = rates(Setting { path: Path::Software, limit: Some(10) }).commits;
    let (machine, mut governor) = Machine::start(64, 64);
    machine.run(&mut governor, 8 * MILLISECOND, rates);
    assert!(governor.report().contains(&("final_limit", 8.0)), "{:?}", governor.report());
    assert!(machine.run(&mut governor, 200 * MILLISECOND, rates) > 0.9 * best);
}

#[test]
fn is_not_fooled_by_a_thread_that_polls_alone() {
    let rates = |setting: Setting| match setting.path {
        Path::Solo => Rates { commits: 100.0, updates: 0.0, aborts: 0.0 },
        _ => commits(5.0),
    };
    let (machine, mut governor) = Machine::start(2, 2);
    machine.run(&mut governor, 500 * MILLISECOND, rates);
    let updates = machine.totals.get().updates as f64 / 500e3;
    assert!(updates > 0.97 * 2.5, "{updates}");
}

#[test]
fn threads_that_do_not_conflict_are_never_held_back_however_fast_that_would_be() {
    let (machine, mut governor) = Machine::start(2, 8);
    let rates = |setting| Rates { aborts: 0.0, ..favouring(Path::Solo)(setting) };
    machine.run(&mut governor, 500 * MILLISECOND, rates);
    assert!(governor.report().contains(&("trials", 0.0)), "{:?}", governor.report());
}

#[test]
fn threads_are_let_go_once_they_stop_conflicting() {
    let (machine, mut governor) = Machine::start(2, 2);
    machine.run(&mut governor, 100 * MILLISECOND, favouring(Path::Solo));
    assert!(governor.report().contains(&("final_limit", 1.0)), "{:?}", governor.report());
    let rates = |setting| Rates { aborts: 0.0, ..favouring(Path::Solo)(setting) };
    machine.run(&mut governor, 500 * MILLISECOND, rates);
    assert_eq!(machine.setting.get(), Setting { path: Path::Software, limit: None });
}
