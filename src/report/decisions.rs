//! A policy's log, in the report's format. Throughputs are commits in a second.

use policies::log::{self, Log};
use serde::{Deserialize, Serialize};

/// What the scheduler decided.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Decisions {
    /// The oldest first.
    pub entries: Vec<Decision>,
    /// The entries that were dropped from the middle.
    pub dropped: u64,
    /// A model's predictions beside what was measured.
    pub forecasts: Vec<Forecast>,
    /// The model's latest prediction for each limit from 1 up.
    pub curve: Vec<f64>,
    /// Why the scheduler never acted, if it never did.
    pub inaction: Option<Inaction>,
}

/// One decision.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Decision {
    /// The time since the first transaction.
    pub at_ns: u64,
    /// Why it was made.
    pub reason: String,
    /// What it changed.
    pub change: Change,
}

/// As [`log::Change`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[allow(missing_docs, reason = "the fields are the log's")]
pub enum Change {
    Limit {
        limit: Option<usize>,
        path: Option<String>,
        before: Option<f64>,
        predicted: Option<f64>,
        measured: Option<f64>,
    },
    Move {
        thread: usize,
        from: Option<usize>,
        to: Option<usize>,
        towards: Option<usize>,
    },
}

/// As [`log::Forecast`].
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[allow(missing_docs, reason = "the fields are the log's")]
pub struct Forecast {
    pub at_ns: u64,
    pub limit: usize,
    pub predicted: f64,
    pub measured: f64,
}

/// As [`log::Inaction`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[allow(missing_docs, reason = "the fields are the log's")]
pub struct Inaction {
    pub reason: String,
    pub measure: String,
    pub reached: f64,
    pub needed: f64,
}

impl std::fmt::Display for Inaction {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Inaction { reason, measure, reached, needed } = self;
        let brief = |value: &f64| {
            format!("{value:.4}").trim_end_matches('0').trim_end_matches('.').to_owned()
        };
        write!(
            out,
            "{reason} ({measure}: {} at the nearest, {} needed)",
            brief(reached),
            brief(needed)
        )
    }
}

/// Times count from `start`, on the policy's clock.
pub fn from_log(log: &Log, start: u64) -> Decisions {
    // JSON has no infinity.
    let finite = |value: Option<f64>| value.filter(|value| value.is_finite());
    let figure = |value: f64| finite(Some(value)).unwrap_or(0.0);
    let decision = |entry: &log::Entry| Decision {
        at_ns: entry.at.saturating_sub(start),
        reason: entry.reason.to_owned(),
        change: match entry.change {
            log::Change::Limit { limit, path, before, predicted, measured } => Change::Limit {
                limit,
                path: path.map(|path| path.name().to_owned()),
                before: finite(before),
                predicted: finite(predicted),
                measured: finite(measured),
            },
            log::Change::Move { thread, from, to, towards } => {
                Change::Move { thread, from, to, towards }
            }
        },
    };
    let forecast = |forecast: &log::Forecast| Forecast {
        at_ns: forecast.at.saturating_sub(start),
        limit: forecast.limit,
        predicted: figure(forecast.predicted),
        measured: figure(forecast.measured),
    };
    Decisions {
        entries: log.entries.iter().map(decision).collect(),
        dropped: log.dropped,
        forecasts: log.forecasts.iter().map(forecast).collect(),
        curve: log.curve.iter().copied().map(figure).collect(),
        inaction: log.inaction.map(|inaction| Inaction {
            reason: inaction.reason.to_owned(),
            measure: inaction.measure.to_owned(),
            reached: figure(inaction.reached),
            needed: figure(inaction.needed),
        }),
    }
}
