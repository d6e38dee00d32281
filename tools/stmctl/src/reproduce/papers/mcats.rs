//! Di Sanzo et al.: a Markov chain predicts throughput, and a scheduler admits the best number.

use anyhow::Result;
use policies::Layout;
use stmsim::Outcome;

use crate::formats::study::{Claim, Figure, Paper, Point, Series, Shape, Source};
use crate::reproduce::grid::{Cell, Grid, Pair};
use crate::reproduce::judge::{Case, change, on_cases, percent, span, times};
use crate::reproduce::lab::{Contender, Lab, Subject};

const METHOD: &str = "The paper's machine has two nodes of 8 cores. Its rule is mcats:admit=each, \
    and mcats is our default, which admits in batches. All run on wb-etl with STM_CM=bare, as does \
    the baseline. The programs are stamp-c's, with the paper's arguments where it gives them but \
    less work, and smaller tables for vacation A. Our gate takes a lock twice for each transaction \
    under admit=each, which costs more than a short transaction does, and the verdicts on speed \
    include that. Energy is not measured.";

const CORES: usize = 16;
const MCATS: &str = "mcats:admit=each";
const RIVALS: [&str; 4] = ["bare", "ats", "shrink", "f2c2"];

const fn subject(name: &'static str, command: &'static str, sizes: [u64; 2]) -> Subject {
    Subject { name, command, sizes }
}

const INTRUDER: Subject =
    subject("intruder A", "intruder -a8 -l176 -n{size} -t{threads}", [1536, 12_288]);
const VACATION: Subject =
    subject("vacation A", "vacation -n2 -q90 -u98 -r65536 -t{size} -c{threads}", [16_384, 131_072]);
const YADA: Subject = subject("yada", "yada -a10 -g{size} -t{threads}", [200, 500]);
const SUBJECTS: [Subject; 9] = [
    subject("genome", "genome -g2048 -s32 -n{size} -t{threads}", [524_288, 4_194_304]),
    INTRUDER,
    subject("intruder B", "intruder -a20 -l16 -n{size} -t{threads}", [12_288, 98_304]),
    subject("kmeans", "kmeans -m10 -n10 -t0.05 -g{size} -p{threads}", [16_384, 131_072]),
    subject("labyrinth", "labyrinth -g{size} -t{threads}", [128, 256]),
    subject("ssca2", "ssca2 -s{size} -i1.0 -u1.0 -l3 -p3 -t{threads}", [14, 17]),
    VACATION,
    subject("vacation B", "vacation -n2 -q60 -u90 -r32768 -t{size} -c{threads}", [16_384, 131_072]),
    YADA,
];

/// Section 5: each program's greatest prediction error, and its what-if error.
const STATED_ERRORS: [(Subject, f64, f64); 3] =
    [(INTRUDER, 0.085, 0.108), (YADA, 0.059, 0.099), (VACATION, 0.033, 0.064)];

/// The paper's "close to", and its "remarkably grows".
const CLOSE: f64 = 1.25;

pub fn run(lab: &mut Lab) -> Result<Paper> {
    let machine = Layout::uniform(2, CORES / 2);
    let guests = lab.guests.clone();
    let scheds = [MCATS, "mcats"].into_iter().chain(RIVALS[1..].iter().copied());
    let scheduled = scheds.chain(guests.iter().map(|name| &**name));
    let mut contenders = vec![Contender::BARE];
    contenders.extend(scheduled.map(|sched| Contender::scheduled(sched, sched)));
    let threads = lab.choose(&[2, 4, 8, 16][..], &[2, 4, 6, 8, 10, 12, 14, 16]);

    let mut paper = Paper {
        title: "Di Sanzo et al., Adaptive Model-based Scheduling in Software Transactional Memory"
            .into(),
        method: METHOD.into(),
        ..Paper::default()
    };
    let mut grids = Vec::new();
    for subject in SUBJECTS {
        let grid = lab.grid(subject, &contenders, threads, &machine)?;
        let group = "Figures 1 and 8: time, over that of one bare thread";
        paper.figures.push(grid.figure(group, Shape::Lines, |cell| cell.time));
        grids.push(grid);
    }
    check_the_model(lab, &machine, &mut paper)?;
    paper.claims.extend([thrashing(&grids), rescue(&grids), overhead(&grids), ranking(&grids)]);
    Ok(paper)
}

