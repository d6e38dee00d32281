//! Tests of `stmctl` and of the library's report, as their users meet them.
//!
//! They need the output of `make`, so plain `cargo test` skips them; `make test-stmctl` runs them.

mod causes;
mod compare;
mod figures;
mod files;
mod fit;
mod lines;
mod manual;
mod output;
mod page;
mod plugins;
mod presets;
mod recording;
mod reproduce;
mod run;
mod sim;
mod support;
