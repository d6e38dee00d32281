//! Scenes about the admission limit, in worlds whose best limit is known.

use super::stage::{Script, Stage};
use crate::log::Change;

const THREADS: usize = 16;
const USEFUL: f64 = 100_000.0;

/// What a transaction costs among k threads, as multiples of [`USEFUL`].
struct Cost {
    useful: f64,
    aborts: f64,
    aborted_run: f64,
}

/// Runs the admitted threads for this many commits, and returns each limit with its share of them.
fn limits(setting: &str, commits: usize, cost: impl Fn(f64) -> Cost) -> Vec<(usize, f64)> {
    run(&mut Stage::flat(setting, THREADS, THREADS), commits, cost)
}

fn run(stage: &mut Stage, commits: usize, cost: impl Fn(f64) -> Cost) -> Vec<(usize, f64)> {
    let mut history: Vec<(usize, f64)> = Vec::new();
    let (mut owed_aborts, mut done) = (0.0, 0);
    let mut script = Script { length: 0, ..Script::writing(0x100) };
    while done < commits {
        let admitted = stage.admitted();
        let Cost { useful, aborts, aborted_run } = cost(admitted as f64);
        if history.last().is_none_or(|(limit, _)| *limit != admitted) {
            history.push((admitted, 0.0));
        }
        history.last_mut().unwrap().1 += admitted as f64 / commits as f64;
        // The threads run side by side, so each starts the round at the same time.
        let (round, aborts) = (stage.now, libm::floor(owed_aborts + aborts));
        owed_aborts += cost(admitted as f64).aborts - aborts;
        for thread in 0..admitted {
            stage.machine.running = (0..admitted).collect();
            stage.now = round;
            script.length = (aborted_run * USEFUL) as u64;
            stage.lose(thread, &script, (thread + 1) % admitted, aborts as usize);
            script.length = (useful * USEFUL) as u64;
            stage.win(thread, &script);
        }
        done += admitted;
    }
    history
}

fn check(history: &[(usize, f64)], holds: bool) -> Result<(), String> {
    if holds { Ok(()) } else { Err(format!("limits {history:.2?}")) }
}

fn sequence(history: &[(usize, f64)]) -> Vec<usize> {
    history.iter().map(|(limit, _)| *limit).collect()
}

/// The share of commits made under a limit in this range.
fn share(history: &[(usize, f64)], range: core::ops::RangeInclusive<usize>) -> f64 {
    history.iter().filter(|(limit, _)| range.contains(limit)).map(|(_, share)| share).sum()
}

fn steps_by_one(limits: &[usize]) -> bool {
    limits.windows(2).all(|pair| pair[0].abs_diff(pair[1]) == 1)
}

/// Nothing aborts, but transactions slow each other down, so that 5 threads are fastest.
fn congestion(k: f64) -> Cost {
    Cost { useful: 1.0 + (k / 5.0).powi(2), aborts: 0.0, aborted_run: 0.0 }
}

/// Nothing aborts with up to 7 threads, and much does with more. No formula here has that shape.
fn cliff(k: f64) -> Cost {
    Cost { useful: 1.0, aborts: if k <= 7.0 { 0.0 } else { 3.0 + k / 4.0 }, aborted_run: 2.0 }
}

pub fn steps_by_one_down_to_the_peak(setting: &str) -> Result<(), String> {
    let history = limits(setting, 8_000, congestion);
    let limits = sequence(&history);
    check(&history, limits[0] == THREADS && steps_by_one(&limits) && share(&history, 4..=6) > 0.7)
}

pub fn doubles_and_then_steps_by_one(setting: &str) -> Result<(), String> {
    let history = limits(setting, 16_000, congestion);
    let limits = sequence(&history);
    let holds = limits.starts_with(&[2, 4, 8, 4]) && steps_by_one(&limits[3..]);
    check(&history, holds && limits.contains(&5))
}

/// Pairs conflict with probability 0.22, and an aborted run costs a tenth of a useful one. Then
/// k / (1 + 0.1 p / (1 − p)), with p from equation 17, peaks at 9.
pub fn jumps_to_the_chains_optimum(setting: &str) -> Result<(), String> {
    let cost =
        |k: f64| Cost { useful: 1.0, aborts: libm::pow(0.78, 1.0 - k) - 1.0, aborted_run: 0.1 };
    let history = limits(setting, 6_000, cost);
    // It makes sure once that fewer are no faster.
    check(&history, sequence(&history) == [THREADS, 9, 6, 9] && share(&history, 9..=9) > 0.8)
}

/// With waste = exp(0.2 (k − 1)) − 1 the best k is 5, however few and long the aborted runs are.
pub fn jumps_to_the_formulas_optimum_and_stays(setting: &str) -> Result<(), String> {
    let cost =
        |k: f64| Cost { useful: 1.0, aborts: (0.2 * (k - 1.0)).exp_m1() / 4.0, aborted_run: 4.0 };
    let history = limits(setting, 4_000, cost);
    check(&history, sequence(&history) == [THREADS, 5] && history[0].1 < 0.1)
}

/// Whether it tries other limits now and then, and mostly stays just below the cliff.
fn has_learnt_the_cliff(history: &[(usize, f64)]) -> bool {
    history.len() > 8 && share(history, 5..=7) > 0.6
}

