//! What the governor can choose, and the changes that it can try.

use crate::{Decision, Host, Path};

/// Up to this many running threads, duels are quick.
pub(super) const NARROW: usize = 4;

/// With more than this share of attempts aborting, a higher limit is not worth a trial.
const WASTEFUL: f64 = 0.25;

/// A path with an admission limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Setting {
    pub path: Path,
    pub limit: Option<usize>,
}

impl Setting {
    pub const SOLO: Setting = Setting { path: Path::Solo, limit: None };

    pub fn apply(self, host: &dyn Host) {
        host.decide(Decision::Path(self.path));
        host.decide(Decision::Limit(self.limit));
    }

    /// How many threads it admits.
    pub fn seats(self) -> usize {
        if self.path == Path::Solo { 1 } else { self.limit.unwrap_or(usize::MAX) }
    }

    /// Whether it holds more threads back than the other.
    pub fn is_narrower_than(self, other: Setting) -> bool {
        let freedom = |it: Setting| (it.path.is_concurrent(), it.seats());
        freedom(self) < freedom(other)
    }

    /// How many threads can be running transactions, or the code between them, at once.
    pub fn width(self, host: &dyn Host) -> usize {
        self.seats().min(host.threads()).min(host.cores()).max(1)
    }
}

/// A way to change the setting.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Move {
    /// To a path, with every thread admitted.
    To(Path),
    /// To the limit that the abort rate suggests.
    Modelled,
    /// To a lower limit.
    Fewer,
    /// To a higher limit.
    More,
}

impl Move {
    pub const COUNT: usize = Path::NAMES.len() + 3;

    /// In the order in which they are first tried. The solo path stops threads, so it comes late.
    pub fn all() -> impl Iterator<Item = Move> {
        let gentle = Path::all().rev().filter(|path| *path != Path::Solo).map(Move::To);
        gentle.chain([Move::To(Path::Solo), Move::Modelled, Move::Fewer, Move::More])
    }

    /// The move that undoes this one, made from `from`.
    pub fn way_back(self, from: Setting) -> Move {
        match self {
            Move::Modelled | Move::Fewer if from.limit.is_some() => Move::More,
            Move::More if from.path.is_concurrent() => Move::Fewer,
            _ => Move::To(from.path),
        }
    }

    /// Where the move leads from `from`, at which this share of attempts aborts. `None` if it leads
    /// nowhere new. `fixed_limit` is the user's.
    pub fn target(
        self,
        from: Setting,
        abort_share: f64,
        fixed_limit: Option<usize>,
        host: &dyn Host,
    ) -> Option<Setting> {
        let width = from.width(host);
        let limit = match self {
            Move::To(path) => {
                let to = match path {
                    Path::Solo => Setting::SOLO,
                    _ => Setting { path, limit: fixed_limit },
                };
                return (host.offers(path) && to != from).then_some(to);
            }
            _ if fixed_limit.is_some() => return None,
            Move::Modelled if width > 1 && abort_share > 0.0 => best_width(width, abort_share),
            Move::Modelled => return None,
            // The first step down from more threads than cores is to one for each core.
            Move::Fewer
                if from.path != Path::Solo && from.limit.is_none() && host.threads() > width =>
            {
                width
            }
            Move::Fewer => width * 2 / 3,
            Move::More if abort_share > WASTEFUL => return None,
            Move::More => (width * 3).div_ceil(2),
        };
        // Where there is a solo path, it is the better way to admit one thread.
        let lowest = if host.offers(Path::Solo) { 2 } else { 1 };
        let path = if from.path.is_concurrent() { from.path } else { Path::Software };
        let to = Setting { path, limit: Some(limit) };
        let is_useful = (lowest..=host.cores()).contains(&limit) && limit < host.threads();
        (is_useful && to != from).then_some(to)
    }
}

/// MCATS's conflict model: if each pair of transactions conflicts independently, `m` of them commit
/// in proportion to `m (1 - p)^((m - 1) / (width - 1))`. This is where that peaks.
fn best_width(width: usize, abort_share: f64) -> usize {
    let peak = -((width - 1) as f64) / libm::log(1.0 - abort_share.min(0.999));
    (libm::round(peak) as usize).max(1)
}
