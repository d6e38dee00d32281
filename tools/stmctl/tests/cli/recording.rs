//! `STM_REPORT=FILE` on programs whose conflicts are planted.

use std::os::unix::fs::PermissionsExt;

use ferrostm::report::format::{Profile, total};

use crate::support::{Outcome, Scratch, TESTS, program};

/// `FILE:LINE`, for the line of a test program that has this comment.
pub fn line_in(file: &str, comment: &str) -> String {
    let source = std::fs::read_to_string(format!("{TESTS}/programs/{file}")).unwrap();
    format!("{file}:{}", source.lines().position(|line| line.contains(comment)).unwrap() + 1)
}

fn line_of(comment: &str) -> String {
    line_in("planted.c", comment)
}

fn profile(here: &Scratch, name: &str) -> Profile {
    serde_json::from_str(&here.read(name)).unwrap()
}

fn planted(here: &Scratch, report: &str, settings: &str, arguments: &str) -> Outcome {
    let mut command = here.command("timeout");
    command.envs(settings.split(' ').filter_map(|pair| pair.split_once('=')));
    Outcome::of(
        command
            .env("STM_REPORT", report)
            .args(["120", &program("planted")])
            .args(arguments.split(' ')),
    )
}

/// Records run.json, and checks its totals against those that the program got from the library.
pub fn record(here: &Scratch, settings: &str, arguments: &str) -> Profile {
    let counters = planted(here, "run.json", settings, arguments).succeeds();
    let expected = (counters.number("commits"), counters.number("aborts"));
    let profile = profile(here, "run.json");
    assert_eq!((profile.commits, total(&profile.aborts)), expected, "{settings}");
    let causes = profile.causes;
    let conflicts = profile.timeline.last().unwrap().aborts;
    assert_eq!(causes.same_word + causes.shared_lock + causes.unknown, conflicts, "{settings}");
    let blocks = || profile.blocks.iter();
    let summed = (blocks().map(|b| b.commits).sum(), blocks().map(|b| total(&b.aborts)).sum());
    assert_eq!(summed, expected, "{settings}");
    assert_eq!(profile.timeline.last().unwrap().commits, expected.0, "{settings}");
    assert!(profile.timeline.last().unwrap().cpu_ns > Some(0), "{settings}");
    assert_eq!(profile.thread_times.len(), profile.threads, "{settings}");
    assert!(profile.thread_times.iter().all(|t| t.cpu_ns > 0 && t.wall_ns > 0), "{settings}");
    profile
}

fn explain(mode: &str) -> (Profile, Outcome) {
    let here = Scratch::new();
    (record(&here, "STM_SCHED=none", mode), here.stmctl("report run.json").succeeds())
}

fn both_blocks() -> String {
    let (reader, writer) = (line_of("READER BLOCK"), line_of("WRITER BLOCK"));
    format!("read_while_the_other_writes ({reader}) loses to increment ({writer})")
}

#[test]
#[ignore = "needs make test-stmctl"]
fn a_hot_variable_is_named() {
    let (profile, report) = explain("hot");
    let variable = format!("true conflicts on hot_counter[0] ({})", line_of("HOT VARIABLE"));
    report.says("Hot variable").says(&variable).says(&both_blocks()).omits("False sharing");
    assert_eq!((profile.causes.same_word, profile.causes.shared_lock), (200, 0));
    let ([lost], [told]) = (&profile.aborted_by[..], &profile.communication[..]) else {
        panic!("{profile:?}")
    };
    assert_eq!((lost.count, lost.from, lost.to), (200, told.from, told.to));
    assert_ne!(lost.from, lost.to);
    let reader = profile.blocks.iter().find(|block| total(&block.aborts) > 0).unwrap();
    assert_eq!((reader.commits, reader.reads.mean, reader.writes.mean), (200, 1.0, 1.0));
    assert!(reader.wasted_ns > 0 && reader.latency_ns.mean > reader.attempt_ns.mean);
}

