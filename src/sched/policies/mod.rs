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

use super::SchedulerSpec;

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
