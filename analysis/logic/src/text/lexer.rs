//! Splits lines into tokens.

use super::ParseError;
use crate::syntax::Infix;

/// A line of a spec file, or the part of a source line that lies in an annotation.
#[derive(Clone, Copy, Debug)]
pub(super) struct Line<'a> {
    pub number: u32,
    /// The column of the first character of `text`.
    pub column: u32,
    pub text: &'a str,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Kind<'a> {
    /// A bare name, which may be a keyword.
    Word(&'a str),
    /// A name between backticks, which is never a keyword.
    Quoted(String),
    Number(u128),
    Infix(Infix),
    Mark(Mark),
    End,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mark {
    Open,
    Close,
    OpenBracket,
    CloseBracket,
    OpenBrace,
    CloseBrace,
    OpenPure,
    ClosePure,
    Comma,
    Colon,
    Semicolon,
    Question,
    Dot,
    Arrow,
    Not,
    Wildcard,
    Emp,
    Star,
    Or,
    Exists,
    ForAll,
    PointsTo,
    AtomicPointsTo,
}

#[derive(Clone, Debug)]
pub(super) struct Token<'a> {
    pub kind: Kind<'a>,
    pub text: &'a str,
    pub line: u32,
    pub column: u32,
    pub starts_line: bool,
    pub follows_space: bool,
}

impl Token<'_> {
    pub fn error(&self, message: impl Into<String>) -> ParseError {
        ParseError {
            line: self.line,
            column: self.column,
            message: message.into(),
        }
    }
}

/// The tokens of some lines, closed by [`Kind::End`].
pub(super) fn tokenize<'a>(lines: &[Line<'a>]) -> Result<Vec<Token<'a>>, ParseError> {
    let mut tokens = Vec::new();
    let mut end = lines.first().map_or((1, 1), |at| (at.number, at.column));
    for line in lines {
        let (mut rest, mut column, mut starts_line) = (line.text, line.column, true);
        loop {
            let trimmed = rest.trim_start();
            let space = &rest[..rest.len() - trimmed.len()];
            column = column.saturating_add(width(space));
            if trimmed.is_empty() || trimmed.starts_with("//") {
                break;
            }
            let (kind, length) = next_token(trimmed).map_err(|message| ParseError {
                line: line.number,
                column,
                message,
            })?;
            let text;
            (text, rest) = trimmed.split_at(length);
            tokens.push(Token {
                kind,
                text,
                line: line.number,
                column,
                starts_line,
                follows_space: starts_line || !space.is_empty(),
            });
            column = column.saturating_add(width(text));
            (starts_line, end) = (false, (line.number, column));
        }
    }
    tokens.push(Token {
        kind: Kind::End,
        text: "",
        line: end.0,
        column: end.1,
        starts_line: false,
        follows_space: true,
    });
    Ok(tokens)
}

pub(super) fn width(text: &str) -> u32 {
    u32::try_from(text.chars().count()).unwrap_or(u32::MAX)
}

/// Whether a name reads back as itself with no backticks.
pub(super) fn is_bare(name: &str) -> bool {
    name.starts_with(starts_name)
        && !TAGS.contains(&name)
        && word(name) == (Kind::Word(name), name.len())
}

/// The words that form one name with the word after them.
const TAGS: [&str; 3] = ["struct", "union", "enum"];

fn starts_name(character: char) -> bool {
    character.is_alphabetic() || matches!(character, '_' | '$')
}

fn continues_name(character: char) -> bool {
    character.is_alphanumeric() || matches!(character, '_' | '$' | '#' | '@' | '\'')
}

fn name_length(text: &str) -> usize {
    let mut rest = text.trim_start_matches(continues_name);
    while let Some(part) = rest.strip_prefix("::")
        && part.starts_with(continues_name)
    {
        rest = part.trim_start_matches(continues_name);
    }
    text.len() - rest.len()
}

fn word(text: &str) -> (Kind<'_>, usize) {
    let mut length = name_length(text);
    if TAGS.contains(&&text[..length])
        && let Some(tag) = text[length..].strip_prefix(' ')
        && tag.starts_with(continues_name)
    {
        length += 1 + name_length(tag);
    }
    let kind = match &text[..length] {
        "_" => Kind::Mark(Mark::Wildcard),
        "emp" => Kind::Mark(Mark::Emp),
        "exists" => Kind::Mark(Mark::Exists),
        "forall" => Kind::Mark(Mark::ForAll),
        name => Kind::Word(name),
    };
    (kind, length)
}

fn number(text: &str) -> Result<(Kind<'_>, usize), String> {
    let length = text.len() - text.trim_start_matches(char::is_alphanumeric).len();
    let digits = &text[..length];
    let value = match digits.strip_prefix("0x") {
        Some(hexadecimal) => u128::from_str_radix(hexadecimal, 16),
        None => digits.parse(),
    };
    match value {
        Ok(value) => Ok((Kind::Number(value), length)),
        Err(_) => Err(format!(
            "`{digits}` is not a decimal or hexadecimal number below 2^128"
        )),
    }
}

