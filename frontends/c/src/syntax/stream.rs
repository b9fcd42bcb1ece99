//! The tokens of a translation unit: line markers applied, brackets paired, limits checked.

use ghostlock_ir::{AssumptionKind, FileId, Place};
use hashbrown::HashMap;

use super::literal;
use super::token::{Kind, Lexer, Token};
use super::{File, Origin};
use crate::dialect::Visibility;
use crate::{LoadError, limits};

/// A translation unit's tokens, and the files that they come from.
pub struct Stream<'t> {
    pub tokens: Vec<Token<'t>>,
    /// The first is the unit's own file.
    pub files: Vec<File>,
    /// From which token on each `#pragma pack` value holds; 0 is none.
    pub packing: Vec<(usize, u32)>,
    /// From which token on each `#pragma GCC visibility` holds.
    visibilities: Vec<(usize, Option<Visibility>)>,
    /// The pragmas that are not followed, each with what that assumes.
    pub ignored: Vec<(Place, AssumptionKind, String)>,
    /// Whether the tokens passed through a preprocessor, which loses their columns.
    pub marked: bool,
}

/// What pragmas have pushed.
#[derive(Default)]
struct Saved {
    packing: Vec<u32>,
    visibilities: Vec<Visibility>,
}

impl<'t> Stream<'t> {
    /// Lexes preprocessed text.
    pub fn new(text: &'t str, origin: &dyn Origin) -> Result<Self, LoadError> {
        let mut stream = Self {
            tokens: Vec::with_capacity(text.len() / 5),
            files: vec![origin.main_file()],
            packing: Vec::new(),
            visibilities: Vec::new(),
            ignored: Vec::new(),
            marked: false,
        };
        let mut known: HashMap<&str, (Option<FileId>, bool)> = HashMap::new();
        let mut saved = Saved::default();
        // The file of the coming tokens, and how far their lines are from the physical ones.
        let (mut file, mut shift, mut system) = (FileId(0), 0, false);
        for mut token in Lexer::new(text) {
            let physical = token.place.line;
            token.place.file = file;
            token.place.line = physical.wrapping_add(shift).max(1);
            token.system = system;
            if token.kind != Kind::Directive {
                stream.tokens.push(token);
            } else if let Some((line, name, flags)) = line_marker(token.text) {
                // Flag 3 alone also marks a system macro's expansion in the user's own file.
                let entered_system = flags.contains('1') && flags.contains('3');
                let marked;
                (marked, system) = match name {
                    None => (stream.marked.then_some(file), system),
                    Some(name) => *known.entry(name).or_insert_with(|| {
                        let decoded = literal::string([name].into_iter()).text();
                        let found = origin.file(&decoded.unwrap_or_default(), entered_system);
                        (found.map(|file| stream.add(file)), entered_system)
                    }),
                };
                stream.marked |= marked.is_some();
                file = marked.unwrap_or_default();
                shift = marked.map_or(0, |_| line.wrapping_sub(physical + 1));
            } else {
                stream.pragma(token, &mut saved);
            }
        }
        stream.pair_brackets()?;
        Ok(stream)
    }

    fn add(&mut self, file: File) -> FileId {
        let known = self.files.iter().position(|it| it.name == file.name);
        FileId(known.unwrap_or_else(|| {
            self.files.push(file);
            self.files.len() - 1
        }) as u32)
    }

    fn pragma(&mut self, directive: Token, saved: &mut Saved) {
        let mut words = Lexer::new(&directive.text[1..]).map(|token| token.text);
        match (words.next(), words.next()) {
            (Some("pragma"), Some("pack")) => {}
            (Some("pragma"), Some("GCC")) => {
                match words.take(4).collect::<Vec<_>>()[..] {
                    ["visibility", "push", "(", word] => {
                        saved.visibilities.push(Visibility::named(word))
                    }
                    ["visibility", "pop", ..] => drop(saved.visibilities.pop()),
                    _ => return,
                }
                let current = saved.visibilities.last().copied();
                return self.visibilities.push((self.tokens.len(), current));
            }
            (Some("pragma"), Some("omp" | "acc")) if !directive.system => {
                let message = "OpenMP and OpenACC pragmas are ignored: their code is taken to run in one thread, so its races are not found";
                let kind = AssumptionKind::SkippedCode;
                return self.ignored.push((directive.place, kind, message.into()));
            }
            (Some("pragma"), Some(word @ ("weak" | "redefine_extname"))) if !directive.system => {
                let message = format!(
                    "`#pragma {word}` is ignored: each name is taken to be a symbol of its own, which exists"
                );
                let kind = AssumptionKind::Approximation;
                return self.ignored.push((directive.place, kind, message));
            }
            _ => return,
        }
        let current = self.packing.last().map_or(0, |last| last.1);
        let mut next = 0;
        for word in words {
            match word {
                "push" => {
                    saved.packing.push(current);
                    next = current;
                }
                "pop" => next = saved.packing.pop().unwrap_or(0),
                _ => next = word.parse().unwrap_or(next),
            }
        }
        self.packing.push((self.tokens.len(), next));
    }

