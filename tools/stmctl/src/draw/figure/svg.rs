//! A scene as SVG, with its text as text.

use maud::{Markup, html};
use plotters::style::RGBColor;

use super::scene::{DASHES, FONT_SIZE, Scene, Shape, WIDTH};

pub fn write(scene: &Scene) -> String {
    let height = scene.height.ceil();
    let picture = html! {
        svg xmlns="http://www.w3.org/2000/svg" width={ (WIDTH) "pt" } height={ (height) "pt" }
            viewBox={ "0 0 " (WIDTH) " " (height) } stroke-linejoin="round"
            font-family="DejaVu Sans, Verdana, sans-serif" font-size=(FONT_SIZE) {
            rect width=(WIDTH) height=(height) fill="white" {}
            @for shape in &scene.shapes { "\n" (element(shape)) }
        }
    };
    format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{}\n", picture.into_string())
}

fn element(shape: &Shape) -> Markup {
    match shape {
        Shape::Path { points, stroke, fill } => {
            let points = Vec::from_iter(points.iter().map(|(x, y)| format!("{x:.2} {y:.2}")));
            let dashes = stroke.is_dashed.then(|| format!("{} {}", DASHES[0], DASHES[1]));
            html! {
                path d={ "M" (points.join("L")) @if fill.is_some() { "Z" } }
                    fill=(fill.map_or("none".to_owned(), hex)) stroke=(hex(stroke.colour))
                    stroke-width=(stroke.width) stroke-dasharray=[dashes] {}
            }
        }
        Shape::Text { start: (x, y), text, runs_upwards } => {
            let turn = if *runs_upwards { " rotate(-90)" } else { "" };
            html! { text transform=(format!("translate({x:.2} {y:.2}){turn}")) { (text) } }
        }
    }
}

fn hex(RGBColor(red, green, blue): RGBColor) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}
