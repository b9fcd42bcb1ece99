//! Splits a unit into its declarations and finds what each declares, without parsing.
//!
//! This lets the parser skip what headers declare and nothing uses, and fail on one declaration
//! without losing the others.

use std::ops::Range;

use hashbrown::HashMap;

use super::token::{Kind, Token};

/// Type names that the compiler provides.
pub const BUILT_IN_TYPES: [&str; 7] = [
    "__builtin_va_list",
    "__builtin_ms_va_list",
    "__builtin_sysv_va_list",
    "__int128_t",
    "__uint128_t",
    "__auto_type",
    "bool",
];

/// One declaration or function definition at file scope.
#[derive(Debug, Default)]
pub struct Entry<'t> {
    pub tokens: Range<usize>,
    /// Where a function's body opens.
    pub body: Option<usize>,
    /// Where the first declarator starts, if no type comes before it.
    pub implicit_int: Option<usize>,
    pub declarators: Vec<Declared<'t>>,
    /// The tags and enumerators that it defines.
    pub nested: Vec<&'t str>,
    pub is_typedef: bool,
    pub is_static: bool,
    pub is_extern: bool,
    pub is_inline: bool,
}

/// A name that an [`Entry`] declares.
#[derive(Debug)]
pub struct Declared<'t> {
    pub name: &'t str,
    pub is_function: bool,
    pub initialized: bool,
}

/// The declarations of a unit.
pub struct Outline<'s, 't> {
    pub tokens: &'s [Token<'t>],
    pub entries: Vec<Entry<'t>>,
    /// Each typedef name, with the token from which on it is one.
    typedefs: HashMap<&'t str, usize>,
}

