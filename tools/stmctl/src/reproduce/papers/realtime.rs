//! Barros and Pinho: transactions commit in order of arrival, and preemption is held off.

use anyhow::Result;
use stmsim::realtime::{Experiment, Figures, UTILISATION};

use crate::formats::study::{Claim, Figure, Paper, Point, Series, Shape, Source};
use crate::reproduce::grid::Plot;
use crate::reproduce::interval::Interval;
use crate::reproduce::judge::{Statement, either_way, times};
use crate::reproduce::lab::Lab;

const CITATION: &str = "A. Barros and L. M. Pinho, Non-preemptive scheduling of Real-Time Software \
    Transactional Memory, technical report CISTER-TR-140207, 2014.";

const METHOD: &str = "The paper's experiment is itself a simulation: 20 task sets for each core count \
    and degree of contention, under partitioned EDF, with no preemption until the commit (NPUC), and \
    with none during an attempt (NPDA). It gives no periods, and ours are uniform from 1,000 to 10,000 \
    units. It gives no task sizes either, so everything runs twice: with large tasks, which demand up \
    to 0.75 of a core, and with small ones, up to 0.25.";

/// The most that a task demands of its core.
const SIZES: [(&str, f64); 2] = [("Large tasks", UTILISATION), ("Small tasks", 0.25)];

const CORES: [usize; 6] = [2, 4, 8, 16, 32, 64];
const CONTENTION: [f64; 3] = [1.2, 2.4, 3.6];
const KINDS: [&str; 3] = ["EDF", "NPUC", "NPDA"];
const HORIZON: u64 = 1_000_000;

/// Table 1, by contention, cores and kind.
const STATED_MISSES: [[[u16; 3]; 6]; 3] = [
    [[0, 0, 0], [0, 0, 37], [0, 77, 0], [6, 60, 49], [33, 204, 147], [246, 450, 310]],
    [[0, 1, 0], [0, 35, 1], [657, 520, 540], [154, 256, 220], [483, 723, 589], [1400, 1923, 1424]],
    [
        [0, 0, 0],
        [21, 1, 1],
        [964, 959, 954],
        [1939, 1897, 1687],
        [1768, 2317, 1884],
        [4843, 4757, 4389],
    ],
];

/// One seed's figures for the three kinds, with the misses scaled to the paper's length of run.
type Run = [Figures; 3];

/// One point of the experiment.
struct Cell {
    cores: usize,
    contention: f64,
    runs: Vec<Run>,
    stated: [f64; 3],
}

impl Cell {
    fn interval(&self, value: impl Fn(&Run) -> Option<f64>) -> Interval {
        Interval::of(self.runs.iter().filter_map(value))
    }
}

/// One more than the deadlines missed, so that none has a ratio too.
fn misses(run: &Run, kind: usize) -> f64 {
    run[kind].missed as f64 + 1.0
}

pub fn run(lab: &mut Lab) -> Result<Paper> {
    let horizon = lab.choose(HORIZON / 10, HORIZON);
    let (mut sizes, mut all_figures) = (Vec::new(), Vec::new());
    for (size, largest_task) in SIZES {
        lab.announce(&size.to_lowercase());
        let cells = cells(lab, largest_task, horizon)?;
        all_figures.extend(figures(&cells, &size.to_lowercase()));
        sizes.push(cells);
    }
    let mut all_claims = either_way(SIZES.map(|(size, _)| size), [0, 1].map(|n| claims(&sizes[n])));
    all_claims.push(as_many_misses(&sizes));
    Ok(Paper {
        title: "Real-time STM: transactions commit in order of arrival".into(),
        citation: CITATION.into(),
        method: format!(
            "{METHOD} Each set ran for {horizon} units; misses are scaled to {HORIZON}."
        ),
        claims: all_claims,
        figures: all_figures,
        ..Paper::default()
    })
}

fn cells(lab: &Lab, largest_task: f64, horizon: u64) -> Result<Vec<Cell>> {
    let mut cells = Vec::new();
    for (contention, stated) in CONTENTION.into_iter().zip(STATED_MISSES) {
        let experiment =
            |cores, seed| Experiment { cores, contention, largest_task, sets: 20, horizon, seed };
        let jobs =
            CORES.iter().flat_map(|cores| lab.seeds.iter().map(|seed| experiment(*cores, *seed)));
        let scaled = |one: Figures| Figures { missed: one.missed * (HORIZON / horizon), ..one };
        let runs = lab.in_parallel(&Vec::from_iter(jobs), |job| job.run().map(scaled))?;
        for ((cores, stated), runs) in
            CORES.into_iter().zip(stated).zip(runs.chunks(lab.seeds.len()))
        {
            cells.push(Cell {
                cores,
                contention,
                runs: runs.to_vec(),
                stated: stated.map(f64::from),
            });
        }
    }
    Ok(cells)
}

