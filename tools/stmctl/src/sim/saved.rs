//! The files of `sim` and `reproduce` that are not results: their names, and opening them again.

use std::path::Path;

use anyhow::{Result, anyhow, bail, ensure};
use stmsim::costs::{self, Costs};
use stmsim::workload::{self, Workload};

use super::{calibrate, realtime, workloads};
use crate::files;
use crate::reproduce::show;
use crate::reproduce::study::{self, Study};

/// A file as `stmctl report` shows it.
pub struct Shown {
    pub text: String,
    pub page: String,
}

/// `None` if the text has none of these formats. CSV has no `format`.
pub fn open(format: Option<&str>, text: &str) -> Result<Option<Shown>> {
    let sheet = match format {
        Some(workload::FORMAT) => workloads::sheet(&Workload::parse(text).map_err(|e| anyhow!(e))?),
        Some(costs::FORMAT) => calibrate::sheet(&Costs::parse(text).map_err(|e| anyhow!(e))?),
        Some(realtime::FORMAT) => realtime::Saved::from_json(text)?.sheet(),
        None if has_column(text, "preemption") => realtime::Saved::from_csv(text)?.sheet(),
        Some(study::FORMAT) => return show_study(&Study::from_json(text)?),
        None if has_column(text, "x_axis") => return show_study(&Study::from_csv(text)?),
        _ => return Ok(None),
    };
    Ok(Some(Shown { text: sheet.text(), page: sheet.page() }))
}

fn show_study(study: &Study) -> Result<Option<Shown>> {
    Ok(Some(Shown { text: show::text(study), page: show::page(study)? }))
}

/// Whether the name asks for CSV. It must ask for that or JSON, and the file must be writable.
pub fn is_csv(path: &Path) -> Result<bool> {
    let is_csv = match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
        Some("json") => false,
        Some("csv") => true,
        _ => bail!("{}: the name must end in .json or .csv", path.display()),
    };
    files::check_writable(path).map(|()| is_csv)
}

/// For a format that has no CSV form. Another name, such as `/dev/stdout`, gets JSON.
pub fn check_json(path: &Path) -> Result<()> {
    let is_json = path.extension().is_none_or(|extension| extension.eq_ignore_ascii_case("json"));
    ensure!(is_json, "{}: this is saved as JSON, so the name must end in .json", path.display());
    files::check_writable(path)
}

pub fn to_json(value: &impl serde::Serialize) -> Result<Vec<u8>> {
    Ok((serde_json::to_string_pretty(value)? + "\n").into_bytes())
}

pub fn write_rows(rows: impl IntoIterator<Item = impl serde::Serialize>) -> Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    rows.into_iter().try_for_each(|row| writer.serialize(row))?;
    Ok(writer.into_inner()?)
}

/// Whether the first line names this column.
fn has_column(text: &str, name: &str) -> bool {
    text.trim_start().lines().next().is_some_and(|header| as_field(header).contains(name))
}

fn as_field(title: &str) -> String {
    title.to_ascii_lowercase().replace(' ', "_")
}

/// Takes what spreadsheets do to a file: other separators, restyled titles and empty rows.
pub fn read_rows<Row: serde::de::DeserializeOwned>(text: &str) -> Result<Vec<Row>> {
    let separator = text.trim_start().bytes().find(|byte| b",;\t".contains(byte)).unwrap_or(b',');
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(separator).trim(csv::Trim::All).flexible(true);
    let mut reader = builder.from_reader(text.trim_start().as_bytes());
    let header = csv::StringRecord::from_iter(reader.headers()?.iter().map(as_field));
    let mut rows = Vec::new();
    for record in reader.records() {
        let record = record?;
        if !record.iter().all(str::is_empty) {
            rows.push(record.deserialize(Some(&header))?);
        }
    }
    Ok(rows)
}
