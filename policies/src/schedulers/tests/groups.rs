//! Scenes in which threads share data in groups, and lose time when two of a group run at once.

use super::expect;
use super::stage::{Script, Stage};
use crate::log::Change;
use crate::{Host, Layout, Nanos};

const MILLISECOND: Nanos = 1_000_000;
const LEASE: Nanos = 2 * MILLISECOND;
const LENGTH: Nanos = 20_000;

/// Each queue runs its members in turn, and the queues run side by side in rounds.
struct World {
    stage: Stage,
    groups: Vec<usize>,
    /// How often a transaction beside one of its own group loses before it wins.
    losses: fn(round: u64) -> usize,
    rounds: u64,
}

impl World {
    fn new(setting: &str, layout: Layout, groups: &[usize]) -> World {
        let stage = Stage::new(setting, layout, groups.len());
        World { stage, groups: groups.to_vec(), losses: |_| 3, rounds: 0 }
    }

    /// The queue of each thread. Without one, it is as if in one of its own.
    fn queues(&self) -> Vec<usize> {
        let decided = self.stage.machine.decided.borrow();
        (0..self.groups.len()).map(|id| decided.queues.get(&id).copied().unwrap_or(id)).collect()
    }

    fn run(&mut self, time: Nanos) {
        let end = self.stage.now + time;
        while self.stage.now < end {
            let (queues, start) = (self.queues(), self.stage.now);
            let holder = |queue: usize| {
                let members: Vec<_> = (0..queues.len()).filter(|id| queues[*id] == queue).collect();
                members.get((start / LEASE) as usize % members.len().max(1)).copied()
            };
            let mut running: Vec<_> = (0..queues.len()).filter_map(holder).collect();
            // The kernel's time slices.
            fastrand::Rng::with_seed(start / LEASE).shuffle(&mut running);
            running.truncate(self.stage.machine.cores());
            let mut latest = start;
            for &thread in &running {
                let group = self.groups[thread];
                let address = 0x1000 * (group + 1);
                let script =
                    Script { length: LENGTH, reads: vec![address; 49], ..Script::writing(address) };
                let mut rivals =
                    running.iter().filter(|id| **id != thread && self.groups[**id] == group);
                self.stage.now = start;
                if let Some(&rival) = rivals.next() {
                    self.stage.lose(thread, &script, rival, (self.losses)(self.rounds));
                }
                self.stage.win(thread, &script);
                latest = latest.max(self.stage.now);
            }
            (self.stage.now, self.rounds) = (latest, self.rounds + 1);
        }
    }

    /// How many places each group is spread over, and how many threads each place has.
    fn spread(&self, place_of: impl Fn(usize) -> usize) -> (usize, Vec<usize>) {
        let places: Vec<_> = self.queues().into_iter().map(place_of).collect();
        let pairs: std::collections::BTreeSet<_> = self.groups.iter().zip(&places).collect();
        let count = |place| places.iter().filter(|other| **other == place).count();
        (pairs.len(), (0..=*places.iter().max().unwrap()).map(count).collect())
    }

    fn moves(&self) -> usize {
        self.stage.scheduler.log().entries.len()
    }
}

fn dealt(threads: usize, groups: usize, seed: u64) -> Vec<usize> {
    let mut dealt: Vec<_> = (0..threads).map(|thread| thread % groups).collect();
    fastrand::Rng::with_seed(seed).shuffle(&mut dealt);
    dealt
}

pub fn gathers_groups_settles_and_follows_a_new_deal(setting: &str) -> Result<(), String> {
    let mut world = World::new(setting, Layout::flat(2), &[0, 0, 0, 0, 1, 1, 1, 1]);
    for deal in [vec![0, 0, 0, 0, 1, 1, 1, 1], vec![0, 1, 1, 0, 0, 1, 1, 0]] {
        world.groups = deal;
        world.run(40 * MILLISECOND);
        expect(
            "groups in queues, and their lengths",
            world.spread(|queue| queue),
            (2, vec![4, 4]),
        )?;
        let moves = world.moves();
        world.run(20 * MILLISECOND);
        expect("moves after that", world.moves(), moves)?;
    }
    Ok(())
}

