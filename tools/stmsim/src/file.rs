//! What the simulator's JSON files have in common.

use serde::Deserialize;
use serde::de::DeserializeOwned;

/// All else is skipped, and so takes no memory.
#[derive(Deserialize)]
struct Header {
    format: Option<String>,
    version: Option<f64>,
}

/// Reads a file of this format, in any version up to `newest`. `what` names it in an error.
pub fn parse<T: DeserializeOwned>(
    text: &str,
    what: &str,
    format: &str,
    newest: u32,
) -> Result<T, String> {
    let header: Header = serde_json::from_str(text).map_err(|e| e.to_string())?;
    if header.format.as_deref() != Some(format) {
        return Err(format!("this is not {what}: its \"format\" is not {format:?}"));
    }
    match header.version {
        Some(version) if version > newest.into() => {
            Err(format!("version {version} needs a later release; this one reads {newest}"))
        }
        Some(version) if version < 1.0 => Err(format!("there is no version {version}")),
        // From the text, so that an error has its line.
        _ => serde_json::from_str(text).map_err(|e| e.to_string()),
    }
}
