//! One program's results, by contender and thread count.

use super::judge::Case;
use super::lab::Contender;
use crate::formats::study::{Figure, Point, Series, Shape, Source};

#[derive(Clone, Copy)]
pub struct Cell {
    /// For the same work, over the time of the first contender's lone thread.
    pub time: f64,
    /// For each commit.
    pub aborts: f64,
    pub source: Source,
}

pub struct Grid {
    pub subject: &'static str,
    pub threads: Vec<usize>,
    rows: Vec<(String, Vec<Option<Cell>>)>,
}

/// Two contenders at one thread count.
#[derive(Clone, Copy)]
pub struct Pair<'a> {
    pub subject: &'a str,
    pub threads: usize,
    pub ours: Cell,
    pub other: Cell,
}

impl Grid {
    pub fn new(subject: &'static str, contenders: &[Contender<'_>], threads: &[usize]) -> Grid {
        let rows = contenders.iter().map(|one| (one.name.to_owned(), vec![None; threads.len()]));
        Grid { subject, threads: threads.to_vec(), rows: rows.collect() }
    }

    /// A count that the grid does not have is ignored.
    pub fn insert(&mut self, contender: &str, threads: usize, cell: Cell) {
        let row = self.rows.iter_mut().find(|(name, _)| name == contender);
        if let Some(((_, cells), column)) = row.zip(self.threads.iter().position(|n| *n == threads))
        {
            cells[column].get_or_insert(cell);
        }
    }

    pub fn row(&self, contender: &str) -> Vec<(usize, Cell)> {
        let rows = self.rows.iter().filter(|(name, _)| name == contender);
        let cells = rows.take(1).flat_map(|(_, cells)| self.threads.iter().zip(cells));
        cells.filter_map(|(threads, cell)| Some((*threads, (*cell)?))).collect()
    }

    pub fn cell(&self, contender: &str, threads: usize) -> Option<Cell> {
        self.row(contender).into_iter().find(|(count, _)| *count == threads).map(|(_, cell)| cell)
    }

    /// At each count above 1 that both have.
    pub fn pairs(&self, contender: &str, other: &str) -> Vec<Pair<'static>> {
        let pair = |(threads, ours)| {
            Some(Pair { subject: self.subject, threads, ours, other: self.cell(other, threads)? })
        };
        self.row(contender)
            .into_iter()
            .filter(|(threads, _)| *threads > 1)
            .filter_map(pair)
            .collect()
    }

    pub fn figure(&self, group: &str, shape: Shape, value: impl Fn(Cell) -> f64) -> Figure {
        let point =
            |(x, cell): (usize, Cell)| Point { x: x as f64, y: value(cell), source: cell.source };
        let series = self.rows.iter().map(|(name, _)| Series {
            name: name.clone(),
            points: self.row(name).into_iter().map(point).collect(),
        });
        let (group, title) = (group.to_owned(), self.subject.to_owned());
        Figure { group, title, shape, x_axis: "threads".to_owned(), series: series.collect() }
    }
}

impl Pair<'_> {
    /// How many times as fast as the other ours is.
    pub fn speed_up(&self) -> f64 {
        self.other.time / self.ours.time
    }

    pub fn case(&self, holds: bool) -> Case {
        let name = format!("{} at {} threads", self.subject, self.threads);
        Case { name, holds, sources: vec![self.ours.source, self.other.source] }
    }
}
