//! Memory straight from the kernel.

use super::fatal;

const HUGE_PAGE: usize = 2 << 20;

/// Maps zeroed memory for the rest of the run, on huge pages if the kernel grants them.
pub fn map_huge(bytes: usize, purpose: &str) -> *mut u8 {
    let access = libc::PROT_READ | libc::PROT_WRITE;
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
    // SAFETY: a new anonymous mapping, with room to align its start.
    let start =
        unsafe { libc::mmap(std::ptr::null_mut(), bytes + HUGE_PAGE, access, flags, -1, 0) };
    if start == libc::MAP_FAILED {
        fatal!("out of memory: cannot map {bytes} bytes for {purpose}");
    }
    let aligned = start.map_addr(|address| address.next_multiple_of(HUGE_PAGE));
    // SAFETY: the range lies within the mapping. A refusal leaves small pages, which also work.
    unsafe { libc::madvise(aligned, bytes, libc::MADV_HUGEPAGE) };
    aligned.cast()
}
