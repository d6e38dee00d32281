//! The results of the real-time experiment, as a table.

use stmsim::realtime::Figures;

use super::sheet::Sheet;
use crate::formats::realtime::{Point, Saved};

const HEADER: [&str; 10] = [
    "cores",
    "contention",
    "worst NPUC",
    "NPDA",
    "overhead EDF",
    "NPUC",
    "NPDA",
    "missed EDF",
    "NPUC",
    "NPDA",
];

const CAPTION: &str = "SIMULATED. Worst is a task's most aborts in one job, over its most under EDF. \
                       Overhead is the time lost to aborts.";

fn row(point: &Point) -> Vec<String> {
    let worst = |f: &Figures| f.most_aborts.map_or("-".to_owned(), |ratio| format!("{ratio:.2}"));
    let mut row = vec![point.cores.to_string(), point.contention.to_string()];
    row.extend(point.figures[1..].iter().map(worst));
    row.extend(point.figures.iter().map(|f| format!("{:.2}%", 100.0 * f.overhead)));
    row.extend(point.figures.iter().map(|f| f.missed.to_string()));
    row
}

pub fn sheet(results: &Saved) -> Sheet {
    let Saved { sets, horizon, seed, .. } = results;
    Sheet {
        title: format!("Real-time scheduling: {sets} task sets of {horizon} units, seed {seed}"),
        caption: CAPTION.to_owned(),
        header: &HEADER,
        text_columns: 0,
        rows: results.points.iter().map(row).collect(),
    }
}
