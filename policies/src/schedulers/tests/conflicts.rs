//! Scenes about how an attempt starts after conflicts.

use super::expect;
use super::stage::{Script, Stage};
use crate::Start::{self, Behind, Run, Serialised, SerialisedBehind};

fn short() -> Script {
    Script::writing(0x100)
}

fn long(block: usize) -> Script {
    Script { block, length: 1_000_000, reads: (1..=1000).map(|n| n * 8).collect(), writes: vec![8] }
}

fn is_serialised(start: Start) -> bool {
    matches!(start, Serialised(_))
}

pub fn queues_while_intensity_outlasts_a_commit(setting: &str) -> Result<(), String> {
    let mut stage = Stage::flat(setting, 4, 4);
    let other_block = Script { block: 2, ..short() };
    expect("losing", &stage.lose(0, &short(), 1, 5)[2..4], &[Run, Serialised(0)])?;
    stage.win(0, &short());
    expect("after one commit", stage.win(0, &other_block), Serialised(0))?;
    expect("after two", stage.win(0, &other_block), Run)?;
    // Commits that it chose not to see count too.
    (0..20).for_each(|_| _ = stage.win(0, &short()));
    expect("after a calm", stage.lose(0, &short(), 1, 3), vec![Run; 3])
}

pub fn queues_after_three_conflicts_and_forgets_at_a_commit(setting: &str) -> Result<(), String> {
    let mut stage = Stage::flat(setting, 4, 4);
    for round in ["at first", "after a commit"] {
        expect(round, stage.lose(0, &short(), 1, 4), vec![Run, Run, Run, Serialised(0)])?;
        stage.win(0, &short());
    }
    Ok(())
}

pub fn queues_only_when_a_predicted_address_is_being_written(setting: &str) -> Result<(), String> {
    let reading = |rare| Script { reads: vec![0x800, rare, 0x100], ..short() };
    let start_while_written = |losses: usize, address| {
        let mut stage = Stage::flat(setting, 4, 4);
        stage.machine.writers.insert(address, 1);
        (1..=losses).for_each(|n| _ = stage.lose(0, &reading(0x1000 * n), 1, 1));
        stage.begin(0, &reading(0))
    };
    expect("a recurring read", start_while_written(4, 0x800), Serialised(0))?;
    expect("an aborted write", start_while_written(4, 0x100), Serialised(0))?;
    expect("a read that did not recur", start_while_written(4, 0x4000), Run)?;
    expect("while mostly succeeding", start_while_written(1, 0x100), Run)
}

pub fn joins_the_winners_queue_for_one_transaction(setting: &str) -> Result<(), String> {
    let mut stage = Stage::flat(setting, 4, 4);
    stage.lose(0, &short(), 2, 1);
    stage.lose(1, &short(), 0, 1);
    expect("the loser", stage.win(0, &short()), SerialisedBehind(2, 2))?;
    expect("the loser's loser", stage.win(1, &short()), SerialisedBehind(2, 0))?;
    expect("the next transaction", stage.win(0, &short()), Run)
}

pub fn starts_behind_the_thread_that_it_keeps_losing_to(setting: &str) -> Result<(), String> {
    let mut stage = Stage::flat(setting, 4, 4);
    stage.lose(0, &short(), 2, 4);
    stage.win(0, &short());
    stage.machine.running.insert(2);
    expect("another block", stage.win(0, &Script { block: 2, ..short() }), Run)?;
    expect("beside the rival", stage.win(0, &short()), SerialisedBehind(2, 2))?;
    stage.machine.running.remove(&2);
    expect("without it", stage.win(0, &short()), Run)?;
    stage.machine.running.insert(2);
    expect("after two commits", stage.win(0, &short()), Run)
}

pub fn takes_dependants_along(setting: &str) -> Result<(), String> {
    let mut stage = Stage::flat(setting, 4, 4);
    stage.lose(1, &short(), 0, 1);
    stage.lose(0, &short(), 2, 1);
    expect("the dependant", stage.win(1, &short()), SerialisedBehind(2, 0))
}

pub fn waits_for_the_opponents_opponents(setting: &str) -> Result<(), String> {
    for (running, start) in [(&[1, 2][..], Behind(1)), (&[2, 3], Behind(2)), (&[2], Run)] {
        let mut stage = Stage::flat(setting, 4, 4);
        stage.lose(1, &short(), 2, 1);
        stage.lose(3, &short(), 1, 1);
        stage.lose(0, &short(), 1, 1);
        stage.machine.running.extend(running);
        expect(&format!("while {running:?} run"), stage.begin(0, &short()), start)?;
    }
    Ok(())
}

pub fn queues_a_short_block_and_lets_another_in(setting: &str) -> Result<(), String> {
    let mut stage = Stage::flat(setting, 2, 8);
    expect("admitted", stage.admitted(), 2)?;
    stage.lose(0, &short(), 1, 8);
    stage.win(0, &short());
    expect("the contended block", is_serialised(stage.win(0, &short())), true)?;
    expect("another block", stage.win(0, &Script { block: 2, ..short() }), Run)
}

pub fn keeps_a_long_block_clear_of_the_one_it_loses_to(setting: &str) -> Result<(), String> {
    let mut stage = Stage::flat(setting, 4, 4);
    stage.win(0, &long(1));
    stage.begin(1, &long(2));
    stage.lose(0, &long(1), 1, 4);
    stage.commit(1, &long(2));
    stage.win(0, &long(1));
    stage.begin(2, &long(3));
    expect("beside a harmless block", stage.win(0, &long(1)), Run)?;
    stage.begin(3, &long(2));
    expect("beside the harmful one, on another thread", stage.win(0, &long(1)), Behind(3))
}

pub fn delays_a_writer_that_would_hurt_a_long_loser(setting: &str) -> Result<(), String> {
    let mut stage = Stage::flat(setting, 4, 4);
    let write = |stage: &mut Stage, address| {
        let start = stage.begin(1, &Script::writing(address));
        (start, stage.commit(1, &Script::writing(address)))
    };
    stage.lose(0, &long(2), 3, 1);
    stage.begin(0, &long(2));
    expect("an overlapping write", write(&mut stage, 80), (Run, Some(0)))?;
    expect("another write", write(&mut stage, 0x10_0000), (Run, None))?;
    stage.machine.writers.insert(80, 1);
    expect("a write that holds its lock", write(&mut stage, 80), (Run, None))?;
    expect("its next run", write(&mut stage, 0x10_0000), (Behind(0), None))?;
    stage.commit(0, &long(2));
    expect("after the long one commits", write(&mut stage, 88), (Run, None))
}

pub fn narrows_a_short_block_as_its_waste_grows(setting: &str) -> Result<(), String> {
    let lanes = |losses| {
        let mut stage = Stage::flat(setting, 8, 8);
        let starts =
            (0..8).map(|thread| stage.lose(thread, &short(), (thread + 1) % 8, losses)[losses - 1]);
        let queues = starts
            .filter_map(|start| if let Serialised(queue) = start { Some(queue) } else { None });
        queues.collect::<alloc::collections::BTreeSet<_>>().len()
    };
    expect("queues after 2, 7 and 20 attempts", [2, 7, 20].map(lanes), [0, 3, 1])
}