pub fn sweeps_and_then_learns_a_cliff(setting: &str) -> Result<(), String> {
    let history = limits(setting, 12_000, cliff);
    // Each step of the sweep is one window of 200 commits.
    let sweeps = sequence(&history).starts_with(&[16, 8, 4, 2])
        && history[..4].iter().all(|(_, share)| (180.0..280.0).contains(&(share * 12_000.0)));
    check(&history, sweeps && has_learnt_the_cliff(&history))
}

/// The formula's first answer here is 5: f is ln 15 with 16 threads, and the peak is at 15 / f.
pub fn starts_from_the_formula_and_then_learns_a_cliff(setting: &str) -> Result<(), String> {
    let history = limits(setting, 12_000, cliff);
    let jumps = matches!(sequence(&history)[..], [16, 4..=7, ..]);
    check(&history, jumps && has_learnt_the_cliff(&history))
}

/// Little is lost to aborts, but company makes a transaction this many times slower.
fn crowding(factor: f64) -> impl Fn(f64) -> Cost {
    move |k| Cost {
        useful: if k == 1.0 { 0.01 } else { 0.01 * factor },
        aborts: if k == 1.0 { 0.0 } else { 0.125 },
        aborted_run: 0.0,
    }
}

#[test]
fn mcats_holds_no_thread_back_without_conflicts() {
    let peaceful = |k| Cost { aborts: 0.0, ..crowding(3.0)(k) };
    assert_eq!(sequence(&run(&mut Stage::flat("mcats", 2, 2), 100_000, peaceful)), [2]);
}

#[test]
fn mcats_finds_out_what_running_alone_is_worth_and_notices_when_that_changes() {
    let mut stage = Stage::flat("mcats", 2, 2);
    assert!(share(&run(&mut stage, 100_000, crowding(3.0)), 1..=1) > 0.95);
    run(&mut stage, 70_000, crowding(1.0));
    assert!(share(&run(&mut stage, 200_000, crowding(1.0)), 2..=2) > 0.98);
}

#[test]
fn mcats_logs_each_change_with_what_it_expected_and_what_it_got() {
    let mut stage = Stage::flat("mcats", 2, 2);
    run(&mut stage, 10_000, crowding(4.0));
    let log = stage.scheduler.log();
    let Change::Limit { limit, before, predicted, measured, .. } = log.entries[0].change else {
        panic!("{log:?}")
    };
    // The chain alone expects one thread to do half of the work of two.
    let in_thousands =
        [before, predicted, measured].map(|rate| libm::round(rate.unwrap() / 1e4) * 10.0);
    assert_eq!((limit, in_thousands), (Some(1), [500.0, 250.0, 1000.0]));
    assert_eq!((log.entries[0].reason, log.curve.len()), ("a trial of running alone", 2));
    assert!(log.forecasts.iter().all(|seen| (seen.predicted / seen.measured - 1.0).abs() < 0.05));
}

/// The mean error of the forecasts, where pairs of these threads take turns on two cores, and stand
/// still for `pause` after each turn.
fn prediction_error(threads: usize, pause: u64) -> f64 {
    let mut stage = Stage::flat("mcats:limit=64,window=5000", 2, threads);
    let script = Script::writing(0x100);
    for pair in (0..threads / 2).cycle().take(400) {
        for _ in 0..if pause == 0 { 150 } else { 1000 } {
            let round = stage.now;
            for thread in [2 * pair, 2 * pair + 1] {
                stage.now = round;
                stage.win(thread, &script);
            }
        }
        stage.now += pause;
    }
    let forecasts = stage.scheduler.log().forecasts;
    assert!(forecasts.len() > 10);
    let errors = forecasts.iter().map(|seen| (seen.predicted / seen.measured - 1.0).abs());
    errors.sum::<f64>() / forecasts.len() as f64
}

#[test]
fn mcats_predicts_threads_that_share_cores_or_stand_still() {
    let errors = [prediction_error(8, 0), prediction_error(2, 800_000)];
    assert!(errors.iter().all(|&error| error < 0.1), "{errors:?}");
}

/// Two threads commit twice as fast as one, but for three quarters of the time they only abort.
#[test]
fn mcats_takes_no_storm_of_aborts_for_a_pause() {
    let (mut stage, script) = (Stage::flat("mcats", 2, 2), Script::writing(0x100));
    let (mut alone, mut in_company) = (0, 0);
    while alone + in_company < 300_000 {
        let (round, admitted) = (stage.now, stage.admitted());
        *if admitted == 1 { &mut alone } else { &mut in_company } += 1;
        for thread in 0..admitted {
            stage.now = round;
            if admitted == 2 && in_company % 2500 == 0 {
                stage.lose(thread, &script, 1 - thread, 7500);
            }
            stage.win(thread, &script);
        }
    }
    assert!(alone > 3 * in_company, "{alone} rounds alone, and {in_company} in company");
}

#[test]
fn mcats_holds_a_limit_above_the_cores() {
    let mut stage = Stage::flat("mcats:limit=8", 2, 12);
    run(&mut stage, 20_000, crowding(1.0));
    assert_eq!(stage.machine.decided.borrow().limits, [8]);
}
