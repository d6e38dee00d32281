//! The series of a figure, from one file of results or several.

use anyhow::{Result, ensure};

use crate::draw::summary::{Cell, Summary};
use crate::formats::results::{Metric, Results};
use crate::statistics::{Estimate, distinct};
use crate::table::printable;

/// What a figure shows.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Quantity {
    /// The speed-up over each file's first configuration
    SpeedUp,
    /// The time, or whichever metric the runs have
    Absolute,
}

pub struct Plot {
    /// The title of the values' axis.
    pub title: String,
    /// Whether the values are ratios, of which 1 is no change.
    pub is_relative: bool,
    pub series: Vec<Series>,
}

pub struct Series {
    pub label: String,
    pub is_simulated: bool,
    /// Tells it from the others. A configuration has the same one, real or simulated.
    pub look: usize,
    pub points: Vec<Point>,
    key: Key,
}

/// Points from different files form one series only if they agree in all this.
#[derive(Clone, PartialEq)]
struct Key {
    configuration: String,
    reference: Option<String>,
    machine: (bool, String, usize),
}

pub struct Point {
    pub workload: String,
    pub threads: Option<usize>,
    /// The estimate, or why there is none.
    pub value: Result<Estimate, String>,
}

impl Plot {
    /// Takes files' names with their results. By default the quantity is the speed-up, if every file
    /// has one.
    pub fn new(files: &[(String, &Results)], quantity: Option<Quantity>) -> Result<Plot> {
        let summaries = Vec::from_iter(files.iter().map(|(_, results)| Summary::new(results)));
        let compares = summaries.iter().all(|summary| summary.configurations.len() > 1);
        let is_relative = quantity.map_or(compares, |quantity| quantity == Quantity::SpeedUp);
        let mut named: Vec<(&str, Series)> = Vec::new();
        for ((name, results), summary) in files.iter().zip(&summaries) {
            for configuration in &summary.configurations {
                let new = series(results, summary, configuration, is_relative);
                match named.iter_mut().find(|(_, known)| known.is_continued_by(&new)) {
                    Some((_, known)) => known.points.extend(new.points),
                    None => named.push((name, new)),
                }
            }
        }
        let references = distinct(named.iter().map(|(_, one)| one.key.reference.clone()));
        let title = match &references[..] {
            [Some(reference)] => format!("Speed-up over {}", printable(reference)),
            _ if is_relative => "Speed-up".to_owned(),
            _ => title_of_metric(&summaries)?.to_owned(),
        };
        let plot = Plot { title, is_relative, series: labelled(named, references.len() > 1) };
        ensure!(plot.points().any(|point| point.value.is_ok()), "no run has a figure to draw");
        Ok(plot)
    }

    pub fn points(&self) -> impl Iterator<Item = &Point> + Clone {
        self.series.iter().flat_map(|series| &series.points)
    }

    pub fn workloads(&self) -> Vec<&str> {
        distinct(self.points().map(|point| &*point.workload))
    }

    /// Whether there is something to draw against the number of threads.
    pub fn has_curves(&self) -> bool {
        let places = distinct(self.points().map(|point| (&point.workload, point.threads)));
        places.len() > self.workloads().len() && places.iter().all(|place| place.1.is_some())
    }
}

impl Series {
    pub fn at(&self, workload: &str, threads: Option<usize>) -> Option<&Point> {
        self.points.iter().find(|point| point.workload == workload && point.threads == threads)
    }

    fn is_continued_by(&self, other: &Series) -> bool {
        let is_new = |point: &Point| self.at(&point.workload, point.threads).is_none();
        self.key == other.key && other.points.iter().all(is_new)
    }
}

fn series(results: &Results, summary: &Summary<'_>, name: &str, is_relative: bool) -> Series {
    let point = |cell: &Cell<'_>| Point {
        workload: printable(cell.workload),
        threads: cell.threads,
        value: if is_relative { summary.speed_up(cell) } else { cell.estimate() }.ok_or_else(
            || {
                if cell.figure().is_some() { "no ratio".to_owned() } else { cell.outcome() }
            },
        ),
    };
    Series {
        label: String::new(),
        is_simulated: results.simulated,
        look: 0,
        points: summary.cells.iter().filter(|cell| cell.configuration == name).map(point).collect(),
        key: Key {
            configuration: name.to_owned(),
            reference: is_relative.then(|| summary.configurations[0].to_owned()),
            machine: (results.simulated, results.machine.clone(), results.cores),
        },
    }
}

/// Says of each series, which comes with its file's name, as much as tells it from the others.
fn labelled(named: Vec<(&str, Series)>, names_references: bool) -> Vec<Series> {
    let kind = |one: &Series| (one.key.configuration.clone(), one.is_simulated);
    let kinds = Vec::from_iter(named.iter().map(|(_, one)| kind(one)));
    let alike = |index: usize, among: &[(String, bool)]| {
        among.iter().filter(|other| **other == kinds[index]).count()
    };
    let look = |index: usize| (&kinds[index].0, alike(index, &kinds[..index]));
    let looks = distinct((0..kinds.len()).map(look));
    let has_simulated = kinds.iter().any(|(_, is_simulated)| *is_simulated);
    let label = |(index, (file, one)): (usize, (&str, Series))| {
        let origin = if one.is_simulated { "simulated" } else { "measured" };
        let reference = one.key.reference.as_ref().filter(|_| names_references);
        let remarks = [
            reference.map(|reference| format!("over {reference}")),
            (alike(index, &kinds) > 1).then(|| file.to_owned()),
            has_simulated.then(|| origin.to_owned()),
        ];
        let label = match Vec::from_iter(remarks.into_iter().flatten()).join(", ") {
            remarks if remarks.is_empty() => one.key.configuration.clone(),
            remarks => format!("{} ({remarks})", one.key.configuration),
        };
        let look = looks.iter().position(|known| *known == look(index)).unwrap_or(0);
        Series { label: printable(&label), look, ..one }
    };
    named.into_iter().enumerate().map(label).collect()
}

fn title_of_metric(summaries: &[Summary<'_>]) -> Result<&'static str> {
    let cells = summaries.iter().flat_map(|summary| &summary.cells);
    let metrics = distinct(cells.filter(|cell| cell.figure().is_some()).map(Cell::metric));
    ensure!(metrics.len() < 2, "the runs have different metrics, which cannot share an axis");
    Ok(match metrics.first().copied().unwrap_or_default() {
        Metric::Time => "Time (s)",
        Metric::Throughput => "Transactions per second",
        Metric::Higher => "Metric (higher is better)",
        Metric::Lower => "Metric (lower is better)",
    })
}
