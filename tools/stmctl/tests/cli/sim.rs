//! `stmctl sim`. The model itself is tested in `tools/stmsim`.

use ferrostm::report::format::{self, Accesses, Block, Distribution, Profile};

use crate::support::Scratch;

const SMALL: &str = "sim --workload yada --transactions 3000";

#[test]
#[ignore = "needs make test-stmctl"]
fn the_defaults_give_results_that_are_marked_as_simulated_and_repeat_for_a_seed() {
    let here = Scratch::new();
    here.stmctl("sim").succeeds().says("vacation auto 16").says("SIMULATED on one node, 16 cores");
    for (name, seed) in [("a", 7), ("b", 7), ("c", 8)] {
        here.stmctl(&format!("{SMALL} --sched all --seed {seed} -o {name}.json -o {name}.csv"))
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
    let file = format!("{}/../../../src/sys/two-nodes.xml", crate::support::TESTS);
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
        ("--cores 0", "--cores"),
        ("--workload labyrinth --transactions 4000000000", "lower --transactions"),
        ("realtime --contention 0", "from 0.1 to 1000"),
    ] {
        here.stmctl(&format!("sim {arguments}")).exits(2).says(words);
    }
}

/// 50,000 transactions of about 2 µs, of which 5,000 attempts aborted.
fn profile(threads: usize) -> String {
    let constant = |value: u64| Distribution {
        samples: 100,
        mean: value as f64,
        p50: value,
        p90: value,
        p99: value,
        max: value,
    };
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

    here.write("alone.json", profile(1));
    here.stmctl("sim --profile alone.json").exits(2).says("shows no conflicts");
    here.stmctl("sim --profile a.json").exits(2).says("these are results");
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
