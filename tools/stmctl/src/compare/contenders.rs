//! The configurations that a comparison sets against each other.

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, ensure};
use ferrostm::config::{Choice, DesignSetting, Htm, Manager, Preempt, Semantics};

use crate::launch::Library;
use crate::lists;
use crate::settings::Settings;
use crate::statistics::distinct;

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    /// Schedulers, with any options: none,ltms:migrate=latency,place=chunks,mcats
    #[arg(long, value_name = "LIST")]
    sched: Vec<String>,
    /// Semantics
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    semantics: Vec<String>,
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
    /// Variables to set together, as in 'STM_SCHED=none STM_HTM=off', or `default` for none;
    /// each use is one more configuration
    #[arg(long, value_name = "SETTINGS", value_parser = parse_settings)]
    with: Vec<Settings>,
    /// Take the programs from this folder; repeat it to compare builds
    #[arg(long, value_name = "FOLDER")]
    programs: Vec<PathBuf>,
    /// What to measure against: a shared library, a folder with the same programs linked with
    /// another library, `system` for the library that the program loads by itself, or
    /// `system:METHOD` to set libitm's method too; may be repeated
    #[arg(long, value_name = "LIB.so|FOLDER")]
    baseline: Vec<PathBuf>,
}

fn parse_settings(text: &str) -> Result<Settings, String> {
    let words = shlex::split(text).ok_or("a quote is not closed")?;
    words.iter().filter(|word| *word != "default").try_fold(Settings::default(), |all, word| {
        let assignment = word.split_once('=').filter(|(variable, _)| !variable.is_empty());
        let (variable, value) = assignment.ok_or(format!("{word:?} is not VARIABLE=VALUE"))?;
        Ok(all.with(variable, value))
    })
}

/// A library with its settings.
pub struct Contender {
    pub label: String,
    pub library: Library,
    pub settings: Settings,
    /// Where its programs are, if not where the workloads say.
    pub folder: Option<PathBuf>,
}

impl Args {
    /// The baselines, then every combination of the lists that can work.
    pub fn contenders(&self) -> Result<Vec<Contender>> {
        let mut all: Vec<Contender> = Vec::new();
        for path in distinct(&self.baseline) {
            let mut contender = baseline(path, self.programs.first())?;
            if all.iter().any(|other| other.label == contender.label) {
                contender.label = path.display().to_string();
            }
            all.push(contender);
        }

        let folders = distinct(&self.programs);
        for settings in self.combinations()? {
            let contender = |label, folder| Contender {
                label,
                library: Library::Ferrostm,
                settings: settings.clone(),
                folder,
            };
            let label = label(&settings);
            if folders.len() < 2 {
                all.push(contender(label, self.programs.first().cloned()));
                continue;
            }
            for &folder in &folders {
                all.push(contender(format!("{}: {label}", folder.display()), Some(folder.clone())));
            }
        }
        Ok(all)
    }

    fn combinations(&self) -> Result<Vec<Settings>> {
        let mut combinations = self.with.clone();
        if combinations.is_empty() {
            combinations.push(Settings::default());
        }
        for (variable, values) in [
            ("STM_SCHED", lists::schedulers(&self.sched)?),
            names::<Semantics>("--semantics", &self.semantics)?,
            (DesignSetting::VARIABLE, designs(&self.design)?),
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
        let mut labels = Vec::new();
        combinations.retain(|settings| {
            let label = label(settings);
            if let Err(error) = settings.parse() {
                eprintln!("stmctl: leaving out {label}: {error}");
                return false;
            }
            let is_new = !labels.contains(&label);
            labels.push(label);
            is_new
        });
        Ok(combinations)
    }
}

fn baseline(path: &Path, programs: Option<&PathBuf>) -> Result<Contender> {
    let mut folder = programs.cloned();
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
    } else if path.is_dir() {
        folder = Some(path.to_owned());
        (
            path.file_name().map_or(text, |name| name.to_string_lossy()).into(),
            Library::AsLinked,
            none,
        )
    } else {
        ("baseline".to_owned(), Library::Other(path.to_owned()), none)
    };
    Ok(Contender { label, library, settings, folder })
}

fn designs(values: &[String]) -> Result<Vec<String>> {
    let name =
        |text: &String| match DesignSetting::parse(&ferrostm::runtime::settings::designs(), text) {
            Ok((design, _)) if !text.contains(':') => Ok(design.name.to_owned()),
            Ok((design, options)) => Ok(format!("{}{options}", design.name)),
            Err(problem) => Err(anyhow!("--design {text:?}: {problem}")),
        };
    Ok(distinct(values.iter().map(name).collect::<Result<Vec<_>>>()?))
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
    let value = |variable: &str| {
        let text = settings.value(variable)?.to_string_lossy().trim().to_owned();
        Some(text).filter(|text| !text.is_empty())
    };
    let mut label = value("STM_SCHED").unwrap_or("auto".to_owned());
    let usual = [
        Semantics::VARIABLE,
        DesignSetting::VARIABLE,
        Manager::VARIABLE,
        Preempt::VARIABLE,
        Htm::VARIABLE,
    ];
    let given = settings.0.iter().map(|(variable, _)| variable.as_str());
    for variable in distinct(usual.into_iter().chain(given)) {
        if let Some(value) = value(variable).filter(|_| variable != "STM_SCHED") {
            let name = variable.strip_prefix("STM_").map_or(variable.into(), str::to_lowercase);
            label += &format!(" {name}={value}");
        }
    }
    label
}
