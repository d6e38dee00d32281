//! The results of `stmctl sim realtime`. `docs/simulator.md` documents them.

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use stmsim::realtime::{Figures, Preemption};

use super::rows;
use crate::files;

pub const FORMAT: &str = "ferrostm-realtime";
pub const VERSION: u32 = 1;

/// The experiment's file.
#[derive(Serialize, Deserialize)]
pub struct Saved {
    format: String,
    version: u32,
    simulated: bool,
    pub sets: u64,
    pub horizon: u64,
    pub seed: u64,
    pub points: Vec<Point>,
}

/// A line of the CSV form: one kind of preemption at one point.
#[derive(Serialize, Deserialize)]
struct Row {
    version: u32,
    cores: usize,
    contention: f64,
    preemption: Preemption,
    /// A cell may be empty, but the column must be there.
    #[serde(deserialize_with = "Option::deserialize")]
    most_aborts: Option<f64>,
    overhead: f64,
    missed: u64,
    sets: u64,
    horizon: u64,
    seed: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Point {
    pub cores: usize,
    pub contention: f64,
    pub figures: [Figures; 3],
}

impl Saved {
    pub fn new(sets: u64, horizon: u64, seed: u64, points: Vec<Point>) -> Saved {
        let format = FORMAT.to_owned();
        Saved { format, version: VERSION, simulated: true, sets, horizon, seed, points }
    }

    pub fn from_json(text: &str) -> Result<Saved> {
        serde_json::from_str(text).context("the real-time results are damaged")
    }

    pub fn from_csv(text: &str) -> Result<Saved> {
        let rows: Vec<Row> = rows::read(text).context("the real-time results are damaged")?;
        let (triples, rest) = rows.as_chunks::<3>();
        let mut points = Vec::new();
        for triple in triples {
            files::check_version(triple[0].version.into(), VERSION)?;
            let Row { cores, contention, .. } = triple[0];
            let is_whole = triple.iter().zip(Preemption::ALL).all(|(row, kind)| {
                (row.cores, row.contention, row.preemption) == (cores, contention, kind)
            });
            ensure!(is_whole, "each real-time point needs its rows edf, npuc and npda, in order");
            let figures = triple.each_ref().map(
                |&Row { preemption, most_aborts, overhead, missed, .. }| Figures {
                    preemption,
                    most_aborts,
                    overhead,
                    missed,
                },
            );
            points.push(Point { cores, contention, figures });
        }
        ensure!(rest.is_empty() && !points.is_empty(), "the real-time results are cut short");
        Ok(Saved::new(rows[0].sets, rows[0].horizon, rows[0].seed, points))
    }

    pub fn to_csv(&self) -> Result<Vec<u8>> {
        let Saved { version, sets, horizon, seed, .. } = *self;
        rows::write(self.points.iter().flat_map(|&Point { cores, contention, figures }| {
            figures.map(|Figures { preemption, most_aborts, overhead, missed }| Row {
                version,
                cores,
                contention,
                preemption,
                most_aborts,
                overhead,
                missed,
                sets,
                horizon,
                seed,
            })
        }))
    }
}
