//! `stmctl sim --profile`, on made-up reports.

use ferrostm::report::format::{
    self, Accesses, Block, BlockUse, Distribution, Moment, Profile, ThreadTime, Word,
};
use serde_json::json;

use crate::support::Scratch;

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
fn write_reports_with_pauses(here: &Scratch, milliseconds: [u64; 2]) {
    for (threads, pause_ms) in [1, 4].into_iter().zip(milliseconds) {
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

/// Gives `4.json` so many busy cores while transactions run and in the pause, and each thread so
/// many milliseconds in the kernel's queue.
fn add_processor_times(here: &Scratch, [working, pausing]: [f64; 2], ready_ms: u64) {
    let mut report: Profile = serde_json::from_str(&here.read("4.json")).unwrap();
    let pause_began = report.timeline[50].at_ns;
    for moment in &mut report.timeline {
        let worked = moment.at_ns.min(pause_began);
        let cpu_ns = working * worked as f64 + pausing * (moment.at_ns - worked) as f64;
        moment.cpu_ns = Some(cpu_ns as u64);
    }
    report.thread_times =
        vec![ThreadTime { ready_ns: ready_ms * 1_000_000, ..Default::default() }; 4];
    here.write("4.json", serde_json::to_string(&report).unwrap());
}

#[test]
#[ignore = "needs make test-stmctl"]
fn a_pause_is_serial_work_only_as_far_as_a_thread_ran_in_it() {
    let here = Scratch::new();
    write_reports_with_pauses(&here, [100, 40]);
    let fit = || here.stmctl("sim --profile 4.json --cores 4 --save-workload w.json").succeeds();
    fit().says("has no processor times");
    for (busy_cores, serial_ns) in [(1.0, Some(4e7)), (0.5, Some(2e7)), (0.0, None)] {
        add_processor_times(&here, [4.0, busy_cores], 0);
        assert_eq!(fit().text.contains("was idle"), busy_cores < 1.0);
        assert_eq!(here.json("w.json")["phase"]["serial_ns"].as_f64(), serial_ns);
    }
}

#[test]
#[ignore = "needs make test-stmctl"]
fn a_recording_is_refused_if_cores_went_unused_while_its_threads_waited_for_one() {
    let here = Scratch::new();
    write_reports_with_pauses(&here, [0, 0]);
    for (busy_cores, ready_ms) in [(2.0, 0), (4.0, 15)] {
        add_processor_times(&here, [busy_cores, 0.0], ready_ms);
        here.stmctl("sim --profile 4.json --cores 4").succeeds();
    }
    here.copy("4.json", "good.json");
    add_processor_times(&here, [2.0, 0.0], 15);
    here.stmctl("sim --profile 1.json --profile 4.json")
        .exits(2)
        .says("4.json: the machine was busy");
    here.stmctl("sim --profile good.json --profile 4.json").succeeds().says("leaving out 4.json");
}

#[test]
#[ignore = "needs make test-stmctl"]
fn an_epilogue_that_the_timings_leave_out_is_no_phase() {
    let here = Scratch::new();
    write_reports_with_pauses(&here, [100, 40]);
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
    write_reports_with_pauses(&here, [100, 40]);
    here.stmctl("sim --profile 1.json --profile 4.json --cores 4 --save-workload w.json")
        .succeeds();
    let phase = json!({"every": 50_000, "serial_ns": 2e7, "parallel_ns": 8e7});
    assert_eq!(here.json("w.json")["phase"], phase);
}

#[test]
#[ignore = "needs make test-stmctl"]
fn a_fit_repeats_a_run_with_a_rare_long_block_or_a_phase_that_threads_lengthen() {
    let here = Scratch::new();
    let seconds = || {
        let machine = "--cores 4 --sched none --design wb-etl --cm suicide --transactions 2e6";
        here.stmctl(&format!("sim --profile 1.json --profile 4.json {machine} -o runs.json"))
            .succeeds();
        here.json("runs.json")["runs"][0]["seconds"].as_f64().unwrap() / 40.0
    };
    write_reports_with_pauses(&here, [25, 33]);
    let with_phase = seconds();
    assert!((0.062..0.066).contains(&with_phase), "{with_phase}");

    for (threads, duration_ns) in [(1, 135_000_000), (4, 45_000_000)] {
        let mut report: Profile = serde_json::from_str(&profile(threads)).unwrap();
        report.blocks[0].aborts.clear();
        let common = report.blocks[0].clone();
        report.blocks.push(Block {
            id: Some(1),
            commits: 1,
            gap_ns: constant(10_000_000),
            ..common
        });
        report.duration_ns = duration_ns;
        here.write(&format!("{threads}.json"), serde_json::to_string(&report).unwrap());
    }
    let with_rare_block = seconds();
    assert!((0.043..0.047).contains(&with_rare_block), "{with_rare_block}");
}

#[test]
#[ignore = "needs make test-stmctl"]
fn a_hold_that_changes_nothing_is_not_shortened() {
    let here = Scratch::new();
    for (threads, nanos) in [(&[0][..], 80), (&[0, 1], 100)] {
        let mut report: Profile = serde_json::from_str(&grouped(2, &[threads])).unwrap();
        (report.configuration, report.duration_ns) = (String::new(), 50_000 * nanos);
        let (block, threads) = (&mut report.blocks[0], threads.len());
        // Misses outlast the attempt, and lose more than was recorded however short the hold.
        (block.attempt_ns, block.gap_ns) = (constant(85), constant(60));
        (block.reads, block.writes) = (constant(1), constant(1));
        here.write(&format!("{threads}.json"), serde_json::to_string(&report).unwrap());
    }
    here.stmctl("sim --profile 1.json --profile 2.json --cores 2 --save-workload w.json")
        .succeeds();
    assert_eq!(here.json("w.json")["blocks"][0]["hot"][0]["at"], 0.0);
}

/// Each group's threads write three words, 128 bytes apart. A line of locks covers two of them.
fn grouped(cores: usize, groups: &[&[usize]]) -> String {
    let threads = groups.iter().map(|members| members.len()).sum();
    let mut report: Profile = serde_json::from_str(&profile(threads)).unwrap();
    (report.cores, report.lock_bytes) = (cores, 32);
    report.duration_ns = 130_000_000 / threads.min(cores) as u64;
    report.blocks[0].aborts.clear();
    let uses = 20_000 / groups.len() as u64;
    let word = |index: usize| Word {
        address: 4096 + 128 * index as u64,
        reads: uses,
        writes: uses,
        threads: groups[index / 3].to_vec(),
        by_block: vec![BlockUse { block: 0, reads: uses, writes: uses }],
        origin: None,
    };
    report.accesses.hottest = (0..3 * groups.len()).map(word).collect();
    serde_json::to_string(&report).unwrap()
}

#[test]
#[ignore = "needs make test-stmctl"]
fn groups_and_the_lines_that_their_locks_share_come_from_any_report_that_shows_them() {
    let here = Scratch::new();
    here.write("one.json", grouped(4, &[&[0]]));
    here.write("together.json", grouped(2, &[&[0, 1]]));
    here.write("apart.json", grouped(2, &[&[0], &[1]]));
    here.write("on-four.json", grouped(4, &[&[0, 3], &[1, 2]]));
    here.write("uneven.json", grouped(4, &[&[0, 2], &[1]]));
    here.write("on-two.json", grouped(2, &[&[0, 3], &[1, 2]]));
    here.write("on-one.json", grouped(1, &[&[0, 3], &[1, 2]]));
    let fit = |reports: &[&str]| {
        let options = String::from_iter(reports.iter().map(|r| format!("--profile {r}.json ")));
        here.stmctl(&format!("sim --profile one.json {options} --cores 2 --save-workload w.json"))
            .succeeds()
    };
    let lines = [[(0, 0), (0, 1)], [(1, 0), (0, 2)], [(1, 1), (1, 2)]]
        .map(|line| line.map(|(group, word)| json!({"group": group, "word": word})));
    for reports in [&["on-four"][..], &["uneven"], &["together", "on-one"], &["apart", "on-two"]] {
        let outcome = fit(reports);
        let workload = here.json("w.json");
        assert_eq!((&workload["groups"], &workload["lock_lines"]), (&json!(2), &json!(lines)));
        let hot = workload["blocks"][0]["hot"].as_array().unwrap();
        assert_eq!(Vec::from_iter(hot.iter().map(|hot| &hot["write"])), [0.4; 3], "{reports:?}");
        assert_eq!(outcome.text.contains("is a guess"), reports[0] == "apart", "{reports:?}");
    }
    here.stmctl("report w.json").says("locks of word 0 of group 1, word 2 of group 0.");

    // By themselves, these words may be each thread's own.
    fit(&["apart"]);
    let workload = here.json("w.json");
    assert_eq!((&workload["groups"], &workload["blocks"][0]["hot"]), (&json!(1), &json!([])));
}
