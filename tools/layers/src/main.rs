//! Usage: `layers [FOLDER]`
//!
//! Fails if two folders of a crate's source use each other, directly or through others, or if too
//! many files do. A use is a path in the code, in a macro or in a test.

mod graph;
mod source;

use std::path::PathBuf;
use std::process::ExitCode;

use graph::Graph;
use source::Source;

/// The most files that may use each other. They lie in one folder, or the folders would form a circle.
const LARGEST_CIRCLE: usize = 6;

fn folder(file: &str) -> &str {
    file.split('/').next().unwrap_or(file)
}

fn main() -> ExitCode {
    let root = std::env::args_os().nth(1).map_or(PathBuf::from("src"), PathBuf::from);
    let source = match Source::read(&root) {
        Ok(source) => source,
        Err(error) => {
            eprintln!("layers: {error}");
            return ExitCode::from(2);
        }
    };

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
        return ExitCode::FAILURE;
    }
    let largest = files.circles().iter().map(|circle| circle.len()).max().unwrap_or(0);
    println!("layers: the folders depend one way, and the largest circle has {largest} files");
    ExitCode::SUCCESS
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
