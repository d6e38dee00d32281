//! What the source calls the word that a line accesses. Memory from `malloc` has no other name.

use std::collections::HashMap;
use std::path::Path;
use std::sync::LazyLock;
use std::time::SystemTime;

use regex_lite::Regex;

/// A line that shows no field is quoted, up to this many characters.
const LONGEST_QUOTE: usize = 48;

/// A name with at least one member or subscript after it.
static FIELD: LazyLock<Regex> = LazyLock::new(|| {
    let subscript = r"\[(?:[^\[\]]|\[[^\[\]]*\])*\]";
    Regex::new(&format!(r"(?:\(\*\w+\)|\b[A-Za-z_]\w*)(?:(?:->|\.)[A-Za-z_]\w*|{subscript})+"))
        .unwrap()
});

/// The start of a call. Compilers point at the function's name, or at the bracket.
static CALL: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"^[\w:]*(?:<[^()]*>)?\s*\(").unwrap());

/// What may stand around a pointer without changing which word it means.
static DECORATION: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"\([\w\s:]+\*+\s*\)|\w+_cast<[^()]*>|[&*()\s]").unwrap());

/// A pointer that a statement follows.
static DEREFERENCE: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"(?:^|return|[=({])\s*\*(\w+)").unwrap());

/// The source files that have been read.
pub struct Sources {
    built: Option<SystemTime>,
    files: HashMap<String, Option<String>>,
}

impl Sources {
    /// A file that has changed since the program was built would show the wrong line.
    pub fn no_newer_than(program: &Path) -> Sources {
        Sources {
            built: program.metadata().and_then(|file| file.modified()).ok(),
            files: HashMap::new(),
        }
    }

    /// Lines and columns count from 1.
    pub fn code(&mut self, file: &str, line: u32, column: Option<u32>) -> Option<Code> {
        let text = self.files.entry(file.to_owned()).or_insert_with(|| {
            let found = Path::new(file).metadata().ok().filter(|found| found.is_file())?;
            let bytes =
                (found.modified().ok() <= self.built).then(|| std::fs::read(file).ok())??;
            Some(String::from_utf8_lossy(&bytes).into_owned())
        });
        let line = text.as_ref()?.lines().nth(line.checked_sub(1)? as usize)?;
        Code::new(line, column.unwrap_or(0).saturating_sub(1) as usize)
    }
}

/// A line without its comment, and the place in it that the compiler points to: a call or a macro
/// before its argument, an assignment after its target, and any other access somewhere inside.
pub struct Code {
    text: String,
    column: usize,
}

impl Code {
    fn new(line: &str, column: usize) -> Option<Code> {
        let text = line.split("//").next()?.split("/*").next()?.to_owned();
        Some(Code { column: if text.is_char_boundary(column) { column } else { text.len() }, text })
    }

    /// The call's arguments, if there is a call and it ends on this line.
    pub fn arguments(&self) -> Option<Vec<&str>> {
        let open = CALL.find(&self.text[self.column..])?.end() + self.column;
        let (mut arguments, mut start, mut depth) = (Vec::new(), open, 0);
        for (at, mark) in self.text.char_indices().skip_while(|(at, _)| *at < open) {
            if depth == 0 && matches!(mark, ',' | ')') {
                arguments.push(self.text[start..at].trim());
                start = at + 1;
            }
            match mark {
                ')' if depth == 0 => return Some(arguments),
                '(' | '[' | '{' => depth += 1,
                ')' | ']' | '}' => depth -= 1,
                _ => {}
            }
        }
        None
    }

    /// The address in a load or a store: a call's first argument after any descriptor, or what the
    /// compiler's own barrier follows.
    pub fn address(&self) -> Option<&str> {
        let Some(arguments) = self.arguments() else {
            return Some(DEREFERENCE.captures(&self.text)?.get(1)?.as_str());
        };
        let open = self.column + self.text[self.column..].find('(')?;
        let has_descriptor = self.text[..open].trim_end().ends_with("_tx") || arguments[0] == "tx";
        arguments.get(usize::from(has_descriptor)).copied()
    }

    /// The field that the line accesses, or else a quotation.
    pub fn expression(&self) -> Option<String> {
        let (column, rest) = (self.column, &self.text[self.column..]);
        let is_assignment = rest.trim_start_matches(['+', '-', '|', '&', '^']).starts_with('=')
            || rest.starts_with("++")
            || rest.starts_with("--");
        let mut fields = FIELD.find_iter(&self.text);
        let field = match is_assignment {
            true => fields.filter(|field| field.start() < column).last(),
            false => fields.find(|field| field.end() > column),
        };
        let quotation = || match self.arguments() {
            Some(arguments) if !rest.starts_with('(') => {
                quoted(&format!("{}({})", rest.split('(').next()?, arguments.join(", ")))
            }
            _ => quoted(self.text.trim().trim_end_matches([';', '{', ' '])),
        };
        field.map(|field| field.as_str().to_owned()).or_else(quotation)
    }
}

fn quoted(code: &str) -> Option<String> {
    (!code.is_empty()).then(|| format!("`{code:.LONGEST_QUOTE$}`"))
}

/// The field in an argument, or else a quotation.
pub fn expression_in(argument: &str) -> Option<String> {
    FIELD.find(argument).map(|field| field.as_str().to_owned()).or_else(|| quoted(argument))
}

/// An address without its casts and brackets, and without `&` and `*`.
pub fn undecorated(address: &str) -> String {
    DECORATION.replace_all(address, "").into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn code(line: &str, mark: &str) -> Code {
        Code::new(line, line.find(mark).unwrap()).unwrap()
    }

    #[test]
    fn finds_the_field_that_a_column_points_to() {
        for (line, mark, expected) in [
            ("  own.n = (long)TM_READ(queue->pop);", "TM_READ", "queue->pop"),
            ("  stm_store(&t->slot[k[i]].count, a->b);", "stm_", "t->slot[k[i]].count"),
            ("  it->prev = it->next->prev;", "= ", "it->prev"),
            ("  it->prev = it->next->prev;", "->next", "it->next->prev"),
            ("  c->stats.hits++; /* a.b */", "++", "c->stats.hits"),
            ("  x = LOAD(p, 1.5e3); // p->left", "LOAD", "`LOAD(p, 1.5e3)`"),
            ("  return READ((*it)->next);", "READ", "(*it)->next"),
        ] {
            assert_eq!(code(line, mark).expression().unwrap(), expected);
        }
    }

    #[test]
    fn finds_the_pointer_behind_an_address() {
        for (line, mark, expected) in [
            ("  return (long)stm_load((volatile stm_word_t *)p);", "stm_load", "p"),
            ("  stm_store(&counter, f(p, 2));", "stm_", "counter"),
            ("  stm_store_tx(self, (stm_word_t*)(&slot), v);", "stm_", "slot"),
            ("  return stm_load_tx(t, reinterpret_cast<stm_word_t *>(p));", "(t,", "p"),
            ("  return LOAD(tx, *p);", "LOAD", "p"),
            ("  stm_load(p + 1);", "stm_", "p+1"),
            ("long get(long *p) { return *q; }", "*q", "q"),
            ("  *p = a * b;", "=", "p"),
        ] {
            assert_eq!(undecorated(code(line, mark).address().unwrap()), expected);
        }
        assert_eq!(code("  stm_store(p,", "stm_").address(), None);
    }
}
