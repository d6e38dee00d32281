//! The rules by which a claim gets its verdict. They are the same for every paper.

use super::interval::Interval;
use crate::formats::study::{Claim, Source, Verdict};
use crate::statistics::distinct;

/// A stated fall is met by this share of its factor's logarithm, and met in part by this.
const NEARLY: f64 = 0.8;
const PARTLY: f64 = 0.25;

/// The most exceptions that a reason names.
const NAMED: usize = 3;

/// One test of a claim.
pub struct Case {
    pub name: String,
    /// `None` if its interval spans the threshold.
    pub holds: Option<bool>,
}

/// A claim, and the paper's figure for it.
#[derive(Clone, Copy)]
pub struct Statement<'a>(pub &'a str, pub &'a str);

impl Statement<'_> {
    fn judged(self, verdict: Verdict, ours: String, reason: String) -> Claim {
        let sources = Vec::from_iter((verdict != Verdict::Untested).then_some(Source::Simulated));
        let (claim, stated) = (self.0.to_owned(), self.1.to_owned());
        Claim { claim, stated, ours, sources, verdict, reason, cause: String::new() }
    }

    pub fn untested(self, reason: String) -> Claim {
        self.judged(Verdict::Untested, "-".to_owned(), reason)
    }

    pub fn inconclusive(self, ours: String, reason: &str) -> Claim {
        self.judged(Verdict::Inconclusive, ours, reason.to_owned())
    }

    /// It must be true in this share of the cases: 1 is all of them.
    pub fn on_cases(self, ours: String, needed: f64, cases: &[Case]) -> Claim {
        if cases.is_empty() {
            return self.untested("No run is such a case.".to_owned());
        }
        let with =
            |holds| Vec::from_iter(cases.iter().filter(|c| c.holds == holds).map(|c| &*c.name));
        let [passed, failed, open] = [Some(true), Some(false), None].map(with);
        let is_enough = |count: usize| count as f64 >= needed * cases.len() as f64 - 1e-9;
        let verdict = match (is_enough(passed.len()), is_enough(passed.len() + open.len())) {
            (true, _) => Verdict::Holds,
            (false, true) => Verdict::Inconclusive,
            (false, false) => Verdict::Fails,
        };
        let mut reason = format!("True in {} of {} cases.", passed.len(), cases.len());
        for (label, names) in [("False", failed), ("Too close to tell", open)] {
            if !names.is_empty() {
                let more = if names.len() > NAMED { "; …" } else { "." };
                let some = names[..names.len().min(NAMED)].join("; ");
                reason += &format!(" {label} in {}: {some}{more}", names.len());
            }
        }
        self.judged(verdict, ours, reason)
    }

    /// The same for named figures, each of which passes a test or not.
    pub fn on_each(
        self,
        figures: Vec<(String, Interval)>,
        needed: f64,
        test: impl Fn(Interval) -> Option<bool>,
        show: impl Fn(f64) -> String,
    ) -> Claim {
        let ours = span(figures.iter().map(|(_, figure)| figure.mean), &show);
        let case = |(name, figure): (String, Interval)| Case {
            name: format!("{name}, {}", show(figure.mean)),
            holds: test(figure),
        };
        self.on_cases(ours, needed, &Vec::from_iter(figures.into_iter().map(case)))
    }

    /// Something falls to this share of what it was. Falls are compared as factors, since one of
    /// 97% leaves 300 times as much as one of 99.99%.
    pub fn on_fall(self, stated: f64, ours: Interval) -> Claim {
        let verdict = |left: f64| match left.ln() / stated.ln() {
            NEARLY.. => Verdict::Holds,
            PARTLY.. => Verdict::HoldsInPart,
            _ => Verdict::Fails,
        };
        let [best, worst] = [ours.low, ours.high].map(verdict);
        let bars = [NEARLY, PARTLY].map(|share| change(stated.powf(share)));
        let reason = format!("It holds from {}, and in part from {}.", bars[0], bars[1]);
        self.judged(
            if best == worst { best } else { Verdict::Inconclusive },
            ours.show(change),
            reason,
        )
    }
}

