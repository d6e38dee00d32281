//! Turns the addresses in a report into functions, variables, files and lines.

use std::collections::HashMap;
use std::path::Path;

use addr2line::gimli::{self, AttributeValue, EndianSlice, LittleEndian};
use anyhow::{Context, Result, ensure};
use ferrostm::report::format::{Module, Profile};
use object::{Object, ObjectSection, ObjectSymbol, SymbolKind};

type Reader<'a> = EndianSlice<'a, LittleEndian>;
type Dwarf<'a> = gimli::Dwarf<Reader<'a>>;

/// A function or a variable, and its place in the source.
#[derive(Clone)]
pub struct Name {
    pub symbol: String,
    /// `file:line`, which needs debugging information.
    pub place: Option<String>,
}

impl std::fmt::Display for Name {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.place {
            Some(place) => write!(f, "{} ({place})", self.symbol),
            None => write!(f, "{}", self.symbol),
        }
    }
}

/// The names of a report's addresses.
#[derive(Default)]
pub struct Symbols {
    names: HashMap<u64, Name>,
    /// Why some names are missing.
    pub warnings: Vec<String>,
}

impl Symbols {
    /// Reads the files that the report names, or `program` in place of its executable.
    pub fn resolve(profile: &Profile, program: Option<&Path>) -> Symbols {
        let conflicts = profile.conflicts.iter();
        let words: Vec<u64> = conflicts
            .flat_map(|conflict| [Some(conflict.address), conflict.opponent_address])
            .flatten()
            .chain(profile.accesses.hottest.iter().map(|word| word.address))
            .collect();
        let sites: Vec<u64> = profile.blocks.iter().filter_map(|block| block.site).collect();

        let mut symbols = Symbols::default();
        for module in &profile.modules {
            let inside = |all: &[u64]| -> Vec<u64> {
                all.iter().copied().filter(|at| (module.start..module.end).contains(at)).collect()
            };
            let (sites, words) = (inside(&sites), inside(&words));
            if sites.is_empty() && words.is_empty() {
                continue;
            }
            let file = Path::new(&module.path).file_name().unwrap_or_default().display();
            for address in sites.iter().chain(&words) {
                let symbol = format!("{file}+{:#x}", address.wrapping_sub(module.bias));
                symbols.names.insert(*address, Name { symbol, place: None });
            }
            let path = program.filter(|_| module.path == profile.program);
            let path = path.unwrap_or(Path::new(&module.path));
            if let Err(error) = symbols.read(path, module, &sites, &words) {
                symbols.warnings.push(format!("{}: {error:#}.", path.display()));
            }
        }
        symbols
    }

    /// The name of a call site or a word. The heap and the stacks have only addresses.
    pub fn name(&self, address: u64) -> Name {
        let bare = || Name { symbol: format!("{address:#x}"), place: None };
        self.names.get(&address).cloned().unwrap_or_else(bare)
    }

    fn read(&mut self, path: &Path, module: &Module, sites: &[u64], words: &[u64]) -> Result<()> {
        ensure!(path.is_file(), "not found, so its names are missing (--program names a copy)");
        let bytes = std::fs::read(path)?;
        let file = object::File::parse(&*bytes).context("not a program")?;
        let hex = |id: &[u8]| id.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
        ensure!(
            file.build_id()?.map(hex) == module.build_id,
            "not the build that wrote this report, so its names would be wrong"
        );
        let dwarf = || {
            Dwarf::load(|id| {
                let section = file.section_by_name(id.name());
                let plain = section.and_then(|section| section.compressed_data().ok());
                let plain = plain.filter(|data| data.format == object::CompressionFormat::None);
                Ok::<_, gimli::Error>(Reader::new(
                    plain.map_or(&[], |data| data.data),
                    LittleEndian,
                ))
            })
        };

        let declarations = declarations(&dwarf()?).unwrap_or_default();
        for word in words {
            let address = word.wrapping_sub(module.bias);
            if let Some((mut symbol, start)) = symbol_at(&file, SymbolKind::Data, address) {
                if address > start {
                    symbol += &format!("+{}", address - start);
                }
                self.names.insert(*word, Name { symbol, place: declarations.get(&start).cloned() });
            }
        }

        let lines = addr2line::Context::from_dwarf(dwarf()?)?;
        let mut all_placed = true;
        for site in sites {
            // The byte before a return address is in the call.
            let address = site.wrapping_sub(module.bias).wrapping_sub(1);
            let name = source_of(&lines, address).or_else(|| {
                all_placed = false;
                let (function, start) = symbol_at(&file, SymbolKind::Text, address)?;
                Some(Name { symbol: format!("{function}+{:#x}", address + 1 - start), place: None })
            });
            self.names.extend(name.map(|name| (*site, name)));
        }
        ensure!(all_placed, "no line numbers; compile it with -g to see them");
        Ok(())
    }
}

