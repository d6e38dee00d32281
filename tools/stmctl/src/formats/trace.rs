//! What marks a file in the Trace Event format as ours.

/// The value of the `format` field. The file holds its report too, so it opens as one.
pub const FORMAT: &str = "ferrostm-trace";
pub const VERSION: u32 = 1;
