//! `mod_ab.h`: how long each atomic block takes.

use std::ffi::{c_int, c_uint, c_ulong};

use crate::report::block_times;
use crate::runtime::{lifecycle, observe, reporting};

/// The durations of an atomic block's last attempts, in ticks of the time-stamp counter.
#[repr(C)]
pub struct stm_ab_stats_t {
    /// How many were measured.
    pub samples: c_ulong,
    /// Their mean.
    pub mean: f64,
    /// Their variance.
    pub variance: f64,
    /// The shortest.
    pub min: f64,
    /// The longest.
    pub max: f64,
    /// The median of the reservoir.
    pub percentile_50: f64,
    /// Its 90th percentile.
    pub percentile_90: f64,
    /// Its 95th percentile.
    pub percentile_95: f64,
    /// A sorted, uniform sample of them. The library owns it, and later commits may change it.
    pub reservoir: *mut f64,
    /// Its length.
    pub reservoir_size: c_uint,
}

/// Times every `freq`th commit of each thread, or every 1024th if `freq` is 0. With a `check`, only
/// the commits for which it returns non-zero count.
///
/// # Safety
/// Any thread may call `check`, for the rest of the run.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mod_ab_init(freq: c_int, check: Option<unsafe extern "C" fn() -> c_int>) {
    lifecycle::init();
    // SAFETY: by the caller.
    unsafe { reporting::time_blocks(freq, check) };
    observe::request_everywhere();
}

/// Writes the durations of the block with this `attr.id`. Returns 0 if it has none.
///
/// # Safety
/// `stats` is valid.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stm_get_ab_stats(id: c_int, stats: *mut stm_ab_stats_t) -> c_int {
    let summary = block_times::inspect(id, |block| stm_ab_stats_t {
        samples: block.samples,
        mean: block.mean,
        variance: block.variance(),
        min: block.min,
        max: block.max,
        percentile_50: block.percentile(50),
        percentile_90: block.percentile(90),
        percentile_95: block.percentile(95),
        reservoir_size: block.reservoir.len() as c_uint,
        reservoir: block.reservoir.as_mut_ptr(),
    });
    // SAFETY: by the caller.
    summary.map(|summary| unsafe { stats.write(summary) }).is_some().into()
}
