//! Link options of the shared library.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-link-arg=-Wl,-soname,libstm.so.1");
    // The library's own calls skip the PLT, and never reach a program's function of the same name.
    println!("cargo::rustc-link-arg=-Wl,-Bsymbolic");
}