/// Section 5: at fixed limits, and at limits that change at random.
fn check_the_model(lab: &mut Lab, machine: &Layout, paper: &mut Paper) -> Result<()> {
    let scheds = ["tune=random", "limit=4", "limit=8", "limit=16"].map(|o| format!("{MCATS},{o}"));
    let trials = scheds.each_ref().map(|sched| (Contender::scheduled(sched, sched), CORES));
    let (mut fixed, mut what_if) = (Vec::new(), Vec::new());
    for (subject, most, most_what_if) in STATED_ERRORS {
        let outcomes = lab.simulate(subject, &trials, machine)?;
        for (index, (sched, outcome)) in scheds.iter().zip(&outcomes).enumerate() {
            let (list, figure, bound) = match index {
                0 => (&mut what_if, "what-if error", most_what_if),
                _ => (&mut fixed, "prediction error", most),
            };
            let option = sched.rsplit(',').next().unwrap_or(sched);
            let found = outcome.report.iter().find(|(name, _)| *name == figure);
            list.extend(found.map(|&(_, error)| {
                let name = format!(
                    "{}, {option}: {} against {}",
                    subject.name,
                    percent(error),
                    percent(bound)
                );
                (error, Case { name, holds: error <= bound, sources: vec![Source::Simulated] })
            }));
        }
        paper.figures.push(scatter(subject, &scheds, &outcomes));
    }
    for (claim, stated, list) in [
        ("The model predicts the throughput at the limit in force", "error 1.3% to 8.5%", fixed),
        ("It predicts the throughput at another limit", "error 6.4% to 10.8%", what_if),
    ] {
        let (errors, cases): (Vec<f64>, Vec<Case>) = list.into_iter().unzip();
        paper.claims.push(on_cases(
            claim,
            stated,
            format!("error {}", span(errors, percent)),
            1.0,
            &cases,
        ));
    }
    Ok(())
}

fn scatter(subject: Subject, scheds: &[String], outcomes: &[Outcome]) -> Figure {
    let series = scheds.iter().zip(outcomes).map(|(sched, outcome)| {
        let some = outcome.log.forecasts.iter().step_by(outcome.log.forecasts.len() / 40 + 1);
        let source = Source::Simulated;
        let points = some.map(|one| Point { x: one.measured, y: one.predicted, source }).collect();
        Series { name: sched.rsplit(',').next().unwrap_or(sched).to_owned(), points }
    });
    Figure {
        group: "Figures 5 and 6: the predicted commits a second at 16 threads".into(),
        title: subject.name.into(),
        shape: Shape::Scatter,
        x_axis: "those of the run".into(),
        series: series.collect(),
    }
}

/// The baseline's best thread count, and its time there.
fn optimum(grid: &Grid) -> Option<(usize, Cell)> {
    grid.row("bare").into_iter().min_by(|a, b| a.1.time.total_cmp(&b.1.time))
}

fn thrashing(grids: &[Grid]) -> Claim {
    let (mut counts, mut cases) = (Vec::new(), Vec::new());
    for grid in grids.iter().filter(|grid| grid.subject != "ssca2" && grid.subject != VACATION.name)
    {
        let Some((best, cell)) = optimum(grid) else { continue };
        counts.push(best as f64);
        cases.push(Case {
            name: grid.subject.into(),
            holds: best < CORES,
            sources: vec![cell.source],
        });
    }
    let ours = format!("best at {} threads", span(counts, |count| count.to_string()));
    let claim = "With no scheduler, all but ssca2 and a calm vacation are fastest below 16 threads";
    on_cases(claim, "best at 4 to 8 threads in Figure 1", ours, 1.0, &cases)
}

fn rescue(grids: &[Grid]) -> Claim {
    let at_the_end = |grid: &Grid| {
        let (_, best) = optimum(grid)?;
        grid.cell("bare", CORES).filter(|cell| cell.time > CLOSE * best.time)?;
        Some(Pair {
            subject: grid.subject,
            threads: CORES,
            ours: grid.cell(MCATS, CORES)?,
            other: best,
        })
    };
    let pairs = Vec::from_iter(grids.iter().filter_map(at_the_end));
    let cases = Vec::from_iter(pairs.iter().map(|pair| pair.case(pair.speed_up() >= 1.0 / CLOSE)));
    let ours = format!("{} the best time", span(pairs.iter().map(|p| 1.0 / p.speed_up()), times));
    let claim = "Where the baseline thrashes, MCATS stays close to its best time";
    on_cases(claim, "close, which we take as 1.25×", ours, 1.0, &cases)
}

fn overhead(grids: &[Grid]) -> Claim {
    let pairs = Vec::from_iter(grids.iter().flat_map(|grid| grid.pairs(MCATS, "bare")));
    let loss = |pair: &Pair<'_>| 1.0 / pair.speed_up() - 1.0;
    let cases = Vec::from_iter(pairs.iter().map(|pair| pair.case(loss(pair) <= 0.113)));
    let ours = format!("at worst {}", span(pairs.iter().map(loss).max_by(f64::total_cmp), change));
    on_cases("MCATS is never much slower than the baseline", "at worst +11.3%", ours, 1.0, &cases)
}

fn ranking(grids: &[Grid]) -> Claim {
    let (mut gains, mut cases) = (Vec::new(), Vec::new());
    for (grid, rival) in grids.iter().flat_map(|grid| RIVALS.map(|rival| (grid, rival))) {
        let pairs = grid.pairs(MCATS, rival);
        if pairs.is_empty() {
            continue;
        }
        let gain = pairs.iter().map(Pair::speed_up).sum::<f64>() / pairs.len() as f64 - 1.0;
        gains.push(gain);
        let sources = pairs.iter().map(|pair| pair.ours.source).collect();
        cases.push(Case {
            name: format!("{} against {rival}", grid.subject),
            holds: gain > 0.0,
            sources,
        });
    }
    let claim =
        "Averaged over the thread counts, it mostly beats the baseline, ATS, Shrink and F2C2";
    on_cases(claim, "in 23 of 28 cases; -10% to +321%", span(gains, change), 23.0 / 28.0, &cases)
}
