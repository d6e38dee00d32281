//! Results as CSV: one row for each run, which repeats the fields of the whole set.

use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};

use super::{Clock, Metric, Results, Run, Status, VERSION};

#[derive(Serialize, Deserialize)]
struct Row {
    version: u32,
    workload: String,
    configuration: String,
    threads: Option<usize>,
    status: Status,
    seconds: Option<f64>,
    clock: Clock,
    commits: Option<u64>,
    aborts: Option<u64>,
    note: String,
    #[serde(deserialize_with = "truth")]
    simulated: bool,
    #[serde(deserialize_with = "truth")]
    complete: bool,
    machine: String,
    cores: usize,
    #[serde(default)]
    metric: Metric,
    #[serde(default)]
    value: Option<f64>,
    #[serde(default)]
    command: String,
}

pub fn write(results: &Results) -> Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    for run in &results.runs {
        writer.serialize(Row {
            version: results.version,
            workload: protect(&run.workload),
            configuration: protect(&run.configuration),
            threads: run.threads,
            status: run.status,
            seconds: run.seconds,
            clock: run.clock,
            commits: run.commits,
            aborts: run.aborts,
            note: protect(&run.note),
            simulated: results.simulated,
            complete: results.complete,
            machine: protect(&results.machine),
            cores: results.cores,
            metric: run.metric,
            value: run.value,
            command: protect(&run.command),
        })?;
    }
    Ok(writer.into_inner()?)
}

/// Spreadsheets save `TRUE` and `FALSE`.
fn truth<'de, D: serde::Deserializer<'de>>(cell: D) -> Result<bool, D::Error> {
    String::deserialize(cell)?.to_ascii_lowercase().parse().map_err(serde::de::Error::custom)
}

/// Reads what [`write`] wrote, also after a spreadsheet has saved it again. Gives `None` for a
/// text without our header.
pub fn read(text: &str) -> Result<Option<Results>> {
    let Some((mut reader, header)) = [b',', b';', b'\t'].into_iter().find_map(|d| open(text, d))
    else {
        return Ok(None);
    };
    let mut all: Option<Results> = None;
    for record in reader.records() {
        let record = record?;
        if record.iter().all(str::is_empty) {
            continue;
        }
        let line = record.position().map_or(0, csv::Position::line);
        let row = parse_row(&record, &header).with_context(|| format!("line {line}"))?;
        let machine = unprotect(&row.machine);
        let results = all.get_or_insert_with(|| Results {
            simulated: row.simulated,
            ..Results::simulated(machine.clone(), row.cores)
        });
        ensure!(
            (results.simulated, &results.machine, results.cores)
                == (row.simulated, &machine, row.cores),
            "line {line} is from another machine than the lines before it"
        );
        results.complete &= row.complete;
        results.runs.push(Run {
            workload: unprotect(&row.workload),
            configuration: unprotect(&row.configuration),
            threads: row.threads,
            status: row.status,
            seconds: row.seconds,
            clock: row.clock,
            commits: row.commits,
            aborts: row.aborts,
            note: unprotect(&row.note),
            metric: row.metric,
            value: row.value,
            command: unprotect(&row.command),
        });
    }
    all.context("there is no row below the header").map(Some)
}

/// A reader that stands after the header, if this delimiter yields one.
fn open(text: &str, delimiter: u8) -> Option<(csv::Reader<&[u8]>, csv::StringRecord)> {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true).trim(csv::Trim::All);
    let mut reader = builder.from_reader(text.as_bytes());
    let header = reader
        .records()
        .map_while(Result::ok)
        .map(|record| record.iter().map(str::to_lowercase).collect::<csv::StringRecord>())
        .find(|names| {
            ["version", "workload"].iter().all(|want| names.iter().any(|n| n == *want))
        })?;
    Some((reader, header))
}

fn parse_row(record: &csv::StringRecord, header: &csv::StringRecord) -> Result<Row> {
    let column = header.iter().position(|name| name == "version");
    if let Some(Ok(version)) = column.and_then(|column| record.get(column)).map(str::parse) {
        crate::files::check_version(version, VERSION)?;
    }
    record.deserialize(Some(header)).or_else(|error| {
        let csv::ErrorKind::Deserialize { err, .. } = error.kind() else { bail!(error) };
        let cell = err.field().and_then(|at| header.iter().zip(record).nth(at as usize));
        match cell {
            Some((name, value)) => bail!("{name} is {value:?}: {}", err.kind()),
            None => bail!("{}", err.kind()),
        }
    })
}

/// What makes a spreadsheet take a cell for a formula, and the mark that prevents it.
const FORMULA_STARTS: [char; 7] = ['=', '+', '-', '@', '\t', '\r', '\''];

/// Where a cell ends in a spreadsheet that expects another separator, and so ignores our quotes.
const OTHER_CELL_ENDS: [char; 4] = [';', '\t', '\n', '\r'];

fn is_formula(cell: &str) -> bool {
    cell.trim_start_matches([' ', '"']).starts_with(FORMULA_STARTS)
}

/// Keeps every part of a name from being run as a formula.
pub fn protect(text: &str) -> String {
    let marked = |cell| [if is_formula(cell) { "'" } else { "" }, cell];
    text.split_inclusive(OTHER_CELL_ENDS).flat_map(marked).collect()
}

fn unprotect(text: &str) -> String {
    let cells = text.split_inclusive(OTHER_CELL_ENDS);
    cells.map(|cell| cell.strip_prefix('\'').filter(|it| is_formula(it)).unwrap_or(cell)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_names(names: &[&str]) -> Results {
        let mut results = Results::simulated("a, \"b\"".into(), 4);
        let run =
            |name: &&str| Run { workload: (*name).into(), seconds: Some(0.5), ..Run::default() };
        results.runs.extend(names.iter().map(run));
        results
    }

    fn text_of(results: &Results) -> String {
        String::from_utf8(write(results).unwrap()).unwrap()
    }

    #[test]
    fn names_stay_text_and_come_back() {
        let results = with_names(&["=1+1", "@x", "'=quoted", "a,\"b\"\nc", "-3"]);
        let text = text_of(&results);
        assert!(text.contains(",'=1+1,") && text.contains(",'@x,") && text.contains(",'-3,"));
        assert_eq!(read(&text).unwrap().unwrap(), results);
    }

    #[test]
    fn no_other_separator_starts_a_formula() {
        let results = with_names(&["a;=1+1;b", "a\t@x", "a\n+1", "a;\"=1\"", "a; -1", "a;'=1;'b"]);
        let text = text_of(&results);
        for cell in text.split([';', '\t', '\n']) {
            assert!(
                !cell.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@']),
                "{cell}"
            );
        }
        assert_eq!(read(&text).unwrap().unwrap(), results);
    }

    #[test]
    fn reads_a_spreadsheets_copy() {
        let results = Results { machine: "m".into(), ..with_names(&["a", "b"]) };
        let saved =
            text_of(&results).replace(',', ";").replace("true", "TRUE").replace('\n', "\r\n");
        assert_eq!(read(&format!("Title\r\n{saved};;;\r\n")).unwrap().unwrap(), results);
    }

    #[test]
    fn a_bad_cell_is_named() {
        let error = read(&text_of(&with_names(&["a"])).replace("0.5", "soon")).unwrap_err();
        assert!(format!("{error:#}").starts_with("line 2: seconds is \"soon\""), "{error:#}");
    }
}
