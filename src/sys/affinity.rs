//! The processors that a thread may run on.

use super::guest::keeping_errno;

/// The sizes of set that the kernel is offered, in words. It refuses one too small for the machine.
const FEWEST_WORDS: usize = 16;
const MOST_WORDS: usize = 1 << 14;

/// A set of processors, of any size.
#[derive(Clone, Default, PartialEq)]
pub struct Mask(Vec<u64>);

impl Mask {
    /// No processor.
    pub const EMPTY: Mask = Mask(Vec::new());

    fn of(thread: libc::pid_t) -> Option<Mask> {
        let mut words = vec![0u64; FEWEST_WORDS];
        keeping_errno(|| {
            // SAFETY: the size is that of the set.
            while unsafe {
                libc::sched_getaffinity(thread, 8 * words.len(), words.as_mut_ptr().cast())
            } != 0
            {
                let is_too_small =
                    std::io::Error::last_os_error().raw_os_error() == Some(libc::EINVAL);
                if !is_too_small || words.len() == MOST_WORDS {
                    return None;
                }
                words.resize(2 * words.len(), 0);
            }
            Some(Mask(words))
        })
    }

    /// The calling thread's affinity.
    pub fn of_this_thread() -> Option<Mask> {
        Mask::of(0)
    }

    /// The main thread's affinity.
    pub fn of_main_thread() -> Option<Mask> {
        Mask::of(std::process::id() as libc::pid_t)
    }

    /// Makes this the calling thread's affinity. Returns whether the kernel agreed.
    fn apply(&self) -> bool {
        // SAFETY: the size is that of the set.
        keeping_errno(|| unsafe {
            libc::sched_setaffinity(0, 8 * self.0.len(), self.0.as_ptr().cast()) == 0
        })
    }

    /// Whether a processor is a member.
    pub fn contains(&self, cpu: usize) -> bool {
        self.0.get(cpu / 64).is_some_and(|word| word >> (cpu % 64) & 1 != 0)
    }

    /// Adds a processor.
    pub fn insert(&mut self, cpu: usize) {
        self.0.resize(self.0.len().max(cpu / 64 + 1), 0);
        self.0[cpu / 64] |= 1 << (cpu % 64);
    }

    /// The members, in rising order.
    pub fn cpus(&self) -> impl Iterator<Item = usize> {
        (0..64 * self.0.len()).filter(|&cpu| self.contains(cpu))
    }
}

/// The processor that the calling thread is on.
pub fn current_cpu() -> Option<usize> {
    // SAFETY: the call has no precondition.
    keeping_errno(|| unsafe { libc::sched_getcpu() }).try_into().ok()
}

/// Moves the calling thread to a processor, if its affinity allows that one, and leaves the
/// affinity as it was: a lasting pin would pass to every thread and process that it starts.
/// Returns false if the kernel refuses.
pub fn hop_to(cpu: usize) -> bool {
    let Some(own) = Mask::of_this_thread() else { return false };
    if !own.contains(cpu) {
        return true;
    }
    let mut single = Mask(vec![0; own.0.len()]);
    single.insert(cpu);
    if !single.apply() {
        return false;
    }
    // The move can take a while, during which another thread may have set the affinity.
    Mask::of_this_thread().is_some_and(|now| now != single) || own.apply()
}
