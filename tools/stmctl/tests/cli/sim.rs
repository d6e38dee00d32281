//! `stmctl sim`. The model itself is tested in `tools/stmsim`.

use crate::support::{Scratch, TESTS};

const SMALL: &str = "sim --workload yada --transactions 3000";

#[test]
#[ignore = "needs make test-stmctl"]
fn the_defaults_give_results_that_are_marked_as_simulated_and_repeat_for_a_seed() {
    let here = Scratch::new();
    here.stmctl("sim --transactions 2e4")
        .succeeds()
        .says("have a range")
        .says("vacation auto 16")
        .says("SIMULATED on one node, 16 cores");
    for (name, seed) in [("a", 7), ("b", 7), ("c", 8)] {
        here.stmctl(&format!(
            "{SMALL} --sched all --no-range --seed {seed} -o {name}.json -o {name}.csv"
        ))
        .succeeds();
    }
    assert_eq!(here.json("a.json")["simulated"], true);
    assert_eq!(
        (here.read("a.json"), here.read("a.csv")),
        (here.read("b.json"), here.read("b.csv"))
    );
    assert_ne!(here.read("a.json"), here.read("c.json"));
}

#[test]
#[ignore = "needs make test-stmctl"]
fn a_topology_comes_from_a_description_or_a_file() {
    let here = Scratch::new();
    let line = format!("{SMALL} --sched ltms --threads 32 --decisions --topology");
    here.stmctl(&format!("{line} 'numa:4 core:2 pu:1'")).succeeds().says("queues 8,");
    let file = format!("{}/../../../src/sys/two-nodes.xml", TESTS);
    here.stmctl(&format!("{line} '{file}'")).succeeds().says("queues 2,");
}

#[test]
#[ignore = "needs make test-stmctl"]
fn bad_input_is_named() {
    let here = Scratch::new();
    here.write("empty.json", "");
    for (arguments, words) in [
        ("--sched fastest", "valid names: auto"),
        ("--workload holiday", "the presets are bayes, genome"),
        ("--workload empty.json", "empty.json"),
        ("--profile empty.json", "empty.json"),
        ("--topology 'four nodes'", "not an hwloc description"),
        ("--topology absent.xml", "absent.xml"),
        ("--cm backoff", "models only these: auto, suicide, delay"),
        ("--design wt", "models only these: auto, wb-etl, pulsating, chain"),
        ("--design chain --sched none --cores 2 --threads 3", "more threads than cores"),
        ("--sched auto:path=hardware", "path=hardware"),
        ("--topology 'numa:1000 core:1000 pu:1000'", "more than the limit of 8192"),
        ("--topology 'numa:1000 pu:1'", "more than the limit of 256"),
        ("--topology /dev/zero", "not a regular file"),
        ("--workload /dev/zero", "larger than the limit"),
        ("--costs empty.json", "empty.json"),
        ("--transactions 1.5", "a whole number"),
        ("--calibrate -o costs.csv", "must end in .json"),
        ("--profile empty.json --save-workload w.csv", "must end in .json"),
        ("realtime -o figures.txt", "must end in .json or .csv"),
        ("--cores 0", "--cores"),
        ("--workload labyrinth --transactions 4000000000", "lower --transactions"),
        ("realtime --contention 0", "from 0.1 to 1000"),
    ] {
        here.stmctl(&format!("sim {arguments}")).exits(2).says(words);
    }
}

#[test]
#[ignore = "needs make test-stmctl"]
fn holding_preemption_off_lowers_the_overhead_of_real_time_tasks() {
    let here = Scratch::new();
    here.stmctl("sim realtime --cores 8 --contention 2.4 -o rt.json").succeeds().says("SIMULATED");
    let figures = &here.json("rt.json")["points"][0]["figures"];
    let [edf, npuc, npda] = [0, 1, 2].map(|kind| figures[kind]["overhead"].as_f64().unwrap());
    assert!(0.0 < npuc.min(npda) && npuc.max(npda) < edf, "{figures}");
}

#[test]
#[ignore = "needs make test-stmctl"]
fn a_workload_of_each_earlier_version_opens_whole_and_runs() {
    let here = Scratch::new();
    for (version, name) in [(1, "intruder"), (2, "yada"), (3, "vacation"), (4, "bank")] {
        here.copy(format!("{TESTS}/fixtures/workload-v{version}.json"), "old.json");
        let run = here.stmctl("sim --workload old.json --transactions 2000");
        run.succeeds().says(&format!("{name} auto 16"));
        here.stmctl("report old.json").succeeds().says(&format!("workload {name}"));
        let now = stmsim::workload::Workload::parse(&here.read("old.json")).unwrap();
        let now = serde_json::to_value(now).unwrap();
        for (key, value) in here.json("old.json").as_object().unwrap() {
            assert_eq!(&now[key], value, "{key}");
        }
    }
}

#[test]
#[ignore = "needs make test-stmctl"]
fn real_time_results_open_from_version_1_and_in_both_forms() {
    let here = Scratch::new();
    let line = "sim realtime --cores 2,8 --contention 2.4 --sets 2 --horizon 1e5";
    let shown = here.stmctl(&format!("{line} -o new.json -o new.CSV")).succeeds().text;
    assert!(here.read("new.CSV").starts_with("version,cores,"));
    here.copy(format!("{TESTS}/fixtures/realtime-v1.json"), "old.json");
    assert_eq!(here.json("new.json"), here.json("old.json"));
    let restyled = here.read("new.CSV").replace("most_aborts", "Most Aborts").replace(',', ";");
    here.write("sheet.csv", restyled + " \n;;;;\n");
    for file in ["old.json", "new.CSV", "sheet.csv"] {
        assert_eq!(here.stmctl(&format!("report {file}")).succeeds().text, shown);
    }
    here.stmctl("report old.json --html old.html").succeeds();
    assert!(here.read("old.html").contains("6.61%"));
    here.write("cut.csv", here.read("new.CSV").trim_end().rsplit_once('\n').unwrap().0);
    here.stmctl("report cut.csv").exits(2).says("cut short");
}

#[test]
#[ignore = "needs make test-stmctl"]
fn measured_costs_are_saved_and_used() {
    let here = Scratch::new();
    let calibration = here.stmctl("sim --calibrate -o costs.json");
    if calibration.text.contains("two real cores") || calibration.text.contains("too busy") {
        return eprintln!("skipped: {}", calibration.text);
    }
    calibration.succeeds().says("context_switch");
    here.stmctl("report costs.json").succeeds().says("time_slice");
    let mut costs = here.json("costs.json");
    assert!(costs["line_transfer"].as_u64() > Some(0) && costs["wake_up"].as_u64() > Some(0));
    costs["pulsating_read"] = 100_000.into();
    here.write("dear.json", costs.to_string());
    let seconds = |file| {
        let line = format!("{SMALL} --design pulsating --sched none --no-range -o runs.json");
        here.stmctl(&format!("{line} --costs {file}")).succeeds();
        here.json("runs.json")["runs"][0]["seconds"].as_f64().unwrap()
    };
    assert!(seconds("dear.json") > 2.0 * seconds("costs.json"));
}
