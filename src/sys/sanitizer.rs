//! The runtimes of AddressSanitizer and ThreadSanitizer, if the program has been linked with one.
//!
//! The library is not instrumented, so ThreadSanitizer knows nothing of its locks, but still sees
//! its calls of libc. Those run [`unseen`], or it would report races on the library's own data.

use std::ffi::{c_char, c_int, c_void};
use std::mem::transmute;
use std::ops::Range;

use super::link::weak;

/// Calls a function of a runtime, if the program has it.
macro_rules! call {
    ($name:literal as fn($($type:ty),*) $(-> $result:ty)?, $($argument:expr),*) => {
        // SAFETY: the address is 0, or that of a function of this type, which takes any address.
        unsafe { transmute::<usize, Option<extern "C" fn($($type),*) $(-> $result)?>>(weak!($name)) }
            .map(|function| function($($argument),*))
    };
}

/// Whether the program has AddressSanitizer.
#[inline(always)]
pub fn checks_addresses() -> bool {
    // SAFETY: only takes an address.
    unsafe { weak!("__asan_region_is_poisoned") != 0 }
}

/// Whether the program has ThreadSanitizer.
#[inline(always)]
pub fn checks_races() -> bool {
    // SAFETY: only takes an address.
    unsafe { weak!("__tsan_acquire") != 0 }
}

/// Whether it has either.
#[inline(always)]
pub fn is_present() -> bool {
    checks_addresses() || checks_races()
}

/// The first of these bytes that AddressSanitizer forbids.
pub fn first_poisoned(bytes: &Range<usize>) -> Option<usize> {
    call!("__asan_region_is_poisoned" as fn(usize, usize) -> usize, bytes.start, bytes.len())
        .filter(|&address| address != 0)
}

/// Has AddressSanitizer report an access of `length` bytes, by the call that returns to `caller`.
/// That ends the program, unless its options say otherwise.
pub fn report_poisoned(address: usize, length: usize, is_write: bool, caller: usize) {
    // The runtime unwinds from its own frame up to the caller's, so any address on the stack will do.
    let frame = (&raw const caller).addr();
    call!(
        "__asan_report_error" as fn(usize, usize, usize, usize, c_int, usize, u32),
        caller,
        frame,
        frame,
        address,
        is_write.into(),
        length,
        0
    );
}

/// Tells ThreadSanitizer of a plain access, by the call that returns to `caller`.
pub fn accessed(bytes: Range<usize>, is_write: bool, caller: usize) {
    macro_rules! either {
        ($read:literal, $write:literal as fn($($type:ty),*), $($argument:expr),*) => {
            match is_write {
                false => call!($read as fn($($type),*), $($argument),*),
                true => call!($write as fn($($type),*), $($argument),*),
            }
        };
    }
    let (start, length) = (bytes.start, bytes.len());
    match if start % length.max(1) == 0 { length } else { 0 } {
        2 => either!("__tsan_read2_pc", "__tsan_write2_pc" as fn(usize, usize), start, caller),
        4 => either!("__tsan_read4_pc", "__tsan_write4_pc" as fn(usize, usize), start, caller),
        8 => either!("__tsan_read8_pc", "__tsan_write8_pc" as fn(usize, usize), start, caller),
        _ => either!(
            "__tsan_read_range_pc",
            "__tsan_write_range_pc" as fn(usize, usize, usize),
            start,
            length,
            caller
        ),
    };
}

/// For ThreadSanitizer, what the thread has done happens before what follows any later [`acquire`]
/// of this object.
pub fn release<T>(object: &T) {
    call!("__tsan_release" as fn(*const T), object);
}

/// See [`release`].
pub fn acquire<T>(object: &T) {
    call!("__tsan_acquire" as fn(*const T), object);
}

/// Runs `work`, whose accesses ThreadSanitizer ignores. It must return.
#[inline(always)]
pub fn unseen<T>(work: impl FnOnce() -> T) -> T {
    let is_watched = checks_races();
    if is_watched {
        begin_ignoring();
    }
    let result = work();
    if is_watched {
        end_ignoring();
    }
    result
}

// Despite their names, these cover writes too.
#[cold]
#[inline(never)]
fn begin_ignoring() {
    call!("AnnotateIgnoreReadsBegin" as fn(*const c_char, c_int), c"".as_ptr(), 0);
}

#[cold]
#[inline(never)]
fn end_ignoring() {
    call!("AnnotateIgnoreReadsEnd" as fn(*const c_char, c_int), c"".as_ptr(), 0);
}

/// Defines `__wrap_NAME`, to which the linker sends the calls that the compiler has made for the
/// library; see `build.rs`. Reads need no such care, as no write is seen that they could race with.
macro_rules! wrap {
    ($name:ident, $source:ty) => {
        mod $name {
            use super::*;

            unsafe extern "C" {
                #[link_name = concat!("__real_", stringify!($name))]
                fn real(to: *mut c_void, source: $source, length: usize) -> *mut c_void;
            }

            unsafe extern "C" fn wrapper(to: *mut c_void, source: $source, length: usize) -> *mut c_void {
                // SAFETY: by the caller.
                unsafe { if checks_races() { hidden(to, source, length) } else { real(to, source, length) } }
            }

            #[cold]
            #[inline(never)]
            unsafe extern "C" fn hidden(to: *mut c_void, source: $source, length: usize) -> *mut c_void {
                // SAFETY: by the caller.
                unseen(|| unsafe { real(to, source, length) })
            }

            // Rust would export a function that had this name.
            std::arch::global_asm!(
                concat!(".pushsection .text.__wrap_", stringify!($name), ",\"ax\",%progbits"),
                ".p2align 2",
                concat!(".globl __wrap_", stringify!($name)),
                concat!(".hidden __wrap_", stringify!($name)),
                concat!("__wrap_", stringify!($name), ": ", jump!(), " {}"),
                ".popsection",
                sym wrapper,
            );
        }
    };
}

#[cfg(target_arch = "x86_64")]
macro_rules! jump {
    () => {
        "jmp"
    };
}
#[cfg(target_arch = "aarch64")]
macro_rules! jump {
    () => {
        "b"
    };
}

wrap!(memcpy, *const c_void);
wrap!(memmove, *const c_void);
wrap!(memset, c_int);
