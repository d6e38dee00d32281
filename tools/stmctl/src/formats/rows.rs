//! CSV files whose lines are all of one type.

use anyhow::Result;

pub fn write(rows: impl IntoIterator<Item = impl serde::Serialize>) -> Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    rows.into_iter().try_for_each(|row| writer.serialize(row))?;
    Ok(writer.into_inner()?)
}

/// Whether the first line names this column.
pub fn has_column(text: &str, name: &str) -> bool {
    text.trim_start()
        .split(['\n', '\r'])
        .next()
        .is_some_and(|header| as_field(header).contains(name))
}

fn as_field(title: &str) -> String {
    title.to_ascii_lowercase().replace(' ', "_")
}

/// Takes what spreadsheets do to a file: other separators, restyled titles and empty rows.
pub fn read<Row: serde::de::DeserializeOwned>(text: &str) -> Result<Vec<Row>> {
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
