//! The programs that a comparison runs: one from the command line, or a suite from a file.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use crate::files;
use crate::launch::Program;

const THREADS: &str = "{threads}";

/// A program with its arguments.
pub struct Workload {
    pub name: String,
    program: OsString,
    arguments: Vec<OsString>,
}

impl Workload {
    pub fn from_command(command: &[OsString]) -> Workload {
        let name = Path::new(&command[0]).file_name().unwrap_or_default();
        Workload {
            name: name.to_string_lossy().into_owned(),
            program: command[0].clone(),
            arguments: command[1..].to_vec(),
        }
    }

    pub fn named(name: &str, command: &[OsString]) -> Workload {
        Workload { name: name.to_owned(), ..Workload::from_command(command) }
    }

    fn program_name(&self) -> &OsStr {
        Path::new(&self.program).file_name().unwrap_or_default()
    }

    /// The program, or its namesake in a folder.
    pub fn program(&self, folder: Option<&Path>) -> Result<Program> {
        let name = self.program_name();
        let namesake = |folder| home(folder, name).join(name).into();
        Program::find(&folder.map_or(self.program.clone(), namesake))
    }

    /// The program's name and its arguments, for the results.
    pub fn command_line(&self, threads: Option<usize>) -> String {
        let words = [vec![self.program_name().to_owned()], self.arguments(threads)].concat();
        Vec::from_iter(words.iter().map(|word| word.to_string_lossy())).join(" ")
    }

    pub fn takes_threads(&self) -> bool {
        self.arguments.iter().any(|argument| argument.to_string_lossy().contains(THREADS))
    }

    /// The arguments, with the count in place of `{threads}`.
    pub fn arguments(&self, threads: Option<usize>) -> Vec<OsString> {
        let count = threads.map_or(THREADS.to_owned(), |count| count.to_string());
        self.arguments.iter().map(|argument| substitute(argument, &count)).collect()
    }
}

/// The folder that holds a program: this one, or one of its name below, as in STAMP's tree.
pub fn home(folder: &Path, program: impl AsRef<Path>) -> PathBuf {
    Some(folder.join(program)).filter(|own| own.is_dir()).unwrap_or(folder.to_owned())
}

/// Works on bytes, since a file's name need not be UTF-8.
fn substitute(argument: &OsStr, count: &str) -> OsString {
    let (mut done, mut rest) = (Vec::new(), argument.as_bytes());
    while let Some(at) = memchr::memmem::find(rest, THREADS.as_bytes()) {
        done.extend([&rest[..at], count.as_bytes()].concat());
        rest = &rest[at + THREADS.len()..];
    }
    OsString::from_vec([&done, rest].concat())
}

/// Reads lines of `name program arguments`, with a shell's quotes and comments. If `only` has
/// names, the other lines are left out.
pub fn read_suite(path: &Path, only: &[String]) -> Result<Vec<Workload>> {
    let mut suite: Vec<Workload> = Vec::new();
    let text = files::read_text(path)?.replace("\r\n", "\n");
    for (index, line) in text.split(['\n', '\r']).enumerate() {
        let mut add = || {
            let words = shlex::split(line).context("a quote is not closed")?;
            let (name, command) = match &words[..] {
                [] => return Ok(()),
                [name] => bail!("{name} has no program; a line is `name program arguments`"),
                [name, command @ ..] => (name, Vec::from_iter(command.iter().map(OsString::from))),
            };
            ensure!(suite.iter().all(|other| other.name != *name), "{name} occurs twice");
            if only.is_empty() || only.contains(name) {
                suite.push(Workload::named(name, &command));
            }
            Ok(())
        };
        add().with_context(|| format!("{}:{}", path.display(), index + 1))?;
    }
    for name in only {
        let found = suite.iter().any(|workload| workload.name == *name);
        ensure!(found, "{} has no workload named {name}", path.display());
    }
    ensure!(!suite.is_empty(), "{} lists no workload", path.display());
    Ok(suite)
}
