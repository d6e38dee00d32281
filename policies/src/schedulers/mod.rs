//! The schedulers: one file each, and one line in the table.

mod aml;
mod ats;
mod auto;
mod car;
mod csr;
mod f2c2;
mod learning;
mod ltms;
mod luts;
mod mcats;
mod none;
mod parts;
mod probe;
mod provit;
mod relstm;
mod sac;
mod sca;
mod shrink;
mod stmap;
#[cfg(test)]
mod tests;

use core::fmt;

use crate::prelude::*;
use crate::{Kind, Options, Scheduler, SchedulerSpec, normalise, unknown_name};

/// Every scheduler, the default first. Parsing, error messages, `stmctl` and the tests read this.
pub static SCHEDULERS: &[SchedulerSpec] = &[
    auto::SPEC,
    none::SPEC,
    ltms::SPEC,
    mcats::SPEC,
    ats::SPEC,
    shrink::SPEC,
    car::SPEC,
    luts::SPEC,
    provit::SPEC,
    stmap::SPEC,
    probe::SPEC,
    f2c2::SPEC,
    sca::SPEC,
    relstm::SPEC,
    sac::SPEC,
    csr::SPEC,
    aml::SPEC,
];

/// A scheduler with its options.
#[derive(Clone, Debug)]
pub struct Sched {
    /// Its entry in the table.
    pub spec: &'static SchedulerSpec,
    /// A value for each of its options.
    pub options: Options,
}

impl Sched {
    /// Parses a value of `STM_SCHED`. An empty one is the default.
    pub fn parse(text: &str) -> Result<Sched, String> {
        let (name, options) = text.split_once(':').unwrap_or((text, ""));
        let name = normalise(name);
        let spec = SCHEDULERS
            .iter()
            .find(|spec| name.is_empty() || spec.name == name)
            .ok_or_else(|| unknown_name(SCHEDULERS.iter().map(|spec| spec.name)))?;
        Ok(Sched { spec, options: Options::parse(spec.options, options)? })
    }

    /// Each scheduler with its defaults, and with each other word that one of its options takes.
    pub fn samples() -> Vec<String> {
        let mut all = Vec::new();
        for spec in SCHEDULERS {
            all.push(spec.name.to_owned());
            for option in spec.options {
                let Kind::Word(words) = option.kind else { continue };
                let others = words.iter().filter(|word| **word != option.default);
                all.extend(others.map(|word| format!("{}:{}={word}", spec.name, option.name)));
            }
        }
        all
    }

    /// Makes a fresh instance of the scheduler.
    pub fn build(&self) -> Arc<dyn Scheduler> {
        (self.spec.build)(&self.options)
    }
}

impl fmt::Display for Sched {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.spec.name, self.options)
    }
}
