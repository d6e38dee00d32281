//! What the process has been given: its environment, its processors and its share of them.

use std::ffi::OsString;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::affinity::{self, Mask};
use super::link::weak;
use super::{guest, heap};

/// A variable of the environment. A setuid or setgid program has none, since its caller sets them.
pub fn variable(name: &str) -> Option<OsString> {
    // SAFETY: the call has no precondition.
    let is_privileged = guest::keeping_errno(|| unsafe { libc::getauxval(libc::AT_SECURE) }) != 0;
    if is_privileged { None } else { std::env::var_os(name) }
}

/// Whether glibc is sure that the process has no other thread. Before 2.32 it never is.
pub fn has_one_thread() -> bool {
    // SAFETY: the address is 0, or that of a byte which only changes while there is one thread.
    unsafe { (weak!("__libc_single_threaded") as *const u8).as_ref() }.is_some_and(|&is| is != 0)
}

/// Every processor that some thread is known to have been allowed. It only grows.
static CPUS: Mutex<Mask> = Mutex::new(Mask::EMPTY);
/// The cores that the cgroup pays for.
static QUOTA: AtomicUsize = AtomicUsize::new(usize::MAX);
static CORES: AtomicUsize = AtomicUsize::new(1);

/// Runs as the library is loaded, which is before the program pins a thread or enters a sandbox.
#[used]
#[unsafe(link_section = ".init_array.00101")]
static AT_LOAD: extern "C" fn() = survey;

extern "C" fn survey() {
    guest::sheltered(|| {
        let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
        let quota = quota(&groups, Path::new("/sys/fs/cgroup"));
        QUOTA.store(quota.unwrap_or(usize::MAX), Ordering::Relaxed);
        let masks = [Mask::of_main_thread(), Mask::of_this_thread()];
        include(&mut known_cpus(), masks.iter().flatten().flat_map(Mask::cpus));
        heap::survey();
    });
}

fn known_cpus() -> MutexGuard<'static, Mask> {
    guest::keeping_errno(|| CPUS.lock().unwrap_or_else(PoisonError::into_inner))
}

fn include(known: &mut Mask, cpus: impl Iterator<Item = usize>) {
    cpus.for_each(|cpu| known.insert(cpu));
    CORES
        .fetch_max(known.cpus().count().clamp(1, QUOTA.load(Ordering::Relaxed)), Ordering::Relaxed);
}

/// Counts the calling thread's processors, if it is on one that no other thread was allowed.
pub fn count_this_thread() {
    // In the child of a `fork`, a thread that no longer exists may hold the lock.
    if let Some(cpu) = affinity::current_cpu()
        && let Ok(mut known) = CPUS.try_lock()
        && !known.contains(cpu)
    {
        include(&mut known, Mask::of_this_thread().unwrap_or_default().cpus().chain([cpu]));
    }
}

/// The processors that the process may use, in rising order.
pub fn cpus() -> Vec<usize> {
    known_cpus().cpus().collect()
}

/// How many threads can run at once: at least 1. It never falls.
#[inline]
pub fn cores() -> usize {
    CORES.load(Ordering::Relaxed)
}

/// The tightest CPU quota, in cores rounded up, of the `groups` in `/proc/self/cgroup` and of their
/// ancestors. In a container the group's own folder may be the `root`.
fn quota(groups: &str, root: &Path) -> Option<usize> {
    let of_line = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let files: &[&str] = match controllers {
            "" => &["cpu.max"],
            _ if controllers.split(',').any(|name| name == "cpu") => {
                &["cpu.cfs_quota_us", "cpu.cfs_period_us"]
            }
            _ => return None,
        };
        let groups = Path::new(group.trim_start_matches('/')).ancestors();
        groups.filter_map(|group| quota_in(&root.join(controllers).join(group), files)).min()
    };
    groups.lines().filter_map(of_line).min()
}

/// Between them the files hold the time allowed, which is `max` or -1 for any, and the period.
fn quota_in(folder: &Path, files: &[&str]) -> Option<usize> {
    let read = |file: &&str| std::fs::read_to_string(folder.join(file)).ok();
    let text = files.iter().map(read).collect::<Option<Vec<_>>>()?.join(" ");
    let mut numbers =
        text.split_whitespace().map(|word| word.parse::<usize>().ok().filter(|&n| n > 0));
    Some(numbers.next()??.div_ceil(numbers.next()??))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_quota_of_a_group_and_its_ancestors_counts() {
        let root = std::env::temp_dir().join(format!("ferrostm-cgroup-{}", std::process::id()));
        for (file, text) in [
            ("slice/cpu.max", "250000 100000\n"),
            ("slice/free/cpu.max", "max 100000\n"),
            ("slice/tight/cpu.max", "50000 100000\n"),
            ("cpu,cpuacct/cpu.cfs_quota_us", "400000\n"),
            ("cpu,cpuacct/cpu.cfs_period_us", "100000\n"),
            ("cpu/cpu.cfs_quota_us", "-1\n"),
            ("cpu/cpu.cfs_period_us", "100000\n"),
        ] {
            std::fs::create_dir_all(root.join(file).parent().unwrap()).unwrap();
            std::fs::write(root.join(file), text).unwrap();
        }
        assert_eq!(quota("0::/slice/free\n", &root), Some(3));
        assert_eq!(quota("0::/slice/tight\n", &root), Some(1));
        assert_eq!(quota("4:memory:/slice\n2:cpu,cpuacct:/docker/1f\n0::/\n", &root), Some(4));
        assert_eq!(quota("1:cpu:/\n0::/other\nnonsense\n", &root), None);
        std::fs::remove_dir_all(root).unwrap();
    }
}