#[test]
#[ignore = "needs make test-stmctl"]
fn false_sharing_is_told_from_a_true_conflict() {
    let (profile, report) = explain("neighbour");
    let words = format!("pair[0] ({0}) and pair[1] ({0})", line_of("PAIR VARIABLE"));
    let report = report.says("False sharing").says(&words).says(&both_blocks());
    report.says("One lock covers 32 aligned bytes").omits("Hot variable");
    assert_eq!((profile.causes.same_word, profile.causes.shared_lock), (0, 200));
    explain("alias").1.says("far[4194304]").says("hash to the same lock").omits("Hot variable");
}

#[test]
#[ignore = "needs make test-stmctl"]
fn fields_blocks_and_stacks_are_named() {
    let table = line_of("TABLE VARIABLE");
    let block = format!("offset 40 of blocks from allocate_nodes ({})", line_of("THE ALLOCATION"));
    for (mode, name) in [
        ("field", format!("on table.buckets[2][17].count ({table})")),
        ("narrow", format!("[17].flags[0] or table.buckets[2][17].flags[1] ({table})")),
        ("heap", block),
        ("stack", "on the main thread's stack".to_owned()),
    ] {
        let here = Scratch::new();
        record(&here, "STM_SCHED=none", mode);
        crate::lines::first_finding(&here).says("Hot variable").says(&name);
    }
}

#[test]
#[ignore = "needs make test-stmctl"]
fn two_reports_are_compared_block_by_block() {
    let here = Scratch::new();
    record(&here, "STM_SCHED=none", "hot");
    here.copy(here.path("run.json"), "old.json");
    record(&here, "STM_SCHED=none", "apart");
    let (reader, writer) = (line_of("READER BLOCK"), line_of("WRITER BLOCK"));
    let table = here.stmctl("report run.json --against old.json").succeeds().says("200 → 0 aborts");
    let table =
        table.says(&format!("({reader}), gone 200 → -")).says(&format!("({writer}) 200 → 10,000"));
    table.says("), new - → 30,000").says("hot_counter[0] (planted.c) 500 0");
    let rebuilt =
        format!("report run.json --against old.json --against-program '{}'", program("server"));
    here.stmctl(&rebuilt).succeeds().says("paired by their ids and their order");
    here.write("r.json", crate::files::fixture("results-v1.json"));
    here.stmctl("report r.json --against old.json").exits(2).says("r.json: not a report");
}

#[test]
#[ignore = "needs make test-stmctl"]
fn decisions_reach_the_table_the_page_and_the_trace() {
    let here = Scratch::new();
    let profile = record(&here, "STM_SCHED=ltms:migrate=threshold", "crowd 8");
    assert!(profile.decisions.entries.len() >= 8, "{:?}", profile.decisions);
    let text = here.stmctl("report run.json").succeeds().says("thread 0 to core").text;
    here.stmctl("report run.json --html page.html --trace trace.json").succeeds();
    assert!(here.read("page.html").contains("<b>Queues</b>"));
    let trace = here.json("trace.json");
    let count = |phase| {
        trace["traceEvents"].as_array().unwrap().iter().filter(|e| e["ph"] == phase).count()
    };
    assert_eq!(count("i"), profile.decisions.entries.len());
    assert!(count("X") >= 8 && count("C") >= 4);
    assert_eq!(here.stmctl("report trace.json").succeeds().text, text);
    here.stmctl("report page.html").exits(2).says("a browser");
    here.stmctl("report run.json --html trace.json").exits(2).says("must end in .html");
}

#[test]
#[ignore = "needs make test-stmctl"]
fn a_program_without_conflicts_is_told_only_of_its_reading_block() {
    let (profile, report) = explain("apart");
    let mut commits = Vec::from_iter(profile.blocks.iter().map(|block| block.commits));
    commits.sort_unstable();
    assert_eq!(commits, [10_000, 30_000]);
    assert_eq!(report.text.matches("A block that never writes").count(), 1, "{}", report.text);
    let report = report.says(&format!("look_up ({}) wrote nothing", line_of("LOOK-UP BLOCK")));
    report.omits("Hot variable").omits("False sharing").omits("Too many threads");
}

