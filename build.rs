//! Link options.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-link-arg=-Wl,-soname,libstm.so.1");
    // The library's own calls skip the PLT, and never reach a program's function of the same name.
    println!("cargo::rustc-link-arg=-Wl,-Bsymbolic");
    // `sys::sanitizer` hides these calls from ThreadSanitizer. static-library.sh does the same.
    println!("cargo::rustc-link-arg=-Wl,--wrap=memcpy,--wrap=memmove,--wrap=memset");

    // hwlocality asks for -lhwloc, but `sys::hwloc` defines all that it calls. An empty archive will do.
    let folder = std::env::var("OUT_DIR").expect("Cargo sets it");
    std::fs::write(format!("{folder}/libhwloc.a"), "!<arch>\n").expect("OUT_DIR is writable");
    println!("cargo::rustc-link-search=native={folder}");
}
