//! Generates each C header from the file of the same name in `src/ffi/`.
//!
//! cbindgen writes the declarations. This crate adds what Rust cannot say: `volatile`, an
//! anonymous enumeration, and the bit-fields in `stm_types.h`.

pub mod scheduler;

use std::error::Error;
use std::fs;
use std::path::{Path, PathBuf};

use cbindgen::{Builder, Config, DocumentationStyle, ItemType, Language, Style};

/// One generated header.
pub struct Header {
    /// The file's name, without `.h`.
    pub name: &'static str,
    includes: &'static [&'static str],
    /// Whether each parameter called `addr` points to volatile data, as it does in TinySTM.
    volatile_addresses: bool,
}

const OURS: &[&str] = &["\"stm.h\""];

const fn module(name: &'static str) -> Header {
    Header { name, includes: OURS, volatile_addresses: false }
}

/// Every generated header.
pub const HEADERS: &[Header] = &[
    // Programs rely on TinySTM's stm.h for these four. Any other would break those that include
    // the four first and then this header inside a C++ namespace.
    Header {
        name: "stm",
        includes: &["<setjmp.h>", "<stdint.h>", "<stdio.h>", "<stdlib.h>"],
        volatile_addresses: true,
    },
    Header { name: "wrappers", includes: OURS, volatile_addresses: true },
    Header { name: "stm_ext", includes: &["<pthread.h>", "\"stm.h\""], volatile_addresses: false },
    module("mod_ab"),
    module("mod_cb"),
    module("mod_log"),
    module("mod_mem"),
    module("mod_order"),
    module("mod_print"),
    module("mod_stats"),
];

/// The end of `stm.h`.
const COMPATIBILITY: &str = r#"#if defined(STM_COMPAT)
#include "stm_compat.h"
#elif defined(__cplusplus) && __cplusplus >= 201103L
#include "stm_cast.h"
#endif

"#;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

impl Header {
    /// Where the header is committed.
    pub fn path(&self) -> PathBuf {
        root().join(format!("include/{}.h", self.name))
    }

    /// The header's text.
    pub fn generate(&self) -> Result<String> {
        let name = self.name;
        let summary = summary(name)?;
        let guard = format!("FERROSTM_{}_H", name.to_uppercase());
        let includes: String = self.includes.iter().map(|it| format!("#include {it}\n")).collect();

        let mut body = declarations(name, vec![ItemType::Structs, ItemType::Functions])?
            .replace("typedef struct {", "typedef struct stm_ab_stats {");
        if self.volatile_addresses {
            body = map_lines(&body, make_address_volatile);
        }
        let mut compatibility = "";
        if name == "stm" {
            body =
                format!("{}\n{}\n{}\n{body}", version(), include_str!("stm_types.h"), constants()?);
            compatibility = COMPATIBILITY;
        } else if name == "stm_ext" {
            body = format!("{body}\n{}", include_str!("stm_retry.h"));
        }

        Ok(format!(
            "/*\n * {summary}\n *\n * Generated from src/ffi/{name}.rs by `make headers`.\n */\n\
             #ifndef {guard}\n#define {guard}\n\n{includes}\n\
             #ifdef __cplusplus\nextern \"C\" {{\n#endif\n\n{body}\n\
             #ifdef __cplusplus\n}}\n#endif\n\n{compatibility}#endif\n"
        ))
    }
}

fn version() -> String {
    let macros = [
        ("", concat!('"', env!("CARGO_PKG_VERSION"), '"')),
        ("_MAJOR", env!("CARGO_PKG_VERSION_MAJOR")),
        ("_MINOR", env!("CARGO_PKG_VERSION_MINOR")),
        ("_PATCH", env!("CARGO_PKG_VERSION_PATCH")),
    ];
    let lines = macros.map(|(suffix, value)| format!("#define FERROSTM_VERSION{suffix} {value}\n"));
    format!("/* The version of ferrostm. */\n{}", lines.concat())
}

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

fn source(name: &str) -> PathBuf {
    root().join(format!("src/ffi/{name}.rs"))
}

/// The first line of a source file's own documentation.
fn summary(name: &str) -> Result<String> {
    let text = fs::read_to_string(source(name))?;
    let line = text.lines().next().and_then(|line| line.strip_prefix("//! "));
    Ok(line.ok_or(format!("src/ffi/{name}.rs must begin with a //! line"))?.replace('`', ""))
}

/// What cbindgen makes of one source file.
fn declarations(name: &str, item_types: Vec<ItemType>) -> Result<String> {
    let mut config = config();
    config.function.postfix = Some("STM_NO_PLT".into());
    config.export.item_types = item_types;
    config.export.rename.insert("timespec".into(), "struct timespec".into());
    config.export.rename.insert("stm_tx".into(), "struct stm_tx".into());
    translate(config, &source(name))
}

fn config() -> Config {
    Config {
        language: Language::C,
        style: Style::Type,
        documentation_style: DocumentationStyle::C,
        no_includes: true,
        usize_is_size_t: true,
        tab_width: 4,
        line_length: 100,
        ..Config::default()
    }
}

fn translate(config: Config, source: &Path) -> Result<String> {
    let mut output = Vec::new();
    Builder::new().with_config(config).with_src(source).generate()?.write(&mut output);
    Ok(tidy_comments(String::from_utf8(output)?.trim()))
}

/// The constants as enumerators, which unlike macros belong to an enclosing C++ namespace.
fn constants() -> Result<String> {
    let macros = declarations("types", vec![ItemType::Constants])?.replace("\n\n", "\n");
    let enumerators = map_lines(&macros, |line| match line.strip_prefix("#define ") {
        Some(definition) => format!("    {},", definition.replacen(' ', " = ", 1)),
        None => format!("    {line}"),
    });
    Ok(format!("enum {{\n{}\n}};\n", enumerators.trim_end().trim_end_matches(',')))
}

fn map_lines(text: &str, change: impl Fn(&str) -> String) -> String {
    text.lines().map(|line| change(line) + "\n").collect()
}

fn make_address_volatile(line: &str) -> String {
    let is_comment = line.trim_start().starts_with(['/', '*']);
    let Some(name) = line.find("*addr").filter(|_| !is_comment) else { return line.into() };
    let after_separator = line[..name].rfind(['(', ',']).map_or(0, |at| at + 1);
    let parameter = line[after_separator..].trim_start();
    format!("{}volatile {parameter}", &line[..line.len() - parameter.len()])
}

/// Gives comments their usual C form, and turns a `# Safety` section into "Requires:".
fn tidy_comments(text: &str) -> String {
    let mut output = String::new();
    let mut lines = text.lines();
    while let Some(line) = lines.next() {
        let Some(indent) = line.strip_suffix("/*") else {
            output += &format!("{line}\n");
            continue;
        };
        let comment: Vec<_> = lines.by_ref().map(str::trim).take_while(|&it| it != "*/").collect();
        let comment = comment.join("\n").replace("\n\n# Safety\n", "\nRequires: ");
        output += &if comment.contains('\n') {
            let starred = map_lines(&comment, |it| format!("{indent} * {it}").trim_end().into());
            format!("{indent}/*\n{starred}{indent} */\n")
        } else {
            format!("{indent}/* {comment} */\n")
        };
    }
    output
}
