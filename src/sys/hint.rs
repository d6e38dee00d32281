//! Advice to the compiler.

/// Marks a branch as the one to lay out of line.
#[cold]
#[inline]
pub fn rarely() {}

/// Returns from a function's `CASE`th hot case. The compiler would otherwise give the cases one
/// common ending, and the jump to it costs a load a tenth of its time.
#[inline(always)]
pub fn own_exit<const CASE: u8, T>(value: T) -> T {
    // SAFETY: it is a comment.
    unsafe { std::arch::asm!("/* {} */", const CASE, options(nostack, preserves_flags)) };
    value
}
