//! `stmctl sim`. The model itself is tested in `tools/stmsim`.

use ferrostm::report::format::{self, Accesses, Block, Distribution, Moment, Profile, Word};
use serde_json::json;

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
        ("--workload holiday", "the presets are genome"),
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

fn constant(value: u64) -> Distribution {
    Distribution {
        samples: 100,
        mean: value as f64,
        p50: value,
        p90: value,
        p99: value,
        max: value,
    }
}

/// 50,000 transactions of about 2 µs, of which 5,000 attempts aborted.
fn profile(threads: usize) -> String {
    let block = Block {
        commits: 50_000,
        aborts: [("locked_read".to_owned(), 5_000)].into(),
        samples: 100,
        writing_samples: 100,
        attempt_ns: constant(2000),
        gap_ns: constant(500),
        reads: constant(30),
        writes: constant(4),
        ..Block::default()
    };
    let profile = Profile {
        format: format::FORMAT.to_owned(),
        version: format::VERSION,
        program: "bin/shop".to_owned(),
        configuration: "STM_SCHED=none STM_DESIGN=wb-etl STM_CM=suicide".to_owned(),
        cores: 4,
        threads,
        duration_ns: 40_000_000,
        commits: 50_000,
        blocks: vec![block],
        accesses: Accesses { distinct_words: 10_000, ..Accesses::default() },
        ..Profile::default()
    };
    serde_json::to_string(&profile).unwrap()
}

