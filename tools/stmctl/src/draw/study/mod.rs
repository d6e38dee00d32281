//! A reproduction for the terminal, and as a page.

mod chart;

use anyhow::Result;
use maud::{Markup, PreEscaped, html};
use plotters::style::RGBColor;

use self::chart::colour;
use crate::draw::page::render;
use crate::draw::view::View;
use crate::formats::study::{Claim, Figure, Paper, Source, Study, Verdict};
use crate::statistics::distinct;
use crate::table::printable;

const MARKS: &str = "● is a real run, ○ a simulated one, and × a number from the paper. A bar is a \
    95% interval. A logarithmic axis draws 0 at its lowest value.";

fn mark(source: Source) -> char {
    match source {
        Source::Real => '●',
        Source::Simulated => '○',
        Source::Paper => '×',
    }
}

fn basis(claim: &Claim) -> String {
    Vec::from_iter(claim.sources.iter().map(|source| source.name())).join(" and ")
}

/// As in "3 hold, 1 holds in part, 2 fail".
fn tally(paper: &Paper) -> String {
    let verdicts = [
        Verdict::Holds,
        Verdict::HoldsInPart,
        Verdict::Fails,
        Verdict::Inconclusive,
        Verdict::Untested,
    ];
    let counts = verdicts
        .map(|verdict| (paper.claims.iter().filter(|c| c.verdict == verdict).count(), verdict));
    let parts = counts.iter().filter(|(count, _)| *count > 0).map(|(count, verdict)| {
        let name = verdict.name();
        let plural = name.replace("holds", "hold").replace("fails", "fail");
        format!("{count} {}", if *count == 1 { name } else { &plural })
    });
    Vec::from_iter(parts).join(", ")
}

pub fn text(study: &Study) -> String {
    let wrap = |text: &str, first: &str, rest: &str| {
        let options = textwrap::Options::new(100).initial_indent(first).subsequent_indent(rest);
        textwrap::fill(&printable(text), options)
    };
    let indent = " ".repeat(17);
    let mut lines = vec![wrap(&study.setting, "", "")];
    for paper in &study.papers {
        lines.push(format!("\n{}", wrap(&format!("{}: {}", paper.name, paper.title), "", "  ")));
        if !paper.baseline.is_empty() {
            lines.push(wrap(&paper.baseline, "  ", "  "));
        }
        for claim in &paper.claims {
            let Claim { stated, ours, reason, cause, .. } = claim;
            lines.push(wrap(&claim.claim, &format!("  {:15}", claim.verdict.name()), &indent));
            let detail = match claim.verdict {
                Verdict::Untested => format!("Paper: {stated}. {reason}"),
                _ => format!("Paper: {stated}. Ours, {}: {ours}. {reason} {cause}", basis(claim)),
            };
            lines.push(wrap(detail.trim_end(), &indent, &indent));
        }
        lines.extend(paper.problems.iter().map(|problem| wrap(problem, "  ! ", "    ")));
        if paper.claims.is_empty() {
            lines.push(format!("  {} figures, which --html draws", paper.figures.len()));
        }
    }
    lines.join("\n")
}

pub fn page(study: &Study) -> Result<String> {
    let body = html! {
        style { (PreEscaped(include_str!("page.css"))) }
        ul.contents {
            @for paper in &study.papers {
                li { a href=(format!("#{}", paper.name)) { (paper.name) } " " (tally(paper)) }
            }
        }
        p.note { (MARKS) }
        @for paper in &study.papers { (section(paper)?) }
    };
    let (title, subtitle) = ("The papers, reproduced".to_owned(), study.setting.clone());
    Ok(render(&View { title, subtitle, ..View::default() }, &body))
}

fn section(paper: &Paper) -> Result<Markup> {
    let notes =
        [("Source", &paper.citation), ("Method", &paper.method), ("Baseline", &paper.baseline)];
    Ok(html! {
        h2.paper id=(paper.name) { (paper.title) }
        @for (label, text) in notes.iter().filter(|(_, text)| !text.is_empty()) {
            p.note { b { (label) ". " } (text) }
        }
        @for problem in &paper.problems { p.warning { (problem) } }
        @if !paper.claims.is_empty() {
            div.scroll { table.claims {
                tr { th { "claim" } th { "the paper" } th { "ours" } th { "verdict" } th { "reason" } }
                @for claim in &paper.claims {
                    tr {
                        td { (claim.claim) }
                        td { (claim.stated) }
                        td { (claim.ours) small { (basis(claim)) } }
                        td { b class=(format!("verdict {:?}", claim.verdict)) { (claim.verdict.name()) } }
                        td {
                            (claim.reason)
                            @if !claim.cause.is_empty() { p.cause { b { "Cause. " } (claim.cause) } }
                        }
                    }
                }
            } }
        }
        @for figures in paper.figures.chunk_by(|a, b| a.group == b.group) { (group(figures)?) }
        @if !paper.commands.is_empty() {
            details {
                summary { "The programs, with N threads" }
                @for command in &paper.commands { code { (command) } br; }
            }
        }
    })
}

/// Figures with one heading and one legend.
fn group(figures: &[Figure]) -> Result<Markup> {
    let points = figures.iter().flat_map(|figure| &figure.series).flat_map(|line| &line.points);
    let sources = distinct(points.map(|point| point.source));
    Ok(html! {
        section {
            h3 { (figures[0].group) }
            p.legend {
                @for (index, series) in figures[0].series.iter().enumerate() {
                    @let RGBColor(red, green, blue) = colour(index);
                    span.key { i style=(format!("background:rgb({red},{green},{blue})")) {} (series.name) }
                }
                @for source in sources { span.key { (mark(source)) " " (source.name()) } }
            }
            div.plots { @for figure in figures { (chart::draw(figure)?) } }
        }
    })
}
