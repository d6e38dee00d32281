//! Memory straight from the kernel.

use std::cell::UnsafeCell;
use std::ffi::c_void;
use std::fs::File;
use std::io::Read;
use std::ops::Range;

use super::guest::{keeping_errno, sheltered};

const HUGE_PAGE: usize = 2 << 20;

/// Zeroed memory for a static, so that `dlclose` gives it back.
#[repr(C, align(8))]
pub struct Huge<const BYTES: usize> {
    bytes: UnsafeCell<[u8; BYTES]>,
    /// Room to align the start. The loader aligns only to small pages.
    slack: UnsafeCell<[u8; HUGE_PAGE]>,
}

// SAFETY: it only gives out a raw pointer.
unsafe impl<const BYTES: usize> Sync for Huge<BYTES> {}

impl<const BYTES: usize> Huge<BYTES> {
    /// Costs nothing until it is used.
    #[allow(clippy::new_without_default, reason = "it is too large for a stack")]
    pub const fn new() -> Self {
        Huge { bytes: UnsafeCell::new([0; BYTES]), slack: UnsafeCell::new([0; HUGE_PAGE]) }
    }

    /// As much memory, which overlaps that of [`Huge::start`] and is known at compile time.
    pub const fn unaligned(&'static self) -> *mut u8 {
        self.bytes.get().cast()
    }

    /// The memory, on huge pages if the kernel grants them.
    pub fn start(&'static self) -> *mut u8 {
        let whole = std::ptr::from_ref(self).cast_mut().cast::<c_void>();
        let aligned = whole.map_addr(|address| address.next_multiple_of(HUGE_PAGE));
        // SAFETY: the range lies within `self`. A refusal leaves small pages, which also work.
        keeping_errno(|| unsafe { libc::madvise(aligned, BYTES, libc::MADV_HUGEPAGE) });
        aligned.cast()
    }
}

/// Has the kernel back this memory now, if it will, and not at the first use of each page.
pub fn populate<T>(memory: &T) {
    let (start, bytes) = (std::ptr::from_ref(memory).cast_mut().cast(), size_of::<T>());
    // SAFETY: the advice changes no contents.
    keeping_errno(|| unsafe { libc::madvise(start, bytes, libc::MADV_POPULATE_WRITE) });
}

/// New zeroed memory for the rest of the run.
pub fn permanent(bytes: usize) -> *mut c_void {
    map(bytes, 0).unwrap_or_else(|| super::fatal!("out of memory: cannot map {bytes} bytes"))
}

/// New zeroed memory, unless the kernel refuses.
pub(super) fn map(bytes: usize, further_flags: libc::c_int) -> Option<*mut c_void> {
    let access = libc::PROT_READ | libc::PROT_WRITE;
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | further_flags;
    // SAFETY: a new anonymous mapping.
    let start =
        keeping_errno(|| unsafe { libc::mmap(std::ptr::null_mut(), bytes, access, flags, -1, 0) });
    (start != libc::MAP_FAILED).then_some(start)
}

/// # Safety
/// The memory came from [`map`], and is no longer in use.
pub(super) unsafe fn unmap(start: *mut c_void, bytes: usize) {
    // SAFETY: by the caller.
    keeping_errno(|| unsafe { libc::munmap(start, bytes) });
}

/// Memory for a temporary stack, which is unmapped when this is dropped.
pub(super) struct Scratch(*mut c_void, usize);

impl Scratch {
    pub fn map(bytes: usize) -> Option<Scratch> {
        map(bytes, libc::MAP_NORESERVE | libc::MAP_STACK).map(|start| Scratch(start, bytes))
    }

    pub fn start(&self) -> usize {
        self.0 as usize
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        // SAFETY: the mapping is this value's own.
        unsafe { unmap(self.0, self.1) };
    }
}

/// Visits each range of addresses that cannot be written and, if `with_shared`, each that other
/// processes see too. Visits none if the kernel does not say. Allocates nothing.
pub fn each_off_limits(with_shared: bool, mut visit: impl FnMut(Range<usize>)) {
    sheltered(|| {
        let Ok(mut maps) = File::open("/proc/self/maps") else { return };
        // Enough of a line for "start-end rw-p".
        let (mut head, mut length, mut chunk) = ([0; 40], 0, [0; 512]);
        let mut writable_end = 0;
        loop {
            let Ok(count) = maps.read(&mut chunk) else { return };
            if count == 0 {
                break;
            }
            for &byte in &chunk[..count] {
                if byte != b'\n' {
                    head[length] = byte;
                    length = (length + 1).min(head.len() - 1);
                } else if let Some(range) =
                    writable(&head[..std::mem::take(&mut length)], !with_shared)
                {
                    visit(writable_end..range.start);
                    writable_end = range.end;
                }
            }
        }
        if writable_end != 0 {
            visit(writable_end..usize::MAX);
        }
    });
}

/// The addresses in a line of `/proc/self/maps`, if they can be written.
fn writable(line: &[u8], may_be_shared: bool) -> Option<Range<usize>> {
    let mut fields = line.split(|byte| matches!(byte, b'-' | b' '));
    let mut address = || usize::from_str_radix(str::from_utf8(fields.next()?).ok()?, 16).ok();
    let range = address()?..address()?;
    let rights = line.split(|&byte| byte == b' ').nth(1)?;
    (rights.contains(&b'w') && (may_be_shared || rights.contains(&b'p'))).then_some(range)
}
