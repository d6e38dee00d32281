//! Figures as people read them.

/// `part` over `whole`, or 0 if there is no whole.
pub fn ratio(part: f64, whole: f64) -> f64 {
    // An empty sum is -0.0, which would be printed with its sign.
    if whole > 0.0 && part > 0.0 { part / whole } else { 0.0 }
}

pub fn percent(share: f64) -> String {
    let decimals = usize::from(share > 0.0 && share < 0.0995);
    format!("{:.decimals$}%", 100.0 * share)
}

/// A whole number with its thousands marked.
pub fn count(value: u64) -> String {
    indicatif::HumanCount(value).to_string()
}

pub fn time(nanoseconds: f64) -> String {
    scaled(nanoseconds, [" ns", " µs", " ms", " s"])
}

/// A number in few characters, such as 1.5M.
pub fn short(value: f64) -> String {
    scaled(value, ["", "k", "M", "G"])
}

/// Three significant digits, in the largest unit that leaves a whole part.
fn scaled(value: f64, units: [&str; 4]) -> String {
    let step = (1..4).take_while(|step| value >= 0.9995 * 1e3_f64.powi(*step)).count();
    let value = value / 1e3_f64.powi(step as i32);
    let decimals = if value > 0.0 { (2.0 - value.log10().floor()).clamp(0.0, 9.0) } else { 0.0 };
    let digits = format!("{value:.*}", decimals as usize);
    let trimmed = digits.contains('.').then(|| digits.trim_end_matches('0').trim_end_matches('.'));
    format!("{}{}", trimmed.unwrap_or(&digits), units[step])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn three_digits_in_the_right_unit() {
        let times = [0.0, 20.0, 100.0, 999.7, 1234.0, 2.5e7, 7.2e12].map(time);
        assert_eq!(times, ["0 ns", "20 ns", "100 ns", "1 µs", "1.23 µs", "25 ms", "7200 s"]);
        assert_eq!([0.004, 1.5e6].map(short), ["0.004", "1.5M"]);
    }
}
