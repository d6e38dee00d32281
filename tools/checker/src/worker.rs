//! One thread of a round: it carries a program out through the C interface, and records it.

use std::ptr::null_mut;
use std::time::Duration;

use fastrand::Rng;
use ferrostm::ffi::mod_mem::{stm_free, stm_malloc};
use ferrostm::ffi::stm::*;
use ferrostm::ffi::stm_ext::stm_set_clock;
use ferrostm::ffi::types::STM_ABORT_NO_RETRY;
use ferrostm::ffi::wrappers::*;
use ferrostm::memory::clock;
use ferrostm::method::Isolation;
use ferrostm::runtime::compiled::state::Properties;
use ferrostm::runtime::registry;

use crate::arena::{self, Arena, Memory, WORDS, slot_words};
use crate::exactness::Prober;
use crate::history::{Access, Lane, stall, time};
use crate::program::{Interfaces, LONGEST_RANGE, Op, Profile, Task};
use crate::transaction::{Opening, atomically, atomically_by};
use crate::verdict::violation;

const BLOCK_WORDS: usize = 3;

/// A thread's state.
pub struct Worker {
    arena: Arena,
    prober: Prober,
    /// Apart from the program's generator, so that aborts do not change the program.
    values: Rng,
    lane: Lane,
    /// How the attempt last ran.
    kind: &'static str,
    has_aborted_itself: bool,
    is_irrevocable: bool,
    /// Whether a replaced block is used without barriers, and not handed to `stm_free`.
    privatises: bool,
    /// Such blocks of the running attempt.
    private: Vec<*mut usize>,
}

/// Runs a thread's share of a round.
pub fn work(arena: Arena, profile: &Profile, seed: u64, tasks: usize) -> Lane {
    let mut random = Rng::with_seed(seed);
    let mut worker = Worker {
        arena,
        prober: Prober::map(),
        values: random.fork(),
        lane: Lane::default(),
        kind: "",
        has_aborted_itself: false,
        is_irrevocable: false,
        privatises: profile.interfaces == Interfaces::Compiled,
        private: Vec::new(),
    };
    let mut steps = Vec::new();
    for _ in 0..tasks {
        let task = profile.task(&mut random, &mut steps);
        // SAFETY: a program only names memory of the arena, and blocks that its slots point to.
        unsafe { worker.perform(task, &steps) };
    }
    worker.lane
}

#[allow(unsafe_op_in_unsafe_fn, reason = "nearly every line calls the C interface; see `work`")]
impl Worker {
    unsafe fn perform(&mut self, task: Task, steps: &[Op]) {
        let start = time();
        let kind = match task {
            Task::Transaction(opening) => return self.transaction(start, opening, steps),
            Task::IrrevocableNext { serial } => {
                stm_set_irrevocable(serial.into());
                return;
            }
            Task::Probe { probe, lingers } => {
                self.lane.probes += 1;
                return self.prober.run(probe, lingers);
            }
            Task::Rejoin => return stm_exit_thread(),
            Task::Overflow => return stm_set_clock(clock::LIMIT as usize),
            Task::UnitLoad { word } => {
                let value = stm_unit_load(self.arena.word(word), null_mut());
                self.record(word, u64::MAX, value as u64, false);
                "unit"
            }
            Task::UnitStore { word, mask } => {
                let (address, value) = (self.arena.word(word), self.values.u64(..));
                if stm_unit_store2(address, value as usize, mask as usize, null_mut()) == 0 {
                    violation("a unit store with no bound on the version was refused");
                }
                self.record(word, mask, value, true);
                "unit"
            }
            Task::Fork => {
                for (word, value) in
                    read_in_child(self.arena, self.privatises).into_iter().enumerate()
                {
                    self.record(word, u64::MAX, value, false);
                }
                "fork"
            }
        };
        self.lane.close(start..time(), true, kind);
    }

    unsafe fn transaction(&mut self, mut start: u64, opening: Opening, steps: &[Op]) {
        self.has_aborted_itself = false;
        self.is_irrevocable = false;
        // A restart begins inside the library, so all that is known is that it follows the
        // moment at which the attempt before it got control.
        let mut got_control = None;
        let is_committed = atomically_by(opening, || {
            if let Some(earlier) = got_control.replace(start) {
                let now = time();
                self.close(start..now, false);
                (start, got_control) = (earlier, Some(now));
            }
            self.kind = "";
            self.private.clear();
            self.note_kind();
            self.run(steps);
        });
        self.close(start..time(), is_committed);
        self.private.drain(..).filter(|_| is_committed).for_each(|block| use_privately(block));
    }

    fn close(&mut self, time: std::ops::Range<u64>, is_committed: bool) {
        if self.is_irrevocable && !is_committed {
            violation("an irrevocable transaction was aborted");
        }
        self.lane.close(time, is_committed, self.kind);
    }

