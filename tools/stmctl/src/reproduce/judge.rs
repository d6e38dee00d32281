//! The rules by which a claim gets its verdict. They are the same for every paper.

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
    pub holds: bool,
    pub sources: Vec<Source>,
}

/// A claim about `needed` of the cases: 1 is all of them. It holds in part on half as many.
pub fn on_cases(claim: &str, stated: &str, ours: String, needed: f64, cases: &[Case]) -> Claim {
    let failed = Vec::from_iter(cases.iter().filter(|case| !case.holds).map(|case| &*case.name));
    let passed = cases.len() - failed.len();
    let verdict = match passed as f64 / (needed * cases.len() as f64) {
        _ if cases.is_empty() => Verdict::Untested,
        1.0.. => Verdict::Holds,
        0.5.. => Verdict::HoldsInPart,
        _ => Verdict::Fails,
    };
    let mut reason = format!("True in {passed} of {} cases", cases.len());
    if !failed.is_empty() {
        reason += &format!("; not for {}", failed[..failed.len().min(NAMED)].join("; "));
    }
    if failed.len() > NAMED {
        reason += &format!("; and {} more", failed.len() - NAMED);
    }
    let (ours, reason) = match verdict {
        Verdict::Untested => ("-".to_owned(), "No run is such a case".to_owned()),
        _ => (ours, reason),
    };
    let sources = distinct(cases.iter().flat_map(|case| case.sources.iter().copied()));
    Claim {
        claim: claim.into(),
        stated: stated.into(),
        ours,
        sources,
        verdict,
        reason: reason + ".",
    }
}

/// A claim that something falls by this fraction: -0.96 is a fall of 96%. Falls are compared as
/// factors, since one of 97% leaves 300 times as much as one of 99.99%.
pub fn on_change(claim: &str, stated: f64, ours: Option<(f64, Source)>) -> Claim {
    let factor = |fraction: f64| 1.0 / (1.0 + fraction).max(1e-9);
    let (verdict, reason) = match ours.map(|(fraction, _)| factor(fraction)) {
        None => (Verdict::Untested, "Its runs failed.".to_owned()),
        Some(..=1.0) => (Verdict::Fails, "Ours does not fall.".to_owned()),
        Some(ours) => {
            let verdict = match ours.ln() / factor(stated).ln() {
                NEARLY.. => Verdict::Holds,
                PARTLY.. => Verdict::HoldsInPart,
                _ => Verdict::Fails,
            };
            (
                verdict,
                format!("Ours falls by a factor of {ours:.1}, against {:.1}.", factor(stated)),
            )
        }
    };
    Claim {
        claim: claim.into(),
        stated: change(stated),
        ours: ours.map_or("-".to_owned(), |(fraction, _)| change(fraction)),
        sources: Vec::from_iter(ours.map(|(_, source)| source)),
        verdict,
        reason,
    }
}

/// With more digits where nearly nothing is left.
pub fn change(fraction: f64) -> String {
    format!("{:+.*}%", if fraction < -0.99 { 2 } else { 0 }, 100.0 * fraction)
}

pub fn percent(fraction: f64) -> String {
    format!("{:.1}%", 100.0 * fraction)
}

pub fn times(ratio: f64) -> String {
    format!("{ratio:.2}×")
}

/// The least and the greatest.
pub fn span(values: impl IntoIterator<Item = f64>, show: fn(f64) -> String) -> String {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    distinct([values.first(), values.last()].into_iter().flatten().map(|value| show(*value)))
        .join(" to ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_is_judged_as_a_factor() {
        let verdict = |ours: f64| on_change("", -0.8, Some((ours, Source::Real))).verdict;
        let expected = [Verdict::Holds, Verdict::HoldsInPart, Verdict::Fails, Verdict::Fails];
        assert_eq!([-0.75, -0.5, -0.2, 0.9].map(verdict), expected);
        assert_eq!(
            on_change("", -0.9999, Some((-0.97, Source::Real))).verdict,
            Verdict::HoldsInPart
        );
        assert_eq!(on_change("", -0.8, None).verdict, Verdict::Untested);
    }

    #[test]
    fn a_general_claim_is_judged_by_its_cases_and_names_the_exceptions() {
        let judge = |needed, holding: usize, all: usize| {
            let case = |n| Case { name: format!("case {n}"), holds: n < holding, sources: vec![] };
            on_cases("", "", String::new(), needed, &Vec::from_iter((0..all).map(case)))
        };
        assert_eq!(judge(1.0, 4, 4).verdict, Verdict::Holds);
        assert_eq!(judge(0.5, 2, 4).verdict, Verdict::Holds);
        assert_eq!(judge(1.0, 1, 4).verdict, Verdict::Fails);
        assert_eq!(judge(1.0, 0, 0).verdict, Verdict::Untested);
        let partly = judge(1.0, 3, 4);
        assert_eq!(partly.verdict, Verdict::HoldsInPart);
        assert_eq!(partly.reason, "True in 3 of 4 cases; not for case 3.");
    }
}
