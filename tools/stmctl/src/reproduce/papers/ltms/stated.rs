//! The points of the dissertation's plots. `stated.csv` has those of its four rules.

use anyhow::Result;
use serde::Deserialize;
use stmsim::testbeds::ltms::{Baseline, THREADS};

use super::Quantity;
use crate::formats::rows;
use crate::formats::study::{Point, Source};
use crate::reproduce::lab::BASELINE;

#[derive(Deserialize)]
struct Row {
    program: String,
    rule: String,
    threads: usize,
    seconds: f64,
    aborts: f64,
}

impl Row {
    fn value(&self, quantity: Quantity) -> f64 {
        if quantity == Quantity::Time { self.seconds } else { self.aborts }
    }
}

/// Those of one program.
pub struct Stated(Vec<Row>);

impl Stated {
    pub fn of(baseline: &Baseline) -> Result<Stated> {
        let mut all = rows::read::<Row>(include_str!("stated.csv"))?;
        all.retain(|row| row.program == baseline.program);
        all.extend((0..THREADS.len()).map(|point| Row {
            program: baseline.program.to_owned(),
            rule: BASELINE.to_owned(),
            threads: THREADS[point],
            seconds: baseline.seconds[point],
            aborts: baseline.aborts[point],
        }));
        Ok(Stated(all))
    }

    pub fn value(&self, quantity: Quantity, rule: &str, threads: usize) -> f64 {
        let row = self.0.iter().find(|row| row.rule == rule && row.threads == threads);
        row.expect("it plots every rule at every thread count").value(quantity)
    }

    pub fn lone_seconds(&self) -> f64 {
        self.value(Quantity::Time, BASELINE, 1)
    }

    /// A rule's value over the baseline's.
    pub fn ratio(&self, quantity: Quantity, rule: &str, threads: usize) -> f64 {
        self.value(quantity, rule, threads) / self.value(quantity, BASELINE, threads)
    }

    /// From two threads up. There are none for a scheduler that it did not run.
    pub fn points(&self, quantity: Quantity, rule: &str) -> Vec<Point> {
        let rows = self.0.iter().filter(|row| row.rule == rule && row.threads > 1);
        rows.map(|row| Point::new(row.threads as f64, row.value(quantity), Source::Paper)).collect()
    }
}
