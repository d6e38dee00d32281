//! The simulator against cases whose answers are known.

mod bounds;
mod designs;
mod files;
mod scheduling;
mod support;
mod testbeds;
