//! The library's settings that the simulator models. It refuses the others.

use ferrostm::config::{self, Choice, Config};
use stmsim::{Design, Manager};

const MILLISECOND: u64 = 1_000_000;

pub fn design(config: &Config) -> Result<Design, String> {
    match config.design.name {
        "auto" => Ok(Design::Auto),
        "wb-etl" => Ok(Design::WbEtl),
        "pulsating" => Ok(Design::Pulsating),
        "chain" => Ok(Design::Chain {
            forwards: config.design_options.word("forward") == "active",
            timeout: config.design_options.count("timeout") * MILLISECOND,
        }),
        other => Err(refusal(other, "auto, wb-etl, pulsating, chain")),
    }
}

pub fn manager(config: &Config) -> Result<Manager, String> {
    match config.manager {
        config::Manager::Auto => Ok(Manager::Auto),
        config::Manager::Suicide => Ok(Manager::Suicide),
        config::Manager::Delay => Ok(Manager::Delay),
        config::Manager::Bare => Ok(Manager::Bare),
        other => Err(refusal(other.name(), "auto, suicide, delay, bare")),
    }
}

fn refusal(name: &str, valid: &str) -> String {
    format!("{name} is not modelled; the simulator models only these: {valid}")
}

/// What the library would make of these three values, whatever the environment says.
fn config(sched: &str, design: &str, manager: &str) -> Result<Config, String> {
    let values = [("STM_SCHED", sched), ("STM_DESIGN", design), ("STM_CM", manager)];
    let lookup = |name: &str| values.iter().find(|(known, _)| *known == name).map(|v| v.1.into());
    ferrostm::runtime::settings::parse(&lookup).map_err(|error| error.to_string())
}

/// Gives a run these values of `STM_SCHED`, `STM_DESIGN` and `STM_CM`.
pub fn configure(setup: &mut stmsim::Setup, [sched, kind, cm]: [&str; 3]) -> Result<(), String> {
    let config = config(sched, kind, cm)?;
    (setup.design, setup.manager) = (design(&config)?, manager(&config)?);
    setup.sched = config.sched;
    setup.check()
}
