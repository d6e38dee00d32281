//! Reading text however it was saved, and writing files without ever leaving half of one.

use std::ffi::OsStr;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use ferrostm::report::output::Output;

/// No file of ours comes near this, and a device may never end.
const MOST_BYTES: u64 = 256 << 20;

/// Replaces a regular file in one step, and appends to anything else.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    let written = Output::at(path).and_then(|output| output.write(bytes));
    written.with_context(|| format!("cannot write {}", path.display()))
}

/// Fails if [`write_atomically`] would, but changes nothing.
pub fn check_writable(path: &Path) -> Result<()> {
    let checked = Output::at(path).and_then(|output| output.check());
    checked.with_context(|| format!("cannot write {}", path.display()))
}

/// Whether the name asks for CSV. It must ask for that or JSON, and the file must be writable.
pub fn is_csv(path: &Path) -> Result<bool> {
    let is_csv = match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
        Some("json") => false,
        Some("csv") => true,
        _ => bail!("{}: the name must end in .json or .csv", path.display()),
    };
    check_writable(path).map(|()| is_csv)
}

/// For a format that has no CSV form.
pub fn check_json(path: &Path) -> Result<()> {
    check_named(path, &["json"])
}

pub fn check_page(path: &Path) -> Result<()> {
    check_named(path, &["html", "htm"])
}

/// A file of one format must be writable, and have one of its extensions or none, as `/dev/stdout`.
pub fn check_named(path: &Path, extensions: &[&str]) -> Result<()> {
    let is_known = |own: &OsStr| extensions.iter().any(|known| own.eq_ignore_ascii_case(known));
    ensure!(
        path.extension().is_none_or(is_known),
        "{}: this is saved as {}, so the name must end in .{}",
        path.display(),
        extensions[0].to_uppercase(),
        extensions[0]
    );
    check_writable(path)
}

pub fn to_json(value: &impl serde::Serialize) -> Result<Vec<u8>> {
    Ok((serde_json::to_string_pretty(value)? + "\n").into_bytes())
}

/// Whether a second write would follow the first, and not replace it.
pub fn is_stream(path: &Path) -> bool {
    Output::at(path).is_ok_and(|output| output.is_stream())
}

/// Reads UTF-8, or UTF-16 that starts with a byte-order mark.
pub fn read_text(path: &Path) -> Result<String> {
    let read = || {
        let (file, mut bytes) = (File::open(path)?, Vec::new());
        let mut size = file.metadata()?.len();
        if size <= MOST_BYTES {
            size = file.take(MOST_BYTES + 1).read_to_end(&mut bytes)? as u64;
        }
        ensure!(size <= MOST_BYTES, "it is larger than the limit of {} MiB", MOST_BYTES >> 20);
        Ok(bytes)
    };
    let bytes = read().with_context(|| format!("cannot read {}", path.display()))?;
    decode(&bytes).with_context(|| path.display().to_string())
}

/// Accepts every version of a format from the first to the newest that this release knows.
pub fn check_version(found: u64, newest: u32) -> Result<()> {
    ensure!(found > 0, "there is no format version 0");
    ensure!(
        found <= u64::from(newest),
        "format version {found} comes from a newer ferrostm; this stmctl reads up to version {newest}"
    );
    Ok(())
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
