//! Costa: threads that conflict move to one core's queue. The numbers are from chapter 5 of the
//! final dissertation.

use anyhow::Result;
use policies::Layout;

use crate::formats::study::{Claim, Paper, Shape};
use crate::reproduce::grid::{Cell, Grid};
use crate::reproduce::judge::{Case, change, on_cases, on_change, span, times};
use crate::reproduce::lab::{Contender, Lab, Subject};

const METHOD: &str = "The dissertation's machine has 96 cores with two hardware threads each. We \
    simulate 192 full cores, on four nodes by our choice, so 256 and 512 threads outnumber them as they do there. \
    The four rules are the dissertation's, and ltms is our default. All run on wb-etl with \
    STM_CM=bare. It gives no arguments, so the programs are stamp-c's with STAMP's high-contention \
    ones and less work. bayes is left out, as the dissertation advises.";

const SUBJECTS: [Subject; 5] = [
    Subject {
        name: "intruder",
        command: "intruder -a10 -l128 -n{size} -t{threads}",
        sizes: [2048, 16_384],
    },
    Subject {
        name: "kmeans",
        command: "kmeans -m15 -n15 -t0.00001 -g{size} -p{threads}",
        sizes: [4096, 32_768],
    },
    Subject { name: "labyrinth", command: "labyrinth -g{size} -t{threads}", sizes: [128, 256] },
    Subject {
        name: "vacation",
        command: "vacation -n4 -q60 -u90 -r65536 -t{size} -c{threads}",
        sizes: [12_288, 98_304],
    },
    Subject { name: "yada", command: "yada -a15 -g{size} -t{threads}", sizes: [160, 400] },
];

const LATENCY_SEQUENTIAL: &str = "latency, sequential";
const LATENCY_CHUNKS: &str = "latency, chunks";
const THRESHOLD_SEQUENTIAL: &str = "threshold, sequential";
const THRESHOLD_CHUNKS: &str = "threshold, chunks";
const RULES: [Contender<'static>; 4] = [
    Contender::scheduled(LATENCY_SEQUENTIAL, "ltms:migrate=latency"),
    Contender::scheduled(LATENCY_CHUNKS, "ltms:migrate=latency,place=chunks"),
    Contender::scheduled(THRESHOLD_SEQUENTIAL, "ltms:migrate=threshold"),
    Contender::scheduled(THRESHOLD_CHUNKS, "ltms:migrate=threshold,place=chunks"),
];

type Measure = fn(Cell) -> f64;

/// A program's best change from TinySTM, with the rule and the thread count that gave it.
type Stated = (&'static str, &'static str, usize, f64);

const STATED_TIMES: [Stated; 5] = [
    ("intruder", LATENCY_SEQUENTIAL, 512, -0.96),
    ("kmeans", THRESHOLD_SEQUENTIAL, 8, -0.80),
    ("labyrinth", LATENCY_SEQUENTIAL, 512, -0.54),
    ("vacation", LATENCY_SEQUENTIAL, 512, -0.81),
    ("yada", LATENCY_CHUNKS, 512, -0.92),
];

const STATED_ABORTS: [Stated; 5] = [
    ("intruder", LATENCY_SEQUENTIAL, 512, -0.9999),
    ("kmeans", THRESHOLD_SEQUENTIAL, 512, -0.9988),
    ("labyrinth", LATENCY_CHUNKS, 512, -0.54),
    ("vacation", LATENCY_CHUNKS, 512, -0.9984),
    ("yada", LATENCY_SEQUENTIAL, 512, -0.9999),
];

pub fn run(lab: &mut Lab) -> Result<Paper> {
    let machine = Layout::uniform(4, 48);
    let guests = lab.guests.clone();
    let others = std::iter::once("ltms").chain(guests.iter().map(|name| &**name));
    let mut contenders = [&[Contender::BARE][..], &RULES].concat();
    contenders.extend(others.map(|sched| Contender::scheduled(sched, sched)));
    let threads = lab.choose(&[2, 8, 32, 128, 512][..], &[1, 2, 4, 8, 16, 32, 64, 128, 256, 512]);
    let grids =
        SUBJECTS.into_iter().map(|subject| lab.grid(subject, &contenders, threads, &machine));
    let grids = grids.collect::<Result<Vec<_>>>()?;

    let mut paper = Paper {
        title: "Costa, LTMS: a NUMA-aware scheduler for STM".into(),
        method: METHOD.into(),
        ..Paper::default()
    };
    let measures: [(_, _, Measure, _); 2] = [
        ("Time", "Time, over that of one bare thread", |cell| cell.time, STATED_TIMES),
        ("Aborts", "Aborts for each commit", |cell| cell.aborts, STATED_ABORTS),
    ];
    for (name, group, value, stated) in measures {
        paper.figures.extend(grids.iter().map(|grid| grid.figure(group, Shape::LogLines, value)));
        paper.claims.push(mostly_less(&grids, name, value));
        paper
            .claims
            .extend(stated.into_iter().map(|stated| like_for_like(&grids, name, value, stated)));
    }
    paper.claims.push(latency_wins_on_yada(&grids));
    Ok(paper)
}

fn like_for_like(grids: &[Grid], name: &str, value: Measure, stated: Stated) -> Claim {
    let (subject, rule, threads, fraction) = stated;
    let ours = grids.iter().find(|grid| grid.subject == subject).and_then(|grid| {
        let (ours, bare) = (grid.cell(rule, threads)?, grid.cell("bare", threads)?);
        (value(bare) > 0.0).then(|| (value(ours) / value(bare) - 1.0, ours.source))
    });
    on_change(&format!("{name} of {subject} at {threads} threads: {rule}"), fraction, ours)
}

fn mostly_less(grids: &[Grid], name: &str, value: Measure) -> Claim {
    let (mut changes, mut cases) = (Vec::new(), Vec::new());
    for rule in RULES {
        let pairs = grids.iter().flat_map(|grid| grid.pairs(rule.name, "bare"));
        for pair in pairs.filter(|pair| value(pair.other) > 0.0) {
            let fraction = value(pair.ours) / value(pair.other) - 1.0;
            changes.push(fraction);
            // A difference of a few percent is noise.
            cases.push(named(pair.case(fraction < -0.05), rule.name));
        }
    }
    let claim = format!("{name}: below the baseline in most scenarios");
    on_cases(
        &claim,
        "most, which we take as half, by 5% or more",
        span(changes, change),
        0.5,
        &cases,
    )
}

fn latency_wins_on_yada(grids: &[Grid]) -> Claim {
    let duels = [(LATENCY_SEQUENTIAL, THRESHOLD_SEQUENTIAL), (LATENCY_CHUNKS, THRESHOLD_CHUNKS)];
    let (mut ratios, mut cases) = (Vec::new(), Vec::new());
    for (latency, threshold) in duels {
        let yada = grids.iter().filter(|grid| grid.subject == "yada");
        for pair in yada.flat_map(|grid| grid.pairs(latency, threshold)) {
            ratios.push(pair.speed_up());
            cases.push(named(pair.case(pair.speed_up() > 1.0), latency));
        }
    }
    let ours = span(ratios, times) + " as fast";
    on_cases("On yada the latency rule beats the threshold rule", "no number", ours, 1.0, &cases)
}

fn named(case: Case, rule: &str) -> Case {
    Case { name: format!("{} ({rule})", case.name), ..case }
}
