//! Medians, and ratios with their 95% intervals, from repeated measurements.

/// The share of the values that is set aside at each end. A run that the machine disturbed then
/// moves neither the estimate nor its interval, and far fewer runs are needed than for a median.
const TRIMMED: f64 = 0.2;

pub fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    let upper = *values.get(values.len() / 2)?;
    Some((values[(values.len() - 1) / 2] + upper) / 2.0)
}

/// The items in order of first appearance, without repeats.
pub fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut seen = Vec::new();
    for item in items {
        if !seen.contains(&item) {
            seen.push(item);
        }
    }
    seen
}

/// An estimate of a ratio. It is kept as a logarithm, so that 2 and 1/2 are equally far from 1.
#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    logarithm: f64,
    /// `None` if there was only one measurement.
    error: Option<Error>,
}

#[derive(Clone, Copy, Debug)]
struct Error {
    variance: f64,
    degrees_of_freedom: f64,
}

impl Estimate {
    /// The trimmed mean of the ratios, with Tukey and McLaughlin's error. There is none without
    /// ratios, or if one is 0 or infinite.
    pub fn of(ratios: impl IntoIterator<Item = f64>) -> Option<Estimate> {
        let mut logs: Vec<f64> = ratios.into_iter().map(f64::ln).collect();
        if logs.is_empty() || logs.iter().any(|log| !log.is_finite()) {
            return None;
        }
        logs.sort_by(f64::total_cmp);
        let cut = (TRIMMED * logs.len() as f64) as usize;
        let kept = &logs[cut..logs.len() - cut];
        let clamped = logs.iter().map(|log| log.clamp(kept[0], kept[kept.len() - 1]));
        let centre = clamped.clone().sum::<f64>() / logs.len() as f64;
        let squares: f64 = clamped.map(|log| (log - centre).powi(2)).sum();
        let count = kept.len() as f64;
        let error = (kept.len() > 1).then(|| Error {
            variance: squares / (count * (count - 1.0)),
            degrees_of_freedom: count - 1.0,
        });
        Some(Estimate { logarithm: kept.iter().sum::<f64>() / count, error })
    }

    /// The geometric mean of independent estimates, with Welch and Satterthwaite's error.
    pub fn geometric_mean(parts: &[Estimate]) -> Option<Estimate> {
        let count = parts.len() as f64;
        let errors: Option<Vec<Error>> = parts.iter().map(|part| part.error).collect();
        let error = errors.map(|errors| {
            let sum: f64 = errors.iter().map(|error| error.variance).sum();
            let weight = |error: &Error| error.variance.powi(2) / error.degrees_of_freedom;
            let degrees = sum.powi(2) / errors.iter().map(weight).sum::<f64>();
            Error { variance: sum / count.powi(2), degrees_of_freedom: degrees.max(1.0) }
        });
        let logarithm = parts.iter().map(|part| part.logarithm).sum::<f64>() / count;
        (!parts.is_empty()).then_some(Estimate { logarithm, error })
    }

    pub fn ratio(&self) -> f64 {
        self.logarithm.exp()
    }

    /// The interval runs from the ratio divided by one plus this, to the ratio multiplied by it.
    pub fn margin(&self) -> Option<f64> {
        let Error { variance, degrees_of_freedom } = self.error?;
        Some((student_quantile(degrees_of_freedom) * variance.sqrt()).exp_m1())
    }

    pub fn interval(&self) -> Option<[f64; 2]> {
        self.margin().map(|margin| [self.ratio() / (1.0 + margin), self.ratio() * (1.0 + margin)])
    }

    /// Whether the interval leaves out 1.
    pub fn is_significant(&self) -> bool {
        self.margin().is_some_and(|margin| margin.ln_1p() < self.logarithm.abs())
    }
}

/// `1.25x ±2.1%`, with a `~` in front if the difference is not significant.
impl std::fmt::Display for Estimate {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Some(margin) = self.margin() else { return write!(out, "{:.2}x", self.ratio()) };
        let mark = if self.is_significant() { "" } else { "~" };
        let decimals = usize::from(margin < 0.0995);
        write!(out, "{mark}{:.2}x ±{:.decimals$}%", self.ratio(), 100.0 * margin)
    }
}

/// The 97.5th percentile of Student's distribution, to three digits.
fn student_quantile(degrees_of_freedom: f64) -> f64 {
    /// Fisher's expansion in the inverse of the degrees, from the highest power down.
    const SERIES: [f64; 5] = [1.5895, 2.5558, 2.8225, 2.3723, 1.96];
    match degrees_of_freedom {
        ..2.0 => 12.706,
        ..3.0 => 4.303,
        _ => SERIES.iter().fold(0.0, |sum, term| sum / degrees_of_freedom + term),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_match_the_tables() {
        for (degrees, expected) in [(1.0, 12.706), (3.0, 3.182), (10.0, 2.228), (1e3, 1.962)] {
            assert!((student_quantile(degrees) - expected).abs() < 0.005, "{degrees}");
        }
    }

    #[test]
    fn a_disturbed_run_changes_nothing() {
        let text = |last| Estimate::of([1.19, 1.2, 1.2, 1.21, 1.2, last]).unwrap().to_string();
        assert_eq!(text(1.21), "1.20x ±0.9%");
        assert_eq!(text(9.0), text(1.21));
    }

    #[test]
    fn what_could_be_chance_is_marked() {
        assert_eq!(Estimate::of([0.9, 1.0, 1.2]).unwrap().to_string(), "~1.03x ±44%");
        assert_eq!(Estimate::of([1.5]).unwrap().to_string(), "1.50x");
        assert!(Estimate::of([1.5, 0.0]).is_none());
    }

    /// Runs vary by 5%, and one in ten is half as slow again.
    #[test]
    fn intervals_hold_the_truth_19_times_in_20() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut time = || {
            let noise = (0..12).map(|_| random.f64()).sum::<f64>() - 6.0;
            (1.0 + 0.05 * noise) * if random.f64() < 0.1 { 1.5 } else { 1.0 }
        };
        for (rounds, workloads) in [(5, 1), (10, 1), (40, 1), (10, 7)] {
            let mut estimate = || Estimate::of((0..rounds).map(|_| time() / time())).unwrap();
            let mut mean =
                || Estimate::geometric_mean(&Vec::from_iter((0..workloads).map(|_| estimate())));
            let alarms = (0..2000).filter(|_| mean().unwrap().is_significant()).count();
            assert!((40..150).contains(&alarms), "{rounds} rounds of {workloads}: {alarms}");
        }
    }
}
