//! Findings from the samples alone. A path that keeps transactions apart has no conflict to
//! explain, but shared data is why the library chose it.

use ferrostm::report::format::Word;

use super::analysis::Analysis;
use super::data::Place;
use super::findings::{FALSE_SHARING, HOT_ADVICE, HOT_VARIABLE, MIN_EVIDENCE, NOTABLE_SHARE};
use crate::draw::units::{percent, ratio};
use crate::draw::view::Finding;

/// Cores take these from each other whole, whatever the library's locks cover.
const CACHE_LINE: u64 = 64;

impl Analysis<'_> {
    /// The words that a notable share of the transactions write, the most written first.
    fn much_written(&self) -> Vec<&Word> {
        let samples: f64 = self.profile.blocks.iter().map(|block| block.samples as f64).sum();
        let is_notable = |word: &&Word| {
            let share = self.written_share(word);
            share >= NOTABLE_SHARE / 2.0 && share * samples >= MIN_EVIDENCE
        };
        let mut words = Vec::from_iter(self.profile.accesses.hottest.iter().filter(is_notable));
        words.sort_by_key(|word| std::cmp::Reverse(word.writes));
        words
    }

    fn written_share(&self, word: &Word) -> f64 {
        ratio(word.writes as f64, self.profile.commits as f64).min(1.0)
    }

    /// The word's name, and where it is written.
    fn written(&self, word: &Word) -> String {
        let line = self.line_at(Place::of(word), None, true);
        let name = self.place_name(Place::of(word), line);
        line.map_or(name.clone(), |line| format!("{name} in {line}"))
    }
}

/// The words that several threads use, and at least this share of the transactions write.
pub fn shared_variables(analysis: &Analysis<'_>, least: f64) -> Vec<Finding> {
    let finding = |word: &Word| Finding {
        title: HOT_VARIABLE,
        evidence: format!(
            "About {} of the transactions write {}, and {} threads use it.",
            percent(analysis.written_share(word)),
            analysis.written(word),
            word.threads.len()
        ),
        advice: HOT_ADVICE.to_owned(),
    };
    analysis
        .much_written()
        .into_iter()
        .filter(|word| word.threads.len() > 1 && analysis.written_share(word) >= least)
        .map(finding)
        .collect()
}

pub fn false_sharing(analysis: &Analysis<'_>) -> Option<Finding> {
    let private =
        Vec::from_iter(analysis.much_written().into_iter().filter(|word| word.threads.len() == 1));
    let mut pairs = private.iter().flat_map(|one| private.iter().map(move |other| (one, other)));
    let (one, other) = pairs.find(|(one, other)| {
        one.address < other.address
            && one.address / CACHE_LINE == other.address / CACHE_LINE
            && one.threads != other.threads
    })?;
    Some(Finding {
        title: FALSE_SHARING,
        evidence: format!(
            "Thread {} writes {}, and thread {} writes {}. Neither was seen to use the other's word, but the two share a cache line.",
            one.threads[0],
            analysis.written(one),
            other.threads[0],
            analysis.written(other)
        ),
        advice: format!("Keep the two {CACHE_LINE} bytes apart."),
    })
}
