//! The functions that the kernel maps into each process.
//!
//! `dlsym` cannot find them in a static link, and rustix's search crashes under Valgrind.

use std::ffi::CStr;
use std::slice::from_raw_parts;

use libc::{Elf64_Ehdr, Elf64_Shdr, Elf64_Sym};

use super::guest::keeping_errno;

const SHT_DYNSYM: u32 = 11;

/// The address of a function, if the kernel offers it.
pub(super) fn find(name: &CStr) -> Option<usize> {
    // SAFETY: the address is 0, or that of a whole ELF file which stays mapped.
    unsafe {
        let image = keeping_errno(|| libc::getauxval(libc::AT_SYSINFO_EHDR)) as *const u8;
        let header = image.cast::<Elf64_Ehdr>().as_ref()?;
        let at = |offset: u64| image.add(offset as usize);
        let sections: &[Elf64_Shdr] =
            from_raw_parts(at(header.e_shoff).cast(), header.e_shnum.into());
        let table = sections.iter().find(|section| section.sh_type == SHT_DYNSYM)?;
        let names = at(sections.get(table.sh_link as usize)?.sh_offset);
        let count = table.sh_size as usize / size_of::<Elf64_Sym>();
        let symbols: &[Elf64_Sym] = from_raw_parts(at(table.sh_offset).cast(), count);
        let name_of =
            |symbol: &Elf64_Sym| CStr::from_ptr(names.add(symbol.st_name as usize).cast());
        let symbol = symbols.iter().find(|symbol| name_of(symbol) == name)?;
        let section = sections.get(usize::from(symbol.st_shndx))?;
        Some(at(symbol.st_value - section.sh_addr + section.sh_offset).addr())
    }
}