impl<'s, 't> Outline<'s, 't> {
    pub fn new(tokens: &'s [Token<'t>]) -> Self {
        let mut outline = Self {
            tokens,
            entries: Vec::new(),
            typedefs: BUILT_IN_TYPES.iter().map(|name| (*name, 0)).collect(),
        };
        let mut at = 0;
        while at < tokens.len() {
            if tokens[at].text == ";" {
                at += 1;
                continue;
            }
            let mut entry = outline.entry(at);
            at = entry.tokens.end;
            outline.find_nested(&mut entry);
            for declared in &entry.declarators {
                if entry.is_typedef {
                    outline.typedefs.entry(declared.name).or_insert(at);
                } else if declared.name == "bool" {
                    outline.typedefs.remove("bool");
                }
            }
            outline.entries.push(entry);
        }
        outline
    }

    /// Gives up the tokens, so that they can be changed.
    pub fn into_typedefs(self) -> HashMap<&'t str, usize> {
        self.typedefs
    }

    /// An outline with no entries, over tokens whose typedefs are known.
    pub fn with_typedefs(tokens: &'s [Token<'t>], typedefs: HashMap<&'t str, usize>) -> Self {
        Self {
            tokens,
            entries: Vec::new(),
            typedefs,
        }
    }

    /// The text of a token, or nothing past the end.
    pub fn text(&self, at: usize) -> &'t str {
        self.tokens.get(at).map_or("", |token| token.text)
    }

    /// The kind of a token.
    pub fn kind(&self, at: usize) -> Option<Kind> {
        self.tokens.get(at).map(|token| token.kind)
    }

    /// The position after a token, or after the group that it opens.
    pub fn after(&self, at: usize) -> usize {
        match self.tokens.get(at) {
            Some(token) if token.opens() => token.partner as usize + 1,
            _ => at + 1,
        }
    }

    /// Whether the token is a typedef name of file scope.
    pub fn is_typedef(&self, at: usize) -> bool {
        let from = self.typedefs.get(self.text(at));
        from.is_some_and(|from| *from <= at)
    }

    /// Whether the token is a word that C23 made a specifier, and is used as one.
    pub fn is_new_specifier(&self, at: usize) -> bool {
        matches!(self.text(at), "thread_local" | "constexpr")
            && matches!(
                self.kind(at + 1),
                Some(Kind::Name | Kind::TypeWord | Kind::Modifier)
            )
    }

    /// The position after any attributes that start at `at`.
    pub fn skip_attributes(&self, mut at: usize) -> usize {
        loop {
            at = match (self.text(at), self.text(at + 1)) {
                ("__attribute__" | "__declspec" | "_Alignas", "(") => self.after(at + 1),
                ("[", "[") => self.after(at),
                ("__extension__", _) => at + 1,
                _ => return at,
            };
        }
    }

    /// For `struct`, `union` or `enum` at `at`: the tag, and the position of the body or else of
    /// what follows.
    pub fn tagged(&self, at: usize) -> (Option<usize>, usize) {
        let start = self.skip_attributes(at + 1);
        let tag = (self.kind(start) == Some(Kind::Name)).then_some(start);
        let end = start + usize::from(tag.is_some());
        if self.text(at) == "enum" && self.text(end) == ":" {
            let mut body = end + 1;
            while matches!(self.kind(body), Some(Kind::Name | Kind::TypeWord)) {
                body += 1;
            }
            if self.text(body) == "{" {
                return (tag, body);
            }
        }
        (tag, end)
    }

    /// Reads the declaration that starts at `start`, at any scope.
    pub fn entry(&self, start: usize) -> Entry<'t> {
        let mut entry = Entry::default();
        let mut at = self.specifiers(start, &mut entry);
        let end = loop {
            at = self.declarator(at, &mut entry);
            match self.text(at) {
                "," => at += 1,
                "{" => {
                    entry.body = Some(at);
                    break self.after(at);
                }
                _ => break (at + 1).min(self.tokens.len()),
            }
        };
        entry.tokens = start..end;
        entry
    }

    fn specifiers(&self, mut at: usize, entry: &mut Entry<'t>) -> usize {
        let mut typed = false;
        loop {
            at = self.skip_attributes(at);
            let word = self.text(at);
            let grouped = self.text(at + 1) == "(";
            match self.kind(at) {
                Some(Kind::TypeWord) if matches!(word, "struct" | "union" | "enum") => {
                    typed = true;
                    at = self.tagged(at).1;
                    if self.text(at) == "{" {
                        at = self.after(at);
                    }
                    continue;
                }
                _ if grouped && matches!(word, "__typeof__" | "_Atomic" | "_BitInt") => {
                    typed = true;
                    at = self.after(at + 1);
                    continue;
                }
                Some(Kind::TypeWord) => typed = true,
                Some(Kind::Modifier) => {
                    entry.is_typedef |= word == "typedef";
                    entry.is_static |= word == "static";
                    entry.is_extern |= word == "extern";
                    entry.is_inline |= word == "inline";
                }
                Some(Kind::Name) if self.is_new_specifier(at) => {
                    entry.is_static |= word == "constexpr";
                }
                // A name before another is a type too, if one that nothing declared.
                Some(Kind::Name)
                    if !typed
                        && (self.is_typedef(at)
                            || self.text(at + 1) == "*"
                            || self.kind(at + 1) == Some(Kind::Name)) =>
                {
                    typed = true;
                }
                _ => {
                    entry.implicit_int = (!typed).then_some(at);
                    return at;
                }
            }
            at += 1;
        }
    }

    /// Reads one declarator with its initializer, and returns the position of what ends it.
    fn declarator(&self, start: usize, entry: &mut Entry<'t>) -> usize {
        let mut name = self.skip_attributes(start);
        while matches!(self.text(name), "*" | "(") || self.kind(name) == Some(Kind::Modifier) {
            name = self.skip_attributes(name + 1);
        }
        let parameters = self.parameters(name);
        let mut at = start;
        let mut initialized = false;
        while let Some(token) = self.tokens.get(at) {
            match token.text {
                ";" | "," | "}" | ")" | "]" => break,
                "{" if !initialized => break,
                "=" => initialized = true,
                _ if !initialized && at > name && self.starts_old_parameters(at, parameters) => {
                    at = self.old_body(at).unwrap_or(at + 1);
                    continue;
                }
                _ => {}
            }
            at = self.after(at);
        }
        if self.kind(name) == Some(Kind::Name) {
            entry.declarators.push(Declared {
                name: self.text(name),
                is_function: parameters.is_some(),
                initialized,
            });
        }
        at
    }

    /// Where the parameters open, if the name at `name` is declared as a function.
    fn parameters(&self, name: usize) -> Option<usize> {
        let mut at = name + 1;
        while self.text(at) == ")" {
            let inside = self.tokens[at].partner as usize + 1;
            if self.text(self.skip_attributes(inside)) == "*" {
                return None;
            }
            at += 1;
        }
        (self.text(at) == "(").then_some(at)
    }

    /// Whether K&R declarations of a function's parameters start at `at`.
    fn starts_old_parameters(&self, at: usize, parameters: Option<usize>) -> bool {
        self.text(at - 1) == ")"
            && matches!(
                self.kind(at),
                Some(Kind::Name | Kind::TypeWord | Kind::Modifier)
            )
            && parameters.is_some_and(|open| {
                self.kind(open + 1) == Some(Kind::Name)
                    && !self.is_typedef(open + 1)
                    && matches!(self.text(open + 2), "," | ")")
            })
    }

    fn old_body(&self, mut at: usize) -> Option<usize> {
        while at < self.tokens.len() {
            match (self.text(at - 1), self.text(at)) {
                (";", "{") => return Some(at),
                (")", "{") | (_, "=" | "}") => return None,
                _ => at = self.after(at),
            }
        }
        None
    }

    fn find_nested(&self, entry: &mut Entry<'t>) {
        for at in entry.tokens.start..entry.body.unwrap_or(entry.tokens.end) {
            let token = &self.tokens[at];
            if token.kind != Kind::TypeWord || !matches!(token.text, "struct" | "union" | "enum") {
                continue;
            }
            let (tag, body) = self.tagged(at);
            if matches!(self.text(body), "{" | ";") {
                entry.nested.extend(tag.map(|tag| self.text(tag)));
            }
            if token.text == "enum" && self.text(body) == "{" {
                let parts = self.split(body + 1..self.after(body) - 1, ",");
                entry
                    .nested
                    .extend(parts.iter().map(|part| self.text(part.start)));
            }
        }
    }

    /// The parts of a range between `separator`s that are in no bracket.
    pub fn split(&self, range: Range<usize>, separator: &str) -> Vec<Range<usize>> {
        let mut parts = Vec::new();
        let (mut start, mut at) = (range.start, range.start);
        while at < range.end {
            if self.text(at) == separator {
                parts.push(start..at);
                start = at + 1;
            }
            at = self.after(at);
        }
        parts.push(start..range.end.max(start));
        parts
    }
}
