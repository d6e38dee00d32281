//! Values for the library's variables, laid over those in the environment.

use std::ffi::OsString;

use ferrostm::config::{Config, ConfigError};

/// Variables with their values.
#[derive(Clone, Debug, Default)]
pub struct Settings(pub Vec<(String, OsString)>);

impl Settings {
    /// These settings and one more, which overrides any earlier value.
    pub fn with(&self, variable: &str, value: impl Into<OsString>) -> Settings {
        Settings([&self.0[..], &[(variable.to_owned(), value.into())]].concat())
    }

    /// The value that a program would see.
    pub fn value(&self, variable: &str) -> Option<OsString> {
        let given = self.0.iter().rfind(|(known, _)| known == variable);
        given.map(|(_, value)| value.clone()).or_else(|| std::env::var_os(variable))
    }

    /// What the library would make of them.
    pub fn parse(&self) -> Result<Config, ConfigError> {
        ferrostm::runtime::settings::parse(&|variable| self.value(variable))
    }
}
