//! The user's source with the specs as comments in place.
//!
//! What a person reads stands before what it is about, and the bookkeeping at the end of the first
//! file. Inference ignores these comments and replaces them, so they never go stale or drift.

use std::collections::{BTreeMap, BTreeSet};

use ghostlock_engine::{Spec, Status};
use ghostlock_ir as ir;
use ghostlock_logic::syntax::{self, Assertion, ClauseKind, Item, ItemKind, Term};
use ghostlock_logic::text::{Marker, Source, annotations};

use super::document::{Document, Edit, line_boundary, statement_start};
use super::text::{Statuses, says_nothing};
use super::{Style, View};
use crate::failure::Failure;

const NOTICE: &str =
    "// `ghostlock infer --format c` rewrites each gl= comment. Make one gl@ to keep it.";

/// The one C file of the program, annotated.
pub fn source(view: &View, spec: &Spec) -> Result<Vec<u8>, Failure> {
    let mut documents = Document::all(view.program.ir())?;
    if documents.iter().any(|document| !document.is_header()) {
        documents.retain(|document| !document.is_header());
    }
    let [document] = &documents[..] else {
        let total = documents.len();
        let message = format!("the program has {total} source files: add --diff for one patch");
        return Err(Failure::Usage(message));
    };
    Ok(document.apply(edits(view, spec, &documents).remove(0)))
}

/// A patch that annotates every file.
pub fn patch(view: &View, spec: &Spec) -> Result<Vec<u8>, Failure> {
    let documents = Document::all(view.program.ir())?;
    let edited = documents.iter().zip(edits(view, spec, &documents));
    Ok(edited
        .flat_map(|(document, edits)| document.diff(edits))
        .collect())
}

/// The edits of each document.
fn edits(view: &View, spec: &Spec, documents: &[Document]) -> Vec<Vec<Edit>> {
    let program = view.program.ir();
    let sources: Vec<_> = documents
        .iter()
        .map(|document| Source::new(&document.text))
        .collect();
    let first = documents
        .iter()
        .position(|each| !each.is_header())
        .unwrap_or(0);
    let style = |index: usize| Style {
        ascii: view.style.ascii || !documents[index].is_unicode,
        ..view.style
    };
    let homes = Homes::new(program, documents, &sources);
    let mut edits: Vec<_> = sources.iter().map(remove_generated).collect();
    let (readable, mut bookkeeping) = divide(view, spec.syntax());
    let statuses = Statuses::new(view.report);
    for item in readable {
        let Some((index, offset)) = homes.of(&item) else {
            bookkeeping.push(item);
            continue;
        };
        let mut comment = comment(&item, style(index));
        if statuses.of(&item) == Some(Status::Unproved) {
            comment = comment.replacen('\n', "  // unproved\n", 1);
        }
        edits[index].push(Edit::insert(offset, comment));
    }
    let mut last_lines = format!("\n{NOTICE}\n");
    last_lines.extend(bookkeeping.iter().map(|item| comment(item, style(first))));
    let text = sources[first].text;
    if !text.ends_with('\n') {
        last_lines.insert(0, '\n');
    }
    edits[first].push(Edit::insert(text.len(), last_lines));
    edits
}

fn comment(item: &Item, style: Style) -> String {
    let line = |line| format!("//{} {line}\n", Marker::Generated.text());
    style.spell(item).lines().map(line).collect()
}

/// What the user's own annotations lack: the part to read, and the bookkeeping.
fn divide(view: &View, spec: &syntax::Spec) -> (Vec<Item>, Vec<Item>) {
    let written = annotations(view.program.ir(), Marker::Kept).unwrap_or_default();
    let (mut readable, mut bookkeeping) = (Vec::new(), Vec::new());
    for item in spec
        .items
        .iter()
        .filter(|item| !written.items.contains(item))
    {
        if item.is_bookkeeping() || item.is_modular() {
            bookkeeping.push(item.clone());
            continue;
        }
        let mut shown = item.clone();
        if item.kind == ItemKind::Function {
            let own = written
                .items
                .iter()
                .filter(|own| own.kind == item.kind && own.subject == item.subject);
            let own: Vec<_> = own.flat_map(|own| &own.clauses).collect();
            shown.clauses.retain(|clause| !own.contains(&clause));
            let is_empty = says_nothing(&shown);
            let hidden = shown
                .clauses
                .extract_if(.., |clause| is_empty || clause.kind == ClauseKind::Frame);
            let hidden = Item {
                body: Assertion::Emp,
                clauses: hidden.collect(),
                ..item.clone()
            };
            bookkeeping.extend((!hidden.clauses.is_empty()).then_some(hidden));
        }
        readable.extend((!says_nothing(&shown)).then_some(shown));
    }
    (readable, bookkeeping)
}

