//! How far off a prediction may be, when the machine is much larger than the one recorded.
//!
//! A few cores show how often two transactions meet, but not how that grows. So the run is repeated
//! on a kinder and a harsher reading of the same recording.

use crate::Setup;
use crate::workload::Workload;

/// From this many times the recorded cores, a prediction has a range.
pub const FAR: usize = 4;

/// By how much the readings change the sharing, the time that hot words are held, and a miss.
const DOUBT: f64 = 2.0;

/// The least and the most nanoseconds for a commit, given the prediction itself. There is no range
/// near the recorded cores, nor for a workload that was not recorded.
pub fn range(setup: &Setup, workload: &Workload, predicted: f64) -> Option<[f64; 2]> {
    let cores = setup.threads.min(setup.topology.cores());
    workload.recorded_cores.filter(|recorded| cores >= FAR * recorded)?;
    let [kind, harsh] = [1.0 / DOUBT, DOUBT]
        .map(|factor| setup.simulate(&reading(workload, factor)).ns_per_commit());
    Some([predicted.min(kind).min(harsh), predicted.max(kind).max(harsh)])
}

fn reading(workload: &Workload, harshness: f64) -> Workload {
    let mut reading = workload.clone();
    reading.words = ((workload.words as f64 / harshness) as usize).max(1);
    reading.miss_ns *= harshness;
    for hot in reading.blocks.iter_mut().flat_map(|block| &mut block.hot) {
        hot.at = hot.at.map(|at| 1.0 - ((1.0 - at) * harshness).min(1.0));
    }
    if let Some(phase) = &mut reading.phase {
        // Few cores hardly tell a small serial part from none.
        let least = if harshness > 1.0 { 0.05 } else { 0.0 };
        let whole = phase.serial_ns + phase.parallel_ns;
        phase.serial_ns = (phase.serial_ns * harshness).clamp(least * whole, whole);
        phase.parallel_ns = whole - phase.serial_ns;
    }
    reading
}
