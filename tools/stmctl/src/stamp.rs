//! STAMP's standard configurations, from table IV of Minh and others (IISWC 2008).

use anyhow::{Result, bail};
use ferrostm::config::normalise;

/// A program of STAMP with its arguments.
pub struct Configuration {
    pub name: &'static str,
    /// Without the input and the number of threads.
    arguments: &'static str,
    pub input: Option<Input>,
}

/// An input file of STAMP's.
#[derive(Clone, Copy)]
pub struct Input {
    /// What `-i` takes. For yada that is the start of three names.
    pub file: &'static str,
    /// The arguments that make our program generate an input of the same size.
    generated: &'static str,
}

const fn plain(name: &'static str, arguments: &'static str) -> Configuration {
    Configuration { name, arguments, input: None }
}

const fn reading(name: &'static str, arguments: &'static str, input: Input) -> Configuration {
    Configuration { name, arguments, input: Some(input) }
}

const POINTS: [Input; 3] = [
    Input { file: "random-n2048-d16-c16.txt", generated: "-g2048 -d16" },
    Input { file: "random-n16384-d24-c16.txt", generated: "-g16384 -d24" },
    Input { file: "random-n65536-d32-c16.txt", generated: "-g65536 -d32" },
];

const MAZES: [Input; 3] = [
    Input { file: "random-x32-y32-z3-n96.txt", generated: "-g32 -l3 -n96" },
    Input { file: "random-x48-y48-z3-n64.txt", generated: "-g48 -l3 -n64" },
    Input { file: "random-x512-y512-z7-n512.txt", generated: "-g512 -l7 -n512" },
];

/// The widths give about as many bad triangles as STAMP's meshes have.
const MESHES: [Input; 3] = [
    Input { file: "633.2", generated: "-g25 -w33" },
    Input { file: "ttimeu10000.2", generated: "-g100 -w33" },
    Input { file: "ttimeu1000000.2", generated: "-g1000 -w100" },
];

pub const CONFIGURATIONS: &[Configuration] = &[
    plain("bayes", "-v32 -r1024 -n2 -p20 -i2 -e2"),
    plain("bayes+", "-v32 -r4096 -n2 -p20 -i2 -e2"),
    plain("bayes++", "-v32 -r4096 -n10 -p40 -i2 -e8 -s1"),
    plain("genome", "-g256 -s16 -n16384"),
    plain("genome+", "-g512 -s32 -n32768"),
    plain("genome++", "-g16384 -s64 -n16777216"),
    plain("intruder", "-a10 -l4 -n2048 -s1"),
    plain("intruder+", "-a10 -l16 -n4096 -s1"),
    plain("intruder++", "-a10 -l128 -n262144 -s1"),
    reading("kmeans-high", "-m15 -n15 -t0.05", POINTS[0]),
    reading("kmeans-high+", "-m15 -n15 -t0.05", POINTS[1]),
    reading("kmeans-high++", "-m15 -n15 -t0.00001", POINTS[2]),
    reading("kmeans-low", "-m40 -n40 -t0.05", POINTS[0]),
    reading("kmeans-low+", "-m40 -n40 -t0.05", POINTS[1]),
    reading("kmeans-low++", "-m40 -n40 -t0.00001", POINTS[2]),
    reading("labyrinth", "", MAZES[0]),
    reading("labyrinth+", "", MAZES[1]),
    reading("labyrinth++", "", MAZES[2]),
    plain("ssca2", "-s13 -i1.0 -u1.0 -l3 -p3"),
    plain("ssca2+", "-s14 -i1.0 -u1.0 -l9 -p9"),
    plain("ssca2++", "-s20 -i1.0 -u1.0 -l3 -p3"),
    plain("vacation-high", "-n4 -q60 -u90 -r16384 -t4096"),
    plain("vacation-high+", "-n4 -q60 -u90 -r1048576 -t4096"),
    plain("vacation-high++", "-n4 -q60 -u90 -r1048576 -t4194304"),
    plain("vacation-low", "-n2 -q90 -u98 -r16384 -t4096"),
    plain("vacation-low+", "-n2 -q90 -u98 -r1048576 -t4096"),
    plain("vacation-low++", "-n2 -q90 -u98 -r1048576 -t4194304"),
    reading("yada", "-a20", MESHES[0]),
    reading("yada+", "-a10", MESHES[1]),
    reading("yada++", "-a15", MESHES[2]),
];

impl Configuration {
    pub fn program(&self) -> &'static str {
        self.name.split(['-', '+']).next().unwrap_or(self.name)
    }

    /// Nothing, `+` or `++`.
    fn size(&self) -> &'static str {
        self.name.trim_start_matches(|letter| letter != '+')
    }

    /// The arguments, with `{threads}`. An input is generated unless it is given as a file.
    pub fn arguments(&self, is_input_given: bool) -> Vec<&'static str> {
        let threads = match self.program() {
            "vacation" => "-c{threads}",
            "kmeans" => "-p{threads}",
            _ => "-t{threads}",
        };
        let input = self.input.filter(|_| !is_input_given).map_or("", |input| input.generated);
        [self.arguments, input, threads].into_iter().flat_map(str::split_whitespace).collect()
    }
}

/// The configuration of this name, or those of one size for `all`, `all+` and `all++`.
pub fn named(name: &str) -> Result<Vec<&'static Configuration>> {
    let wanted = normalise(name);
    let is_wanted =
        |one: &&Configuration| one.name == wanted || wanted.strip_prefix("all") == Some(one.size());
    let found = Vec::from_iter(CONFIGURATIONS.iter().filter(is_wanted));
    if found.is_empty() {
        let smallest = CONFIGURATIONS.iter().filter(|one| one.size().is_empty());
        let names = Vec::from_iter(smallest.map(|one| one.name)).join(", ");
        bail!("the presets are {names} and all, each also with + or ++");
    }
    Ok(found)
}

#[cfg(test)]
mod tests {
    use stmsim::workload::Workload;

    use super::*;

    #[test]
    fn a_name_is_one_configuration_and_all_is_one_size() {
        let names = |name| Vec::from_iter(named(name).unwrap().iter().map(|one| one.name));
        assert_eq!(names(" Kmeans_High+"), ["kmeans-high+"]);
        assert_eq!(names("all").len(), 10);
        assert_eq!(names("all+")[..2], ["bayes+", "genome+"]);
        assert!(["", "+", "all+++", "vacation"].iter().all(|name| named(name).is_err()));
    }

    #[test]
    fn the_simulators_preset_was_recorded_with_the_same_arguments() {
        for one in CONFIGURATIONS {
            let command = format!("{} {}", one.program(), one.arguments(false).join(" "));
            let preset = Workload::preset(one.name).expect(one.name);
            assert_eq!(preset.command, command.replace("{threads}", "2"));
        }
    }
}
