//! Schedulers that are loaded at run time.

use std::process::Command;

use crate::support::{BUILD, Outcome, Scratch, TESTS};

/// Compiles with our headers. `EXAMPLES` and `BUILD` stand for those folders.
fn compile(here: &Scratch, arguments: &str) {
    let mut command = here.command("cc");
    command.args(["-O2", "-Wall", "-Wextra", "-Werror", "-I"]).arg(BUILD.join("include"));
    let expanded = |word: &str| {
        let word = word.replace("EXAMPLES", &format!("{TESTS}/../../../examples"));
        word.replace("TESTS", TESTS).replace("BUILD", &BUILD.display().to_string())
    };
    Outcome::of(command.args(arguments.split(' ').map(expanded))).succeeds();
}

fn with_example(name: &str) -> Scratch {
    let here = Scratch::new();
    compile(&here, &format!("-shared -fPIC EXAMPLES/scheduler/{name}.c -o {name}.so"));
    here
}

/// Makes `Own.so` from the body of a function `act`, and more members of the table.
fn write_plugin(here: &Scratch, body: &str, members: &str) {
    let source = format!(
        "#include <stm.h>\n#include <stm_sched.h>
        void act(const stm_sched_event *e) {{ (void)e; {body}; }}
        const stm_sched stm_scheduler = {{{members}}};"
    );
    here.write("own.c", source);
    compile(here, "-shared -fPIC own.c -o Own.so");
}

/// A program under a scheduler. Each of ours checks its own result.
fn under(here: &Scratch, scheduler: &str, line: &str) -> Command {
    let mut command = here.command("timeout");
    let line = line.split(' ').map(|word| word.replace("BUILD", &BUILD.display().to_string()));
    command.arg("120").args(line).env("STM_SCHED", scheduler).env("STM_REPORT", "text");
    command
}

const REAL: &str = "BUILD/bin/vacation -c2 -t500 -r64";
const SIMULATED: &str = "sim --workload intruder --transactions 3000 --no-range --decisions";

#[test]
#[ignore = "needs make test-stmctl"]
fn a_built_in_scheduler_in_c_gives_the_same_simulation() {
    let here = with_example("sca");
    for options in ["", ":threshold=0"] {
        let [built_in, loaded] = ["sca", "./sca.so"].map(|name| {
            let sweep = "--cores 16 --threads 2,16,40 --runs 2 -o runs.json";
            here.stmctl(&format!("{SIMULATED} {sweep} --sched {name}{options}")).succeeds();
            here.read("runs.json").replace(name, "")
        });
        assert_eq!(built_in, loaded);
        assert!(loaded.matches("serialised 0,").count() <= 2, "{loaded}");
    }
}

#[test]
#[ignore = "needs make test-stmctl"]
fn each_example_runs_for_real_and_spares_a_simulated_machine_aborts() {
    for name in ["behind", "sca", "throttle"] {
        let (here, file) = (with_example(name), format!("./{name}.so"));
        Outcome::of(&mut under(&here, &file, REAL)).succeeds().says(&file).omits("ignored");
        let machine = "--cores 32 --cm bare -o runs.json";
        here.stmctl(&format!("{SIMULATED} {machine} --sched none,{file}"))
            .succeeds()
            .omits("ignored");
        let [without, with] =
            [0, 1].map(|run| here.json("runs.json")["runs"][run]["aborts"].as_u64());
        assert!(with < without, "{name}: {with:?} and {without:?}");
    }
}

#[test]
#[ignore = "needs make test-stmctl"]
fn every_way_of_linking_loads_it_but_a_fully_static_one() {
    let here = with_example("sca");
    let run = |line| Outcome::of(&mut under(&here, "./sca.so:threshold=7", line));
    let counter = "EXAMPLES/relink/counter.c BUILD/lib/libstm.a -pthread";
    compile(&here, &format!("{counter} -o archive"));
    compile(&here, &format!("{counter} -static -o static"));
    compile(&here, "-fgnu-tm -Wno-clobbered -pthread EXAMPLES/gnu-tm/transfer.c -o compiled");
    for line in ["./archive", "BUILD/bin/stmctl run ./compiled"] {
        run(line).succeeds().says("STM_SCHED=./sca.so:threshold=7").says("attempts serialised");
    }
    run("./static").exits(2).says("the program is linked statically");
    here.stmctl("list ./sca.so").succeeds().says("threshold=2 The conflicts above which");
}

