//! `stmctl reproduce`. The rules for verdicts are tested beside them.

use serde_json::Value;

use crate::support::{Scratch, TESTS};

fn list(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().unwrap().iter()
}

fn points(paper: &Value) -> impl Iterator<Item = &Value> {
    list(&paper["figures"]).flat_map(|f| list(&f["series"])).flat_map(|s| list(&s["points"]))
}

#[test]
#[ignore = "needs make test-stmctl"]
fn every_paper_gets_figures_and_verdicts_and_each_point_says_how_it_was_made() {
    let here = Scratch::new();
    let line = "reproduce --quick --simulate-from 2 --sched sca --html a.html -o a.json -o a.csv";
    let run = here.stmctl(line).succeeds().says("pstm, paper 5 of 5");
    let study = here.json("a.json");
    assert_eq!(list(&study["papers"]).count(), 5);
    for paper in list(&study["papers"]) {
        assert!(list(&paper["claims"]).count() >= 4 && points(paper).count() > 10, "{paper}");
        for point in points(paper).filter(|point| point["source"] != "paper") {
            assert!(point["source"] == "simulated" || point["x"] == 1.0, "{point}");
        }
        for figure in list(&paper["figures"]) {
            assert!(figure["x_axis"] != "" && figure["y_axis"] != "", "{figure}");
        }
        for claim in list(&paper["claims"]) {
            assert!(list(&claim["sources"]).all(|source| source == "simulated"), "{claim}");
        }
        let is_judged = |claim: &Value| claim["verdict"] != "untested";
        assert!(list(&paper["claims"]).any(is_judged), "{paper}");
    }
    assert!([",sca,16.0,", ",real,", ",paper,"].iter().all(|s| here.read("a.csv").contains(s)));

    run.says(
        &here
            .stmctl("report a.json")
            .succeeds()
            .text
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" "),
    );
    here.stmctl("report a.csv --html b.html").succeeds();
    let charts = |file| here.read(file).matches("<svg").count();
    assert!(charts("a.html") > 30 && charts("a.html") == charts("b.html"));
}

#[test]
#[ignore = "needs make test-stmctl"]
fn verdicts_depend_on_the_seeds_and_not_on_real_runs() {
    let here = Scratch::new();
    let claims = |arguments: &str| {
        here.stmctl(&format!("reproduce pulsating --quick -o a.json {arguments}")).succeeds();
        here.json("a.json")["papers"][0]["claims"].clone()
    };
    let simulated = claims("--simulate-from 1");
    assert_eq!(claims(""), simulated);
    assert_ne!(claims("--simulate-from 1 --seed 10"), simulated);
}

#[test]
#[ignore = "needs make test-stmctl"]
fn version_1_opens_and_its_real_points_are_not_joined_to_simulated_ones() {
    let here = Scratch::new();
    for (name, words) in [("papers-v1.json", "do not abort"), ("papers-v1.csv", "1 figures")] {
        here.copy(format!("{TESTS}/fixtures/{name}"), name);
        here.stmctl(&format!("report {name}")).succeeds().says(words);
        here.stmctl(&format!("report {name} --html a.html")).succeeds();
        // Two series, each with a real part and a simulated one.
        assert_eq!(here.read("a.html").matches("stroke-width=\"2\" points=").count(), 4, "{name}");
    }
}

#[test]
#[ignore = "needs make test-stmctl"]
fn names_from_a_saved_file_stay_text() {
    let here = Scratch::new();
    let header = "version,paper,group,figure,shape,x_axis,series,x,y,source";
    here.write("a.csv", format!("{header}\n1,<x>,<x>,<x>,log_lines,<x>,<x>,2,0,real\n"));
    here.stmctl("report a.csv --html a.html").succeeds();
    assert!(here.read("a.html").contains("&lt;x&gt;") && !here.read("a.html").contains("<x>"));
}

#[test]
#[ignore = "needs make test-stmctl"]
fn bad_input_is_named_before_anything_runs() {
    let here = Scratch::new();
    for (arguments, words) in [
        ("tinystm", "mcats, ltms, realtime, pulsating, pstm, all"),
        ("-o papers.txt", "must end in .json or .csv"),
        ("--html absent/papers.html", "cannot write"),
        ("--html a.json", "must end in .html"),
        ("--sched auto:path=solo", "--sched"),
    ] {
        here.stmctl(&format!("reproduce {arguments}")).exits(2).says(words).omits("paper 1 of");
    }
}
