//! Cores, seats and schedulers.

use policies::{Layout, Sched};
use stmsim::workload::{GroupWord, HotWord, Workload};
use stmsim::{Admission, Clock, Design, Manager, Setup};

use crate::support::{assert_takes, contended, counter, independent, setup};

#[test]
fn independent_transactions_scale_with_the_cores_and_not_with_the_threads() {
    for (cores, threads) in [(1, 1), (4, 4), (4, 32), (16, 4), (64, 64)] {
        let outcome = setup(cores, threads, "none").simulate(&independent());
        assert_eq!((outcome.aborts, outcome.preemptions > 0), (0, threads > cores));
        assert_takes(outcome, 10_000.0 / cores.min(threads) as f64);
    }
}

#[test]
fn work_is_slowed_by_a_second_thread_by_a_shared_core_and_by_a_second_busy_core() {
    let workload =
        Workload { threading: 1.5, oversubscription: 1.1, crowding: 1.2, ..independent() };
    for (cores, threads, nanos_each) in [(1, 1, 10_000.0), (1, 2, 16_500.0), (2, 2, 9_000.0)] {
        assert_takes(setup(cores, threads, "none").simulate(&workload), nanos_each);
    }
}

#[test]
fn a_thread_is_unknown_to_the_library_until_it_has_had_a_core() {
    // Within one time slice the first thread is alone, and so takes the solo path.
    let flexible = Setup { design: Design::Auto, ..setup(1, 8, "none") };
    assert_takes(flexible.clone().with_length(400).simulate(&independent()), 6_000.0);
    assert!(flexible.simulate(&independent()).ns_per_commit() > 9_000.0);
}

#[test]
fn a_batch_holds_its_seat_between_transactions_and_a_single_one_does_not() {
    let limited = setup(2, 2, "mcats:limit=1");
    assert_takes(limited.simulate(&independent()), 10_000.0);
    assert_takes(
        Setup { admission: Admission::Single, ..limited }.simulate(&independent()),
        8_000.0,
    );
}

#[test]
fn a_long_pause_gives_the_seat_up() {
    let mut workload = independent();
    workload.blocks[0].gap.mean_ns = 992_000.0;
    assert_takes(setup(4, 4, "mcats:limit=1").simulate(&workload), 250_000.0);
}

#[test]
fn the_solo_and_turns_paths_are_faster_and_never_abort() {
    let flexible = |sched| Setup { design: Design::Auto, ..setup(4, 4, sched) };
    for (path, nanos_each) in [("auto:path=solo", 6_000.0), ("auto:path=turns", 4_000.0)] {
        assert_eq!(flexible(path).simulate(&contended()).aborts, 0);
        let outcome = flexible(path).simulate(&independent());
        let ratio = outcome.nanos as f64 / outcome.commits as f64 / nanos_each;
        assert!((1.0..1.2).contains(&ratio), "{path}: {ratio}");
    }
}

#[test]
fn only_threads_that_use_one_word_conflict() {
    let mut workload = independent();
    workload.blocks[0].hot.push(HotWord { word: 0, read: 1.0, write: 1.0, at: None });
    let together = setup(8, 8, "none").simulate(&workload);
    // Each holds the lock for the second half of its attempt.
    assert!(together.aborts > 0 && together.nanos >= 4000 * together.commits);
    workload.groups = 8;
    assert_eq!(setup(8, 8, "none").simulate(&workload).aborts, 0);
}

#[test]
fn groups_whose_locks_share_a_line_pass_it_between_cores_without_a_conflict() {
    let mut apart = Workload { groups: 2, ..counter(0.5) };
    apart.blocks[0].attempt.spread = 0.1;
    let line = Vec::from([0, 1].map(|group| GroupWord { group, word: 0 }));
    let neighbours = Workload { lock_lines: vec![line], ..apart.clone() };
    // What the shared line adds to a transaction, in transfers.
    let transfers = |mut setup: Setup| {
        setup.costs.line_transfer = 1000;
        let [slow, fast] = [&neighbours, &apart].map(|workload| setup.simulate(workload));
        assert_eq!(slow.aborts, 0);
        (slow.ns_per_commit() - fast.ns_per_commit()) * setup.topology.cores() as f64 / 1000.0
    };
    let side_by_side = transfers(setup(2, 2, "none"));
    assert!((0.8..1.3).contains(&side_by_side), "{side_by_side}");
    assert_eq!(transfers(setup(1, 2, "none")), 0.0);
    // The turns path takes no lock.
    assert_eq!(transfers(Setup { design: Design::Auto, ..setup(2, 2, "auto:path=turns") }), 0.0);
}

