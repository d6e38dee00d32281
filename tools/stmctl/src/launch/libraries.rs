//! Finds the libraries that belong to this `stmctl`, in `build/` or under an installation prefix.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

/// `libstm.so.1`.
pub fn stm() -> Result<PathBuf> {
    find("dynamic/libstm.so.1", "libstm.so.1")
}

/// Our `libitm.so.1`.
pub fn itm() -> Result<PathBuf> {
    find("itm/libitm.so.1", "ferrostm/itm/libitm.so.1")
}

/// One of the project's workloads, such as `vacation`.
pub fn workload(name: &str) -> Result<PathBuf> {
    let installed = format!("ferrostm/workloads/{name}");
    // Under a prefix, `bin` holds other people's programs.
    find(&format!("lib/{installed}"), &installed)
        .or_else(|_| find(&format!("dynamic/../bin/{name}"), &installed))
}

fn find(built: &str, installed: &str) -> Result<PathBuf> {
    let executable = std::env::current_exe().context("cannot find the path of stmctl")?;
    let root = executable.ancestors().nth(2).unwrap_or(Path::new("/"));
    let multiarch = format!("lib/{}-linux-gnu", std::env::consts::ARCH);
    let folders = ["lib", &multiarch, "lib64"].map(|folder| root.join(folder).join(installed));
    let mut candidates = std::iter::once(root.join(built)).chain(folders);
    candidates.find(|path| path.is_file()).with_context(|| {
        format!(
            "cannot find {built} or lib/{installed} in {}; run the stmctl that `make` puts in \
             build/bin, or an installed one",
            root.display()
        )
    })
}