    fn note_kind(&mut self) {
        self.is_irrevocable |= stm_irrevocable() != 0;
        self.kind = match registry::current().method().map(|method| method.spec().isolation) {
            None => return,
            Some(Isolation::Serial) => "serial",
            _ if self.is_irrevocable => "irrevocable",
            Some(Isolation::Solo) => "solo",
            _ if matches!(self.kind, "solo" | "revoked") => "revoked",
            Some(Isolation::Hardware) => "hardware",
            Some(Isolation::Marks) => "visible",
            Some(Isolation::Versions) => "software",
        };
    }

    /// Stops early if the transaction has been aborted without a retry.
    unsafe fn run(&mut self, mut steps: &[Op]) {
        while let (Some((&op, rest)), 1) = (steps.split_first(), stm_active()) {
            steps = rest;
            if let Op::Nest { steps: count } = op {
                let inner;
                (inner, steps) = rest.split_at(count.min(rest.len()));
                atomically(0, || self.run(inner));
            } else {
                self.step(op);
            }
            self.note_kind();
        }
    }

    unsafe fn step(&mut self, op: Op) {
        let mut bytes = [0; LONGEST_RANGE];
        match op {
            Op::Load { word } => _ = self.load(word),
            Op::Store { word } => {
                let value = self.values.u64(..);
                self.store(word, value);
            }
            Op::StoreMasked { word, mask } => {
                let value = self.values.u64(..);
                stm_store2(self.arena.word(word), value as usize, mask as usize);
                self.record_if_active(word, mask, value, true);
            }
            Op::LoadScalar { offset, size } => {
                let value = load_scalar(self.arena.byte(offset), size);
                self.record_bytes(offset, &value.to_le_bytes()[..size], false);
            }
            Op::StoreScalar { offset, size } => {
                let value = self.values.u64(..);
                store_scalar(self.arena.byte(offset), size, value);
                self.record_bytes(offset, &value.to_le_bytes()[..size], true);
            }
            Op::LoadBytes { offset, size } => {
                stm_load_bytes(self.arena.byte(offset), bytes.as_mut_ptr(), size);
                self.record_bytes(offset, &bytes[..size], false);
            }
            Op::StoreBytes { offset, size } => {
                self.values.fill(&mut bytes);
                stm_store_bytes(self.arena.byte(offset), bytes.as_mut_ptr(), size);
                self.record_bytes(offset, &bytes[..size], true);
            }
            Op::SetBytes { offset, size } => {
                bytes.fill(self.values.u8(..));
                stm_set_bytes(self.arena.byte(offset), bytes[0], size);
                self.record_bytes(offset, &bytes[..size], true);
            }
            Op::Abort { retry } if !self.has_aborted_itself && !self.is_irrevocable => {
                self.has_aborted_itself = true;
                stm_abort(if retry { 0 } else { STM_ABORT_NO_RETRY });
            }
            Op::Irrevocable { serial } => _ = stm_set_irrevocable(serial.into()),
            Op::Visit { slot } => self.visit(slot),
            Op::Retag { slot } => self.retag(slot),
            Op::Replace { slot, locks_block } => self.replace(slot, locks_block),
            Op::Nap => std::thread::sleep(Duration::from_micros(1)),
            Op::Stall if !self.is_irrevocable => stall(),
            Op::StallIfSolo if self.kind == "solo" => stall(),
            Op::Stall | Op::StallIfSolo | Op::Abort { .. } | Op::Nest { .. } => {}
        }
    }

    unsafe fn load(&mut self, word: usize) -> u64 {
        let value = stm_load(self.arena.word(word)) as u64;
        self.record_if_active(word, u64::MAX, value, false);
        value
    }

    unsafe fn store(&mut self, word: usize, value: u64) {
        stm_store(self.arena.word(word), value as usize);
        self.record_if_active(word, u64::MAX, value, true);
    }

    /// `free` overwrites the start of a block, and a new owner writes another tag.
    unsafe fn visit(&mut self, slot: usize) {
        let (pointer, tag) = slot_words(slot);
        let (block, tag) = (self.load(pointer) as *mut usize, self.load(tag));
        for word in (0..BLOCK_WORDS).filter(|_| !block.is_null() && stm_active() != 0) {
            let found = stm_load(block.add(word)) as u64;
            if found != tag && stm_active() != 0 {
                violation(&format!(
                    "a {} attempt read {found:x} from the block of slot {slot}, whose tag it read \
                     as {tag:x}: the block was freed or made private too soon, or the snapshot is inconsistent",
                    self.kind
                ));
            }
        }
    }

    unsafe fn retag(&mut self, slot: usize) {
        let (pointer, tag) = slot_words(slot);
        let (block, tag) = (self.load(pointer) as *mut usize, self.load(tag));
        // Only privatisation keeps a doomed attempt's undo away from a block that has been freed.
        if !block.is_null() && self.privatises {
            stm_store(block, tag as usize);
        }
    }

