//! The C surface, one file for each header. Only this module jumps.

#![allow(non_camel_case_types)]

pub mod boundary;
pub mod mod_ab;
pub mod mod_cb;
pub mod mod_log;
pub mod mod_mem;
pub mod mod_order;
pub mod mod_print;
pub mod mod_stats;
pub mod stm;
pub mod stm_ext;
pub mod types;
pub mod wrappers;

pub mod itm;
mod naked;
mod named_values;
mod scalar;
mod steps;
mod watched;
