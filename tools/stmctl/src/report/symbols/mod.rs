//! Turns the addresses in a report into functions, fields, files and lines.

mod calls;
mod debug_files;
mod debug_info;
mod fields;
mod source;

use std::collections::{BTreeSet, HashMap};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use ferrostm::report::format::{Module, Profile};
use object::{Object, ObjectSymbol, SymbolKind};

use calls::Call;
use debug_files::SplitFiles;
use debug_info::DebugInfo;
use fields::Variables;
use source::Sources;

/// A function or a variable, and its place in the source.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Name {
    pub symbol: String,
    /// The file's name and the line, which need debugging information.
    pub place: Option<(String, u64)>,
    /// For an access, what the source calls the word there.
    pub expression: Option<String>,
}

impl Name {
    /// Whether the expression is a field, and not a quotation of the line.
    pub fn shows_field(&self) -> bool {
        self.expression.as_ref().is_some_and(|expression| !expression.starts_with('`'))
    }

    fn bare(symbol: String) -> Name {
        Name { symbol, ..Name::default() }
    }
}

impl std::fmt::Display for Name {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.place {
            Some((file, line)) => write!(f, "{} ({file}:{line})", self.symbol),
            None => write!(f, "{}", self.symbol),
        }
    }
}

/// The names of a report's addresses.
#[derive(Default)]
pub struct Symbols {
    /// Call sites, and the words of global variables.
    names: HashMap<u64, Name>,
    /// The calls behind each return address in a trace. A frame of the library's has none.
    frames: HashMap<u64, Vec<Call>>,
    /// The program's access in each trace.
    accesses: Vec<Option<Name>>,
    /// Why some names are missing.
    pub warnings: Vec<String>,
}

/// The addresses that want a name.
struct Wanted {
    sites: BTreeSet<u64>,
    words: BTreeSet<u64>,
    frames: BTreeSet<u64>,
}

impl Wanted {
    fn by(profile: &Profile) -> Wanted {
        let (conflicts, hottest) = (profile.conflicts.iter(), profile.accesses.hottest.iter());
        let words = conflicts.clone().flat_map(|c| [Some(c.address), c.opponent_address]).flatten();
        let origins = conflicts.flat_map(|conflict| [conflict.origin, conflict.opponent_origin]);
        let origins = origins.chain(hottest.clone().map(|word| word.origin)).flatten();
        let blocks = profile.blocks.iter().filter_map(|block| block.site);
        Wanted {
            sites: blocks
                .chain(origins.map(|origin| origin.site))
                .chain(profile.left_open.clone())
                .collect(),
            words: words.chain(hottest.map(|word| word.address)).collect(),
            frames: profile.traces.iter().flatten().copied().collect(),
        }
    }

    fn within(&self, module: &Module) -> Wanted {
        let inside = |all: &BTreeSet<u64>| {
            all.range(module.start..module.end.max(module.start)).copied().collect()
        };
        Wanted {
            sites: inside(&self.sites),
            words: inside(&self.words),
            frames: inside(&self.frames),
        }
    }
}

impl Symbols {
    /// Reads the files that the report names, or `program` in place of its executable.
    pub fn resolve(profile: &Profile, program: Option<&Path>) -> Symbols {
        let (all, mut symbols) = (Wanted::by(profile), Symbols::default());
        for module in &profile.modules {
            let wanted = all.within(module);
            let file = file_name(&module.path);
            for address in wanted.sites.iter().chain(&wanted.words) {
                let symbol = format!("{file}+{:#x}", address.wrapping_sub(module.bias));
                symbols.names.insert(*address, Name::bare(symbol));
            }
            let is_ours = file.starts_with("libstm.so") || file.starts_with("libitm.so");
            if is_ours {
                symbols.frames.extend(wanted.frames.iter().map(|address| (*address, Vec::new())));
            }
            // Every trace ends in the C library, which is of no interest.
            let has_frames = !(wanted.frames.is_empty() || is_ours || file.starts_with("libc.so"));
            if wanted.sites.is_empty() && wanted.words.is_empty() && !has_frames {
                continue;
            }
            let path = program.filter(|_| module.path == profile.program);
            let path = path.unwrap_or(Path::new(&module.path));
            if let Err(error) = symbols.read(path, module, &wanted) {
                symbols.warnings.push(format!("{}: {error:#}.", path.display()));
            }
        }
        let sites = profile.blocks.iter().filter_map(|block| block.site);
        let starters = BTreeSet::from_iter(sites.map(|site| symbols.name(site).symbol));
        let access = |trace: &Vec<u64>| {
            let frames = trace.iter().map_while(|address| symbols.frames.get(address));
            calls::access(frames.flatten(), &starters)
        };
        symbols.accesses = profile.traces.iter().map(access).collect();
        symbols
    }

    /// The name of a call site.
    pub fn name(&self, address: u64) -> Name {
        self.names.get(&address).cloned().unwrap_or_else(|| Name::bare(format!("{address:#x}")))
    }

    /// The name of a word, if it belongs to a global variable.
    pub fn global(&self, address: u64) -> Option<&Name> {
        self.names.get(&address)
    }

    /// The program's access in one of the report's traces.
    pub fn access(&self, trace: usize) -> Option<&Name> {
        self.accesses[trace].as_ref()
    }

