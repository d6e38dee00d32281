//! The environment, parsed once into a typed value.

use std::ffi::OsString;
use std::fmt;
use std::path::PathBuf;

use policies::{Options, Path, Sched, normalise};

use super::choices::{Choice, Htm, Manager, Preempt, Semantics};
use super::design::{DesignSetting, Designs};

/// A setting that cannot be used.
#[derive(Debug, PartialEq)]
pub struct ConfigError {
    /// The variable at fault.
    pub variable: &'static str,
    /// Its value.
    pub value: String,
    /// What is wrong, and the valid choices.
    pub problem: String,
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}={:?}: {}", self.variable, self.value, self.problem)
    }
}

impl std::error::Error for ConfigError {}

/// Where the end-of-run report goes.
#[derive(Clone, Debug, PartialEq)]
pub enum Report {
    /// Nowhere.
    Off,
    /// A summary on standard error.
    Text,
    /// A JSON file.
    Json(PathBuf),
}

/// Everything that the environment decides.
#[derive(Clone, Debug)]
pub struct Config {
    /// `STM_SCHED`.
    pub sched: Sched,
    /// `STM_DESIGN`.
    pub design: &'static DesignSetting,
    /// A value for each of the design's options.
    pub design_options: Options,
    /// `STM_CM`, with `auto` replaced by `fifo` where `STM_PREEMPT` calls for that.
    pub manager: Manager,
    /// `STM_PREEMPT`.
    pub preempt: Preempt,
    /// `STM_SEMANTICS`.
    pub semantics: Semantics,
    /// `STM_HTM`.
    pub htm: Htm,
    /// `STM_REPORT`.
    pub report: Report,
    /// `TM_STATISTICS`: print a line for each thread at its exit.
    pub thread_statistics: bool,
    /// `RESERVOIR_SIZE`: the samples that mod_ab keeps for each atomic block.
    pub reservoir_size: usize,
    /// `VR_THRESHOLD`: the failed validations before reads turn visible. Negative for never.
    pub vr_threshold: i32,
}

impl Config {
    /// Reads the variables that `lookup` gives, and loads the plug-in that they name, if any.
    pub fn parse(designs: Designs<'_>, lookup: Lookup<'_>) -> Result<Config, ConfigError> {
        Config::read(designs, lookup, super::load_scheduler)
    }

    fn read(
        designs: Designs<'_>,
        lookup: Lookup<'_>,
        schedulers: fn(&str) -> Result<Sched, String>,
    ) -> Result<Config, ConfigError> {
        let (design, design_options) =
            read(lookup, DesignSetting::VARIABLE, |text| DesignSetting::parse(designs, text))?;
        let mut config = Config {
            sched: read(lookup, "STM_SCHED", schedulers)?,
            design,
            design_options,
            manager: read_choice(lookup)?,
            preempt: read_choice(lookup)?,
            semantics: read_choice(lookup)?,
            htm: read_choice(lookup)?,
            report: parse_report(lookup("STM_REPORT").unwrap_or_default()),
            thread_statistics: lookup("TM_STATISTICS").is_some_and(|value| !value.is_empty()),
            reservoir_size: read(lookup, "RESERVOIR_SIZE", |text| count(text, 1000, 1, 1 << 24))?,
            vr_threshold: read(lookup, "VR_THRESHOLD", parse_threshold)?,
        };
        // The bounds that `npuc` and `npda` are chosen for only hold under `fifo`.
        if config.preempt != Preempt::Allow
            && config.manager == Manager::Auto
            && design.accepts(Manager::Fifo)
        {
            config.manager = Manager::Fifo;
        }
        config.check_combination()?;
        Ok(config)
    }

    /// Reads blank-separated `VARIABLE=value` pairs. They may come from anyone's report, so no
    /// plug-in is loaded.
    pub fn from_assignments(designs: Designs<'_>, line: &str) -> Result<Config, ConfigError> {
        let lookup = |name: &str| {
            let mut pairs = line.split_whitespace().filter_map(|pair| pair.split_once('='));
            pairs.find(|(variable, _)| *variable == name).map(|(_, value)| value.into())
        };
        Config::read(designs, &lookup, Sched::parse)
    }

    fn check_combination(&self) -> Result<(), ConfigError> {
        self.check_manager()?;
        self.check_path()
    }

