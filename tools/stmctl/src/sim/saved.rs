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
        None if realtime::Saved::is_csv(text) => realtime::Saved::from_csv(text)?.sheet(),
        Some(study::FORMAT) => return show_study(&Study::from_json(text)?),
        None if Study::is_csv(text) => return show_study(&Study::from_csv(text)?),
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

/// Takes the separators that spreadsheets save with.
pub fn read_rows<Row: serde::de::DeserializeOwned>(text: &str) -> Result<Vec<Row>> {
    let text = text.trim();
    let separator = text.bytes().find(|byte| b",;\t".contains(byte)).unwrap_or(b',');
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(separator)
        .trim(csv::Trim::All)
        .from_reader(text.as_bytes());
    Ok(reader.deserialize().collect::<Result<_, _>>()?)
}
