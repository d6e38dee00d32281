//! Finds the files that hold a program's debugging information, where GDB would look for them.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use anyhow::{Context, Result};
use gimli::{LittleEndian, SectionId};
use object::{Object, ObjectSection};

pub type Reader = gimli::EndianRcSlice<LittleEndian>;
pub type Dwarf = gimli::Dwarf<Reader>;

const SYSTEM_FOLDER: &str = "/usr/lib/debug";

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The paths come from the program, and a device or a pipe may never end.
fn read_regular(path: &Path) -> Option<Vec<u8>> {
    path.is_file().then(|| std::fs::read(path).ok())?
}

fn section(file: &object::File<'_>, name: Option<&str>) -> Result<Reader> {
    let bytes = match name.and_then(|name| file.section_by_name(name)) {
        Some(section) => section.uncompressed_data()?,
        None => Default::default(),
    };
    Ok(Reader::new(Rc::from(bytes), LittleEndian))
}

pub fn dwarf_in(file: &object::File<'_>) -> Result<Dwarf> {
    Dwarf::load(|id| section(file, Some(id.name())))
}

/// The contents of the file into which a program's information was moved, if it was.
pub fn separate(program: &Path, file: &object::File<'_>) -> Result<Option<Vec<u8>>> {
    if file.section_by_name(SectionId::DebugInfo.name()).is_some() {
        return Ok(None);
    }
    let installed = file.build_id()?.and_then(<[u8]>::split_first).and_then(|(first, rest)| {
        read_regular(format!("{SYSTEM_FOLDER}/.build-id/{first:02x}/{}.debug", hex(rest)).as_ref())
    });
    let (None, Some((name, checksum))) = (&installed, file.gnu_debuglink()?) else {
        return Ok(installed);
    };
    let (name, program) = (String::from_utf8_lossy(name), program.canonicalize()?);
    let folder = program.parent().unwrap_or(&program);
    let in_system = PathBuf::from(format!("{SYSTEM_FOLDER}{}", folder.display()));
    [folder.to_owned(), folder.join(".debug"), in_system]
        .iter()
        .filter_map(|folder| read_regular(&folder.join(&*name)))
        .find(|bytes| crc32fast::hash(bytes) == checksum)
        .map(Some)
        .with_context(|| not_found(&name))
}

pub fn not_found(name: &str) -> String {
    format!("some names are missing: they are in {name}, which is absent or from another build")
}

/// What `-gsplit-dwarf` has kept out of a program.
pub struct SplitFiles {
    folder: PathBuf,
    package: Option<gimli::DwarfPackage<Reader>>,
}

impl SplitFiles {
    pub fn of(program: &Path) -> SplitFiles {
        let package = || {
            let bytes = read_regular(format!("{}.dwp", program.display()).as_ref())?;
            let file = object::File::parse(&*bytes).ok()?;
            let empty = section(&file, None).ok()?;
            gimli::DwarfPackage::load(|id| section(&file, id.dwo_name()), empty).ok()
        };
        SplitFiles { folder: program.parent().unwrap_or(program).to_owned(), package: package() }
    }

    /// Looks in the package, where the compiler left the unit, and beside the program.
    pub fn unit(&self, parent: &Dwarf, id: gimli::DwoId, compiled: &Path) -> Option<Dwarf> {
        let in_file = |path: &Path| {
            let bytes = read_regular(path)?;
            let file = object::File::parse(&*bytes).ok()?;
            let mut dwarf = Dwarf::load(|id| section(&file, id.dwo_name())).ok()?;
            dwarf.make_dwo(parent);
            (dwarf.unit(dwarf.units().next().ok()??).ok()?.dwo_id == Some(id)).then_some(dwarf)
        };
        let packaged = self.package.as_ref().and_then(|all| all.find_cu(id, parent).ok()?);
        packaged
            .or_else(|| in_file(compiled))
            .or_else(|| in_file(&self.folder.join(compiled.file_name()?)))
    }
}
