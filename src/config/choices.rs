//! The variables that take one word, and the words that they take.

use super::options::normalise;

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

pub(super) fn unknown_name<'a>(valid: impl Iterator<Item = &'a str>) -> String {
    format!("unknown name; valid names: {}", valid.collect::<Vec<_>>().join(", "))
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
        Auto = "auto" => "wb-etl, or the solo or hardware path when the scheduler allows it",
        WbEtl = "wb-etl" | "write-back-etl" => "Buffers writes and locks each when it is made",
    }
}

choice! {
    /// Who gives way in a conflict.
    Manager in "STM_CM" {
        Auto = "auto" => "Waits briefly for a lock, then restarts once it is free",
        Suicide = "suicide" | "cm-suicide" => "Restarts at once",
        Delay = "delay" | "cm-delay" => "Restarts once the contended lock is free",
        Backoff = "backoff" | "cm-backoff" => "Restarts after a random pause that doubles",
    }
}

choice! {
    /// When a transaction may be preempted.
    Preempt in "STM_PREEMPT" {
        Allow = "allow" => "At any time",
    }
}

choice! {
    /// Whether hardware transactions may be used.
    Htm in "STM_HTM" {
        Auto = "auto" => "Intel RTM where the processor has it and it measures faster",
        Off = "off" => "Never",
    }
}
