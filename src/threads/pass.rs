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
/// | from | to | by |
/// |---|---|---|
/// | any | `NONE` | any thread, to withdraw it |
/// | any | `PENDING` | the owner, before it asks to be admitted |
/// | `PENDING` | a method | the owner; this fails after a withdrawal |
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pass(pub u8);

impl Pass {
    const METHOD: u8 = 0x0F;
    const IN_TURN: u8 = 0x40;

    /// Ask first. No method has this number.
    pub const NONE: Pass = Pass(Pass::METHOD);
    /// Asking.
    pub const PENDING: Pass = Pass(u8::MAX);

    /// A pass for the method with this number.
    pub const fn new(method: u8, interface: Interface) -> Pass {
        Pass(method | interface as u8)
    }

    /// The method's number, if the pass is for this interface.
    #[inline(always)]
    pub fn method(self, interface: Interface) -> Option<u8> {
        (self.0 & Interface::Compiled as u8 == interface as u8).then_some(self.0 & Pass::METHOD)
    }

    /// The same pass, good only for the holder of the turn.
    pub const fn in_turn(self) -> Pass {
        Pass(self.0 | Pass::IN_TURN)
    }

    /// Whether it is such a one.
    #[inline(always)]
    pub fn needs_turn(self) -> bool {
        self.0 & Pass::IN_TURN != 0
    }
}
