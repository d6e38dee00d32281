//! Reads a file in any of the formats, whichever it holds.

use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use ferrostm::report::format::{self, Profile};
use serde::Deserialize;
use stmsim::costs::{self, Costs};
use stmsim::workload::{self, Workload};

use super::results::{self, Results};
use super::{realtime, rows, trace};
use crate::files;
use crate::formats::study::{self, Study};

/// What a file holds.
pub enum Document {
    Profile(Box<Profile>),
    Results(Results),
    Workload(Workload),
    Costs(Costs),
    Realtime(realtime::Saved),
    Study(Study),
}

/// The fields that every version of every format has.
#[derive(Deserialize)]
struct Header {
    format: Option<String>,
    version: Option<u64>,
}

/// The part of a trace that we read back.
#[derive(Deserialize)]
struct Trace<'a> {
    #[serde(borrow)]
    report: &'a serde_json::value::RawValue,
}

const DAMAGED: &str = "the file is damaged";
const FOREIGN: &str = "not a report from STM_REPORT, nor the results of `stmctl compare` or `sim`";

pub fn load(path: &Path) -> Result<Document> {
    parse(&files::read_text(path)?).with_context(|| path.display().to_string())
}

/// Reads a file that must hold a report.
pub fn profile(path: &Path) -> Result<Profile> {
    let Document::Profile(profile) = load(path)? else {
        bail!("{}: not a report from STM_REPORT", path.display())
    };
    Ok(*profile)
}

/// Reads a file that must hold costs. Without one they are the defaults.
pub fn costs(path: Option<&Path>) -> Result<Costs> {
    let Some(path) = path else { return Ok(Costs::default()) };
    Costs::parse(&files::read_text(path)?)
        .map_err(|problem| anyhow!("{}: {problem}", path.display()))
}

fn parse(text: &str) -> Result<Document> {
    ensure!(!text.trim().is_empty(), "the file is empty");
    ensure!(!text.starts_with("<!DOCTYPE html>"), "this is a page, which a browser opens");
    if !text.trim_start().starts_with('{') {
        return parse_csv(text);
    }
    let header: Header = serde_json::from_str(text).context(DAMAGED)?;
    let version = header.version.context("the file has no format version");
    match header.format.as_deref() {
        Some(format::FORMAT) => parse_profile(text, version?),
        Some(trace::FORMAT) => {
            files::check_version(version?, trace::VERSION)?;
            let report = serde_json::from_str::<Trace<'_>>(text).context(DAMAGED)?.report.get();
            let header: Header = serde_json::from_str(report).context(DAMAGED)?;
            parse_profile(report, header.version.context(DAMAGED)?)
        }
        Some(results::FORMAT) => {
            files::check_version(version?, results::VERSION)?;
            checked(serde_json::from_str(text).context(DAMAGED)?)
        }
        Some(workload::FORMAT) => {
            Workload::parse(text).map(Document::Workload).map_err(|e| anyhow!(e))
        }
        Some(costs::FORMAT) => Costs::parse(text).map(Document::Costs).map_err(|e| anyhow!(e)),
        Some(realtime::FORMAT) => {
            files::check_version(version?, realtime::VERSION)?;
            realtime::Saved::from_json(text).map(Document::Realtime)
        }
        Some(study::FORMAT) => {
            files::check_version(version?, study::VERSION)?;
            Study::from_json(text).map(Document::Study)
        }
        _ => bail!(FOREIGN),
    }
}

fn parse_profile(text: &str, version: u64) -> Result<Document> {
    files::check_version(version, format::VERSION)?;
    let profile = serde_json::from_str(text).context(DAMAGED)?;
    validate(&profile).context(DAMAGED)?;
    Ok(Document::Profile(Box::new(profile)))
}

/// CSV has no `format`, so a column tells.
fn parse_csv(text: &str) -> Result<Document> {
    if rows::has_column(text, "preemption") {
        realtime::Saved::from_csv(text).map(Document::Realtime)
    } else if rows::has_column(text, "x_axis") {
        Study::from_csv(text).map(Document::Study)
    } else {
        checked(results::csv::read(text)?.context(FOREIGN)?)
    }
}

fn checked(results: Results) -> Result<Document> {
    results.validate().context(DAMAGED)?;
    Ok(Document::Results(results))
}

/// Checks what the types cannot: that indices point somewhere, and that totals only grow.
fn validate(profile: &Profile) -> Result<()> {
    let conflicts = profile.conflicts.iter().map(|pair| (pair.block, pair.opponent_block));
    let rivals = profile.rivals.iter().map(|pair| (pair.block, pair.opponent_block));
    for (loser, winner) in conflicts.chain(rivals) {
        let highest = loser.max(winner.unwrap_or(0));
        ensure!(
            highest < profile.blocks.len(),
            "a conflict names block {highest}, which is missing"
        );
    }
    let traces =
        profile.conflicts.iter().flat_map(|conflict| [conflict.trace, conflict.opponent_trace]);
    for trace in traces.flatten().chain(profile.lines.iter().map(|line| line.trace)) {
        ensure!(trace < profile.traces.len(), "an access names trace {trace}, which is missing");
    }
    for block in
        profile.accesses.hottest.iter().flat_map(|word| &word.by_block).map(|own| own.block)
    {
        ensure!(block < profile.blocks.len(), "a word names block {block}, which is missing");
    }
    for edge in profile.aborted_by.iter().chain(&profile.communication) {
        let highest = edge.from.max(edge.to);
        ensure!(highest < profile.threads, "a matrix names thread {highest}, which is missing");
    }
    let forward = profile.timeline.is_sorted_by(|a, b| {
        a.at_ns <= b.at_ns
            && a.commits <= b.commits
            && a.aborts <= b.aborts
            && a.migrations <= b.migrations
    });
    ensure!(forward, "the timeline runs backwards");
    Ok(())
}
