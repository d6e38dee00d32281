//! The simulated machine, from hwloc's description of one.

use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use ferrostm::sys::topology::Topology;
use policies::Layout;
use stmsim::MOST_THREADS;

const MOST_NODES: usize = 256;
const MOST_XML_BYTES: u64 = 16 << 20;

/// hwloc builds whatever it is asked for, so the size is checked first.
pub fn load(text: &str) -> Result<Layout> {
    let topology = if text.to_ascii_lowercase().ends_with(".xml") || Path::new(text).exists() {
        let file = std::fs::metadata(text).with_context(|| format!("cannot read {text}"))?;
        ensure!(file.is_file(), "{text} is not a regular file");
        ensure!(file.len() <= MOST_XML_BYTES, "{text} is larger than {} MiB", MOST_XML_BYTES >> 20);
        Topology::from_xml_file(text.as_ref())
    } else {
        check_size(leaves(text), nodes(text))?;
        Topology::synthetic(text)
    };
    let machine = topology.map_err(|problem| anyhow!(problem))?;
    check_size(machine.cores() as f64, machine.nodes() as f64)?;
    let nodes = (0..machine.cores()).map(|core| machine.node_of_core(core));
    let layout = Layout::new(nodes.collect(), machine.nodes(), |a, b| machine.distance(a, b));
    Ok(layout.with_hardware_threads(|core| machine.physical_core(core)))
}

fn check_size(cores: f64, nodes: f64) -> Result<()> {
    ensure!(
        cores <= MOST_THREADS as f64,
        "{cores} cores are more than the limit of {MOST_THREADS}"
    );
    ensure!(nodes <= MOST_NODES as f64, "{nodes} nodes are more than the limit of {MOST_NODES}");
    Ok(())
}

/// Each level of a description, such as `core:16` or `[numa]`, with the objects that it has in all.
fn levels(description: &str) -> Vec<(String, f64)> {
    // Attributes, as in `l2:2(size=1024)`, hold no counts.
    let outside = description.split('(').map(|part| part.rsplit(')').next().unwrap_or(part));
    let plain = Vec::from_iter(outside).join(" ").to_ascii_lowercase().replace('[', " [");
    let mut total = 1.0;
    let level = |word: &str| {
        total *= count(word.rsplit(':').next().unwrap_or(word)).unwrap_or(1.0);
        (word.to_owned(), total)
    };
    plain.replace(']', " ").split_whitespace().map(level).collect()
}

/// hwloc reads a count as C does, so `0x` makes it hexadecimal.
fn count(text: &str) -> Option<f64> {
    let hexadecimal = text.strip_prefix("0x").and_then(|rest| u128::from_str_radix(rest, 16).ok());
    let digits = text.trim_start_matches('+').split(|c: char| !c.is_ascii_digit()).next();
    hexadecimal.map(|count| count as f64).or_else(|| digits?.parse().ok())
}

fn leaves(description: &str) -> f64 {
    levels(description).iter().map(|(_, total)| *total).fold(0.0, f64::max)
}

fn nodes(description: &str) -> f64 {
    let is_node = |name: &str| ["nu", "no"].iter().any(|n| name.trim_matches('[').starts_with(n));
    levels(description).iter().filter(|(name, _)| is_node(name)).map(|(_, total)| total).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_description_is_sized_without_building_it() {
        for (text, size) in [
            ("numa:4 core:16 pu:2", (128.0, 4.0)),
            ("2 3 4", (24.0, 0.0)),
            ("pack:2 [numa(memory=1000000)] l2:4(size=1024) pu: 0x10", (128.0, 2.0)),
            ("core:100000000 pu:1", (1e8, 0.0)),
        ] {
            assert_eq!((leaves(text), nodes(text)), size, "{text}");
        }
    }
}
