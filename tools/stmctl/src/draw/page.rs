//! One self-contained page: no script, and nothing to fetch.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::view::{Table, View};

pub fn render(view: &View, plots: &Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy"
                    content="default-src 'none'; style-src 'unsafe-inline'; img-src data:";
                link rel="icon" href="data:,";
                title { (view.title) " · ferrostm" }
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body {
                h1 { (view.title) }
                @for line in view.subtitle.lines() { p.note { (line) } }
                ul.figures {
                    @for (label, value) in &view.figures { li { b { (value) } " " (label) } }
                }
                @for warning in &view.warnings { p.warning { (warning) } }
                @for finding in &view.findings {
                    p.finding {
                        b { (finding.title) ". " } (finding.evidence) " " span { (finding.advice) }
                    }
                }
                (plots)
                @for table in view.tables.iter().filter(|table| !table.rows.is_empty()) {
                    (section(table))
                }
            }
        }
    };
    page.into_string() + "\n"
}

fn section(table: &Table) -> Markup {
    let is_figure = |column: usize| column >= table.text_columns;
    html! {
        h2 { (table.title) }
        p.note { (table.note) }
        div.scroll {
            table {
                tr {
                    @for (column, title) in table.header.iter().enumerate() {
                        th.number[is_figure(column)] { (title) }
                    }
                }
                @for row in &table.rows {
                    tr {
                        @for (column, cell) in row.iter().enumerate() {
                            td.number[is_figure(column)] { (cell) }
                        }
                    }
                }
            }
        }
    }
}
