//! What a report shows, whether it goes to the terminal or into a page.

use crate::table;

/// Something that the data supports, in plain words.
pub struct Finding {
    pub title: &'static str,
    /// What was seen.
    pub evidence: String,
    /// What to change.
    pub advice: String,
}

pub struct Table {
    pub title: &'static str,
    /// How to read it.
    pub note: String,
    pub header: &'static [&'static str],
    /// How many columns, from the left, hold text and not figures.
    pub text_columns: usize,
    pub rows: Vec<Vec<String>>,
}

#[derive(Default)]
pub struct View {
    pub title: String,
    pub subtitle: String,
    /// The main figures, each with its label.
    pub figures: Vec<(&'static str, String)>,
    pub findings: Vec<Finding>,
    pub tables: Vec<Table>,
    pub warnings: Vec<String>,
}

/// The rows of a table that the terminal gets.
const TERMINAL_ROWS: usize = 12;

const TERMINAL_WIDTH: usize = 100;

impl View {
    /// For the terminal.
    pub fn text(&self) -> String {
        let figures = self.figures.iter().map(|(label, value)| format!("{value} {label}"));
        let mut head = vec![self.title.clone()];
        head.extend(self.subtitle.lines().map(str::to_owned));
        head.push(Vec::from_iter(figures).join(", "));
        let lines = head.iter().chain(&self.warnings).map(|line| table::printable(line));
        let mut parts = vec![Vec::from_iter(lines.filter(|line| !line.is_empty())).join("\n")];
        parts.extend(self.findings.iter().map(Finding::text));
        for table in self.tables.iter().filter(|table| !table.rows.is_empty()) {
            let rows = table.rows.iter().take(TERMINAL_ROWS).cloned().collect();
            let body = table::render(table.header, table.text_columns, rows);
            let mut text = format!("{}\n{}\n{body}", table.title, wrap(&table.note));
            if table.rows.len() > TERMINAL_ROWS {
                text += &format!("\n... and {} more with --html", table.rows.len() - TERMINAL_ROWS);
            }
            parts.push(text);
        }
        parts.join("\n\n")
    }
}

impl Finding {
    pub fn text(&self) -> String {
        format!("{}\n{}\n{}", self.title, wrap(&self.evidence), wrap(&self.advice))
    }
}

fn wrap(text: &str) -> String {
    let options =
        textwrap::Options::new(TERMINAL_WIDTH).initial_indent("  ").subsequent_indent("  ");
    let whole_words =
        options.break_words(false).word_splitter(textwrap::WordSplitter::NoHyphenation);
    textwrap::fill(&table::printable(text), whole_words)
}
