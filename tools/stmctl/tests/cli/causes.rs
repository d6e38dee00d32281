//! The report names the real cause and the real data, however the program was built.

use serde_json::{Value, json};

use crate::lines::first_finding;
use crate::recording::line_in;
use crate::support::{BUILD, Outcome, Scratch, TESTS};

const OWN_COPY: &str = "its own copy";

fn line_of(comment: &str) -> String {
    line_in("causes.c", comment)
}

fn shell(here: &Scratch, script: &str) {
    Outcome::of(here.command("sh").args(["-ec", script])).succeeds();
}

/// A folder with the program, as `causes`.
fn built(flags: &str) -> Scratch {
    let (here, build) = (Scratch::new(), BUILD.display());
    let link = format!("-L'{build}/dynamic' -Wl,-rpath,'{build}/dynamic' -lstm -pthread");
    let compile = format!("cc {flags} -I'{build}/include' -c '{TESTS}/programs/causes.c'");
    shell(&here, &format!("{compile}; cc {flags} causes.o {link} -o causes"));
    here
}

fn record(here: &Scratch, mode: &str) {
    let settings = "STM_SCHED=none STM_DESIGN=wb-etl STM_REPORT=run.json";
    shell(here, &format!("{settings} timeout 120 ./causes {mode}"));
}

fn report(here: &Scratch) -> Outcome {
    here.stmctl("report run.json").succeeds()
}

#[test]
#[ignore = "needs make test-stmctl"]
fn aborts_without_a_conflict_are_blamed_on_their_block() {
    let here = built("-O2 -g");
    record(&here, "poll");
    let recorded = here.read("run.json");
    for (reason, title) in [
        ("explicit", "Explicit aborts"),
        ("not_read_only", "A read-only block that writes"),
        ("irrevocable", "Restarts for irrevocability"),
    ] {
        here.write("run.json", recorded.replace("\"explicit\"", &format!("{reason:?}")));
        let finding = first_finding(&here).says(title).says(&line_of("RESTARTING BLOCK"));
        finding.says("200 times in 200 commits");
        report(&here).omits("No one cause").omits("Too many threads");
    }
}

#[test]
#[ignore = "needs make test-stmctl"]
fn sleep_in_stm_retry_is_not_wasted_time() {
    let here = built("-O2 -g");
    record(&here, "sleep");
    let run: Value = serde_json::from_str(&here.read("run.json")).unwrap();
    let nanos = |value: &Value| value.as_u64().unwrap();
    assert_eq!(run["blocks"][0]["aborts"], json!({"explicit": 2}));
    assert!(nanos(&run["duration_ns"]) - nanos(&run["blocks"][0]["wasted_ns"]) > 500_000_000);
}

#[test]
#[ignore = "needs make test-stmctl"]
fn a_scan_is_told_from_a_hot_variable() {
    let here = built("-O2 -g");
    record(&here, "scan");
    let scan = format!("audit ({}) reads 200 words", line_of("AUDIT BLOCK"));
    first_finding(&here).says("Long reader").says(&scan);
    report(&here).omits(OWN_COPY);
    record(&here, "scan-hot");
    first_finding(&here).says("Hot variable").says(OWN_COPY);
    report(&here).omits("Long reader");
}

#[test]
#[ignore = "needs make test-stmctl"]
fn advice_names_no_setting_that_is_in_force() {
    let here = built("-O2 -g");
    record(&here, "global");
    let under = |scheduler: &str| {
        let mut run: Value = here.json("run.json");
        run["configuration"] = json!(format!("STM_SCHED={scheduler} STM_DESIGN=auto"));
        run["commits_by_path"] = json!({"solo": run["commits"]});
        here.write("run.json", run.to_string());
        report(&here).says("Too many threads")
    };
    under("none").says("or a scheduler that admits").omits("STM_SCHED=none runs");
    under("mcats:limit=0").omits("or a scheduler that admits").says("STM_SCHED=none runs");
}

#[test]
#[ignore = "needs make test-stmctl"]
fn data_is_named_by_the_caller_of_a_helper() {
    for flags in ["-O0 -g", "-O2 -g", "-O2 -g -flto", "-O2 -g -gsplit-dwarf"] {
        let here = built(flags);
        record(&here, "helper");
        let finding = first_finding(&here).says("->balance at 0x").omits("stm_word_t");
        let finding = finding.says(&format!("access is in read_data ({})", line_of("HELPED READ")));
        finding.says(&format!("write in deposit ({})", line_of("HELPED WRITE")));
    }
}

const MOVE_OUT: &str = "objcopy --only-keep-debug causes causes.debug; strip causes; \
                        objcopy --add-gnu-debuglink=causes.debug causes";

#[test]
#[ignore = "needs make test-stmctl"]
fn every_form_of_debugging_information_gives_lines_and_fields() {
    for (flags, afterwards) in [
        ("-gz", ""),
        ("-flto", ""),
        ("-gsplit-dwarf", ""),
        ("-gsplit-dwarf -gdwarf-4", "dwp -o causes.dwp causes.dwo; rm causes.dwo"),
        ("", MOVE_OUT),
        ("-gz -Wl,--build-id=none", &format!("{MOVE_OUT}; mkdir .debug; mv causes.debug .debug")),
    ] {
        let here = built(&format!("-O2 -g {flags}"));
        shell(&here, afterwards);
        record(&here, "global");
        let field = format!("ledger.fees ({})", line_of("LEDGER VARIABLE"));
        let access = format!("read_data ({})", line_of("GLOBAL READ"));
        report(&here).says(&field).says(&access).omits("missing").omits("with -g");
    }
}

#[test]
#[ignore = "needs make test-stmctl"]
fn missing_debugging_information_is_explained() {
    for (flags, afterwards, explanation) in [
        ("", "", "compile it with -g"),
        ("-g", "strip causes", "it is stripped"),
        ("-g -gsplit-dwarf", "rm causes.dwo", "in causes.dwo, which is absent"),
        ("-g", &format!("{MOVE_OUT}; echo >> causes.debug"), "in causes.debug, which is absent"),
    ] {
        let here = built(flags);
        shell(&here, afterwards);
        record(&here, "global");
        let report = report(&here).says(explanation).omits("ledger.fees (");
        assert_eq!(report.text.contains("with -g"), flags.is_empty());
    }
}
