//! Reads a crate's source, and finds which file each path in it leads to.
//!
//! It works on tokens, so it sees into macros and past every `cfg`.

use std::collections::BTreeMap;
use std::path::Path;
use std::{fs, iter};

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use syn::UseTree;

/// The segments of a path. A module is known by its path from the crate's root.
type Segments = Vec<String>;

/// One file naming something in another.
pub struct Use {
    pub file: String,
    /// The path as it is written.
    pub text: String,
    /// The files that it leads through: any that re-export the item, then the one that defines it.
    pub route: Vec<String>,
    /// Whether the file only passes the name on.
    pub is_reexport: bool,
}

#[derive(Default)]
struct Module {
    file: String,
    imports: BTreeMap<String, Segments>,
    /// Every path in it, and whether that is a re-export.
    paths: Vec<(Segments, bool)>,
}

pub struct Source {
    /// The stem of the crate's root file.
    top: &'static str,
    modules: BTreeMap<Segments, Module>,
}

impl Source {
    pub fn read(root: &Path) -> Result<Source, String> {
        // Beside a library, main.rs is a crate of its own, which nothing can use.
        let top = ["lib", "main"].into_iter().find(|stem| root.join(format!("{stem}.rs")).exists());
        let top = top.ok_or_else(|| format!("{} has no lib.rs or main.rs", root.display()))?;
        let mut source = Source { top, modules: BTreeMap::new() };
        source.read_entry(root, "")?;
        Ok(source)
    }

    fn read_entry(&mut self, root: &Path, name: &str) -> Result<(), String> {
        let path = root.join(name);
        let blame = |error: &dyn std::fmt::Display| format!("{}: {error}", path.display());
        if path.is_dir() {
            for entry in fs::read_dir(&path).map_err(|error| blame(&error))? {
                let inner = Path::new(name).join(entry.map_err(|error| blame(&error))?.file_name());
                self.read_entry(root, &inner.to_string_lossy())?;
            }
        } else if let Some(stem) = name.strip_suffix(".rs") {
            let text = fs::read_to_string(&path).map_err(|error| blame(&error))?;
            let segments = stem.split('/').filter(|&segment| segment != "mod" && stem != self.top);
            let module = segments.map(String::from).collect();
            self.scan(text.parse().map_err(|error| blame(&error))?, &module, name);
        }
        Ok(())
    }

    fn scan(&mut self, stream: TokenStream, module: &Segments, file: &str) {
        let tokens: Vec<TokenTree> = stream.into_iter().collect();
        let words: Vec<String> = tokens.iter().map(word).collect();
        let word = |at: usize| words.get(at).map_or("", String::as_str);
        let before = |at: usize, distance| at.checked_sub(distance).map_or("", word);
        let is_name = |at: usize| matches!(tokens.get(at), Some(TokenTree::Ident(_)));
        self.modules.entry(module.clone()).or_default().file = file.into();

        let mut at = 0;
        while let Some(token) = tokens.get(at) {
            let here = self.modules.get_mut(module).expect("it was added above");
            match token {
                TokenTree::Group(body) if before(at, 2) == "mod" && word(at) == "{" => {
                    self.scan(body.stream(), &joined(module, before(at, 1)), file);
                }
                // In `pub(in crate::x)` the path names a scope, and uses nothing.
                TokenTree::Group(_) if before(at, 1) == "pub" => {}
                TokenTree::Group(group) => self.scan(group.stream(), module, file),
                TokenTree::Ident(name) if name == "use" => {
                    let length = words[at + 1..].iter().take_while(|&word| word != ";").count();
                    let tree = tokens[at + 1..][..length].iter().filter(|it| it.to_string() != "$");
                    if let Ok(tree) = syn::parse2(tree.cloned().collect()) {
                        let is_public = before(at, 1) == "pub" || before(at, 2) == "pub";
                        here.import(&tree, Vec::new(), is_public);
                        at += length;
                    }
                }
                TokenTree::Ident(name) if before(at, 1) != "." || before(at, 2) == "." => {
                    let mut path = vec![name.to_string()];
                    while word(at + 1) == ":" && word(at + 2) == ":" && is_name(at + 3) {
                        at += 3;
                        path.push(word(at).into());
                    }
                    // Any other lone name is a local one.
                    if path.len() > 1 || here.imports.contains_key(&path[0]) {
                        here.paths.push((path, false));
                    }
                }
                _ => {}
            }
            at += 1;
        }
    }

    pub fn uses(&self) -> impl Iterator<Item = Use> {
        self.modules.iter().flat_map(move |(name, module)| {
            module.paths.iter().filter_map(move |(path, is_reexport)| {
                let mut route = Vec::new();
                let end = self.follow(name.clone(), path, &mut route)?;
                route.push(self.modules[&end].file.clone());
                let (file, text) = (module.file.clone(), path.join("::"));
                Some(Use { file, text, route, is_reexport: *is_reexport })
            })
        })
    }

    /// The module that a path leads to, or that defines its item. `None` for another crate's.
    fn follow(
        &self,
        mut at: Segments,
        path: &[String],
        route: &mut Vec<String>,
    ) -> Option<Segments> {
        const LONGEST_ROUTE: usize = 16;
        for (index, segment) in path.iter().enumerate() {
            let module = self.modules.get(&at)?;
            match segment.as_str() {
                "crate" => at.clear(),
                "super" => _ = at.pop(),
                "self" => {}
                _ if self.modules.contains_key(&joined(&at, segment)) => at.push(segment.clone()),
                _ => match module.imports.get(segment).filter(|target| target[0] != *segment) {
                    Some(target) if route.len() < LONGEST_ROUTE => {
                        route.push(module.file.clone());
                        return self.follow(at, &[target, &path[index + 1..]].concat(), route);
                    }
                    _ => return (index > 0).then_some(at),
                },
            }
        }
        Some(at)
    }
}

impl Module {
    fn import(&mut self, tree: &UseTree, prefix: Segments, is_public: bool) {
        let (name, alias) = match tree {
            UseTree::Path(path) => {
                return self.import(
                    &path.tree,
                    joined(&prefix, &path.ident.to_string()),
                    is_public,
                );
            }
            UseTree::Group(group) => {
                return group
                    .items
                    .iter()
                    .for_each(|it| self.import(it, prefix.clone(), is_public));
            }
            // Its names are not followed, so even a public one counts as a use.
            UseTree::Glob(_) => return self.paths.push((prefix, false)),
            UseTree::Name(name) => (&name.ident, None),
            UseTree::Rename(rename) => (&rename.ident, Some(rename.rename.to_string())),
        };
        let path = if name == "self" { prefix } else { joined(&prefix, &name.to_string()) };
        self.imports.extend(alias.or(path.last().cloned()).map(|alias| (alias, path.clone())));
        self.paths.push((path, is_public));
    }
}

fn joined(prefix: &[String], last: &str) -> Segments {
    prefix.iter().cloned().chain(iter::once(last.into())).collect()
}

/// A token's text, or for a group its kind.
fn word(token: &TokenTree) -> String {
    match token {
        TokenTree::Group(group) if group.delimiter() == Delimiter::Brace => "{".into(),
        TokenTree::Group(_) => "(".into(),
        other => other.to_string(),
    }
}
