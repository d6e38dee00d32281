//! Charts as inline SVG. They hold only numbers: titles and legends, where a program's names may
//! appear, are left to the HTML, which escapes them.

use anyhow::Result;
use ferrostm::report::format::Edge;
use maud::{Markup, PreEscaped, html};
use plotters::prelude::*;

use super::units::{ratio, short};

const WIDE: u32 = 1080;
const HALF: u32 = 520;
const Y_LABELS_WIDTH: u32 = 52;
pub const INK: RGBColor = RGBColor(0x55, 0x5d, 0x68);
pub const GRID: RGBColor = RGBColor(0xe6, 0xe9, 0xed);
pub const BLUE: RGBColor = RGBColor(0x00, 0x72, 0xb2);
pub const ORANGE: RGBColor = RGBColor(0xd5, 0x5e, 0x00);

/// The most rows of a heat map. Beyond that, neighbouring threads share one.
const MAX_ROWS: usize = 64;

/// The colour of a series. The first five suit colour-blind readers.
pub fn colour(index: usize) -> RGBColor {
    let first = [
        BLUE,
        ORANGE,
        RGBColor(0x00, 0x9e, 0x73),
        RGBColor(0xcc, 0x79, 0xa7),
        RGBColor(0xe6, 0x9f, 0x00),
    ];
    first.get(index).copied().unwrap_or_else(|| {
        let lightness = if index.is_multiple_of(2) { 0.3 } else { 0.6 };
        let RGBAColor(red, green, blue, _) =
            HSLColor(index as f64 * 0.382 % 1.0, 0.65, lightness).to_rgba();
        RGBColor(red, green, blue)
    })
}

pub struct Series {
    pub name: String,
    pub colour: RGBColor,
    pub points: Vec<(f64, f64)>,
}

/// What runs along the bottom of a chart.
pub enum Axis<'a> {
    /// Nanoseconds up to this many, in a wide chart of this height.
    Time(f64, u32),
    /// These thread counts, evenly spaced. A point's x is an index into them.
    Threads(&'a [Option<usize>]),
}

pub fn font() -> TextStyle<'static> {
    ("sans-serif", 15).into_font().color(&INK)
}

