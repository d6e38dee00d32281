//! The ways of keeping transactions apart among which a policy may choose.

/// How transactions are kept apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Path {
    /// Concurrently, by the design in force.
    Software,
    /// One thread at a time, with no locks. Threads hand over in batches.
    Solo,
    /// One transaction at a time, with no locks. The code between them runs in parallel.
    Turns,
    /// Concurrently, in hardware transactions.
    Hardware,
    /// Concurrently, with one commit at a time and validation by value.
    Norec,
    /// Concurrently, with one commit at a time and no log of reads.
    Signatures,
}

/// What may run side by side on a path. This is all that a policy knows of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Overlap {
    /// Nothing.
    Nothing,
    /// The code between transactions.
    Gaps,
    /// All but commits, which pass through one lock. That suits a few threads and not many.
    AllButCommits,
    /// Everything.
    All,
}

impl Path {
    /// Every path in the order of declaration, with its name in options and reports.
    const TABLE: &[(Path, &'static str, Overlap)] = &[
        (Path::Software, "software", Overlap::All),
        (Path::Solo, "solo", Overlap::Nothing),
        (Path::Turns, "turns", Overlap::Gaps),
        (Path::Hardware, "hardware", Overlap::All),
        (Path::Norec, "norec", Overlap::AllButCommits),
        (Path::Signatures, "signatures", Overlap::AllButCommits),
    ];

    /// The paths and their names.
    pub const NAMES: [(Path, &'static str); Path::TABLE.len()] = {
        let mut names = [(Path::Software, ""); Path::TABLE.len()];
        let mut index = 0;
        while index < names.len() {
            let (path, name, _) = Path::TABLE[index];
            assert!(path as usize == index);
            names[index] = (path, name);
            index += 1;
        }
        names
    };

    /// Every path.
    pub fn all() -> impl DoubleEndedIterator<Item = Path> {
        Path::TABLE.iter().map(|(path, ..)| *path)
    }

    /// Its name in options and reports.
    pub fn name(self) -> &'static str {
        Path::TABLE[self as usize].1
    }

    /// What may run side by side on it.
    pub fn overlap(self) -> Overlap {
        Path::TABLE[self as usize].2
    }

    /// Whether transactions run side by side.
    pub fn is_concurrent(self) -> bool {
        matches!(self.overlap(), Overlap::AllButCommits | Overlap::All)
    }
}