#[test]
fn remote_memory_is_slower() {
    let workload = Workload { miss_ns: 1000.0, words: 2048, ..contended() };
    let flat = setup(8, 8, "none");
    let numa = Setup { topology: Layout::uniform(4, 2), ..flat.clone() };
    assert!(numa.simulate(&workload).nanos > flat.simulate(&workload).nanos * 11 / 10);
}

#[test]
fn every_scheduler_finishes_and_repeats_itself_for_one_seed_only() {
    for sched in &Sched::samples() {
        let crowded = Setup { design: Design::Auto, transactions: 1500, ..setup(6, 20, sched) };
        let outcome = crowded.simulate(&contended());
        assert_eq!(outcome, crowded.simulate(&contended()), "{sched}");
        assert_ne!(outcome, Setup { seed: 2, ..crowded }.simulate(&contended()), "{sched}");
    }
}

#[test]
fn limits_migrations_and_queues_each_prevent_aborts() {
    // With more words, many limits are about as fast, and MCATS has no reason to pick a low one.
    let workload = Workload { words: 25, ..contended() };
    let aborts =
        |sched| Setup { transactions: 12_000, ..setup(32, 32, sched) }.simulate(&workload).aborts;
    let unscheduled = aborts("none");
    for sched in ["mcats", "ltms:migrate=threshold", "ats"] {
        assert!(aborts(sched) < unscheduled / 2, "{sched}");
    }
}

#[test]
fn unpinned_threads_spread_over_the_nodes() {
    let workload = Workload { miss_ns: 1000.0, ..contended() };
    let nanos = |setup: Setup| setup.simulate(&workload).nanos;
    let numa = Setup { topology: Layout::uniform(2, 2), ..setup(4, 2, "none") };
    let flat = nanos(setup(4, 2, "none"));
    assert_eq!(nanos(Setup { is_pinned: true, ..numa.clone() }), flat);
    assert!(nanos(numa) > flat * 11 / 10);
}

#[test]
fn hardware_threads_slow_each_other_and_are_used_last() {
    for sched in ["none", "ltms:migrate=latency"] {
        for (threads, nanos_each) in [(2, 5_000.0), (4, 4_000.0)] {
            let topology = Layout::flat(4).with_hardware_threads(|core| core % 2);
            let setup = Setup { topology, ..setup(4, threads, sched) };
            assert_takes(setup.simulate(&independent()), nanos_each);
        }
    }
}

#[test]
fn a_clock_that_each_commit_advances_bounds_the_throughput() {
    let mut lagging = setup(64, 64, "none");
    lagging.costs.line_transfer = 1000;
    assert_takes(lagging.simulate(&independent()), 10_000.0 / 64.0);
    assert_takes(Setup { clock: Clock::EachCommit, ..lagging }.simulate(&independent()), 1000.0);
}

#[test]
fn waiters_spin_at_the_papers_gate_only_while_each_has_a_core() {
    let mut workload = independent();
    workload.blocks[0].attempt.mean_ns = 80_000.0;
    let outcome = |cores| setup(cores, 8, "mcats:admit=each,limit=2").simulate(&workload);
    assert_takes(outcome(8), 40_000.0);
    assert!(outcome(7).nanos > outcome(8).nanos * 11 / 10);
}

#[test]
fn only_the_time_between_the_warm_up_and_the_end_counts() {
    let part = Setup { warm_up: 5_000_000, most_nanos: 15_000_000, ..setup(1, 1, "none") };
    let outcome = part.simulate(&independent());
    assert!((950..=1000).contains(&outcome.commits), "{outcome:?}");
    assert_takes(outcome, 10_000.0);
}

#[test]
fn a_thread_far_from_memory_is_slower_and_holds_up_a_divided_run() {
    let numa = Setup { topology: Layout::uniform(2, 1), ..setup(2, 2, "none") };
    let shared = Workload { memory_share: 1.0, ..independent() };
    assert_takes(numa.simulate(&shared), 10_000.0 / 1.5);
    assert_takes(numa.simulate(&Workload { divided: true, ..shared }), 10_000.0);
}

#[test]
fn ltms_stops_the_livelock_behind_a_preempted_holder_as_queues_alone_do() {
    let mut workload = independent();
    (workload.blocks[0].shared_reads, workload.blocks[0].shared_writes) = (0.5, 0.25);
    let nanos = |sched| {
        let setup = setup(16, 64, sched).with_length(40_000);
        let setup = Setup { manager: Manager::Bare, ..setup };
        setup.simulate(&workload).nanos
    };
    let [none, queues, ltms] = ["none", "ltms:migrate=never", "ltms"].map(nanos);
    assert!(2 * queues < none && ltms < 2 * queues, "{none} {queues} {ltms}");
}
