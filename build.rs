//! Link options of the shared library.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-link-arg=-Wl,-soname,libstm.so.1");
    // Thread destructors and fork handlers point into the library, so `dlclose` must leave it mapped.
    println!("cargo::rustc-link-arg=-Wl,-z,nodelete");
}
