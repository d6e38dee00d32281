//! Jafar et al.: commit times are computed late, from timestamps on the data.

use anyhow::Result;
use policies::Layout;

use crate::formats::study::{Claim, Figure, Paper, Point, Series, Shape, Source};
use crate::reproduce::grid::{Grid, Pair};
use crate::reproduce::judge::{Case, on_cases, span, times};
use crate::reproduce::lab::{Contender, Lab, Subject};

const METHOD: &str = "The paper simulates 64 cores with 16, 32, 40 and 50 threads that read and \
    write an array, gives instructions per cycle as its throughput, and runs no other system. We run \
    bank, which is such an array, and vacation. To test what it claims we add TinySTM's algorithm, \
    bare, and one lock for all transactions, which is the turns path. Its claim to need no locks is \
    not tested: our pulsating holds them in the commit, without which that is not atomic.";

const SUBJECTS: [Subject; 2] = [
    Subject {
        name: "bank",
        command: "bank -a1024 -r1 -n{size} -t{threads}",
        sizes: [400_000, 3_200_000],
    },
    Subject {
        name: "vacation",
        command: "vacation -n4 -q60 -u90 -r65536 -t{size} -c{threads}",
        sizes: [12_288, 98_304],
    },
];

const CONTENDERS: [Contender<'static>; 3] = [
    Contender::BARE,
    Contender { name: "pulsating", settings: ["none", "pulsating", "bare"] },
    Contender { name: "one lock", settings: ["auto:path=turns", "auto", "auto"] },
];

/// Table II: instructions per cycle.
const STATED: [(usize, f64); 4] = [(16, 0.064), (32, 0.145), (40, 0.186), (50, 0.237)];

pub fn run(lab: &mut Lab) -> Result<Paper> {
    let (threads, machine) = ([1, 2, 4, 8, 16, 32, 40, 50], Layout::flat(64));
    let grids =
        SUBJECTS.into_iter().map(|subject| lab.grid(subject, &CONTENDERS, &threads, &machine));
    let grids = grids.collect::<Result<Vec<_>>>()?;
    let mut figures = Vec::new();
    for grid in &grids {
        let group = "Throughput, over that of one bare thread";
        figures.push(grid.figure(group, Shape::Lines, |cell| 1.0 / cell.time));
    }
    figures.extend(
        grids.iter().map(|g| g.figure("Aborts for each commit", Shape::LogLines, |c| c.aborts)),
    );
    figures.push(figure_5(&grids));

    let against = |other| {
        let pairs = grids.iter().flat_map(|grid| grid.pairs("pulsating", other));
        Vec::from_iter(pairs.filter(|pair| pair.threads >= STATED[0].0))
    };
    let compare = |claim, other, ratio: fn(&Pair<'_>) -> f64, unit: &str| {
        let pairs = against(other);
        let cases = Vec::from_iter(pairs.iter().map(|pair| pair.case(ratio(pair) > 1.0)));
        on_cases(claim, "no number", span(pairs.iter().map(ratio), times) + unit, 1.0, &cases)
    };
    let fewer = |pair: &Pair<'_>| (pair.other.aborts + 1e-6) / (pair.ours.aborts + 1e-6);
    let claims = vec![
        growth(&grids),
        compare("It is faster than locking", "one lock", |pair| pair.speed_up(), " as fast"),
        compare(
            "It is faster than other optimistic STMs",
            "bare",
            |pair| pair.speed_up(),
            " as fast",
        ),
        compare("Its lazy detection aborts less", "bare", fewer, " fewer"),
    ];
    let title = "Jafar et al., Pulsating STM".into();
    Ok(Paper { title, method: METHOD.into(), claims, figures, ..Paper::default() })
}

/// Throughput over that at the paper's least thread count.
fn scaling(grid: &Grid) -> Vec<Point> {
    let point = |&(threads, _): &(usize, f64)| {
        let (cell, first) =
            (grid.cell("pulsating", threads)?, grid.cell("pulsating", STATED[0].0)?);
        Some(Point { x: threads as f64, y: first.time / cell.time, source: cell.source })
    };
    STATED.iter().filter_map(point).collect()
}

fn figure_5(grids: &[Grid]) -> Figure {
    let stated =
        STATED.map(|(x, ipc)| Point { x: x as f64, y: ipc / STATED[0].1, source: Source::Paper });
    let mut series =
        Vec::from_iter(grids.iter().map(|g| Series { name: g.subject.into(), points: scaling(g) }));
    series.push(Series { name: "stated".into(), points: stated.into() });
    Figure {
        group: "Figure 5: throughput, over that at 16 threads".into(),
        title: "pulsating".into(),
        shape: Shape::Lines,
        x_axis: "threads".into(),
        series,
    }
}

fn growth(grids: &[Grid]) -> Claim {
    let (mut ends, mut cases) = (Vec::new(), Vec::new());
    for grid in grids {
        let points = scaling(grid);
        ends.extend(points.last().map(|last| last.y));
        cases.extend(points.windows(2).map(|step| Case {
            name: format!("{} from {} to {} threads", grid.subject, step[0].x, step[1].x),
            holds: step[1].y > step[0].y,
            sources: vec![step[0].source, step[1].source],
        }));
    }
    let stated = times(STATED[3].1 / STATED[0].1);
    on_cases("Throughput grows from 16 to 50 threads", &stated, span(ends, times), 1.0, &cases)
}
