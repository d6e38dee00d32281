//! The simulator's costs, as a table.

use stmsim::costs::Costs;

use super::sheet::Sheet;

pub fn sheet(costs: &Costs) -> Sheet {
    let row = |(name, nanos, about): (&str, u64, &str)| {
        [name, about, &nanos.to_string()].map(String::from).into()
    };
    Sheet {
        title: "The simulator's costs".to_owned(),
        caption: format!("Measured on {}.", costs.machine),
        header: &["cost", "meaning", "ns"],
        text_columns: 2,
        rows: costs.list().into_iter().map(row).collect(),
    }
}
