//! The `pulsating` design: no locks while an attempt runs, and commit times that come from the data.

use policies::ThreadId;

use crate::draw::Access;

/// The logical times between which a word's value is valid.
#[derive(Clone, Copy, Default)]
struct Validity {
    written: u32,
    read: u32,
}

/// A thread's logical time, which only moves forward, and what its attempt has seen.
#[derive(Clone, Default)]
struct View {
    time: u32,
    seen: Vec<Validity>,
}

pub struct Timestamps {
    words: Vec<Validity>,
    views: Vec<View>,
}

/// The errors below are the word that has changed. As in `wb-etl`'s model, a write also reads.
impl Timestamps {
    pub fn new(words: usize, threads: usize) -> Timestamps {
        Timestamps {
            words: vec![Validity::default(); words],
            views: vec![View::default(); threads],
        }
    }

    /// Makes the last of these accesses. Returns whether that wrote the word's read timestamp.
    pub fn access(&mut self, so_far: &[Access], thread: ThreadId) -> Result<bool, u32> {
        let Some((access, done)) = so_far.split_last() else { return Ok(false) };
        self.views[thread].seen.truncate(done.len());
        self.move_to(self.words[access.word as usize].written, done, thread)?;
        let (word, view) = (&mut self.words[access.word as usize], &mut self.views[thread]);
        let is_raised = word.read < view.time;
        word.read = word.read.max(view.time);
        view.seen.push(*word);
        Ok(is_raised)
    }

    /// Commits at the earliest time after every read of the words that it writes.
    pub fn commit(&mut self, done: &[Access], thread: ThreadId) -> Result<(), u32> {
        let writes = || done.iter().filter(|access| access.is_write).map(|a| a.word as usize);
        let after_readers = writes().map(|word| self.words[word].read + 1).max().unwrap_or(0);
        self.move_to(after_readers, done, thread)?;
        let time = self.views[thread].time;
        writes().for_each(|word| self.words[word] = Validity { written: time, read: time });
        Ok(())
    }

    /// Makes every value that the attempt has seen valid at a later time, if none has changed.
    fn move_to(&mut self, time: u32, done: &[Access], thread: ThreadId) -> Result<(), u32> {
        let view = &mut self.views[thread];
        if time <= view.time {
            return Ok(());
        }
        for (access, seen) in done.iter().zip(&mut view.seen).filter(|(_, seen)| seen.read < time) {
            let word = &mut self.words[access.word as usize];
            if word.written != seen.written {
                return Err(access.word);
            }
            word.read = word.read.max(time);
            *seen = *word;
        }
        view.time = time;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Thread 0 reads word 0, thread 1 overwrites it, and then thread 0 writes `word`.
    fn overtaken(word: u32) -> Result<(), u32> {
        let mut stamps = Timestamps::new(2, 2);
        let write = |word| Access { word, is_write: true };
        let accesses = [Access { word: 0, is_write: false }, write(word)];
        // Lets word 0 be valid for a while, as any earlier reader would have.
        stamps.words[0].read = 5;
        stamps.access(&accesses[..1], 0)?;
        stamps.access(&[write(0)], 1)?;
        stamps.commit(&[write(0)], 1)?;
        stamps.access(&accesses, 0)?;
        stamps.commit(&accesses, 0)
    }

    #[test]
    fn a_reader_that_was_overtaken_commits_in_the_past_unless_it_writes_that_word() {
        assert_eq!((overtaken(1), overtaken(0)), (Ok(()), Err(0)));
    }
}