#[test]
#[ignore = "needs make test-stmctl"]
fn totals_are_the_librarys_under_every_configuration() {
    for settings in ferrostm::runtime::settings::samples() {
        let here = Scratch::new();
        record(&here, &settings, "crowd 3");
        here.stmctl("report run.json").succeeds();
    }
}

#[test]
#[ignore = "needs make test-stmctl"]
fn a_sprawling_program_gives_a_bounded_report() {
    let profile = record(&Scratch::new(), "", "sprawl");
    assert_eq!(profile.blocks.len(), 256);
    assert_eq!(profile.aborts["explicit"], 40_000);
    assert!(profile.accesses.hottest.len() <= 64);
}

#[test]
#[ignore = "needs make test-stmctl"]
fn the_report_is_written_however_the_program_ends() {
    assert_eq!(record(&Scratch::new(), "", "wander").commits, 40_000);
    assert_eq!(record(&Scratch::new(), "", "again").commits, 80_000);
}

#[test]
#[ignore = "needs make test-stmctl"]
fn each_process_needs_a_name_of_its_own() {
    let here = Scratch::new();
    let parent = planted(&here, "r-%p.json", "", "fork").succeeds().number("pid");
    assert!(here.path(&format!("r-{parent}.json")).exists());
    assert_eq!(here.names().len(), 2);
    for name in here.names() {
        here.stmctl(&format!("report {name}")).succeeds();
    }
    let here = Scratch::new();
    let outcome = planted(&here, "run.json", "", "fork").succeeds().says("so this one reports to");
    assert_eq!(u64::from(profile(&here, "run.json").process.unwrap().id), outcome.number("pid"));
    assert_eq!(here.names().len(), 2);
}

#[test]
#[ignore = "needs make test-stmctl"]
fn a_bad_path_is_reported_at_start_up() {
    let here = Scratch::new();
    for path in ["absent/run.json", ".", "absent/"] {
        let outcome = planted(&here, path, "", "apart").exits(2).omits("commits");
        outcome.says(&format!("STM_REPORT={path:?}: cannot write"));
    }
    assert!(here.names().is_empty());
}

#[test]
#[ignore = "needs make test-stmctl"]
fn a_link_and_its_files_mode_are_kept() {
    let here = Scratch::new();
    here.write("target.json", "old");
    std::fs::set_permissions(here.path("target.json"), PermissionsExt::from_mode(0o600)).unwrap();
    std::os::unix::fs::symlink("target.json", here.path("run.json")).unwrap();
    record(&here, "", "apart");
    assert!(here.path("run.json").is_symlink());
    assert_eq!(here.path("target.json").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    assert_eq!(here.names(), ["run.json", "target.json"]);
}

#[test]
#[ignore = "needs make test-stmctl"]
fn a_setuid_program_ignores_the_variable() {
    const NOBODY: u32 = 65534;
    let here = Scratch::new();
    here.copy(program("planted-stripped"), "setuid");
    let mode =
        |name, mode| std::fs::set_permissions(here.path(name), PermissionsExt::from_mode(mode));
    if std::os::unix::fs::chown(here.path("setuid"), Some(NOBODY), None).is_err() {
        return eprintln!("skipped: only root can make a program setuid to another user");
    }
    mode("setuid", 0o4755).and(mode("", 0o777)).unwrap();
    let outcome = Outcome::of(here.command(here.path("setuid")).env("STM_REPORT", "run.json"));
    if outcome.succeeds().number("secure") == 0 {
        return eprintln!("skipped: the setuid bit has no effect here");
    }
    assert_eq!(here.names(), ["setuid"]);
}

#[test]
#[ignore = "needs make test-stmctl"]
fn names_never_come_from_another_build() {
    let here = Scratch::new();
    record(&here, "STM_SCHED=none", "hot");
    let report = here.stmctl(&format!("report run.json --program '{}'", program("on-other")));
    report
        .succeeds()
        .says("not the build that wrote this report")
        .says("planted+0x")
        .omits("hot_counter");
}
