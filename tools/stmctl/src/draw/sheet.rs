//! One table with a title: how the simulator's own files are shown.

use crate::draw::view::{Table, View};
use crate::table;

pub struct Sheet {
    pub title: String,
    pub caption: String,
    pub header: &'static [&'static str],
    /// How many columns, from the left, hold text and not figures.
    pub text_columns: usize,
    pub rows: Vec<Vec<String>>,
}

impl Sheet {
    /// Every row, for the terminal.
    pub fn text(&self) -> String {
        let body = table::render(self.header, self.text_columns, self.rows.clone());
        let [title, caption] = [&self.title, &self.caption].map(|line| table::printable(line));
        format!("{title}\n\n{body}\n\n{}", textwrap::fill(&caption, 100))
    }

    pub fn page(&self) -> String {
        let Sheet { header, text_columns, .. } = *self;
        let rows = self.rows.clone();
        let table = Table { title: "Figures", note: String::new(), header, text_columns, rows };
        let (title, subtitle) = (self.title.clone(), self.caption.clone());
        let view = View { title, subtitle, tables: vec![table], ..View::default() };
        crate::draw::page::render(&view, &maud::html! {})
    }
}