#[test]
#[ignore = "needs make test-stmctl"]
fn options_figures_and_the_log_reach_the_report_which_never_loads_the_file() {
    let here = Scratch::new();
    let body = r#"if (e->thread < 0) { e->host->figure(e, "sum", e->options[0] + e->options[1]); return; }
        e->host->limit(e, 5, "a whim");
        e->host->limit(e, 5, "no change");
        e->host->pin(e, e->thread, 0, "another")"#;
    let members = r#".version = 1, .start = act, .report = act, .options = {
        {.name = "path", .value = 0.25, .most = 1}, {.name = "mood", .words = "a, b,c"}}"#;
    write_plugin(&here, body, members);
    let mut command = under(&here, "./Own.so:mood=C", REAL);
    Outcome::of(command.env("STM_REPORT", "run.json")).succeeds();
    let report = here.json("run.json");
    assert_eq!(report["scheduler"]["sum"], 2.25);
    let entries = report["decisions"]["entries"].as_array().unwrap();
    assert_eq!(Vec::from_iter(entries.iter().map(|entry| &entry["reason"])), ["a whim", "another"]);
    here.stmctl(&format!("{SIMULATED} --sched ./Own.so:path=1,mood=b")).succeeds().says("sum 2,");

    here.write(
        "own.c",
        "#include <stdlib.h>\n__attribute__((constructor)) void f(void) { abort(); }",
    );
    compile(&here, "-shared -fPIC own.c -o Own.so");
    here.stmctl("report run.json --html run.html").succeeds();
    assert!(here.read("run.html").contains("a whim"));
    here.stmctl("sim --profile run.json").exits(2);
}

