//! Describes a workload by its set sizes, conflict affinities and times.

use crate::Attempt;
use crate::prelude::*;
use crate::schedulers::parts::{Lap, Mean, hash, spread};

/// The addresses taken from each set of a timed transaction.
const ADDRESSES: usize = 16;

const BUCKET_BITS: u32 = 13;

/// Means over a window of transactions.
#[derive(Clone, Copy, Debug, Default)]
pub struct Workload {
    pub reads: f64,
    pub writes: f64,
    /// The probability that a read of one transaction and a write of another have one address.
    pub read_write_affinity: f64,
    /// The same for two writes.
    pub write_write_affinity: f64,
    /// The nanoseconds in a committed attempt, and between two transactions.
    pub useful: f64,
    pub outside: f64,
}

/// Some addresses of a set, hashed into buckets.
#[derive(Clone, Copy)]
struct Sketch {
    size: usize,
    buckets: [u16; ADDRESSES],
    taken: usize,
}

impl Sketch {
    fn of(addresses: &[usize]) -> Sketch {
        let mut sketch = Sketch { size: addresses.len(), buckets: [0; ADDRESSES], taken: 0 };
        for address in spread(addresses, ADDRESSES) {
            sketch.buckets[sketch.taken] = (hash(address) >> (64 - BUCKET_BITS)) as u16;
            sketch.taken += 1;
        }
        sketch
    }

    fn buckets(&self) -> impl Iterator<Item = usize> {
        self.buckets[..self.taken].iter().map(|bucket| usize::from(*bucket))
    }
}

/// One timed transaction.
pub struct Footprint {
    lap: Lap,
    reads: Sketch,
    writes: Sketch,
}

impl Footprint {
    pub fn new(lap: Lap, attempt: &Attempt<'_>) -> Footprint {
        Footprint { lap, reads: Sketch::of(attempt.reads), writes: Sketch::of(attempt.writes) }
    }
}

#[derive(Default)]
struct Sums {
    reads: Mean,
    writes: Mean,
    useful: Mean,
    wasted: Mean,
    outside: Mean,
    /// Equal addresses, among the pairs compared.
    read_write: Mean,
    write_write: Mean,
    written: f64,
}

/// Gathers a window's footprints.
pub struct Survey {
    sums: Sums,
    /// How often each bucket was written in this window.
    writes: Vec<u16>,
    previous: Option<Workload>,
}

impl Default for Survey {
    fn default() -> Survey {
        Survey { sums: Sums::default(), writes: vec![0; 1 << BUCKET_BITS], previous: None }
    }
}

impl Survey {
    pub fn samples(&self) -> f64 {
        self.sums.useful.count
    }

    pub fn add(&mut self, sample: &Footprint) {
        let sums = &mut self.sums;
        sums.reads.add(sample.reads.size as f64);
        sums.writes.add(sample.writes.size as f64);
        sums.useful.add(sample.lap.useful as f64);
        sums.wasted.add(sample.lap.wasted as f64);
        sums.outside.add(sample.lap.outside as f64);
        // Only earlier transactions count: one does not conflict with its own writes.
        for (pairs, sketch) in
            [(&mut sums.read_write, sample.reads), (&mut sums.write_write, sample.writes)]
        {
            pairs.sum += sketch.buckets().map(|bucket| f64::from(self.writes[bucket])).sum::<f64>();
            pairs.count += sketch.taken as f64 * sums.written;
        }
        for bucket in sample.writes.buckets() {
            self.writes[bucket] = self.writes[bucket].saturating_add(1);
            sums.written += 1.0;
        }
    }

    /// Ends the window. Returns the workload, and the time wasted for each unit of useful time.
    pub fn finish(&mut self) -> (Workload, f64) {
        let sums = core::mem::take(&mut self.sums);
        self.writes.fill(0);
        let mut workload = Workload {
            reads: sums.reads.value(),
            writes: sums.writes.value(),
            read_write_affinity: sums.read_write.value(),
            write_write_affinity: sums.write_write.value(),
            useful: sums.useful.value().max(1.0),
            outside: sums.outside.value(),
        };
        // The solo path keeps no read set, so the last one seen stands in.
        if let Some(previous) = self.previous.filter(|_| workload.reads == 0.0) {
            workload.reads = previous.reads;
            workload.read_write_affinity = previous.read_write_affinity;
        }
        self.previous = Some(workload);
        (workload, sums.wasted.value() / workload.useful)
    }
}
