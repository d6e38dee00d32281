//! Where a report goes, and what becomes of it when the program does not end tidily.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};
use std::time::Duration;

use ferrostm::report::format::{Process, Profile};

use crate::support::{BUILD, Outcome, Scratch, program};

/// A running `server`, which is killed when this is dropped.
pub struct Server(pub Child);

impl Server {
    pub fn start(here: &Scratch, mode: &str) -> Server {
        let mut command = here.command(program("server"));
        command.arg(mode).env("STM_REPORT", "run.json").stderr(Stdio::piped());
        Server(command.stdout(Stdio::null()).spawn().unwrap())
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.0.kill().and(self.0.wait()).unwrap();
    }
}

/// Waits for a report that meets a condition. Any that is seen on the way must be whole.
pub fn await_report(
    here: &Scratch,
    name: &str,
    is_it: impl Fn(&Profile, &Process) -> bool,
) -> Profile {
    let look = |_| {
        std::thread::sleep(Duration::from_millis(10));
        let profile: Profile =
            serde_json::from_str(&std::fs::read_to_string(here.path(name)).ok()?).unwrap();
        is_it(&profile, profile.process.as_ref()?).then_some(profile)
    };
    (0..6000).find_map(look).unwrap_or_else(|| panic!("no such report in {:?}", here.names()))
}

/// Runs a script in which `$0` is a server that stops at once, and `$1` is stmctl.
fn shell(here: &Scratch, script: &str) -> Outcome {
    here.write("stop", "");
    let mut command = here.command("timeout");
    command.args(["120", "sh", "-ec", script, &program("server")]);
    Outcome::of(command.arg(BUILD.join("bin/stmctl")))
}

#[test]
#[ignore = "needs make test-stmctl"]
fn a_log_behind_a_stream_keeps_what_comes_before_and_after() {
    for (command, text) in [
        ("STM_REPORT=/dev/fd/1 \"$0\"", "ferrostm-report"),
        ("STM_REPORT=link \"$0\"", "ferrostm-report"),
        ("STM_REPORT=log \"$0\"", "ferrostm-report"),
        ("STM_REPORT=r.json \"$0\"; \"$1\" report r.json --html link", "<html"),
        ("\"$1\" compare --runs 2 -o link.csv -- \"$0\"", "version,workload"),
    ] {
        for redirection in [">", ">>"] {
            let here = Scratch::new();
            let links = "ln -s /proc/self/fd/1 link; ln -s link link.csv";
            shell(
                &here,
                &format!("{links}; (echo before; {command}; echo after) {redirection}log"),
            )
            .succeeds();
            let log = here.read("log");
            assert!(log.starts_with("before\n") && log.ends_with("\nafter\n"), "{command}: {log}");
            assert_eq!(log.matches(text).count(), 1, "{command}: {log}");
            assert!(here.path("link").is_symlink());
        }
    }
}

#[test]
#[ignore = "needs make test-stmctl"]
fn a_fifo_gets_one_report_and_a_dangling_link_is_followed() {
    let here = Scratch::new();
    let script = "mkfifo pipe; STM_REPORT=pipe \"$0\" & \"$1\" report pipe; wait";
    shell(&here, script).succeeds().says("100 commits");
    shell(&here, "ln -s target link; export STM_REPORT=link; \"$0\"; \"$0\"").succeeds();
    assert!(here.path("link").is_symlink());
    assert_eq!(here.names(), ["link", "pipe", "stop", "target"]);
    shell(&here, "ln -s loop loop; STM_REPORT=loop \"$0\"").exits(2).says("symbolic links");
}

#[test]
#[ignore = "needs make test-stmctl"]
fn switches_are_not_names() {
    let here = Scratch::new();
    for value in ["0", "off", "No"] {
        shell(&here, &format!("STM_REPORT={value} \"$0\"")).succeeds().omits("commits");
    }
    for value in ["1", "ON", "text"] {
        shell(&here, &format!("STM_REPORT={value} \"$0\"")).succeeds().says("commits 100");
    }
    assert_eq!(here.names(), ["stop"]);
}

