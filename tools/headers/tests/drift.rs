//! The committed headers are the ones that the sources give.

#[test]
fn committed_headers_match_the_sources() {
    for header in headers::HEADERS {
        let committed = std::fs::read_to_string(header.path()).unwrap();
        let is_current = committed == header.generate().unwrap();
        assert!(is_current, "include/{}.h is out of date: run `make headers`", header.name);
    }
    let committed = std::fs::read_to_string(headers::scheduler::path()).unwrap();
    let is_current = committed == headers::scheduler::generate().unwrap();
    assert!(is_current, "include/stm_sched.h is out of date: run `make headers`");
}
