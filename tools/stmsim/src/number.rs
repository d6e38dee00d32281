//! Whole numbers as people write them: `1000000`, `1e6` or `1000000.0`.

use serde::de::Error;
use serde::{Deserialize, Deserializer};

/// Up to here, a double holds every whole number.
const EXACT: f64 = (1u64 << 53) as f64;

/// The value as a count, if it is one.
pub fn whole<T: TryFrom<u64>>(value: f64) -> Option<T> {
    let is_whole = (0.0..=EXACT).contains(&value) && value.fract() == 0.0;
    is_whole.then(|| T::try_from(value as u64).ok())?
}

/// For `#[serde(deserialize_with)]`.
pub(crate) fn count<'de, D: Deserializer<'de>, T: TryFrom<u64>>(input: D) -> Result<T, D::Error> {
    let value = f64::deserialize(input)?;
    whole(value).ok_or_else(|| D::Error::custom(format!("{value:?} is not a count that fits here")))
}

/// Names a field that is out of range.
pub(crate) fn within(field: &str, value: f64, least: f64, most: f64) -> Result<(), String> {
    if (least..=most).contains(&value) {
        return Ok(());
    }
    Err(format!("{field} is {value}, but must be from {least} to {most}"))
}
