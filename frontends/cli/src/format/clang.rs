//! A patch that has clang's thread-safety analysis guard the proved lock discipline.
//!
//! clang knows less than the checker: it works on one function at a time, compares locks by their
//! spelling, and knows nothing of spawn and join. So this predicts what clang will see, and exempts
//! the lines and functions that it cannot follow.

mod contracts;
mod guards;
mod locks;
mod prelude;

use std::collections::BTreeSet;

use ghostlock_ir::{Function, LockMode, Program};
use ghostlock_logic::text::Source;
use itertools::Itertools;

use self::contracts::Contract;
use self::locks::Calls;
use super::View;
use super::document::{Document, Edit, line_boundary, statement_start};
use crate::failure::Failure;

/// One C file and what is declared at its top level.
struct Unit<'a> {
    program: &'a Program,
    document: &'a Document,
    source: Source<'a>,
    /// The words outside all brackets, with their offsets.
    top_level: Vec<(usize, &'a str)>,
}

pub fn patch(view: &View) -> Result<Vec<u8>, Failure> {
    let program = view.program.ir();
    let documents = Document::all(program)?;
    let calls = Calls::new(&documents);
    let fresh = |each: &&Document| !each.is_header() && !each.text.contains(prelude::GUARD);
    let patches = documents
        .iter()
        .filter(fresh)
        .flat_map(|document| document.diff(edits(view, &Unit::new(program, document), &calls)));
    Ok(patches.collect())
}

impl<'a> Unit<'a> {
    fn new(program: &'a Program, document: &'a Document) -> Self {
        let source = Source::new(&document.text);
        let (mut top_level, mut at) = (Vec::new(), 0);
        while at < source.code.len() {
            let open = source.find(at, &['(', '{', '[']);
            let words = source.words(at..open);
            top_level.extend(words.map(|(at, word)| (at, &document.text[at..at + word.len()])));
            at = source.closing(open) + 1;
        }
        Self {
            program,
            document,
            source,
            top_level,
        }
    }

    /// Where the top level names something.
    fn mentions(&self, name: &str) -> impl Iterator<Item = usize> {
        let name = name.split('#').next().unwrap_or(name);
        (self.top_level.iter()).filter_map(move |&(at, word)| (word == name).then_some(at))
    }

    /// The offset from which a lock can be named. One that this file never declares is a header's.
    fn declared_from(&self, lock: &str) -> usize {
        let first = self.mentions(locks::root(lock)).next();
        first.map_or(0, |at| self.source.find(self.end_of_declarator(at), &[';']))
    }

    /// The `=`, `,` or `;` after the name at an offset, past any brackets.
    fn end_of_declarator(&self, mut at: usize) -> usize {
        loop {
            at = self.source.find(at, &['=', ',', ';', '[', '(']);
            if !self.source.code[at..].starts_with(['[', '(']) {
                return at;
            }
            at = self.source.closing(at);
        }
    }

    /// Where the declarations of a function start, from an offset on.
    fn declarations(&self, function: &Function, from: usize) -> Vec<usize> {
        let source = &self.source;
        let starts = self.mentions(&function.name).filter_map(|at| {
            let (start, open) = (
                statement_start(source, at),
                source.find(at, &['(', ';', ',']),
            );
            let alone = !source.code[start..at].contains(['=', ',']);
            (alone && source.code[open..].starts_with('(')).then_some(start)
        });
        starts.filter(|&start| start >= from).collect()
    }

    fn definition(&self, function: &Function) -> usize {
        let at = self
            .source
            .offset(function.place.line, function.place.column);
        statement_start(&self.source, at)
    }

    /// Puts words before a declaration, on a line of their own if it starts one.
    fn before(&self, start: usize, words: &str) -> Edit {
        let starts_line = start == self.source.line_start(self.source.line(start));
        Edit::insert(
            start,
            format!("{words}{}", if starts_line { "\n" } else { " " }),
        )
    }
}