    fn read(&mut self, path: &Path, module: &Module, wanted: &Wanted) -> Result<()> {
        ensure!(path.is_file(), "not found, so its names are missing (--program names a copy)");
        let bytes = std::fs::read(path)?;
        let program = object::File::parse(&*bytes).context("not a program")?;
        ensure!(
            program.build_id()?.map(debug_files::hex) == module.build_id,
            "not the build that wrote this report, so its names would be wrong"
        );
        // Without the separate file, the program's own symbols still give some names.
        let separate = debug_files::separate(path, &program);
        let file = match &separate {
            Ok(Some(bytes)) => object::File::parse(&**bytes).context(DAMAGED)?,
            _ => program,
        };
        let dwarf = debug_files::dwarf_in(&file).context(DAMAGED)?;
        let info = DebugInfo::read(dwarf, &SplitFiles::of(path)).context(DAMAGED)?;

        if !wanted.words.is_empty() {
            let variables = Variables::read(&info);
            for word in &wanted.words {
                let name = word_at(&file, &variables, word.wrapping_sub(module.bias));
                self.names.extend(name.map(|name| (*word, name)));
            }
        }

        // The byte before a return address is in the call.
        let call_of = |address: &u64| address.wrapping_sub(module.bias).wrapping_sub(1);
        let mut sources = Sources::no_newer_than(path);
        for frame in &wanted.frames {
            let (call, is_ours) = (call_of(frame), |(name, _)| is_library_function(name));
            if symbol_at(&file, SymbolKind::Text, call).is_some_and(is_ours) {
                self.frames.insert(*frame, Vec::new());
            } else {
                let calls = calls_at(&file, &info, &mut sources, call);
                self.frames.extend((!calls.is_empty()).then_some((*frame, calls)));
            }
        }
        let mut all_placed = true;
        for site in &wanted.sites {
            let name = calls::site(&calls_at(&file, &info, &mut sources, call_of(site)));
            all_placed &= name.as_ref().is_some_and(|name| name.place.is_some());
            self.names.extend(name.map(|name| (*site, name)));
        }

        separate?;
        if let Some(name) = info.missing.first() {
            bail!(debug_files::not_found(name));
        }
        let is_stripped = object::File::parse(&*bytes)?.symbol_table().is_none();
        ensure!(all_placed || !is_stripped, "it is stripped (--program names a copy that is not)");
        ensure!(all_placed, "no line numbers; compile it with -g to see them");
        Ok(())
    }
}

const DAMAGED: &str = "its debugging information cannot be read";

/// The calls that an instruction stands for, from the innermost inlined one outwards.
fn calls_at(
    file: &object::File<'_>,
    info: &DebugInfo,
    sources: &mut Sources,
    at: u64,
) -> Vec<Call> {
    let (frames, symbol) = (info.frames(at), symbol_at(file, SymbolKind::Text, at));
    if frames.is_empty() {
        let name = symbol.map(|(name, start)| format!("{}+{:#x}", demangled(name), at + 1 - start));
        return Vec::from_iter(name.map(|name| Call { name: Name::bare(name), ..Call::default() }));
    }
    let call = |frame: debug_info::Frame| {
        let function = frame.function.as_deref().or(symbol.map(|(name, _)| name));
        Call {
            name: Name {
                symbol: demangled(function.unwrap_or("?")),
                place: Some((file_name(&frame.file).to_owned(), frame.line.into())),
                expression: None,
            },
            code: sources.code(&frame.file, frame.line, frame.column),
            parameters: frame.parameters,
        }
    };
    frames.into_iter().map(call).collect()
}

/// Whether a function is part of the library, which a static link has put into the program.
fn is_library_function(symbol: &str) -> bool {
    const STARTS: [&str; 7] =
        ["stm_load", "stm_store", "stm_free", "stm_tl2_", "_ITM_", "_ZN4core", "_R"];
    symbol.contains("ferrostm") || STARTS.iter().any(|start| symbol.starts_with(start))
}

/// Names the first and the last field in a word, since any of them may be meant.
fn word_at(file: &object::File<'_>, variables: &Variables<'_>, word: u64) -> Option<Name> {
    let byte_at = |offset: u64| {
        let address = word.wrapping_add(offset);
        let (symbol, start) = symbol_at(file, SymbolKind::Data, address)?;
        let mut name = variables.field(start, address - start).unwrap_or_else(|| {
            let offset = word.checked_sub(start).filter(|offset| *offset > 0);
            Name::bare(offset.map_or(String::new(), |offset| format!("+{offset}")))
        });
        // The compiler numbers a function's static variables.
        name.symbol.insert_str(0, &demangled(symbol.split('.').next().unwrap_or(symbol)));
        Some(name)
    };
    let mut names: Vec<Name> = (0..8).filter_map(byte_at).collect();
    names.dedup();
    let symbol = match &names[..] {
        [first, second] => format!("{} or {}", first.symbol, second.symbol),
        [first, .., last] => format!("{} to {}", first.symbol, last.symbol),
        _ => return names.pop(),
    };
    Some(Name { symbol, ..names.swap_remove(0) })
}

/// The name and start of the symbol that covers an address.
fn symbol_at<'a>(
    file: &object::File<'a>,
    kind: SymbolKind,
    address: u64,
) -> Option<(&'a str, u64)> {
    let symbol = file.symbols().chain(file.dynamic_symbols()).find(|symbol| {
        address.wrapping_sub(symbol.address()) < symbol.size() && symbol.kind() == kind
    })?;
    Some((symbol.name().ok()?, symbol.address()))
}

fn demangled(symbol: &str) -> String {
    // The demangler would take a C name such as `i` for a type.
    let language = symbol.starts_with("_Z").then_some(gimli::DW_LANG_C_plus_plus);
    let plain = language.and_then(|language| addr2line::demangle(symbol, language));
    let plain = plain.as_deref().unwrap_or(symbol);
    plain.strip_prefix("transaction clone for ").unwrap_or(plain).to_owned()
}

fn file_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}
