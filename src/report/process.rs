//! What the report says of its process: who it is, and what the tools need to name its addresses.

use std::ffi::{CStr, OsStr, c_int, c_void};
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::UNIX_EPOCH;

use super::format::{Module, Process};
use crate::sys::time::SECOND;
use crate::sys::wait;

/// The threads that are in `fork`, and below them whether one is reading the loader's list.
static FORKS: AtomicU32 = AtomicU32::new(0);
const READING: u32 = 1;
const FORKING: u32 = 2;

/// The calling process, as it starts.
pub fn describe() -> Process {
    let line = std::fs::read("/proc/self/cmdline").unwrap_or_default();
    Process {
        id: std::process::id(),
        arguments: String::from_utf8_lossy(&line)
            .split_terminator('\0')
            .map(str::to_owned)
            .collect(),
        folder: std::env::current_dir().unwrap_or_default().to_string_lossy().into_owned(),
        started_ms: unix_ms(),
        start_ticks: start_ticks(std::process::id()),
        ..Process::default()
    }
}

pub fn unix_ms() -> u64 {
    UNIX_EPOCH.elapsed().map_or(0, |time| time.as_millis() as u64)
}

/// When the kernel started a process, or 0 if it has ended or the kernel does not say.
pub fn start_ticks(id: u32) -> u64 {
    let status = std::fs::read(format!("/proc/{id}/stat")).unwrap_or_default();
    let status = String::from_utf8_lossy(&status);
    // The fields follow the name, which may hold anything. A main thread may end before the others.
    match status.rsplit(')').next().unwrap_or_default().split_whitespace().collect::<Vec<_>>() {
        fields if fields.len() < 20 || (fields[0], fields[17]) == ("Z", "1") => 0,
        fields => fields[19].parse().unwrap_or(0),
    }
}

impl Process {
    /// Whether the process still runs on this machine.
    pub fn is_running(&self) -> bool {
        self.start_ticks != 0 && start_ticks(self.id) == self.start_ticks
    }
}

/// The calling thread's stack, unless it is the main thread.
pub fn own_stack() -> Option<Range<u64>> {
    let here = 0;
    if main_stack().contains(&(&raw const here as u64)) {
        return None;
    }
    let stack = crate::sys::stack::of_this_thread();
    Some(stack.start as u64..stack.end as u64)
}

/// As much as the main thread's stack may grow to, which the kernel keeps free of other mappings.
pub fn main_stack() -> Range<u64> {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: `limit` is writable. The executable's name is the first thing on the stack.
    let top = unsafe {
        libc::getrlimit(libc::RLIMIT_STACK, &mut limit);
        libc::getauxval(libc::AT_EXECFN)
    };
    top.saturating_sub(limit.rlim_cur.min(128 << 20))..top
}

/// Keeps a `fork` and [`for_each_loaded`] apart, or the child would find the loader's lock taken for ever.
pub fn watch_forks() {
    extern "C" fn prepare() {
        FORKS.fetch_add(FORKING, Ordering::Relaxed);
        wait::within(SECOND, || FORKS.load(Ordering::Acquire) & READING == 0);
    }
    extern "C" fn in_parent() {
        FORKS.fetch_sub(FORKING, Ordering::Relaxed);
    }
    extern "C" fn in_child() {
        FORKS.store(0, Ordering::Relaxed);
    }
    // SAFETY: libc forgets the functions when it unloads the library.
    unsafe { libc::pthread_atfork(Some(prepare), Some(in_parent), Some(in_child)) };
}

/// The executable's path, as it was at the first call: the file may be replaced while it runs.
pub fn program() -> String {
    static PROGRAM: crate::sys::sync::OnceLock<PathBuf> = crate::sys::sync::OnceLock::new();
    PROGRAM
        .get_or_init(|| std::env::current_exe().unwrap_or_default())
        .to_string_lossy()
        .into_owned()
}

/// Shows each of the loader's records to `visit`, under the loader's lock.
fn for_each_loaded<F: FnMut(&libc::dl_phdr_info)>(mut visit: F) {
    unsafe extern "C" fn call<F: FnMut(&libc::dl_phdr_info)>(
        info: *mut libc::dl_phdr_info,
        _: usize,
        visit: *mut c_void,
    ) -> c_int {
        // SAFETY: the loader passes a valid record, and the closure below.
        unsafe { (*visit.cast::<F>())(&*info) };
        0
    }
    wait::within(SECOND, || {
        FORKS.compare_exchange(0, READING, Ordering::Acquire, Ordering::Relaxed).is_ok()
    });
    // SAFETY: `call` keeps neither pointer.
    unsafe { libc::dl_iterate_phdr(Some(call::<F>), (&raw mut visit).cast()) };
    FORKS.fetch_and(!READING, Ordering::Release);
}