    /// The visibility that a pragma gives to the declaration at a token.
    pub fn visibility(&self, at: usize) -> Option<Visibility> {
        let pragmas = self.visibilities.partition_point(|it| it.0 <= at);
        self.visibilities[..pragmas].last()?.1
    }

    /// `file:line:column`.
    pub fn describe(&self, place: Place) -> String {
        let name = &self.files[place.file.0 as usize].name;
        format!("{name}:{}:{}", place.line, place.column)
    }

    fn pair_brackets(&mut self) -> Result<(), LoadError> {
        // Each open bracket, with the length of the chain around it.
        let mut open: Vec<(usize, usize)> = Vec::new();
        let mut chain = 0;
        for index in 0..self.tokens.len() {
            let token = self.tokens[index];
            let mut ends_chain = token.text == ";";
            if token.opens() {
                open.push((index, chain + 1));
                chain += 1;
            } else if token.closes() {
                let opener = open.pop().filter(|(opener, _)| {
                    let pair = (self.tokens[*opener].text, token.text);
                    matches!(pair, ("(", ")") | ("[", "]") | ("{", "}"))
                });
                let Some((opener, outer)) = opener else {
                    return Err(self.unbalanced(token, "has no matching opening bracket"));
                };
                self.tokens[opener].partner = index as u32;
                self.tokens[index].partner = opener as u32;
                chain = outer;
                ends_chain = token.text == "}" && !self.continues_expression(index + 1);
            } else if token.text == "," {
                ends_chain = true;
            } else if token.kind == Kind::Punctuator || token.text == "sizeof" {
                chain += 1;
            }
            let next = self.tokens.get(index + 1);
            if ends_chain && next.is_none_or(|next| next.text != "else") {
                chain = open.last().map_or(0, |outer| outer.1);
            } else if matches!(token.text, "do" | "else") {
                chain += 1;
            }
            let (what, limit) = if open.len() > limits::NESTING {
                ("the nesting of brackets", limits::NESTING)
            } else if chain > limits::CHAIN {
                ("the chain of operators, labels or `else if`", limits::CHAIN)
            } else {
                continue;
            };
            let place = self.describe(token.place);
            return Err(LoadError::Limit { place, what, limit });
        }
        match open.pop() {
            Some((opener, _)) => Err(self.unbalanced(self.tokens[opener], "is never closed")),
            None => Ok(()),
        }
    }

    /// Whether an operator follows a brace, which then ends a compound literal.
    fn continues_expression(&self, index: usize) -> bool {
        let next = self.tokens.get(index);
        next.is_some_and(|next| next.kind == Kind::Punctuator && next.text != "{")
    }

    fn unbalanced(&self, bracket: Token, fault: &str) -> LoadError {
        LoadError::Syntax {
            place: self.describe(bracket.place),
            cause: format!("this `{}` {fault}", bracket.text),
        }
    }
}

/// The line, the quoted file name and the flags of `# 12 "a.c" 1 3` or `#line 12`.
pub fn line_marker(directive: &str) -> Option<(u32, Option<&str>, &str)> {
    let rest = directive.strip_prefix('#')?.trim_start();
    let rest = rest.strip_prefix("line").unwrap_or(rest).trim_start();
    let (line, rest) = rest.split_once([' ', '\t']).unwrap_or((rest, ""));
    let line = line.parse().ok()?;
    Some(match (rest.find('"'), rest.rfind('"')) {
        (Some(start), Some(end)) if start < end => (line, Some(&rest[start..=end]), &rest[end..]),
        _ => (line, None, ""),
    })
}
