//! Generates `stm_sched.h`, which stands alone, from the types that the policies give plug-ins.

use std::path::PathBuf;

use cbindgen::{Config, Style};

use super::{Result, config, map_lines, root, translate};

const SOURCE: &str = "policies/src/plugin/abi.rs";

const START: &str = r#"#ifndef FERROSTM_STM_SCHED_H
#define FERROSTM_STM_SCHED_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

struct stm_sched_event;
struct stm_sched_host;
"#;

const END: &str = r#"/* What your file defines. */
extern const stm_sched stm_scheduler __attribute__((visibility("default")));

#ifdef __cplusplus
}
#endif

#endif
"#;

/// Where the header is committed.
pub fn path() -> PathBuf {
    root().join("include/stm_sched.h")
}

/// The header's text. It starts with the source's own documentation.
pub fn generate() -> Result<String> {
    let source = root().join(SOURCE);
    let text = std::fs::read_to_string(&source)?;
    let preface =
        Vec::from_iter(text.lines().map_while(|line| line.strip_prefix("//!"))).join("\n");
    let preface = map_lines(&preface, |line| format!(" *{line}"));
    let mut config = Config { style: Style::Both, ..config() };
    config.export.include.push("stm_sched".into());
    let body = translate(config, &source)?;
    let origin = format!(" *\n * Generated from {SOURCE} by `make headers`.\n");
    Ok(format!("/*\n{preface}{origin} */\n{START}\n{body}\n{END}"))
}
