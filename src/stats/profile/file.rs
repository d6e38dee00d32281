//! Writing a file without ever leaving half of one. The tools use this too.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// Replaces a file in one step. A symbolic link keeps pointing at the new contents, and a device
/// or a pipe is simply written to.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> io::Result<()> {
    if is_stream(path) {
        return fs::write(path, bytes);
    }
    let mut staged = Staged::beside(path)?;
    staged.file.write_all(bytes)?;
    fs::rename(&staged.temporary, &staged.target)
}

/// Fails if [`write_atomically`] would, but changes nothing.
pub fn check_writable(path: &Path) -> io::Result<()> {
    if is_stream(path) { Ok(()) } else { Staged::beside(path).map(drop) }
}

/// Whether something other than a file or a folder is there, such as `/dev/null`.
fn is_stream(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir())
}

/// A temporary file beside the one that it is to replace.
struct Staged {
    file: File,
    temporary: PathBuf,
    target: PathBuf,
}

impl Staged {
    fn beside(path: &Path) -> io::Result<Staged> {
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        if target.as_os_str().as_encoded_bytes().ends_with(b"/") {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        // Opening refuses a folder, a name that is too long and a write-protected file.
        let permissions = match File::options().append(true).open(&target) {
            Ok(old) => Some(old.metadata()?.permissions()),
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            Err(error) => return Err(error),
        };
        let unique = format!(".ferrostm-{}-{}", std::process::id(), crate::sys::time::now());
        let temporary = target.with_file_name(unique);
        let staged = Staged { file: File::create_new(&temporary)?, temporary, target };
        if let Some(permissions) = permissions {
            // Some file systems have none.
            let _ = staged.file.set_permissions(permissions);
        }
        Ok(staged)
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        // After the rename there is nothing left to remove.
        let _ = fs::remove_file(&self.temporary);
    }
}
