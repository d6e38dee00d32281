//! Every method, and what each can do.

use super::attempt::{Algorithm, Attempt};
use super::{
    chain, first_come, hardware, killable, pulsating, serial, solo, visible, wb_ctl, wb_etl, wt,
};
use crate::config::{DesignSetting, Options};
use crate::memory::abort::Outcome;
use crate::memory::clock::Stamp;
use crate::memory::lock_table::LockWord;
use crate::memory::range::Range;
use crate::sys::memory::{Address, Word};
use crate::sys::stack::DeadFrames;
use crate::threads::{Interface, Pass};

/// Defines [`Method`] and all that lists the methods. `$d` is a dollar sign, for the inner macro.
macro_rules! methods {
    ($d:tt $($name:ident = $algorithm:ty { $($field:ident: $value:expr),* $(,)? })+) => {
        /// How an attempt runs. A method's number starts from 1.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[repr(u8)]
        #[allow(missing_docs, reason = "each has a file of its own")]
        pub enum Method {
            $($name = Position::$name as u8 + 1,)+
        }

        enum Position {
            $($name,)+
        }

        /// Each method's algorithm, under the method's name.
        #[allow(missing_docs, reason = "as above")]
        pub mod algorithms {
            use super::*;
            $(pub type $name = $algorithm;)+
        }

        $(impl Listed for $algorithm {
            const METHOD: Method = Method::$name;
            const SPEC: Spec = Spec { $($field: $value,)* ..Spec::of::<$algorithm>() };
        })+

        impl Method {
            /// Every method, in the order of their numbers.
            pub const ALL: &[Method] = &[$(Method::$name,)+];

            /// Its line of the table.
            #[inline]
            pub fn spec(self) -> &'static Spec {
                static SPECS: [Spec; Method::ALL.len()] = [$(<$algorithm>::SPEC,)+];
                &SPECS[self as usize - 1]
            }
        }

        /// An array of a generic function's instances, in the order of [`Method::ALL`]. Any type
        /// after its name is its second parameter.
        macro_rules! for_each_method {
            ($d function:ident $d(, $d second:ty)?) => {
                [$($d function::<$crate::method::table::algorithms::$name $d(, $d second)?>,)+]
            };
        }
        pub(crate) use for_each_method;
    };
}

methods! { $
    Solo = solo::Buffered {
        isolation: Isolation::Solo,
        fallback: Some(Method::WbEtl), write_through: Some(Method::SoloInPlace),
    }
    SoloInPlace = solo::InPlace {
        isolation: Isolation::Solo, writes: Writes::InPlace, fallback: Some(Method::Wt),
    }
    Hardware = hardware::Hardware { isolation: Isolation::Hardware, writes: Writes::Speculative }
    Serial = serial::Serial { isolation: Isolation::Serial, writes: Writes::InPlace }
    WbEtl = wb_etl::WbEtl { setting: Some(&wb_etl::SETTING), write_through: Some(Method::Wt) }
    WbCtl = wb_ctl::WbCtl { setting: Some(&wb_ctl::SETTING), write_through: Some(Method::Wt) }
    Wt = wt::WriteThrough { setting: Some(&wt::SETTING), writes: Writes::InPlace }
    VisibleReads = visible::VisibleReads { isolation: Isolation::Marks, writes: Writes::InPlace }
    Killable = killable::Killable { lets_the_clock_lag: false }
    FirstCome = first_come::FirstCome { lets_the_clock_lag: false }
    Pulsating = pulsating::Pulsating {
        setting: Some(&pulsating::SETTING), lets_the_clock_lag: false, is_opaque: false,
    }
    Chain = chain::Chained { setting: Some(&chain::SETTING), lets_the_clock_lag: false }
}

/// How a method keeps its attempts apart from those of other threads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Isolation {
    /// By the versioned locks of the lock table.
    Versions,
    /// By read marks and write locks, which it keeps until it ends.
    Marks,
    /// No other thread has a pass. The attempt logs its accesses, so that it can be revoked.
    Solo,
    /// Every other thread is stopped until the transaction ends.
    Serial,
    /// By the processor.
    Hardware,
}

