//! What the simulator's JSON files have in common.

use serde::de::DeserializeOwned;

/// Reads a file of this format, in any version up to `newest`. `what` names it in an error.
pub fn parse<T: DeserializeOwned>(
    text: &str,
    what: &str,
    format: &str,
    newest: u32,
) -> Result<T, String> {
    let value: serde_json::Value = serde_json::from_str(text).map_err(|e| e.to_string())?;
    if value["format"] != format {
        return Err(format!("this is not {what}: its \"format\" is not {format:?}"));
    }
    match value["version"].as_f64() {
        Some(version) if version > newest.into() => {
            Err(format!("version {version} needs a later release; this one reads {newest}"))
        }
        Some(version) if version < 1.0 => Err(format!("there is no version {version}")),
        // From the text, so that an error has its line.
        _ => serde_json::from_str(text).map_err(|e| e.to_string()),
    }
}