#[test]
#[ignore = "needs make test-stmctl"]
fn a_killed_program_leaves_its_own_report() {
    let here = Scratch::new();
    here.write("run.json", crate::files::fixture("report-v1.json"));
    let server = Server::start(&here, "serve");
    let first = await_report(&here, "run.json", |profile, _| profile.commits > 0);
    let process =
        await_report(&here, "run.json", |later, _| later.commits > first.commits).process.unwrap();
    assert_eq!(
        (process.id, &*process.arguments[1], process.has_ended),
        (server.0.id(), "serve", false)
    );
    here.stmctl("report run.json").succeeds().says("is still running").says("/server serve");
    drop(server);
    here.stmctl("report run.json").succeeds().says("had not ended, and is not running");
}

#[test]
#[ignore = "needs make test-stmctl"]
fn a_watcher_follows_a_program_to_its_end() {
    let here = Scratch::new();
    let mut watch = here.stmctl_command("report run.json --watch");
    let mut watcher = Server(watch.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap());
    let _server = Server::start(&here, "serve");
    let mut lines = BufReader::new(watcher.0.stdout.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.any(|line| line.contains("commits/s now")));
    here.write("stop", "");
    let last = lines.filter(|line| line.contains(" commits, ")).last().unwrap();
    assert!(watcher.0.wait().unwrap().success());
    assert!(
        last.replace(',', "").starts_with(&format!("{} commits", here.json("run.json")["commits"]))
    );
}

#[test]
#[ignore = "needs make test-stmctl"]
fn no_kill_leaves_half_a_file() {
    let (here, mut random) = (Scratch::new(), fastrand::Rng::with_seed(9));
    let first = Server::start(&here, "restless");
    await_report(&here, "run.json", |_, _| true);
    drop(first);
    for _ in 0..200 {
        let server = Server::start(&here, "restless");
        std::thread::sleep(Duration::from_micros(random.u64(..20_000)));
        drop(server);
        here.stmctl("report run.json").succeeds();
    }
}

#[test]
#[ignore = "needs make test-stmctl"]
fn a_daemon_takes_the_name_and_keeps_its_parents_report() {
    let here = Scratch::new();
    let mut parent = Server::start(&here, "daemon");
    assert!(parent.0.wait().unwrap().success());
    let daemon =
        await_report(&here, "run.json", |_, process| process.forked_from == Some(parent.0.id()));
    here.write("stop", "");
    let kept = format!("run.{}.json", parent.0.id());
    assert!(daemon.commits > 1 && daemon.notes[0].ends_with(&kept), "{daemon:?}");
    assert_eq!(here.json(&kept)["commits"], 1);
    await_report(&here, "run.json", |_, process| process.has_ended);
}

#[test]
#[ignore = "needs make test-stmctl"]
fn a_second_process_makes_way_and_says_so() {
    let here = Scratch::new();
    let first = Server::start(&here, "serve");
    await_report(&here, "run.json", |_, _| true);
    let mut second = Server::start(&here, "serve");
    let name = format!("run.{}.json", second.0.id());
    await_report(&here, &name, |_, _| true);
    here.write("stop", "");
    let said = std::io::read_to_string(second.0.stderr.take().unwrap()).unwrap();
    assert!(said.contains(&name), "{said}");
    await_report(&here, "run.json", |_, process| process.has_ended && process.id == first.0.id());
}

#[test]
#[ignore = "needs make test-stmctl"]
fn the_refreshing_thread_takes_no_signal_and_outlives_nobody() {
    for mode in ["signal", "leave"] {
        let here = Scratch::new();
        shell(&here, &format!("STM_REPORT=run.json \"$0\" {mode}")).succeeds().says("served");
        assert_eq!(here.json("run.json")["process"]["has_ended"], true);
    }
}
