//! Opens libhwloc at run time, so that a program links without it and loads it only when a policy asks.
//!
//! This module defines the C functions that hwlocality calls for us, as hidden jumps into the opened
//! library. So a program may also use an hwloc of its own. If `topology` comes to need another
//! function, `libstm.a` stops linking until it is listed here.

use std::ffi::{CStr, c_void};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicPtr, Ordering};

use hwlocality::topology::builder::{BuildFlags, TopologyBuilder};

use super::loader::Library;

/// hwloc 2's name. hwlocality's types describe that version.
const LIBRARY: &CStr = c"libhwloc.so.15";

#[cfg(target_arch = "x86_64")]
macro_rules! jump_through_slot {
    () => {
        "jmp qword ptr [rip + {slots} + {offset}]"
    };
}

#[cfg(target_arch = "aarch64")]
macro_rules! jump_through_slot {
    () => {
        "adrp x16, {slots} + {offset}\n ldr x16, [x16, :lo12:{slots} + {offset}]\n br x16"
    };
}

macro_rules! forward {
    ($($name:ident)+) => {
        #[allow(non_camel_case_types, reason = "they are the functions' names")]
        enum Slot { $($name),+ }

        const NAMES: &[&str] = &[$(concat!(stringify!($name), "\0")),+];

        $(std::arch::global_asm!(
            concat!(".pushsection .text.", stringify!($name), ",\"ax\",%progbits"),
            ".p2align 2",
            concat!(".globl ", stringify!($name)),
            concat!(".hidden ", stringify!($name)),
            concat!(".type ", stringify!($name), ",%function"),
            concat!(stringify!($name), ":"),
            jump_through_slot!(),
            ".popsection",
            slots = sym SLOTS,
            offset = const Slot::$name as usize * size_of::<usize>(),
        );)+
    };
}

forward! {
    hwloc_bitmap_isincluded
    hwloc_distances_get_by_type
    hwloc_distances_release
    hwloc_get_depth_type
    hwloc_get_nbobjs_by_depth
    hwloc_get_obj_by_depth
    hwloc_get_type_depth
    hwloc_topology_check
    hwloc_topology_destroy
    hwloc_topology_get_depth
    hwloc_topology_init
    hwloc_topology_is_thissystem
    hwloc_topology_load
    hwloc_topology_set_flags
    hwloc_topology_set_synthetic
    hwloc_topology_set_xml
}

static SLOTS: [AtomicPtr<c_void>; NAMES.len()] =
    [const { AtomicPtr::new(std::ptr::null_mut()) }; NAMES.len()];

/// The one way into hwlocality, whose calls would crash without the library. An error says why hwloc
/// cannot be had.
pub fn builder() -> Result<TopologyBuilder, String> {
    static OPENED: OnceLock<Result<(), String>> = OnceLock::new();
    let opened = OPENED.get_or_init(open).as_ref();
    opened.map_err(|cause| format!("cannot use hwloc ({cause})"))?;
    // Otherwise hwloc moves the calling thread to each processor in turn, to question it.
    let builder = hwlocality::Topology::builder().with_flags(BuildFlags::DONT_CHANGE_BINDING);
    builder.or(Err("cannot use hwloc (it is older than 2.5)".into()))
}

fn open() -> Result<(), String> {
    let library = Library::open(LIBRARY, libc::RTLD_LAZY)?;
    for (slot, name) in SLOTS.iter().zip(NAMES) {
        let name = CStr::from_bytes_with_nul(name.as_bytes()).expect("each ends in a null byte");
        // `OPENED` publishes the slots.
        slot.store(library.find(name)?, Ordering::Relaxed);
    }
    Ok(())
}
