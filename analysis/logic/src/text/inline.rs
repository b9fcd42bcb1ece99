//! Reads the annotations in a program's comments.

use std::ops::Range;

use ghostlock_ir::{FileId, Function, Place, Program};

use super::lexer::{Kind, Line, Mark, Token};
use super::parse::{Parsed, Parser};
use super::{ParseError, Source};
use crate::syntax::{ClauseKind, Item, ItemKind, Origin, Spec, Term};

/// The start of a comment that holds annotations. ACSL's is `@` alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Marker {
    /// `gl@`: the user's own, which inference keeps.
    Kept,
    /// `gl=`: what inference wrote and will write again. Only the checker reads it.
    Generated,
}

impl Marker {
    /// What follows the comment's `//` or `/*`.
    pub fn text(self) -> &'static str {
        match self {
            Self::Kept => "gl@",
            Self::Generated => "gl=",
        }
    }

    /// What a comment says after this marker, if it has it.
    pub fn content(self, source: &Source, comment: &Range<usize>) -> Option<Range<usize>> {
        let text = &source.text[comment.clone()];
        let rest = text[2..].trim_start_matches(' ');
        let rest = rest.strip_prefix(self.text())?;
        let closed = text.starts_with("/*") && rest.ends_with("*/");
        Some(comment.end - rest.len()..comment.end - if closed { 2 } else { 0 })
    }
}

/// The annotations with one marker in the user's own files, or the first malformed one.
pub fn annotations(program: &Program, marker: Marker) -> Result<Spec, (FileId, ParseError)> {
    let mut spec = Spec::default();
    for (file, contents) in program.files.iter() {
        let text = contents.text.as_deref().unwrap_or_default();
        if contents.foreign || !text.contains(marker.text()) {
            continue;
        }
        let source = Source::new(text);
        let functions = program.functions.values().iter();
        let functions = functions
            .filter(|function| function.place.file == file && !function.generated)
            .filter(|function| function.has_body())
            .map(|function| {
                let start = source.offset(function.place.line, function.place.column);
                (function, start, source.block_after(start))
            });
        let reader = Reader {
            program,
            file,
            functions: functions.collect(),
            source: &source,
        };
        let items = reader.items(marker).map_err(|error| (file, error))?;
        spec.extend(items);
    }
    Ok(spec)
}

struct Reader<'a> {
    program: &'a Program,
    file: FileId,
    source: &'a Source<'a>,
    /// The functions defined here, with where each starts and its body.
    functions: Vec<(&'a Function, usize, Range<usize>)>,
}

