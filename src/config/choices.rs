//! The variables that take one word, and the words that they take.

use policies::{Kind, OptionSpec, normalise, unknown_name};

/// One value of a variable.
#[derive(Debug)]
pub struct Entry<T> {
    /// The typed value.
    pub value: T,
    /// Our spelling.
    pub name: &'static str,
    /// TinySTM's spellings, normalised.
    pub aliases: &'static [&'static str],
    /// One line for `stmctl list`.
    pub summary: &'static str,
}

/// A variable that takes one word.
pub trait Choice: Copy + PartialEq + 'static {
    /// The environment variable.
    const VARIABLE: &'static str;
    /// Its values, the default first.
    const ENTRIES: &'static [Entry<Self>];

    /// Our spelling of this value.
    fn name(self) -> &'static str {
        Self::ENTRIES.iter().find(|entry| entry.value == self).map_or("", |entry| entry.name)
    }

    /// Looks a word up. An empty one is the default.
    fn parse(text: &str) -> Result<Self, String> {
        let word = normalise(text);
        Self::ENTRIES
            .iter()
            .find(|entry| word.is_empty() || entry.name == word || entry.aliases.contains(&&*word))
            .map(|entry| entry.value)
            .ok_or_else(|| unknown_name(Self::ENTRIES.iter().map(|entry| entry.name)))
    }
}

macro_rules! choice {
    ($(#[$doc:meta])* $type:ident in $variable:literal {
        $($variant:ident = $name:literal $(| $alias:literal)* => $summary:literal,)+
    }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $type {
            $(#[doc = $summary] $variant,)+
        }

        impl Choice for $type {
            const VARIABLE: &'static str = $variable;
            const ENTRIES: &'static [Entry<Self>] = &[$(Entry {
                value: Self::$variant,
                name: $name,
                aliases: &[$($alias),*],
                summary: $summary,
            },)+];
        }
    };
}

choice! {
    /// How loads and stores are kept consistent.
    Design in "STM_DESIGN" {
        Auto = "auto" => "wb-etl, or a faster path when the scheduler allows it",
        WbEtl = "wb-etl" | "write-back-etl" => "Buffers writes and locks each when it is made",
        WbCtl = "wb-ctl" | "write-back-ctl" => "Buffers writes and locks them at the commit",
        Wt = "wt" | "write-through" => "Locks and writes in place, with an undo log",
        Pulsating = "pulsating" => "Computes commit times from timestamps on the data, with no clock",
        Chain = "chain" => "Lines up the writers of a word instead of aborting them",
    }
}

const CHAIN_OPTIONS: &[OptionSpec] = &[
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
];

impl Design {
    /// The options that may follow its name.
    pub fn options(self) -> &'static [OptionSpec] {
        if self == Design::Chain { CHAIN_OPTIONS } else { &[] }
    }

    /// Whether it can work with a manager.
    pub fn accepts(self, manager: Manager) -> bool {
        match manager {
            Manager::Auto
            | Manager::Bare
            | Manager::Suicide
            | Manager::Delay
            | Manager::Backoff => true,
            // A victim must hold locks while it runs, and have nothing to undo in memory.
            Manager::Aggressive | Manager::Timestamp | Manager::Karma => {
                matches!(self, Design::Auto | Design::WbEtl)
            }
            // Its rule decides conflicts at the commit.
            Manager::Fifo => matches!(self, Design::Auto | Design::WbCtl),
        }
    }
}

choice! {
    /// Who gives way in a conflict.
    Manager in "STM_CM" {
        Auto = "auto" => "Waits briefly for a lock, then restarts once it is free",
        Suicide = "suicide" | "cm-suicide" => "Restarts at once, until it has lost several times",
        Bare = "bare" => "Always restarts at once, as TinySTM does, so a transaction may starve",
        Delay = "delay" | "cm-delay" => "Restarts once the contended lock is free",
        Backoff = "backoff" | "cm-backoff" => "Restarts after a random pause that doubles",
        Aggressive = "aggressive" => "Kills the other transaction",
        Timestamp = "timestamp" => "Kills the other transaction if it is younger",
        Karma = "karma" => "Kills the other transaction if it has done less work",
        Fifo = "fifo" => "Commits conflicting transactions in their order of arrival",
    }
}

impl Manager {
    /// Whether it can abort another transaction than the one that meets the conflict.
    pub fn kills(self) -> bool {
        matches!(self, Manager::Aggressive | Manager::Timestamp | Manager::Karma | Manager::Fifo)
    }
}

choice! {
    /// When a transaction may be preempted.
    Preempt in "STM_PREEMPT" {
        Allow = "allow" => "At any time",
        Npuc = "npuc" => "Not until it has committed",
        Npda = "npda" => "Only between its attempts",
    }
}

choice! {
    /// Whether hardware transactions may be used.
    Htm in "STM_HTM" {
        Auto = "auto" => "Intel RTM where the processor has it and it measures faster",
        Off = "off" => "Never",
    }
}
