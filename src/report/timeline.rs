//! The state of the run over time, in bounded memory.

use super::format::Moment;
use crate::sys::sync::{AtomicU64, Monitor, Ordering};
use crate::sys::time::{self, MICROSECOND};

/// When there are this many moments, every other one is dropped and the step doubles.
const MAX_MOMENTS: usize = 256;

const FIRST_STEP: u64 = 250 * MICROSECOND;

static TIMELINE: Monitor<Timeline> = Monitor::new(Timeline::new());
/// When it next wants a moment.
static NEXT_MOMENT: AtomicU64 = AtomicU64::new(0);

/// Extends the timeline if that is due.
pub fn tick(time: u64, moment: fn() -> Moment) {
    if time >= NEXT_MOMENT.load(Ordering::Relaxed)
        && let Some(mut timeline) = TIMELINE.try_lock()
    {
        NEXT_MOMENT.store(timeline.push(with_cpu_time(moment())), Ordering::Relaxed);
    }
}

/// The time of the first moment, and the moments so far and one more, with times that count from it.
pub fn ending_with(last: fn() -> Moment) -> (u64, Vec<Moment>) {
    let timeline = TIMELINE.lock_patiently();
    let mut moments = timeline.map_or(Vec::new(), |timeline| timeline.moments.clone());
    moments.push(with_cpu_time(last()));
    let (start, cpu_at_start) = (moments[0].at_ns, moments[0].cpu_ns);
    for moment in &mut moments {
        moment.at_ns -= start;
        moment.cpu_ns = moment.cpu_ns.zip(cpu_at_start).map(|(now, then)| now.saturating_sub(then));
    }
    (start, moments)
}

fn with_cpu_time(moment: Moment) -> Moment {
    Moment { cpu_ns: time::cpu_time_of_process(), ..moment }
}

/// # Safety
/// The caller is the only thread.
pub unsafe fn reset_after_fork() {
    // SAFETY: by the caller.
    unsafe { TIMELINE.reset(Timeline::new()) };
    NEXT_MOMENT.store(0, Ordering::Relaxed);
}

struct Timeline {
    moments: Vec<Moment>,
    step: u64,
}

impl Timeline {
    const fn new() -> Timeline {
        Timeline { moments: Vec::new(), step: FIRST_STEP }
    }

    /// Adds a moment, and returns the time at which the next is due.
    fn push(&mut self, moment: Moment) -> u64 {
        if self.moments.len() == MAX_MOMENTS {
            self.moments = self.moments.drain(..).step_by(2).collect();
            self.step *= 2;
        }
        let due = moment.at_ns + self.step;
        self.moments.push(moment);
        due
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_year_fits_and_stays_evenly_covered() {
        let (mut timeline, mut at_ns) = (Timeline::new(), 0);
        while at_ns < 365 * 86_400 * crate::sys::time::SECOND {
            at_ns = timeline.push(Moment { at_ns, ..Moment::default() });
        }
        assert!((MAX_MOMENTS / 2..=MAX_MOMENTS).contains(&timeline.moments.len()));
        assert_eq!(timeline.moments[0].at_ns, 0);
        assert!(
            timeline.moments.windows(2).all(|two| two[1].at_ns - two[0].at_ns == timeline.step)
        );
    }
}