impl Reader<'_> {
    fn items(&self, marker: Marker) -> Parsed<Vec<Item>> {
        let source = self.source;
        let marked: Vec<_> = (source.comments.iter())
            .filter_map(|comment| Some((comment, marker.content(source, comment)?)))
            .collect();
        let blocks = marked.chunk_by(|(first, _), (next, _)| {
            source.code[first.end..next.start].trim().is_empty()
                && source.line(next.start) <= source.line(first.end) + 1
        });
        let mut items = Vec::new();
        for block in blocks {
            let lines = block.iter().flat_map(|(_, content)| self.lines(content));
            self.block(block[0].0, &lines.collect::<Vec<_>>(), &mut items)?;
        }
        Ok(items)
    }

    fn lines(&self, content: &Range<usize>) -> impl Iterator<Item = Line<'_>> {
        let (first, column) = self.source.position(content.start);
        let lines = (first..).zip(self.source.text[content.clone()].lines());
        lines.map(move |(number, text)| {
            // A star that decorates the margin is followed by a space; a dereference is not.
            let margin = text.trim_start().strip_prefix('*');
            let margin = margin.filter(|rest| rest.is_empty() || rest.starts_with(' '));
            let (column, text) = match margin {
                _ if number == first => (column, text),
                Some(rest) => (1 + (text.len() - rest.len()) as u32, rest),
                None => (1, text),
            };
            Line {
                number,
                column,
                text,
            }
        })
    }

    fn block(&self, comment: &Range<usize>, lines: &[Line], items: &mut Vec<Item>) -> Parsed<()> {
        let origin = |token: &Token| {
            Origin::Comment(Place {
                file: self.file,
                line: token.line,
                column: token.column,
            })
        };
        let subject = self.source.subject_of(comment);
        let mut parser = Parser::new(lines, &origin)?;
        while parser.peek().kind != Kind::End {
            let start = parser.peek().clone();
            let mut item = if parser.clause_kind().is_some() {
                let name = self.function(comment.start, subject).ok_or_else(|| {
                    start.error("this clause is neither before nor inside a function")
                })?;
                let function = self.signature(name, subject);
                parser.rest_of_item(ItemKind::Function, function, origin(&start))?
            } else if let Some(kind) = parser.item_kind()
                && parser.ahead(1).kind == Kind::Mark(Mark::Colon)
            {
                let name = self.declared(subject).ok_or_else(|| {
                    start.error("no global or field is declared here: name it before the colon")
                })?;
                parser.advance();
                parser.rest_of_item(kind, name, origin(&start))?
            } else {
                parser.item()?
            };
            for clause in &mut item.clauses {
                if clause.kind == ClauseKind::Loop && clause.label.is_none() {
                    let number = self.loop_number(subject).ok_or_else(|| {
                        start.error("a `loop` clause with no label stands before its loop")
                    })?;
                    clause.label = Some(Term::Number(number));
                }
            }
            items.push(item);
            if parser.item_kind().is_none() {
                parser.finish()?;
            }
        }
        Ok(())
    }

    /// The function around a comment, or else the one declared at `subject`.
    fn function(&self, comment: usize, subject: usize) -> Option<String> {
        let head = subject..self.source.find(subject, &['{', ';']);
        let mut functions = self.functions.iter();
        let around = (functions.clone()).find(|(_, _, body)| body.contains(&comment));
        if let Some((function, ..)) = around.or_else(|| functions.find(|f| head.contains(&f.1))) {
            return Some(function.name.clone());
        }
        // A prototype, or a definition that the preprocessor skipped.
        let called = self.source.words(head).find(|(at, word)| {
            let after = self.source.code[at + word.len()..].trim_start();
            after.starts_with('(') && !after.starts_with("((") && !after.starts_with("(*")
        });
        called.map(|(_, name)| name.to_owned())
    }

    /// A function as a subject. One with no body gets the parameters of the prototype at `subject`.
    fn signature(&self, name: String, subject: usize) -> Term {
        let mut functions = self.program.functions.values().iter();
        if !functions.any(|function| function.name == name && !function.has_body()) {
            return Term::Name(name);
        }
        let source = self.source;
        let head = subject..source.find(subject, &['{', ';']);
        let named = source.words(head).find(|word| word.1 == name);
        let open = source.find(named.map_or(subject, |word| word.0), &['(']);
        let (mut parameters, mut start, mut depth) = (Vec::new(), open + 1, 0);
        for (at, next) in source.code[open..].char_indices() {
            depth += i32::from(next == '(') - i32::from(next == ')');
            if depth == 0 || depth == 1 && next == ',' {
                // A name ends before its brackets, or before the parameters of a function pointer.
                let end = source.find(start, &['[', ')']).min(open + at);
                let word = source.words(start..end).last().map(|word| word.1);
                parameters.extend(word.filter(|&word| word != "void").map(str::to_owned));
                start = open + at + 1;
            }
            if depth == 0 {
                break;
            }
        }
        Term::Apply(name, parameters.into_iter().map(Term::Name).collect())
    }

    fn loop_number(&self, subject: usize) -> Option<u128> {
        let (_, _, body) = self.functions.iter().find(|f| f.2.contains(&subject))?;
        let mut loops = (1..).zip(self.source.loops(body.clone()));
        let (number, _) = loops.find(|&(_, start)| start == subject)?;
        Some(number)
    }

    /// The global or field whose declaration starts at `subject`.
    fn declared(&self, subject: usize) -> Option<Term> {
        let source = self.source;
        let end = source.find(subject, &[';', '=', ',', '[', '{']);
        let is_array = source.code[end..].starts_with('[');
        let each = |term| match is_array {
            true => Term::Index(Box::new(term), None),
            false => term,
        };
        let global = self.program.globals.values().iter().find(|global| {
            let Place { file, line, column } = global.place;
            file == self.file && (subject..end).contains(&source.offset(line, column))
        });
        if let Some(global) = global {
            return Some(each(Term::Name(global.name.clone())));
        }
        let (_, name) = source.words(subject..end).last()?;
        let Some(open) = source.enclosing_brace(subject) else {
            return Some(each(Term::Name(name.to_owned())));
        };
        let head = source.code[..open].rfind([';', '{', '}']).unwrap_or(0);
        let record = match source.words(head..open).collect::<Vec<_>>()[..] {
            [.., (_, keyword @ ("struct" | "union")), (_, tag)] => format!("{keyword} {tag}"),
            [.., (_, "struct" | "union")] => {
                let mut after = source.words(source.closing(open)..source.code.len());
                after.next()?.1.to_owned()
            }
            _ => return None,
        };
        let field = Term::Field(Term::Name(record).into(), name.to_owned());
        Some(each(field))
    }
}
