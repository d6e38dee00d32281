//! Follows a global variable's type down to the field at an offset.

use std::collections::HashMap;

use addr2line::gimli::{self, AttributeValue, UnitOffset};

use super::{Dwarf, Name, Reader, file_name};

/// Damaged debugging information could nest a type in itself.
const DEEPEST: usize = 64;

type Unit<'a> = gimli::UnitRef<'a, Reader<'a>>;

/// The variables with a fixed address.
#[derive(Default)]
pub struct Variables<'a> {
    dwarf: Option<&'a Dwarf<'a>>,
    units: Vec<gimli::Unit<Reader<'a>>>,
    /// The index of each one's unit, and its entry.
    by_address: HashMap<u64, (usize, UnitOffset)>,
}

impl<'a> Variables<'a> {
    pub fn read(dwarf: &'a Dwarf<'a>) -> gimli::Result<Variables<'a>> {
        let mut all = Variables { dwarf: Some(dwarf), ..Variables::default() };
        let mut headers = dwarf.units();
        while let Some(header) = headers.next()? {
            let unit = dwarf.unit(header)?;
            let mut entries = unit.entries();
            while let Some((_, entry)) = entries.next_dfs()? {
                if entry.tag() == gimli::DW_TAG_variable {
                    let variable = Entry { unit: unit.unit_ref(dwarf), offset: entry.offset() };
                    all.by_address.extend(
                        variable.address().map(|at| (at, (all.units.len(), entry.offset()))),
                    );
                }
            }
            all.units.push(unit);
        }
        Ok(all)
    }

    /// What follows the name of the variable at `start`, as in `.buckets[17].count`, and its place.
    pub fn field(&self, start: u64, offset: u64) -> Option<Name> {
        let &(unit, entry) = self.by_address.get(&start)?;
        let variable = Entry { unit: self.units[unit].unit_ref(self.dwarf?), offset: entry };
        let mut symbol = String::new();
        variable.kind()?.descend(offset, &mut symbol, DEEPEST);
        Some(Name { symbol, place: variable.place(), expression: None })
    }
}

/// A variable, a member or a type.
#[derive(Clone, Copy)]
struct Entry<'a> {
    unit: Unit<'a>,
    offset: UnitOffset,
}

impl<'a> Entry<'a> {
    fn tag(self) -> Option<gimli::DwTag> {
        Some(self.unit.entry(self.offset).ok()?.tag())
    }

    fn own(self, name: gimli::DwAt) -> Option<AttributeValue<Reader<'a>>> {
        self.unit.entry(self.offset).ok()?.attr_value(name).ok()?
    }

    /// A definition leaves out what it shares with an earlier declaration.
    fn attribute(self, name: gimli::DwAt) -> Option<AttributeValue<Reader<'a>>> {
        self.own(name).or_else(|| self.follow(self.own(gimli::DW_AT_specification)?)?.own(name))
    }

    fn number(self, name: gimli::DwAt) -> Option<u64> {
        self.attribute(name)?.udata_value()
    }

    fn follow(self, reference: AttributeValue<Reader<'a>>) -> Option<Entry<'a>> {
        let AttributeValue::UnitRef(offset) = reference else { return None };
        Some(Entry { offset, ..self })
    }

    fn children(self) -> Vec<Entry<'a>> {
        let mut all = Vec::new();
        if let Ok(mut tree) = self.unit.entries_tree(Some(self.offset))
            && let Ok(root) = tree.root()
        {
            let mut children = root.children();
            while let Ok(Some(child)) = children.next() {
                all.push(Entry { offset: child.entry().offset(), ..self });
            }
        }
        all
    }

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

    fn place(self) -> Option<(String, u64)> {
        let AttributeValue::FileIndex(index) = self.attribute(gimli::DW_AT_decl_file)? else {
            return None;
        };
        let file = self.unit.line_program.as_ref()?.header().file(index)?.path_name();
        let file = file_name(&self.unit.attr_string(file).ok()?.to_string_lossy()).to_owned();
        Some((file, self.number(gimli::DW_AT_decl_line)?))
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
        let inner = |entry: &Entry<'a>| entry.follow(entry.attribute(gimli::DW_AT_type)?);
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
        if let Some(name) = member.own(gimli::DW_AT_name) {
            *path += &format!(".{}", self.unit.attr_string(name).ok()?.to_string_lossy());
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
