//! A call as a thread ends, made after the program's own key destructors, which may use the library.

use std::ffi::c_void;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering};

use super::guest::keeping_errno;
use super::sanitizer;

/// glibc's `PTHREAD_DESTRUCTOR_ITERATIONS` and `PTHREAD_KEYS_MAX`.
const ROUNDS: usize = 4;
const KEYS: libc::pthread_key_t = 1024;

/// The key, or `KEYS`. A thread's value is the number of rounds until its call.
static KEY: AtomicU32 = AtomicU32::new(KEYS);
static HOOK: OnceLock<fn(is_last: bool)> = OnceLock::new();

/// Names the function to call. It is told whether every destructor of the program's has run.
/// If the process has no key left, it is never called.
pub fn install(hook: fn(is_last: bool)) {
    let mut key = KEYS;
    // SAFETY: `key` is writable, and is deleted before the destructor is unmapped.
    if HOOK.set(hook).is_ok() && unsafe { libc::pthread_key_create(&mut key, Some(destroy)) } == 0 {
        KEY.store(key, Ordering::Relaxed);
    }
}

/// Asks for the call in the next round of destructors. The thread may be in one already.
pub fn call_soon() {
    call_after(1);
}

/// Asks for the call in the last round. A thread that is in one already gets no call.
pub fn call_last() {
    // ThreadSanitizer forgets the thread in the last round, and its `malloc` then crashes.
    call_after(ROUNDS - usize::from(sanitizer::checks_races()));
}

/// Takes the request back.
pub fn cancel() {
    call_after(0);
}

fn call_after(rounds: usize) {
    let key = KEY.load(Ordering::Relaxed);
    if key != KEYS {
        // SAFETY: the key exists, and its value is only a number.
        keeping_errno(|| unsafe { libc::pthread_setspecific(key, rounds as *const c_void) });
    }
}

extern "C" fn destroy(rounds: *mut c_void) {
    if rounds as usize > 1 {
        return call_after(rounds as usize - 1);
    }
    // glibc visits keys in rising order, and gives null for one that does not exist.
    // SAFETY: the value is not used.
    let is_done = |key| unsafe { libc::pthread_getspecific(key) }.is_null();
    let is_last = (KEY.load(Ordering::Relaxed)..KEYS).all(is_done);
    HOOK.get().inspect(|hook| hook(is_last));
    if !is_last {
        call_soon();
    }
}

/// `dlclose` may be about to unmap the destructor, while threads that have used the library live on.
#[used]
#[unsafe(link_section = ".fini_array.00101")]
static AT_UNLOAD: extern "C" fn() = delete_key;

extern "C" fn delete_key() {
    let key = KEY.swap(KEYS, Ordering::Relaxed);
    if key != KEYS {
        // SAFETY: the key exists.
        unsafe { libc::pthread_key_delete(key) };
    }
}
