//! Records the commit that `stmctl reproduce` states on its page.

use std::process::Command;

fn main() {
    // Whatever changes a result. A new commit of the same sources keeps the earlier name.
    for sources in ["src", "../stmsim/src", "../stmsim/presets", "../../policies/src"] {
        println!("cargo::rerun-if-changed={sources}");
    }
    // The git folder is named, so that an unpacked copy inside another repository has no commit.
    let git = ["-C", "../..", "--git-dir=.git", "describe", "--always", "--dirty", "--exclude=*"];
    let output = Command::new("git").args(git).output().ok().filter(|run| run.status.success());
    let commit =
        output.map_or("unknown".into(), |run| String::from_utf8_lossy(&run.stdout).into_owned());
    println!("cargo::rustc-env=FERROSTM_COMMIT={}", commit.trim());
}
