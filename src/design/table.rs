//! Every design, and what each can do.

use policies::Path;

use super::attempt::{Algorithm, Attempt};
use super::{
    chain, first_come, hardware, killable, norec, pulsating, serial, signatures, solo, wb_ctl,
    wb_etl, wt,
};
use crate::config::{DesignSetting, Options};
use crate::memory::abort::Outcome;
use crate::memory::clock::Stamp;
use crate::memory::lock_table::LockWord;
use crate::memory::range::Range;
use crate::sys::memory::{Address, Word};
use crate::sys::stack::DeadFrames;

/// Defines [`Design`] and all that lists the designs. `$d` is a dollar sign, for the inner macro.
macro_rules! designs {
    ($d:tt $($name:ident = $algorithm:ty { $($field:ident: $value:expr),* $(,)? })+) => {
        /// How an attempt runs. A design's number starts from 1.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[repr(u8)]
        #[allow(missing_docs, reason = "each has a file of its own")]
        pub enum Design {
            $($name = Position::$name as u8 + 1,)+
        }

        enum Position {
            $($name,)+
        }

        /// Each design's algorithm, under the design's name.
        #[allow(missing_docs, reason = "as above")]
        pub mod algorithms {
            use super::*;
            $(pub type $name = $algorithm;)+
        }

        $(impl Listed for $algorithm {
            const DESIGN: Design = Design::$name;
            const SPEC: Spec = Spec { $($field: $value,)* ..Spec::of::<$algorithm>() };
        })+

        impl Design {
            /// Every design, in the order of their numbers.
            pub const ALL: &[Design] = &[$(Design::$name,)+];

            /// Its line of the table.
            #[inline]
            pub fn spec(self) -> &'static Spec {
                static SPECS: [Spec; Design::ALL.len()] = [$(<$algorithm>::SPEC,)+];
                &SPECS[self as usize - 1]
            }
        }

        /// An array of a generic function's instances, in the order of [`Design::ALL`]. Any type
        /// after its name is its second parameter.
        macro_rules! for_each_design {
            ($d function:ident $d(, $d second:ty)?) => {
                [$($d function::<$crate::design::table::algorithms::$name $d(, $d second)?>,)+]
            };
        }
        pub(crate) use for_each_design;
    };
}

designs! { $
    Solo = solo::Buffered {
        path: Path::Solo, is_alone: true,
        heir: Some(Design::WbEtl), in_place: Some(Design::SoloInPlace),
    }
    SoloInPlace = solo::InPlace {
        path: Path::Solo, is_alone: true,
        heir: Some(Design::Wt), in_place: Some(Design::SoloInPlace),
    }
    Signatures = signatures::Signatures {
        path: Path::Signatures, logs_reads: false, heir: Some(Design::WbEtl),
    }
    Norec = norec::Norec { path: Path::Norec, heir: Some(Design::WbCtl) }
    Hardware = hardware::Hardware {
        path: Path::Hardware, is_alone: true, logs_reads: false, logs_writes: false,
    }
    Serial = serial::Serial {
        is_alone: true, logs_reads: false, logs_writes: false, in_place: Some(Design::Serial),
    }
    WbEtl = wb_etl::WbEtl { setting: Some(&wb_etl::SETTING), in_place: Some(Design::Wt) }
    WbCtl = wb_ctl::WbCtl { setting: Some(&wb_ctl::SETTING), in_place: Some(Design::Wt) }
    Wt = wt::WriteThrough { setting: Some(&wt::SETTING), in_place: Some(Design::Wt) }
    Killable = killable::Killable { lets_the_clock_lag: false }
    FirstCome = first_come::FirstCome { lets_the_clock_lag: false }
    Pulsating = pulsating::Pulsating {
        setting: Some(&pulsating::SETTING), lets_the_clock_lag: false, is_opaque: false,
    }
    Chain = chain::Chained { setting: Some(&chain::SETTING), lets_the_clock_lag: false }
}

