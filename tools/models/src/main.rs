//! Explores each model with loom, then breaks its protocol to show that the model notices.
//!
//! `models [TEXT]` runs those whose names contain the text. Each exploration is a process of its
//! own, since the library reads `STM_BUG` once and a failure ends the process.

macro_rules! require {
    ($condition:expr, $what:literal) => {
        assert!($condition, concat!("violation: ", $what))
    };
}

mod block;
mod compiled;
mod scenarios;
mod thread;

use std::process::{Command, ExitCode};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use ferrostm::sys::checking::Bug;
use ferrostm::sys::model;
use scenarios::{MODELS, Model};

/// The most preemptions in an execution, unless `LOOM_MAX_PREEMPTIONS` is set.
const PREEMPTIONS: usize = 2;

/// The exit status of an exploration that has found the protocol at fault.
const VIOLATION: i32 = 3;

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let text = arguments.last().map_or("", String::as_str);
    let models: Vec<&Model> = MODELS.iter().filter(|model| model.name.contains(text)).collect();
    let result = match (arguments.first().map(String::as_str), &*models) {
        (_, []) => Err(format!("no model's name contains {text:?}")),
        (Some("--explore"), [model]) => explore(model),
        _ => check_all(&models),
    };
    result
        .map_err(|problem| eprintln!("{problem}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

fn check_all(models: &[&Model]) -> Result<(), String> {
    std::thread::scope(|scope| {
        let checks: Vec<_> = models.iter().map(|model| scope.spawn(|| check(model))).collect();
        let mut reports = checks.into_iter().map(|check| check.join().expect("a check panicked"));
        reports.try_for_each(|report| report.map(|report| println!("{report}")))
    })
}

fn check(model: &Model) -> Result<String, String> {
    let name = model.name;
    let mut report = match explore_in_child(model, None)? {
        (Some(0), text) => format!("{name}: {text}"),
        (status, text) => return Err(format!("{name} failed with status {status:?}: {text}")),
    };
    for &bug in model.broken_by {
        let (status, text) = explore_in_child(model, Some(bug))?;
        if status != Some(VIOLATION) {
            return Err(format!("{name} did not catch {bug:?}: {text}"));
        }
        report += &format!("\n  with {bug:?}: {}", text.lines().next().unwrap_or(""));
    }
    Ok(report)
}

fn explore_in_child(model: &Model, bug: Option<Bug>) -> Result<(Option<i32>, String), String> {
    let run = |program| {
        Command::new(program)
            .args(["--explore", model.name])
            .env_clear()
            .envs(
                std::env::vars_os()
                    .filter(|(name, _)| !name.as_encoded_bytes().starts_with(b"STM_")),
            )
            .env("STM_SCHED", "none")
            .env("STM_SEMANTICS", if model.is_relaxed { "relaxed" } else { "exact" })
            .env("STM_BUG", bug.map(|bug| format!("{bug:?}")).unwrap_or_default())
            .output()
    };
    let output = std::env::current_exe().and_then(run);
    let output = output.map_err(|error| format!("cannot start an exploration: {error}"))?;
    let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).trim().to_owned();
    Ok((output.status.code(), text))
}

fn explore(model: &Model) -> ! {
    static EXECUTIONS: AtomicUsize = AtomicUsize::new(0);
    static TELLING: AtomicUsize = AtomicUsize::new(0);
    std::panic::set_hook(Box::new(report_panic));
    ferrostm::runtime::lifecycle::init();
    let mut builder = loom::model::Builder::new();
    let preemptions = *builder.preemption_bound.get_or_insert(PREEMPTIONS);
    builder.max_branches = 20_000;
    let run = model.run;
    builder.check(move || {
        TELLING.fetch_add(model::execution(run).into(), Relaxed);
        EXECUTIONS.fetch_add(1, Relaxed);
        thread::free_descriptors();
    });
    assert!(TELLING.load(Relaxed) != 0, "no execution met the case that the model is about");
    let executions = EXECUTIONS.load(Relaxed);
    println!("holds in {executions} executions, with up to {preemptions} preemptions");
    // SAFETY: skips the library's exit handler, which would run after the model's thread-locals end.
    unsafe { libc::_exit(0) }
}

/// Tells a fault of the protocol from one of the model, such as a limit of loom's.
fn report_panic(panic: &std::panic::PanicHookInfo<'_>) {
    let payload = panic.payload();
    let message = payload.downcast_ref::<String>().map(String::as_str);
    let message = message.or(payload.downcast_ref::<&str>().copied()).unwrap_or("").trim();
    let kinds = ["violation", "deadlock", "Causality violation", "a running attempt lost"];
    let is_violation = kinds.iter().any(|kind| message.starts_with(kind));
    eprintln!("{message}");
    panic.location().inspect(|location| eprintln!("  at {location}"));
    // SAFETY: skips the exit handlers, since the library is in the middle of an execution.
    unsafe { libc::_exit(if is_violation { VIOLATION } else { 1 }) }
}
