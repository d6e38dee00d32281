//! `stmctl report`: a profile or a set of results, as text or as a page.

mod analysis;
mod charts;
mod findings;
pub mod load;
mod page;
mod plots;
mod symbols;
mod units;
mod view;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Result, ensure};
use ferrostm::report::format::Profile;

use crate::files;
use crate::results::Results;
use crate::results::summary::Summary;
use analysis::Analysis;
use load::Document;
use symbols::Symbols;
use view::{Finding, Table, View};

#[derive(clap::Args)]
pub struct Args {
    /// A file from STM_REPORT, or from the --output of `compare` or `sim`
    file: PathBuf,
    /// Write one self-contained page instead of the summary
    #[arg(long, value_name = "OUT")]
    html: Option<PathBuf>,
    /// The executable to take names from, if it has moved since the run
    #[arg(long, value_name = "PATH")]
    program: Option<PathBuf>,
}

pub fn run(args: &Args) -> Result<ExitCode> {
    let as_page = args.html.is_some();
    let text = match load::load(&args.file)? {
        Document::Profile(profile) => show_profile(&profile, args.program.as_deref(), as_page)?,
        Document::Results(results) => show_results(&results, as_page)?,
    };
    match &args.html {
        Some(path) => {
            let same = path.exists() && path.canonicalize().ok() == args.file.canonicalize().ok();
            ensure!(!same, "the page would replace {}, its own input", path.display());
            files::write_atomically(path, text.as_bytes())?;
        }
        None => writeln!(std::io::stdout(), "{text}")?,
    }
    Ok(ExitCode::SUCCESS)
}

fn show_profile(profile: &Profile, program: Option<&Path>, as_page: bool) -> Result<String> {
    let view = Analysis { profile, symbols: Symbols::resolve(profile, program) }.view();
    Ok(if as_page { page::render(&view, &plots::of_profile(profile)?) } else { view.text() })
}

fn show_results(results: &Results, as_page: bool) -> Result<String> {
    let summary = Summary::new(results);
    let findings = findings::in_results(&summary);
    if !as_page {
        let parts = std::iter::once(summary.render()).chain(findings.iter().map(Finding::text));
        return Ok(Vec::from_iter(parts).join("\n\n"));
    }
    let view = View {
        title: if results.simulated { "Simulated comparison" } else { "Comparison" }.to_owned(),
        subtitle: summary.caption(),
        figures: Vec::new(),
        findings,
        tables: vec![Table {
            title: "Figures",
            note: "The spread is half the range of the figures, over their median.".to_owned(),
            header: &Summary::HEADER,
            text_columns: 2,
            rows: summary.rows(),
        }],
        warnings: summary.failures(),
    };
    Ok(page::render(&view, &plots::of_results(&summary)?))
}
