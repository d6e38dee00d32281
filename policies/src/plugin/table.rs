//! Turns a plug-in's table into a line like those of the built-in schedulers.

use super::abi::{STM_SCHED_VERSION, stm_sched, stm_sched_option};
use super::instance::Instance;
use super::{Plugin, Services, text};
use crate::lock::Mutex;
use crate::prelude::*;
use crate::{Kind, OptionSpec, Options, Scheduler, SchedulerSpec};

const MOST_SHARED_BYTES: usize = 256 << 20;
const MOST_OWN_BYTES: usize = 1 << 20;

/// Checks a plug-in's `stm_scheduler`. What is made of it lasts for the rest of the run.
///
/// # Safety
/// `table` starts with a version. If this release knows that version, it is such a table, whose
/// strings and functions last for the rest of the run.
pub unsafe fn adopt(
    name: &str,
    table: *const stm_sched,
    services: Services,
) -> Result<&'static SchedulerSpec, String> {
    // SAFETY: by the caller.
    let table = unsafe {
        check_version(table.cast::<u32>().read_unaligned())?;
        &*table
    };
    for (member, size, most) in [
        ("shared_size", table.shared_size, MOST_SHARED_BYTES),
        ("own_size", table.own_size, MOST_OWN_BYTES),
    ] {
        if size > most {
            return Err(format!("{member} is {size}, but the most is {most}"));
        }
    }
    // SAFETY: by the caller.
    let (summary, options) = unsafe { (text(table.summary), options(&table.options)?) };
    let (name, options) = (lasting(name), &*options.leak());
    let plugin = &*Box::leak(Box::new(Plugin { name, table, services, misused: Mutex::default() }));
    let build = move |given: &Options| -> Arc<dyn Scheduler> {
        Arc::new(Instance::new(plugin, options.iter().map(|spec| value(spec, given)).collect()))
    };
    Ok(Box::leak(Box::new(SchedulerSpec {
        name,
        summary: lasting(summary.as_deref().unwrap_or("A plug-in")),
        options,
        build: Box::leak(Box::new(build)),
    })))
}

fn check_version(version: u32) -> Result<(), String> {
    match version {
        0 => Err("stm_scheduler has no version; add .version = STM_SCHED_VERSION".into()),
        1..=STM_SCHED_VERSION => Ok(()),
        _ => Err(format!(
            "it needs version {version} of stm_sched.h, and this release has version \
             {STM_SCHED_VERSION}"
        )),
    }
}

fn lasting(text: &str) -> &'static str {
    text.to_owned().leak()
}

/// # Safety
/// Each pointer in the entries is null or a C string.
unsafe fn options(entries: &[stm_sched_option]) -> Result<Vec<OptionSpec>, String> {
    let mut specs: Vec<OptionSpec> = Vec::new();
    for (index, entry) in entries.iter().enumerate() {
        // SAFETY: by the caller.
        let [name, help, words] =
            [entry.name, entry.help, entry.words].map(|it| unsafe { text(it) });
        let Some(name) = name else { continue };
        let spec = match kind_and_default(entry, words.as_deref()) {
            _ if index > specs.len() => Err("follows one that has no name"),
            _ if !is_plain(&name) => Err("may have only a-z, 0-9 and hyphens in its name"),
            _ if specs.iter().any(|spec| spec.name == name) => Err("occurs twice"),
            result => result,
        };
        let (kind, default) = spec.map_err(|problem| format!("its option {name:?} {problem}"))?;
        let help = lasting(&help.unwrap_or_default());
        specs.push(OptionSpec { name: lasting(&name), kind, default, help });
    }
    Ok(specs)
}

fn is_plain(word: &str) -> bool {
    !word.is_empty() && word.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-'))
}

fn kind_and_default(
    entry: &stm_sched_option,
    words: Option<&str>,
) -> Result<(Kind, &'static str), &'static str> {
    let stm_sched_option { value, least, most, whole, .. } = *entry;
    let is_whole = |number: f64| number == number as u64 as f64;
    if let Some(words) = words {
        let words = &*Vec::from_iter(lasting(words).split(',').map(str::trim)).leak();
        let default = words.get(value as usize).filter(|_| is_whole(value));
        return match default {
            _ if !words.iter().all(|word| is_plain(word)) => {
                Err("may have only a-z, 0-9 and hyphens in its words")
            }
            None => Err("has a value that is not the index of one of its words"),
            Some(default) => Ok((Kind::Word(words), default)),
        };
    }
    if !(least..=most).contains(&value) {
        return Err("has a value that is not from its `least` to its `most`");
    }
    if whole && ![value, least, most].into_iter().all(is_whole) {
        return Err("is whole, but has a fraction or a number below 0");
    }
    let kind = if whole { Kind::Count(least as u64, most as u64) } else { Kind::Real(least, most) };
    // Adding 0 drops the sign of -0, which is no count.
    Ok((kind, format!("{}", value + 0.0).leak()))
}

fn value(spec: &OptionSpec, given: &Options) -> f64 {
    match spec.kind {
        Kind::Word(words) => {
            words.iter().take_while(|word| **word != given.word(spec.name)).count() as f64
        }
        Kind::Count(..) => given.count(spec.name) as f64,
        Kind::Real(..) => given.real(spec.name),
    }
}
