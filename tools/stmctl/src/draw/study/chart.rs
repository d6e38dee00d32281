//! A figure as inline SVG. Real points are filled, simulated ones hollow, and the paper's are crosses.
//! A line joins only points of one kind.

use anyhow::Result;
use maud::Markup;
use plotters::prelude::*;

use crate::draw::charts::{self, GRID, INK, figure, font, svg};
use crate::draw::units::short;
use crate::formats::study::{Figure, Point, Shape, Source};
use crate::statistics::distinct;

const SIZE: (u32, u32) = (340, 260);

/// With more columns, every other one has a label.
const MOST_LABELS: usize = 8;

/// A logarithmic axis ends here at the latest. Anything lower, such as 0, is drawn at its end.
const FLOOR: f64 = 1e-4;

/// Where a figure's points go. Lines have evenly spaced values of x.
struct Frame {
    shape: Shape,
    columns: Vec<f64>,
    floor: f64,
    top: f64,
}

impl Frame {
    fn of(figure: &Figure) -> Frame {
        let points = || figure.series.iter().flat_map(|series| &series.points);
        let mut columns = distinct(points().map(|point| point.x));
        columns.sort_by(f64::total_cmp);
        let is_scatter = figure.shape == Shape::Scatter;
        let values = points().flat_map(|point| match point.interval {
            _ if is_scatter => [point.y, point.x],
            // A very wide bar is cut off, or it would flatten the lines.
            Some([_, high]) => [point.y, high.min(1.5 * point.y)],
            None => [point.y; 2],
        });
        let values =
            Vec::from_iter(values.filter(|value| (f64::MIN_POSITIVE..1e30).contains(value)));
        let least = values.iter().copied().reduce(f64::min).unwrap_or(1.0);
        let top = values.iter().copied().reduce(f64::max).unwrap_or(1.0);
        Frame { shape: figure.shape, columns, floor: least.max(FLOOR), top }
    }

    fn place(&self, x: f64, y: f64) -> (f64, f64) {
        let (column, [_, up]) = (self.columns.partition_point(|other| *other < x), self.ranges());
        let (x, y) = match self.shape {
            Shape::Lines => (column as f64, y),
            Shape::LogLines => (column as f64, y.log10()),
            Shape::Scatter | Shape::Steps => (x, y),
        };
        (x, y.max(up.start).min(up.end))
    }

    /// The corners of the line through these points.
    fn path(&self, points: &[Point]) -> Vec<(f64, f64)> {
        let mut corners = Vec::new();
        for (x, y) in points.iter().map(|point| self.place(point.x, point.y)) {
            let level = corners.last().filter(|_| self.shape == Shape::Steps).map(|&(_, y)| (x, y));
            corners.extend(level.into_iter().chain([(x, y)]));
        }
        corners
    }

    fn has_columns(&self) -> bool {
        matches!(self.shape, Shape::Lines | Shape::LogLines)
    }

    fn ranges(&self) -> [std::ops::Range<f64>; 2] {
        let (across, up) = (-0.3..self.columns.len().max(1) as f64 - 0.7, 0.0..1.08 * self.top);
        match self.shape {
            Shape::Lines => [across, up],
            Shape::LogLines => {
                [across, self.floor.log10().floor()..self.top.max(self.floor).log10().floor() + 1.0]
            }
            Shape::Scatter => [up.clone(), up],
            Shape::Steps => [0.0..self.columns.last().map_or(1.0, |x| x.clamp(1e-9, 1e30)), up],
        }
    }

    fn x_label(&self, x: f64) -> String {
        match self.shape {
            Shape::Scatter | Shape::Steps => short(x),
            _ => whole(x)
                .filter(|x| self.columns.len() <= MOST_LABELS || x % 2.0 == 1.0)
                .and_then(|x| self.columns.get(x as usize))
                .map_or(String::new(), f64::to_string),
        }
    }

    fn y_label(&self, y: f64) -> String {
        match self.shape {
            Shape::LogLines if y < 0.0 => {
                whole(y).map_or(String::new(), |y| format!("{:.*}", -y as usize, 10f64.powf(y)))
            }
            Shape::LogLines => whole(y).map_or(String::new(), |y| short(10f64.powf(y))),
            _ => short(y),
        }
    }
}

/// A report's first five colours, and two more that stand apart from them.
pub fn colour(index: usize) -> RGBColor {
    match index {
        5 => RGBColor(0x56, 0xb4, 0xe9),
        6 => BLACK,
        _ => charts::colour(index),
    }
}

fn whole(value: f64) -> Option<f64> {
    Some(value.round()).filter(|rounded| (value - rounded).abs() < 1e-6)
}

pub fn draw(data: &Figure) -> Result<Markup> {
    let frame = Frame::of(data);
    let is_scatter = data.shape == Shape::Scatter;
    let [across, up] = frame.ranges();
    let decades = (up.end - up.start) as usize + 2;
    let chart = svg(SIZE, |area| {
        let mut chart = ChartBuilder::on(area)
            .margin(8)
            .x_label_area_size(42)
            .y_label_area_size(66)
            .build_cartesian_2d(across, up.clone())?;
        chart
            .configure_mesh()
            .disable_x_mesh()
            .max_light_lines(0)
            .bold_line_style(GRID)
            .axis_style(INK)
            .label_style(font())
            .axis_desc_style(font())
            .x_desc(&data.x_axis)
            .y_desc(&data.y_axis)
            .x_labels(if frame.has_columns() { frame.columns.len() + 1 } else { 4 })
            .y_labels(if data.shape == Shape::LogLines { decades } else { 7 })
            .x_label_formatter(&|x| frame.x_label(*x))
            .y_label_formatter(&|y| frame.y_label(*y))
            .draw()?;
        if is_scatter {
            chart.draw_series(LineSeries::new([(0.0, 0.0), (up.end, up.end)], INK))?;
        }
        // The first series is the baseline, and is drawn on top.
        for (index, series) in data.series.iter().enumerate().rev() {
            let ink = colour(index);
            for points in series.points.chunk_by(|a, b| a.source == b.source) {
                let path = frame.path(points);
                match points[0].source {
                    _ if is_scatter => continue,
                    Source::Paper => {
                        chart.draw_series(DashedLineSeries::new(path, 3, 3, ink.into()))?
                    }
                    _ => chart.draw_series(LineSeries::new(path, ink.stroke_width(2)))?,
                };
            }
            for point in series.points.iter().filter(|_| data.shape != Shape::Steps) {
                let bar = point.interval.map(|ends| ends.map(|y| frame.place(point.x, y)));
                chart.draw_series(bar.map(|bar| PathElement::new(bar, ink)))?;
                let place = frame.place(point.x, point.y);
                let dot =
                    |style: ShapeStyle| Circle::new(place, if is_scatter { 2 } else { 3 }, style);
                match point.source {
                    Source::Real => chart.draw_series([dot(ink.filled())])?,
                    Source::Simulated => {
                        chart.draw_series([dot(WHITE.filled()), dot(ink.into())])?
                    }
                    Source::Paper => chart.draw_series([Cross::new(place, 3, ink)])?,
                };
            }
        }
        Ok(())
    })?;
    Ok(figure(&data.title, std::iter::empty(), chart))
}
