//! The claims of the dissertation's chapter 5, and the same questions for our default.

use super::Quantity::{self, Aborts, Time};
use super::{
    CONTROL, DEFAULT, Fitted, LATENCY_CHUNKS, LATENCY_SEQUENTIAL, RULES, STRICT_DEFAULT,
    THRESHOLD_CHUNKS, THRESHOLD_SEQUENTIAL,
};
use crate::formats::study::Claim;
use crate::reproduce::grid::TIME;
use crate::reproduce::interval::Interval;
use crate::reproduce::judge::{Statement, change, explained, span, times};
use crate::reproduce::lab::BASELINE;

/// Each program's greatest fall from TinySTM: the rule and the thread count that gave it.
const BEST: [(Quantity, &str, &str, usize); 10] = [
    (Time, "intruder", LATENCY_SEQUENTIAL, 512),
    (Time, "kmeans", THRESHOLD_SEQUENTIAL, 8),
    (Time, "labyrinth", LATENCY_SEQUENTIAL, 512),
    (Time, "vacation", LATENCY_SEQUENTIAL, 512),
    (Time, "yada", LATENCY_CHUNKS, 512),
    (Aborts, "intruder", LATENCY_SEQUENTIAL, 512),
    (Aborts, "kmeans", THRESHOLD_SEQUENTIAL, 512),
    (Aborts, "labyrinth", LATENCY_CHUNKS, 512),
    (Aborts, "vacation", LATENCY_CHUNKS, 512),
    (Aborts, "yada", LATENCY_SEQUENTIAL, 512),
];

/// A smaller difference is not counted as one.
const CLEARLY_LESS: f64 = 0.95;
const NO_SLOWER: f64 = 1.1;

impl Quantity {
    fn name(self) -> &'static str {
        if self == Time { "Time" } else { "Aborts" }
    }

    /// A baseline that is off by a greater factor is not the dissertation's.
    fn tolerance(self) -> f64 {
        if self == Time { 1.5 } else { 10.0 }
    }
}

pub fn all(fits: &[Fitted]) -> Vec<Claim> {
    let mut claims = Vec::new();
    for quantity in [Time, Aborts] {
        claims.push(mostly_less(fits, quantity, &RULES, "under the four rules"));
        for (_, program, rule, threads) in BEST.into_iter().filter(|best| best.0 == quantity) {
            let fit = fits.iter().filter(|fit| fit.grid.subject == program);
            claims.extend(fit.map(|fit| like_for_like(fit, quantity, rule, threads)));
        }
    }
    claims.push(latency_wins_on_yada(fits));
    claims.push(mostly_less(fits, Time, &[DEFAULT], "under our default ltms"));
    claims.push(default_against_control(fits));
    claims
}

fn like_for_like(fit: &Fitted, quantity: Quantity, rule: &str, threads: usize) -> Claim {
    let (grid, stated) = (&fit.grid, fit.stated.ratio(quantity, rule, threads));
    let claim = format!("{} of {}: {rule}", quantity.name(), grid.case(threads));
    let statement = Statement(&claim, &change(stated));
    let misfit = fit.misfit(quantity, threads);
    if misfit.max(1.0 / misfit) > quantity.tolerance() {
        return statement
            .untested(format!("Our baseline has {} the dissertation's.", times(misfit)));
    }
    let ratio = |of| grid.ratio(quantity.measure(), (of, threads), (BASELINE, threads));
    explained(statement.on_fall(stated, ratio(rule)), || {
        let moves = grid.value(|run| run.figure("migrations") + 1.0, rule, threads).mean - 1.0;
        let aborts = grid.value(Aborts.measure(), rule, threads).mean;
        let theirs = fit.stated.value(Aborts, rule, threads) / fit.commits;
        let timed = format!(
            "Queues alone give {}, and the rule's moves number {moves:.0}. It leaves {aborts:.2} \
             aborts for each commit, against the dissertation's {theirs:.2}.",
            change(ratio(CONTROL).mean)
        );
        match quantity {
            Time => timed,
            Aborts => format!("{timed} Our baseline starts from {} its aborts.", times(misfit)),
        }
    })
}

fn named(cases: Vec<(String, Interval)>, rule: &str) -> Vec<(String, Interval)> {
    cases.into_iter().map(|(name, ratio)| (format!("{name} ({rule})"), ratio)).collect()
}

fn mostly_less(fits: &[Fitted], quantity: Quantity, rules: &[&str], under: &str) -> Claim {
    let mut cases = Vec::new();
    for (fit, rule) in fits.iter().flat_map(|fit| rules.iter().map(move |rule| (fit, *rule))) {
        cases.extend(named(fit.grid.ratios(quantity.measure(), rule, BASELINE), rule));
    }
    let claim = format!("{}: below the baseline in most scenarios, {under}", quantity.name());
    let statement = Statement(&claim, "most, which we take as half, by 5% or more");
    statement.on_each(cases, 0.5, |ratio| ratio.is_at_most(CLEARLY_LESS), change)
}

fn latency_wins_on_yada(fits: &[Fitted]) -> Claim {
    let duels = [(LATENCY_SEQUENTIAL, THRESHOLD_SEQUENTIAL), (LATENCY_CHUNKS, THRESHOLD_CHUNKS)];
    let yada = fits.iter().find(|fit| fit.grid.subject == "yada").expect("it has a baseline");
    let cases = duels.iter().flat_map(|(a, b)| named(yada.grid.ratios(TIME, a, b), a)).collect();
    let claim = "On yada the latency rule takes less time than the threshold rule";
    let statement = Statement(claim, "at 17 of its 18 points");
    explained(statement.on_each(cases, 17.0 / 18.0, |ratio| ratio.is_at_most(1.0), change), || {
        format!(
            "The threshold rule ends on fewer cores, which costs our fit of yada nothing: on 8 cores \
             of one node, queues alone take {} one thread's time. The dissertation's latency rule \
             takes {} there, which its baseline does not reveal.",
            times(yada.grid.value(TIME, CONTROL, 8).mean),
            times(yada.stated.value(Time, LATENCY_SEQUENTIAL, 8) / yada.stated.lone_seconds())
        )
    })
}

fn default_against_control(fits: &[Fitted]) -> Claim {
    let over_control = |sched| {
        let case =
            |fit: &Fitted| (fit.grid.case(512), fit.grid.ratio(TIME, (sched, 512), (CONTROL, 512)));
        Vec::from_iter(fits.iter().map(case))
    };
    let claim = "With more threads than cores, our default ltms is no slower than queues alone";
    let statement = Statement(claim, "not its claim; we allow +10%");
    let is_no_slower = |ratio: Interval| ratio.is_at_most(NO_SLOWER);
    explained(statement.on_each(over_control(DEFAULT), 1.0, is_no_slower, change), || {
        format!(
            "A guest shares a core with its queue's thread, so either may be preempted with a lock \
             held. Without guests the change is {}.",
            span(over_control(STRICT_DEFAULT).iter().map(|(_, ratio)| ratio.mean), change)
        )
    })
}
