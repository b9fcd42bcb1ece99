//! From preprocessed text to syntax trees: one for each declaration that the program needs.

mod attributes;
mod columns;
pub mod literal;
pub mod marker;
mod outline;
mod parse;
mod rewrite;
mod select;
pub mod stream;
pub mod token;

use std::sync::Arc;

use ghostlock_ir::{AssumptionKind, Place};
use lang_c::ast::{Declaration, FunctionDefinition};
use rayon::prelude::*;

use crate::LoadError;
use crate::dialect::{Dialect, Visibility};
use literal::Literal;
use outline::Outline;
use stream::Stream;

/// A file that a unit's tokens come from.
#[derive(Clone, Debug)]
pub struct File {
    pub name: String,
    pub text: Option<Arc<str>>,
    pub foreign: bool,
}

/// Finds the files that a unit's line markers name.
pub trait Origin {
    /// The unit's own file.
    fn main_file(&self) -> File;
    /// For each of the unit's files, whether it is a public header.
    fn public_files(&self, files: &[File]) -> Vec<bool>;
    /// The file with a marker's name; absent if its tokens should keep their physical places.
    fn file(&self, marked: &str, system: bool) -> Option<File>;
}

/// A parsed translation unit.
pub struct Unit {
    /// The first is the unit's own file.
    pub files: Vec<File>,
    pub items: Vec<Item>,
    /// Every name in the items.
    pub mentions: Vec<String>,
    /// The definitions that other units can link to, but for tentative ones.
    pub exports: Vec<Export>,
    /// The names that public headers declare.
    pub public_names: Vec<String>,
    pub versions: Vec<Version>,
    /// The pragmas and flags that are not followed, each with what that assumes.
    pub ignored: Vec<(Place, AssumptionKind, String)>,
    pub dialect: Dialect,
}

/// A definition with external linkage.
pub struct Export {
    pub name: String,
    pub strength: Strength,
    /// Whether it is written as a function. One that a typedef declares is not.
    pub is_function: bool,
}

/// `.symver symbol, name` in assembly at file scope.
pub struct Version {
    pub symbol: String,
    /// With its `@` and version.
    pub name: String,
}

/// Which of several definitions a linker takes: the greatest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Strength {
    Inline,
    WeakAlias,
    Weak,
    /// A variable with no initializer and no `extern`.
    Tentative,
    Alias,
    Strong,
}

/// One declaration or function definition at file scope.
pub struct Item {
    pub syntax: Syntax,
    pub positions: Positions,
    pub place: Place,
    /// Whether it belongs in the program even if nothing uses it.
    pub root: bool,
    /// Whether it is in a system header.
    pub system: bool,
    /// Whether it is in a public header.
    pub public: bool,
    /// What `#pragma GCC visibility` says here.
    pub visibility: Option<Visibility>,
}

/// What an [`Item`] is.
pub enum Syntax {
    Declaration(Declaration),
    /// With a failure, the body is empty and stands for one that could not be parsed.
    Function(Box<FunctionDefinition>, Option<Failure>),
    Assembly,
    Unread(Failure),
}

/// Code that could not be parsed.
pub struct Failure {
    pub place: Place,
    pub reason: String,
    /// The name that it declares, if one was found.
    pub name: Option<String>,
    /// The names in it.
    pub mentions: Vec<String>,
}

/// Maps offsets in the text that was parsed back to the tokens.
#[derive(Default)]
pub struct Positions {
    starts: Vec<u32>,
    pub places: Vec<Place>,
    literals: Vec<(u32, Literal)>,
}

impl Positions {
    /// The place of the token at an offset.
    pub fn place(&self, offset: usize) -> Place {
        let after = self
            .starts
            .partition_point(|start| *start as usize <= offset);
        let place = self.places.get(after.saturating_sub(1));
        place.copied().unwrap_or_default()
    }

    /// The literal that starts at an offset.
    pub fn literal(&self, offset: usize) -> &Literal {
        match self
            .literals
            .binary_search_by_key(&offset, |it| it.0 as usize)
        {
            Ok(index) => &self.literals[index].1,
            Err(_) => &Literal::Malformed,
        }
    }
}

/// Parses preprocessed text. It was `merged` if the user gave it with its headers already in it.
pub fn read(
    text: &str,
    origin: &dyn Origin,
    merged: bool,
    dialect: Dialect,
) -> Result<Unit, LoadError> {
    let mut stream = Stream::new(text, origin)?;
    let mut outline = Outline::new(&stream.tokens);
    let public = origin.public_files(&stream.files);
    let selection = select::select(&outline, &stream.files, &public, merged);
    let entries = std::mem::take(&mut outline.entries).into_iter();
    let kept: Vec<_> = entries
        .zip(selection.kept)
        .filter_map(|(entry, root)| Some((entry, root?)))
        .collect();
    let typedefs = outline.into_typedefs();
    if stream.marked {
        columns::recover(
            &mut stream,
            kept.iter().map(|(entry, _)| entry.tokens.clone()),
        );
    }
    let outline = Outline::with_typedefs(&stream.tokens, typedefs);
    let items: Vec<_> = kept
        .par_iter()
        .map(|(entry, root)| parse::item(&stream, &outline, entry, *root, &public))
        .collect();
    Ok(Unit {
        items: items.into_iter().collect::<Result<_, _>>()?,
        files: stream.files,
        mentions: selection.mentions,
        exports: selection.exports,
        public_names: selection.public_names,
        versions: selection.versions,
        ignored: stream.ignored,
        dialect,
    })
}
