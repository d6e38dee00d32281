//! STAMP's configurations as workloads, on our programs or on the original's.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use super::contenders::Contender;
use super::workloads::{Workload, home};
use crate::launch::libraries;
use crate::stamp::{self, Configuration};

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    /// Run STAMP's configurations from `stmctl list`, or `all`, `all+` or `all++` for one size
    #[arg(long, value_name = "LIST", value_delimiter = ',', conflicts_with_all = ["command", "suite", "only"])]
    workload: Vec<String>,
    /// Take their input files from this folder [default: `inputs` beside the program, or else none]
    #[arg(long, value_name = "FOLDER", requires = "workload")]
    inputs: Option<PathBuf>,
}

impl Args {
    pub fn workloads(&self, contenders: &[Contender]) -> Result<Vec<Workload>> {
        let mut all: Vec<Workload> = Vec::new();
        for name in &self.workload {
            for preset in stamp::named(name).with_context(|| format!("--workload {name:?}"))? {
                if all.iter().all(|known| known.name != preset.name) {
                    all.push(self.workload(preset, contenders).context(preset.name)?);
                }
            }
        }
        Ok(all)
    }

    fn workload(&self, preset: &Configuration, contenders: &[Contender]) -> Result<Workload> {
        let program = match contenders.iter().all(|contender| contender.folder.is_some()) {
            true => preset.program().into(),
            false => libraries::workload(preset.program())?,
        };
        let input = self.input(preset, contenders)?;
        let mut command = vec![program.into_os_string()];
        command.extend(preset.arguments(input.is_some()).into_iter().map(OsString::from));
        command.extend(input.into_iter().flat_map(|input| ["-i".into(), input.into_os_string()]));
        Ok(Workload::named(preset.name, &command))
    }

    /// The file that every contender reads. Without one, the programs generate their input.
    fn input(&self, preset: &Configuration, contenders: &[Contender]) -> Result<Option<PathBuf>> {
        let Some(input) = preset.input else { return Ok(None) };
        let homes =
            contenders.iter().filter_map(|one| Some(home(one.folder.as_ref()?, preset.program())));
        let beside = homes.clone().map(|home| home.join("inputs")).find(|folder| folder.is_dir());
        match self.inputs.clone().or(beside) {
            Some(folder) => existing(&folder, input.file).map(Some),
            None => {
                if let Some(home) = homes.into_iter().next() {
                    eprintln!(
                        "stmctl: {}: {} has no folder `inputs`, so the program must generate its \
                         input. For the original STAMP, name one with --inputs.",
                        preset.name,
                        home.display()
                    );
                }
                Ok(None)
            }
        }
    }
}

/// A file, or the start of the names of a mesh's files. STAMP ships some packed, and lacks some.
fn existing(folder: &Path, name: &str) -> Result<PathBuf> {
    let find = |endings: [&str; 2]| {
        endings.map(|end| folder.join(format!("{name}{end}"))).into_iter().find(|f| f.is_file())
    };
    match (find(["", ".node"]), find([".gz", ".node.gz"])) {
        (Some(_), _) => Ok(folder.join(name)),
        (None, Some(packed)) => bail!("{} is packed; run gunzip in its folder", packed.display()),
        (None, None) => bail!("{} has no input {name}", folder.display()),
    }
}