impl Isolation {
    /// Whether another attempt may still be reading what one has freed or made private.
    pub const fn has_invisible_readers(self) -> bool {
        matches!(self, Isolation::Versions)
    }

    /// Whether the logs list the attempt's accesses afterwards.
    pub const fn keeps_logs(self) -> bool {
        !matches!(self, Isolation::Serial | Isolation::Hardware)
    }
}

/// Where a method's stores go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Writes {
    /// To the write log, until the commit.
    Buffered,
    /// To memory. The write log is an undo log.
    InPlace,
    /// To the processor's cache, which discards them in an abort.
    Speculative,
}

/// An algorithm that has a line in the table.
pub trait Listed: Algorithm {
    /// Its method.
    const METHOD: Method;
    /// The line.
    const SPEC: Spec;
}

/// What a method can do, and the functions of its [`Algorithm`].
#[allow(missing_docs, reason = "the functions are described there")]
pub struct Spec {
    /// How `STM_DESIGN` names it, if it does.
    pub setting: Option<&'static DesignSetting>,
    /// How it keeps attempts apart.
    pub isolation: Isolation,
    /// Where its stores go.
    pub writes: Writes,
    /// Whether commits may leave the clock alone; see [`crate::memory::clock`].
    pub lets_the_clock_lag: bool,
    /// Whether its serial order respects real time, and aborted attempts fit into that same order.
    /// Otherwise the checker asks only for serialisability with consistent snapshots.
    pub is_opaque: bool,
    /// The method that a running attempt is converted to when it is revoked.
    pub fallback: Option<Method>,
    /// For a method that buffers: one that writes in place, and may run beside it.
    pub write_through: Option<Method>,

    pub configure: fn(&Options),
    pub begin: fn(&Attempt),
    pub load: fn(&Attempt, Address) -> Outcome<Word>,
    pub store: fn(&Attempt, Address, Word, Word) -> Outcome<()>,
    pub claim: fn(&Attempt, Range) -> Outcome<()>,
    pub secure: fn(&Attempt) -> Outcome<()>,
    pub commit: fn(&Attempt, DeadFrames) -> Outcome<()>,
    pub roll_back: fn(&Attempt, DeadFrames),
    pub holds_locks: fn(&Attempt) -> bool,
    pub has_written: fn(&Attempt) -> bool,
    pub has_misled: fn(&Attempt) -> bool,
    pub stamp_unit_store: fn(&Attempt, Address, LockWord) -> Stamp,
    pub dislodge: fn(&Attempt, Address, LockWord),
}

impl Spec {
    /// The line of a method that uses the lock table and buffers its writes.
    const fn of<A: Algorithm>() -> Spec {
        Spec {
            setting: None,
            isolation: Isolation::Versions,
            writes: Writes::Buffered,
            lets_the_clock_lag: true,
            is_opaque: true,
            fallback: None,
            write_through: None,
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
            holds_locks: A::holds_locks,
            has_written: A::has_written,
            has_misled: A::has_misled,
            stamp_unit_store: A::stamp_unit_store,
            dislodge: A::dislodge,
        }
    }
}

impl Method {
    /// The method with this number.
    #[inline(always)]
    pub fn numbered(number: u8) -> Option<Method> {
        // SAFETY: the methods have every number in that range.
        (1..=Method::ALL.len() as u8)
            .contains(&number)
            .then(|| unsafe { std::mem::transmute(number) })
    }

    /// The method that a pass permits to this interface, if any.
    #[inline(always)]
    pub fn named_by(pass: Pass, interface: Interface) -> Option<Method> {
        pass.method(interface).and_then(Method::numbered)
    }

    /// The pass that permits it to this interface.
    pub const fn pass(self, interface: Interface) -> Pass {
        const { assert!(Method::ALL.len() < Pass::NONE.0 as usize - 1) };
        Pass::new(self as u8, interface)
    }

    /// Whether it uses the lock table.
    #[inline]
    pub fn is_versioned(self) -> bool {
        self.spec().isolation == Isolation::Versions
    }

    /// Whether its stores go straight to memory, and to an undo log if they may have to be undone.
    #[inline]
    pub fn writes_in_place(self) -> bool {
        self.spec().writes == Writes::InPlace
    }
}
