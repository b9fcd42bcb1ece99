//! The token pass: writes one declaration as text that lang-c parses, with its meaning kept.
//!
//! Literals are written as `0`, and their values kept by position. Forms that the parser lacks
//! become calls of the names in [`super::marker`].

use std::ops::Range;

use ghostlock_ir::Place;
use hashbrown::HashSet;

use super::literal::{self, Literal};
use super::outline::{Entry, Outline};
use super::token::{Kind, escape_name};
use super::{Positions, marker};

/// Writes one declaration.
pub struct Rewriter<'o, 't> {
    pub(super) outline: &'o Outline<'o, 't>,
    pub(super) packing: &'o [(usize, u32)],
    entry: &'o Entry<'t>,
    local_typedefs: HashSet<&'t str>,
    text: String,
    positions: Positions,
    place: Place,
    /// Where the last word starts in `text`.
    last: usize,
}

/// Rewrites `entry`; a function gets an empty body unless `with_body`.
pub fn rewrite<'t>(
    outline: &Outline<'_, 't>,
    packing: &[(usize, u32)],
    entry: &Entry<'t>,
    with_body: bool,
) -> (String, Positions) {
    let mut tokens = entry.tokens.clone();
    let mut rewriter = Rewriter {
        outline,
        packing,
        entry,
        local_typedefs: HashSet::new(),
        text: String::with_capacity(tokens.len() * 4),
        positions: Positions::default(),
        place: outline.tokens[tokens.start].place,
        last: 0,
    };
    if let (Some(body), false) = (entry.body, with_body) {
        tokens.end = body;
    }
    rewriter.declare_typedefs(tokens.clone());
    rewriter.sequence(tokens.clone(), false);
    if tokens != entry.tokens {
        rewriter.words(&["{", "}"]);
    }
    (rewriter.text, rewriter.positions)
}

