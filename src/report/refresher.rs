//! The thread that keeps the report's file up to date, and that the program must not notice.
//!
//! It takes no signal and shares no descriptor, so a daemon may close and reopen its own at any
//! time. It runs only while a *host* lives, which is a thread that has used the library. The last
//! host waits for it to end, so it is never the thread that keeps the process alive.

use std::ffi::c_void;
use std::mem::MaybeUninit;
use std::ptr::{null, null_mut};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering};

use crate::sys::sync::{Monitor, OnceLock};
use crate::sys::time::{MILLISECOND, SECOND, now};
use crate::sys::{diagnose, guest};

const PERIOD: u64 = SECOND;

/// The first refresh comes this soon, and one as the last host leaves no sooner after another.
const SHORTEST_PERIOD: u64 = 250 * MILLISECOND;

/// How long the thread is waited for. A signal handler may have interrupted a holder of its locks.
const PATIENCE_SECONDS: libc::time_t = 3;

const NO_KEY: libc::pthread_key_t = libc::pthread_key_t::MAX;

static REFRESH: OnceLock<fn()> = OnceLock::new();
/// A host has a value under this key, whose destructor tells of its end.
static KEY: AtomicU32 = AtomicU32::new(NO_KEY);
static HOSTS: Monitor<Hosts> = Monitor::new(Hosts::NONE);
static MUST_END: Monitor<bool> = Monitor::new(false);
static LAST_REFRESH: AtomicU64 = AtomicU64::new(0);

/// What the thread could not say, having no standard error.
static WARNING: Monitor<Option<String>> = Monitor::new(None);
static HAS_WARNING: AtomicBool = AtomicBool::new(false);

struct Hosts {
    count: usize,
    refresher: Option<libc::pthread_t>,
}

impl Hosts {
    const NONE: Hosts = Hosts { count: 0, refresher: None };

    fn end_refresher(&mut self) {
        let Some(refresher) = self.refresher.take() else { return };
        *MUST_END.lock() = true;
        MUST_END.notify_all();
        // SAFETY: the thread has not been joined, and the call fills in no result.
        unsafe {
            let tv_sec = libc::time(null_mut()) + PATIENCE_SECONDS;
            let deadline = libc::timespec { tv_sec, tv_nsec: 0 };
            if libc::pthread_timedjoin_np(refresher, null_mut(), &deadline) != 0 {
                libc::pthread_detach(refresher);
            }
        }
    }
}

/// Has `refresh` called about once a second from now on.
pub fn install(refresh: fn()) {
    let mut key = NO_KEY;
    REFRESH.get_or_init(|| refresh);
    LAST_REFRESH.store(now(), Ordering::Relaxed);
    // SAFETY: `key` is writable, and `uninstall` deletes it before the destructor is unmapped.
    match unsafe { libc::pthread_key_create(&mut key, Some(host_ends)) } {
        0 => KEY.store(key, Ordering::Release),
        _ => {
            leave_warning("no pthread key is left, so the report is written only at the end".into())
        }
    }
}

/// Ends the thread for good.
pub fn uninstall() {
    let key = KEY.swap(NO_KEY, Ordering::Relaxed);
    if key != NO_KEY {
        // SAFETY: the key exists.
        unsafe { libc::pthread_key_delete(key) };
        guest::sheltered(|| HOSTS.lock_patiently().map(|mut hosts| hosts.end_refresher()));
    }
}

/// Makes the calling thread a host, and passes on any warning.
pub fn attend() {
    let key = KEY.load(Ordering::Acquire);
    // SAFETY: the value is only a mark.
    if key != NO_KEY && unsafe { libc::pthread_getspecific(key) }.is_null() {
        guest::sheltered(|| become_host(key));
    }
    if HAS_WARNING.load(Ordering::Relaxed) {
        guest::sheltered(|| {
            take_warning().map(|warning| diagnose::warn(format_args!("{warning}")))
        });
    }
}

fn become_host(key: libc::pthread_key_t) {
    // SAFETY: the value is only a mark.
    if unsafe { libc::pthread_setspecific(key, std::ptr::dangling()) } != 0 {
        return;
    }
    let mut hosts = HOSTS.lock();
    hosts.count += 1;
    if hosts.count == 1 {
        *MUST_END.lock() = false;
        hosts.refresher = spawn();
        if hosts.refresher.is_none() {
            leave_warning(
                "no thread can be started, so the report is written only at the end".into(),
            );
        }
    }
}

extern "C" fn host_ends(_: *mut c_void) {
    guest::sheltered(|| {
        let mut hosts = HOSTS.lock();
        hosts.count -= 1;
        if hosts.count == 0 {
            hosts.end_refresher();
        }
    });
}

fn spawn() -> Option<libc::pthread_t> {
    let (mut all, mut own, mut thread) = (MaybeUninit::uninit(), MaybeUninit::uninit(), 0);
    // SAFETY: each set is filled in before it is read. The new thread inherits the full mask.
    unsafe {
        libc::sigfillset(all.as_mut_ptr());
        libc::pthread_sigmask(libc::SIG_SETMASK, all.as_ptr(), own.as_mut_ptr());
        let status = libc::pthread_create(&mut thread, null(), run, null_mut());
        libc::pthread_sigmask(libc::SIG_SETMASK, own.as_ptr(), null_mut());
        (status == 0).then_some(thread)
    }
}

extern "C" fn run(_: *mut c_void) -> *mut c_void {
    // SAFETY: both calls change only this thread. A kernel before 5.9 leaves the descriptors shared.
    unsafe {
        libc::syscall(libc::SYS_close_range, 0, u32::MAX, libc::CLOSE_RANGE_UNSHARE);
        libc::pthread_setname_np(libc::pthread_self(), c"ferrostm-report".as_ptr());
    }
    let mut due = now() + SHORTEST_PERIOD;
    loop {
        let must_end = sleep_until(due);
        if !must_end || now() >= LAST_REFRESH.load(Ordering::Relaxed) + SHORTEST_PERIOD {
            REFRESH.get().inspect(|refresh| refresh());
            LAST_REFRESH.store(now(), Ordering::Relaxed);
        }
        if must_end {
            return null_mut();
        }
        due = now() + PERIOD;
    }
}

/// Returns whether the thread must end.
fn sleep_until(due: u64) -> bool {
    let mut must_end = MUST_END.lock();
    while let (false, left @ 1..) = (*must_end, due.saturating_sub(now())) {
        must_end = MUST_END.wait(must_end, left);
    }
    *must_end
}

/// Leaves a line for one of the program's threads to print.
pub fn leave_warning(warning: String) {
    *WARNING.lock() = Some(warning);
    HAS_WARNING.store(true, Ordering::Relaxed);
}

pub fn take_warning() -> Option<String> {
    HAS_WARNING.swap(false, Ordering::Relaxed).then(|| WARNING.lock().take())?
}

/// The child has no refresher until one of its threads attends.
///
/// # Safety
/// The caller is the only thread.
pub unsafe fn reset_after_fork() {
    // SAFETY: by the caller. A key that does not exist is refused.
    unsafe {
        HOSTS.reset(Hosts::NONE);
        MUST_END.reset(false);
        WARNING.reset(None);
        libc::pthread_setspecific(KEY.load(Ordering::Relaxed), null());
    }
}
