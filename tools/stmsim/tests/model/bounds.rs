//! No run beats its workload's serial part.

use fastrand::Rng;
use policies::SCHEDULERS;
use stmsim::range::range;
use stmsim::workload::{Block, GroupWord, HotWord, Phase, Time, Workload};
use stmsim::{Design, Manager, Setup};

use crate::support::{assert_takes, contended, counter, independent, setup};

const TRANSACTIONS: u64 = 600;

/// Every block writes hot word 0, and attempts differ little, so the serial part is known.
fn any_workload(random: &mut Rng) -> Workload {
    let mean_ns = 10f64.powf(2.0 + 3.0 * random.f64());
    let at = [0.0, 1.0, random.f64(), random.f64()][random.usize(..4)];
    let mut block = || Block {
        share: 0.1 + random.f64(),
        attempt: Time { mean_ns, spread: 0.2 * random.f64() },
        gap: Time { mean_ns: mean_ns * random.f64(), spread: 0.2 * random.f64() },
        shared_reads: 6.0 * random.f64(),
        shared_writes: 2.0 * random.f64(),
        hot: vec![
            HotWord { word: 0, read: 1.0, write: 1.0, at: Some(at) },
            HotWord { word: 1, read: random.f64(), write: random.f64() / 4.0, at: None },
        ],
        ..independent().blocks[0].clone()
    };
    let blocks = vec![block(), block()];
    let every = random.u64(20..2000);
    let [serial_ns, parallel_ns] = [(); 2].map(|()| every as f64 * mean_ns * random.f64());
    let groups = random.usize(1..4);
    let line = (0..groups).map(|group| GroupWord { group, word: 1 });
    Workload {
        blocks,
        words: random.usize(50..5000),
        groups,
        divided: random.bool(),
        lock_lines: Vec::from_iter(random.bool().then(|| line.collect())),
        miss_ns: 100.0 * random.f64(),
        solo_factor: 0.3 + 0.7 * random.f64(),
        phase: random.bool().then_some(Phase { every, serial_ns, parallel_ns }),
        ..independent()
    }
}

fn any_setup(random: &mut Rng) -> Setup {
    let chain = |forwards| Design::Chain { forwards, timeout: 10_000_000 };
    let designs = [Design::Auto, Design::WbEtl, Design::Pulsating, chain(false), chain(true)];
    let managers = [Manager::Auto, Manager::Suicide, Manager::Delay, Manager::Bare];
    let sched = if random.bool() { "none" } else { random.choice(SCHEDULERS).unwrap().name };
    let cores = 1 << random.usize(..7);
    let setup = Setup {
        design: random.choice(designs).unwrap(),
        manager: random.choice(managers).unwrap(),
        most_events: 500_000,
        seed: random.u64(..),
        ..setup(cores, random.usize(1..=2 * cores), sched).with_length(TRANSACTIONS)
    };
    if setup.check().is_ok() { setup } else { Setup { threads: cores, ..setup } }
}

/// The least time for a commit that Amdahl's law allows, on the design's fastest path.
fn least_ns(workload: &Workload, setup: &Setup) -> f64 {
    let cores = setup.threads.min(setup.topology.cores()) as f64;
    let factor = if setup.design == Design::Auto { workload.solo_factor } else { 1.0 };
    let attempt = workload.mean(|block| block.attempt.mean_ns) * factor;
    let held = match setup.design {
        // Forwarding is what lets writers of one word overlap.
        Design::Chain { forwards: true, .. } => 0.0,
        _ => attempt * (1.0 - workload.blocks[0].hot[0].at.unwrap()) / workload.groups as f64,
    };
    let shared = (attempt + workload.mean(|block| block.gap.mean_ns)) / cores;
    let phases = workload.phase.map(|p| (p.serial_ns + p.parallel_ns / cores) / p.every as f64);
    held.max(shared) + phases.unwrap_or(0.0)
}

#[test]
fn no_speed_up_exceeds_what_the_serial_part_allows() {
    let mut tight = 0;
    for case in 0..400 {
        let mut random = Rng::with_seed(case);
        let (workload, setup) = (any_workload(&mut random), any_setup(&mut random));
        workload.check().unwrap();
        let outcome = setup.simulate(&workload);
        let may_livelock = setup.manager == Manager::Bare;
        assert!(outcome.commits == TRANSACTIONS || may_livelock, "case {case}: {setup:?}");
        let speed_up = workload.work_ns() / outcome.ns_per_commit();
        let most = workload.work_ns() / least_ns(&workload, &setup);
        // The margin is for the draw of so few transactions.
        assert!(
            speed_up <= 1.05 * most,
            "case {case}: {speed_up} > {most}\n{workload:?}\n{setup:?}"
        );
        tight += usize::from(speed_up > 0.8 * most);
    }
    assert!(tight > 80, "a bound that only {tight} runs come near shows little");
}

#[test]
fn a_hot_word_is_serial_from_its_first_use_to_the_commit() {
    let nanos = |line_transfer| {
        let mut setup = setup(32, 32, "none");
        setup.costs.line_transfer = line_transfer;
        setup.simulate(&counter(0.9)).ns_per_commit()
    };
    assert!((800.0..1600.0).contains(&nanos(0)), "{}", nanos(0));
    // Its line goes to the waiters one by one, which the holder must sit out.
    assert!(nanos(100) > nanos(0) + 1000.0);
}

#[test]
fn a_miss_on_a_hot_word_may_cost_less_than_its_lines_journey() {
    let nanos = |miss_ns| {
        let mut setup = setup(2, 2, "none");
        setup.costs.line_transfer = 400;
        let mut workload = Workload { miss_ns, ..counter(1.0) };
        workload.blocks[0].attempt.spread = 0.5;
        setup.simulate(&workload).ns_per_commit()
    };
    assert!(nanos(100.0) + 100.0 < nanos(400.0), "{} {}", nanos(100.0), nanos(400.0));
}

#[test]
fn a_phase_divides_only_its_parallel_part_and_shrinks_with_a_short_run() {
    for every in [2000, 16_000] {
        let [serial_ns, parallel_ns] = [5000.0, 20_000.0].map(|each| each * every as f64);
        let phase = Some(Phase { every, serial_ns, parallel_ns });
        let outcome = setup(4, 4, "none").simulate(&Workload { phase, ..independent() });
        assert_takes(outcome, 5000.0 + (10_000.0 + 20_000.0) / 4.0);
    }
}

#[test]
fn only_a_prediction_far_beyond_the_recorded_cores_has_a_range() {
    let range_on = |cores, recorded_cores| {
        let (setup, workload) =
            (setup(cores, cores, "none"), Workload { recorded_cores, ..contended() });
        let predicted = setup.simulate(&workload).ns_per_commit();
        range(&setup, &workload, predicted).map(|ends| ends.map(|end| end / predicted))
    };
    assert_eq!((range_on(4, Some(2)), range_on(16, None)), (None, None));
    let [least, most] = range_on(16, Some(2)).unwrap();
    assert!(least < 0.9 && most > 1.1, "{least} {most}");
}
