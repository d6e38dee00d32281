//! The files that are mapped into the process, by which the tools turn addresses into names.

use std::ffi::{CStr, c_int, c_void};
use std::path::PathBuf;

use super::format::Module;

/// The executable's path.
pub fn program() -> String {
    std::env::current_exe().unwrap_or_default().to_string_lossy().into_owned()
}

/// The executable and its shared libraries.
pub fn loaded() -> Vec<Module> {
    unsafe extern "C" fn visit(info: *mut libc::dl_phdr_info, _: usize, all: *mut c_void) -> c_int {
        // SAFETY: the loader passes a valid record, and `all` is the vector below.
        unsafe { (*all.cast::<Vec<Module>>()).extend(describe(&*info)) };
        0
    }
    let mut all: Vec<Module> = Vec::new();
    // SAFETY: `visit` keeps neither pointer.
    unsafe { libc::dl_iterate_phdr(Some(visit), (&raw mut all).cast()) };
    all
}

/// # Safety
/// `info` comes from `dl_iterate_phdr`, which is still running.
unsafe fn describe(info: &libc::dl_phdr_info) -> Option<Module> {
    // SAFETY: the loader's name and headers are valid while the module is mapped.
    let (name, headers) = unsafe {
        let name = if info.dlpi_name.is_null() { c"" } else { CStr::from_ptr(info.dlpi_name) };
        (name, std::slice::from_raw_parts(info.dlpi_phdr, info.dlpi_phnum.into()))
    };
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
    let path = PathBuf::from(&*name.to_string_lossy());
    Some(Module {
        path: match name.is_empty() {
            true => program(),
            false => path.canonicalize().ok()?.to_string_lossy().into_owned(),
        },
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
