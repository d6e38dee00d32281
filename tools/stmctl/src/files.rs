//! Reading text however it was saved, and writing files without ever leaving half of one.

use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use tempfile::NamedTempFile;

/// Replaces a file in one step. A symbolic link keeps pointing at the new contents, and a device
/// or a pipe is simply written to.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    replace(path, bytes).with_context(|| format!("cannot write {}", path.display()))
}

/// Fails if [`write_atomically`] would, but changes nothing.
pub fn check_writable(path: &Path) -> Result<()> {
    if !is_stream(path) {
        stage(path).with_context(|| format!("cannot write {}", path.display()))?;
    }
    Ok(())
}

/// Whether something other than a file or a folder is there, such as `/dev/stdout`.
fn is_stream(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir())
}

fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    if is_stream(path) {
        return fs::write(path, bytes);
    }
    let (mut file, target) = stage(path)?;
    file.write_all(bytes)?;
    file.persist(target)?;
    Ok(())
}

/// Makes a temporary file beside the one that it is to replace.
fn stage(path: &Path) -> io::Result<(NamedTempFile, PathBuf)> {
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    if target.is_dir() {
        return Err(io::ErrorKind::IsADirectory.into());
    }
    let mode = fs::metadata(&target).map_or(Permissions::from_mode(0o666), |old| old.permissions());
    let folder = target.parent().unwrap_or(Path::new("."));
    let file = tempfile::Builder::new().permissions(mode).tempfile_in(folder);
    // The error would name the temporary file, which means nothing to the user.
    Ok((file.map_err(|error| io::Error::from(error.kind()))?, target))
}

/// Reads UTF-8, or UTF-16 that starts with a byte-order mark.
pub fn read_text(path: &Path) -> Result<String> {
    let bytes = fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    decode(&bytes).with_context(|| path.display().to_string())
}

fn decode(bytes: &[u8]) -> Result<String> {
    let utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        let (pairs, odd) = rest.as_chunks::<2>();
        ensure!(odd.is_empty(), "the file is cut short");
        Ok(String::from_utf16(&pairs.iter().copied().map(unit).collect::<Vec<_>>())?)
    };
    match bytes {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => match std::str::from_utf8(rest) {
            Ok(text) => Ok(text.to_owned()),
            Err(error) => {
                let line = memchr::memchr_iter(b'\n', &rest[..error.valid_up_to()]).count() + 1;
                Err(anyhow!("line {line} is not UTF-8 text"))
            }
        },
    }
}