#[test]
fn ltms_packs_more_groups_than_cores_evenly() {
    for seed in 0..4 {
        let mut world = World::new("ltms", Layout::flat(2), &dealt(32, 4, seed));
        world.run(150 * MILLISECOND);
        world.losses = |_| panic!("two of a group ran at once");
        world.run(40 * MILLISECOND);
        assert_eq!(world.spread(|queue| queue).1, [16, 16]);
    }
}

#[test]
fn ltms_binds_groups_that_the_first_deal_happens_to_suit() {
    let mut world = World::new("ltms", Layout::flat(2), &[0, 1, 0, 1, 0, 1]);
    world.run(60 * MILLISECOND);
    assert_eq!(world.stage.queues().unwrap(), [0, 1, 0, 1, 0, 1]);
}

#[test]
fn ltms_crowds_one_group_only_while_that_is_faster() {
    let mut world = World::new("ltms", Layout::flat(2), &[0; 4]);
    let share_crowded = |world: &mut World| {
        let is_crowded = |_: &u32| {
            world.run(MILLISECOND);
            let is_crowded = world.spread(|queue| queue).0 == 1;
            assert_eq!(world.stage.admitted() == 1, is_crowded, "one queue is a limit of 1");
            is_crowded
        };
        (0..200).filter(is_crowded).count()
    };
    assert!(share_crowded(&mut world) > 180);
    world.losses = |round| usize::from(round % 4 == 0);
    world.run(150 * MILLISECOND);
    assert!(share_crowded(&mut world) < 20);
}

#[test]
fn ltms_gives_each_group_a_node_and_each_thread_a_core() {
    let mut world = World::new("ltms", Layout::uniform(4, 4), &dealt(16, 4, 1));
    world.losses = |round| usize::from(round % 16 == 0);
    world.run(20 * MILLISECOND);
    assert_eq!(world.spread(|core| core / 4), (4, vec![4; 4]));
    assert_eq!(world.spread(|core| core).1, [1; 16]);
}

#[test]
fn ltms_keeps_a_lone_group_on_one_node() {
    let mut world = World::new("ltms", Layout::uniform(4, 4), &[0; 4]);
    world.losses = |round| usize::from(round % 16 == 0);
    world.run(20 * MILLISECOND);
    let pins = &world.stage.machine.decided.borrow().pins;
    assert_eq!(Vec::from_iter(pins.values().copied()), [0, 1, 2, 3]);
}

#[test]
fn ltms_leaves_threads_that_all_share_and_seldom_conflict_alone_and_says_why() {
    let mut world = World::new("ltms", Layout::uniform(4, 2), &[0; 8]);
    world.losses = |round| usize::from(round % 200 == 0);
    world.run(20 * MILLISECOND);
    assert!(world.stage.machine.decided.borrow().pins.is_empty());
    let inaction = world.stage.scheduler.log().inaction.unwrap();
    assert_eq!((inaction.measure, inaction.needed), ("conflicts for each commit", 0.02));
    assert!((0.005..0.02).contains(&inaction.reached), "{inaction:?}");
}

#[test]
fn the_log_replays_to_the_queues_in_force() {
    let mut world = World::new("ltms", Layout::flat(3), &dealt(12, 3, 2));
    world.run(60 * MILLISECOND);
    let (log, mut queues) = (world.stage.scheduler.log(), vec![None; 12]);
    for entry in &log.entries {
        let Change::Move { thread, from, to, towards } = entry.change else { panic!("{entry:?}") };
        assert_eq!(std::mem::replace(&mut queues[thread], to), from);
        assert!(towards.is_none_or(|other| world.groups[other] == world.groups[thread]));
    }
    assert!(log.entries.len() >= 12 && log.inaction.is_none());
    assert_eq!(queues, Vec::from_iter(world.queues().into_iter().map(Some)));
}
