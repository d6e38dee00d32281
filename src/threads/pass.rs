//! A thread's permission to begin transactions.

/// The interface through which a program began its outermost transaction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Interface {
    /// TinySTM's: `stm_start`.
    Native = 0,
    /// libitm's, which `gcc -fgnu-tm` calls.
    Compiled = 0x10,
}

/// One of the constants here, or the number of a method with the interface that may use it. Further
/// bits say what a begin must do first, and so keep it off the fast path.
///
/// A withdrawal only sets bits, so `NONE` and `PARKED` stand here for any pass that has their meaning.
///
/// | from | to | by |
/// |---|---|---|
/// | any | `PENDING` | the owner, before it asks to be admitted |
/// | `PENDING` | a method | the owner; this fails after a withdrawal |
/// | `PENDING` | `PARKED` | any thread, to withdraw it |
/// | a method | `NONE` | the same |
/// | a method or `NONE` | `PARKING` | any thread, before a heavy barrier |
/// | `PARKING` | `PARKED` | that thread after the barrier, if the owner is not running |
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pass(pub u8);

impl Pass {
    const METHOD: u8 = 0x0F;
    const FENCED: u8 = 0x20;
    const IN_TURN: u8 = 0x40;
    const IS_PARKED: u8 = 0x80;

    /// Ask first. No method has this number, and a withdrawal leaves the other bits alone.
    pub const NONE: Pass = Pass(Pass::METHOD);
    /// Asking. No method has this number either.
    pub const PENDING: Pass = Pass(Pass::IS_PARKED | (Pass::METHOD - 1));
    /// As `NONE`, and on the way to `PARKED`. No pass for a method has all these bits.
    pub const PARKING: Pass = Pass(!Pass::IS_PARKED);
    /// As `NONE`, and the thread is known not to be running.
    pub const PARKED: Pass = Pass(u8::MAX);

    /// A pass for the method with this number.
    pub const fn new(method: u8, interface: Interface) -> Pass {
        Pass(method | interface as u8)
    }

    /// The method's number, if the pass is for this interface.
    #[inline(always)]
    pub fn method(self, interface: Interface) -> Option<u8> {
        (self.0 & Interface::Compiled as u8 == interface as u8).then_some(self.0 & Pass::METHOD)
    }

    /// Whether the thread is not running, and must confirm a pass before it does. A serial transaction
    /// needs none, but no other thread is then using shared data.
    pub fn is_parked(self) -> bool {
        self.0 & Pass::IS_PARKED != 0
    }

    /// The same pass for a thread that begins with a full fence, and then looks for a pause.
    pub const fn fenced(self) -> Pass {
        Pass(self.0 | Pass::FENCED)
    }

    /// Whether it is such a one.
    #[inline(always)]
    pub fn is_fenced(self) -> bool {
        self.0 & Pass::FENCED != 0 && self.0 & Pass::METHOD != Pass::METHOD
    }

    /// The same pass, good only after a wait for the turn or, on the software path, the counter.
    pub const fn in_turn(self) -> Pass {
        Pass(self.0 | Pass::IN_TURN)
    }

    /// Whether it is such a one.
    #[inline(always)]
    pub fn needs_turn(self) -> bool {
        self.0 & Pass::IN_TURN != 0
    }
}
