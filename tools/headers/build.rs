//! Reads the committed headers back with bindgen, for `tests/read_back.rs`.

use std::{env, fs, io, path::Path};

fn main() -> io::Result<()> {
    let include = Path::new("../../include");
    println!("cargo::rerun-if-changed={}", include.display());

    let mut builder = bindgen::builder()
        .allowlist_item("(stm|STM|mod)_.*")
        .prepend_enum_name(false)
        .generate_comments(false)
        .formatter(bindgen::Formatter::None);
    for entry in fs::read_dir(include)? {
        let path = entry?.path();
        if path.is_file() && !path.ends_with("stm_compat.h") {
            builder = builder.header(path.to_string_lossy());
        }
    }
    // A broken header must fail the test alone, or the generator could not be run to mend it.
    let bindings = builder.generate().map_or_else(
        |error| format!("compile_error!({:?});", error.to_string()),
        |bindings| bindings.to_string(),
    );
    let out_dir = env::var_os("OUT_DIR").expect("Cargo sets OUT_DIR");
    fs::write(Path::new(&out_dir).join("headers.rs"), bindings)
}
