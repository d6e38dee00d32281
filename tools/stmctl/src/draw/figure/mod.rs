//! Figures for a paper: one column wide, and legible in grey.
//!
//! `data` picks the series from results. `lines` or `bars` lays them out as a `scene`, which `svg` and
//! `pdf` write.

mod axis;
mod bars;
mod data;
mod lines;
mod pdf;
mod scene;
mod style;
mod svg;

use std::path::Path;

use anyhow::{Result, bail};

pub use data::{Plot, Quantity};

/// What a figure is saved as.
#[derive(Clone, Copy)]
pub enum Format {
    Svg,
    Pdf,
}

impl Format {
    pub fn of(path: &Path) -> Result<Format> {
        match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("svg") => Ok(Format::Svg),
            Some("pdf") => Ok(Format::Pdf),
            _ => bail!("{}: a figure's name must end in .svg or .pdf", path.display()),
        }
    }
}

/// The same plot always gives the same bytes.
pub fn render(plot: &Plot, format: Format) -> Result<Vec<u8>> {
    let scene = if plot.has_curves() { lines::draw(plot) } else { bars::draw(plot) };
    match format {
        Format::Svg => Ok(svg::write(&scene).into_bytes()),
        Format::Pdf => pdf::write(&scene),
    }
}
