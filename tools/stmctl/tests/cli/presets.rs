//! STAMP's configurations by name.

use crate::support::{BUILD, Scratch, TESTS};

#[test]
#[ignore = "needs make test-stmctl"]
fn the_smallest_size_runs_for_real_and_simulated_with_the_same_arguments() {
    let here = Scratch::new();
    here.stmctl("compare --workload all --threads 2 --runs 1 -o real.json").succeeds();
    here.stmctl("sim --workload all --cores 2 --sched none --transactions 500 -o sim.json")
        .succeeds();
    let commands = |file| {
        let runs = here.json(file)["runs"].as_array().unwrap().clone();
        Vec::from_iter(runs.iter().map(|run| format!("{} {}", run["workload"], run["command"])))
    };
    assert_eq!(commands("real.json").len(), 10);
    assert_eq!(commands("real.json"), commands("sim.json"));
    here.stmctl("list").says("kmeans-low++ kmeans -m40 -n40 -t0.00001 -g65536 -d32 -p{threads}");
    here.stmctl("compare --workload kmeans").exits(2).says("kmeans-high, kmeans-low");
}

#[test]
#[ignore = "needs make test-stmctl"]
fn a_tree_like_the_originals_gives_the_programs_and_their_inputs() {
    let here = Scratch::new();
    here.copy(BUILD.join("bin/labyrinth"), "stamp/labyrinth/labyrinth");
    let compare = "compare --workload labyrinth --programs stamp --threads 2 --runs 1 -o runs.json";
    here.stmctl(compare).succeeds().says("name one with --inputs");

    let maze = format!("{TESTS}/../../../stamp-c/tests/samples/maze.txt");
    let input = "stamp/labyrinth/inputs/random-x32-y32-z3-n96.txt";
    here.copy(&maze, &format!("{input}.gz"));
    here.stmctl(compare).exits(2).says("run gunzip");
    here.copy(&maze, input);
    here.stmctl(compare).succeeds();
    assert_eq!(here.json("runs.json")["runs"][0]["command"], format!("labyrinth -t2 -i {input}"));
    here.stmctl(&format!("{compare} --inputs .")).exits(2).says("has no input random-x32");
}
