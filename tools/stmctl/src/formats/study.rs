//! What a reproduction found, and its files. `docs/papers.md` documents them.

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::rows;
use crate::files;

pub const FORMAT: &str = "ferrostm-papers";
pub const VERSION: u32 = 2;

#[derive(Serialize, Deserialize)]
pub struct Study {
    format: String,
    version: u32,
    /// Where and how thoroughly it ran.
    pub setting: String,
    pub papers: Vec<Paper>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Paper {
    pub name: String,
    pub title: String,
    #[serde(default)]
    pub citation: String,
    /// How near our baseline is to the paper's, and what the fit rests on.
    #[serde(default)]
    pub baseline: String,
    /// What was run, and how that departs from the paper.
    pub method: String,
    pub commands: Vec<String>,
    /// The runs that failed, and what was done instead.
    pub problems: Vec<String>,
    pub claims: Vec<Claim>,
    pub figures: Vec<Figure>,
}

#[derive(Serialize, Deserialize)]
pub struct Claim {
    pub claim: String,
    pub stated: String,
    pub ours: String,
    /// The kinds of point that `ours` rests on.
    pub sources: Vec<Source>,
    pub verdict: Verdict,
    pub reason: String,
    /// What further runs show of why it does not hold.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub cause: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Holds,
    HoldsInPart,
    Fails,
    /// It changes within the interval, or with something that the paper leaves out.
    Inconclusive,
    /// No run bears on it.
    Untested,
}

#[derive(Serialize, Deserialize)]
pub struct Figure {
    /// The heading that it shares with its neighbours.
    pub group: String,
    pub title: String,
    pub shape: Shape,
    pub x_axis: String,
    #[serde(default)]
    pub y_axis: String,
    pub series: Vec<Series>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Shape {
    /// Lines over evenly spaced values of x.
    Lines,
    /// The same, with a logarithmic y.
    LogLines,
    /// Dots beside the diagonal.
    Scatter,
    /// Values that last until the next.
    Steps,
}

#[derive(Serialize, Deserialize)]
pub struct Series {
    pub name: String,
    pub points: Vec<Point>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Point {
    pub x: f64,
    pub y: f64,
    pub source: Source,
    /// The 95% interval of `y`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub interval: Option<[f64; 2]>,
}

impl Point {
    pub fn new(x: f64, y: f64, source: Source) -> Point {
        Point { x, y, source, interval: None }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Source {
    Real,
    Simulated,
    /// The paper states it.
    Paper,
}

impl Verdict {
    pub fn name(self) -> &'static str {
        match self {
            Verdict::Holds => "holds",
            Verdict::HoldsInPart => "holds in part",
            Verdict::Fails => "fails",
            Verdict::Inconclusive => "inconclusive",
            Verdict::Untested => "untested",
        }
    }
}

impl Source {
    pub fn name(self) -> &'static str {
        match self {
            Source::Real => "real",
            Source::Simulated => "simulated",
            Source::Paper => "the paper's",
        }
    }
}

/// A line of the CSV form, which has the points and not the claims.
#[derive(Serialize, Deserialize)]
struct Row {
    version: u32,
    paper: String,
    group: String,
    figure: String,
    shape: Shape,
    x_axis: String,
    series: String,
    x: f64,
    y: f64,
    source: Source,
    #[serde(default)]
    y_axis: String,
    low: Option<f64>,
    high: Option<f64>,
}

/// The last item if it is the one wanted, or else a new one.
fn last_or<T>(list: &mut Vec<T>, is_it: impl Fn(&T) -> bool, new: T) -> &mut T {
    if !list.last().is_some_and(is_it) {
        list.push(new);
    }
    list.last_mut().expect("it has just been checked")
}

impl Study {
    pub fn new(setting: String) -> Study {
        Study { format: FORMAT.to_owned(), version: VERSION, setting, papers: Vec::new() }
    }

    pub fn from_json(text: &str) -> Result<Study> {
        serde_json::from_str(text).context("the reproduction is damaged")
    }

    pub fn from_csv(text: &str) -> Result<Study> {
        let mut study =
            Study::new("Points from a CSV file. The claims are in the JSON form.".into());
        for row in rows::read::<Row>(text).context("the reproduction is damaged")? {
            files::check_version(row.version.into(), VERSION)?;
            let interval = row.low.zip(row.high).map(<[f64; 2]>::from);
            let point = Point { interval, ..Point::new(row.x, row.y, row.source) };
            let Row { paper, group, figure: title, shape, x_axis, y_axis, series, .. } = row;
            let new = Paper { name: paper.clone(), title: paper.clone(), ..Paper::default() };
            let figures = &mut last_or(&mut study.papers, |last| last.name == paper, new).figures;
            let key = (group.clone(), title.clone());
            let new = Figure { group, title, shape, x_axis, y_axis, series: Vec::new() };
            let figure = last_or(figures, |last| last.group == key.0 && last.title == key.1, new);
            let new = Series { name: series.clone(), points: Vec::new() };
            let line = last_or(&mut figure.series, |last| last.name == series, new);
            line.points.push(point);
        }
        ensure!(!study.papers.is_empty(), "the reproduction has no points");
        Ok(study)
    }

    pub fn to_csv(&self) -> Result<Vec<u8>> {
        let mut rows = Vec::new();
        for (paper, figure) in
            self.papers.iter().flat_map(|p| p.figures.iter().map(move |f| (p, f)))
        {
            for series in &figure.series {
                rows.extend(series.points.iter().map(|&Point { x, y, source, interval }| Row {
                    version: VERSION,
                    paper: paper.name.clone(),
                    group: figure.group.clone(),
                    figure: figure.title.clone(),
                    shape: figure.shape,
                    x_axis: figure.x_axis.clone(),
                    series: series.name.clone(),
                    x,
                    y,
                    source,
                    y_axis: figure.y_axis.clone(),
                    low: interval.map(|[low, _]| low),
                    high: interval.map(|[_, high]| high),
                }));
            }
        }
        rows::write(rows)
    }
}