/// Calls `use_place` once, with the file that holds some code and the address there, without allocating.
pub fn with_file_of(code: u64, use_place: impl Fn(&Path, u64)) {
    let mut is_found = false;
    for_each_loaded(|info| {
        // SAFETY: the record is the loader's, which is still running.
        let (name, headers) = unsafe { name_and_headers(info) };
        let offset = code.wrapping_sub(info.dlpi_addr);
        let holds_it = |header: &libc::Elf64_Phdr| {
            header.p_type == libc::PT_LOAD && offset.wrapping_sub(header.p_vaddr) < header.p_memsz
        };
        if headers.iter().any(holds_it) {
            // SAFETY: the kernel leaves the executable's name on the main stack.
            let program = || unsafe { CStr::from_ptr(libc::getauxval(libc::AT_EXECFN) as _) };
            let name = if name.is_empty() { program() } else { name };
            use_place(Path::new(OsStr::from_bytes(name.to_bytes())), offset);
            is_found = true;
        }
    });
    if !is_found {
        use_place(Path::new("FILE"), code);
    }
}

/// The executable and its shared libraries.
pub fn modules() -> Vec<Module> {
    let mut all = Vec::new();
    // SAFETY: the record is the loader's, which is still running.
    for_each_loaded(|info| all.extend(unsafe { module(info) }));
    // Afterwards, since the loader's lock holds up any thread that throws an exception.
    let locate = |module: Module| {
        let path = match module.path.is_empty() {
            true => program(),
            false => {
                PathBuf::from(&module.path).canonicalize().ok()?.to_string_lossy().into_owned()
            }
        };
        Some(Module { path, ..module })
    };
    all.into_iter().filter_map(locate).collect()
}

/// # Safety
/// `info` comes from `dl_iterate_phdr`, which is still running.
unsafe fn name_and_headers(info: &libc::dl_phdr_info) -> (&CStr, &[libc::Elf64_Phdr]) {
    // SAFETY: the loader's name and headers are valid while the module is mapped.
    unsafe {
        let name = if info.dlpi_name.is_null() { c"" } else { CStr::from_ptr(info.dlpi_name) };
        (name, std::slice::from_raw_parts(info.dlpi_phdr, info.dlpi_phnum.into()))
    }
}

/// # Safety
/// As for [`name_and_headers`].
unsafe fn module(info: &libc::dl_phdr_info) -> Option<Module> {
    // SAFETY: by the caller.
    let (name, headers) = unsafe { name_and_headers(info) };
    let segments = |kind| headers.iter().filter(move |header| header.p_type == kind);
    let in_memory = |address: u64| info.dlpi_addr.wrapping_add(address);
    let is_mapped = |note: &&libc::Elf64_Phdr| {
        segments(libc::PT_LOAD).any(|load| {
            load.p_vaddr <= note.p_vaddr
                && note.p_vaddr + note.p_memsz <= load.p_vaddr + load.p_memsz
        })
    };
    let build_id = segments(libc::PT_NOTE).filter(is_mapped).find_map(|note| {
        let start = in_memory(note.p_vaddr) as *const u8;
        // SAFETY: the notes lie within a loaded segment.
        let notes = unsafe { std::slice::from_raw_parts(start, note.p_memsz as usize) };
        build_id(notes, note.p_align.max(4) as usize)
    });
    Some(Module {
        path: name.to_string_lossy().into_owned(),
        build_id,
        bias: info.dlpi_addr,
        start: in_memory(segments(libc::PT_LOAD).map(|load| load.p_vaddr).min()?),
        end: in_memory(segments(libc::PT_LOAD).map(|load| load.p_vaddr + load.p_memsz).max()?),
    })
}

/// A note is the sizes of its name and its value, its type, and then the two, each padded.
fn build_id(mut notes: &[u8], alignment: usize) -> Option<String> {
    const NT_GNU_BUILD_ID: usize = 3;
    loop {
        let field = |at: usize| Some(u32::from_ne_bytes(*notes.get(at..)?.first_chunk()?) as usize);
        let name_end = 12 + field(0)?;
        let start = name_end.next_multiple_of(alignment);
        let end = start + field(4)?;
        if field(8)? == NT_GNU_BUILD_ID && notes.get(12..name_end)? == b"GNU\0" {
            return Some(notes.get(start..end)?.iter().map(|byte| format!("{byte:02x}")).collect());
        }
        notes = notes.get(end.next_multiple_of(alignment)..)?;
    }
}
