//! Costa: threads that conflict move to one core's queue.

mod claims;
mod stated;

use anyhow::Result;
use stmsim::testbeds::ltms::{BASELINES, Baseline, THREADS, testbed};
use stmsim::testbeds::workload;

use self::stated::Stated;
use crate::formats::study::{Figure, Paper, Shape};
use crate::reproduce::grid::{ABORTS, Grid, Measure, Plot, TIME};
use crate::reproduce::judge::{percent, times};
use crate::reproduce::lab::{BASELINE, Contender, Lab, Subject};
use crate::reproduce::real::{self, Program, program};
use crate::statistics::median;

const CITATION: &str = "M. A. Costa, LTMS - Lups Transactional Memory Scheduler, dissertation, \
    Universidade Federal de Pelotas, 2021. The points are those of its plots, from \
    github.com/MichaelACosta/dissertation. The machine's nodes are from D. P. Pasqualin, \
    Sharing-Aware Thread Mapping in Software Transactional Memory.";

const METHOD: &str = "The machine has 96 cores with two hardware threads each, on 8 nodes whose \
    memory is 5 to 6.5 times as far from the others. The kernel spreads the baseline's threads over \
    the nodes, and the data lies on the first. The four rules are the dissertation's. Queues alone is \
    a control, with their first placement and no migration. In these five, as in the dissertation, no \
    thread passes its queue. The library lets a thread that has run little pass as a guest, and ltms, \
    our default, is simulated that way. Every scheduler runs on the baseline's algorithm, TinySTM's. \
    bayes is left out, since its times vary too much.";

/// In the order of [`BASELINES`]. The dissertation gives no arguments, so these are STAMP's for high
/// contention, with less work.
const PROGRAMS: [Program; 5] = [
    program("intruder", "intruder -a10 -l128 -n{size} -t{threads}", [1024, 8192]),
    program("kmeans", "kmeans -m15 -n15 -t0.00001 -g{size} -p{threads}", [2048, 16_384]),
    program("labyrinth", "labyrinth -g{size} -t{threads}", [96, 192]),
    program("vacation", "vacation -n4 -q60 -u90 -r32768 -t{size} -c{threads}", [6144, 98_304]),
    program("yada", "yada -a15 -g{size} -t{threads}", [120, 320]),
];

const LATENCY_SEQUENTIAL: &str = "latency sequential";
const LATENCY_CHUNKS: &str = "latency chunks";
const THRESHOLD_SEQUENTIAL: &str = "threshold sequential";
const THRESHOLD_CHUNKS: &str = "threshold chunks";
const RULES: [&str; 4] =
    [LATENCY_SEQUENTIAL, LATENCY_CHUNKS, THRESHOLD_SEQUENTIAL, THRESHOLD_CHUNKS];
const CONTROL: &str = "queues alone";
const DEFAULT: &str = "ltms";
const STRICT_DEFAULT: &str = "ltms, no guests";

const SCHEDULED: [Contender<'static>; 6] = [
    strict(LATENCY_SEQUENTIAL, "ltms:migrate=latency"),
    strict(LATENCY_CHUNKS, "ltms:migrate=latency,place=chunks"),
    strict(THRESHOLD_SEQUENTIAL, "ltms:migrate=threshold"),
    strict(THRESHOLD_CHUNKS, "ltms:migrate=threshold,place=chunks"),
    strict(CONTROL, "ltms:migrate=never"),
    OURS,
];
const OURS: Contender<'static> = Contender::learning(DEFAULT, 1.0);

const fn strict(name: &'static str, sched: &'static str) -> Contender<'static> {
    Contender::scheduled(name, sched).strict(name)
}

/// Time or aborts.
#[derive(Clone, Copy, PartialEq)]
enum Quantity {
    Time,
    Aborts,
}

impl Quantity {
    fn measure(self) -> Measure {
        if self == Quantity::Time { TIME } else { ABORTS }
    }
}

/// One program's runs, and the dissertation's.
struct Fitted {
    grid: Grid,
    stated: Stated,
    /// The transactions in a whole run.
    commits: f64,
}

impl Fitted {
    /// What turns a measure into the seconds or the aborts of a whole run.
    fn scale(&self, quantity: Quantity) -> f64 {
        if quantity == Quantity::Time { self.stated.lone_seconds() } else { self.commits }
    }

    /// Our baseline over the dissertation's.
    fn misfit(&self, quantity: Quantity, threads: usize) -> f64 {
        let ours = self.grid.value(quantity.measure(), BASELINE, threads).mean;
        ours * self.scale(quantity) / self.stated.value(quantity, BASELINE, threads)
    }

    fn figure(&self, group: &str, quantity: Quantity, contenders: &[&str]) -> Figure {
        let y_axis = if quantity == Quantity::Time { "seconds" } else { "aborts in a run" };
        let (plot, scale) = (Plot { group, y_axis, shape: Shape::LogLines }, self.scale(quantity));
        let mut figure = self.grid.figure(plot, contenders, |run| scale * quantity.measure()(run));
        for series in &mut figure.series {
            series.points.extend(self.stated.points(quantity, &series.name));
        }
        figure
    }
}

