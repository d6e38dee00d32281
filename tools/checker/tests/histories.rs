//! The checker's verdicts, on known anomalies and against a search of every order.

use checker::arena::WORDS;
use checker::cycle::explain;
use checker::history::{Access, History, Id, Lane};
use checker::order::Guarantee::{Opacity, Serialisability};
use checker::order::{Guarantee, check};
use proptest::prelude::*;

const A: u64 = 0x1122_3344_5566_7788;
const B: u64 = 0x99AA_BBCC_DDEE_FF01;

fn read(word: usize, value: u64) -> Access {
    Access { word, mask: u64::MAX, value, is_write: false }
}

fn write(word: usize, value: u64) -> Access {
    Access { is_write: true, ..read(word, value) }
}

/// Thread, time, whether it committed, accesses.
type Row = (usize, std::ops::Range<u64>, bool, Vec<Access>);

fn history(rows: Vec<Row>, last: [u64; 2]) -> History {
    let mut history = History { first: [0; WORDS], last: [0; WORDS], lanes: Vec::new() };
    history.last[..2].copy_from_slice(&last);
    history.lanes.resize(3, Lane::default());
    for (lane, time, is_committed, accesses) in rows {
        history.lanes[lane].accesses.extend(accesses);
        history.lanes[lane].close(time, is_committed, "software");
    }
    history
}

fn complaint(history: &History, guarantee: Guarantee) -> String {
    explain(history, &check(history, guarantee).expect_err("a violation"), guarantee)
}

#[test]
fn write_skew_is_a_cycle_of_two() {
    let rows = vec![
        (0, 1..4, true, vec![read(0, 0), write(1, A)]),
        (1, 2..5, true, vec![read(1, 0), write(0, B)]),
    ];
    let history = history(rows, [B, A]);
    for guarantee in [Opacity, Serialisability] {
        let text = complaint(&history, guarantee);
        assert!(text.contains("cycle has 2 attempts"), "{text}");
        assert!(text.contains("T0.0 read word 0 before it was written by T1.0"), "{text}");
    }
}

#[test]
fn an_aborted_attempt_may_not_see_half_a_commit() {
    let rows = vec![
        (0, 1..4, true, vec![write(0, A), write(1, B)]),
        (1, 2..5, false, vec![read(0, 0), read(1, B)]),
    ];
    let history = history(rows, [A, B]);
    for guarantee in [Opacity, Serialisability] {
        assert!(complaint(&history, guarantee).contains("wrote word 1, which was read by T1.0"));
    }
}

#[test]
fn a_stale_read_breaks_opacity_only() {
    let rows = vec![(0, 1..2, true, vec![write(0, A)]), (1, 3..4, true, vec![read(0, 0)])];
    let history = history(rows, [A, 0]);
    assert!(complaint(&history, Opacity).contains("T0.0 ended before the start of T1.0"));
    assert!(check(&history, Serialisability).is_ok());
}

#[test]
fn aborted_attempts_that_disagree_on_the_order_break_opacity_only() {
    let rows = vec![
        (0, 1..9, true, vec![write(0, A)]),
        (1, 2..10, true, vec![write(1, B)]),
        (2, 3..4, false, vec![read(0, A), read(1, 0)]),
        (2, 5..6, false, vec![read(0, 0), read(1, B)]),
    ];
    let history = history(rows, [A, B]);
    assert!(check(&history, Opacity).is_err());
    assert!(check(&history, Serialisability).is_ok());
}

#[test]
fn a_write_that_was_aborted_or_lost_is_named() {
    let rows = vec![(0, 1..4, false, vec![write(0, A)]), (1, 2..3, true, vec![read(0, A)])];
    assert!(complaint(&history(rows, [0, 0]), Opacity).contains("from T0.0, which aborted"));
    let rows = vec![(0, 1..2, true, vec![write(0, A)])];
    assert!(complaint(&history(rows, [0, 0]), Opacity).contains("the round left 0 in word 0"));
}

/// Opacity by its definition, with no pruning.
fn has_an_order(history: &History, left: &[Id], memory: [u64; 2]) -> bool {
    let may_be_first = |id: Id| {
        let mut memory = memory;
        let precedes = |other: &Id| {
            history.attempt(*other).end < history.attempt(id).start
                || other.lane == id.lane && *other < id
        };
        let reads_fit = history.accesses(id).iter().all(|access| {
            if access.is_write {
                memory[access.word] = access.value;
            }
            memory[access.word] == access.value
        });
        (reads_fit && !left.iter().any(precedes)).then_some(memory)
    };
    left.is_empty() && memory == history.last[..2]
        || left.iter().any(|&id| {
            let rest: Vec<Id> = left.iter().copied().filter(|other| *other != id).collect();
            let kept = |after| if history.attempt(id).is_committed { after } else { memory };
            may_be_first(id).is_some_and(|after| has_an_order(history, &rest, kept(after)))
        })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, failure_persistence: None, ..Default::default() })]

    #[test]
    fn the_search_agrees_with_trying_every_order(
        attempts in prop::collection::vec(
            (0..3usize, 0..6u64, prop::bool::weighted(0.8),
             prop::collection::vec((0..2usize, 0..2u64, prop::bool::weighted(0.6)), 1..3)),
            1..8,
        ),
        last in [0..2u64, 0..2u64],
    ) {
        let rows = attempts.into_iter().zip(10..).map(|((lane, length, is_committed, accesses), end)| {
            let access = |(word, value, is_write)| Access { is_write, ..read(word, value) };
            (lane, end - length..end, is_committed, accesses.into_iter().map(access).collect())
        });
        let history = history(rows.collect(), last);
        let expected = has_an_order(&history, &history.ids().collect::<Vec<_>>(), [0, 0]);
        prop_assert_eq!(check(&history, Opacity).is_ok(), expected);
    }
}
