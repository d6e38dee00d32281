//! The shipped fits still match the papers' baselines. If a change of the model breaks that, run
//! `examples/refit`.

use stmsim::testbeds::mcats::{Cause, Course};
use stmsim::testbeds::{Testbed, WORKLOADS, ltms, mcats, workload};
use stmsim::workload::Workload;

fn nanos(testbed: &Testbed, workload: &Workload, threads: usize) -> f64 {
    let stretches = if threads > testbed.topology.cores() { 1.0 } else { 0.2 };
    testbed.baseline(workload, threads, stretches).simulate(workload).ns_per_commit()
}

#[test]
fn every_workload_opens_under_its_own_name() {
    for (name, _) in WORKLOADS {
        assert_eq!(workload(name).name, *name);
    }
}

#[test]
fn ltms_baselines_are_within_a_median_of_15_percent() {
    let mut errors = Vec::new();
    for baseline in &ltms::BASELINES {
        let workload = workload(&format!("ltms-{}", baseline.program));
        for (threads, stated) in ltms::THREADS.into_iter().zip(baseline.seconds).skip(1) {
            let nanos = nanos(&ltms::testbed(), &workload, threads);
            errors.push((nanos * workload.transactions as f64 / 1e9 / stated - 1.0).abs());
        }
    }
    errors.sort_by(f64::total_cmp);
    assert!(errors[errors.len() / 2] <= 0.15, "{errors:.2?}");
}

#[test]
fn a_fit_of_each_mcats_baseline_is_about_fastest_where_the_paper_says() {
    for baseline in &mcats::BASELINES {
        let stated = match baseline.course {
            Course::ThrashesBeyond(threads) => threads,
            Course::Scales => 16,
            Course::Thrashes | Course::Turns => continue,
        };
        let is_near = |cause: &Cause| {
            let workload = workload(&baseline.workload(*cause));
            let times = mcats::THREADS.map(|threads| nanos(&mcats::testbed(), &workload, threads));
            times[stated / 2 - 1] <= 1.1 * times.into_iter().fold(f64::MAX, f64::min)
        };
        assert!(Cause::BOTH.iter().any(is_near), "{}", baseline.name);
    }
}