#[test]
#[ignore = "needs make test-stmctl"]
fn a_file_that_cannot_serve_is_refused_with_the_cause() {
    let here = Scratch::new();
    let refused = |name: &str, cause: &str| {
        Outcome::of(&mut under(&here, name, REAL)).exits(2).says(cause);
        here.stmctl(&format!("sim --sched {name}")).exits(2).says(cause);
    };
    here.write(
        "text.so",
        "This is no shared library, though it is long enough for the header of one.",
    );
    compile(&here, "-shared -fPIC EXAMPLES/relink/counter.c BUILD/lib/libstm.a -o other.so");
    refused("./missing.so", "No such file");
    refused("./", "not a regular file");
    refused("./text.so", "invalid ELF header");
    refused("./other.so", "does not define stm_scheduler");
    refused("other.so", "needs a slash");
    for (members, cause) in [
        (".join = act", "has no version"),
        (".version = 2", "needs version 2"),
        (".version = 1, .own_size = -1", "own_size is"),
        (r#".version = 1, .options = {{.name = "A"}}"#, "may have only a-z"),
        (r#".version = 1, .options = {{.name = "a"}, {.name = "a"}}"#, "occurs twice"),
        (r#".version = 1, .options = {[1] = {.name = "a"}}"#, "follows one that has no name"),
        (r#".version = 1, .options = {{.name = "a", .value = 1}}"#, "from its `least`"),
        (r#".version = 1, .options = {{.name = "a", .most = 0.5, .whole = 1}}"#, "has a fraction"),
        (r#".version = 1, .options = {{.name = "a", .value = 1, .words = "x"}}"#, "not the index"),
    ] {
        write_plugin(&here, "", members);
        refused("./Own.so", cause);
    }
    write_plugin(&here, "", r#".version = 1, .options = {{.name = "a", .most = 3}}"#);
    refused("./Own.so:a=4", "a number from 0 to 3");
}

#[test]
#[ignore = "needs make test-stmctl"]
fn a_bad_call_is_ignored_with_one_message() {
    let here = Scratch::new();
    for (call, message) in [
        ("seats(e, 0, 0); e->host->serialise(e, 0)", "seats is ignored: with 0 seats"),
        (
            "serialise(e, 2000000000)",
            "serialise is ignored: queue 2000000000 is not from 0 to 8191",
        ),
        ("distance(e, 0, 900)", "distance is ignored: node 900 is not"),
        ("limit(e, 0, 0)", "limit is ignored: with 0 threads"),
        ("pin(e, e->thread, 1 << 20, 0)", "pin is ignored: core 1048576 is not"),
        ("run_queue(e, 99, 0)", "run_queue is ignored: thread 99 has never joined"),
        ("use_path(e, 9, 0)", "use_path is ignored: there is no path 9"),
        ("figure(e, \"x\", 1)", "figure is ignored: it is only for report"),
    ] {
        write_plugin(&here, &format!("e->host->{call}"), ".version = 1, .begin = act");
        for outcome in [
            Outcome::of(&mut under(&here, "./Own.so", REAL)).says("calls ignored"),
            here.stmctl(&format!("{SIMULATED} --sched ./Own.so --runs 2")).says("calls ignored"),
            here.stmctl("compare --workload yada --sched ./Own.so --runs 2"),
        ] {
            assert_eq!(outcome.succeeds().says(message).text.matches("is ignored").count(), 1);
        }
    }
}

#[test]
#[ignore = "needs make test-stmctl"]
fn a_transaction_in_a_callback_is_named() {
    let (here, message) = (Scratch::new(), "may not run a transaction");
    let transaction = "stm_start((stm_tx_attr_t){.attrs = 0}); stm_commit()";
    for callback in ["start", "join", "begin", "precommit", "commit", "leave", "report"] {
        let members = format!(".version = 1, .{callback} = (void *)act");
        write_plugin(&here, transaction, &members);
        let outcome = Outcome::of(&mut under(&here, "./Own.so", REAL)).says(message);
        assert_ne!(outcome.status, Some(0), "{callback}");
    }
    here.stmctl("sim --sched ./Own.so").exits(2).says(message);
    write_plugin(
        &here,
        "} __attribute__((constructor)) void early(void) { stm_init()",
        ".version = 1",
    );
    Outcome::of(&mut under(&here, "./Own.so", REAL)).says(message);
}

/// The seeds of the arbitrary scheduler. `FERROSTM_SEEDS` asks for another number of them.
fn seeds() -> std::ops::Range<usize> {
    0..std::env::var("FERROSTM_SEEDS").map_or(48, |count| count.parse().unwrap())
}

fn with_arbitrary_scheduler() -> Scratch {
    let here = Scratch::new();
    compile(&here, "-shared -fPIC TESTS/programs/arbitrary.c -o arbitrary.so");
    here
}

#[test]
#[ignore = "needs make test-stmctl"]
fn real_threads_finish_with_the_right_result_under_arbitrary_decisions() {
    let here = with_arbitrary_scheduler();
    compile(&here, "-fgnu-tm -Wno-clobbered -pthread EXAMPLES/gnu-tm/transfer.c -o compiled");
    let programs = [
        "BUILD/bin/bank -t8 -a8 -n20000",
        "BUILD/bin/intruder -t5 -a10 -l4 -n1024",
        "BUILD/bin/kmeans -p3 -m4 -g600 -t0.01",
        "BUILD/bin/vacation -c16 -t4000 -r16",
        "BUILD/bin/stmctl run ./compiled",
    ];
    for seed in seeds() {
        let (program, design) = (programs[seed % 5], ["auto", "auto", "wt", "wb-ctl"][seed % 4]);
        let mut command = under(&here, &format!("./arbitrary.so:seed={seed}"), program);
        let outcome = Outcome::of(command.env("STM_DESIGN", design));
        assert_eq!(outcome.status, Some(0), "{command:?}: {}", outcome.text);
    }
}

#[test]
#[ignore = "needs make test-stmctl"]
fn a_simulation_commits_everything_under_arbitrary_decisions() {
    let here = with_arbitrary_scheduler();
    let machines = [
        "--cores 8 --threads 1,3,8,20",
        "--topology 'numa:2 core:4 pu:1' --threads 8,12 --unbatched",
        "--cores 2 --threads 2,7 --design wb-etl --cm suicide",
        "--cores 4 --threads 4,6 --design pulsating",
        "--cores 6 --design chain",
    ];
    for seed in seeds() {
        let run = "sim --workload intruder,vacation-low+,labyrinth --transactions 500 --no-range";
        let line =
            format!("{run} {} --sched ./arbitrary.so:seed={seed} -o runs.json", machines[seed % 5]);
        let outcome = here.stmctl(&line);
        assert_eq!(outcome.status, Some(0), "{line}: {}", outcome.text);
        for run in here.json("runs.json")["runs"].as_array().unwrap() {
            assert_eq!(run["commits"], 500, "{line}: {run}");
        }
    }
}
