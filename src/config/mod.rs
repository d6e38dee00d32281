//! The environment, as plain values. The table of designs is handed in.

mod choices;
mod design;
pub mod matrix;
mod parse;
mod scheduler;

pub use choices::{Choice, Entry, Htm, Manager, Preempt, Semantics};
pub use design::{DesignSetting, Designs};
pub use parse::{Config, ConfigError, Lookup, Report};
pub use policies::{Kind, OptionSpec, Options, Sched, normalise};
pub use scheduler::{load_scheduler, split_plugin};
