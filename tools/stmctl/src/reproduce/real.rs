//! Runs a paper's programs on this machine. The figures stand apart, and no verdict rests on them.

use anyhow::Result;

use super::grid::{Grid, Plot, Sample, TIME};
use super::lab::{Contender, Lab, names};
use crate::formats::study::{Figure, Shape, Source};

const PLOT: Plot<'static> =
    Plot { group: "Real runs on this machine", y_axis: "time / one thread's", shape: Shape::Lines };

/// One of the project's programs, with an input.
pub struct Program {
    pub name: &'static str,
    /// `{threads}` and `{size}` are filled in.
    pub command: &'static str,
    /// In a quick run, and in a long one.
    pub sizes: [u64; 2],
}

pub const fn program(name: &'static str, command: &'static str, sizes: [u64; 2]) -> Program {
    Program { name, command, sizes }
}

/// A figure for each program, at those thread counts for which this machine has the cores.
pub fn figures(
    lab: &mut Lab,
    programs: &[Program],
    contenders: &[Contender<'_>],
    threads: &[usize],
) -> Result<Vec<Figure>> {
    if lab.most_real == 0 {
        return Ok(Vec::new());
    }
    let mut trials = vec![(contenders[0], 1)];
    for count in threads.iter().filter(|count| (2..=lab.most_real).contains(*count)) {
        trials.extend(contenders.iter().map(|contender| (*contender, *count)));
    }
    let names = names(contenders);
    let figure = |program| Ok(run(lab, program, &trials)?.figure(PLOT, &names, TIME));
    programs.iter().map(figure).collect()
}

/// Rounds alternate between the trials, so that a slow spell of the machine does not fall on one.
/// The first trial is each round's unit of time.
fn run(lab: &mut Lab, program: &Program, trials: &[(Contender<'_>, usize)]) -> Result<Grid> {
    lab.announce(&format!("{}, for real", program.name));
    let size = lab.choose(program.sizes[0], program.sizes[1]);
    let command = program.command.replace("{size}", &size.to_string());
    lab.commands.push(format!("{}: {}", program.name, command.replace("{threads}", "N")));
    let (mut grid, mut failed) = (Grid::new(program.name, Source::Real), Vec::new());
    for _ in 0..lab.rounds() {
        let mut unit = None;
        for (index, (contender, threads)) in trials.iter().enumerate() {
            if failed.contains(&0) || failed.contains(&index) {
                continue;
            }
            let line = command.replace("{threads}", &threads.to_string());
            match lab.programs.run(&line, contender.settings) {
                Ok(run) => {
                    let time = run.ns_per_commit / *unit.get_or_insert(run.ns_per_commit);
                    let sample = Sample { time, aborts: run.aborts_per_commit, report: Vec::new() };
                    grid.add(contender.name, *threads, sample);
                }
                Err(error) => {
                    lab.programs.check_signal()?;
                    lab.problems.push(format!("A real run failed: {error:#}"));
                    failed.push(index);
                }
            }
            lab.progress.tick();
        }
    }
    Ok(grid)
}