    fn check_manager(&self) -> Result<(), ConfigError> {
        if self.design.accepts(self.manager) {
            return Ok(());
        }
        let managers = Manager::ENTRIES.iter().filter(|entry| self.design.accepts(entry.value));
        let valid = managers.map(|entry| entry.name).collect::<Vec<_>>().join(", ");
        let design = self.design.name;
        Err(ConfigError {
            variable: Manager::VARIABLE,
            value: self.manager.name().to_owned(),
            problem: format!("cannot work with STM_DESIGN={design}; valid names here: {valid}"),
        })
    }

    /// A path that is asked for by name must be possible.
    fn check_path(&self) -> Result<(), ConfigError> {
        let path = self.path_word();
        let obstacle = match path {
            "auto" | "software" => return Ok(()),
            _ if Path::ALIASES.contains(&path) => return Ok(()),
            _ if !self.has_fast_paths() => "needs the default design, manager and preemption",
            "hardware" if self.htm == Htm::Off => "cannot work with STM_HTM=off",
            "hardware" if !crate::sys::rtm::is_available() => "needs a processor with RTM",
            _ => return Ok(()),
        };
        let others = if self.has_fast_paths() { ", solo, turns, shuffle" } else { "" };
        Err(ConfigError {
            variable: "STM_SCHED",
            value: self.sched.to_string(),
            problem: format!("path={path} {obstacle}; valid paths here: auto, software{others}"),
        })
    }

    /// The path that is asked for by name, if any.
    pub fn named_path(&self) -> Option<Path> {
        Path::named(self.path_word())
    }

    fn path_word(&self) -> &str {
        if self.sched.spec.name == "auto" { self.sched.options.word("path") } else { "auto" }
    }

    /// What the user must be told about a setting that is only an alias.
    pub fn remark(&self) -> Option<&'static str> {
        let text =
            "path=norec and path=signatures are aliases of path=software, which runs instead";
        Path::ALIASES.contains(&self.path_word()).then_some(text)
    }

    /// Whether the other paths may stand in for the design.
    pub fn has_fast_paths(&self) -> bool {
        self.design.is_auto() && !self.manager.kills() && self.preempt == Preempt::Allow
    }

    /// Whether the program may choose a modular manager with `stm_set_parameter`.
    pub fn allows_modular_managers(&self) -> bool {
        self.design.accepts(Manager::Aggressive) && self.manager != Manager::Fifo
    }
}

/// The settings that shape a run, as assignments.
impl fmt::Display for Config {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "STM_SCHED={} STM_DESIGN={}{} STM_CM={} STM_PREEMPT={} STM_HTM={} STM_SEMANTICS={}",
            self.sched,
            self.design.name,
            self.design_options,
            self.manager.name(),
            self.preempt.name(),
            self.htm.name(),
            self.semantics.name()
        )
    }
}

/// Gives the value of an environment variable.
pub type Lookup<'a> = &'a dyn Fn(&str) -> Option<OsString>;

fn read<T>(
    lookup: Lookup<'_>,
    variable: &'static str,
    parse: impl Fn(&str) -> Result<T, String>,
) -> Result<T, ConfigError> {
    let value = lookup(variable).unwrap_or_default().to_string_lossy().into_owned();
    parse(&value).map_err(|problem| ConfigError { variable, value, problem })
}

fn read_choice<T: Choice>(lookup: Lookup<'_>) -> Result<T, ConfigError> {
    read(lookup, T::VARIABLE, T::parse)
}

fn count(text: &str, default: usize, min: usize, max: usize) -> Result<usize, String> {
    if text.trim().is_empty() {
        return Ok(default);
    }
    let number = text.trim().parse().ok().filter(|number| (min..=max).contains(number));
    number.ok_or_else(|| format!("valid values: a whole number from {min} to {max}"))
}

fn parse_threshold(text: &str) -> Result<i32, String> {
    match text.trim() {
        "" => Ok(3),
        text => {
            text.parse().map_err(|_| "valid values: a whole number, or -1 for never".to_owned())
        }
    }
}

fn parse_report(value: OsString) -> Report {
    match normalise(&value.to_string_lossy()).as_str() {
        "" | "0" | "off" | "no" | "false" | "none" => Report::Off,
        "text" | "1" | "on" | "yes" | "true" => Report::Text,
        _ => Report::Json(value.to_str().map_or(value.clone().into(), |path| path.trim().into())),
    }
}
