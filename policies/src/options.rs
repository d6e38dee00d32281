//! The `name:option=value,...` syntax, checked against a table of what each name accepts.

use core::fmt;

use crate::prelude::*;

/// What an option accepts.
#[derive(Clone, Copy, Debug)]
pub enum Kind {
    /// One of these words.
    Word(&'static [&'static str]),
    /// A whole number in this closed range.
    Count(u64, u64),
    /// A real number in this closed range.
    Real(f64, f64),
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Kind::Word(words) => write!(f, "{}", words.join(", ")),
            Kind::Count(min, max) => write!(f, "a whole number from {min} to {max}"),
            Kind::Real(min, max) => write!(f, "a number from {min} to {max}"),
        }
    }
}

/// The default of a [`Kind::Real`] option whose value depends on the others.
pub(crate) const AUTO: &str = "auto";

/// One option of a scheduler.
#[derive(Debug)]
pub struct OptionSpec {
    /// The name, in lower case with hyphens.
    pub name: &'static str,
    /// The values that it accepts.
    pub kind: Kind,
    /// The default, as a user would write it.
    pub default: &'static str,
    /// One line for `stmctl list`.
    pub help: &'static str,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Value {
    Word(&'static str),
    Count(u64),
    Real(f64),
}

impl OptionSpec {
    fn parse(&self, text: &str) -> Result<Value, String> {
        let value = match self.kind {
            Kind::Word(words) => {
                words.iter().find(|word| **word == normalise(text)).map(|word| Value::Word(word))
            }
            Kind::Count(min, max) => {
                text.parse().ok().filter(|n| (min..=max).contains(n)).map(Value::Count)
            }
            Kind::Real(..) if self.default == AUTO && normalise(text) == AUTO => {
                Some(Value::Word(AUTO))
            }
            Kind::Real(min, max) => {
                text.parse().ok().filter(|x| (min..=max).contains(x)).map(Value::Real)
            }
        };
        value.ok_or_else(|| {
            format!("{text:?} is not a value of {}; valid values: {}", self.name, self.kind)
        })
    }
}

/// A checked value for every option in a table. The getters panic on a name or a kind that the
/// table lacks, which is a bug in the caller.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Options(Vec<(&'static str, Value)>);

impl Options {
    /// Parses `option=value,...` and fills in the defaults.
    pub fn parse(specs: &'static [OptionSpec], text: &str) -> Result<Options, String> {
        let mut given: Vec<Option<&str>> = vec![None; specs.len()];
        for item in text.split(',').map(str::trim).filter(|item| !item.is_empty()) {
            let (name, value) = item.split_once('=').unwrap_or((item, ""));
            let Some(index) = specs.iter().position(|spec| spec.name == normalise(name)) else {
                let names: Vec<&str> = specs.iter().map(|spec| spec.name).collect();
                let valid = if names.is_empty() { "none".to_owned() } else { names.join(", ") };
                return Err(format!("unknown option {:?}; valid options: {valid}", name.trim()));
            };
            if given[index].replace(value.trim()).is_some() {
                return Err(format!("the option {} is given twice", specs[index].name));
            }
        }
        let values = specs.iter().zip(given);
        values
            .map(|(spec, text)| Ok((spec.name, spec.parse(text.unwrap_or(spec.default))?)))
            .collect::<Result<_, String>>()
            .map(Options)
    }

    fn value(&self, name: &str) -> Option<Value> {
        self.0.iter().find(|(known, _)| *known == name).map(|(_, value)| *value)
    }

    /// The value of a [`Kind::Word`] option.
    pub fn word(&self, name: &str) -> &'static str {
        let Some(Value::Word(word)) = self.value(name) else { panic!("no word option {name}") };
        word
    }

    /// The value of a [`Kind::Count`] option.
    pub fn count(&self, name: &str) -> u64 {
        let Some(Value::Count(count)) = self.value(name) else { panic!("no count option {name}") };
        count
    }

    /// The value of a [`Kind::Real`] option.
    pub fn real(&self, name: &str) -> f64 {
        let Some(Value::Real(real)) = self.value(name) else { panic!("no real option {name}") };
        real
    }

    /// The same for an option that may be `auto`.
    pub fn real_or(&self, name: &str, auto: f64) -> f64 {
        if self.value(name) == Some(Value::Word(AUTO)) { auto } else { self.real(name) }
    }
}

/// Writes `:option=value,...`, or nothing when there are no options.
impl fmt::Display for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, (name, value)) in self.0.iter().enumerate() {
            write!(f, "{}{name}=", if index == 0 { ':' } else { ',' })?;
            match value {
                Value::Word(word) => write!(f, "{word}")?,
                Value::Count(count) => write!(f, "{count}")?,
                Value::Real(real) => write!(f, "{real}")?,
            }
        }
        Ok(())
    }
}

/// Removes the differences that do not matter: letter case, outer blanks, and `_` for `-`.
pub fn normalise(text: &str) -> String {
    text.trim().to_ascii_lowercase().replace('_', "-")
}

/// What is wrong with a name that is none of these.
pub fn unknown_name<'a>(valid: impl Iterator<Item = &'a str>) -> String {
    format!("unknown name; valid names: {}", valid.collect::<Vec<_>>().join(", "))
}
