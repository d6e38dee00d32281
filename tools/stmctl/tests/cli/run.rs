//! `list` and `run`.

use crate::support::{BUILD, Outcome, Scratch, program};

#[test]
#[ignore = "needs make test-stmctl"]
fn list_has_every_scheduler_and_option() {
    let mut listing = Scratch::new().stmctl("list").succeeds().says("wb-etl").says("suicide");
    for spec in policies::SCHEDULERS {
        listing = listing.says(&format!("{} {}", spec.name, spec.summary));
        for option in spec.options {
            listing = listing.says(&format!("{}={}", option.name, option.default));
        }
    }
    let lines = Scratch::new().stmctl("list --configurations").succeeds().text;
    assert_eq!(Vec::from_iter(lines.lines()), ferrostm::runtime::settings::samples());
}

#[test]
#[ignore = "needs make test-stmctl"]
fn run_replaces_another_library_and_passes_the_settings() {
    let (here, on_other) = (Scratch::new(), program("on-other"));
    Outcome::of(&mut here.command(&on_other)).succeeds().says("Time = 64");
    let line = format!("run --sched None --cm backoff --report text -- '{on_other}'");
    here.stmctl(&line).succeeds().omits("Time = 64").says("STM_SCHED=none").says("STM_CM=backoff");
}

#[test]
#[ignore = "needs make test-stmctl"]
fn run_reaches_a_child_and_returns_its_status() {
    let line = format!("run -- sh -c '\"$0\"; exit 7' '{}'", program("on-other"));
    Scratch::new().stmctl(&line).exits(7).says("Time = 16").omits("Time = 64");
}

#[test]
#[ignore = "needs make test-stmctl"]
fn run_picks_libitm_for_a_program_that_needs_it() {
    let (here, atomic) = (Scratch::new(), program("atomic"));
    Outcome::of(&mut here.command(&atomic)).succeeds().says("GNU libitm");
    for launcher in ["", "env"] {
        let line = format!("run --sched none --report text -- {launcher} '{atomic}'");
        here.stmctl(&line).succeeds().omits("GNU libitm").says("STM_SCHED=none");
    }
}

#[test]
#[ignore = "needs make test-stmctl"]
fn run_says_when_a_program_must_be_relinked() {
    let run = |name| Scratch::new().stmctl(&format!("run --report text -- '{}'", program(name)));
    run("other-inside").exits(2).says("has TinySTM linked statically").says("must be relinked");
    run("all-static").exits(2).says("is linked statically").says("must be relinked");
    run("planted-stripped").succeeds().says("STM_SCHED=auto").omits("stmctl:");
}

#[test]
#[ignore = "needs make test-stmctl"]
fn run_refuses_bad_input() {
    let here = Scratch::new();
    here.stmctl("run --sched fastest -- true").exits(2).says("STM_SCHED=\"fastest\"").says("none");
    here.stmctl("run -- ./absent").exits(2).says("./absent: no such program");
    here.write("text", "words");
    here.stmctl("run -- ./text").exits(2).says("not executable");
    here.copy(program("planted"), "cut");
    Outcome::of(here.command("truncate").args(["-s", "100", "cut"])).succeeds();
    here.stmctl("run -- ./cut").exits(2).says("damaged ELF file");
}

#[test]
#[ignore = "needs make test-stmctl"]
fn an_installed_stmctl_finds_its_libraries() {
    let here = Scratch::new();
    here.copy(BUILD.join("bin/stmctl"), "my prefix/bin/stmctl");
    let run = |name| {
        let mut command = here.command(here.path("my prefix/bin/stmctl"));
        Outcome::of(command.args(["run", "--report", "text", &program(name)]))
    };
    run("on-other").exits(2).says("cannot find").says("lib/libstm.so.1");
    here.copy(BUILD.join("dynamic/libstm.so.1"), "my prefix/lib/libstm.so.1");
    run("on-other").succeeds().omits("Time = 64").says("STM_SCHED=auto");
    here.copy(BUILD.join("itm/libitm.so.1"), "my prefix/lib/ferrostm/itm/libitm.so.1");
    run("atomic").succeeds().omits("GNU libitm").says("STM_SCHED=auto");
}
