//! The variables that take one word, and the words that they take.

use policies::{normalise, unknown_name};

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
    /// What a program may count on.
    Semantics in "STM_SEMANTICS" {
        Exact = "exact" => "A program sees what TinySTM, or GCC's libitm, would show it",
        Relaxed = "relaxed" => "Transactions may write in place and use RTM",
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
        Auto = "auto" => "Intel RTM where the processor has it, the semantics allow it and it measures faster",
        Off = "off" => "Never",
    }
}
