//! Compiles the one function that Rust cannot express.

fn main() {
    println!("cargo::rerun-if-changed=src/transaction.c");
    println!("cargo::rerun-if-changed=../../include");
    cc::Build::new()
        .file("src/transaction.c")
        .include("../../include")
        .extra_warnings(true)
        .warnings_into_errors(true)
        .compile("transaction");
}
