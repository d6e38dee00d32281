//! The configurations that a comparison sets against each other.

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, ensure};
use ferrostm::config::{Choice, Design, Htm, Manager, Preempt};

use crate::launch::Library;
use crate::lists;
use crate::results::summary::distinct;
use crate::settings::Settings;

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    /// Schedulers, with any options: none,ltms:migrate=latency,place=chunks,mcats
    #[arg(long, value_name = "LIST")]
    sched: Vec<String>,
    /// Designs
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    design: Vec<String>,
    /// Contention managers
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    cm: Vec<String>,
    /// Preemption rules
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    preempt: Vec<String>,
    /// Whether hardware transactions may be used
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    htm: Vec<String>,
    /// A library to measure against: a shared library, `system` for the one that the program
    /// loads by itself, or `system:METHOD` to set libitm's method too; may be repeated
    #[arg(long, value_name = "LIB.so")]
    baseline: Vec<PathBuf>,
}

/// A library with its settings.
pub struct Contender {
    pub label: String,
    pub library: Library,
    pub settings: Settings,
}

impl Args {
    /// The baselines, then every combination of the lists that can work.
    pub fn contenders(&self) -> Result<Vec<Contender>> {
        let mut all: Vec<Contender> = Vec::new();
        for path in distinct(&self.baseline) {
            let mut contender = baseline(path)?;
            if all.iter().any(|other| other.label == contender.label) {
                contender.label = path.display().to_string();
            }
            all.push(contender);
        }

        let mut combinations = vec![Settings::default()];
        for (variable, values) in [
            ("STM_SCHED", lists::schedulers(&self.sched)?),
            names::<Design>("--design", &self.design)?,
            names::<Manager>("--cm", &self.cm)?,
            names::<Preempt>("--preempt", &self.preempt)?,
            names::<Htm>("--htm", &self.htm)?,
        ] {
            if !values.is_empty() {
                let extend =
                    |old: &Settings| Vec::from_iter(values.iter().map(|v| old.with(variable, v)));
                combinations = combinations.iter().flat_map(extend).collect();
            }
        }
        if combinations.iter().all(|settings| settings.parse().is_err()) {
            combinations[0].parse()?;
        }
        for settings in combinations {
            let label = label(&settings);
            match settings.parse() {
                Ok(_) => all.push(Contender { label, library: Library::Ferrostm, settings }),
                Err(error) => eprintln!("stmctl: leaving out {label}: {error}"),
            }
        }
        Ok(all)
    }
}

fn baseline(path: &Path) -> Result<Contender> {
    let text = path.to_string_lossy();
    let none = Settings::default();
    let (label, library, settings) = if text == "system" {
        (text.into(), Library::AsLinked, none)
    } else if let Some(method) = text.strip_prefix("system:") {
        // libitm carries on with its default after a name that it does not know.
        const METHODS: [&str; 6] =
            ["ml_wt", "gl_wt", "serial", "serialirr", "serialirr_onwrite", "htm"];
        ensure!(
            METHODS.contains(&method),
            "--baseline {text}: valid methods: {}",
            METHODS.join(", ")
        );
        (text.to_string(), Library::AsLinked, none.with("ITM_DEFAULT_METHOD", method))
    } else {
        ("baseline".to_owned(), Library::Other(path.to_owned()), none)
    };
    Ok(Contender { label, library, settings })
}

fn names<T: Choice>(flag: &str, values: &[String]) -> Result<(&'static str, Vec<String>)> {
    let name = |text: &String| match T::parse(text) {
        Ok(value) => Ok(value.name().to_owned()),
        Err(problem) => Err(anyhow!("{flag} {text:?}: {problem}")),
    };
    Ok((T::VARIABLE, distinct(values.iter().map(name).collect::<Result<Vec<_>>>()?)))
}

/// The scheduler, then every other setting that a flag or the environment gives.
fn label(settings: &Settings) -> String {
    let value = |variable| {
        let text = settings.value(variable)?.to_string_lossy().trim().to_owned();
        Some(text).filter(|text| !text.is_empty())
    };
    let mut label = value("STM_SCHED").unwrap_or("auto".to_owned());
    for variable in [Design::VARIABLE, Manager::VARIABLE, Preempt::VARIABLE, Htm::VARIABLE] {
        if let Some(value) = value(variable) {
            label += &format!(" {}={value}", variable["STM_".len()..].to_lowercase());
        }
    }
    label
}
