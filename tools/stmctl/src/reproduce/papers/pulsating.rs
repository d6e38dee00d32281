//! Jafar et al.: commit times are computed late, from timestamps on the data.

use anyhow::Result;
use stmsim::testbeds::{Testbed, workload};
use stmsim::workload::Workload;

use crate::formats::study::{Claim, Paper, Shape};
use crate::reproduce::grid::{ABORTS, Grid, Plot, TIME};
use crate::reproduce::judge::{Statement, explained, times};
use crate::reproduce::lab::{BASELINE, Contender, Lab, Subject, names};
use crate::reproduce::real::{self, Program, program};

const CITATION: &str = "S. Jafar, R. Rajnish and P. Kumar, Pulsating STM: The in-memory Optimistic \
    Concurrency Control Technique for Multi Core Systems.";

const METHOD: &str = "The paper simulates 64 cores with 16, 32, 40 and 50 threads that read and \
    write an array, and runs no other system. We simulate bank, which is such an array, and vacation. \
    To test what it claims we add TinySTM's algorithm as the baseline, and one lock for all \
    transactions, which is the turns path. Its claim to need no locks is not tested: our pulsating \
    holds them in the commit, without which that is not atomic.";

const PROGRAMS: [Program; 2] = [
    program("bank", "bank -a1024 -r1 -n{size} -t{threads}", [200_000, 1_600_000]),
    program("vacation", "vacation -n4 -q60 -u90 -r32768 -t{size} -c{threads}", [6144, 98_304]),
];

const PULSATING: &str = "pulsating";
const LOCK: &str = "one lock";
const CONTENDERS: [Contender<'static>; 3] = [
    Contender::BARE,
    Contender::new(PULSATING, ["none", PULSATING, "bare"]),
    Contender::new(LOCK, ["auto:path=turns", "auto", "auto"]),
];

/// The paper's thread counts are the last four.
const THREADS: [usize; 7] = [2, 4, 8, 16, 32, 40, 50];

pub fn run(lab: &mut Lab) -> Result<Paper> {
    let grids = simulate(lab)?;
    let with_free_stamps =
        lab.with_costs(|costs| (costs.pulsating_read, costs.pulsating_write) = (0, 0), simulate)?;
    let speed =
        Plot { group: "Throughput", y_axis: "throughput / one thread's", shape: Shape::Lines };
    let aborts = Plot { group: "Aborts", y_axis: "aborts / commit", shape: Shape::LogLines };
    let names = names(&CONTENDERS);
    let mut figures =
        Vec::from_iter(grids.iter().map(|g| g.figure(speed, &names, |r| 1.0 / r.time)));
    figures.extend(grids.iter().map(|grid| grid.figure(aborts, &names[..2], ABORTS)));
    figures.extend(real::figures(lab, &PROGRAMS, &CONTENDERS, &THREADS)?);
    Ok(Paper {
        title: "Pulsating STM: commit times are computed late".into(),
        citation: CITATION.into(),
        method: METHOD.into(),
        claims: claims(&grids, &with_free_stamps),
        figures,
        ..Paper::default()
    })
}

fn simulate(lab: &Lab) -> Result<Vec<Grid>> {
    let vacation = Workload::preset("vacation").expect("it is a preset");
    let (testbed, workloads) = (&Testbed::flat(64), [workload("pulsating-bank"), vacation]);
    let grids = PROGRAMS.iter().zip(&workloads).map(|(program, workload)| {
        lab.grid(Subject { name: program.name, workload, testbed }, &CONTENDERS, &THREADS)
    });
    grids.collect()
}

fn claims(grids: &[Grid], with_free_stamps: &[Grid]) -> Vec<Claim> {
    let less = |claim, measure, other, unit: &str| {
        let judge = |grids: &[Grid]| {
            let case = |g: &Grid, n| (g.case(n), g.ratio(measure, (PULSATING, n), (other, n)));
            let cases = grids.iter().flat_map(|g| THREADS[3..].iter().map(move |n| case(g, *n)));
            let claim = Statement(claim, "no number");
            let claim = claim.on_each(cases.collect(), 1.0, |ratio| ratio.is_at_most(1.0), times);
            Claim { ours: claim.ours + unit, ..claim }
        };
        explained(judge(grids), || {
            let ours = judge(with_free_stamps).ours;
            format!(
                "Our loads and stores pay for their timestamps. Without that cost it is {ours}."
            )
        })
    };
    vec![
        Statement("Throughput grows from 16 to 50 threads", "3.7× the instructions in a cycle")
            .untested(
            "Aborted work and spinning count as instructions too, so that figure does not say how \
             many transactions commit."
                .to_owned(),
        ),
        less("It is faster than locking", TIME, LOCK, " the time"),
        less("It is faster than other optimistic STMs", TIME, BASELINE, " the time"),
        less("Its lazy detection aborts less", ABORTS, BASELINE, " the aborts"),
    ]
}
