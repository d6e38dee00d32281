//! Who uses whom, and the circles in that.

use std::collections::{BTreeMap, BTreeSet};

#[derive(Default)]
pub struct Graph {
    /// For each user and each thing that it uses, the evidence.
    edges: BTreeMap<String, BTreeMap<String, BTreeSet<String>>>,
}

pub type Circle<'a> = BTreeSet<&'a str>;

impl Graph {
    pub fn add(&mut self, user: &str, used: &str, evidence: String) {
        if user != used {
            self.edges
                .entry(user.into())
                .or_default()
                .entry(used.into())
                .or_default()
                .insert(evidence);
        }
    }

    fn reached_from<'a>(&'a self, start: &'a str) -> BTreeSet<&'a str> {
        let (mut reached, mut pending) = (BTreeSet::new(), vec![start]);
        while let Some(node) = pending.pop() {
            let next = self.edges.get(node).into_iter().flat_map(BTreeMap::keys);
            pending.extend(next.map(String::as_str).filter(|&used| reached.insert(used)));
        }
        reached
    }

    /// The largest sets whose members all reach each other.
    pub fn circles(&self) -> BTreeSet<Circle<'_>> {
        let reach: BTreeMap<&str, _> =
            self.edges.keys().map(|node| (node.as_str(), self.reached_from(node))).collect();
        let leads_to = |from: &str, to: &str| reach.get(from).is_some_and(|set| set.contains(to));
        let circles = reach.iter().map(|(node, reached)| {
            reached.iter().copied().filter(|other| leads_to(other, node)).collect::<Circle>()
        });
        circles.filter(|circle| !circle.is_empty()).collect()
    }

    /// A line for each edge of a circle. The thinnest come first, since they are the easiest to cut.
    pub fn explain(&self, circle: &Circle) -> Vec<String> {
        let mut lines = Vec::new();
        for &user in circle {
            for (used, evidence) in
                self.edges[user].iter().filter(|(it, _)| circle.contains(&***it))
            {
                let shown: Vec<&str> = evidence.iter().take(3).map(String::as_str).collect();
                let count = evidence.len();
                lines.push((count, format!("{user} -> {used} ({count}): {}", shown.join(", "))));
            }
        }
        lines.sort();
        lines.into_iter().map(|(_, line)| line).collect()
    }
}
