//! Which file a process's report goes to, when several processes are given one name.
//!
//! | the file holds the report of | this process |
//! |---|---|
//! | itself, an earlier run, or nothing | replaces it |
//! | another that is running | writes to `NAME.PID.json` from then on |
//! | one that ended during this run, such as a daemon's parent | moves that to `NAME.PID.json` if it has commits, and takes the name |

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, BufReader};
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::format::{Process, Profile};
use super::output::Output;
use super::process;
use crate::sys::sync::OnceLock;
use crate::sys::time::MILLISECOND;
use crate::sys::wait;

/// What the child of a `fork` inherits.
struct Run {
    /// As it was given. A relative one starts from the process's first folder.
    name: PathBuf,
    process: Process,
    output: Output,
}

static RUN: OnceLock<Run> = OnceLock::new();

/// One process's hold on its file.
#[derive(Default)]
pub struct Destination {
    /// `None` until the child of a `fork` first writes.
    own: Option<(Process, Output)>,
    /// What was done about other processes, for the report's notes.
    remarks: Vec<String>,
    has_failed: bool,
}

/// The part of a report that says whose it is.
#[derive(Deserialize)]
struct Owner {
    process: Process,
    commits: u64,
}

impl Destination {
    /// Claims the name, and writes a first report there unless it is a stream.
    pub fn open(name: &Path, empty: Profile) -> io::Result<Destination> {
        let (process, output) = (process::describe(), Output::at(&with_process_id(name))?);
        output.check()?;
        let own = Some((process.clone(), output.clone()));
        RUN.get_or_init(|| Run { name: name.to_owned(), process, output });
        let mut destination = Destination { own, ..Destination::default() };
        if !destination.is_stream() {
            destination.try_write(empty, false)?;
        }
        for remark in &destination.remarks {
            crate::sys::diagnose::warn(format_args!("{remark}"));
        }
        Ok(destination)
    }

    /// A child has no file until it has run a transaction, since most only go on to `exec`.
    pub fn of_child() -> Destination {
        Destination::default()
    }

    pub fn is_stream(&self) -> bool {
        self.own.as_ref().is_some_and(|(_, output)| output.is_stream())
    }

    /// Writes the report, and returns anything new that the user should be told.
    pub fn write(&mut self, profile: Profile, has_ended: bool) -> Option<String> {
        if self.own.is_none() && profile.blocks.is_empty() {
            return None;
        }
        let (name, known) = (RUN.get()?.name.display(), self.remarks.len());
        let error = self.try_write(profile, has_ended).err();
        let had_failed = std::mem::replace(&mut self.has_failed, error.is_some());
        match error {
            None => self.remarks.get(known).cloned(),
            Some(_) if had_failed && !has_ended => None,
            Some(error) => Some(format!("cannot write the report to {name}: {error}")),
        }
    }

    fn try_write(&mut self, mut profile: Profile, has_ended: bool) -> io::Result<()> {
        let (process, output) = match &mut self.own {
            Some(own) => own,
            vacant => vacant.insert(inherit()?),
        };
        let _turn = match output {
            Output::File(path) => {
                let turn = lock_folder_of(path);
                self.remarks.extend(make_way(path, process)?);
                turn
            }
            _ => None,
        };
        profile.notes.extend(self.remarks.iter().cloned());
        profile.process =
            Some(Process { updated_ms: process::unix_ms(), has_ended, ..process.clone() });
        let mut json = serde_json::to_vec_pretty(&profile)?;
        json.push(b'\n');
        output.write(&json)
    }
}

/// The identity and the output of the child of a `fork`.
fn inherit() -> io::Result<(Process, Output)> {
    let run = RUN.get().ok_or(io::ErrorKind::NotFound)?;
    let name = with_process_id(&run.name);
    let output = match name == run.name {
        true => run.output.clone(),
        false => Output::at(&Path::new(&run.process.folder).join(name))?,
    };
    let id = std::process::id();
    let start_ticks = process::start_ticks(id);
    Ok((
        Process { id, start_ticks, forked_from: Some(run.process.id), ..run.process.clone() },
        output,
    ))
}

/// Replaces each `%p`.
fn with_process_id(name: &Path) -> PathBuf {
    let (mut expanded, mut rest) = (Vec::new(), name.as_os_str().as_encoded_bytes());
    while let Some(at) = rest.windows(2).position(|pair| pair == b"%p") {
        expanded.extend([&rest[..at], std::process::id().to_string().as_bytes()].concat());
        rest = &rest[at + 2..];
    }
    OsString::from_vec([&expanded, rest].concat()).into()
}

/// Keeps two processes from claiming a name at once. It is advice: somebody else may hold the lock.
fn lock_folder_of(path: &Path) -> Option<FolderLock> {
    let folder = File::open(path.parent()?).ok()?;
    // SAFETY: the descriptor is open.
    let lock = || unsafe { libc::flock(folder.as_raw_fd(), libc::LOCK_EX | libc::LOCK_NB) } == 0;
    let is_busy = || io::Error::last_os_error().kind() == io::ErrorKind::WouldBlock;
    wait::within(200 * MILLISECOND, || lock() || !is_busy()).then_some(FolderLock(folder))
}

struct FolderLock(File);

impl Drop for FolderLock {
    fn drop(&mut self) {
        // SAFETY: the descriptor is open. Closing it is not enough if a `fork` has copied it.
        unsafe { libc::flock(self.0.as_raw_fd(), libc::LOCK_UN) };
    }
}

/// Acts on the table at the top, and says what it did.
fn make_way(path: &mut PathBuf, own: &Process) -> io::Result<Option<String>> {
    let read = |file| serde_json::from_reader(BufReader::new(file)).ok();
    let Some(Owner { process: other, commits }) = File::open(&path).ok().and_then(read) else {
        return Ok(None);
    };
    let is_same_process = (other.id, other.start_ticks) == (own.id, own.start_ticks);
    if is_same_process && other.started_ms == own.started_ms {
        return Ok(None);
    }
    let (id, name) = (other.id, path.display().to_string());
    if !is_same_process && other.is_running() {
        *path = beside(path, own.id);
        return Ok(Some(format!(
            "process {id} is reporting to {name}, so this one reports to {}",
            path.display()
        )));
    }
    // The same process with another start has called `exec`, or loaded the library again.
    if commits == 0 || other.updated_ms <= own.started_ms && !is_same_process {
        return Ok(None);
    }
    let kept = beside(path, id);
    fs::rename(&path, &kept)?;
    Ok(Some(format!("the report of process {id} has moved from {name} to {}", kept.display())))
}

/// `run.json` becomes `run.PID.json`.
fn beside(path: &Path, process: u32) -> PathBuf {
    let mut extension = OsString::from(process.to_string());
    if let Some(old) = path.extension() {
        extension.extend([".".as_ref(), old]);
    }
    path.with_extension(extension)
}
