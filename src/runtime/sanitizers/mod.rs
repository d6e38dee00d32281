//! Shows the program's barriers to AddressSanitizer and ThreadSanitizer. See `docs/debugging.md`.
//!
//! With either, every transaction is observed and every attempt traced, so the fast paths need no
//! test. GCC compiles `-fgnu-tm` code with neither, so its transactions are left alone.

pub mod access;
pub(super) mod attempts;
pub mod barriers;
pub(super) mod races;
