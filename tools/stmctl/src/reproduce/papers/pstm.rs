//! PSTM: writers of one object form a chain, and each starts from its predecessor's value.

use anyhow::Result;
use policies::Layout;

use crate::formats::study::{Claim, Paper, Shape};
use crate::reproduce::grid::{Grid, Pair};
use crate::reproduce::judge::{on_cases, percent, span, times};
use crate::reproduce::lab::{Contender, Lab, Subject};

const METHOD: &str = "The paper works out by hand when two and five writers of one object commit, \
    against a lock on that object, and runs no program. We test what it claims on hot-counter, whose \
    transactions write one word and then compute, for long or briefly. Its rule is \
    chain:forward=active, and chain is our opaque default. The lock is wb-etl with STM_CM=delay, \
    where a writer waits until the word is free. Writes that come out of order, where the paper \
    concedes a loss, are not tested.";

const SUBJECTS: [Subject; 2] = [
    Subject {
        name: "long writers",
        command: "hot-counter -w20000 -n{size} -t{threads}",
        sizes: [4000, 32_000],
    },
    Subject {
        name: "short writers",
        command: "hot-counter -w100 -n{size} -t{threads}",
        sizes: [150_000, 1_200_000],
    },
];

const PSTM: &str = "chain:forward=active";
const CONTENDERS: [Contender<'static>; 4] = [
    Contender { name: "lock", settings: ["none", "wb-etl", "delay"] },
    Contender { name: PSTM, settings: ["none", PSTM, "auto"] },
    Contender { name: "chain", settings: ["none", "chain", "auto"] },
    Contender::BARE,
];

/// What is left to noise, in "no aborts" and in "no slower".
const FEW_ABORTS: f64 = 0.01;
const AS_FAST: f64 = 0.9;

pub fn run(lab: &mut Lab) -> Result<Paper> {
    let (threads, machine) = ([1, 2, 3, 4, 5, 8], Layout::flat(8));
    let grids =
        SUBJECTS.into_iter().map(|subject| lab.grid(subject, &CONTENDERS, &threads, &machine));
    let grids = grids.collect::<Result<Vec<_>>>()?;
    let mut figures = Vec::new();
    for grid in &grids {
        let group = "Figures 12 and 13: throughput, over that of one thread with the lock";
        figures.push(grid.figure(group, Shape::Lines, |cell| 1.0 / cell.time));
    }
    figures.extend(
        grids.iter().map(|g| g.figure("Aborts for each commit", Shape::LogLines, |c| c.aborts)),
    );

    let pairs = Vec::from_iter(grids.iter().flat_map(|grid| grid.pairs(PSTM, "lock")));
    let calm = Vec::from_iter(pairs.iter().map(|pair| pair.case(pair.ours.aborts < FEW_ABORTS)));
    let aborts = span(pairs.iter().map(|pair| pair.ours.aborts), percent) + " of commits";
    let with = |count| pairs.iter().copied().filter(move |pair| pair.threads == count);
    let claims = vec![
        on_cases(
            "Writers of one object do not abort",
            "none, which we take as under 1%",
            aborts,
            1.0,
            &calm,
        ),
        at_least("Two writers do as well as under a lock, or better", AS_FAST, with(2)),
        at_least("A chain of five has more throughput than a lock", 1.0, with(5)),
        at_least(
            "At worst a chain is as slow as running one by one",
            AS_FAST,
            grids.iter().flat_map(against_itself),
        ),
    ];
    let title = "PSTM: chains of write transactions".into();
    Ok(Paper { title, method: METHOD.into(), claims, figures, ..Paper::default() })
}

fn against_itself(grid: &Grid) -> Vec<Pair<'static>> {
    let alone = grid.cell(PSTM, 1);
    let pair = |pair| Some(Pair { other: alone?, ..pair });
    grid.pairs(PSTM, PSTM).into_iter().filter_map(pair).collect()
}

fn at_least<'a>(claim: &str, least: f64, pairs: impl Iterator<Item = Pair<'a>>) -> Claim {
    let (ratios, cases): (Vec<_>, Vec<_>) =
        pairs.map(|pair| (pair.speed_up(), pair.case(pair.speed_up() >= least))).unzip();
    let stated = format!("no number; we ask for {}", times(least));
    on_cases(claim, &stated, span(ratios, times) + " as fast", 1.0, &cases)
}
