//! Version 1 of the interface, on which compiled plug-ins rely. None of these numbers may change.

use core::mem::offset_of;

use super::abi::*;

macro_rules! assert_offsets {
    ($type:ty: $($member:ident $offset:literal),+) => {
        $(assert_eq!(offset_of!($type, $member), $offset, stringify!($member));)+
    };
}

#[test]
fn version_1_keeps_its_layout() {
    assert_offsets!(stm_sched_option: name 0, help 8, value 16, least 24, most 32, whole 40, words 48);
    assert_offsets!(stm_sched_totals: commits 0, updates 8, aborts 16);
    assert_eq!([size_of::<stm_sched_option>(), size_of::<stm_sched_totals>()], [56, 24]);
    assert_offsets!(stm_sched:
        version 0, summary 8, options 16, shared_size 912, own_size 920, wants_reads 928,
        wants_topology 929, start 936, join 944, begin 952, precommit 960, abort 968, commit 976,
        leave 984, report 992, stop 1000);
    // A longer table needs a new version, and `adopt` must then read no more than this of an old one.
    assert_eq!(size_of::<stm_sched>(), 1008);
    assert_offsets!(stm_sched_event:
        host 0, context 8, options 16, shared 24, own 32, thread 40, opponent 44, address 48, now 56,
        started 64, block 72, retries 80, skipped 88, reads 96, read_count 104, writes 112,
        write_count 120);
    assert_offsets!(stm_sched_host:
        wait_behind 0, serialise 8, seats 16, limit 24, run_queue 32, pin 40, use_path 48, figure 56,
        threads 64, running 72, is_running 80, writer_of 88, totals 96, time_in_line 104,
        lock_waits 112, seat_grace 120, offers 128, path 136, cores 144, place 152, node_of_core 160,
        node_of_address 168, distance 176);
    let paths = [STM_SCHED_SOFTWARE, STM_SCHED_SOLO, STM_SCHED_TURNS, STM_SCHED_HARDWARE];
    assert_eq!((STM_SCHED_NONE, STM_SCHED_UNTIL_ABORT, paths), (-1, u32::MAX, [0, 1, 2, 3]));
}
