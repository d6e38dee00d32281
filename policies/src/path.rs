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
}

impl Path {
    /// Every path in the order of declaration, with its name in options and reports.
    pub const NAMES: [(Path, &'static str); 4] = [
        (Path::Software, "software"),
        (Path::Solo, "solo"),
        (Path::Turns, "turns"),
        (Path::Hardware, "hardware"),
    ];

    /// Other names for [`Path::Software`], under which earlier releases ran paths of their own.
    pub const ALIASES: [&'static str; 2] = ["norec", "signatures"];

    /// Every path.
    pub fn all() -> impl DoubleEndedIterator<Item = Path> {
        Path::NAMES.iter().map(|(path, _)| *path)
    }

    /// The path with this name or alias.
    pub fn named(name: &str) -> Option<Path> {
        let aliased = Path::ALIASES.contains(&name).then_some(Path::Software);
        aliased.or_else(|| Path::all().find(|path| path.name() == name))
    }

    /// Its name in options and reports.
    pub fn name(self) -> &'static str {
        Path::NAMES[self as usize].1
    }

    /// Whether transactions run side by side.
    pub fn is_concurrent(self) -> bool {
        matches!(self, Path::Software | Path::Hardware)
    }
}
