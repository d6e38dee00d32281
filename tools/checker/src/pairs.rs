//! Cuts a list of configurations down to a few in which every two settings still meet.

use std::collections::{BTreeSet, HashSet};

/// Two assignments of one line. A variable that the line leaves at its default stands for itself.
type Pair<'a> = (&'a str, &'a str);

fn variable(assignment: &str) -> &str {
    assignment.split_once('=').map_or(assignment, |(variable, _)| variable)
}

fn pairs_of(lines: &[String]) -> Vec<Vec<Pair<'_>>> {
    let variables: BTreeSet<&str> =
        lines.iter().flat_map(|it| it.split(' ')).map(variable).collect();
    let pairs = lines.iter().map(|line| {
        let setting = |&name| line.split(' ').find(|it| variable(it) == name).unwrap_or(name);
        let settings: Vec<&str> = variables.iter().map(setting).collect();
        let indices =
            (0..settings.len()).flat_map(|last| (0..last).map(move |first| (first, last)));
        indices.map(|(first, last)| (settings[first], settings[last])).collect()
    });
    pairs.collect()
}

/// Some of the lines, with every pair that any line has. Those that add the most are taken first.
pub fn covering(lines: &[String]) -> Vec<String> {
    let pairs = pairs_of(lines);
    let (mut covered, mut chosen) = (HashSet::<Pair>::new(), Vec::new());
    for least_gain in (1..=pairs.first().map_or(0, Vec::len)).rev() {
        for (line, pairs) in lines.iter().zip(&pairs) {
            if pairs.iter().filter(|pair| !covered.contains(*pair)).count() >= least_gain {
                covered.extend(pairs);
                chosen.push(line.clone());
            }
        }
    }
    chosen
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fraction_of_the_combinations_has_all_their_pairs() {
        let all = ferrostm::runtime::settings::combinations();
        let few = covering(&all);
        let set = |lines| pairs_of(lines).into_iter().flatten().collect::<BTreeSet<_>>();
        assert_eq!(set(&few), set(&all));
        assert!(set(&few).contains(&("STM_DESIGN=wt", "STM_SCHED=ltms")));
        assert!(few.len() * 4 < all.len(), "{} of {}", few.len(), all.len());
    }
}