pub fn svg(
    size: (u32, u32),
    draw: impl FnOnce(&DrawingArea<SVGBackend<'_>, plotters::coord::Shift>) -> Result<()>,
) -> Result<Markup> {
    let mut text = String::new();
    {
        let area = SVGBackend::with_string(&mut text, size).into_drawing_area();
        draw(&area)?;
        area.present()?;
    }
    Ok(PreEscaped(text))
}

pub fn figure<'a>(
    title: &str,
    legend: impl Iterator<Item = (&'a str, RGBColor)>,
    chart: Markup,
) -> Markup {
    html! {
        figure {
            figcaption {
                b { (title) }
                @for (name, RGBColor(red, green, blue)) in legend {
                    span.key { i style=(format!("background:rgb({red},{green},{blue})")) {} (name) }
                }
            }
            (chart)
        }
    }
}

pub fn lines(title: &str, axis: &Axis<'_>, series: &[Series]) -> Result<Markup> {
    let highest = series.iter().flat_map(|series| &series.points).map(|p| p.1).fold(0.0, f64::max);
    let top = if highest > 0.0 { 1.08 * highest } else { 1.0 };
    let (size, range, labels) = match *axis {
        Axis::Time(end, height) => ((WIDE, height), 0.0..end.max(1.0), 10),
        Axis::Threads(counts) => {
            ((HALF, 280), -0.25..counts.len() as f64 - 0.75, counts.len().min(16) + 1)
        }
    };
    let x_label = |x: &f64| match axis {
        Axis::Time(..) => super::units::time(*x),
        Axis::Threads(counts) => {
            let count = counts.get(x.round() as usize).filter(|_| (x - x.round()).abs() < 1e-6);
            count.copied().flatten().map_or(String::new(), |count| count.to_string())
        }
    };
    let chart = svg(size, |area| {
        let mut chart = ChartBuilder::on(area)
            .margin(6)
            .margin_right(24)
            .x_label_area_size(22)
            .y_label_area_size(Y_LABELS_WIDTH)
            .build_cartesian_2d(range, 0.0..top)?;
        chart
            .configure_mesh()
            .disable_x_mesh()
            .max_light_lines(0)
            .bold_line_style(GRID)
            .axis_style(INK)
            .label_style(font())
            .x_labels(labels)
            .y_labels(size.1 as usize / 30)
            .x_label_formatter(&x_label)
            .y_label_formatter(&|y| short(*y))
            .draw()?;
        let dot = if matches!(axis, Axis::Threads(_)) { 3 } else { 0 };
        for Series { colour, points, .. } in series {
            chart.draw_series(LineSeries::new(points.iter().copied(), colour.stroke_width(2)))?;
            let dots = points.iter().filter(|_| dot > 0);
            chart.draw_series(dots.map(|point| Circle::new(*point, dot, colour.filled())))?;
        }
        Ok(())
    })?;
    Ok(figure(title, series.iter().map(|series| (&*series.name, series.colour)), chart))
}

/// A strip that lines up with the charts over time. A series' points are the spans that it covers.
pub fn strip(title: &str, end: f64, series: &[Series]) -> Result<Markup> {
    let chart = svg((WIDE, 18), |area| {
        let mut chart = ChartBuilder::on(area)
            .margin_left(Y_LABELS_WIDTH + 6)
            .margin_right(24)
            .build_cartesian_2d(0.0..end.max(1.0), 0.0..1.0)?;
        for Series { colour, points, .. } in series {
            let bar = |&(from, to): &_| Rectangle::new([(from, 0.0), (to, 1.0)], colour.filled());
            chart.draw_series(points.iter().map(bar))?;
        }
        Ok(())
    })?;
    Ok(figure(title, series.iter().map(|series| (&*series.name, series.colour)), chart))
}

/// The spans of time for which threads were in one state.
pub struct Lane {
    pub name: String,
    pub colour: RGBColor,
    pub bars: Vec<(usize, std::ops::Range<f64>)>,
}

/// Threads up the side, in rows that line up with a heat map's, and time along the bottom.
pub fn threads_in_time(title: &str, end: f64, lanes: &[Lane]) -> Result<Markup> {
    let highest = lanes.iter().flat_map(|lane| &lane.bars).map(|bar| bar.0).max().unwrap_or(0);
    let chart = svg((HALF, 380), |area| {
        let mut chart = ChartBuilder::on(area)
            .margin(6)
            .margin_right(24)
            .x_label_area_size(40)
            .y_label_area_size(Y_LABELS_WIDTH)
            .build_cartesian_2d(0.0..end.max(1.0), -0.5..highest as f64 + 0.5)?;
        chart
            .configure_mesh()
            .disable_mesh()
            .axis_style(INK)
            .label_style(font())
            .x_labels(5)
            .y_labels(highest.min(9) + 1)
            .x_label_formatter(&|at| super::units::time(*at))
            .y_label_formatter(&|at| {
                if (at - at.round()).abs() < 1e-6 { short(at.abs()) } else { String::new() }
            })
            .y_desc("thread")
            .draw()?;
        for Lane { colour, bars, .. } in lanes {
            chart.draw_series(bars.iter().map(|(thread, span)| {
                let row = *thread as f64;
                Rectangle::new([(span.start, row - 0.42), (span.end, row + 0.42)], colour.filled())
            }))?;
        }
        Ok(())
    })?;
    Ok(figure(title, lanes.iter().take(16).map(|lane| (&*lane.name, lane.colour)), chart))
}

/// A matrix of threads, with `from` along the bottom and `to` up the side.
pub fn heat_map(
    title: &str,
    [from, to]: [&str; 2],
    hue: RGBColor,
    threads: usize,
    edges: &[Edge],
) -> Result<Markup> {
    let per_row = threads.div_ceil(MAX_ROWS).max(1);
    let rows = threads.div_ceil(per_row).max(1);
    let mut cells = vec![0.0; rows * rows];
    for edge in edges {
        cells[edge.to / per_row * rows + edge.from / per_row] += edge.count as f64;
    }
    let highest = cells.iter().copied().fold(0.0, f64::max);
    // The square root keeps small counts visible beside large ones.
    let shade = |count: f64| {
        let strength = 0.04 + 0.96 * ratio(count, highest).sqrt();
        let mix = |channel: u8| (255.0 - strength * f64::from(255 - channel)) as u8;
        RGBColor(mix(hue.0), mix(hue.1), mix(hue.2))
    };
    let label = |at: &f64| match (at - at.round()).abs() < 1e-6 {
        true => (at.round() as usize).saturating_mul(per_row).to_string(),
        false => String::new(),
    };
    let chart = svg((HALF, 380), |area| {
        let edge = rows as f64 - 0.5;
        let mut chart = ChartBuilder::on(area)
            .margin(6)
            .margin_right(24)
            .x_label_area_size(40)
            .y_label_area_size(Y_LABELS_WIDTH)
            .build_cartesian_2d(-0.5..edge, -0.5..edge)?;
        chart
            .configure_mesh()
            .disable_mesh()
            .axis_style(INK)
            .label_style(font())
            .x_labels(rows.min(10))
            .y_labels(rows.min(10))
            .x_label_formatter(&label)
            .y_label_formatter(&label)
            .x_desc(from)
            .y_desc(to)
            .draw()?;
        chart.draw_series([Rectangle::new([(-0.5, -0.5), (edge, edge)], shade(0.0).filled())])?;
        let filled = cells.iter().enumerate().filter(|(_, count)| **count > 0.0);
        chart.draw_series(filled.map(|(index, count)| {
            let (x, y) = ((index % rows) as f64, (index / rows) as f64);
            Rectangle::new([(x - 0.5, y - 0.5), (x + 0.5, y + 0.5)], shade(*count).filled())
        }))?;
        Ok(())
    })?;
    let mut steps = vec![0.0, (highest / 4.0).round(), highest];
    steps.dedup();
    let names: Vec<String> = steps.iter().map(|count| short(*count)).collect();
    Ok(figure(title, names.iter().zip(steps).map(|(name, count)| (&**name, shade(count))), chart))
}
