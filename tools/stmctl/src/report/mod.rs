//! `stmctl report`: a profile or a set of results, as text or as a page.

mod against;
mod analysis;
mod data;
mod decisions;
mod export;
mod findings;
mod plots;
mod process;
mod restarts;
mod sharing;
mod symbols;
mod trace;
mod watch;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Result, bail, ensure};
use ferrostm::report::format::Profile;

use crate::draw::sheet::Sheet;
use crate::draw::summary::Summary;
use crate::draw::view::{Finding, Table, View};
use crate::draw::{self, page};
use crate::files;
use crate::formats::document::{self, Document};
use crate::formats::results::Results;
use analysis::Analysis;

#[derive(clap::Args)]
pub struct Args {
    /// A file from STM_REPORT, or one that stmctl wrote; --figure and --summary take several
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    export: export::Args,
    /// Write one self-contained page instead of the summary
    #[arg(long, value_name = "OUT")]
    html: Option<PathBuf>,
    /// The executable to take names from, if it has moved since the run
    #[arg(long, value_name = "PATH")]
    program: Option<PathBuf>,
    /// Show what has changed since this earlier report
    #[arg(long, value_name = "OLD")]
    against: Option<PathBuf>,
    /// The executable that wrote the earlier report, if it has moved
    #[arg(long, value_name = "PATH", requires = "against")]
    against_program: Option<PathBuf>,
    /// Write the timeline and the scheduler's decisions for Perfetto, in the Trace Event format
    #[arg(long, value_name = "OUT", conflicts_with = "against")]
    trace: Option<PathBuf>,
    /// Follow a running program until it ends
    #[arg(long, conflicts_with_all = ["html", "against", "trace"])]
    watch: bool,
}

impl Args {
    /// Refuses an output that is named as another format, or that would replace an input.
    fn check_outputs(&self) -> Result<()> {
        for path in self.html.iter().chain(&self.trace).chain(self.export.outputs()) {
            let mut inputs = self.files.iter().chain(&self.against);
            let same = path.is_file()
                && inputs.any(|input| input.canonicalize().ok() == path.canonicalize().ok());
            ensure!(!same, "the output would replace {}, its own input", path.display());
        }
        self.html.iter().try_for_each(|path| files::check_page(path))?;
        self.trace.iter().try_for_each(|path| files::check_json(path))
    }
}

pub fn run(args: &Args) -> Result<ExitCode> {
    args.check_outputs()?;
    match &args.files[..] {
        files if args.export.outputs().next().is_some() => args.export.run(files)?,
        [file] if args.watch => watch::follow(file, args.program.as_deref())?,
        [file] => show(file, args)?,
        _ => bail!("only --figure and --summary take several files"),
    }
    Ok(ExitCode::SUCCESS)
}

fn show(file: &Path, args: &Args) -> Result<()> {
    let as_page = args.html.is_some();
    let document = match args.trace.is_some() || args.against.is_some() {
        true => Document::Profile(Box::new(document::profile(file)?)),
        false => document::load(file)?,
    };
    let show_sheet = |sheet: Sheet| if as_page { sheet.page() } else { sheet.text() };
    let text = match document {
        Document::Profile(profile) => show_profile(&profile, args)?,
        Document::Results(results) => show_results(&results, as_page)?,
        Document::Workload(workload) => show_sheet(draw::workload::sheet(&workload)),
        Document::Costs(costs) => show_sheet(draw::costs::sheet(&costs)),
        Document::Realtime(results) => show_sheet(draw::realtime::sheet(&results)),
        Document::Study(study) if as_page => draw::study::page(&study)?,
        Document::Study(study) => draw::study::text(&study),
    };
    match &args.html {
        Some(path) => files::write_atomically(path, text.as_bytes())?,
        None if args.trace.is_some() => {}
        None => writeln!(std::io::stdout(), "{text}")?,
    }
    Ok(())
}

fn show_profile(profile: &Profile, args: &Args) -> Result<String> {
    if let Some(path) = &args.trace {
        files::write_atomically(path, trace::render(profile).as_bytes())?;
    }
    let analysis = Analysis::new(profile, args.program.as_deref());
    let old = args.against.as_deref().map(document::profile).transpose()?;
    let view = match &old {
        Some(old) => against::view(&Analysis::new(old, args.against_program.as_deref()), &analysis),
        None => analysis.view(),
    };
    if args.html.is_none() {
        return Ok(view.text());
    }
    let plots = match &old {
        Some(old) => plots::before_and_after(old, profile)?,
        None => plots::of_profile(profile)?,
    };
    Ok(page::render(&view, &plots))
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
