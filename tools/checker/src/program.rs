//! Random programs. A seed fixes every round's profile and every thread's transactions.

use fastrand::Rng;
use ferrostm::method::Attributes;
use ferrostm::runtime::compiled::state::Properties;

use crate::arena::{FAR, NEAR, SLOTS};
use crate::exactness::Probe;
use crate::transaction::Opening;

/// The longest range of bytes in one access.
pub const LONGEST_RANGE: usize = 40;

/// One step of a transaction. Words are numbers in the arena, and offsets are bytes into it. The
/// values to write are drawn anew in each attempt.
#[derive(Clone, Copy, Debug)]
pub enum Op {
    Load {
        word: usize,
    },
    Store {
        word: usize,
    },
    StoreMasked {
        word: usize,
        mask: u64,
    },
    /// A typed wrapper of 1, 2, 4 or 8 bytes, at any alignment.
    LoadScalar {
        offset: usize,
        size: usize,
    },
    StoreScalar {
        offset: usize,
        size: usize,
    },
    LoadBytes {
        offset: usize,
        size: usize,
    },
    StoreBytes {
        offset: usize,
        size: usize,
    },
    SetBytes {
        offset: usize,
        size: usize,
    },
    /// Runs the next steps in a nested transaction.
    Nest {
        steps: usize,
    },
    /// Aborts, in the first attempt that gets this far.
    Abort {
        retry: bool,
    },
    Irrevocable {
        serial: bool,
    },
    /// Follows a slot's pointer, and checks the block.
    Visit {
        slot: usize,
    },
    /// Follows a slot's pointer, and writes the block's tag to it again.
    Retag {
        slot: usize,
    },
    /// Puts a new block in a slot, and frees the old one or makes it private.
    Replace {
        slot: usize,
        locks_block: bool,
    },
    /// Blocks until another thread has committed, or for a short while.
    Stall,
    /// The same, but only on the solo path, where it leads to a revocation.
    StallIfSolo,
    /// Sleeps for a moment.
    Nap,
}

/// What a thread does next.
#[derive(Clone, Copy, Debug)]
pub enum Task {
    /// A transaction of the steps that were generated with it.
    Transaction(Opening),
    /// Asks for the next transaction to be irrevocable.
    IrrevocableNext {
        serial: bool,
    },
    UnitLoad {
        word: usize,
    },
    UnitStore {
        word: usize,
        mask: u64,
    },
    /// A check of exactness.
    Probe {
        probe: Probe,
        lingers: bool,
    },
    /// Leaves the library, and registers again.
    Rejoin,
    /// Moves the clock to its limit, so that the library winds it back.
    Overflow,
    /// Forks a child that reads the whole arena.
    Fork,
}

/// The interfaces through which a round's transactions begin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Interfaces {
    /// TinySTM's alone.
    Native,
    /// Either, at random.
    Both,
    /// That of `-fgnu-tm` alone, which makes it safe to privatise.
    Compiled,
}

/// The character of one round. Each feature is off in many rounds, since some hide the bugs of
/// others. A feature's number says how rare it is: once in so many chances, or never if 0.
#[derive(Clone, Debug)]
pub struct Profile {
    /// The number of threads.
    pub threads: usize,
    /// How transactions begin.
    pub interfaces: Interfaces,
    /// How rare a delay at a yield point is.
    pub delays: u32,
    /// Whether threads nap between accesses, so that their transactions overlap even on one core.
    naps: bool,
    /// The near words in use.
    words: usize,
    /// The most steps in a transaction.
    steps: usize,
    /// The share of accesses that write, in percent.
    writes: u32,
    far_words: u32,
    parts: u32,
    nesting: u32,
    blocks: u32,
    aborts: u32,
    read_only: u32,
    no_retry: u32,
    irrevocable: u32,
    stalls: u32,
    solo_stalls: u32,
    units: u32,
    upheavals: u32,
    probes: u32,
}

fn pick<T: Copy>(random: &mut Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())]
}

fn happens(random: &mut Rng, rarity: u32) -> bool {
    rarity != 0 && random.u32(..rarity) == 0
}

impl Profile {
    /// Draws a profile. Unit operations keep a process on the software path from then on.
    pub fn draw(
        random: &mut Rng,
        interfaces: Interfaces,
        may_use_units: bool,
        is_exact: bool,
    ) -> Profile {
        Profile {
            interfaces,
            threads: pick(random, &[2, 2, 2, 3, 3, 3, 4, 4, 6]),
            delays: pick(random, &[0, 60, 250, 1000]),
            naps: happens(random, 3),
            words: pick(random, &[8, 8, 16, 16, 32, 64, NEAR.end]),
            steps: pick(random, &[2, 4, 4, 6, 8, 16]),
            writes: pick(random, &[15, 30, 50, 70]),
            far_words: pick(random, &[0, 5]),
            parts: pick(random, &[0, 2, 6]),
            nesting: pick(random, &[0, 12]),
            blocks: pick(random, &[0, 0, 2, 8]),
            aborts: pick(random, &[0, 6, 30]),
            read_only: pick(random, &[0, 3, 8]),
            no_retry: pick(random, &[0, 10]),
            irrevocable: pick(random, &[0, 0, 0, 20, 100]),
            stalls: pick(random, &[0, 0, 0, 200]),
            solo_stalls: pick(random, &[0, 4, 40]),
            units: if may_use_units { pick(random, &[3, 10]) } else { 0 },
            upheavals: pick(random, &[0, 0, 0, 150]),
            probes: if is_exact && interfaces == Interfaces::Native {
                pick(random, &[0, 0, 3, 20])
            } else {
                0
            },
        }
    }

