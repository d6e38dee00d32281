//! Writing to a name without losing anything. The tools use this too.
//!
//! | the name, after following links | what happens |
//! |---|---|
//! | one of the process's descriptors, or the file behind its standard output or error | written through that descriptor |
//! | a FIFO, a device, or another process's descriptor | appended to |
//! | a regular file, or nothing yet | replaced in one step |

use std::fs::{self, File};
use std::io::{self, Write};
use std::mem::ManuallyDrop;
use std::os::fd::{FromRawFd, RawFd};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

/// The kernel's own limit.
const MOST_LINKS: usize = 40;

/// What a name leads to.
#[derive(Clone, Debug, PartialEq)]
pub enum Output {
    /// Opening it again would give another position, and later output would overwrite ours.
    Descriptor(RawFd),
    /// Something that cannot be replaced.
    Stream(PathBuf),
    /// A regular file, or the name of a new one. The path is absolute and has no link in it.
    File(PathBuf),
}

impl Output {
    /// Follows a name.
    pub fn at(name: &Path) -> io::Result<Output> {
        let mut path = std::path::absolute(name)?;
        for _ in 0..MOST_LINKS {
            let is_folder = path.as_os_str().as_encoded_bytes().ends_with(b"/") || path.is_dir();
            let Some((folder, file)) = path.parent().zip(path.file_name()).filter(|_| !is_folder)
            else {
                return Err(io::ErrorKind::IsADirectory.into());
            };
            let folder = folder.canonicalize()?;
            if folder.starts_with("/proc") && folder.ends_with("fd") {
                let is_own =
                    Path::new("/proc/self").canonicalize().is_ok_and(|own| folder.starts_with(own));
                let descriptor = file.to_str().and_then(|number| number.parse().ok());
                let descriptor = descriptor.filter(|number| is_own && *number >= 0);
                return Ok(descriptor.map_or(Output::Stream(path), Output::Descriptor));
            }
            path = folder.join(file);
            match fs::read_link(&path) {
                Ok(target) => path = folder.join(target),
                Err(_) => return Ok(Output::without_links(path)),
            }
        }
        Err(io::Error::from_raw_os_error(libc::ELOOP))
    }

    fn without_links(path: PathBuf) -> Output {
        let Ok(found) = fs::metadata(&path) else { return Output::File(path) };
        if !found.is_file() {
            return Output::Stream(path);
        }
        let is_behind = |descriptor: &RawFd| {
            let other = borrow(*descriptor).metadata();
            other.is_ok_and(|other| (other.dev(), other.ino()) == (found.dev(), found.ino()))
        };
        let standard = [libc::STDOUT_FILENO, libc::STDERR_FILENO].into_iter().find(is_behind);
        standard.map_or(Output::File(path), Output::Descriptor)
    }

    /// Whether a write adds to what is there.
    pub fn is_stream(&self) -> bool {
        !matches!(self, Output::File(_))
    }

    /// Writes the bytes. Nobody ever sees half of a regular file.
    pub fn write(&self, bytes: &[u8]) -> io::Result<()> {
        match self {
            Output::Descriptor(descriptor) => borrow(*descriptor).write_all(bytes),
            Output::Stream(path) => File::options().append(true).open(path)?.write_all(bytes),
            Output::File(path) => {
                let mut staged = Staged::beside(path)?;
                staged.file.write_all(bytes)?;
                fs::rename(&staged.path, path)
            }
        }
    }

    /// Fails if a write would, as far as that shows without changing anything.
    pub fn check(&self) -> io::Result<()> {
        match self {
            // SAFETY: the call only looks at the descriptor.
            Output::Descriptor(descriptor) => {
                match unsafe { libc::fcntl(*descriptor, libc::F_GETFL) } {
                    flags if flags >= 0 && flags & libc::O_ACCMODE != libc::O_RDONLY => Ok(()),
                    _ => Err(io::Error::from_raw_os_error(libc::EBADF)),
                }
            }
            // Opening a FIFO would wait for its reader, and closing it would send that reader away.
            Output::Stream(path) => fs::metadata(path).map(drop),
            Output::File(path) => Staged::beside(path).map(drop),
        }
    }
}

fn borrow(descriptor: RawFd) -> ManuallyDrop<File> {
    // SAFETY: the file is never closed, and a descriptor that is not open only gives errors.
    ManuallyDrop::new(unsafe { File::from_raw_fd(descriptor) })
}

/// A temporary file beside the one that it is to replace.
struct Staged {
    file: File,
    path: PathBuf,
}

impl Staged {
    fn beside(target: &Path) -> io::Result<Staged> {
        // Opening refuses a name that is too long, and a write-protected file.
        let permissions = match File::options().append(true).open(target) {
            Ok(old) => Some(old.metadata()?.permissions()),
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            Err(error) => return Err(error),
        };
        let unique = format!(".ferrostm-{}-{}", std::process::id(), crate::sys::time::now());
        let path = target.with_file_name(unique);
        let staged = Staged { file: File::create_new(&path)?, path };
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
        let _ = fs::remove_file(&self.path);
    }
}
