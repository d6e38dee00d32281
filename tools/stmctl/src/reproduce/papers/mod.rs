//! One file for each paper: its experiment, the numbers that it states, and its claims.

mod ltms;
mod mcats;
mod pstm;
mod pulsating;
mod realtime;

use anyhow::Result;

use super::lab::Lab;
use crate::formats::study::Paper;

/// Runs a paper's experiment.
pub type Experiment = fn(&mut Lab) -> Result<Paper>;

pub const PAPERS: [(&str, Experiment); 5] = [
    ("mcats", mcats::run),
    ("ltms", ltms::run),
    ("realtime", realtime::run),
    ("pulsating", pulsating::run),
    ("pstm", pstm::run),
];
