//! Usage: `layers [FOLDER]...`
//!
//! Fails if two folders of a crate's source use each other, directly or through others, or if too
//! many files do. A use is a path in the code, in a macro or in a test.

mod graph;
mod source;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use graph::Graph;
use source::Source;

/// The most files that may use each other. They lie in one folder, or the folders would form a circle.
const LARGEST_CIRCLE: usize = 6;

fn folder(file: &str) -> &str {
    file.split('/').next().unwrap_or(file)
}

fn main() -> ExitCode {
    let mut roots = Vec::from_iter(std::env::args_os().skip(1).map(PathBuf::from));
    if roots.is_empty() {
        roots.push("src".into());
    }
    let status = |root: &PathBuf| match is_layered(root) {
        Ok(is_layered) => u8::from(!is_layered),
        Err(error) => {
            eprintln!("layers: {error}");
            2
        }
    };
    ExitCode::from(roots.iter().map(status).fold(0, u8::max))
}

/// Checks one crate, and prints what it finds.
fn is_layered(root: &Path) -> Result<bool, String> {
    let source = Source::read(root)?;
    let (mut folders, mut files) = (Graph::default(), Graph::default());
    for used in source.uses() {
        for file in &used.route {
            folders.add(
                folder(&used.file),
                folder(file),
                format!("{} in {}", used.text, used.file),
            );
        }
        if let Some(definer) = used.route.last().filter(|_| !used.is_reexport) {
            files.add(&used.file, definer, used.text);
        }
    }

    if !is_within(&folders, 1, "folders") || !is_within(&files, LARGEST_CIRCLE, "files") {
        println!("layers: {} has the circles above", root.display());
        return Ok(false);
    }
    let largest = files.circles().iter().map(|circle| circle.len()).max().unwrap_or(0);
    let root = root.display();
    println!(
        "layers: the folders of {root} depend one way, and the largest circle has {largest} files"
    );
    Ok(true)
}

/// Prints each circle of more than `limit` members.
fn is_within(graph: &Graph, limit: usize, members: &str) -> bool {
    let mut circles = graph.circles();
    circles.retain(|circle| circle.len() > limit);
    for circle in &circles {
        let names: Vec<&str> = circle.iter().copied().collect();
        println!("{} {members} use each other: {}", names.len(), names.join(" "));
        graph.explain(circle).iter().for_each(|line| println!("  {line}"));
    }
    circles.is_empty()
}
