//! What the kernel, the memory and the library charge. `stmctl sim --calibrate` measures it.

use policies::Nanos;
use serde::{Deserialize, Serialize};

use crate::number::{count, within};

/// The value of [`Costs::format`].
pub const FORMAT: &str = "ferrostm-costs";

/// The version that this release writes. It reads this one and all before it.
pub const VERSION: u32 = 1;

macro_rules! costs {
    ($($name:ident: $about:literal,)+) => {
        /// A machine's costs, in nanoseconds.
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
        #[serde(deny_unknown_fields)]
        pub struct Costs {
            /// Always [`FORMAT`].
            pub format: String,
            /// The version of the format.
            #[serde(deserialize_with = "count")]
            pub version: u32,
            /// The processor on which they were measured.
            pub machine: String,
            $(
                #[doc = $about]
                #[serde(deserialize_with = "count")]
                pub $name: Nanos,
            )+
        }

        impl Costs {
            /// Each cost's name, value and meaning.
            pub fn list(&self) -> Vec<(&'static str, Nanos, &'static str)> {
                vec![$((stringify!($name), self.$name, $about)),+]
            }
        }
    };
}

costs! {
    line_transfer: "Moving a cache line between two cores of one node",
    clock_read: "Reading the time, which every event of a scheduler does",
    heavy_barrier: "Making every other core notice a change of path",
    time_slice: "How long a thread runs while another is ready for its core",
    context_switch: "Giving a core to another thread",
    wake_up: "From a signal until the sleeper runs on an idle core",
    migration: "Moving to another core of the node, and refilling the caches",
    rollback: "Aborting an attempt and starting it again",
    seat: "Taking and leaving a seat for one transaction, with no rival",
    pulsating_read: "What a load takes under pulsating, beyond wb-etl",
    pulsating_write: "The same for a store",
    chain_read: "What a load takes under chain, beyond wb-etl",
    chain_write: "The same for a store",
}

impl Default for Costs {
    /// Those of the machine that the presets were recorded on.
    fn default() -> Costs {
        Costs::parse(include_str!("../presets/costs.json")).expect("every test uses them")
    }
}

impl Costs {
    /// Reads and checks a file of costs.
    pub fn parse(text: &str) -> Result<Costs, String> {
        let costs: Costs = crate::file::parse(text, "a file of costs", FORMAT, VERSION)?;
        costs.check().map(|()| costs)
    }

    /// Names the first cost that is out of range.
    pub fn check(&self) -> Result<(), String> {
        for (name, value, _) in self.list() {
            within(name, value as f64, 0.0, 1e9)?;
        }
        // A thread that spent its whole slice on arriving would never get anywhere.
        let arrival = 10 * (self.context_switch + self.wake_up + self.migration).max(1);
        if self.time_slice < arrival {
            return Err(format!(
                "time_slice must be at least {arrival}, ten times a switch, a wake-up and a migration"
            ));
        }
        Ok(())
    }
}
