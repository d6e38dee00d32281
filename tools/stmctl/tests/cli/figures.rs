//! `stmctl report --figure` and `--summary`.

use crate::support::{Outcome, Scratch};

const SIM: &str = "sim --cores 8 --runs 3 --transactions 1000 --no-range --sched none,mcats";

/// Simulated results, and a copy that claims to be real.
fn with_results(arguments: &str) -> Scratch {
    let here = Scratch::new();
    here.stmctl(&format!("{SIM} {arguments} -o sim.json")).succeeds();
    here.write(
        "real.json",
        here.read("sim.json").replace("\"simulated\": true", "\"simulated\": false"),
    );
    here
}

#[test]
#[ignore = "needs make test-stmctl"]
fn a_figure_has_a_legend_and_titled_axes_in_either_format_and_repeats() {
    for (arguments, axis) in [("--threads 2,8", "Threads"), ("--workload yada,ssca2", "Workload")] {
        let here = with_results(arguments);
        for name in ["a", "b"] {
            here.stmctl(&format!(
                "report real.json sim.json --figure {name}.svg --figure {name}.PDF"
            ))
            .succeeds();
        }
        for extension in ["svg", "PDF"] {
            let names = ["a", "b"].map(|name| format!("{name}.{extension}"));
            Outcome::of(here.command("cmp").args(names)).succeeds();
        }
        let printed = Outcome::of(here.command("pdftotext").args(["a.PDF", "-"])).omits("Error");
        for text in ["mcats (measured)", "mcats (simulated)", "Speed-up over none", axis] {
            assert!(here.read("a.svg").contains(&format!(">{text}")), "{text}");
            assert!(printed.text.contains(text), "{text} is not in {}", printed.text);
        }
        Outcome::of(here.command("pdffonts").arg("a.PDF")).says("Identity-H yes yes yes");
    }
}

#[test]
#[ignore = "needs make test-stmctl"]
fn files_share_a_series_unless_they_have_the_same_point() {
    let here = with_results("--threads 2");
    here.stmctl(&format!("{SIM} --threads 4 -o more.json")).succeeds();
    here.copy("sim.json", "again.json");
    let legend = |files: &str| {
        here.stmctl(&format!("report {files} --figure a.svg")).succeeds();
        let svg = here.read("a.svg");
        Vec::from_iter(svg.split(['<', '>']).filter(|text| text.starts_with("mcats"))).join("; ")
    };
    assert_eq!(legend("real.json"), "mcats");
    assert_eq!(legend("sim.json more.json"), "mcats (simulated)");
    assert_eq!(
        legend("sim.json again.json"),
        "mcats (sim.json, simulated); mcats (again.json, simulated)"
    );
}

#[test]
#[ignore = "needs make test-stmctl"]
fn the_summary_has_the_speed_ups_and_intervals_that_the_table_prints() {
    let here = with_results("--workload yada,intruder");
    here.stmctl("report sim.json --summary table.csv").succeeds();
    let mut table = here.stmctl("report sim.json");
    let mut reader = csv::Reader::from_path(here.path("table.csv")).unwrap();
    let rows: Vec<std::collections::HashMap<String, String>> =
        reader.deserialize().map(Result::unwrap).collect();
    let rows = Vec::from_iter(rows.iter().filter(|row| row["configuration"] == "mcats"));
    assert_eq!(
        Vec::from_iter(rows.iter().map(|row| &row["workload"])),
        ["yada", "intruder", "geometric mean"]
    );
    for row in rows {
        let [ratio, high] =
            ["speed_up", "speed_up_high"].map(|key| row[key].parse::<f64>().unwrap());
        let percent = 100.0 * (high / ratio - 1.0);
        table = table.says(&format!("{ratio:.2}x ±{percent:.*}%", usize::from(percent < 9.95)));
    }
}

#[test]
#[ignore = "needs make test-stmctl"]
fn a_csv_file_whose_lines_end_in_carriage_returns_gives_the_same_figure() {
    let here = with_results("-o sim.csv");
    here.write("saved.csv", here.read("sim.csv").replace('\n', "\r"));
    here.stmctl("report sim.json --figure a.svg").succeeds();
    here.stmctl("report saved.csv --figure b.svg").succeeds();
    assert_eq!(here.read("a.svg"), here.read("b.svg"));
}

#[test]
#[ignore = "needs make test-stmctl"]
fn no_name_lies_about_its_content_and_a_refusal_writes_nothing() {
    let here = with_results("");
    here.write("failed.json", here.read("sim.json").replace("\"ok\"", "\"failed\""));
    here.copy(format!("{}/fixtures/report-v1.json", crate::support::TESTS), "profile.json");
    let before = here.names();
    for (arguments, message) in [
        ("sim.json --figure a.svg --figure a.png", "must end in .svg or .pdf"),
        ("sim.json --figure a.svg --summary a.json", "must end in .csv"),
        ("sim.json --html a.svg", "must end in .html"),
        ("profile.json --trace a.pdf", "must end in .json"),
        ("sim.json profile.json --figure a.svg", "profile.json: not the results"),
        ("failed.json --figure a.svg", "no run has a figure"),
        ("sim.json real.json", "take several files"),
    ] {
        here.stmctl(&format!("report {arguments}")).exits(2).says(message);
    }
    assert_eq!(here.names(), before);
}