impl<'t> Rewriter<'_, 't> {
    /// Each declaration is parsed alone, so a first one tells the parser which names are types.
    fn declare_typedefs(&mut self, tokens: Range<usize>) {
        let outline = self.outline;
        let mut seen = HashSet::new();
        self.text += "typedef int ";
        for at in tokens {
            let token = &outline.tokens[at];
            let name = match token.text {
                "__real__" => marker::REAL,
                "__imag__" => marker::IMAGINARY,
                "auto" => "__auto_type",
                name if token.kind == Kind::Name && outline.is_typedef(at) => name,
                _ => continue,
            };
            if seen.insert(name) {
                self.text += &escape_name(name);
                self.text.push(',');
            }
        }
        self.text += "__builtin_va_list;";
        self.last = self.text.len();
    }

    pub(super) fn word(&mut self, word: &str) {
        let joins = |byte: u8| match byte {
            b'(' | b')' | b'[' | b']' | b'{' | b'}' | b',' | b';' => 0,
            b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'_' | b'.' => 1,
            _ => 2,
        };
        let before = self.text.bytes().last().map_or(0, joins);
        if before != 0 && word.bytes().next().map(joins) == Some(before) {
            self.text.push(' ');
        }
        self.last = self.text.len();
        self.positions.starts.push(self.last as u32);
        self.positions.places.push(self.place);
        self.text += word;
    }

    pub(super) fn words(&mut self, words: &[&str]) {
        words.iter().for_each(|word| self.word(word));
    }

    pub(super) fn literal(&mut self, literal: Literal) {
        self.word("0");
        self.positions.literals.push((self.last as u32, literal));
    }

    /// Writes the name at `at` as a string, which no typedef can hide.
    pub(super) fn quoted_name(&mut self, at: usize) {
        self.literal(Literal::from_text(&escape_name(self.outline.text(at))));
    }

    /// The tokens inside the bracket at `open`.
    pub(super) fn inside(&self, open: usize) -> Range<usize> {
        open + 1..self.outline.after(open) - 1
    }

    /// Writes a range of whole groups. `in_braces` holds for statements and members.
    pub(super) fn sequence(&mut self, range: Range<usize>, in_braces: bool) {
        let mut at = range.start;
        let mut open_conditionals = 0;
        while at < range.end {
            let token = self.outline.tokens[at];
            self.place = token.place;
            if self.entry.implicit_int == Some(at) || in_braces && self.lacks_type(at) {
                let inferred =
                    &self.text[self.last..] == "auto" && self.outline.text(at + 1) == "=";
                self.word(if inferred { "__auto_type" } else { "int" });
            }
            at = match token.kind {
                Kind::Name => self.name(at),
                Kind::Number => self.simple_literal(at, literal::number(token.text)),
                Kind::Character => self.simple_literal(at, literal::character(token.text)),
                Kind::String => self.strings(at),
                Kind::Punctuator => self.punctuator(at, in_braces, &mut open_conditionals),
                _ => self.keyword(at, range.end),
            };
        }
    }

    fn simple_literal(&mut self, at: usize, literal: Literal) -> usize {
        self.literal(literal);
        at + 1
    }

    fn strings(&mut self, at: usize) -> usize {
        let rest = self.outline.tokens[at..].iter();
        let parts = rest.take_while(|token| token.kind == Kind::String);
        self.literal(literal::string(parts.clone().map(|token| token.text)));
        at + parts.count()
    }

    fn name(&mut self, at: usize) -> usize {
        let outline = self.outline;
        let name = outline.text(at);
        // Which arguments of a builtin are types.
        let types: &[usize] = match name {
            "thread_local" | "constexpr" if outline.is_new_specifier(at) => {
                self.words(match name {
                    "constexpr" => &["static", "const"],
                    _ => &["_Thread_local"],
                });
                return at + 1;
            }
            "__builtin_types_compatible_p" => &[0, 1],
            "__builtin_convertvector" => &[1],
            "__builtin_bit_cast" => &[0],
            _ => &[],
        };
        self.word(&escape_name(name));
        if types.is_empty() || outline.text(at + 1) != "(" {
            return at + 1;
        }
        let arguments = outline.split(self.inside(at + 1), ",");
        for (index, argument) in arguments.into_iter().enumerate() {
            self.word(if index == 0 { "(" } else { "," });
            if types.contains(&index) {
                self.word("sizeof");
            }
            self.parenthesized(argument);
        }
        self.word(")");
        outline.after(at + 1)
    }

    pub(super) fn parenthesized(&mut self, range: Range<usize>) {
        self.word("(");
        self.sequence(range, false);
        self.word(")");
    }

    fn keyword(&mut self, at: usize, end: usize) -> usize {
        let outline = self.outline;
        let grouped = outline.text(at + 1) == "(";
        match outline.text(at) {
            "restrict" | "__extension__" => {}
            "__int128" => self.words(&["long", "long", "long"]),
            "__real__" => self.words(&["*", "(", marker::REAL, ")"]),
            "__imag__" => self.words(&["*", "(", marker::IMAGINARY, ")"]),
            "struct" | "union" | "enum" => return self.tagged(at),
            "asm" => return self.assembly(at),
            "__attribute__" | "__declspec" | "_Alignas" if grouped => return self.attribute(at),
            "_Static_assert" if grouped => return outline.after(at + 1),
            "_Alignof" if grouped => {
                self.words(&["_Alignof", "("]);
                self.type_of(at + 1);
                self.word(")");
                return outline.after(at + 1);
            }
            "__typeof__" if grouped => {
                self.type_of(at + 1);
                return outline.after(at + 1);
            }
            "goto" if outline.text(at + 1) == "*" => {
                let stop = self.statement_end(at, end);
                self.word(marker::GOTO);
                self.parenthesized(at + 2..stop);
                return stop;
            }
            "__label__" => {
                let stop = self.statement_end(at, end);
                self.word(marker::LOCAL_LABELS);
                for name in (at + 1..stop).step_by(2) {
                    self.word(if name == at + 1 { "(" } else { "," });
                    self.quoted_name(name);
                }
                self.word(")");
                return stop;
            }
            word => {
                if word == "typedef" && self.entry.body.is_some() {
                    let names = outline.entry(at).declarators.into_iter();
                    self.local_typedefs.extend(names.map(|it| it.name));
                }
                self.word(word);
            }
        }
        at + 1
    }

    fn type_of(&mut self, open: usize) {
        let is_doubtful =
            self.outline.kind(open + 1) == Some(Kind::Name) && self.starts_type(open + 1);
        // The parser reserves only this spelling, and would take another for a function.
        self.word("__typeof");
        if is_doubtful {
            self.words(&["(", marker::TYPE, "(", "sizeof"]);
        }
        self.parenthesized(self.inside(open));
        if is_doubtful {
            self.words(&[")", ")"]);
        }
    }

    fn statement_end(&self, mut at: usize, end: usize) -> usize {
        while at < end && self.outline.text(at) != ";" {
            at = self.outline.after(at);
        }
        at
    }

    fn punctuator(&mut self, at: usize, in_braces: bool, open_conditionals: &mut usize) -> usize {
        let outline = self.outline;
        let token = outline.tokens[at];
        match (token.text, outline.text(at + 1)) {
            ("[", "[") => return self.attribute(at),
            ("{", "}") if self.entry.body != Some(at) && self.follows_cast(at) => {
                self.words(&["{", marker::EMPTY, "}"]);
                return at + 2;
            }
            _ if token.opens() => {
                self.word(token.text);
                self.sequence(self.inside(at), token.text == "{");
                let close = outline.tokens[token.partner as usize];
                self.place = close.place;
                self.word(close.text);
                return outline.after(at);
            }
            // An empty member is an error to the parser, and an empty statement says nothing.
            (";", _) if in_braces && matches!(&self.text[self.last..], ";" | "{") => {}
            ("...", ")") if &self.text[self.last..] == "(" => self.words(&["void", ",", "..."]),
            ("?", next) => {
                *open_conditionals += 1;
                self.word("?");
                if next == ":" {
                    self.word(marker::SAME);
                }
            }
            (":", next) => {
                self.word(":");
                if *open_conditionals > 0 {
                    *open_conditionals -= 1;
                } else if in_braces && (next == "}" || self.starts_declaration(at + 1)) {
                    self.word(";");
                }
            }
            ("&&", _) if outline.kind(at + 1) == Some(Kind::Name) && !self.follows_operand(at) => {
                self.words(&[marker::LABEL, "("]);
                self.quoted_name(at + 1);
                self.word(")");
                return at + 2;
            }
            _ => self.word(token.text),
        }
        at + 1
    }

    fn starts_type(&self, at: usize) -> bool {
        match self.outline.kind(at) {
            Some(Kind::TypeWord | Kind::Modifier) => true,
            Some(Kind::Name) => {
                self.outline.is_typedef(at) || self.local_typedefs.contains(self.outline.text(at))
            }
            _ => false,
        }
    }

    fn starts_declaration(&self, at: usize) -> bool {
        let outline = self.outline;
        let at = outline.skip_attributes(at);
        // A variable may hide a typedef, so a name must also be followed as a type is.
        let declares = outline.kind(at) != Some(Kind::Name)
            || outline.kind(at + 1) != Some(Kind::Punctuator)
            || matches!(outline.text(at + 1), "*" | "(");
        self.starts_type(at) && declares
    }

    /// Whether the name at `at` is declared with only modifiers before it, as in `register i;`.
    fn lacks_type(&self, at: usize) -> bool {
        let tokens = self.outline.tokens;
        if tokens[at].kind != Kind::Name || tokens[at - 1].kind != Kind::Modifier {
            return false;
        }
        let mut before = tokens[..at].iter().rev();
        let start = before.find(|token| token.kind != Kind::Modifier);
        let after_statement = start.is_some_and(|token| match token.text {
            ";" | "{" => true,
            "}" => matches!(
                tokens[at - 1].text,
                "static" | "register" | "auto" | "extern"
            ),
            _ => false,
        });
        after_statement
            && !self.starts_type(at)
            && matches!(self.outline.text(at + 1), "=" | ";" | "," | "[" | "(")
    }

    /// Whether a type in parentheses, which is no operand of a keyword or call, ends before `at`.
    fn follows_cast(&self, at: usize) -> bool {
        let tokens = self.outline.tokens;
        let Some(close) = at.checked_sub(1).filter(|it| tokens[*it].text == ")") else {
            return false;
        };
        let open = tokens[close].partner as usize;
        let applied = open.checked_sub(1).is_some_and(|before| {
            tokens[before].kind != Kind::Punctuator
                && !matches!(tokens[before].text, "return" | "else" | "__extension__")
        });
        if applied || !self.starts_type(open + 1) {
            return false;
        }
        // The name may be a variable that hides a typedef. Before `&&`, a label settles it.
        let label = self.outline.text(at + 1);
        let mut runs = tokens[self.entry.tokens.clone()].windows(3);
        tokens[at].text != "&&"
            || runs.any(|run| {
                matches!(run[0].text, ";" | "{" | "}" | ":")
                    && (run[1].text, run[2].text) == (label, ":")
            })
    }

    fn follows_operand(&self, at: usize) -> bool {
        let Some(before) = at.checked_sub(1).map(|before| self.outline.tokens[before]) else {
            return false;
        };
        match before.kind {
            Kind::Punctuator if before.text == ")" => !self.follows_cast(at),
            Kind::Punctuator => matches!(before.text, "]" | "}" | "++" | "--"),
            Kind::Keyword => false,
            _ => true,
        }
    }
}
