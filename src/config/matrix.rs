//! Lists of valid configurations, for the tests. Each is a line of assignments.

use policies::Sched;

use super::choices::{Choice, Manager, Preempt};
use super::design::{DesignSetting, Designs};
use super::parse::Config;

const RELAXED: &str = "STM_SEMANTICS=relaxed";

/// `VARIABLE=value` for each value of a variable, the default first.
fn assignments<T: Choice>() -> Vec<String> {
    T::ENTRIES.iter().map(|entry| format!("{}={}", T::VARIABLE, entry.name)).collect()
}

fn sched_assignments() -> Vec<String> {
    Sched::samples().iter().map(|sched| format!("STM_SCHED={sched}")).collect()
}

/// The same for the design, the manager and preemption.
fn other_assignments(designs: Designs<'_>) -> [Vec<String>; 3] {
    let design = |design: &&DesignSetting| format!("{}={}", DesignSetting::VARIABLE, design.name);
    [designs.iter().map(design).collect(), assignments::<Manager>(), assignments::<Preempt>()]
}

/// Every valid combination of scheduler, design, manager and preemption. Those that may leave the
/// software path, and so depend on the semantics, come again as relaxed.
pub fn combinations(designs: Designs<'_>) -> Vec<String> {
    let mut lines = sched_assignments();
    for values in other_assignments(designs) {
        let extend =
            |line: &String| values.iter().map(|v| format!("{line} {v}")).collect::<Vec<_>>();
        lines = lines.iter().flat_map(extend).collect();
    }
    let variants = |line: String| match Config::from_assignments(designs, &line) {
        Ok(config) if config.has_fast_paths() => vec![line.clone(), format!("{line} {RELAXED}")],
        Ok(_) => vec![line],
        Err(_) => vec![],
    };
    lines.into_iter().flat_map(variants).collect()
}

/// A short list in which every value of every variable occurs.
pub fn samples(designs: Designs<'_>) -> Vec<String> {
    let mut lines = sched_assignments();
    let relaxed = ["auto", "auto:path=solo", "auto:path=turns", "auto:path=shuffle"];
    lines.extend(relaxed.map(|sched| format!("STM_SCHED={sched} {RELAXED}")));
    lines.retain(|line| Config::from_assignments(designs, line).is_ok());
    let all = combinations(designs);
    for values in other_assignments(designs) {
        for value in &values[1..] {
            let has = |line: &str, pair: &str| line.split(' ').any(|item| item == pair);
            let first = all.iter().find(|line| has(line, "STM_SCHED=none") && has(line, value));
            lines.extend(first.cloned());
        }
    }
    lines
}
