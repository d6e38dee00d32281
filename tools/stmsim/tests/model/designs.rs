//! Designs and contention managers.

use stmsim::workload::{Block, HotWord, Workload};
use stmsim::{Design, Manager, Setup};

use crate::support::{assert_takes, contended, counter, setup};

fn under(design: Design, cores: usize) -> Setup {
    Setup { design, ..setup(cores, cores, "none") }
}

fn chain(forwards: bool) -> Design {
    Design::Chain { forwards, timeout: 10_000_000 }
}

#[test]
fn a_chain_ends_a_counters_aborts_and_forwarding_overlaps_its_increments() {
    let [ready, active] = [false, true].map(|on| under(chain(on), 8).simulate(&counter(0.0)));
    assert_eq!((ready.aborts, active.aborts), (0, 0));
    assert!(ready.ns_per_commit() >= 8000.0);
    assert_takes(active, 10_000.0 / 8.0);
    assert!(under(Design::WbEtl, 8).simulate(&counter(0.0)).aborts > 1000);
}

#[test]
fn chains_that_wait_for_each_other_are_broken_without_a_timeout() {
    for forwards in [false, true] {
        let outcome = under(chain(forwards), 6).simulate(&Workload { words: 8, ..contended() });
        assert!(outcome.aborts > 0 && outcome.ns_per_commit() < 100_000.0, "{outcome:?}");
    }
}

#[test]
fn pulsating_commits_in_the_past_where_wb_etl_aborts() {
    // One block counts. The other reads the counter first, and then writes words of its own.
    let mut workload = counter(1.0);
    let hot = vec![HotWord { word: 0, read: 1.0, write: 0.0, at: Some(0.0) }];
    workload.blocks.push(Block { share: 9.0, hot, ..workload.blocks[0].clone() });
    let aborts = |design| under(design, 8).simulate(&workload).aborts;
    assert!(aborts(Design::WbEtl) > 1000 && aborts(Design::Pulsating) < 100);
}

#[test]
fn an_update_is_lost_to_a_commit_between_its_load_and_its_store() {
    // The lock is held so briefly that every wait for it is won.
    let mut workload = counter(0.98);
    workload.blocks[0].attempt.spread = 0.2;
    let aborts = |miss_ns| {
        under(Design::WbEtl, 2).simulate(&Workload { miss_ns, ..workload.clone() }).aborts
    };
    let [instant, slow] = [0.0, 300.0].map(aborts);
    assert!(slow > 4 * instant.max(10), "{instant} {slow}");
}

#[test]
fn a_bare_manager_spins_while_a_descheduled_thread_holds_the_lock() {
    let run = |manager| Setup { manager, ..setup(2, 16, "none") }.simulate(&counter(0.0));
    let (bare, waiting) = (run(Manager::Bare), run(Manager::Auto));
    assert!(bare.nanos > 2 * waiting.nanos && bare.aborts > 20 * waiting.aborts);
}

#[test]
fn a_run_that_exhausts_its_events_is_cut_short() {
    let outcome = Setup { most_events: 1000, ..setup(4, 4, "none") }.simulate(&contended());
    assert!((1..1000).contains(&outcome.commits) && outcome.nanos > 0);
}

#[test]
fn what_is_not_modelled_is_refused() {
    let problem = |setup: Setup| setup.check().unwrap_err();
    assert!(problem(setup(2, 2, "auto:path=hardware")).contains("path=hardware"));
    assert!(problem(setup(2, 2, "auto:path=solo")).contains("path=solo"));
    assert!(problem(Setup { threads: 3, ..under(chain(false), 2) }).contains("more threads"));
}
