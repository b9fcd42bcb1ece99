//! Parses one declaration with lang-c, and says why if it cannot.

use lang_c::ast::ExternalDeclaration;
use lang_c::driver::{Config, Flavor, parse_preprocessed};

use super::outline::{Entry, Outline};
use super::rewrite::rewrite;
use super::stream::Stream;
use super::token::{Kind, Token, escape_name};
use super::{Failure, Item, Positions, Syntax};
use crate::LoadError;

/// Parses an entry. Only C++ is an error.
pub fn item<'t>(
    stream: &Stream<'t>,
    outline: &Outline<'_, 't>,
    entry: &Entry<'t>,
    root: bool,
    public_files: &[bool],
) -> Result<Item, LoadError> {
    let tokens = &outline.tokens[entry.tokens.clone()];
    let item = |syntax, positions| Item {
        syntax,
        positions,
        place: tokens[0].place,
        root,
        system: tokens[0].system,
        public: public_files[tokens[0].place.file.0 as usize],
        visibility: stream.visibility(entry.tokens.start),
    };
    if outline.text(outline.skip_attributes(entry.tokens.start)) == "asm" {
        return Ok(item(Syntax::Assembly, Positions::default()));
    }
    let (text, positions) = rewrite(outline, &stream.packing, entry, true);
    let place = match parse(text) {
        Ok(syntax) => return Ok(item(syntax, positions)),
        Err(offset) => positions.place(offset),
    };
    if let Some(token) = find_cpp(tokens) {
        return Err(LoadError::NotC {
            place: stream.describe(token.place),
            language: "C++",
        });
    }
    let culprit = tokens.iter().find(|token| token.place == place);
    let names = tokens.iter().filter(|token| token.kind == Kind::Name);
    let failure = Failure {
        place,
        reason: format!("unexpected `{}`", culprit.unwrap_or(&tokens[0]).text),
        name: entry
            .declarators
            .first()
            .map(|it| escape_name(it.name).into()),
        mentions: names.map(|token| escape_name(token.text).into()).collect(),
    };
    if entry.body.is_some() {
        let (text, positions) = rewrite(outline, &stream.packing, entry, false);
        if let Ok(Syntax::Function(function, _)) = parse(text) {
            return Ok(item(Syntax::Function(function, Some(failure)), positions));
        }
    }
    Ok(item(Syntax::Unread(failure), Positions::default()))
}

/// The declaration after the one that lists the typedefs, or the offset of the error.
fn parse(text: String) -> Result<Syntax, usize> {
    let config = Config {
        cpp_command: String::new(),
        cpp_options: Vec::new(),
        flavor: Flavor::GnuC11,
    };
    let end = text.len();
    let mut unit = parse_preprocessed(&config, text)
        .map_err(|error| error.offset)?
        .unit
        .0;
    match (unit.pop().map(|last| last.node), unit.len()) {
        (Some(ExternalDeclaration::Declaration(it)), 1) => Ok(Syntax::Declaration(it.node)),
        (Some(ExternalDeclaration::FunctionDefinition(it)), 1) => {
            Ok(Syntax::Function(Box::new(it.node), None))
        }
        _ => Err(end),
    }
}

fn find_cpp<'s, 't>(tokens: &'s [Token<'t>]) -> Option<&'s Token<'t>> {
    let named = |token: &Token| token.kind == Kind::Name;
    let found = tokens
        .windows(4)
        .find(|run| match (run[0].text, run[1].text, run[2].text) {
            ("class" | "namespace", _, "{" | ":") => named(&run[1]),
            ("using", "namespace", _) | ("template", "<", "class" | "typename") => true,
            ("extern", "\"C\"", _) => true,
            (scope, ":", ":") => {
                named(&run[0]) && named(&run[3]) && !matches!(scope, "gnu" | "clang")
            }
            _ => false,
        });
    found.map(|run| &run[0])
}
