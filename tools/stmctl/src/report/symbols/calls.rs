//! Picks, among nested calls, the one that a programmer would call the access or the site.

use std::collections::BTreeSet;

use super::Name;
use super::source::{self, Code};

/// The headers whose functions stand between a program and a load or a store.
const ACCESS_HEADERS: [&str; 3] = ["stm.h", "stm_compat.h", "string_fortified.h"];

/// A call in the program's source.
#[derive(Default)]
pub struct Call {
    /// The function that makes it, and the line.
    pub name: Name,
    /// That function's parameters.
    pub parameters: Vec<String>,
    pub code: Option<Code>,
}

impl Call {
    fn file(&self) -> &str {
        self.name.place.as_ref().map_or("", |(file, _)| file)
    }

    fn named(&self, expression: Option<String>) -> Name {
        let expression = expression.or_else(|| self.code.as_ref()?.expression());
        Name { expression, ..self.name.clone() }
    }

    /// What this call passes for a parameter of the function that makes the `inner` one.
    fn argument_for(&self, inner: &Call, position: usize) -> Option<&str> {
        let arguments = self.code.as_ref()?.arguments()?;
        // A macro may hide some.
        (arguments.len() == inner.parameters.len()).then(|| arguments[position])
    }
}

/// The innermost call outside a header, since any header may wrap a start or an allocation.
pub fn site(calls: &[Call]) -> Option<Name> {
    let is_in_header = |call: &Call| [".h", ".hh", ".hpp"].iter().any(|h| call.file().ends_with(h));
    Some(calls.iter().find(|call| !is_in_header(call)).or(calls.last())?.name.clone())
}

/// The innermost call that chooses the word. A helper, which only hands on an address that it was
/// given, does not. `starters` are the functions that begin a transaction, where the search ends.
pub fn access<'a>(
    calls: impl Iterator<Item = &'a Call>,
    starters: &BTreeSet<String>,
) -> Option<Name> {
    let mut calls = calls.skip_while(|call| ACCESS_HEADERS.contains(&call.file()));
    let mut call = calls.next()?;
    let (mut address, mut expression) = (call.code.as_ref().and_then(Code::address), None);
    while let Some(pointer) = address.map(source::undecorated)
        && let Some(position) = call.parameters.iter().position(|name| *name == pointer)
        && !starters.contains(&call.name.symbol)
        && let Some(outer) = calls.next()
    {
        address = outer.argument_for(call, position);
        expression = address.and_then(source::expression_in);
        call = outer;
    }
    Some(call.named(expression))
}