fn figures(cells: &[Cell], size: &str) -> Vec<Figure> {
    type Value = fn(&Run, usize) -> Option<f64>;
    let plots: [(&str, &str, Shape, Value); 3] = [
        ("Figure 2: a job's most aborts", "most aborts / EDF's", Shape::Lines, |r, k| {
            r[k].most_aborts
        }),
        ("Figure 3: the overhead of aborts", "percent", Shape::Lines, |r, k| {
            Some(100.0 * r[k].overhead)
        }),
        ("Table 1: deadlines missed", "misses + 1", Shape::LogLines, |r, k| Some(misses(r, k))),
    ];
    let mut all = Vec::new();
    for (group, y_axis, shape, value) in plots {
        let plot = Plot { group: &format!("{group}, with {size}"), y_axis, shape };
        for row in cells.chunks(CORES.len()) {
            let series = KINDS.iter().enumerate().map(|(kind, name)| {
                let ours =
                    |c: &Cell| c.interval(|run| value(run, kind)).point(c.cores, Source::Simulated);
                let theirs =
                    |c: &Cell| Point::new(c.cores as f64, c.stated[kind] + 1.0, Source::Paper);
                let stated = row.iter().filter(|_| shape == Shape::LogLines).map(theirs);
                Series {
                    name: (*name).to_owned(),
                    points: row.iter().map(ours).chain(stated).collect(),
                }
            });
            all.push(plot.figure(
                &format!("contention {}", row[0].contention),
                "cores",
                series.collect(),
            ));
        }
    }
    all
}

/// The sum of something over these points, for each seed.
fn totals(cells: &[Cell], value: impl Fn(&Run) -> f64) -> Vec<f64> {
    let seeds = 0..cells[0].runs.len();
    seeds.map(|seed| cells.iter().map(|cell| value(&cell.runs[seed])).sum()).collect()
}

/// The paper's claims are about trends, so each degree of contention is one case, over all core counts.
fn claims(cells: &[Cell]) -> Vec<Claim> {
    let rows = Vec::from_iter(cells.chunks(CORES.len()));
    let name = |row: &[Cell]| format!("contention {}", row[0].contention);
    let ratio = |a: Vec<f64>, b: Vec<f64>| Interval::of(a.iter().zip(b).map(|(a, b)| a / b));
    let between = |value: fn(&Run, usize) -> f64, of: usize, to: usize| {
        let case = |row: &&[Cell]| {
            let [over, under] = [of, to].map(|kind| totals(row, |run| value(run, kind)));
            (format!("{} at {}", KINDS[of], name(row)), ratio(over, under))
        };
        Vec::from_iter(rows.iter().map(case))
    };
    let both = |value| [between(value, 1, 0), between(value, 2, 0)].concat();
    let overhead: fn(&Run, usize) -> f64 = |run, kind| run[kind].overhead;
    let most_aborts: fn(&Run, usize) -> f64 = |run, kind| run[kind].most_aborts.unwrap_or(1.0);
    let below_one = |ratio: Interval| ratio.is_at_most(1.0);
    vec![
        Statement("Holding preemption off lowers a job's most aborts", "below EDF's").on_each(
            both(most_aborts),
            1.0,
            below_one,
            times,
        ),
        Statement("It lowers the overhead of aborts", "below EDF's").on_each(
            both(overhead),
            1.0,
            below_one,
            times,
        ),
        Statement(
            "NPUC's and NPDA's overheads nearly coincide",
            "they overlap, which we take as within 5%",
        )
        .on_each(between(overhead, 2, 1), 1.0, |ratio| is_within(ratio, 1.05), times),
        Statement("NPDA misses fewer deadlines than NPUC", "0.69× to 0.90× as many, in Table 1")
            .on_each(between(misses, 2, 1), 1.0, below_one, times),
        Statement("EDF misses fewer deadlines than NPUC", "0.36× to 0.96× as many, in Table 1")
            .on_each(between(misses, 0, 1), 1.0, below_one, times),
    ]
}

fn is_within(ratio: Interval, factor: f64) -> Option<bool> {
    match (ratio.is_above(1.0 / factor), ratio.is_at_most(factor)) {
        (Some(false), _) | (_, Some(false)) => Some(false),
        (above, below) => above.and(below),
    }
}

/// If one size of task gives too many and the other too few, some size between them gives the table's.
fn as_many_misses(sizes: &[Vec<Cell>]) -> Claim {
    let stated: f64 = sizes[0].iter().flat_map(|cell| cell.stated).sum();
    let ratio = |cells: &Vec<Cell>| {
        let missed = totals(cells, |run| (0..KINDS.len()).map(|kind| misses(run, kind)).sum());
        Interval::of(missed.iter().map(|total| total / stated))
    };
    let ratios =
        Vec::from_iter(SIZES.iter().map(|(size, _)| size.to_string()).zip(sizes.iter().map(ratio)));
    let (least, most) = (ratios[1].1.mean, ratios[0].1.mean);
    let statement = Statement(
        "The misses are as many as in Table 1",
        &format!("{stated} in all; we allow a factor of 3"),
    );
    let count = |ratio: f64| format!("{:.0}", ratio * stated);
    if least < 1.0 / 3.0 && most > 3.0 {
        let ours = format!("{} with small tasks, {} with large ones", count(least), count(most));
        return statement
            .inconclusive(ours, "It hangs on the sizes of the tasks, which the paper omits.");
    }
    statement.on_each(ratios, 1.0, |ratio| is_within(ratio, 3.0), count)
}