#[test]
#[ignore = "needs make test-stmctl"]
fn a_workload_fitted_to_a_profile_repeats_the_recorded_run_and_can_be_saved() {
    let here = Scratch::new();
    here.write("run.json", profile(4));
    let machine = "sim --cores 4 --sched none --design wb-etl --cm suicide";
    here.stmctl(&format!("{machine} --profile run.json --save-workload shop.json -o a.json"))
        .succeeds();
    let run = &here.json("a.json")["runs"][0];
    assert_eq!(run["workload"], "shop");
    assert!((4_000..6_000).contains(&run["aborts"].as_u64().unwrap()), "{run}");
    assert!((0.038..0.042).contains(&run["seconds"].as_f64().unwrap()), "{run}");
    here.stmctl(&format!("{machine} --workload shop.json -o b.json")).succeeds();
    assert_eq!(here.read("a.json"), here.read("b.json"));

    let timings = here.read("a.json").replace("true", "false");
    let mut timings: serde_json::Value = serde_json::from_str(&timings).unwrap();
    timings["runs"][0]["seconds"] = 0.03.into();
    here.write("timings.json", timings.to_string());
    here.stmctl(&format!("{machine} --profile run.json --timings timings.json -o c.json"))
        .succeeds();
    let seconds = here.json("c.json")["runs"][0]["seconds"].as_f64().unwrap();
    assert!((0.028..0.032).contains(&seconds), "{seconds}");
    here.write("rough.json", profile(4).replace(":5000}", ":9000}"));
    here.stmctl(&format!("{machine} --profile run.json --profile rough.json -o d.json")).succeeds();
    let aborts = here.json("d.json")["runs"][0]["aborts"].as_u64().unwrap();
    assert!((6_000..8_000).contains(&aborts), "reports alike pool their aborts: {aborts}");
    here.stmctl("sim --profile run.json --timings a.json").exits(2).says("real runs");

    let slow = profile(4).replace("40000000", "110000000");
    here.write("locked.json", slow);
    here.stmctl(&format!("{machine} --profile locked.json")).succeeds().says("locks of its own");

    here.write("alone.json", profile(1));
    here.stmctl("sim --profile alone.json").exits(2).says("shows no conflicts");
    here.write("serial.json", profile(4).replace("STM_SCHED=none", "STM_SCHED=ats"));
    here.stmctl("sim --profile serial.json")
        .exits(2)
        .says("under STM_SCHED=none STM_DESIGN=wb-etl");
    here.stmctl("report shop.json").succeeds().says("workload shop");
    here.stmctl("sim --profile a.json").exits(2).says("not a report from STM_REPORT");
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

/// One block whose every transaction takes 1 µs and writes one word. With two threads it commits no
/// faster than with one, yet nothing aborts: the time goes into waits.
fn counter(threads: usize) -> String {
    let mut report: Profile = serde_json::from_str(&profile(threads)).unwrap();
    report.configuration = String::new();
    report.process = Some(Default::default());
    report.duration_ns = 50_000_000;
    let block = &mut report.blocks[0];
    let waited = if threads > 1 { 950 } else { 0 };
    (block.attempt_ns, block.gap_ns) = (constant(1000 + waited), constant(20));
    (block.reads, block.writes, block.waited_ns) = (constant(1), constant(1), 50_000 * waited);
    block.aborts.clear();
    let word = Word { address: 4096, reads: 50_000, writes: 50_000, ..Word::default() };
    report.accesses.hottest.push(word);
    serde_json::to_string(&report).unwrap()
}

#[test]
#[ignore = "needs make test-stmctl"]
fn time_lost_to_waits_on_one_word_limits_the_predicted_speed_up() {
    let here = Scratch::new();
    here.write("one.json", counter(1));
    here.write("two.json", counter(2));
    for profiles in ["--profile two.json", "--profile two.json --profile one.json"] {
        let machine = "--cores 64 --threads 1,64 --sched none --design wb-etl --transactions 1e4";
        here.stmctl(&format!("sim {profiles} {machine} -o runs.json")).succeeds();
        let runs = &here.json("runs.json")["runs"];
        let [alone, crowd] = [0, 1].map(|run| runs[run]["seconds"].as_f64().unwrap());
        assert!(alone < 1.5 * crowd, "{runs}");
    }
}

#[test]
#[ignore = "needs make test-stmctl"]
fn what_threads_cost_on_one_core_is_not_taken_for_cache_misses() {
    let here = Scratch::new();
    let mut base: Profile = serde_json::from_str(&profile(1)).unwrap();
    base.blocks[0].aborts.clear();
    let threading = |four_cores_ms: u64| {
        for (name, threads, cores, ms) in
            [("one", 1, 4, 100), ("shared", 2, 1, 140), ("four", 4, 4, four_cores_ms)]
        {
            let report = Profile { threads, cores, duration_ns: ms * 1_000_000, ..base.clone() };
            here.write(&format!("{name}.json"), serde_json::to_string(&report).unwrap());
        }
        let profiles = "--profile one.json --profile shared.json --profile four.json";
        here.stmctl(&format!("sim {profiles} --cores 4 --save-workload w.json")).succeeds();
        assert_eq!(here.json("w.json")["crowding"], 1.0);
        let [threading, oversubscription] =
            ["threading", "oversubscription"].map(|key| here.json("w.json")[key].as_f64().unwrap());
        assert!((1.35..1.42).contains(&(threading * oversubscription)), "{oversubscription}");
        threading
    };
    let [whole, bounded] = [35, 30].map(threading);
    assert!((1.35..1.42).contains(&whole), "{whole}");
    // Four cores show that it cannot be more than this.
    assert!((1.15..1.22).contains(&bounded), "{bounded}");
}

#[test]
#[ignore = "needs make test-stmctl"]
fn a_rare_long_reader_that_keeps_losing_leaves_the_writers_their_shared_words() {
    let here = Scratch::new();
    for (threads, aborts, duration_ns) in [(1, 0, 6_000_000), (2, 1500, 9_000_000)] {
        let mut report: Profile = serde_json::from_str(&profile(threads)).unwrap();
        let transfer = Block {
            commits: 49_500,
            aborts: [("validate_write".to_owned(), aborts / 60)].into(),
            attempt_ns: constant(100),
            gap_ns: constant(80),
            reads: constant(2),
            writes: constant(2),
            ..report.blocks[0].clone()
        };
        let audit = Block {
            commits: 500,
            aborts: [("validate_read".to_owned(), aborts)].into(),
            writing_samples: 0,
            attempt_ns: constant(1500),
            reads: constant(1000),
            writes: constant(0),
            ..transfer.clone()
        };
        (report.blocks, report.duration_ns) = (vec![transfer, audit], duration_ns);
        report.accesses.distinct_words = 1000;
        here.write(&format!("{threads}.json"), serde_json::to_string(&report).unwrap());
    }
    here.stmctl("sim --profile 1.json --profile 2.json --cores 2 --save-workload w.json")
        .succeeds()
        .omits("locks of its own");
    let workload = here.json("w.json");
    assert!(workload["words"].as_u64() > Some(500), "{workload}");
    assert!(workload["blocks"][0]["shared_writes"].as_f64() > Some(0.5), "{workload}");
}

/// Reports of 1 and 4 threads, `1.json` and `4.json`, that end long after their last transaction.
fn write_reports_with_a_pause(here: &Scratch) {
    for (threads, pause_ms) in [(1, 100), (4, 40)] {
        let mut report: Profile = serde_json::from_str(&profile(threads)).unwrap();
        let moment = |at_ns, commits| Moment {
            at_ns,
            commits,
            path: "software".into(),
            ..Moment::default()
        };
        let step = 2_500_000 / threads as u64;
        report.timeline = (0..=50).map(|index| moment(index * step, index * 1000)).collect();
        report.duration_ns = 50 * step + pause_ms * 1_000_000;
        report.timeline.push(moment(report.duration_ns, 50_000));
        here.write(&format!("{threads}.json"), serde_json::to_string(&report).unwrap());
    }
}

#[test]
#[ignore = "needs make test-stmctl"]
fn an_epilogue_that_the_timings_leave_out_is_no_phase() {
    let here = Scratch::new();
    write_reports_with_a_pause(&here);
    for (alone, four, has_phase) in [(0.125, 0.035, false), (0.22, 0.07, true)] {
        let runs = [(1, alone), (4, four)].map(|(threads, seconds)| {
            json!({"workload": "shop", "configuration": "none", "threads": threads,
                   "status": "ok", "seconds": seconds, "clock": "program"})
        });
        let timings = json!({"format": "ferrostm-results", "version": 1, "simulated": false,
                             "machine": "any", "cores": 4, "complete": true, "runs": runs});
        here.write("timings.json", timings.to_string());
        let evidence = "--profile 1.json --profile 4.json --timings timings.json";
        here.stmctl(&format!("sim {evidence} --cores 4 --save-workload w.json")).succeeds();
        assert_eq!(here.json("w.json")["phase"].is_object(), has_phase, "{alone}");
    }
}

#[test]
#[ignore = "needs make test-stmctl"]
fn a_stretch_without_transactions_is_parallel_as_far_as_more_cores_shorten_it() {
    let here = Scratch::new();
    write_reports_with_a_pause(&here);
    here.stmctl("sim --profile 1.json --profile 4.json --cores 4 --save-workload w.json")
        .succeeds();
    let phase = json!({"every": 50_000, "serial_ns": 2e7, "parallel_ns": 8e7});
    assert_eq!(here.json("w.json")["phase"], phase);
}

#[test]
#[ignore = "needs make test-stmctl"]
fn a_workload_of_each_earlier_version_opens_whole_and_runs() {
    let here = Scratch::new();
    for (version, name) in [(1, "intruder"), (2, "yada")] {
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
