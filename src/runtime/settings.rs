//! The settings, read against the table of designs.

use crate::config::{self, Config, ConfigError, DesignSetting, Lookup};
use crate::method::Method;
use crate::sys::process;
use crate::sys::sync::OnceLock;

static IN_FORCE: OnceLock<Config> = OnceLock::new();

/// The values of `STM_DESIGN`, the default first.
pub fn designs() -> Vec<&'static DesignSetting> {
    let named = Method::ALL.iter().filter_map(|method| method.spec().setting);
    [&DesignSetting::AUTO].into_iter().chain(named).collect()
}

/// Reads the variables that `lookup` gives.
pub fn parse(lookup: Lookup<'_>) -> Result<Config, ConfigError> {
    Config::parse(&designs(), lookup)
}

/// Reads blank-separated `VARIABLE=value` pairs, as [`samples`] and [`combinations`] give them.
pub fn from_assignments(line: &str) -> Result<Config, ConfigError> {
    Config::from_assignments(&designs(), line)
}

/// See [`config::matrix::combinations`].
pub fn combinations() -> Vec<String> {
    config::matrix::combinations(&designs())
}

/// See [`config::matrix::samples`].
pub fn samples() -> Vec<String> {
    config::matrix::samples(&designs())
}

/// Reads the process's environment, and puts it in force.
pub(super) fn load() -> Result<&'static Config, ConfigError> {
    let config = parse(&process::variable)?;
    Ok(IN_FORCE.get_or_init(|| config))
}

/// The settings in force. The library has started.
#[inline]
pub(super) fn config() -> &'static Config {
    IN_FORCE.get().expect("the library has started")
}
