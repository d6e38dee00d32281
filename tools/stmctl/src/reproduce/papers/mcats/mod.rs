//! Di Sanzo et al.: a Markov chain predicts throughput, and a scheduler admits the best number.

mod model;
mod speed;

use std::collections::BTreeMap;

use anyhow::Result;
use stmsim::testbeds::mcats::{BASELINES, Cause, Course, RISE, THREADS, testbed};
use stmsim::testbeds::workload;

use crate::formats::study::{Paper, Shape};
use crate::reproduce::grid::{Grid, Plot, TIME};
use crate::reproduce::interval::Interval;
use crate::reproduce::judge::{either_way, span, times};
use crate::reproduce::lab::{BASELINE, Contender, Lab, Subject, names};
use crate::reproduce::real::{self, Program, program};

const CITATION: &str = "P. Di Sanzo, A. Pellegrini, M. Sannicandro, B. Ciciani and F. Quaglia, \
    Adaptive Model-based Scheduling in Software Transactional Memory, 2019, and the authors' \
    repository, github.com/HPDCS/stmMCATS.";

const METHOD: &str = "The machine is the paper's: two nodes of 8 cores, filled one after the other \
    by pinned threads. mcats:admit=each has the paper's gate, and mcats is our default, which admits \
    in batches. Both scale the chain's predictions to what they have measured, which the paper does \
    not. Every scheduler runs on the baseline's algorithm, TinySTM's. The paper's curves are pictures \
    that our copy lacks, so none is drawn. Energy is not measured.";

const CORES: usize = 16;
const PUBLISHED: &str = "mcats:admit=each";
const DEFAULT: &str = "mcats";

const CONTENDERS: [Contender<'static>; 6] = [
    Contender::BARE,
    Contender::learning(PUBLISHED, 1.0),
    Contender::learning(DEFAULT, 1.0),
    Contender::scheduled("ats", "ats"),
    Contender::scheduled("shrink", "shrink"),
    Contender::learning("f2c2", 1.0),
];

/// In the order of [`BASELINES`], with the paper's arguments where it gives them but less work.
const PROGRAMS: [Program; 9] = [
    program("genome", "genome -g2048 -s32 -n{size} -t{threads}", [262_144, 2_097_152]),
    program("intruder A", "intruder -a8 -l176 -n{size} -t{threads}", [768, 6144]),
    program("intruder B", "intruder -a20 -l16 -n{size} -t{threads}", [6144, 49_152]),
    program("kmeans", "kmeans -m10 -n10 -t0.05 -g{size} -p{threads}", [8192, 65_536]),
    program("labyrinth", "labyrinth -g{size} -t{threads}", [96, 192]),
    program("ssca2", "ssca2 -s{size} -i1.0 -u1.0 -l3 -p3 -t{threads}", [13, 16]),
    program("vacation A", "vacation -n2 -q90 -u98 -r32768 -t{size} -c{threads}", [8192, 131_072]),
    program("vacation B", "vacation -n2 -q60 -u90 -r32768 -t{size} -c{threads}", [8192, 131_072]),
    program("yada", "yada -a10 -g{size} -t{threads}", [140, 400]),
];

/// One configuration, under one of the two fits.
struct Fitted {
    course: Course,
    /// The name of its workload.
    workload: String,
    grid: Grid,
}

impl Fitted {
    /// A contender's time at 16 threads over the baseline's best.
    fn over_best(&self, contender: &str) -> Interval {
        self.grid.ratio(TIME, (contender, CORES), (BASELINE, self.grid.fastest(BASELINE)))
    }
}

pub fn run(lab: &mut Lab) -> Result<Paper> {
    let guests = lab.guests.clone();
    let mut contenders = CONTENDERS.to_vec();
    contenders.extend(guests.iter().map(|sched| Contender::learning(sched, 1.0)));
    let threads = lab.choose(&[2, 4, 8, 16][..], &THREADS);
    let mut paper = Paper {
        title: "MCATS: a Markov chain chooses how many transactions run".into(),
        citation: CITATION.into(),
        method: METHOD.into(),
        ..Paper::default()
    };
    let (mut known, mut claims) = (BTreeMap::new(), [Vec::new(), Vec::new()]);
    let (mut accounts, mut model_figures) = (Vec::new(), Vec::new());
    for (cause, claims) in Cause::BOTH.into_iter().zip(&mut claims) {
        let mut fits = Vec::new();
        for (baseline, program) in BASELINES.iter().zip(&PROGRAMS) {
            let name = baseline.workload(cause);
            if !known.contains_key(&name) {
                known.insert(name.clone(), grid(lab, program.name, &name, &contenders, threads)?);
            }
            fits.push(Fitted {
                course: baseline.course,
                grid: known[&name].clone(),
                workload: name,
            });
        }
        let group = format!("Figures 1 and 8, with the fit to {}", cause.name());
        let plot = Plot { group: &group, y_axis: "time / one thread's", shape: Shape::Lines };
        paper
            .figures
            .extend(fits.iter().map(|fit| fit.grid.figure(plot, &names(&contenders), TIME)));
        claims.push(model::what_if(lab, &fits, cause.name(), &mut model_figures)?);
        claims.extend(speed::claims(lab, &fits)?);
        accounts.push(account(cause.name(), &fits));
    }
    paper.baseline = format!(
        "The paper says where each baseline is fastest, and that aborts then make most of them \
         remarkably slower. Each workload is fitted to that, and to the authors' runs with one and two \
         threads. We aim at {} the best time at 16 threads. The paper does not say how aborts cost \
         time, so there are two fits: one changes only the conflicts, and the other also the cost of \
         a cache miss. {}",
        times(RISE),
        accounts.join(" ")
    );
    paper.claims = either_way(["Fit to conflicts", "Fit to misses"], claims);
    paper.figures.extend(model_figures);
    paper.figures.extend(real::figures(lab, &PROGRAMS, &contenders, threads)?);
    Ok(paper)
}

/// The baseline runs at every thread count of the paper, which shows where it is fastest.
fn grid(
    lab: &Lab,
    name: &str,
    fit: &str,
    contenders: &[Contender<'_>],
    threads: &[usize],
) -> Result<Grid> {
    let subject = Subject { name, workload: &workload(fit), testbed: &testbed() };
    let mut grid = lab.grid(subject, &contenders[..1], &THREADS)?;
    lab.extend(&mut grid, subject, &contenders[1..], threads)?;
    Ok(grid)
}

/// How near the baselines of one fit are to what the paper states.
fn account(cause: &str, fits: &[Fitted]) -> String {
    let fastest = fits.iter().map(|fit| {
        let stated = match fit.course {
            Course::ThrashesBeyond(threads) => threads.to_string(),
            Course::Thrashes | Course::Turns => "below 16".to_owned(),
            Course::Scales => "16".to_owned(),
        };
        format!("{} at {} ({stated})", fit.grid.subject, fit.grid.fastest(BASELINE))
    });
    let thrashing = fits.iter().filter(|fit| fit.course.thrashes());
    format!(
        "The fit to {cause} reaches {}, and is fastest at these thread counts, with the paper's in \
         brackets: {}.",
        span(thrashing.map(|fit| fit.over_best(BASELINE).mean), times),
        Vec::from_iter(fastest).join(", ")
    )
}
