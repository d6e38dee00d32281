//! The transactions that `gcc -fgnu-tm` compiles. They must behave as if each held one global lock,
//! which sets them apart from those of `stm_start`:
//!
//! - A lone thread's runs the compiler's uninstrumented code if it has no cancel. So a solo one is
//!   never revoked: another thread asks it to abort, and waits.
//! - The commit ends only when no other transaction can touch what it has made private.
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
