//! How `STM_DESIGN` names a design. The designs themselves supply the list.

use std::ffi::CStr;

use policies::{OptionSpec, Options, normalise, unknown_name};

use super::choices::Manager;

/// A value of `STM_DESIGN`.
#[derive(Debug)]
pub struct DesignSetting {
    /// Our spelling.
    pub name: &'static str,
    /// TinySTM's spellings, normalised.
    pub aliases: &'static [&'static str],
    /// One line for `stmctl list`.
    pub summary: &'static str,
    /// What `stm_get_parameter` calls it.
    pub parameter: &'static CStr,
    /// The options that may follow its name.
    pub options: &'static [OptionSpec],
    /// The managers that abort another transaction, and that it can work with.
    pub killing_managers: &'static [Manager],
}

impl DesignSetting {
    /// The environment variable.
    pub const VARIABLE: &str = "STM_DESIGN";

    /// The default, which leaves the choice to the path and the manager.
    pub const AUTO: DesignSetting = DesignSetting {
        name: "auto",
        aliases: &[],
        summary: "wb-etl, or visible reads for -fgnu-tm; the scheduler may pick a faster path",
        parameter: c"WRITE-BACK (ETL)",
        options: &[],
        killing_managers: &[Manager::Aggressive, Manager::Timestamp, Manager::Karma, Manager::Fifo],
    };

    /// Whether it is [`DesignSetting::AUTO`].
    pub fn is_auto(&self) -> bool {
        self.name == DesignSetting::AUTO.name
    }

    /// Whether it can work with a manager.
    pub fn accepts(&self, manager: Manager) -> bool {
        !manager.kills() || self.killing_managers.contains(&manager)
    }

    /// Looks `name:options` up among `designs`. An empty name is the first.
    pub fn parse(
        designs: Designs<'_>,
        text: &str,
    ) -> Result<(&'static DesignSetting, Options), String> {
        let (name, options) = text.split_once(':').unwrap_or((text, ""));
        let word = normalise(name);
        let design = designs
            .iter()
            .find(|design| {
                word.is_empty() || design.name == word || design.aliases.contains(&&*word)
            })
            .ok_or_else(|| unknown_name(designs.iter().map(|design| design.name)))?;
        Ok((design, Options::parse(design.options, options)?))
    }
}

/// The values of `STM_DESIGN`, the default first.
pub type Designs<'a> = &'a [&'static DesignSetting];
