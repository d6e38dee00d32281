//! The method's name and options.

use crate::config::{DesignSetting, Kind, OptionSpec, Options};
use crate::sys::sync::OnceLock;
use crate::sys::time::MILLISECOND;

pub const SETTING: DesignSetting = DesignSetting {
    name: "chain",
    aliases: &[],
    summary: "Lines up the writers of a word instead of aborting them",
    parameter: c"CHAIN",
    options: &[
        OptionSpec {
            name: "forward",
            kind: Kind::Word(&["ready", "active"]),
            default: "ready",
            help: "The earliest state in which a transaction passes its values on",
        },
        OptionSpec {
            name: "timeout",
            kind: Kind::Count(1, 3_600_000),
            default: "10",
            help: "The milliseconds that a transaction waits behind one holder",
        },
    ],
    killing_managers: &[],
};

pub struct Settings {
    /// Whether a predecessor that is still running forwards its values.
    pub forwards_while_active: bool,
    pub timeout: u64,
}

static SETTINGS: OnceLock<Settings> = OnceLock::new();

pub fn configure(options: &Options) {
    SETTINGS.get_or_init(|| Settings {
        forwards_while_active: options.word("forward") == "active",
        timeout: options.count("timeout") * MILLISECOND,
    });
}

pub fn settings() -> &'static Settings {
    SETTINGS.get().expect("a method is configured before its first attempt")
}