fn quoted(text: &str) -> Result<(Kind<'_>, usize), String> {
    let mut name = String::new();
    let mut rest = &text[1..];
    loop {
        let stop = rest.find(['`', '\\']);
        let stop = stop.ok_or("this name has no closing backtick")?;
        name.push_str(&rest[..stop]);
        let after = &rest[stop + 1..];
        if rest[stop..].starts_with('`') {
            return Ok((Kind::Quoted(name), text.len() - after.len()));
        }
        let character;
        (character, rest) =
            escape(after).ok_or("an escape in a name is \\\\, \\` or \\u{HEXADECIMAL}")?;
        name.push(character);
    }
}

fn escape(text: &str) -> Option<(char, &str)> {
    if let Some(code) = text.strip_prefix("u{") {
        let (digits, rest) = code.split_once('}')?;
        return Some((char::from_u32(u32::from_str_radix(digits, 16).ok()?)?, rest));
    }
    let character = text.chars().next().filter(|c| matches!(c, '`' | '\\'))?;
    Some((character, &text[1..]))
}

/// A spelling comes before those that are a prefix of it.
const SYMBOLS: &[(&str, Kind<'static>)] = &[
    (",", Kind::Mark(Mark::Comma)),
    ("(", Kind::Mark(Mark::Open)),
    (")", Kind::Mark(Mark::Close)),
    ("..", Kind::Infix(Infix::Range)),
    (".", Kind::Mark(Mark::Dot)),
    (":", Kind::Mark(Mark::Colon)),
    ("{", Kind::Mark(Mark::OpenBrace)),
    ("}", Kind::Mark(Mark::CloseBrace)),
    ("∗", Kind::Mark(Mark::Star)),
    ("↦ₐ", Kind::Mark(Mark::AtomicPointsTo)),
    ("↦", Kind::Mark(Mark::PointsTo)),
    ("[|", Kind::Mark(Mark::OpenPure)),
    ("[", Kind::Mark(Mark::OpenBracket)),
    ("]", Kind::Mark(Mark::CloseBracket)),
    ("**", Kind::Mark(Mark::Star)),
    ("*", Kind::Infix(Infix::Multiply)),
    ("->", Kind::Mark(Mark::Arrow)),
    ("-", Kind::Infix(Infix::Subtract)),
    ("|->@", Kind::Mark(Mark::AtomicPointsTo)),
    ("|->", Kind::Mark(Mark::PointsTo)),
    ("|]", Kind::Mark(Mark::ClosePure)),
    ("||", Kind::Infix(Infix::Or)),
    ("|", Kind::Infix(Infix::BitOr)),
    ("&&", Kind::Infix(Infix::And)),
    ("&", Kind::Infix(Infix::BitAnd)),
    ("==>", Kind::Infix(Infix::Implies)),
    ("==", Kind::Infix(Infix::Equal)),
    ("=", Kind::Infix(Infix::Equal)),
    ("!=", Kind::Infix(Infix::NotEqual)),
    ("!", Kind::Mark(Mark::Not)),
    ("<=", Kind::Infix(Infix::LessOrEqual)),
    ("<", Kind::Infix(Infix::Less)),
    (">=", Kind::Infix(Infix::GreaterOrEqual)),
    (">", Kind::Infix(Infix::Greater)),
    ("+", Kind::Infix(Infix::Add)),
    ("/", Kind::Infix(Infix::Divide)),
    ("%", Kind::Infix(Infix::Remainder)),
    ("?", Kind::Mark(Mark::Question)),
    (";", Kind::Mark(Mark::Semicolon)),
    ("\\/", Kind::Mark(Mark::Or)),
    ("∨", Kind::Mark(Mark::Or)),
    ("∃", Kind::Mark(Mark::Exists)),
    ("∀", Kind::Mark(Mark::ForAll)),
    ("⌜", Kind::Mark(Mark::OpenPure)),
    ("⌝", Kind::Mark(Mark::ClosePure)),
    ("¬", Kind::Mark(Mark::Not)),
    ("∧", Kind::Infix(Infix::And)),
    ("⇒", Kind::Infix(Infix::Implies)),
    ("≤", Kind::Infix(Infix::LessOrEqual)),
    ("≥", Kind::Infix(Infix::GreaterOrEqual)),
    ("≠", Kind::Infix(Infix::NotEqual)),
];

fn next_token(text: &str) -> Result<(Kind<'_>, usize), String> {
    let first = text.chars().next().unwrap_or_default();
    if starts_name(first) {
        return Ok(word(text));
    }
    match first {
        '0'..='9' => number(text),
        '`' => quoted(text),
        _ => SYMBOLS
            .iter()
            .find(|(symbol, _)| symbol.starts_with(first) && text.starts_with(symbol))
            .map(|(symbol, kind)| (kind.clone(), symbol.len()))
            .ok_or_else(|| format!("unexpected character {first:?}")),
    }
}