/// An algorithm that has a line in the table.
pub trait Listed: Algorithm {
    /// Its design.
    const DESIGN: Design;
    /// The line.
    const SPEC: Spec;
}

/// What a design can do, and the functions of its [`Algorithm`].
#[allow(missing_docs, reason = "the functions are described there")]
pub struct Spec {
    /// How `STM_DESIGN` names it, if it does.
    pub setting: Option<&'static DesignSetting>,
    /// The path that runs it.
    pub path: Path,
    /// Whether no other attempt runs beside one of its own that commits, so that freed blocks and
    /// private data need no wait.
    pub is_alone: bool,
    /// Whether its reads are listed afterwards.
    pub logs_reads: bool,
    /// Whether its writes are.
    pub logs_writes: bool,
    /// Whether commits may leave the clock alone; see [`crate::memory::clock`].
    pub lets_the_clock_lag: bool,
    /// Whether its serial order respects real time, and aborted attempts fit into that same order.
    /// Otherwise the checker asks only for serialisability with consistent snapshots.
    pub is_opaque: bool,
    /// The design that takes a running attempt over when the path ends.
    pub heir: Option<Design>,
    /// One that writes in place with an undo log, begins alike, and may run beside it.
    pub in_place: Option<Design>,

    pub configure: fn(&Options),
    pub begin: fn(&Attempt),
    pub load: fn(&Attempt, Address) -> Outcome<Word>,
    pub store: fn(&Attempt, Address, Word, Word) -> Outcome<()>,
    pub claim: fn(&Attempt, Range) -> Outcome<()>,
    pub secure: fn(&Attempt) -> Outcome<()>,
    pub commit: fn(&Attempt, DeadFrames) -> Outcome<()>,
    pub roll_back: fn(&Attempt, DeadFrames),
    pub bequeath: fn(&Attempt) -> Outcome<()>,
    pub list_reads: fn(&Attempt),
    pub holds_locks: fn(&Attempt) -> bool,
    pub has_written: fn(&Attempt) -> bool,
    pub has_misled: fn(&Attempt) -> bool,
    pub stamp_unit_store: fn(&Attempt, Address, LockWord) -> Stamp,
    pub dislodge: fn(&Attempt, Address, LockWord),
}

impl Spec {
    /// The line of a design for the software path that buffers its writes.
    const fn of<A: Algorithm>() -> Spec {
        Spec {
            setting: None,
            path: Path::Software,
            is_alone: false,
            logs_reads: true,
            logs_writes: true,
            lets_the_clock_lag: true,
            is_opaque: true,
            heir: None,
            in_place: None,
            configure: A::configure,
            begin: A::begin,
            load: |attempt, address| {
                A::try_load(attempt, address).map_or_else(|| A::load(attempt, address), Ok)
            },
            store: |attempt, address, value, mask| match A::try_store(attempt, address, value, mask)
            {
                true => Ok(()),
                false => A::store(attempt, address, value, mask),
            },
            claim: |attempt, range| {
                range.words(A::CLAIM_BYTES).try_for_each(|word| A::claim(attempt, word))
            },
            secure: A::secure,
            commit: A::commit,
            roll_back: A::roll_back,
            bequeath: A::bequeath,
            list_reads: A::list_reads,
            holds_locks: A::holds_locks,
            has_written: A::has_written,
            has_misled: A::has_misled,
            stamp_unit_store: A::stamp_unit_store,
            dislodge: A::dislodge,
        }
    }
}

impl Design {
    /// The design with this number.
    #[inline(always)]
    pub fn numbered(number: u8) -> Option<Design> {
        // SAFETY: the designs have every number in that range.
        (1..=Design::ALL.len() as u8)
            .contains(&number)
            .then(|| unsafe { std::mem::transmute(number) })
    }

    /// Whether its stores go straight to memory, and to an undo log if they may have to be undone.
    #[inline]
    pub fn writes_in_place(self) -> bool {
        self.spec().in_place == Some(self)
    }
}