    unsafe fn replace(&mut self, slot: usize, locks_block: bool) {
        let (pointer, tag_word) = slot_words(slot);
        let old = self.load(pointer) as *mut libc::c_void;
        if stm_active() == 0 {
            return;
        }
        let (block, tag) = (stm_malloc(8 * BLOCK_WORDS).cast::<usize>(), self.values.u64(..));
        // Programs fill a private block in both ways.
        block.write(tag as usize);
        (1..BLOCK_WORDS).for_each(|word| stm_store(block.add(word), tag as usize));
        self.store(pointer, block as u64);
        self.store(tag_word, tag);
        if self.privatises {
            self.private.extend(Some(old.cast()).filter(|_| !old.is_null()));
        } else {
            stm_free(old, if locks_block { 8 * BLOCK_WORDS } else { 0 });
        }
    }

    fn record(&mut self, word: usize, mask: u64, value: u64, is_write: bool) {
        self.lane.accesses.push(Access { word, mask, value, is_write });
    }

    fn record_if_active(&mut self, word: usize, mask: u64, value: u64, is_write: bool) {
        if stm_active() != 0 {
            self.record(word, mask, value, is_write);
        }
    }

    fn record_bytes(&mut self, mut offset: usize, mut bytes: &[u8], is_write: bool) {
        while !bytes.is_empty() {
            let (part, rest) = bytes.split_at(bytes.len().min(8 - offset % 8));
            let (mut value, mut mask) = ([0; 8], [0; 8]);
            value[offset % 8..][..part.len()].copy_from_slice(part);
            mask[offset % 8..][..part.len()].fill(0xFF);
            let (mask, value) = (u64::from_le_bytes(mask), u64::from_le_bytes(value));
            self.record_if_active(offset / 8, mask, value, is_write);
            (offset, bytes) = (offset + part.len(), rest);
        }
    }
}

/// Overwrites a block without barriers, which a reader would notice, and looks for a late write.
///
/// # Safety
/// A committed transaction has unlinked the block, which came from `stm_malloc`.
unsafe fn use_privately(block: *mut usize) {
    const PRIVATE: [usize; BLOCK_WORDS] = [0xBAD; BLOCK_WORDS];
    let words = block.cast::<[usize; BLOCK_WORDS]>();
    // SAFETY: by the caller.
    unsafe {
        words.write_volatile(PRIVATE);
        std::thread::yield_now();
        if words.read_volatile() != PRIVATE {
            violation("an attempt wrote to a block that a commit had made private");
        }
        libc::free(block.cast());
    }
}

/// Calls the wrapper for 1, 2, 4 or 8 bytes.
///
/// # Safety
/// As for the wrappers.
pub unsafe fn load_scalar(address: *mut u8, size: usize) -> u64 {
    // SAFETY: by the caller.
    unsafe {
        match size {
            1 => stm_load_u8(address).into(),
            2 => stm_load_u16(address.cast()).into(),
            4 => stm_load_u32(address.cast()).into(),
            _ => stm_load_u64(address.cast()),
        }
    }
}

/// Calls the wrapper for 1, 2, 4 or 8 bytes.
///
/// # Safety
/// As for the wrappers.
pub unsafe fn store_scalar(address: *mut u8, size: usize, value: u64) {
    // SAFETY: by the caller.
    unsafe {
        match size {
            1 => stm_store_u8(address, value as u8),
            2 => stm_store_u16(address.cast(), value as u16),
            4 => stm_store_u32(address.cast(), value as u32),
            _ => stm_store_u64(address.cast(), value),
        }
    }
}

/// The arena as a transaction reads it in the child of a `fork`.
fn read_in_child(arena: Arena, is_compiled: bool) -> Memory {
    let shared = arena::map(size_of::<Memory>(), libc::MAP_SHARED).cast::<Memory>();
    // SAFETY: the child only runs a transaction, and fills the mapping before it exits.
    unsafe {
        let child = libc::fork();
        assert!(child >= 0, "cannot fork: {}", std::io::Error::last_os_error());
        if child == 0 {
            libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL);
            let read = |word: usize| (*shared)[word] = stm_load(arena.word(word)) as u64;
            let compiled = Opening::Compiled(Properties::INSTRUMENTED);
            let opening = if is_compiled { compiled } else { Opening::Native(0) };
            atomically_by(opening, || (0..WORDS).for_each(read));
            libc::_exit(0);
        }
        let mut status = 0;
        if libc::waitpid(child, &mut status, 0) != child || status != 0 {
            violation(&format!("the child of a fork ended with wait status {status}"));
        }
        let memory = shared.read();
        libc::munmap(shared.cast(), size_of::<Memory>());
        memory
    }
}
