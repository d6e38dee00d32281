//! A run in the Trace Event format, which Perfetto and Chrome's tracing open.

use ferrostm::report::format::{Change, Profile};
use serde_json::{Value, json};

use super::decisions;
use crate::draw::units::ratio;
use crate::formats::trace::{FORMAT, VERSION};

/// The tracks that are not a thread's.
const DECISIONS: usize = 1;
const PATH: usize = 2;
const FIRST_THREAD: usize = 10;

pub fn render(profile: &Profile) -> String {
    let process = profile.process.as_ref().map_or(1, |process| process.id);
    let micros = |nanos: u64| nanos as f64 / 1e3;
    let event = |phase: &str, track: usize, name: &str, at_ns: u64, arguments: Value| json!({"ph": phase, "pid": process, "tid": track, "name": name, "ts": micros(at_ns), "args": arguments});
    let span = |track, name: &str, from_ns: u64, to_ns: u64| {
        let mut span = event("X", track, name, from_ns, json!({}));
        span["dur"] = json!(micros(to_ns.saturating_sub(from_ns)));
        span
    };
    let label = |track, name: &str| event("M", track, "thread_name", 0, json!({"name": name}));
    let counter = |name, at_ns, value: Value| event("C", 0, name, at_ns, json!({"value": value}));
    let mut events = vec![
        event("M", 0, "process_name", 0, json!({"name": profile.program})),
        label(DECISIONS, "decisions"),
        label(PATH, "path"),
    ];

    for pair in profile.timeline.windows(2) {
        let (from, to) = (&pair[0], &pair[1]);
        let rate = |count: u64| json!(ratio(1e9 * count as f64, (to.at_ns - from.at_ns) as f64));
        events.extend([
            counter("commits/s", from.at_ns, rate(to.commits - from.commits)),
            counter("aborts/s", from.at_ns, rate(to.aborts - from.aborts)),
            counter("threads", from.at_ns, json!(from.threads)),
            counter("limit", from.at_ns, json!(from.limit.unwrap_or(from.threads))),
            span(PATH, &from.path, from.at_ns, to.at_ns),
        ]);
    }
    for forecast in &profile.decisions.forecasts {
        events.push(counter("predicted commits/s", forecast.at_ns, json!(forecast.predicted)));
        events.push(counter("measured commits/s", forecast.at_ns, json!(forecast.measured)));
    }
    for decision in &profile.decisions.entries {
        let mut arguments = json!({"reason": decision.reason});
        if let Change::Limit { before, predicted, measured, .. } = decision.change {
            arguments = json!({"reason": decision.reason, "before": before, "predicted": predicted, "measured": measured});
        }
        events.push(event(
            "i",
            DECISIONS,
            &decisions::describe(&decision.change),
            decision.at_ns,
            arguments,
        ));
    }
    let mut labelled = std::collections::BTreeSet::new();
    for stay in decisions::stays(profile) {
        let track = FIRST_THREAD.saturating_add(stay.thread);
        events.extend(
            labelled.insert(track).then(|| label(track, &format!("thread {}", stay.thread))),
        );
        events.push(span(track, &format!("core {}", stay.core), stay.from_ns, stay.to_ns));
    }
    // The events come first, since viewers recognise the format by the start of the file.
    let (events, report) = (json!(events), json!(profile));
    format!(
        "{{\"traceEvents\":{events},\n\"format\":\"{FORMAT}\",\"version\":{VERSION},\"report\":{report}}}\n"
    )
}
