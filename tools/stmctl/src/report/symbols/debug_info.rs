//! A program's debugging information, as one tree of entries however it is stored.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use addr2line::{LookupContinuation, LookupResult};
use anyhow::Result;
use gimli::{AttributeValue, Reader as _, UnitOffset};

use super::debug_files::{Dwarf, Reader, SplitFiles};
use super::file_name;

/// Damaged debugging information could nest an entry in itself.
pub const DEEPEST: usize = 64;

pub struct DebugInfo {
    lines: addr2line::Context<Reader>,
    /// A split unit stands in for its skeleton.
    units: Vec<(Arc<Dwarf>, gimli::Unit<Reader>)>,
    split: HashMap<gimli::DwoId, Arc<Dwarf>>,
    /// The files of the split units that were not found.
    pub missing: Vec<String>,
}

/// A call in the source.
pub struct Frame {
    /// The caller's symbol.
    pub function: Option<String>,
    /// The names of the caller's parameters, without `this`.
    pub parameters: Vec<String>,
    pub file: String,
    pub line: u32,
    pub column: Option<u32>,
}

fn text(reader: &Reader) -> Option<String> {
    Some(reader.to_string_lossy().ok()?.into_owned())
}

#[expect(clippy::arc_with_non_send_sync, reason = "addr2line takes an Arc")]
impl DebugInfo {
    pub fn read(dwarf: Dwarf, split_files: &SplitFiles) -> Result<DebugInfo> {
        let dwarf = Arc::new(dwarf);
        let lines = addr2line::Context::from_arc_dwarf(dwarf.clone())?;
        let mut all = DebugInfo { lines, units: vec![], split: HashMap::new(), missing: vec![] };
        let mut headers = dwarf.units();
        while let Some(header) = headers.next()? {
            let unit = dwarf.unit(header)?;
            let Some(id) = unit.dwo_id else {
                all.units.push((dwarf.clone(), unit));
                continue;
            };
            let name =
                unit.dwo_name()?.and_then(|name| text(&dwarf.attr_string(&unit, name).ok()?));
            let (folder, name) = (unit.comp_dir.as_ref().and_then(text), name.unwrap_or_default());
            match split_files.unit(&dwarf, id, &Path::new(&folder.unwrap_or_default()).join(&name))
            {
                Some(split) => all.add_split(id, split, unit.unit_ref(&dwarf))?,
                None => all.missing.push(name),
            }
        }
        Ok(all)
    }

    fn add_split(
        &mut self,
        id: gimli::DwoId,
        mut dwarf: Dwarf,
        skeleton: gimli::UnitRef<'_, Reader>,
    ) -> Result<()> {
        // The names of files are the skeleton's.
        dwarf.debug_line_str = skeleton.dwarf.debug_line_str.clone();
        let dwarf = Arc::new(dwarf);
        if let Some(header) = dwarf.units().next()? {
            let mut unit = dwarf.unit(header)?;
            unit.copy_relocated_attributes(&skeleton);
            unit.line_program = skeleton.line_program.clone();
            self.units.push((dwarf.clone(), unit));
        }
        self.split.insert(id, dwarf);
        Ok(())
    }

    fn finish<L: LookupContinuation<Buf = Reader>>(
        &self,
        mut lookup: LookupResult<L>,
    ) -> L::Output {
        loop {
            lookup = match lookup {
                LookupResult::Output(output) => return output,
                LookupResult::Load { load, continuation } => {
                    continuation.resume(self.split.get(&load.dwo_id).cloned())
                }
            }
        }
    }

    /// The calls that an instruction stands for, from the innermost inlined one outwards.
    pub fn frames(&self, address: u64) -> Vec<Frame> {
        let unit = self.finish(self.lines.find_dwarf_and_unit(address));
        let Ok(mut frames) = self.finish(self.lines.find_frames(address)) else { return vec![] };
        let next = || {
            let frame = frames.next().ok()??;
            let (location, function) = (frame.location?, unit.zip(frame.dw_die_offset));
            let function = function.map(|(unit, offset)| Entry { all: self, unit, offset });
            Some(Frame {
                function: frame.function.and_then(|function| text(&function.name)),
                parameters: function.map(Entry::parameters).unwrap_or_default(),
                file: location.file?.to_owned(),
                line: location.line?,
                column: location.column,
            })
        };
        std::iter::from_fn(next).collect()
    }

