//! `compare`.

use std::process::Stdio;
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::{Outcome, Scratch, program};

/// A command line that runs a script, in which `$0` is a program that uses the library.
fn script(text: &str) -> String {
    format!("sh -c '\"$0\" >/dev/null; {text}' '{}'", program("on-other"))
}

fn column(results: &Value, field: &str) -> Value {
    results["runs"].as_array().unwrap().iter().map(|run| run[field].clone()).collect()
}

#[test]
#[ignore = "needs make test-stmctl"]
fn runs_are_interleaved_and_timed_by_the_program() {
    let here = Scratch::new();
    let command = script("echo $STM_SCHED/$STM_CM/{threads} >>log; echo Time = {threads}.5");
    let flags = "--sched none,auto --cm Backoff --threads 1,3 --runs 2 -o r.json -o r.csv";
    let table = here.stmctl(&format!("compare {flags} -- {command}")).succeeds();
    table.says("sh auto cm=backoff 3 2 3.5000 ±0.0% ~1.00x ±0.0%");
    let forth = "none/backoff/1\nauto/backoff/1\nnone/backoff/3\nauto/backoff/3\n";
    let back = "auto/backoff/1\nnone/backoff/1\nauto/backoff/3\nnone/backoff/3\n";
    assert_eq!(here.read("log"), [forth, back].concat());
    let results = here.json("r.json");
    assert_eq!((&results["version"], &results["complete"]), (&json!(1), &json!(true)));
    assert_eq!(column(&results, "seconds"), json!([1.5, 1.5, 3.5, 3.5, 1.5, 1.5, 3.5, 3.5]));
    assert_eq!(here.stmctl("report r.csv").succeeds().text, here.stmctl("report r.json").text);
}

#[test]
#[ignore = "needs make test-stmctl"]
fn counters_come_from_the_library_and_wall_time_is_the_fallback() {
    let here = Scratch::new();
    let line = format!("compare --sched none --runs 1 -o r.json -- '{}' hot", program("planted"));
    here.stmctl(&line).succeeds().says("33.3%");
    let run = &here.json("r.json")["runs"][0];
    assert_eq!(json!([run["commits"], run["aborts"], run["clock"]]), json!([400, 200, "wall"]));
}

#[test]
#[ignore = "needs make test-stmctl"]
fn a_baseline_gets_a_column_and_a_mean() {
    let here = Scratch::new();
    let (on_other, library) = (program("on-other"), program("libother.so"));
    here.write(
        "suite",
        format!("\u{feff}# two\r\none\t'{on_other}'\r\n\r\ntwo '{on_other}' # x\r\n"),
    );
    let table = here.stmctl(&format!("compare --baseline '{library}' --runs 1 --suite suite"));
    let table = table.succeeds().says("runs baseline auto speed-up");
    table.says("two - 1 64.0000 16.0000 4.00x").says("geometric mean - 4.00x");
}

#[test]
#[ignore = "needs make test-stmctl"]
fn relinked_programs_are_compared_under_several_settings() {
    let here = Scratch::new();
    here.copy(program("other-inside"), "theirs/sum");
    here.copy(program("planted-stripped"), "ours/sum");
    let flags = "--with default --with 'STM_SCHED=none STM_DESIGN=wb-etl' --runs 1 -o r.json";
    here.stmctl(&format!("compare --baseline theirs --programs ours {flags} -- sum hot"))
        .succeeds();
    let results = here.json("r.json");
    assert_eq!(column(&results, "configuration"), json!(["theirs", "auto", "none design=wb-etl"]));
    assert_eq!(column(&results, "commits"), json!([null, 400, 400]));
}

