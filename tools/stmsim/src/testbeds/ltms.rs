//! The machine of Costa's LTMS dissertation, and its runs of TinySTM with no scheduler.

use policies::{LOCAL_DISTANCE, Layout};

use super::Testbed;

/// The thread counts of every series.
pub const THREADS: [usize; 10] = [1, 2, 4, 8, 16, 32, 64, 128, 256, 512];

/// One program under TinySTM, at each of [`THREADS`].
pub struct Baseline {
    /// Its name in STAMP.
    pub program: &'static str,
    /// The time of a run.
    pub seconds: [f64; 10],
    /// The aborts in a run.
    pub aborts: [f64; 10],
}

/// From the plots of chapter 5. It leaves out bayes, whose times vary too much.
pub const BASELINES: [Baseline; 5] = [
    Baseline {
        program: "intruder",
        seconds: [22.49, 47.47, 36.62, 39.9, 40.47, 40.54, 42.59, 47.43, 122.18, 356.05],
        aborts: [0.0, 3.80e7, 1.66e8, 5.29e8, 9.25e8, 1.18e9, 1.83e9, 2.76e9, 1.39e11, 4.31e11],
    },
    Baseline {
        program: "kmeans",
        seconds: [13.32, 18.64, 15.33, 14.72, 12.06, 18.24, 20.2, 32.16, 40.54, 81.86],
        aborts: [0.0, 4.80e6, 1.81e7, 3.32e7, 9.31e7, 1.71e8, 3.60e8, 8.08e8, 2.66e10, 1.46e11],
    },
    Baseline {
        program: "labyrinth",
        seconds: [543.12, 307.12, 177.18, 86.06, 50.63, 35.89, 26.45, 25.83, 41.98, 57.32],
        aborts: [0.0, 12.2, 53.2, 127.2, 258.0, 490.2, 847.0, 1413.4, 1959.6, 3727.2],
    },
    Baseline {
        program: "vacation",
        seconds: [122.19, 184.47, 103.92, 56.8, 31.99, 19.69, 21.68, 23.22, 45.58, 124.45],
        aborts: [0.0, 6.99e4, 1.23e5, 4.22e5, 8.59e5, 5.48e6, 1.02e8, 3.25e8, 5.98e9, 2.53e10],
    },
    Baseline {
        program: "yada",
        seconds: [9.95, 19.42, 15.05, 12.75, 8.85, 15.25, 18.85, 51.34, 89.66, 189.43],
        aborts: [0.0, 5.38e7, 1.36e8, 2.81e8, 4.56e8, 1.21e9, 4.30e9, 2.74e10, 2.30e11, 1.57e11],
    },
];

/// The dissertation names 96 cores of Xeon E5-4650 with two hardware threads each. Pasqualin's thesis
/// describes such a machine: 8 nodes at distances of 50 to 65. We put the nodes in pairs at 50.
pub fn testbed() -> Testbed {
    const CORES: usize = 96;
    let nodes = (0..2 * CORES).map(|thread| thread % CORES / 12).collect();
    let distance = |from: usize, to: usize| match from ^ to {
        0 => LOCAL_DISTANCE,
        1 => 50,
        _ => 65,
    };
    let topology = Layout::new(nodes, 8, distance).with_hardware_threads(|thread| thread % CORES);
    Testbed { topology, is_pinned: false }
}
