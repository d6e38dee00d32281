//! The values of `STM_SCHED`: a built-in scheduler, or the path of a plug-in.

use std::ffi::CString;

use policies::plugin::{self, Services};
use policies::{Options, Sched, SchedulerSpec};

use crate::sys::loader::Library;
use crate::sys::{diagnose, enclosure, guest};

/// The path and the options, if this value names a plug-in. A name with a slash does.
pub fn split_plugin(text: &str) -> Option<(&str, &str)> {
    let folder = text.rfind('/')?;
    let end = text[folder..].find(':').map_or(text.len(), |colon| folder + colon);
    Some((text[..end].trim(), text.get(end + 1..).unwrap_or("")))
}

/// Parses a value. That loads a plug-in, and so runs its code.
pub fn load_scheduler(text: &str) -> Result<Sched, String> {
    let Some((path, options)) = split_plugin(text) else {
        let hint = "; the path of a plug-in needs a slash, as in ./mine.so";
        return Sched::parse(text)
            .map_err(|problem| problem + if text.contains(".so") { hint } else { "" });
    };
    let spec = guest::on_roomy_stack(|| load(path))?;
    Ok(Sched { spec, options: Options::parse(spec.options, options)? })
}

fn load(path: &str) -> Result<&'static SchedulerSpec, String> {
    let library = open(path).map_err(|cause| format!("cannot load the scheduler: {cause}"))?;
    let table = library.find(c"stm_scheduler");
    let table = table.or(Err("the file does not define stm_scheduler, or keeps it static"))?;
    let services = Services { enclose: enclosure::enclose, warn: diagnose::warn };
    // SAFETY: stm_sched.h gives the symbol this type, and the library stays open.
    unsafe { plugin::adopt(path, table.cast(), services) }
}

fn open(path: &str) -> Result<Library, String> {
    // The loader would wait for ever on a pipe.
    if !std::fs::metadata(path).map_err(|error| error.to_string())?.is_file() {
        return Err("it is not a regular file".into());
    }
    let name = CString::new(path).map_err(|error| error.to_string())?;
    let mut opened = Err(String::new());
    enclosure::enclose(&mut || opened = Library::open(&name, libc::RTLD_NOW));
    opened.map_err(|cause| {
        let uses_us = ["symbol: stm_", "symbol: _ITM_"].iter().any(|name| cause.contains(name));
        cause
            + if uses_us {
                "; a scheduler may not run a transaction, or use the library"
            } else {
                ""
            }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn options_follow_the_files_own_name() {
        assert_eq!(split_plugin("ltms:place=chunks"), None);
        assert_eq!(split_plugin(" ./My_Own.so "), Some(("./My_Own.so", "")));
        assert_eq!(split_plugin("/at 10:30/a.so:b=1,c=2"), Some(("/at 10:30/a.so", "b=1,c=2")));
    }
}