/// Joins the same claims, as judged with two values of something that the paper leaves out.
pub fn either_way(labels: [&str; 2], [first, second]: [Vec<Claim>; 2]) -> Vec<Claim> {
    let both = |a: &str, b: &str, between: &str| match a == b {
        true => a.to_owned(),
        false => format!("{}: {a}{between}{}: {b}", labels[0], labels[1]),
    };
    let join = |(a, b): (Claim, Claim)| {
        let (ours, reason) = (both(&a.ours, &b.ours, ". "), both(&a.reason, &b.reason, " "));
        // One cause is enough, and the first stands in if the second has none.
        let cause = match [&a.cause, &b.cause].iter().rposition(|cause| !cause.is_empty()) {
            Some(0) => format!("{}: {}", labels[0], a.cause),
            Some(_) => format!("{}: {}", labels[1], b.cause),
            None => String::new(),
        };
        let b = Claim { cause, ..b };
        if a.verdict == b.verdict {
            return Claim { ours, reason, ..b };
        }
        let reason = format!("{}. {reason}", both(a.verdict.name(), b.verdict.name(), ". "));
        Claim {
            ours,
            reason,
            verdict: Verdict::Inconclusive,
            sources: vec![Source::Simulated],
            ..b
        }
    };
    first.into_iter().zip(second).map(join).collect()
}

/// Adds what further runs show, if the claim does not hold.
pub fn explained(claim: Claim, cause: impl FnOnce() -> String) -> Claim {
    match claim.verdict {
        Verdict::Holds | Verdict::Untested => claim,
        _ => Claim { cause: cause(), ..claim },
    }
}

/// A ratio as a change, with more digits where nearly nothing is left.
pub fn change(ratio: f64) -> String {
    format!("{:+.*}%", if ratio < 0.01 { 2 } else { 0 }, 100.0 * (ratio - 1.0))
}

pub fn percent(fraction: f64) -> String {
    format!("{:.1}%", 100.0 * fraction)
}

pub fn times(ratio: f64) -> String {
    format!("{ratio:.2}×")
}

/// The least and the greatest.
pub fn span(values: impl IntoIterator<Item = f64>, show: impl Fn(f64) -> String) -> String {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    distinct([values.first(), values.last()].into_iter().flatten().map(|value| show(*value)))
        .join(" to ")
}

#[cfg(test)]
mod tests {
    use super::*;
    use Verdict::*;

    const CLAIM: Statement<'static> = Statement("", "");

    fn on(needed: f64, results: &[Option<bool>]) -> Claim {
        let case = |(n, holds): (usize, &_)| Case { name: format!("case {n}"), holds: *holds };
        let cases = Vec::from_iter(results.iter().enumerate().map(case));
        CLAIM.on_cases(String::new(), needed, &cases)
    }

    #[test]
    fn a_fall_is_judged_as_a_factor_at_both_ends_of_its_interval() {
        let verdict = |stated, left: [f64; 3]| CLAIM.on_fall(stated, Interval::of(left)).verdict;
        let sure = [0.25, 0.5, 0.8, 1.9].map(|left| verdict(0.2, [left, left, 1.01 * left]));
        assert_eq!(sure, [Holds, HoldsInPart, Fails, Fails]);
        assert_eq!(verdict(0.0001, [0.03; 3]), HoldsInPart);
        assert_eq!(verdict(0.2, [0.02, 1.2, 0.09]), Inconclusive);
    }

    #[test]
    fn a_general_claim_is_judged_by_its_cases_and_names_the_exceptions() {
        let (yes, no) = (Some(true), Some(false));
        assert_eq!(on(1.0, &[yes, yes]).verdict, Holds);
        assert_eq!(on(0.5, &[yes, no]).verdict, Holds);
        assert_eq!(on(0.5, &[yes, no, no]).verdict, Fails);
        assert_eq!(on(0.5, &[yes, no, None]).verdict, Inconclusive);
        assert_eq!(on(1.0, &[]).verdict, Untested);
        let reason = "True in 1 of 3 cases. False in 1: case 1. Too close to tell in 1: case 2.";
        assert_eq!(on(1.0, &[yes, no, None]).reason, reason);
    }

    #[test]
    fn a_verdict_that_hangs_on_an_omitted_parameter_is_inconclusive() {
        let judge = |holds: [bool; 2]| {
            either_way(["Small", "Large"], holds.map(|holds| vec![on(1.0, &[Some(holds)])]))
                .remove(0)
        };
        assert_eq!([[true; 2], [false; 2]].map(|holds| judge(holds).verdict), [Holds, Fails]);
        let split = judge([true, false]);
        assert_eq!(split.verdict, Inconclusive);
        assert!(split.reason.starts_with("Small: holds. Large: fails."), "{}", split.reason);
    }
}
