//! Advice to the compiler.

/// Marks a branch as the one to lay out of line.
#[cold]
#[inline]
pub fn rarely() {}
