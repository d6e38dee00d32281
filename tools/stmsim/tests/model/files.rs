//! Workloads and costs as files.

use stmsim::costs::Costs;
use stmsim::workload::{GroupWord, PRESETS, Workload};

use crate::support::counter;

#[test]
fn every_preset_is_valid_and_survives_saving() {
    for (name, text) in PRESETS {
        let workload = Workload::parse(text).unwrap();
        assert_eq!(workload.name, *name);
        assert_eq!(
            Workload::parse(&workload.to_json()).unwrap().blocks.len(),
            workload.blocks.len()
        );
    }
}

#[test]
fn a_bad_workload_names_its_fault() {
    let error = |from, to| Workload::parse(&counter(0.5).to_json().replace(from, to)).unwrap_err();
    assert!(error("\"words\": 100", "\"words\": 0").contains("words is 0"));
    assert!(error("\"writing\": 1.0", "\"writing\": 2").contains("block 0: writing is 2"));
    assert!(error("\"version\": 5", "\"version\": 6").contains("later release"));
    assert!(error("ferrostm-workload", "other").contains("not a workload"));
    assert!(error("\"miss_ns\"", "\"miss\"").contains("`miss`"));
    for key in ["groups", "gap", "spread", "at"] {
        let misspelt = counter(0.5).to_json().replace(&format!("{key:?}"), "\"typo\"");
        assert!(Workload::parse(&misspelt).unwrap_err().contains("`typo`"), "{key}");
    }
}

#[test]
fn a_line_of_locks_names_hot_words_of_the_workloads_groups_once() {
    let error = |words: &[(usize, usize)]| {
        let lock_lines = words.iter().map(|&(group, word)| vec![GroupWord { group, word }]);
        let workload = Workload { groups: 2, lock_lines: lock_lines.collect(), ..counter(0.5) };
        Workload::parse(&workload.to_json()).err().unwrap_or_default()
    };
    assert_eq!(error(&[(0, 511), (1, 511)]), "");
    assert!(error(&[(2, 0)]).contains("lock_lines.group is 2"));
    assert!(error(&[(0, 512)]).contains("lock_lines.word is 512"));
    assert!(error(&[(1, 7), (1, 7)]).contains("word 7 of group 1 twice"));
}

#[test]
fn a_count_may_have_an_exponent_but_no_fraction() {
    let words = |text| Workload::parse(&counter(0.5).to_json().replace("\"words\": 100", text));
    assert_eq!(words("\"words\": 1e6").unwrap().words, 1_000_000);
    for bad in ["\"words\": 1.5", "\"words\": -1", "\"words\": 1e30"] {
        assert!(words(bad).unwrap_err().contains("is not a count"), "{bad}");
    }
}

#[test]
fn costs_under_which_no_thread_gets_anywhere_are_refused() {
    let text = serde_json::to_string(&Costs { time_slice: 1, ..Costs::default() }).unwrap();
    assert!(Costs::parse(&text).unwrap_err().contains("time_slice must be at least"));
}
