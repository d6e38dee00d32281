//! The results of `compare` and `sim`. `docs/stmctl.md` documents the format.

pub mod csv;

use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use serde::{Deserialize, Serialize};

use crate::files;

/// The value of the `format` field.
pub const FORMAT: &str = "ferrostm-results";

/// The version that this release writes. It reads this one and all before it.
pub const VERSION: u32 = 1;

/// A set of runs. The first configuration of a workload is the reference for its ratios.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Results {
    format: String,
    version: u32,
    /// Whether the figures come from the simulator.
    pub simulated: bool,
    /// The processor, or a description of the simulated machine.
    pub machine: String,
    /// The cores that the runs could use.
    pub cores: usize,
    /// False if some of the planned runs are missing.
    pub complete: bool,
    pub runs: Vec<Run>,
}

/// One execution of one workload.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Run {
    pub workload: String,
    pub configuration: String,
    /// `None` if the program chose for itself.
    pub threads: Option<usize>,
    pub status: Status,
    /// `None` unless the run succeeded.
    pub seconds: Option<f64>,
    pub clock: Clock,
    pub commits: Option<u64>,
    pub aborts: Option<u64>,
    /// Why the run failed, or any other remark.
    #[serde(default)]
    pub note: String,
    /// What the run is judged by.
    #[serde(default)]
    pub metric: Metric,
    /// The figure that the program printed, unless the metric is its time.
    #[serde(default)]
    pub value: Option<f64>,
    /// The program's name and arguments. For a simulated run, those of the recording.
    #[serde(default)]
    pub command: String,
}

/// The kind of figure by which runs are compared.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Metric {
    #[default]
    #[value(skip)]
    Time,
    /// Transactions per second.
    #[value(skip)]
    Throughput,
    /// More is better
    Higher,
    /// Less is better
    Lower,
}

impl Metric {
    /// How many times better one figure is than another.
    pub fn gain(self, figure: f64, reference: f64) -> f64 {
        match self {
            Metric::Time | Metric::Lower => reference / figure,
            Metric::Throughput | Metric::Higher => figure / reference,
        }
    }
}

impl Run {
    /// The figure that the run is judged by, if it succeeded.
    pub fn figure(&self) -> Option<f64> {
        let figure = if self.metric == Metric::Time { self.seconds } else { self.value };
        figure.filter(|_| self.status == Status::Ok)
    }
}

/// How a run ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    #[default]
    Ok,
    Failed,
    Timeout,
}

/// Where a run's time comes from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Clock {
    /// From the start of the process to its end.
    #[default]
    Wall,
    /// The program's own `Time` line.
    Program,
    Simulated,
}

impl Results {
    /// No runs yet, on this machine.
    pub fn measured() -> Results {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Results { simulated: false, ..Results::simulated(processor_name(), cores) }
    }

    /// No runs yet, on a simulated machine.
    pub fn simulated(machine: String, cores: usize) -> Results {
        Results {
            format: FORMAT.to_owned(),
            version: VERSION,
            simulated: true,
            machine,
            cores,
            complete: true,
            runs: Vec::new(),
        }
    }

    /// Finds figures that no run can have.
    pub fn validate(&self) -> Result<()> {
        for (index, run) in self.runs.iter().enumerate() {
            let timed = run.seconds.is_some_and(|seconds| (0.0..1e12).contains(&seconds));
            ensure!(timed || run.status != Status::Ok, "run {} has no valid time", index + 1);
            let scored = run.figure().is_some_and(|figure| (0.0..f64::INFINITY).contains(&figure));
            ensure!(scored || run.status != Status::Ok, "run {} has no valid value", index + 1);
        }
        Ok(())
    }

    /// Writes JSON or CSV, as the file's extension says.
    fn save(&self, path: &Path) -> Result<()> {
        let bytes = match Encoding::of(path)? {
            Encoding::Json => (serde_json::to_string_pretty(self)? + "\n").into_bytes(),
            Encoding::Csv => csv::write(self)?,
        };
        files::write_atomically(path, &bytes)
    }
}

enum Encoding {
    Json,
    Csv,
}

impl Encoding {
    fn of(path: &Path) -> Result<Encoding> {
        match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("json") => Ok(Encoding::Json),
            Some("csv") => Ok(Encoding::Csv),
            _ => bail!("{}: the name must end in .json or .csv", path.display()),
        }
    }
}

/// The files that results go to.
#[derive(clap::Args)]
pub struct Output {
    /// Write every run to this .json or .csv file; may be repeated
    #[arg(short, long, value_name = "FILE")]
    output: Vec<PathBuf>,
}

impl Output {
    pub fn paths(&self) -> &[PathBuf] {
        &self.output
    }

    /// Finds a bad name or folder before any time is spent.
    pub fn check(&self) -> Result<()> {
        self.output.iter().try_for_each(|path| Encoding::of(path).and(files::check_writable(path)))
    }

    pub fn save(&self, results: &Results) -> Result<()> {
        self.output.iter().try_for_each(|path| results.save(path))
    }

    /// Saves to the files that the next save will replace.
    pub fn save_so_far(&self, results: &Results) -> Result<()> {
        let mut files = self.output.iter().filter(|path| !files::is_stream(path));
        files.try_for_each(|path| results.save(path))
    }
}

fn processor_name() -> String {
    let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = info.lines().find_map(|line| line.strip_prefix("model name")?.split_once(':'));
    model.map_or(std::env::consts::ARCH, |(_, name)| name.trim()).to_owned()
}
