//! PSTM: writers of one object form a chain, and each starts from its predecessor's value.

use anyhow::Result;
use stmsim::testbeds::{Testbed, workload};
use stmsim::workload::HotWord;

use crate::formats::study::{Claim, Paper, Shape};
use crate::reproduce::grid::{ABORTS, Grid, Plot, TIME};
use crate::reproduce::judge::{Statement, explained, percent, span, times};
use crate::reproduce::lab::{Contender, Lab, Subject, names};
use crate::reproduce::real::{self, Program, program};

const METHOD: &str = "The paper works out by hand when two and five writers of one object commit, \
    against a lock on that object, and runs no program. We simulate transactions that write one word \
    and then compute, for 20 µs or for 0.2 µs. Stale writers are its losing case, section 5.2: they \
    read the word, compute for times that differ, and only then write it, so a value can be out of \
    date. The paper's rule is chain:forward=active, and chain is our opaque default. The lock is held \
    from a transaction's first access: wb-etl with STM_CM=delay.";

const PROGRAMS: [Program; 2] = [
    program("long writers", "hot-counter -w20000 -n{size} -t{threads}", [2000, 16_000]),
    program("short writers", "hot-counter -w100 -n{size} -t{threads}", [75_000, 600_000]),
];

const PSTM: &str = "chain:forward=active";
const LOCK: &str = "lock";
const CONTENDERS: [Contender<'static>; 4] = [
    Contender::new(LOCK, ["none", "wb-etl", "delay"]),
    Contender::new(PSTM, ["none", PSTM, "auto"]),
    Contender::new("chain", ["none", "chain", "auto"]),
    Contender::BARE,
];

const NO_RESCUE: Contender<'static> = Contender::new("no rescue", ["none", PSTM, "bare"]);

const THREADS: [usize; 5] = [2, 3, 4, 5, 8];
const SHORT_NS: f64 = 200.0;

/// How much the stale writers' times differ: the deviation of their logarithm.
const SPREAD: f64 = 0.5;

/// What is allowed for in "no aborts" and in "no slower".
const FEW_ABORTS: f64 = 0.01;
const AS_FAST: f64 = 1.1;

pub fn run(lab: &mut Lab) -> Result<Paper> {
    let grids = grids(lab)?;
    let group = "Figures 12 and 13: throughput";
    let speed = Plot { group, y_axis: "throughput / one thread's", shape: Shape::Lines };
    let aborts = Plot { group: "Aborts", y_axis: "aborts / commit", shape: Shape::LogLines };
    let names = names(&CONTENDERS);
    let mut figures =
        Vec::from_iter(grids.iter().map(|g| g.figure(speed, &names, |r| 1.0 / r.time)));
    figures.extend(grids.iter().map(|grid| grid.figure(aborts, &names, ABORTS)));
    figures.extend(real::figures(lab, &PROGRAMS, &CONTENDERS, &THREADS)?);
    Ok(Paper {
        title: "PSTM: chains of write transactions".into(),
        citation: "Sections 4 and 5 of the PSTM paper. Our copy has no title page.".into(),
        method: METHOD.into(),
        claims: claims(&grids),
        figures,
        ..Paper::default()
    })
}

/// Long, short and stale writers.
fn grids(lab: &Lab) -> Result<[Grid; 3]> {
    let (testbed, long) = (&Testbed::flat(8), workload("pstm-writers"));
    let grid =
        |name, workload| lab.grid(Subject { name, workload, testbed }, &CONTENDERS, &THREADS);
    let mut short = long.clone();
    short.blocks[0].attempt.mean_ns = SHORT_NS;
    Ok([grid("long writers", &long)?, grid("short writers", &short)?, stale(lab)?])
}

fn stale(lab: &Lab) -> Result<Grid> {
    let mut locked = workload("pstm-writers");
    locked.blocks[0].attempt.spread = SPREAD;
    let (mut late, write) = (locked.clone(), locked.blocks[0].hot[0]);
    late.blocks[0].hot = vec![HotWord { write: 0.0, ..write }, HotWord { at: Some(1.0), ..write }];
    let subject = Subject { name: "stale writers", workload: &locked, testbed: &Testbed::flat(8) };
    let mut grid = lab.grid(subject, &CONTENDERS[..1], &THREADS)?;
    lab.extend(
        &mut grid,
        Subject { workload: &late, ..subject },
        &[&CONTENDERS[1..], &[NO_RESCUE]].concat(),
        &THREADS,
    )?;
    Ok(grid)
}

fn claims(grids: &[Grid; 3]) -> Vec<Claim> {
    let (in_order, stale) = (&grids[..2], &grids[2..]);
    let against_lock = |grids: &[Grid], threads| {
        let case = |g: &Grid| (g.case(threads), g.ratio(TIME, (PSTM, threads), (LOCK, threads)));
        Vec::from_iter(grids.iter().map(case))
    };
    let everywhere = |grids: &[Grid], measure| {
        let cases = |grid: &Grid| THREADS.map(|n| (grid.case(n), grid.value(measure, PSTM, n)));
        Vec::from_iter(grids.iter().flat_map(cases))
    };
    let serial =
        Statement("At worst a chain is as slow as running one by one", "we allow 1.1× the time")
            .on_each(everywhere(grids, TIME), 1.0, |time| time.is_at_most(AS_FAST), times);
    vec![
        Statement("Writers that come in order do not abort", "none, which we take as under 1%")
            .on_each(everywhere(in_order, ABORTS), 1.0, |r| r.is_at_most(FEW_ABORTS), percent),
        Statement(
            "Two such writers do as well as under a lock, or better",
            "we allow 1.1× the time",
        )
        .on_each(against_lock(in_order, 2), 1.0, |r| r.is_at_most(AS_FAST), times),
        Statement("A chain of five is faster than a lock", "no number; less than 1× the time")
            .on_each(against_lock(in_order, 5), 1.0, |r| r.is_at_most(1.0), times),
        Statement(
            "Two stale writers do no better than under a lock",
            "the same or worse; we allow 0.9× the time",
        )
        .on_each(against_lock(stale, 2), 1.0, |r| r.is_above(1.0 / AS_FAST), times),
        explained(serial, || {
            format!(
                "A long writer keeps losing to shorter ones, until our contention manager stops the \
                 others and runs it alone. Under STM_CM=bare, which does not, they take {} the time.",
                span(THREADS.map(|n| stale[0].value(TIME, NO_RESCUE.name, n).mean), times)
            )
        }),
    ]
}
