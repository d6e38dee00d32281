//! The commands that the manual gives a newcomer, run as they stand.

use crate::support::{BUILD, Outcome, Scratch, TESTS};

/// The contents of a page's code blocks in one language.
fn blocks(page: &str, language: &str) -> Vec<String> {
    let text = std::fs::read_to_string(format!("{TESTS}/../../../{page}")).unwrap();
    let inside = text.split("```").skip(1).step_by(2);
    inside
        .filter_map(|block| Some(block.strip_prefix(language)?.strip_prefix('\n')?.to_owned()))
        .collect()
}

/// Runs a script in what looks like the top of a built checkout.
fn follow(here: &Scratch, script: &str) -> Outcome {
    std::os::unix::fs::symlink(&*BUILD, here.path("build")).unwrap();
    std::os::unix::fs::symlink(format!("{TESTS}/../../../examples"), here.path("examples"))
        .unwrap();
    Outcome::of(here.command("timeout").args(["600", "sh", "-ec", script])).succeeds()
}

#[test]
#[ignore = "needs make test-stmctl"]
fn the_readmes_program_runs() {
    let here = Scratch::new();
    here.write("hello.c", &blocks("README.md", "c")[0]);
    let command = blocks("README.md", "sh").into_iter().find(|block| block.contains("hello.c"));
    follow(&here, &command.unwrap()).says("0 1000000").says("commits 1000000");
}

#[test]
#[ignore = "needs make test-stmctl"]
fn the_tutorial_finds_its_fault_and_mends_it() {
    let here = Scratch::new();
    let output = follow(&here, &blocks("docs/tutorial.md", "sh").concat());
    assert_eq!(output.text.matches("2000000 items").count(), 2, "{}", output.text);
    output.says("Atomic blocks, before and after").says("Speed-ups are over before");
    here.stmctl("report before.json")
        .succeeds()
        .says("Hot variable")
        .says("table.total (histogram.c:");
    here.stmctl("report after.json").succeeds().omits("table.total");
}

#[test]
#[ignore = "needs make test-stmctl"]
fn the_tutorial_of_plug_ins_leads_from_one_file_to_a_figure() {
    let here = Scratch::new();
    here.write("mine.c", &blocks("docs/plug-ins.md", "c")[0]);
    here.write(
        "ferrostm.pc",
        "Name: ferrostm\nDescription:\nVersion: 0\nCflags: -Ibuild/include\n",
    );
    let installed = "export PKG_CONFIG_PATH=. PATH=$PWD/build/bin:$PATH\n";
    let output =
        follow(&here, &(installed.to_owned() + &blocks("docs/plug-ins.md", "sh").concat()));
    output.says("patience=2").says("SIMULATED").says("Measured").omits("is ignored");
    let figure = Outcome::of(here.command("pdftotext").args(["both.pdf", "-"]));
    figure.says("./mine.so (simulated)").says("./mine.so (measured)");
}

#[test]
#[ignore = "needs make test-stmctl"]
fn the_shell_completes_options() {
    let script = "source <(build/bin/stmctl completions bash)
        COMP_WORDS=(stmctl report --wa) COMP_CWORD=2; _stmctl stmctl --wa report; echo $COMPREPLY";
    let here = Scratch::new();
    here.write("script", script);
    follow(&here, "bash script").says("--watch");
}
