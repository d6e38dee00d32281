//! The command-line companion of the library.

fn main() {
    for configuration in ferrostm::config::samples() {
        println!("{configuration}");
    }
}
