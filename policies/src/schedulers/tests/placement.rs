//! Scenes about where threads run.

use super::expect;
use super::stage::{Script, Stage};
use crate::Layout;

fn four_nodes() -> Layout {
    Layout::uniform(4, 2)
}

/// A transaction that is long enough to be observed, with 400 accesses to one address.
fn hammering(address: usize) -> Script {
    Script { length: 1_000_000, reads: vec![address; 399], ..Script::writing(address) }
}

fn share(stage: &mut Stage, threads: [usize; 2], address: usize, commits: usize) {
    for thread in (0..commits).flat_map(|_| threads) {
        stage.win(thread, &hammering(address));
    }
}

pub fn deals_in_turn_as_in_figure_8(setting: &str) -> Result<(), String> {
    expect("4 threads on 2 cores", Stage::flat(setting, 2, 4).queues()?, vec![0, 1, 0, 1])?;
    expect("5 on 3", Stage::flat(setting, 3, 5).queues()?, vec![0, 1, 2, 0, 1])
}

pub fn deals_in_chunks_as_in_figure_9(setting: &str) -> Result<(), String> {
    expect("4 threads on 2 cores", Stage::flat(setting, 2, 4).queues()?, vec![0, 0, 1, 1])?;
    expect("7 on 3", Stage::flat(setting, 3, 7).queues()?, vec![0, 0, 0, 1, 1, 2, 2])
}

pub fn joins_its_closest_sharer_at_four_aborts_to_five_commits(
    setting: &str,
) -> Result<(), String> {
    let mut stage = Stage::flat(setting, 4, 4);
    share(&mut stage, [0, 1], 0x100, 10);
    share(&mut stage, [0, 3], 0x200, 40);
    stage.lose(0, &hammering(0x900), 2, 39);
    expect("after 39 aborts to 50 commits", stage.queues()?, vec![0, 1, 2, 3])?;
    stage.lose(0, &hammering(0x900), 2, 1);
    expect("after 40", stage.queues()?, vec![3, 1, 2, 3])
}

pub fn moves_only_towards_the_shared_page(setting: &str) -> Result<(), String> {
    // Thread 0 is on node 0, and thread 5 on node 2.
    for (page_node, queue) in [(2, 5), (0, 0), (3, 0)] {
        let mut stage = Stage::new(setting, four_nodes(), 8);
        stage.machine.pages.extend([(0x100, page_node), (0x200, 2 - page_node / 2 * 2)]);
        share(&mut stage, [0, 5], 0x100, 20);
        share(&mut stage, [0, 5], 0x200, 5);
        stage.lose(0, &hammering(0x900), 1, 1);
        expect(&format!("page on node {page_node}"), stage.queues()?.first(), Some(&queue))?;
    }
    Ok(())
}

pub fn pins_sharers_to_one_node_unless_data_is_spread_out(setting: &str) -> Result<(), String> {
    let mut stage = Stage::new(setting, four_nodes(), 8);
    for pair in (0..260).flat_map(|_| 0..4) {
        share(&mut stage, [pair, 7 - pair], 0x100 * (pair + 1), 1);
    }
    let pins = &stage.machine.decided.borrow().pins;
    let nodes: Vec<_> = pins.values().map(|core| core / 2).collect();
    expect("nodes", nodes, vec![0, 1, 2, 3, 3, 2, 1, 0])?;

    let mut stage = Stage::flat(setting, 16, 16);
    for n in 0..16 * 1100 {
        stage.win(n % 16, &Script { reads: vec![8 * n; 99], ..hammering(8 * n) });
    }
    expect("pins with spread data", stage.machine.decided.borrow().pins.len(), 0)
}

#[test]
fn ltms_refills_a_queue_whose_threads_have_left() {
    let mut stage = Stage::flat("ltms:migrate=threshold", 2, 4);
    stage.leave(1);
    stage.leave(3);
    assert_eq!(stage.queues().unwrap()[..3], [0, 1, 1]);
}

#[test]
fn ltms_does_not_migrate_for_an_abort_before_the_first_commit() {
    let mut stage = Stage::flat("ltms:migrate=threshold", 2, 2);
    stage.win(1, &hammering(0x100));
    stage.lose(0, &hammering(0x100), 1, 3);
    assert_eq!(stage.queues().unwrap(), [0, 1]);
}

#[test]
fn stmap_keeps_sharers_on_one_node_when_it_needs_second_hardware_threads() {
    let machine = Layout::new([0, 1, 0, 1].into(), 2, |from, to| 10 << u32::from(from != to));
    let mut stage = Stage::new("stmap", machine.with_hardware_threads(|core| core % 2), 4);
    for pair in (0..260).flat_map(|_| 0..2) {
        share(&mut stage, [pair, 3 - pair], 0x100 * (pair + 1), 1);
    }
    let nodes = Vec::from_iter(stage.machine.decided.borrow().pins.values().map(|core| core % 2));
    assert_eq!(nodes, [0, 1, 1, 0]);
}