fn remove_generated(source: &Source) -> Vec<Edit> {
    let removals = source.comments.iter().filter_map(|comment| {
        let is_notice = source.text[comment.clone()] == *NOTICE;
        if !is_notice && Marker::Generated.content(source, comment).is_none() {
            return None;
        }
        let (before, after) = (&source.text[..comment.start], &source.text[comment.end..]);
        let whole_line = before.ends_with('\n') && after.starts_with('\n');
        let blank_before = is_notice && before.ends_with("\n\n");
        Some(Edit {
            range: comment.start - usize::from(blank_before)..comment.end + usize::from(whole_line),
            text: String::new(),
        })
    });
    removals.collect()
}

/// Where the comments about each name belong: a document, and the start of a line in it.
struct Homes<'a> {
    declarations: BTreeMap<&'a str, (usize, usize)>,
    /// Before the first function of the first file, for an item that names nothing declared.
    otherwise: Option<(usize, usize)>,
}

impl<'a> Homes<'a> {
    fn new(program: &'a ir::Program, documents: &[Document], sources: &'a [Source]) -> Self {
        let home = |place: ir::Place| {
            let index = documents
                .iter()
                .position(|document| document.file == place.file)?;
            let source = &sources[index];
            let start = statement_start(source, source.offset(place.line, place.column));
            Some((index, line_boundary(source, start)))
        };
        let defined = program.functions.values().iter();
        let defined = defined.filter(|function| function.has_body() && !function.generated);
        let functions = defined.filter_map(|each| Some((each.name.as_str(), home(each.place)?)));
        let mut declarations: BTreeMap<_, _> = functions.collect();
        let in_c_files = declarations
            .values()
            .filter(|(index, _)| !documents[*index].is_header());
        let otherwise = in_c_files.min().copied();
        let globals = program.globals.values().iter();
        let globals = globals.filter(|global| global.kind == ir::GlobalKind::Variable);
        declarations
            .extend(globals.filter_map(|each| Some((each.name.as_str(), home(each.place)?))));
        let records: BTreeSet<_> = program
            .types
            .records
            .values()
            .iter()
            .map(|each| each.name.as_str())
            .collect();
        for (index, source) in sources.iter().enumerate() {
            for (at, word) in source.words(0..source.code.len()) {
                if !matches!(word, "struct" | "union") {
                    continue;
                }
                let open = source.find(at, &['{', ';', '(', ')', '=']);
                if !source.code[open..].starts_with('{') {
                    continue;
                }
                let tagged = source
                    .words(at..open)
                    .nth(1)
                    .map(|(_, tag)| format!("{word} {tag}"));
                let typedef = source.words(source.closing(open)..source.code.len()).next();
                let name = tagged.as_deref().or(typedef.map(|(_, name)| name));
                if let Some(name) = name.and_then(|name| records.get(name)) {
                    let start = line_boundary(source, statement_start(source, at));
                    declarations.entry(name).or_insert((index, start));
                }
            }
        }
        Self {
            declarations,
            otherwise,
        }
    }

    fn of(&self, item: &Item) -> Option<(usize, usize)> {
        let mut term = &item.subject;
        while let Term::Field(base, _)
        | Term::Arrow(base, _)
        | Term::Index(base, _)
        | Term::Prefix(_, base) = term
        {
            term = base;
        }
        let declared = match term {
            // A copy of a function, or a variable in one, stands at that function.
            Term::Name(name) => [Some(name.as_str()), name.split(['#', '@', ':']).next()]
                .into_iter()
                .find_map(|name| self.declarations.get(name?)),
            _ => None,
        };
        declared.copied().or(self.otherwise)
    }
}