#[test]
#[ignore = "needs make test-stmctl"]
fn throughput_and_a_chosen_metric_are_compared() {
    let here = Scratch::new();
    let command = script(r##"echo "#txs : 5 ($N / s)"; echo latency $N"##);
    let compare =
        |flags| format!("compare --with N=100 --with N=300 --runs 2 {flags} -- {command}");
    let table = here.stmctl(&compare("-o r.csv")).succeeds().says("300/s ±0.0% 3.00x ±0.0%");
    assert_eq!(here.stmctl("report r.csv").succeeds().text, table.text);
    here.stmctl(&compare("--metric 'latency (.*)' --better lower")).succeeds().says("0.33x");
    here.stmctl(&compare("--metric absent --better higher")).exits(1).says("no line of the output");
}

#[test]
#[ignore = "needs make test-stmctl"]
fn rounds_go_on_until_the_precision_or_the_budget() {
    let here = Scratch::new();
    let command = script("echo >>log$N; echo Time = $((100 + N * ($(wc -l <log$N) % 2)))");
    let compare = |flags| format!("compare --with N=0 --with N=10 {flags} -o r.json -- {command}");
    here.stmctl(&compare("--precision 3%")).succeeds().omits("budget");
    let rounds = here.read("log0").len();
    assert!((12..50).contains(&rounds), "{rounds}");
    let flags = "--precision 0.0001% --runs 1 --budget 1";
    here.stmctl(&compare(flags)).succeeds().says("the budget ended with 1 of 1 rows less precise");
}

#[test]
#[ignore = "needs make test-stmctl"]
fn failures_and_timeouts_are_shown_as_such() {
    let here = Scratch::new();
    let failing = script("echo Time = 1; echo check failed; exit 3");
    let table = here.stmctl(&format!("compare --runs 2 -o r.json -- {failing}")).exits(1);
    table.says("FAILED 2/2").says("exit status: 3; last output: check failed").omits("1.0000");
    assert_eq!(column(&here.json("r.json"), "seconds"), json!([null, null]));
    here.stmctl("compare --runs 1 --timeout 0.1 -- sleep 600").exits(1).says("TIMEOUT 1/1");
    let hidden = format!("compare --runs 1 -- env '{}'", program("other-inside"));
    here.stmctl(&hidden).exits(1).says("ferrostm was never used");
}

#[test]
#[ignore = "needs make test-stmctl"]
fn an_interrupted_comparison_keeps_its_runs() {
    let here = Scratch::new();
    let command = script("if [ -e first ]; then touch second; sleep 600; fi; touch first");
    let mut compare = here.stmctl_command(&format!("compare -o r.json -- {command}"));
    let child = compare.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let has_started = (0..6000).any(|_| {
        std::thread::sleep(Duration::from_millis(10));
        here.path("second").exists()
    });
    let id = rustix::process::Pid::from_child(&child);
    rustix::process::kill_process(id, rustix::process::Signal::INT).unwrap();
    Outcome::from(child.wait_with_output().unwrap())
        .exits(130)
        .says("sh auto - 1")
        .says("INCOMPLETE");
    assert!(has_started);
    let results = here.json("r.json");
    assert_eq!((column(&results, "status"), &results["complete"]), (json!(["ok"]), &json!(false)));
}

#[test]
#[ignore = "needs make test-stmctl"]
fn bad_requests_stop_before_any_run() {
    let here = Scratch::new();
    here.write("old.json", "kept");
    here.write("suite", "a true\nb 'true\n");
    let other = program("libother.so");
    for (line, message) in [
        ("--design fastest -- touch ran", "valid names: auto"),
        ("--threads 2 -- touch ran", "--threads needs {threads}"),
        ("--threads 0 -- touch ran", "0 is not in 1.."),
        ("-o absent/r.json -- touch ran", "cannot write absent/r.json"),
        ("-o r.txt -- touch ran", "must end in .json or .csv"),
        ("--baseline suite -- touch ran", "not a shared library"),
        ("--baseline system:fast -- touch ran", "valid methods: ml_wt"),
        ("--with STM_CM=fastest -- touch ran", "valid names: auto"),
        ("--with fast -- touch ran", "is not VARIABLE=VALUE"),
        ("--programs . -- touch ran", "./touch: no such program"),
        ("--precision 3 -- touch ran", "such as 3%"),
        ("--metric x -- touch ran", "--better"),
        ("--metric '(' --better lower -- touch ran", "invalid value"),
        ("--suite suite", "suite:2: a quote is not closed"),
        (&format!("--baseline '{other}' -- '{}'", program("planted")), "lacks functions"),
        (
            &format!("--baseline '{other}' -- '{}'", program("planted-stripped")),
            "linked statically",
        ),
    ] {
        here.stmctl(&format!("compare -o old.json {line}")).exits(2).says(message);
    }
    assert_eq!(
        (here.names(), &*here.read("old.json")),
        (vec!["old.json".into(), "suite".into()], "kept")
    );
}
