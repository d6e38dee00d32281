//! Comma-separated lists on the command line.

use anyhow::{Result, anyhow, bail};
use ferrostm::config::{load_scheduler, normalise, split_plugin};

/// Splits the values of `--sched` into checked values of `STM_SCHED`, without repeats.
///
/// Commas separate schedulers and also their options, so an item of the form `option=value`
/// belongs to the scheduler before it: `ltms:migrate=latency,place=chunks,none` is two schedulers.
pub fn schedulers(values: &[String]) -> Result<Vec<String>> {
    let mut all: Vec<String> = Vec::new();
    for value in values {
        for text in split_schedulers(value)? {
            load_scheduler(&text).map_err(|problem| anyhow!("--sched {text:?}: {problem}"))?;
            if !all.contains(&text) {
                all.push(text);
            }
        }
    }
    Ok(all)
}

fn split_schedulers(value: &str) -> Result<Vec<String>> {
    let mut found: Vec<String> = Vec::new();
    for item in value.split(',').filter(|item| !item.trim().is_empty()) {
        // Blanks make no difference, and would split a configuration's label.
        let item = match (split_plugin(item), item.split_once(':')) {
            (Some((path, "")), _) => path.to_owned(),
            (Some((path, option)), _) => format!("{path}:{}", tidy_option(option)),
            (None, Some((name, option))) => format!("{}:{}", normalise(name), tidy_option(option)),
            (None, None) => tidy_option(item),
        };
        let is_option = item.contains('=') && !item.contains([':', '/']);
        match found.last_mut() {
            Some(last) if is_option => {
                let name = last.rsplit('/').next().unwrap_or(last);
                last.push(if name.contains(':') { ',' } else { ':' });
                last.push_str(&item);
            }
            None if is_option => bail!("--sched {value:?}: {item} follows no scheduler's name"),
            _ => found.push(item),
        }
    }
    Ok(found)
}

fn tidy_option(text: &str) -> String {
    text.split('=').map(normalise).collect::<Vec<_>>().join("=")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn options_stay_with_their_scheduler() {
        let split = |text| split_schedulers(text).unwrap();
        assert_eq!(
            split("ltms:migrate=latency,place=chunks,none"),
            ["ltms:migrate=latency,place=chunks", "none"]
        );
        assert_eq!(
            split(" None , LTMS : a = b ,, c=d,ltms:a=c"),
            ["none", "ltms:a=b,c=d", "ltms:a=c"]
        );
        assert_eq!(split("ltms,a=b"), ["ltms:a=b"]);
        assert_eq!(split("none, ./N=2/My_Own.so: A=1,b=2"), ["none", "./N=2/My_Own.so:a=1,b=2"]);
    }

    #[test]
    fn bad_lists_are_named() {
        let error = |text: &str| schedulers(&[text.to_owned()]).unwrap_err().to_string();
        assert!(error("a=b,none").contains("follows no scheduler"));
        assert!(error("none,fastest").contains("\"fastest\": unknown name; valid names: auto"));
    }

    #[test]
    fn repeats_are_dropped() {
        assert_eq!(schedulers(&["none,auto".into(), "NONE".into()]).unwrap(), ["none", "auto"]);
    }
}