    pub fn entries_with(&self, tag: gimli::DwTag) -> Vec<Entry<'_>> {
        let mut found = Vec::new();
        for (dwarf, unit) in &self.units {
            let mut entries = unit.entries();
            while let Ok(Some((_, entry))) = entries.next_dfs() {
                let own = Entry { all: self, unit: unit.unit_ref(dwarf), offset: entry.offset() };
                found.extend((entry.tag() == tag).then_some(own));
            }
        }
        found
    }
}

/// A function, a variable, a member or a type.
#[derive(Clone, Copy)]
pub struct Entry<'a> {
    all: &'a DebugInfo,
    pub unit: gimli::UnitRef<'a, Reader>,
    offset: UnitOffset,
}

impl<'a> Entry<'a> {
    pub fn tag(self) -> Option<gimli::DwTag> {
        Some(self.unit.entry(self.offset).ok()?.tag())
    }

    pub fn own(self, name: gimli::DwAt) -> Option<AttributeValue<Reader>> {
        self.unit.entry(self.offset).ok()?.attr_value(name).ok()?
    }

    /// This entry, and then those that its links lead to.
    fn chain(self, links: &[gimli::DwAt]) -> impl Iterator<Item = Entry<'a>> {
        let next = |entry: &Entry<'a>| entry.follow(links.iter().find_map(|at| entry.own(*at))?);
        std::iter::successors(Some(self), next).take(DEEPEST)
    }

    /// An attribute, and the entry that has it. A definition leaves out what it shares with an
    /// earlier declaration, and so does an inlined or link-time copy.
    fn inherited(self, name: gimli::DwAt) -> Option<(Entry<'a>, AttributeValue<Reader>)> {
        self.chain(&[gimli::DW_AT_abstract_origin, gimli::DW_AT_specification])
            .find_map(|entry| Some((entry, entry.own(name)?)))
    }

    pub fn number(self, name: gimli::DwAt) -> Option<u64> {
        self.inherited(name)?.1.udata_value()
    }

    pub fn name(self) -> Option<String> {
        let (owner, name) = self.inherited(gimli::DW_AT_name)?;
        text(&owner.unit.attr_string(name).ok()?)
    }

    /// The entry that an attribute refers to.
    pub fn target(self, name: gimli::DwAt) -> Option<Entry<'a>> {
        let (owner, reference) = self.inherited(name)?;
        owner.follow(reference)
    }

    fn follow(self, reference: AttributeValue<Reader>) -> Option<Entry<'a>> {
        match reference {
            AttributeValue::UnitRef(offset) => Some(Entry { offset, ..self }),
            AttributeValue::DebugInfoRef(offset) => {
                let units = self.all.units.iter();
                let mut same_file =
                    units.filter(|(dwarf, _)| std::ptr::eq(&**dwarf, self.unit.dwarf));
                same_file.find_map(|(dwarf, unit)| {
                    let offset = offset.to_unit_offset(&unit.header)?;
                    Some(Entry { unit: unit.unit_ref(dwarf), offset, ..self })
                })
            }
            _ => None,
        }
    }

    pub fn children(self) -> Vec<Entry<'a>> {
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

    /// The file's name and the line of the declaration.
    pub fn place(self) -> Option<(String, u64)> {
        let (owner, AttributeValue::FileIndex(index)) = self.inherited(gimli::DW_AT_decl_file)?
        else {
            return None;
        };
        let file = owner.unit.line_program.as_ref()?.header().file(index)?.path_name();
        let file = file_name(&text(&owner.unit.attr_string(file).ok()?)?).to_owned();
        Some((file, self.number(gimli::DW_AT_decl_line)?))
    }

    /// A copy of a function may have lost parameters, or have them in another order.
    fn parameters(self) -> Vec<String> {
        let original = self.chain(&[gimli::DW_AT_abstract_origin]).last().unwrap_or(self);
        let is_written = |child: &Entry<'_>| {
            child.tag() == Some(gimli::DW_TAG_formal_parameter)
                && child.inherited(gimli::DW_AT_artificial).is_none()
        };
        let parameters = original.children().into_iter().filter(is_written);
        parameters.map(|parameter| parameter.name().unwrap_or_default()).collect()
    }
}