pub fn run(lab: &mut Lab) -> Result<Paper> {
    let guests = lab.guests.clone();
    let mut contenders = [&[Contender::BARE][..], &SCHEDULED].concat();
    contenders.extend(guests.iter().map(|sched| Contender::learning(sched, 1.0)));
    let threads = lab.choose(&[2, 8, 32, 128, 512][..], &THREADS[1..]);
    let fits = BASELINES.iter().map(|baseline| fit(lab, baseline, &contenders[1..], threads));
    let fits = fits.collect::<Result<Vec<_>>>()?;
    let ours = Vec::from_iter(
        [BASELINE, CONTROL, DEFAULT, STRICT_DEFAULT].into_iter().chain(guests.iter().map(|g| &**g)),
    );
    let mut figures = figures(&fits, &ours);
    figures.extend(real::figures(lab, &PROGRAMS, &contenders, threads)?);
    Ok(Paper {
        title: "LTMS: threads that conflict share a core's queue".into(),
        citation: CITATION.into(),
        method: METHOD.into(),
        baseline: account(&fits),
        claims: claims::all(&fits),
        figures,
        ..Paper::default()
    })
}

fn fit(
    lab: &Lab,
    baseline: &'static Baseline,
    scheduled: &[Contender<'_>],
    threads: &[usize],
) -> Result<Fitted> {
    let workload = &workload(&format!("ltms-{}", baseline.program));
    let subject = Subject { name: baseline.program, workload, testbed: &testbed() };
    let mut grid = lab.grid(subject, &[Contender::BARE], &THREADS[1..])?;
    lab.extend(&mut grid, subject, scheduled, threads)?;
    lab.extend(&mut grid, subject, &[OURS.strict(STRICT_DEFAULT)], &[512])?;
    Ok(Fitted { grid, stated: Stated::of(baseline)?, commits: workload.transactions as f64 })
}

fn figures(fits: &[Fitted], ours: &[&str]) -> Vec<Figure> {
    use Quantity::{Aborts, Time};
    let groups: [(&str, Quantity, &[&str]); 5] = [
        ("The baseline, which is all that the fit has seen", Time, &[BASELINE]),
        ("The latency rule, predicted", Time, &[BASELINE, LATENCY_SEQUENTIAL, LATENCY_CHUNKS]),
        (
            "The threshold rule, predicted",
            Time,
            &[BASELINE, THRESHOLD_SEQUENTIAL, THRESHOLD_CHUNKS],
        ),
        ("The control and our default", Time, ours),
        ("Aborts", Aborts, &[BASELINE, LATENCY_SEQUENTIAL, THRESHOLD_SEQUENTIAL]),
    ];
    let mut figures = Vec::new();
    for (group, quantity, contenders) in groups {
        figures.extend(fits.iter().map(|fit| fit.figure(group, quantity, contenders)));
    }
    let group = "Moves to another queue, in the simulated stretch of a run";
    let plot = Plot { group, y_axis: "moves + 1", shape: Shape::LogLines };
    let movers = [LATENCY_SEQUENTIAL, THRESHOLD_SEQUENTIAL, DEFAULT];
    let moves = |fit: &Fitted| fit.grid.figure(plot, &movers, |run| run.figure("migrations") + 1.0);
    figures.extend(fits.iter().map(moves));
    figures
}

fn account(fits: &[Fitted]) -> String {
    let misfits = |fit: &Fitted, quantity| {
        Vec::from_iter(THREADS[1..].iter().map(|threads| fit.misfit(quantity, *threads)))
    };
    let error = |misfits: Vec<f64>| {
        percent(median(misfits.iter().map(|ratio| (ratio - 1.0).abs()).collect()).unwrap_or(0.0))
    };
    let each = fits
        .iter()
        .map(|fit| format!("{} {}", fit.grid.subject, error(misfits(fit, Quantity::Time))));
    let all = |quantity| Vec::from_iter(fits.iter().flat_map(|fit| misfits(fit, quantity)));
    let factors = all(Quantity::Aborts).into_iter().map(|ratio| ratio.max(1.0 / ratio));
    format!(
        "Each workload has eight parameters fitted to the dissertation's times and aborts with no \
         scheduler. On seeds that the fit did not use, the median error in time from 2 to 512 threads \
         is {}: {}. The aborts are off by a median factor of {}. The fit takes it that distance, and \
         not the mere presence of a second thread, is why most baselines are slower with two threads \
         than with one. Other parameters would fit as well, so they are no measurements of the programs.",
        error(all(Quantity::Time)),
        Vec::from_iter(each).join(", "),
        times(median(factors.collect()).unwrap_or(0.0)),
    )
}
