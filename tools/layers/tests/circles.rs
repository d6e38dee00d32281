//! The check, on small crates that do and do not have circles.

use std::fs;
use std::process::Command;

/// The exit status and the output for these crates, each a list of files.
fn check_all(crates: &[&[(&str, &str)]]) -> (i32, String) {
    let roots = Vec::from_iter(crates.iter().map(|_| tempfile::tempdir().unwrap()));
    for (root, files) in roots.iter().zip(crates) {
        for (name, text) in *files {
            let path = root.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
    }
    let roots = roots.iter().map(|root| root.path());
    let output = Command::new(env!("CARGO_BIN_EXE_layers")).args(roots).output().unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    (output.status.code().unwrap(), text)
}

/// The same for a library with these files.
fn check(files: &[(&str, &str)]) -> (i32, String) {
    check_all(&[&[&[("lib.rs", "")], files].concat()])
}

/// `high` uses `middle`, which uses `low`, one of whose files has this text.
fn with_low(text: &str) -> (i32, String) {
    check(&[
        ("high/mod.rs", "use crate::middle::Middle; pub struct High;"),
        ("middle/mod.rs", "pub struct Middle(crate::low::part::Low);"),
        ("low/mod.rs", "pub mod part;"),
        ("low/part.rs", text),
    ])
}

#[test]
fn every_way_to_reach_upward_is_found() {
    for text in [
        "use crate::high::High;",
        "use crate::{low::part, high::{self as top}};",
        "pub use crate::high::High;",
        "use crate::high::*;",
        "use super::super::high;",
        "use crate as root; fn f(_: root::high::High) {}",
        "fn f() { use crate::high::High; }",
        "fn f() { for _ in 0..crate::high::COUNT {} }",
        "fn f() { println!(\"{}\", crate::high::name()) }",
        "macro_rules! m { () => { $crate::high::High } }",
        "#[cfg(test)] mod tests { use super::super::super::high::High; }",
    ] {
        let (status, output) = with_low(text);
        assert_eq!(status, 1, "{text}: {output}");
        assert!(output.contains("3 folders use each other: high low middle"), "{text}: {output}");
        assert!(output.contains("low/part.rs"), "{text}: {output}");
    }
}

#[test]
fn a_mention_that_is_no_use_is_passed_over() {
    for text in [
        "/// Called by [`crate::high::High`].\npub struct Low;",
        "const NAME: &str = \"crate::high\"; // crate::high",
        "fn f(high: u8) -> u8 { other_crate::high::f(high) }",
        "mod high { pub fn f() {} } mod tests { use super::high::f; }",
    ] {
        let (status, output) = with_low(text);
        assert_eq!(status, 0, "{text}: {output}");
    }
}

/// One folder whose files each use the next one's type, by the name that `mod.rs` re-exports.
fn ring(size: usize, is_closed: bool) -> (i32, String) {
    let exports: String = (0..size).map(|n| format!("mod f{n}; pub use f{n}::T{n};")).collect();
    let files: Vec<_> = (0..size)
        .map(|n| {
            let next = if is_closed { (n + 1) % size } else { (n + 1).min(size - 1) };
            (format!("one/f{n}.rs"), format!("pub struct T{n}(Box<super::T{next}>);"))
        })
        .collect();
    let files = files.iter().map(|(name, text)| (name.as_str(), text.as_str()));
    check(&files.chain([("one/mod.rs", exports.as_str())]).collect::<Vec<_>>())
}

#[test]
fn only_a_large_circle_of_files_fails() {
    assert!(matches!(ring(3, true), (0, output) if output.contains("has 3 files")));
    assert!(matches!(ring(20, false), (0, output) if output.contains("has 0 files")));
    assert!(matches!(ring(20, true), (1, output) if output.contains("20 files use each other")));
}

#[test]
fn a_file_that_cannot_be_read_is_named() {
    assert!(matches!(with_low("fn f( {"), (2, output) if output.contains("low/part.rs")));
}

#[test]
fn a_circle_among_a_programs_commands_fails_wherever_it_is_in_the_list() {
    let program = |saved| {
        [
            ("main.rs", "mod report; mod sim; fn main() { report::run(); sim::run() }"),
            ("report/mod.rs", "use crate::sim::saved::open; pub fn run() {}"),
            ("sim/mod.rs", "pub mod saved; pub fn run() {}"),
            ("sim/saved.rs", saved),
        ]
    };
    let (good, bad) =
        (program("pub fn open() {}"), program("pub fn open() { crate::report::run() }"));
    assert_eq!(check_all(&[&good]).0, 0);
    for crates in [[&good[..], &bad], [&bad, &good]] {
        let (status, output) = check_all(&crates);
        assert!(status == 1 && output.contains("2 folders use each other: report sim"), "{output}");
    }
}

#[test]
fn a_folder_that_is_no_crate_is_refused() {
    assert!(
        matches!(check_all(&[&[("a.rs", "")]]), (2, output) if output.contains("no lib.rs or main.rs"))
    );
}
