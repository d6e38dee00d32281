//! Follows a global variable's type down to the field at an offset.

use std::collections::HashMap;

use super::Name;
use super::debug_info::{DEEPEST, DebugInfo, Entry};

/// The variables with a fixed address.
pub struct Variables<'a>(HashMap<u64, Entry<'a>>);

impl<'a> Variables<'a> {
    pub fn read(info: &'a DebugInfo) -> Variables<'a> {
        let all = info.entries_with(gimli::DW_TAG_variable).into_iter();
        Variables(all.filter_map(|variable| Some((variable.address()?, variable))).collect())
    }

    /// What follows the name of the variable at `start`, as in `.buckets[17].count`, and its place.
    pub fn field(&self, start: u64, offset: u64) -> Option<Name> {
        let (variable, mut symbol) = (self.0.get(&start)?, String::new());
        variable.kind()?.descend(offset, &mut symbol, DEEPEST);
        Some(Name { symbol, place: variable.place(), expression: None })
    }
}

impl<'a> Entry<'a> {
    fn address(self) -> Option<u64> {
        let expression = self.own(gimli::DW_AT_location)?.exprloc_value()?;
        let mut operations = expression.operations(self.unit.encoding());
        let address = match operations.next().ok()?? {
            gimli::Operation::Address { address } => address,
            gimli::Operation::AddressIndex { index } => self.unit.address(index).ok()?,
            _ => return None,
        };
        // With more, the address is the value of a pointer.
        operations.next().ok()?.is_none().then_some(address)
    }

    /// The type, behind any `typedef` and qualifier.
    fn kind(self) -> Option<Entry<'a>> {
        use gimli::{
            DW_TAG_atomic_type, DW_TAG_const_type, DW_TAG_restrict_type, DW_TAG_typedef,
            DW_TAG_volatile_type,
        };
        let aliases = [
            DW_TAG_typedef,
            DW_TAG_const_type,
            DW_TAG_volatile_type,
            DW_TAG_atomic_type,
            DW_TAG_restrict_type,
        ];
        let inner = |entry: &Entry<'a>| entry.target(gimli::DW_AT_type);
        let mut types = std::iter::successors(inner(&self), inner).take(DEEPEST);
        types.find(|kind| kind.tag().is_some_and(|tag| !aliases.contains(&tag)))
    }

    /// An array's length in each dimension; 0 if it is not known.
    fn lengths(self) -> Vec<u64> {
        let length = |range: Entry<'_>| {
            let by_bound = || range.number(gimli::DW_AT_upper_bound)?.checked_add(1);
            range.number(gimli::DW_AT_count).or_else(by_bound).unwrap_or(0)
        };
        self.children().into_iter().map(length).collect()
    }

    fn size(self, depth: usize) -> Option<u64> {
        match self.tag()? {
            gimli::DW_TAG_array_type => {
                let element = self.kind()?.size(depth.checked_sub(1)?)?;
                self.lengths().into_iter().try_fold(element, u64::checked_mul)
            }
            _ => self
                .number(gimli::DW_AT_byte_size)
                .or(Some(self.unit.encoding().address_size.into())),
        }
    }

    /// Appends the members and subscripts that lead to an offset in this type.
    fn descend(self, mut offset: u64, path: &mut String, depth: usize) -> Option<()> {
        let depth = depth.checked_sub(1)?;
        if self.tag()? == gimli::DW_TAG_array_type {
            let (element, lengths) = (self.kind()?, self.lengths());
            for dimension in 1..=lengths.len() {
                let stride = lengths[dimension..]
                    .iter()
                    .copied()
                    .try_fold(element.size(depth)?, u64::checked_mul)?;
                *path += &format!("[{}]", offset.checked_div(stride)?);
                offset %= stride;
            }
            return element.descend(offset, path, depth);
        }
        // Padding counts as the member before it. A union's first member stands for all.
        let members =
            self.children().into_iter().filter_map(|member| Some((member.start()?, member)));
        let (start, member) =
            members.filter(|(start, _)| *start <= offset).rev().max_by_key(|(start, _)| *start)?;
        if let Some(name) = member.name() {
            *path += &format!(".{name}");
        }
        let kind = member.kind()?;
        kind.descend((offset - start).min(kind.size(depth)?.saturating_sub(1)), path, depth)
    }

    /// Where a member or a base class starts, unless it takes no room.
    fn start(self) -> Option<u64> {
        let is_part = matches!(self.tag()?, gimli::DW_TAG_member | gimli::DW_TAG_inheritance);
        let is_empty_base =
            self.tag()? == gimli::DW_TAG_inheritance && self.kind()?.size(1) == Some(1);
        let by_bits = || Some(self.number(gimli::DW_AT_data_bit_offset)? / 8);
        let start = self.number(gimli::DW_AT_data_member_location).or_else(by_bits).unwrap_or(0);
        (is_part && !is_empty_base && self.own(gimli::DW_AT_declaration).is_none()).then_some(start)
    }
}
