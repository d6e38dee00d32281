//! The axis of the values, with the error bars along it.

use super::data::Point;
use super::scene::{Position, Scene, Stroke};
use crate::draw::units::short;
use crate::statistics::Estimate;

/// Values that differ by more than this factor get a logarithmic axis.
const LINEAR_SPAN: f64 = 50.0;

/// An interval from few runs can be vast. The axis makes room for this multiple of the values.
const HEADROOM: f64 = 1.5;

const MOST_STEPS: f64 = 5.0;

pub struct Axis {
    /// Rising, from one end to the other.
    pub ticks: Vec<f64>,
    is_logarithmic: bool,
}

impl Axis {
    pub fn around<'a>(points: impl Iterator<Item = &'a Point>) -> Axis {
        let estimates = Vec::from_iter(points.filter_map(|point| point.value.as_ref().ok()));
        let values = estimates.iter().map(|estimate| estimate.ratio());
        let least = values.clone().reduce(f64::min).unwrap_or(1.0);
        let most = values.reduce(f64::max).unwrap_or(1.0);
        let highs = estimates.iter().filter_map(|estimate| Some(estimate.interval()?[1]));
        let top = highs.fold(most, f64::max).min(HEADROOM * most);
        if most > LINEAR_SPAN * least {
            let (first, last) = (least.log10().floor(), top.log10().ceil());
            let step = ((last - first) / MOST_STEPS).ceil();
            let tick = |index: usize| 10_f64.powf(first + index as f64 * step);
            let steps = ((last - first) / step).ceil() as usize;
            return Axis { ticks: (0..=steps).map(tick).collect(), is_logarithmic: true };
        }
        let top = 1.03 * top;
        let unit = 10_f64.powf((top / MOST_STEPS).log10().floor());
        let mut steps = [1.0, 2.0, 2.5, 5.0].into_iter().map(|multiple| multiple * unit);
        let step = steps.find(|step| step * MOST_STEPS >= top).unwrap_or(10.0 * unit);
        let ticks = (0..=(top / step).ceil() as usize).map(|index| index as f64 * step);
        Axis { ticks: ticks.collect(), is_logarithmic: false }
    }

    pub fn label(tick: f64) -> String {
        short(tick)
    }

    /// Where a value lies: from 0 to 1 if it is on the axis.
    pub fn share(&self, value: f64) -> f32 {
        let scaled = |value: f64| if self.is_logarithmic { value.ln() } else { value };
        let [first, last] = [self.ticks[0], self.ticks[self.ticks.len() - 1]].map(scaled);
        ((scaled(value) - first) / (last - first)) as f32
    }

    /// Draws an estimate's interval, given the position of a share of the axis, moved sideways by
    /// some points. An end that lies beyond the axis has no cap.
    pub fn error_bar(
        &self,
        scene: &mut Scene,
        estimate: &Estimate,
        stroke: Stroke,
        position: impl Fn(f32, f32) -> Position,
    ) {
        let Some(interval) = estimate.interval().filter(|[low, high]| low < high) else { return };
        let ends = interval.map(|end| self.share(end));
        scene.line(ends.map(|end| position(end.clamp(0.0, 1.0), 0.0)), stroke);
        for end in ends.into_iter().filter(|end| (0.0..=1.0).contains(end)) {
            scene.line([position(end, -1.8), position(end, 1.8)], stroke);
        }
    }
}
