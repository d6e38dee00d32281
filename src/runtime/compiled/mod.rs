//! The transactions that `gcc -fgnu-tm` compiles. They must behave as if each held one global lock,
//! which sets them apart from those of `stm_start`:
//!
//! - None can be waiting for another to commit, so a solo one is never revoked. If it has no
//!   cancel, it runs the compiler's uninstrumented code.
//! - The commit waits until no older transaction can touch what it has made private.
//! - A nested one can be cancelled on its own.
//! - Each writes in place, since pure functions and the C++ runtime read memory without barriers.
//!
//! Either kind may be nested in the other. The outermost decides where a restart goes.

pub mod access;
pub mod clones;
mod in_flight;
pub mod irrevocable;
pub mod nesting;
pub(super) mod presence;
pub mod privatisation;
pub mod state;
pub mod transaction;
