//! One program's results, by contender and thread count.

use std::collections::BTreeMap;

use super::interval::Interval;
use crate::formats::study::{Figure, Series, Shape, Source};

/// Fewer aborts for each commit count as this many, so that they have a ratio.
const FEWEST_ABORTS: f64 = 1e-4;

/// One run.
#[derive(Clone)]
pub struct Sample {
    /// For the same work, over the time of a lone thread with no scheduler.
    pub time: f64,
    /// For each commit.
    pub aborts: f64,
    /// The scheduler's own figures.
    pub report: Vec<(&'static str, f64)>,
}

/// Something about a run.
pub type Measure = fn(&Sample) -> f64;
pub const TIME: Measure = |run| run.time;
pub const ABORTS: Measure = |run| run.aborts.max(FEWEST_ABORTS);

impl Sample {
    /// One of the scheduler's figures, or 0.
    pub fn figure(&self, name: &str) -> f64 {
        self.report.iter().find(|(known, _)| *known == name).map_or(0.0, |(_, value)| *value)
    }
}

/// What a figure shows.
#[derive(Clone, Copy)]
pub struct Plot<'a> {
    pub group: &'a str,
    pub y_axis: &'a str,
    pub shape: Shape,
}

impl Plot<'_> {
    pub fn figure(self, title: &str, x_axis: &str, series: Vec<Series>) -> Figure {
        let [group, title, x_axis, y_axis] =
            [self.group, title, x_axis, self.y_axis].map(Into::into);
        Figure { group, title, shape: self.shape, x_axis, y_axis, series }
    }
}

#[derive(Clone)]
pub struct Grid {
    pub subject: String,
    source: Source,
    /// Each contender's runs at each thread count, in the order of the seeds.
    rows: Vec<(String, BTreeMap<usize, Vec<Sample>>)>,
}

impl Grid {
    pub fn new(subject: &str, source: Source) -> Grid {
        Grid { subject: subject.to_owned(), source, rows: Vec::new() }
    }

    pub fn add(&mut self, contender: &str, threads: usize, sample: Sample) {
        let row = self.rows.iter().position(|(name, _)| name == contender).unwrap_or_else(|| {
            self.rows.push((contender.to_owned(), BTreeMap::new()));
            self.rows.len() - 1
        });
        self.rows[row].1.entry(threads).or_default().push(sample);
    }

    fn row(&self, contender: &str) -> Option<&BTreeMap<usize, Vec<Sample>>> {
        self.rows.iter().find(|(name, _)| name == contender).map(|(_, row)| row)
    }

    pub fn threads(&self, contender: &str) -> Vec<usize> {
        self.row(contender).into_iter().flat_map(|row| row.keys().copied()).collect()
    }

    pub fn runs(&self, contender: &str, threads: usize) -> &[Sample] {
        self.row(contender).and_then(|row| row.get(&threads)).map_or(&[], |runs| runs)
    }

    pub fn value(&self, measure: Measure, contender: &str, threads: usize) -> Interval {
        Interval::of(self.runs(contender, threads).iter().map(measure))
    }

    /// One contender at a thread count over another, seed by seed.
    pub fn ratio(&self, measure: Measure, of: (&str, usize), to: (&str, usize)) -> Interval {
        let pairs = self.runs(of.0, of.1).iter().zip(self.runs(to.0, to.1));
        Interval::of(pairs.map(|(of, to)| measure(of) / measure(to)))
    }

    /// That ratio at each thread count above 1, with a name for the case.
    pub fn ratios(&self, measure: Measure, of: &str, to: &str) -> Vec<(String, Interval)> {
        let case =
            |threads| (self.case(threads), self.ratio(measure, (of, threads), (to, threads)));
        self.threads(of).into_iter().filter(|threads| *threads > 1).map(case).collect()
    }

    pub fn case(&self, threads: usize) -> String {
        format!("{} at {threads} threads", self.subject)
    }

    /// The thread count at which a contender is fastest.
    pub fn fastest(&self, contender: &str) -> usize {
        let time = |threads: &usize| self.value(TIME, contender, *threads).mean;
        self.threads(contender).into_iter().min_by(|a, b| time(a).total_cmp(&time(b))).unwrap_or(1)
    }

    pub fn figure(
        &self,
        plot: Plot<'_>,
        contenders: &[&str],
        value: impl Fn(&Sample) -> f64,
    ) -> Figure {
        let series = contenders.iter().map(|name| {
            let point = |threads| {
                Interval::of(self.runs(name, threads).iter().map(&value))
                    .point(threads, self.source)
            };
            let points = self.threads(name).into_iter().map(point).collect();
            Series { name: (*name).to_owned(), points }
        });
        plot.figure(&self.subject, "threads", series.collect())
    }
}
