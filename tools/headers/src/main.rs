//! Rewrites the generated headers in `include/`. Run it with `make headers`.

use std::error::Error;
use std::fs;

fn main() -> Result<(), Box<dyn Error>> {
    for header in headers::HEADERS {
        fs::write(header.path(), header.generate()?)?;
    }
    fs::write(headers::scheduler::path(), headers::scheduler::generate()?)?;
    Ok(())
}
