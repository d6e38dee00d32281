//! Starting a program on the right library.

mod elf;
pub mod libraries;
pub mod output;
pub mod programs;
pub mod trial;

use std::ffi::{OsStr, OsString};
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};

pub use elf::Linkage;

use elf::Binary;

/// The transactional memory to run a program on.
#[derive(Clone, Debug, PartialEq)]
pub enum Library {
    /// Ours.
    Ferrostm,
    /// Another shared library with the same interface.
    Other(PathBuf),
    /// Whatever the program loads by itself.
    AsLinked,
}

/// An executable file.
pub struct Program {
    /// As the user named it.
    name: OsString,
    path: PathBuf,
    binary: Binary,
}

/// What the dynamic loader must be told.
#[derive(Default)]
pub struct Preload {
    libraries: Vec<OsString>,
    folders: Vec<OsString>,
}

impl Program {
    /// Looks a program up as a shell would.
    pub fn find(name: &OsStr) -> Result<Program> {
        let Ok(path) = which::which(name) else {
            let (path, shown) = (Path::new(name), name.display());
            match (path.is_file(), path.components().count()) {
                (true, 1) => bail!("{shown} is not in PATH; for the file here, write ./{shown}"),
                (true, _) => bail!("{shown} is not executable"),
                (false, _) => bail!("{shown}: no such program"),
            }
        };
        Ok(Program { name: name.to_owned(), binary: Binary::inspect(&path)?, path })
    }

    pub fn linkage(&self) -> Linkage {
        self.binary.linkage
    }

    /// Works out how to put a library under the program, or says why that cannot be done.
    pub fn preload(&self, library: &Library) -> Result<Preload> {
        let mut preload = Preload::default();
        match library {
            Library::AsLinked => return Ok(preload),
            Library::Ferrostm if self.linkage() == Linkage::BuiltIn => return Ok(preload),
            _ => self.check_preloadable()?,
        }
        match (library, self.linkage()) {
            (Library::Other(path), _) => {
                self.check_covered_by(path)?;
                preload.add_library(&std::path::absolute(path)?)?;
            }
            (_, Linkage::Shared { itm }) => {
                if itm {
                    preload.add_library(&libraries::itm()?)?;
                }
                // Our libitm runs on this engine too.
                preload.add_library(&libraries::stm()?)?;
            }
            _ => {
                // Either interface may turn up later, in a library or a child process.
                preload.add_library(&libraries::stm()?)?;
                if let Ok(itm) = libraries::itm() {
                    preload.add_folder_of(&itm)?;
                }
            }
        }
        // The loader insists on finding every library that the program names, used or not.
        if self.binary.needed.iter().any(|name| name.starts_with("libstm.so")) {
            preload.add_folder_of(&libraries::stm()?)?;
        }
        Ok(preload)
    }

    fn check_preloadable(&self) -> Result<()> {
        let name = self.name.display();
        match self.linkage() {
            Linkage::Shared { .. } | Linkage::Unknown => {}
            Linkage::BuiltIn => bail!(
                "{name} has ferrostm linked statically, so no other library can be preloaded; \
                 relink it with libstm.so"
            ),
            Linkage::Foreign(library) => bail!(
                "{name} has {library} linked statically, so preloading cannot replace it; it must \
                 be relinked with ferrostm (see docs/migrating.md)"
            ),
            Linkage::Static => bail!(
                "{name} is linked statically, so nothing can be preloaded; it must be relinked \
                 with ferrostm (see docs/migrating.md)"
            ),
            Linkage::OtherMachine => bail!("{name} is built for another processor or word size"),
        }
        let file = std::fs::metadata(&self.path)?;
        let other_user = file.uid() != rustix::process::getuid().as_raw();
        let other_group = file.gid() != rustix::process::getgid().as_raw();
        ensure!(
            !(file.mode() & 0o4000 != 0 && other_user || file.mode() & 0o2000 != 0 && other_group),
            "{name} is setuid or setgid, so the loader would ignore a preloaded library"
        );
        Ok(())
    }

    /// A function that the library lacks would come from another one, and mix two engines.
    fn check_covered_by(&self, path: &Path) -> Result<()> {
        let library = Binary::inspect(path)?;
        ensure!(
            !library.exports.is_empty() && library.linkage != Linkage::OtherMachine,
            "{} is not a shared library with TinySTM's or libitm's interface",
            path.display()
        );
        let imports = self.binary.imports.iter().map(String::as_str);
        let missing: Vec<&str> =
            imports.filter(|name| !library.exports.iter().any(|known| known == name)).collect();
        ensure!(
            missing.is_empty(),
            "{} lacks functions that {} calls: {}",
            path.display(),
            self.name.display(),
            missing.join(", ")
        );
        Ok(())
    }

    /// The command that starts the program, without arguments.
    pub fn command(&self, preload: &Preload) -> Command {
        let mut command = Command::new(&self.path);
        command.arg0(&self.name);
        // AddressSanitizer refuses to start behind a preloaded library, in case that replaces
        // `malloc`. Ours do not. The user's own options come later, and so count for more.
        let asan = preload.libraries.first().map(|_| "verify_asan_link_order=0".into());
        // The user's own preloads stay first, as one may be a sanitizer's runtime.
        let inherited = |variable| Vec::from_iter(std::env::var_os(variable));
        for (variable, items) in [
            ("LD_PRELOAD", [inherited("LD_PRELOAD"), preload.libraries.clone()]),
            ("LD_LIBRARY_PATH", [preload.folders.clone(), inherited("LD_LIBRARY_PATH")]),
            ("ASAN_OPTIONS", [Vec::from_iter(asan), inherited("ASAN_OPTIONS")]),
        ] {
            let mut items = items.concat();
            items.retain(|item| !item.is_empty());
            if !items.is_empty() {
                command.env(variable, items.join(OsStr::new(":")));
            }
        }
        command
    }
}

impl Preload {
    fn add_library(&mut self, path: &Path) -> Result<()> {
        let splits = |text: &OsStr| text.to_string_lossy().contains([' ', ':']);
        if !splits(path.as_os_str()) {
            self.libraries.push(path.into());
            return Ok(());
        }
        // LD_PRELOAD has no quoting, but LD_LIBRARY_PATH takes blanks.
        let name = path.file_name().filter(|name| !splits(name)).with_context(|| {
            format!("cannot preload {}: its name has a blank or a colon", path.display())
        })?;
        self.libraries.push(name.to_owned());
        self.add_folder_of(path)
    }

    fn add_folder_of(&mut self, path: &Path) -> Result<()> {
        let folder = path.parent().unwrap_or(path).as_os_str();
        ensure!(
            !folder.to_string_lossy().contains([':', ';']),
            "cannot load {}: its path has a colon or a semicolon",
            path.display()
        );
        self.folders.push(folder.to_owned());
        Ok(())
    }
}
