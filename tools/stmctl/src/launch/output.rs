//! What a program's output says about its run.

use regex_lite::Regex;

use crate::formats::results::Metric;
use crate::statistics::distinct;

/// A figure of the user's choice.
#[derive(clap::Args, Default)]
#[group(skip)]
pub struct Wanted {
    /// Compare the number that this expression's first group matches last in the output
    #[arg(long, value_name = "REGEX", requires = "better")]
    metric: Option<Regex>,
    /// Which way the metric is better
    #[arg(long, value_name = "DIRECTION", requires = "metric")]
    better: Option<Metric>,
}

impl Wanted {
    /// What a run is judged by, and its value unless that is its time.
    pub fn find(&self, stdout: &str, stderr: &str) -> Result<(Metric, Option<f64>), String> {
        let (Some(pattern), Some(direction)) = (&self.metric, self.better) else {
            let rate = throughput(stdout);
            return Ok((rate.map_or(Metric::Time, |_| Metric::Throughput), rate));
        };
        let lines = stdout.lines().rev().chain(stderr.lines().rev());
        let found = lines.filter_map(|line| pattern.captures_iter(line).last()).next();
        let found = found.ok_or_else(|| format!("no line of the output matches {pattern}"))?;
        let text = found.get(1).map_or(&found[0], |group| group.as_str());
        let value = figure(text).ok_or_else(|| format!("the metric {text:?} is not a number"))?;
        Ok((direction, Some(value)))
    }
}

fn figure(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|value: &f64| value.is_finite() && *value >= 0.0)
}

/// The rate on the last line like `#txs : 92112 (921120.0 / s)`, as TinySTM's programs print it.
fn throughput(stdout: &str) -> Option<f64> {
    stdout.lines().rev().find_map(|line| {
        let rest = line.trim().strip_prefix("#txs")?.trim_start().strip_prefix(':')?;
        figure(rest.split_once('(')?.1.split_once('/')?.0)
    })
}

/// How STAMP's programs, and ours, introduce their time. A longer label comes before its prefix.
const TIME_LABELS: [&str; 4] = ["time taken for all is", "elapsed time", "learn time", "time"];

/// The seconds on the last `Time` line.
pub fn seconds(stdout: &str) -> Option<f64> {
    stdout.lines().rev().find_map(|line| {
        let line = line.trim().to_ascii_lowercase();
        let rest = TIME_LABELS.iter().find_map(|label| line.strip_prefix(label))?;
        let rest = rest.trim_start_matches([' ', '\t', '=', ':']).trim_end_matches('.');
        let number = rest.trim_end_matches(char::is_alphabetic);
        let scale = match &rest[number.len()..] {
            "" | "s" | "sec" | "secs" | "seconds" => 1.0,
            "ms" | "milliseconds" => 1e-3,
            "us" | "µs" | "microseconds" => 1e-6,
            _ => return None,
        };
        Some(figure(number)? * scale)
    })
}

/// The commits and aborts in the library's text reports. A process that calls `stm_exit` more than
/// once prints running totals, so the report with the most commits stands for the run.
pub fn counters(stderr: &str) -> Option<(u64, u64)> {
    let counters = reports(stderr).filter_map(|report| {
        let figure =
            |label| report.lines().find_map(|line| line.strip_prefix(label)?.trim().parse().ok());
        figure("  commits ").zip(figure("  aborts "))
    });
    counters.max()
}

/// Each text report, from its heading to its last indented line.
fn reports(stderr: &str) -> impl Iterator<Item = &str> {
    stderr.match_indices("ferrostm ").filter_map(|(start, _)| {
        let mut lines = stderr[start..].split_inclusive('\n');
        let heading = lines.next()?.len();
        let body: usize = lines.take_while(|line| line.starts_with("  ")).map(str::len).sum();
        (body > 0).then(|| &stderr[start..start + heading + body])
    })
}

/// The library's warnings, one to a line.
pub fn warnings(stderr: &str) -> String {
    distinct(stderr.lines().filter_map(|line| line.strip_prefix("ferrostm: "))).join("\n")
}

/// The last thing that a failed program said.
pub fn last_words(stdout: &str, stderr: &str) -> Option<String> {
    let own = reports(stderr).fold(stderr.to_owned(), |text, report| text.replace(report, ""));
    let last = stdout.lines().chain(own.lines()).map(str::trim).rfind(|line| !line.is_empty());
    last.map(str::to_owned)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_time_in_each_spelling() {
        for text in [
            "Time = 0.250000",
            "Time: 0.25 seconds\r\nChecking... done.",
            "Elapsed time    = 0.250000 seconds",
            "Adtree time = 9.0\nLearn time = 0.25",
            "Time taken for kernel 1 is  0.1 sec.\n\nTime taken for all is  0.250000 sec.\n",
            "Time = 7\ntime: 250ms",
            "Time: 2.5e-1 seconds",
        ] {
            assert_eq!(seconds(text), Some(0.25), "{text}");
        }
    }

    #[test]
    fn finds_the_rate_or_the_chosen_metric() {
        let text = "#read txs : 7 (70.0 / s)\n#txs      : 9 (90.5 / s)\np99 4 us, p99 1e3 us\n";
        assert_eq!(Wanted::default().find(text, ""), Ok((Metric::Throughput, Some(90.5))));
        let find = |pattern| {
            Wanted { metric: Regex::new(pattern).ok(), better: Some(Metric::Lower) }.find("", text)
        };
        assert_eq!(find(r"p99 (\S+)"), Ok((Metric::Lower, Some(1000.0))));
        assert_eq!(find("us$"), Err("the metric \"us\" is not a number".into()));
        assert_eq!(find("p50"), Err("no line of the output matches p50".into()));
    }

    #[test]
    fn ignores_other_lines() {
        for text in ["", "Timeout = 5", "Time = 3 cycles", "Time = -1", "Time = inf", "Time: 12:30"]
        {
            assert_eq!(seconds(text), None, "{text}");
        }
    }
}
