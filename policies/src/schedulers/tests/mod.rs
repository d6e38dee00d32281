//! Each scheduler's defining decision, as a scene that it passes and every other one fails.
//!
//! A scene sees only what a host sees: decisions and skip counts, never a name or a report.

mod conflicts;
mod groups;
mod limits;
mod placement;
mod stage;

use crate::SCHEDULERS;

/// Plays a scene with a value of `STM_SCHED`. An error says what the scheduler did instead.
type Scene = fn(&str) -> Result<(), String>;

const SCENES: &[(&str, Scene)] = &[
    ("ltms:migrate=threshold", placement::deals_in_turn_as_in_figure_8),
    ("ltms:migrate=threshold,place=chunks", placement::deals_in_chunks_as_in_figure_9),
    ("ltms", groups::gathers_groups_settles_and_follows_a_new_deal),
    ("ltms:migrate=threshold", placement::joins_its_closest_sharer_at_four_aborts_to_five_commits),
    ("ltms:migrate=latency", placement::moves_only_towards_the_shared_page),
    ("stmap", placement::pins_sharers_to_one_node_unless_data_is_spread_out),
    ("ats", conflicts::queues_while_intensity_outlasts_a_commit),
    ("sca", conflicts::queues_after_three_conflicts_and_forgets_at_a_commit),
    ("shrink", conflicts::queues_only_when_a_predicted_address_is_being_written),
    ("car", conflicts::joins_the_winners_queue_for_one_transaction),
    ("car", conflicts::starts_behind_the_thread_that_it_keeps_losing_to),
    ("car:mode=permanent", conflicts::takes_dependants_along),
    ("relstm", conflicts::waits_for_the_opponents_opponents),
    ("luts", conflicts::queues_a_short_block_and_lets_another_in),
    ("luts", conflicts::keeps_a_long_block_clear_of_the_one_it_loses_to),
    ("provit", conflicts::delays_a_writer_that_would_hurt_a_long_loser),
    ("provit", conflicts::narrows_a_short_block_as_its_waste_grows),
    ("probe", limits::steps_by_one_down_to_the_peak),
    ("f2c2", limits::doubles_and_then_steps_by_one),
    ("mcats", limits::jumps_to_the_chains_optimum),
    ("csr", limits::jumps_to_the_formulas_optimum_and_stays),
    ("sac", limits::sweeps_and_then_learns_a_cliff),
    ("aml", limits::starts_from_the_formula_and_then_learns_a_cliff),
];

fn name_of(setting: &str) -> &str {
    setting.split(':').next().unwrap()
}

#[test]
fn each_scheduler_makes_its_defining_decisions() {
    let failures: Vec<_> = SCENES
        .iter()
        .filter_map(|(setting, scene)| Some(format!("{setting}: {}", scene(setting).err()?)))
        .collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn no_other_scheduler_makes_them() {
    for (index, (setting, scene)) in SCENES.iter().enumerate() {
        for other in SCHEDULERS.iter().filter(|other| other.name != name_of(setting)) {
            assert!(scene(other.name).is_err(), "{} passes scene {index} of {setting}", other.name);
        }
    }
}

#[test]
fn an_option_changes_the_decision() {
    for (setting, scene) in SCENES.iter().filter(|(setting, _)| setting.contains(':')) {
        assert!(scene(name_of(setting)).is_err(), "{setting} acts as its default does");
    }
}

#[test]
fn every_published_scheduler_has_a_scene() {
    for spec in SCHEDULERS.iter().filter(|spec| !["auto", "none"].contains(&spec.name)) {
        assert!(SCENES.iter().any(|(setting, _)| *setting == spec.name), "{}", spec.name);
    }
}

#[test]
fn every_scheduler_that_had_no_reason_to_act_says_so() {
    for spec in SCHEDULERS.iter().filter(|spec| spec.name != "none") {
        let mut stage = stage::Stage::flat(spec.name, 2, 2);
        stage.win(0, &stage::Script::writing(0x100));
        let inaction = stage.scheduler.log().inaction.expect(spec.name);
        assert!(inaction.reached <= inaction.needed, "{}: {inaction:?}", spec.name);
    }
}

fn expect<T: PartialEq + core::fmt::Debug>(what: &str, got: T, wanted: T) -> Result<(), String> {
    if got == wanted { Ok(()) } else { Err(format!("{what}: {got:?}, not {wanted:?}")) }
}
