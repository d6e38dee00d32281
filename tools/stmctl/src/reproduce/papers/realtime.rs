//! Barros and Pinho: transactions commit in order of arrival, and preemption is held off.

use anyhow::Result;
use stmsim::realtime::{Experiment, Figures};

use crate::formats::study::{Claim, Figure, Paper, Point, Series, Shape, Source};
use crate::reproduce::judge::{Case, on_cases, percent, span, times};
use crate::reproduce::lab::Lab;

const METHOD: &str = "The paper's experiment is itself a simulation, so every point is simulated: \
    20 task sets for each core count and degree of contention, under partitioned EDF, with no \
    preemption until the commit (NPUC), and with none during an attempt (NPDA). The paper gives no \
    periods or task sizes. Ours are uniform from 1,000 to 10,000 units and from 0.05 to 0.75 of a core.";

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

/// One point of the experiment.
struct Cell {
    cores: usize,
    contention: f64,
    figures: [Figures; 3],
    /// Scaled to the paper's length of run.
    missed: [f64; 3],
    stated: [f64; 3],
}

pub fn run(lab: &mut Lab) -> Result<Paper> {
    let (horizon, seed) = (lab.choose(HORIZON / 5, HORIZON), lab.seed);
    lab.announce("task sets");
    let jobs =
        Vec::from_iter((0..CONTENTION.len()).flat_map(|c| (0..CORES.len()).map(move |n| (c, n))));
    let cells = lab.in_parallel(&jobs, |&(degree, size)| {
        let (cores, contention) = (CORES[size], CONTENTION[degree]);
        let figures = Experiment { cores, contention, sets: 20, horizon, seed }.run();
        let missed = figures.map(|one| (one.missed * (HORIZON / horizon)) as f64);
        Cell {
            cores,
            contention,
            figures,
            missed,
            stated: STATED_MISSES[degree][size].map(f64::from),
        }
    })?;
    Ok(Paper {
        title:
            "Barros and Pinho, Non-preemptive scheduling of Real-Time Software Transactional Memory"
                .into(),
        method: format!(
            "{METHOD} Each set ran for {horizon} units; misses are given for {HORIZON}."
        ),
        claims: claims(&cells),
        figures: figures(&cells),
        ..Paper::default()
    })
}

fn figures(cells: &[Cell]) -> Vec<Figure> {
    type Value = fn(&Cell, usize) -> Option<f64>;
    let plots: [(&str, Shape, Value); 3] = [
        ("Figure 2: a job's most aborts, over those under EDF", Shape::Lines, |c, k| {
            c.figures[k].most_aborts
        }),
        ("Figure 3: the overhead of aborts, in percent", Shape::Lines, |c, k| {
            Some(100.0 * c.figures[k].overhead)
        }),
        ("Table 1: deadlines missed", Shape::LogLines, |c, k| Some(c.missed[k])),
    ];
    let mut all = Vec::new();
    for (group, shape, value) in plots {
        for row in cells.chunks(CORES.len()) {
            let lines = |source: Source, value: Value| {
                let suffix = if source == Source::Paper { ", stated" } else { "" };
                Vec::from_iter(KINDS.iter().enumerate().map(|(kind, name)| {
                    let point = |cell: &Cell| {
                        Some(Point { x: cell.cores as f64, y: value(cell, kind)?, source })
                    };
                    Series {
                        name: format!("{name}{suffix}"),
                        points: row.iter().filter_map(point).collect(),
                    }
                }))
            };
            let mut series = lines(Source::Simulated, value);
            if shape == Shape::LogLines {
                series.extend(lines(Source::Paper, |cell, kind| Some(cell.stated[kind])));
            }
            let title = format!("contention {}", row[0].contention);
            all.push(Figure { group: group.into(), title, shape, x_axis: "cores".into(), series });
        }
    }
    all
}

fn claims(cells: &[Cell]) -> Vec<Claim> {
    let judge = |claim, stated: &str, ours, needed, test: &dyn Fn(usize, &Cell) -> Option<bool>| {
        let case = |(index, cell): (usize, &Cell)| {
            let name = format!("{} cores at {}", cell.cores, cell.contention);
            Some(Case { name, holds: test(index, cell)?, sources: vec![Source::Simulated] })
        };
        on_cases(
            claim,
            stated,
            ours,
            needed,
            &Vec::from_iter(cells.iter().enumerate().filter_map(case)),
        )
    };
    let worst = cells.iter().flat_map(|cell| &cell.figures[1..]).filter_map(|one| one.most_aborts);
    let overhead = |cell: &Cell| cell.figures.map(|one| one.overhead);
    let saved = cells.iter().map(overhead).flat_map(|[edf, npuc, npda]| [npuc / edf, npda / edf]);
    let mut all = vec![
        judge(
            "Holding preemption off lowers a job's most aborts",
            "below 1× EDF's",
            span(worst, times),
            1.0,
            &|_, cell| Some(cell.figures[1].most_aborts?.max(cell.figures[2].most_aborts?) < 1.0),
        ),
        judge(
            "Overhead grows with contention",
            "no number",
            span(cells.iter().map(|cell| overhead(cell)[0]), percent) + " under EDF",
            1.0,
            &|index, cell| {
                Some(overhead(cell)[0] > overhead(&cells[index.checked_sub(CORES.len())?])[0])
            },
        ),
        judge(
            "NPUC's and NPDA's overheads nearly coincide, below EDF's",
            "they overlap, which we take as within 5%",
            span(saved.filter(|ratio| ratio.is_finite()), times) + " EDF's",
            1.0,
            &|_, cell| {
                let [edf, npuc, npda] = overhead(cell);
                Some(npuc.max(npda) < edf && (npuc - npda).abs() <= 0.05 * npuc)
            },
        ),
    ];
    // Table 1 states no rule, so ours must rank two kinds that way as often as the table does.
    for (claim, fewer) in
        [("NPDA misses no more deadlines than NPUC", 2), ("EDF misses no more than NPUC", 0)]
    {
        let count =
            |of: fn(&Cell) -> [f64; 3]| cells.iter().map(of).filter(|m| m[fewer] <= m[1]).count();
        let (stated, ours) = (count(|cell| cell.stated), count(|cell| cell.missed));
        let [stated_text, ours_text] =
            [stated, ours].map(|n| format!("at {n} of {} points", cells.len()));
        let needed = (stated as f64 - 0.5) / cells.len() as f64;
        all.push(judge(claim, &stated_text, ours_text, needed, &|_, c| {
            Some(c.missed[fewer] <= c.missed[1])
        }));
    }
    let total =
        |of: fn(&Cell) -> [f64; 3]| format!("{} in all", cells.iter().flat_map(of).sum::<f64>());
    all.push(judge(
        "The misses are as many as in Table 1, within a factor of 3",
        &total(|cell| cell.stated),
        total(|cell| cell.missed),
        1.0,
        &|_, cell| {
            let [ours, stated] =
                [cell.missed, cell.stated].map(|kinds| kinds.iter().sum::<f64>() + 1.0);
            Some(ours.max(stated) <= 3.0 * ours.min(stated))
        },
    ));
    all
}
