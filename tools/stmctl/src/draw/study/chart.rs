//! A figure as inline SVG. Real points are filled, simulated ones hollow, and the paper's are crosses.

use anyhow::Result;
use maud::Markup;
use plotters::prelude::*;

use crate::draw::charts::{self, GRID, INK, figure, font, svg};
use crate::draw::units::short;
use crate::formats::study::{Figure, Point, Shape, Source};
use crate::statistics::distinct;

const SIZE: (u32, u32) = (340, 230);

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
        let values =
            points().flat_map(|point| [point.y, if is_scatter { point.x } else { point.y }]);
        let values =
            Vec::from_iter(values.filter(|value| (f64::MIN_POSITIVE..1e30).contains(value)));
        let least = values.iter().copied().reduce(f64::min).unwrap_or(1.0);
        let top = values.iter().copied().reduce(f64::max).unwrap_or(1.0);
        Frame { shape: figure.shape, columns, floor: least.max(FLOOR), top }
    }

    fn place(&self, point: &Point) -> (f64, f64) {
        let column = self.columns.partition_point(|x| *x < point.x) as f64;
        match self.shape {
            Shape::Lines => (column, point.y),
            Shape::LogLines => (column, point.y.log10().max(self.ranges()[1].start)),
            Shape::Scatter => (point.x, point.y),
        }
    }

    fn ranges(&self) -> [std::ops::Range<f64>; 2] {
        let (across, up) = (-0.3..self.columns.len().max(1) as f64 - 0.7, 0.0..1.08 * self.top);
        match self.shape {
            Shape::Lines => [across, up],
            Shape::LogLines => {
                [across, self.floor.log10().floor()..self.top.max(self.floor).log10().floor() + 1.0]
            }
            Shape::Scatter => [up.clone(), up],
        }
    }

    fn x_label(&self, x: f64) -> String {
        match self.shape {
            Shape::Scatter => short(x),
            _ => whole(x)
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
            .x_label_area_size(22)
            .y_label_area_size(48)
            .build_cartesian_2d(across, up.clone())?;
        chart
            .configure_mesh()
            .disable_x_mesh()
            .max_light_lines(0)
            .bold_line_style(GRID)
            .axis_style(INK)
            .label_style(font())
            .x_labels(if is_scatter { 4 } else { frame.columns.len() + 1 })
            .y_labels(if data.shape == Shape::LogLines { decades } else { 7 })
            .x_label_formatter(&|x| frame.x_label(*x))
            .y_label_formatter(&|y| frame.y_label(*y))
            .draw()?;
        if is_scatter {
            chart.draw_series(LineSeries::new([(0.0, 0.0), (up.end, up.end)], INK))?;
        }
        // The first series is the baseline, and is drawn on top.
        for (index, series) in data.series.iter().enumerate().rev() {
            let (ink, places) =
                (colour(index), series.points.iter().map(|point| frame.place(point)));
            if !is_scatter && series.points.iter().all(|point| point.source != Source::Paper) {
                chart.draw_series(LineSeries::new(places.clone(), ink.stroke_width(2)))?;
            }
            for (point, place) in series.points.iter().zip(places) {
                let dot =
                    |style: ShapeStyle| Circle::new(place, if is_scatter { 2 } else { 4 }, style);
                match point.source {
                    Source::Real => chart.draw_series([dot(ink.filled())])?,
                    Source::Simulated => {
                        chart.draw_series([dot(WHITE.filled()), dot(ink.stroke_width(1))])?
                    }
                    Source::Paper => {
                        chart.draw_series([Cross::new(place, 4, ink.stroke_width(2))])?
                    }
                };
            }
        }
        Ok(())
    })?;
    Ok(figure(&data.title, std::iter::empty(), chart))
}