/// The name and start of the symbol that covers an address.
fn symbol_at(file: &object::File<'_>, kind: SymbolKind, address: u64) -> Option<(String, u64)> {
    let symbol = file.symbols().chain(file.dynamic_symbols()).find(|symbol| {
        symbol.kind() == kind && address.wrapping_sub(symbol.address()) < symbol.size()
    })?;
    // The demangler would take a C name such as `i` for a type.
    let name = symbol.name().ok()?;
    let mangled = name.starts_with("_Z").then_some(gimli::DW_LANG_C_plus_plus);
    let plain = mangled.and_then(|language| addr2line::demangle(name, language));
    Some((plain.unwrap_or_else(|| name.to_owned()), symbol.address()))
}

/// The innermost inlined call outside a header, where a wrapper of `stm_start` would be.
fn source_of(lines: &addr2line::Context<Reader<'_>>, address: u64) -> Option<Name> {
    let mut frames = lines.find_frames(address).skip_all_loads().ok()?;
    let mut in_header = None;
    while let Some(frame) = frames.next().ok()? {
        let (file, line) = frame.location.and_then(|at| at.file.zip(at.line))?;
        let symbol = frame.function?.demangle().ok()?.into_owned();
        let name = Name { symbol, place: Some(place(file, line.into())) };
        if ![".h", ".hh", ".hpp"].iter().any(|ending| file.ends_with(ending)) {
            return Some(name);
        }
        in_header = Some(name);
    }
    in_header
}

fn place(file: &str, line: u64) -> String {
    format!("{}:{line}", file.rsplit('/').next().unwrap_or(file))
}

/// Where each variable with a fixed address is defined.
fn declarations(dwarf: &Dwarf<'_>) -> gimli::Result<HashMap<u64, String>> {
    let mut found = HashMap::new();
    let mut headers = dwarf.units();
    while let Some(header) = headers.next()? {
        let unit = dwarf.unit(header)?;
        let mut entries = unit.entries();
        while let Some((_, entry)) = entries.next_dfs()? {
            if entry.tag() == gimli::DW_TAG_variable {
                found.extend(declaration(unit.unit_ref(dwarf), entry));
            }
        }
    }
    Ok(found)
}

fn declaration<'a>(
    unit: gimli::UnitRef<'_, Reader<'a>>,
    entry: &gimli::DebuggingInformationEntry<'_, '_, Reader<'a>>,
) -> Option<(u64, String)> {
    let own = |name| entry.attr_value(name).ok().flatten();
    // A definition leaves out what it shares with an earlier declaration.
    let attribute = |name| {
        own(name).or_else(|| match own(gimli::DW_AT_specification)? {
            AttributeValue::UnitRef(offset) => unit.entry(offset).ok()?.attr_value(name).ok()?,
            _ => None,
        })
    };
    let expression = own(gimli::DW_AT_location)?.exprloc_value()?;
    let address = match expression.operations(unit.encoding()).next().ok()?? {
        gimli::Operation::Address { address } => address,
        gimli::Operation::AddressIndex { index } => unit.address(index).ok()?,
        _ => return None,
    };
    let AttributeValue::FileIndex(index) = attribute(gimli::DW_AT_decl_file)? else { return None };
    let file = unit.line_program.as_ref()?.header().file(index)?.path_name();
    let line = attribute(gimli::DW_AT_decl_line)?.udata_value()?;
    Some((address, place(&unit.attr_string(file).ok()?.to_string_lossy(), line)))
}
