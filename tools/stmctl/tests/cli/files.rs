//! Stored files: those of format version 1 open for ever, and damaged ones get a message.

use serde_json::{Value, json};

use crate::support::{BUILD, Outcome, Scratch, TESTS};

pub fn fixture(name: &str) -> String {
    std::fs::read_to_string(format!("{TESTS}/fixtures/{name}")).unwrap()
}

/// A fixture with the value at a JSON pointer replaced.
pub fn edited(name: &str, pointer: &str, value: Value) -> String {
    let mut document: Value = serde_json::from_str(&fixture(name)).unwrap();
    *document.pointer_mut(pointer).unwrap() = value;
    document.to_string()
}

fn report_of(bytes: impl AsRef<[u8]>) -> Outcome {
    let here = Scratch::new();
    here.write("file", bytes);
    here.stmctl("report file")
}

#[test]
#[ignore = "needs make test-stmctl"]
fn version_1_opens() {
    let report = report_of(fixture("report-v1.json")).succeeds();
    report.says("400 commits, 200 aborts").says("False sharing").says("its names are missing");
    for name in ["results-v1.json", "results-v1.csv"] {
        let table = report_of(fixture(name)).succeeds();
        table.says("planted none 1 2 0.0256 ±81.9%").says("Too many threads");
    }
}

#[test]
#[ignore = "needs make test-stmctl"]
fn an_editors_copy_reads_the_same() {
    let text = fixture("report-v1.json");
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let wide: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [marked.into_bytes(), wide] {
        assert_eq!(report_of(bytes).succeeds().text, report_of(&text).text);
    }
}

#[test]
#[ignore = "needs make test-stmctl"]
fn a_newer_version_is_named() {
    for text in [
        edited("report-v1.json", "/version", json!(2)),
        edited("results-v1.json", "/version", json!(2)),
        fixture("results-v1.csv").replace("\n1,", "\n2,"),
    ] {
        report_of(text).exits(2).says("format version 2 comes from a newer ferrostm");
    }
}

#[test]
#[ignore = "needs make test-stmctl"]
fn damage_is_named() {
    let report = |pointer, value| edited("report-v1.json", pointer, value);
    for (text, message) in [
        (String::new(), "the file is empty"),
        ("{\"a\": 1}".into(), "not a report"),
        ("plain words".into(), "not a report"),
        (fixture("report-v1.json")[..500].into(), "damaged: EOF while parsing"),
        (report("/commits", json!(-1)), "damaged: invalid value"),
        (report("/conflicts/0/block", json!(99)), "names block 99"),
        (report("/aborted_by/0/to", json!(99)), "names thread 99"),
        (report("/timeline/0/commits", json!(9999)), "timeline runs backwards"),
        (edited("results-v1.json", "/runs/0/seconds", json!(-1)), "run 1 has no valid time"),
    ] {
        report_of(text).exits(2).says("stmctl: file:").says(message);
    }
}

#[test]
#[ignore = "needs make test-stmctl"]
fn extreme_figures_still_give_a_page() {
    let here = Scratch::new();
    for (pointer, value) in [
        ("/threads", json!(u64::MAX)),
        ("/commits", json!(u64::MAX)),
        ("/lock_bytes", json!(0)),
        ("/duration_ns", json!(0)),
        ("/timeline", json!([])),
        ("/blocks/0/attempt_ns/mean", json!(1e308)),
    ] {
        here.write("file", edited("report-v1.json", pointer, value));
        here.stmctl("report file --html page.html").succeeds();
        assert!(!here.read("page.html").contains("NaN"), "{pointer}");
    }
    here.stmctl("report file --html ./file").exits(2).says("its own input");
}

/// As a tree of values the key would take 320 MB.
#[test]
#[ignore = "needs make test-stmctl"]
fn a_large_unknown_key_takes_little_memory() {
    let here = Scratch::new();
    here.write("report.json", fixture("report-v1.json"));
    here.stmctl("report report.json --trace trace.json").succeeds();
    let mut texts = ["report-v1", "results-v1", "realtime-v1", "workload-v3"]
        .map(|name| fixture(&format!("{name}.json")))
        .to_vec();
    texts.push(here.read("trace.json"));
    texts.push(
        json!({"format": "ferrostm-papers", "version": 1, "setting": "", "papers": []}).to_string(),
    );
    let key = format!("{{\"unknown\":[{}0],", "0,".repeat(10_000_000));
    for text in texts {
        here.write("wide.json", text.replacen('{', &key, 1));
        let mut limited = here.command("sh");
        limited.args(["-c", "ulimit -d 150000 && exec \"$0\" report wide.json"]);
        let outcome = Outcome::of(limited.arg(BUILD.join("bin/stmctl")));
        // People write workloads by hand, so there an unknown key is a mistake.
        match text.contains("ferrostm-workload") {
            true => outcome.exits(2).says("unknown field"),
            false => outcome.succeeds(),
        };
    }
}

/// Whether everything in `old` is in `new`, which may have more fields.
fn is_kept(old: &Value, new: &Value) -> bool {
    match (old, new) {
        (Value::Object(old), _) => old.iter().all(|(key, value)| is_kept(value, &new[key])),
        (Value::Array(old), Value::Array(new)) => {
            old.len() == new.len() && old.iter().zip(new).all(|(old, new)| is_kept(old, new))
        }
        _ => old == new,
    }
}

/// The files were written by the first release.
#[test]
#[ignore = "needs make test-stmctl"]
fn the_first_releases_files_open_whole() {
    let here = Scratch::new();
    here.write("old.json", fixture("report-0.1.0.json"));
    here.stmctl("report old.json --html page.html --trace trace.json").succeeds();
    assert!(is_kept(&here.json("old.json"), &here.json("trace.json")["report"]));

    let table = report_of(fixture("results-0.1.0.json")).succeeds();
    assert_eq!(table.text, report_of(fixture("results-0.1.0.csv")).succeeds().text);
    let results: Value = serde_json::from_str(&fixture("results-0.1.0.json")).unwrap();
    let seconds = |run: usize| results["runs"][run]["seconds"].as_f64().unwrap();
    table.says(&format!("planted ltms 2 2 {:.4}", (seconds(3) + seconds(7)) / 2.0));
}