    /// The most tasks for one thread. Slow rounds are short, so each kind gets a share of the time.
    pub fn most_tasks(&self) -> usize {
        let is_frequent = |rarity: u32, limit: u32| (1..=limit).contains(&rarity);
        let is_slow = is_frequent(self.delays, 60)
            || is_frequent(self.solo_stalls, 4)
            || is_frequent(self.irrevocable, 20)
            || self.stalls + self.upheavals + self.probes != 0;
        match (self.naps, is_slow) {
            (true, _) => 30,
            (false, true) => 300,
            (false, false) => 10_000,
        }
    }

    /// Draws a task, and for a transaction fills `steps`.
    pub fn task(&self, random: &mut Rng, steps: &mut Vec<Op>) -> Task {
        if happens(random, self.units) {
            let word = self.word(random);
            return match random.u8(..4) {
                0 => Task::UnitStore { word, mask: u64::MAX },
                1 => Task::UnitStore { word, mask: random.u64(..) },
                _ => Task::UnitLoad { word },
            };
        } else if happens(random, self.probes) {
            return Task::Probe { probe: pick(random, &Probe::ALL), lingers: happens(random, 3) };
        } else if happens(random, self.upheavals) {
            return pick(random, &[Task::Rejoin, Task::Rejoin, Task::Overflow, Task::Fork]);
        } else if happens(random, 4 * self.irrevocable) {
            return Task::IrrevocableNext { serial: self.is_serial(random) };
        }
        let is_hinted = happens(random, self.read_only);
        // One hint in eight is wrong.
        let writes = if is_hinted && !happens(random, 8) { 0 } else { self.writes };
        steps.clear();
        steps.extend((0..random.usize(1..=self.steps)).map(|_| self.step(random, writes)));
        for at in (1..=steps.len()).rev().filter(|_| self.naps && random.bool()) {
            steps.insert(at, Op::Nap);
        }
        let extras = [
            (self.aborts, Op::Abort { retry: !happens(random, 4) }),
            (self.irrevocable, Op::Irrevocable { serial: self.is_serial(random) }),
            (self.stalls, Op::Stall),
            (self.solo_stalls, Op::StallIfSolo),
        ];
        for (rarity, op) in extras {
            if happens(random, rarity) {
                steps.insert(random.usize(..=steps.len()), op);
            }
        }
        let flag = |is_set: bool, flag: u32| if is_set { flag } else { 0 };
        let attributes = random.u32(..4)
            | flag(is_hinted, Attributes::READ_ONLY)
            | flag(happens(random, self.read_only * 2), Attributes::VISIBLE_READS)
            | flag(happens(random, self.no_retry), Attributes::NO_RETRY);
        if self.interfaces == Interfaces::Native
            || self.interfaces == Interfaces::Both && random.bool()
        {
            return Task::Transaction(Opening::Native(attributes));
        }
        let never_aborts = !steps.iter().any(|op| matches!(op, Op::Abort { .. }));
        let properties = Properties::INSTRUMENTED
            | flag(never_aborts, Properties::HAS_NO_ABORT)
            | flag(random.bool(), Properties::UNINSTRUMENTED);
        Task::Transaction(Opening::Compiled(properties))
    }

    /// `-fgnu-tm` has no other kind, and to ask for one moves the process to the lock table.
    fn is_serial(&self, random: &mut Rng) -> bool {
        if self.interfaces == Interfaces::Compiled {
            !happens(random, 2000)
        } else {
            happens(random, 3)
        }
    }

    fn word(&self, random: &mut Rng) -> usize {
        if happens(random, self.far_words) { random.usize(FAR) } else { random.usize(..self.words) }
    }

    fn step(&self, random: &mut Rng, writes: u32) -> Op {
        let is_write = random.u32(..100) < writes;
        if happens(random, self.nesting) {
            Op::Nest { steps: random.usize(..4) }
        } else if happens(random, self.blocks) {
            let (slot, locks_block) = (random.usize(..SLOTS), random.bool());
            match is_write {
                true if happens(random, 3) => Op::Retag { slot },
                true => Op::Replace { slot, locks_block },
                false => Op::Visit { slot },
            }
        } else if happens(random, self.parts) {
            self.partial_access(random, is_write)
        } else if is_write {
            Op::Store { word: self.word(random) }
        } else {
            Op::Load { word: self.word(random) }
        }
    }

    fn partial_access(&self, random: &mut Rng, is_write: bool) -> Op {
        let is_scalar = !happens(random, 3);
        let size = if is_scalar { 1 << random.u8(..4) } else { random.usize(..=LONGEST_RANGE) };
        let offset = random.usize(..=8 * self.words - size);
        match (is_write, is_scalar) {
            (false, true) => Op::LoadScalar { offset, size },
            (false, false) => Op::LoadBytes { offset, size },
            (true, true) if happens(random, 4) => {
                Op::StoreMasked { word: self.word(random), mask: random.u64(..) }
            }
            (true, true) => Op::StoreScalar { offset, size },
            (true, false) if happens(random, 4) => Op::SetBytes { offset, size },
            (true, false) => Op::StoreBytes { offset, size },
        }
    }
}