fn edits(view: &View, unit: &Unit, calls: &Calls) -> Vec<Edit> {
    let guards = guards::find(view, unit, calls);
    if guards.is_empty() {
        return Vec::new();
    }
    let mut edits = guards::edits(unit, &guards);
    let mut exempt = BTreeSet::new();
    for (id, contract) in contracts::solve(unit, calls, &guards) {
        let function = &unit.program.functions[id];
        let attributes = attributes(&contract);
        if !attributes.is_empty() {
            let starts = unit.declarations(function, contract.declared_from(unit));
            edits.extend(
                starts
                    .into_iter()
                    .map(|start| unit.before(start, &attributes)),
            );
        }
        if contract.confuses_clang {
            edits.push(unit.before(unit.definition(function), "GL_NO_ANALYSIS"));
        } else {
            exempt.extend(
                contract
                    .unguarded
                    .iter()
                    .map(|need| (need.place.line, need.place.column)),
            );
        }
    }
    edits.extend(exemptions(&unit.source, exempt));
    let first = edits.iter().map(|edit| edit.range.start).min().unwrap_or(0);
    let start = prelude_start(unit, first);
    edits.insert(0, Edit::insert(start, prelude::text(calls)));
    edits
}

/// A line before the first edit and after the lock types: the first one past the last `#include`
/// that no `#if` encloses, or else the one that starts the edited declaration.
fn prelude_start(unit: &Unit, first_edit: usize) -> usize {
    let source = &unit.source;
    let word_before = |end: usize| {
        unit.top_level
            .iter()
            .rfind(|(at, _)| *at < end)
            .map(|word| word.0)
    };
    let mut start = statement_start(source, word_before(first_edit + 1).unwrap_or(0));
    // `struct { … } name` starts before its braces.
    while source.code[..start].trim_end().ends_with('}')
        && let Some(at) = word_before(start)
    {
        start = statement_start(source, at);
    }
    let latest = line_boundary(source, start);
    let (mut depth, mut after_include, mut earliest) = (0, false, None);
    for line in 1..source.line(latest) {
        let (from, to) = (source.line_start(line), source.line_start(line + 1));
        let directive = source.text[from..to].trim_start().strip_prefix('#');
        let directive = directive.unwrap_or_default().trim_start();
        depth += i32::from(directive.starts_with("if")) - i32::from(directive.starts_with("endif"));
        if directive.starts_with("include") {
            (after_include, earliest) = (true, None);
        }
        let is_free = || line_boundary(source, to) == to && source.enclosing_brace(to).is_none();
        if after_include && earliest.is_none() && depth == 0 && is_free() {
            earliest = Some(to);
        }
    }
    earliest.unwrap_or(latest)
}

fn attributes(contract: &Contract) -> String {
    let shared = |mode: &LockMode| {
        if *mode == LockMode::Shared {
            "_SHARED"
        } else {
            ""
        }
    };
    let given = contract
        .entry
        .iter()
        .map(|(lock, mode)| match contract.exit.contains_key(lock) {
            true => format!("GL_REQUIRES{}({lock})", shared(mode)),
            false => format!("GL_RELEASES({lock})"),
        });
    let taken = contract
        .exit
        .iter()
        .filter(|(lock, _)| !contract.entry.contains_key(*lock));
    given
        .chain(taken.map(|(lock, mode)| format!("GL_ACQUIRES{}({lock})", shared(mode))))
        .join(" ")
}

/// Wraps the statements at some places, and neighbours together.
fn exemptions(source: &Source, places: BTreeSet<(u32, u32)>) -> Vec<Edit> {
    let stretches = places.into_iter().map(|(line, column)| {
        let at = source.offset(line, column);
        let mut end = source.line_start(source.line(source.find(at, &[';', '{'])) + 1);
        while end < source.text.len() && line_boundary(source, end) < end {
            end = source.line_start(source.line(end) + 1);
        }
        line_boundary(source, statement_start(source, at))..end
    });
    let merged = stretches.coalesce(|first, next| match next.start <= first.end {
        true => Ok(first.start..next.end.max(first.end)),
        false => Err((first, next)),
    });
    let wrap = |stretch: std::ops::Range<usize>| {
        let text = &source.text[stretch.clone()];
        let indent = &text[..text.len() - text.trim_start_matches([' ', '\t']).len()];
        let line_end = if text.ends_with('\n') { "" } else { "\n" };
        [
            Edit::insert(stretch.start, format!("{indent}GL_UNCHECKED_BEGIN\n")),
            Edit::insert(stretch.end, format!("{line_end}{indent}GL_UNCHECKED_END\n")),
        ]
    };
    merged.flat_map(wrap).collect()
}
