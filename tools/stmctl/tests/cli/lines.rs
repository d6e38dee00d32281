//! The source lines of accesses, which need the engine to trace attempts on every path.

use crate::recording::{line_in, record};
use crate::support::{Outcome, Scratch, program};

pub fn first_finding(here: &Scratch) -> Outcome {
    let report = here.stmctl("report run.json").succeeds();
    Outcome { text: report.text.split("\n\n").nth(1).unwrap().to_owned(), ..report }
}

#[test]
#[ignore = "needs make test-stmctl"]
fn a_conflict_gives_the_line_on_both_sides() {
    let (read, write) = (line_in("planted.c", "THE READ"), line_in("planted.c", "THE WRITE"));
    for settings in ["STM_DESIGN=wb-etl", "STM_DESIGN=wb-ctl", "STM_DESIGN=wt"] {
        for mode in ["hot", "heap", "neighbour"] {
            let here = Scratch::new();
            record(&here, &format!("STM_SCHED=none {settings}"), mode);
            let finding = first_finding(&here).says(if mode == "neighbour" {
                "False sharing"
            } else {
                "Hot variable"
            });
            let finding =
                finding.says(&format!("access is in read_while_the_other_writes ({read})"));
            finding.says(&format!("write in increment ({write})"));
        }
    }
}

#[test]
#[ignore = "needs make test-stmctl"]
fn every_path_gives_its_read_sets_and_lines() {
    for path in ["software", "solo", "turns"] {
        let here = Scratch::new();
        let profile = record(&here, &format!("STM_SCHED=auto:path={path}"), "apart");
        let mut reads = Vec::from_iter(profile.blocks.iter().map(|block| block.reads.mean));
        reads.sort_by(f64::total_cmp);
        assert_eq!(reads, [1.0, 4.0], "{path}");
        assert!(profile.lines.iter().any(|line| line.is_write), "{path}");
    }
}

#[test]
#[ignore = "needs make test-stmctl"]
fn compiled_transactions_are_explained_under_the_default_settings() {
    let line = |comment| line_in("compiled.cpp", comment);
    for settings in ["", "--sched auto:path=turns"] {
        let explain = |mode| {
            let here = Scratch::new();
            here.stmctl(&format!(
                "run {settings} --report run.json '{}' {mode}",
                program("compiled")
            ))
            .succeeds();
            first_finding(&here)
        };
        let finding = explain("neighbours")
            .says("False sharing")
            .says("counters.left")
            .says("counters.right");
        finding.says(&line("// LEFT")).says(&line("// RIGHT"));
        let finding = explain("node").says("Hot variable").says(&line("// HIT"));
        finding.says(&format!("node->hits at offset 8 of blocks from main ({})", line("// NEW")));
    }
}
