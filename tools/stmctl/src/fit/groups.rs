//! Groups of threads that each do the same work on hot words of their own.

use std::collections::BTreeSet;

/// Takes the threads that use each word, and returns each group's words as indices, in order.
///
/// There are groups only if several sets of threads share no word with each other, have equally
/// many words, and hold all the run's threads but perhaps the main one. The largest must have
/// `least_members`.
pub fn find(users: &[&[usize]], threads: usize, least_members: usize) -> Option<Vec<Vec<usize>>> {
    let mut groups: Vec<(BTreeSet<usize>, BTreeSet<usize>)> = Vec::new();
    for (word, own) in users.iter().enumerate() {
        let (mut words, mut members) = (BTreeSet::from([word]), BTreeSet::from_iter(own.to_vec()));
        let meets = |(_, others): &mut (_, BTreeSet<_>)| own.iter().any(|id| others.contains(id));
        for (more_words, more_members) in groups.extract_if(.., meets) {
            words.extend(more_words);
            members.extend(more_members);
        }
        groups.push((words, members));
    }
    groups.sort();
    let sizes = groups.iter().map(|(_, members)| members.len());
    let are_alike = groups.iter().all(|(words, _)| words.len() == groups[0].0.len());
    let are_staffed = sizes.clone().min() > Some(0) && sizes.clone().max() >= Some(least_members);
    (groups.len() > 1 && are_alike && are_staffed && sizes.sum::<usize>() + 1 >= threads)
        .then(|| groups.into_iter().map(|(words, _)| Vec::from_iter(words)).collect())
}

#[cfg(test)]
mod tests {
    use super::find;

    #[test]
    fn a_group_is_all_the_threads_that_words_join() {
        let users: [&[usize]; 6] = [&[0, 3], &[1, 2], &[4, 5], &[1, 2], &[3, 4], &[2]];
        assert_eq!(find(&users, 6, 2), Some(vec![vec![0, 2, 4], vec![1, 3, 5]]));
    }

    #[test]
    fn sets_that_are_joined_unlike_incomplete_or_small_are_no_groups() {
        assert_eq!(find(&[&[0, 1], &[2, 3], &[1, 2]], 4, 1), None);
        assert_eq!(find(&[&[0, 1], &[2, 3], &[2, 3]], 4, 1), None);
        assert_eq!(find(&[&[0, 1], &[2, 3]], 8, 1), None);
        assert_eq!(find(&[&[0], &[1]], 2, 2), None);
        // An early report names no threads.
        assert_eq!(find(&[&[], &[]], 1, 1), None);
    }
}
