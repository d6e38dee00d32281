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

/// A call, with one level of brackets in its arguments.
static CALL: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"^\w+\((?:[^()]|\([^()]*\))*\)").unwrap());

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
    pub fn expression(&mut self, file: &str, line: u32, column: Option<u32>) -> Option<String> {
        let text = self.files.entry(file.to_owned()).or_insert_with(|| {
            let found = Path::new(file).metadata().ok().filter(|found| found.is_file())?;
            let bytes =
                (found.modified().ok() <= self.built).then(|| std::fs::read(file).ok())??;
            Some(String::from_utf8_lossy(&bytes).into_owned())
        });
        let line = text.as_ref()?.lines().nth(line.checked_sub(1)? as usize)?;
        expression_at(line, column.unwrap_or(0).saturating_sub(1) as usize)
    }
}

/// The compiler points at a call or a macro before its argument, at an assignment after its target,
/// and into any other access.
fn expression_at(line: &str, column: usize) -> Option<String> {
    let code = line.split("//").next()?.split("/*").next()?;
    let rest = code.get(column..).unwrap_or_default();
    let is_assignment = rest.trim_start_matches(['+', '-', '|', '&', '^']).starts_with('=')
        || rest.starts_with("++")
        || rest.starts_with("--");
    let mut fields = FIELD.find_iter(code);
    let field = match is_assignment {
        true => fields.filter(|field| field.start() < column).last(),
        false => fields.find(|field| field.end() > column),
    };
    let quote = || {
        let statement = CALL
            .find(rest)
            .map_or(code.trim().trim_end_matches([';', '{', ' ']), |call| call.as_str());
        (!statement.is_empty()).then(|| format!("`{statement:.LONGEST_QUOTE$}`"))
    };
    field.map(|field| field.as_str().to_owned()).or_else(quote)
}

#[cfg(test)]
mod tests {
    use super::*;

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
            assert_eq!(expression_at(line, line.find(mark).unwrap()).unwrap(), expected);
        }
    }
}
