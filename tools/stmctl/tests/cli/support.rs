use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::LazyLock;

use serde_json::Value;

pub const TESTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests");

pub static BUILD: LazyLock<PathBuf> = LazyLock::new(|| {
    std::env::var_os("FERROSTM_BUILD").expect("run these tests with `make test-stmctl`").into()
});

/// A program that `make test-stmctl` has built from tests/programs.
pub fn program(name: &str) -> String {
    BUILD.join("stmctl-tests").join(name).display().to_string()
}

/// An empty working folder.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Scratch {
        Scratch(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// A command that runs here, free of the caller's settings.
    pub fn command(&self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new(program.as_ref());
        command.current_dir(self.0.path());
        for (name, _) in std::env::vars_os() {
            if name.to_string_lossy().starts_with("STM_") {
                command.env_remove(name);
            }
        }
        command
    }

    pub fn stmctl_command(&self, line: &str) -> Command {
        let mut command = self.command(BUILD.join("bin/stmctl"));
        command.args(shlex::split(line).unwrap());
        command
    }

    pub fn stmctl(&self, line: &str) -> Outcome {
        Outcome::of(&mut self.stmctl_command(line))
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    /// Copies with `cp`: a file that this process had open for writing could be busy when run.
    pub fn copy(&self, from: impl AsRef<Path>, name: &str) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        Outcome::of(self.command("cp").arg(from.as_ref()).arg(name)).succeeds();
    }

    pub fn names(&self) -> Vec<String> {
        let entries = std::fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> =
            entries.map(|e| e.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }
}

pub struct Outcome {
    pub status: Option<i32>,
    /// Standard output, then standard error.
    pub text: String,
}

impl From<Output> for Outcome {
    fn from(output: Output) -> Outcome {
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        Outcome { status: output.status.code(), text }
    }
}

impl Outcome {
    pub fn of(command: &mut Command) -> Outcome {
        command.output().unwrap_or_else(|error| panic!("{command:?}: {error}")).into()
    }

    #[track_caller]
    pub fn exits(self, status: i32) -> Outcome {
        assert_eq!(self.status, Some(status), "{}", self.text);
        self
    }

    #[track_caller]
    pub fn succeeds(self) -> Outcome {
        self.exits(0)
    }

    /// Any run of blanks and line ends counts as one blank.
    fn contains(&self, words: &str) -> bool {
        Vec::from_iter(self.text.split_whitespace()).join(" ").contains(words)
    }

    #[track_caller]
    pub fn says(self, words: &str) -> Outcome {
        assert!(self.contains(words), "{words:?} is missing from:\n{}", self.text);
        self
    }

    #[track_caller]
    pub fn omits(self, words: &str) -> Outcome {
        assert!(!self.contains(words), "{words:?} is in:\n{}", self.text);
        self
    }

    /// The number on the line that starts with this label.
    pub fn number(&self, label: &str) -> u64 {
        let line = self.text.lines().find_map(|line| line.strip_prefix(label));
        line.unwrap().trim().parse().unwrap()
    }
}
