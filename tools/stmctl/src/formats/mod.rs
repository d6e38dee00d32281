//! The files that stmctl reads and writes. Nothing here draws, or runs a program.

pub mod document;
pub mod realtime;
pub mod results;
pub mod rows;
pub mod study;
pub mod trace;
