//! What a program's file says about the transactional memory that it uses.

use std::path::Path;

use anyhow::{Context, Result};
use object::elf::{DT_NEEDED, FileHeader64, PT_INTERP};
use object::read::elf::{Dyn, ElfFile64, ProgramHeader};
use object::{Architecture, Endianness, Object, ObjectSymbol};

/// How a program gets its transactional memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Linkage {
    /// From shared libraries; `itm` says whether it uses the compiler's interface.
    Shared { itm: bool },
    /// It contains ferrostm.
    BuiltIn,
    /// It contains another library, which no preloaded one can replace.
    Foreign(&'static str),
    /// It loads no shared library at all.
    Static,
    /// It is built for another processor or word size.
    OtherMachine,
    /// The file does not say: a script, a launcher, or a program whose libraries use one.
    Unknown,
}

/// The facts about a program or a shared library that matter for preloading.
pub struct Binary {
    pub linkage: Linkage,
    /// The shared libraries that it asks for.
    pub needed: Vec<String>,
    /// The transactional functions that it takes from them.
    pub imports: Vec<String>,
    /// The transactional functions that it offers.
    pub exports: Vec<String>,
}

const HOST: Architecture =
    if cfg!(target_arch = "aarch64") { Architecture::Aarch64 } else { Architecture::X86_64 };

impl Binary {
    pub fn inspect(path: &Path) -> Result<Binary> {
        let bytes =
            std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
        let bare = |linkage| Binary { linkage, needed: vec![], imports: vec![], exports: vec![] };
        match bytes.strip_prefix(b"\x7fELF") {
            None => Ok(bare(Linkage::Unknown)),
            Some([object::elf::ELFCLASS32, ..]) => Ok(bare(Linkage::OtherMachine)),
            Some(_) => Binary::parse(&bytes)
                .with_context(|| format!("{} is a damaged ELF file", path.display())),
        }
    }

    fn parse(bytes: &[u8]) -> Result<Binary> {
        let elf = ElfFile64::<Endianness>::parse(bytes)?;
        let names = |undefined: bool| -> Vec<String> {
            // Every program has weak references to `_ITM_registerTMCloneTable` and its like.
            let symbols = elf.dynamic_symbols().filter(|symbol| {
                symbol.is_undefined() == undefined && !(undefined && symbol.is_weak())
            });
            let names = symbols.filter_map(|symbol| symbol.name().ok());
            names.filter(|name| is_stm(name) || is_itm(name)).map(str::to_owned).collect()
        };
        let (imports, exports, needed) = (names(true), names(false), needed_libraries(&elf)?);
        let stm = imports.iter().any(|name| is_stm(name));
        let itm = imports.iter().any(|name| is_itm(name))
            || needed.iter().any(|name| name.starts_with("libitm.so"));

        // Strings identify a library even in a stripped program.
        let contains = |text: &str| memchr::memmem::find(bytes, text.as_bytes()).is_some();
        let defines = |name: &str| elf.symbol_by_name(name).is_some_and(|s| s.is_definition());
        let mut segments = elf.elf_program_headers().iter();
        let linkage = if elf.architecture() != HOST {
            Linkage::OtherMachine
        } else if stm || itm {
            Linkage::Shared { itm }
        } else if contains("STM_PREEMPT") && contains("unknown name; valid names") {
            Linkage::BuiltIn
        } else if defines("_ITM_beginTransaction") || contains("ITM_DEFAULT_METHOD") {
            Linkage::Foreign("libitm")
        } else if defines("stm_commit") || contains("write_set_nb_entries") {
            Linkage::Foreign("TinySTM")
        } else if !segments.any(|segment| segment.p_type(elf.endian()) == PT_INTERP) {
            Linkage::Static
        } else {
            Linkage::Unknown
        };
        Ok(Binary { linkage, needed, imports, exports })
    }
}

fn is_stm(name: &str) -> bool {
    const MODULES: [&str; 7] = ["ab", "cb", "log", "mem", "order", "print", "stats"];
    let module = name.strip_prefix("mod_").and_then(|rest| rest.strip_suffix("_init"));
    name.starts_with("stm_") || module.is_some_and(|module| MODULES.contains(&module))
}

fn is_itm(name: &str) -> bool {
    name.starts_with("_ITM_")
}

fn needed_libraries(elf: &ElfFile64<'_, Endianness>) -> Result<Vec<String>> {
    let (endian, data) = (elf.endian(), elf.data());
    let sections: &object::read::elf::SectionTable<'_, FileHeader64<_>> = elf.elf_section_table();
    let Some((entries, link)) = sections.dynamic(endian, data)? else { return Ok(Vec::new()) };
    let strings = sections.strings(endian, data, link)?;
    let needed = entries.iter().filter(|entry| entry.tag32(endian) == Some(DT_NEEDED));
    needed.map(|entry| Ok(String::from_utf8_lossy(entry.string(endian, strings)?).into())).collect()
}
