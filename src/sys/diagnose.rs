//! One-line messages on standard error.

use std::fmt::Arguments;

use super::guest::keeping_errno;

/// Prints a line that names the cause, and aborts the process.
macro_rules! fatal {
    ($($format:tt)*) => { $crate::sys::diagnose::die(format_args!($($format)*)) };
}
pub(crate) use fatal;

/// Prints `ferrostm: message` with one write, so that threads do not mix their lines.
pub fn warn(message: Arguments<'_>) {
    use std::io::Write;
    // A fixed buffer, because the cause may be that memory has run out.
    let mut line = [0u8; 1024];
    let mut rest = &mut line[..1023];
    let _ = write!(rest, "ferrostm: {message}");
    let length = 1023 - rest.len();
    line[length] = b'\n';
    // SAFETY: the range lies within `line`.
    keeping_errno(|| unsafe {
        libc::syscall(libc::SYS_write, libc::STDERR_FILENO, line.as_ptr(), length + 1)
    });
}

/// The body of `fatal!`.
#[cold]
#[inline(never)]
pub fn die(message: Arguments<'_>) -> ! {
    warn(message);
    std::process::abort()
}
