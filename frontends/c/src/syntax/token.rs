//! The lexer. It accepts any text, and gives GNU's alternative keywords one spelling.

use std::borrow::Cow;

use ghostlock_ir::{FileId, Place};

/// What a [`Token`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Name,
    /// A keyword that names a type, or starts to.
    TypeWord,
    /// A storage class, qualifier or function specifier.
    Modifier,
    /// Any other keyword.
    Keyword,
    Number,
    Character,
    String,
    Punctuator,
    /// A whole line that starts with `#`.
    Directive,
}

/// A token and where it stands.
#[derive(Clone, Copy, Debug)]
pub struct Token<'t> {
    pub text: &'t str,
    pub kind: Kind,
    /// Whether it comes from a system header.
    pub system: bool,
    /// The file is an index into the unit's own list.
    pub place: Place,
    /// For a bracket, the index of the matching one.
    pub partner: u32,
}

impl Token<'_> {
    /// Whether it is `(`, `[` or `{`.
    pub fn opens(&self) -> bool {
        matches!(self.text.as_bytes(), [b'(' | b'[' | b'{'])
    }

    /// Whether it is `)`, `]` or `}`.
    pub fn closes(&self) -> bool {
        matches!(self.text.as_bytes(), [b')' | b']' | b'}'])
    }
}

/// Splits text into tokens, at their physical places.
pub struct Lexer<'t> {
    text: &'t str,
    at: usize,
    line: u32,
    /// A position on the current line, and its column.
    measured: (usize, u32),
    starts_line: bool,
}

impl<'t> Lexer<'t> {
    pub fn new(text: &'t str) -> Self {
        Self {
            text,
            at: 0,
            line: 1,
            measured: (0, 1),
            starts_line: true,
        }
    }

    fn peek(&self, ahead: usize) -> u8 {
        let byte = self.text.as_bytes().get(self.at + ahead);
        byte.copied().unwrap_or(0)
    }

    fn advance(&mut self) {
        if self.peek(0) == b'\n' {
            self.line += 1;
            self.measured = (self.at + 1, 1);
        }
        self.at = (self.at + 1).min(self.text.len());
    }

    fn at_end(&self) -> bool {
        self.at >= self.text.len()
    }

    fn skip_block_comment(&mut self) {
        self.at += 2;
        while !(self.at_end() || self.peek(0) == b'*' && self.peek(1) == b'/') {
            self.advance();
        }
        self.at = (self.at + 2).min(self.text.len());
    }

    /// Goes past `end`, or up to the end of the line, which a backslash continues.
    fn skip_to(&mut self, end: u8) {
        while !self.at_end() && self.peek(0) != b'\n' {
            let byte = self.peek(0);
            self.advance();
            if byte == end {
                return;
            } else if byte == b'\\' && (end != b'\n' || self.peek(0) == b'\n') {
                self.advance();
            }
        }
    }

    fn skip_space(&mut self) {
        while !self.at_end() {
            match (self.peek(0), self.peek(1)) {
                (b'\n', _) => {
                    self.starts_line = true;
                    self.advance();
                }
                (..=b' ', _) => self.at += 1,
                (b'\\', b'\n') => {
                    self.at += 1;
                    self.advance();
                }
                (b'/', b'*') => self.skip_block_comment(),
                (b'/', b'/') => self.skip_to(b'\n'),
                _ => return,
            }
        }
    }

    fn quoted(&mut self) -> Kind {
        let quote = self.peek(0);
        self.at += 1;
        self.skip_to(quote);
        if quote == b'"' {
            Kind::String
        } else {
            Kind::Character
        }
    }

    fn number(&mut self) {
        loop {
            match (self.peek(0), self.peek(1)) {
                (b'e' | b'E' | b'p' | b'P', b'+' | b'-') => self.at += 2,
                (b'\'', next) if next.is_ascii_hexdigit() => self.at += 2,
                (byte, _) if byte.is_ascii_alphanumeric() || byte == b'.' => self.at += 1,
                _ => return,
            }
        }
    }

    fn continues_name(&self) -> bool {
        match self.peek(0) {
            b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'_' | b'$' | 0x80.. => true,
            b'\\' => matches!(self.peek(1), b'u' | b'U'),
            _ => false,
        }
    }

    fn punctuator(&mut self) -> &'t str {
        let start = self.at;
        let (length, digraph) = match [self.peek(0), self.peek(1), self.peek(2)] {
            [b'<', b'<', b'='] | [b'>', b'>', b'='] | [b'.', b'.', b'.'] => (3, None),
            [b'<', b'%', _] => (2, Some("{")),
            [b'%', b'>', _] => (2, Some("}")),
            [b'<', b':', _] => (2, Some("[")),
            [b':', b'>', _] => (2, Some("]")),
            [b'-', b'>', _] => (2, None),
            [first, b'=', _] if b"+-*/%&|^<>=!".contains(&first) => (2, None),
            [first, second, _] if first == second && b"+-&|<>".contains(&first) => (2, None),
            _ => (1, None),
        };
        self.at += length;
        digraph.unwrap_or(&self.text[start..self.at])
    }
}

impl<'t> Iterator for Lexer<'t> {
    type Item = Token<'t>;

    fn next(&mut self) -> Option<Token<'t>> {
        self.skip_space();
        if self.at_end() {
            return None;
        }
        let start = self.at;
        let passed = &self.text.as_bytes()[self.measured.0..start];
        let characters = passed.iter().filter(|byte| **byte & 0xC0 != 0x80).count();
        self.measured = (start, self.measured.1 + characters as u32);
        let place = Place {
            file: FileId(0),
            line: self.line,
            column: self.measured.1,
        };
        let starts_line = std::mem::take(&mut self.starts_line);
        let mut spelling = None;
        let kind = match (self.peek(0), self.peek(1)) {
            (b'#', _) if starts_line => {
                self.skip_to(b'\n');
                Kind::Directive
            }
            (b'"' | b'\'', _) => self.quoted(),
            (b'0'..=b'9', _) | (b'.', b'0'..=b'9') => {
                self.number();
                Kind::Number
            }
            _ if self.continues_name() => {
                while self.continues_name() {
                    self.at += 1;
                }
                let word = &self.text[start..self.at];
                if matches!(self.peek(0), b'"' | b'\'') && matches!(word, "L" | "u" | "U" | "u8") {
                    self.quoted()
                } else {
                    let called = self.text[self.at..].trim_ascii_start().starts_with('(');
                    let word = canonical(word, called);
                    spelling = Some(word);
                    classify(word)
                }
            }
            _ => {
                spelling = Some(self.punctuator());
                Kind::Punctuator
            }
        };
        Some(Token {
            text: spelling.unwrap_or_else(|| &self.text[start..self.at]),
            kind,
            system: false,
            place,
            partner: 0,
        })
    }
}

/// The one spelling of a keyword. Words that say nothing to the analysis become `restrict`.
fn canonical(word: &str, called: bool) -> &str {
    match word {
        "__asm" | "__asm__" => "asm",
        "__attribute" => "__attribute__",
        "__const" | "__const__" => "const",
        "__volatile" | "__volatile__" => "volatile",
        "__signed" | "__signed__" => "signed",
        "__inline" | "__inline__" | "__forceinline" => "inline",
        "__complex" | "__complex__" => "_Complex",
        "__thread" => "_Thread_local",
        "__typeof" | "__typeof_unqual" | "__typeof_unqual__" => "__typeof__",
        "typeof" | "typeof_unqual" if called => "__typeof__",
        "__alignof" | "__alignof__" => "_Alignof",
        "alignof" if called => "_Alignof",
        "alignas" if called => "_Alignas",
        "static_assert" if called => "_Static_assert",
        "__real" => "__real__",
        "__imag" => "__imag__",
        "_Float32" | "_Decimal32" => "float",
        "_Float64" | "_Float32x" | "_Decimal64" => "double",
        "_Float64x" | "__float128" | "__float80" | "_Decimal128" => "_Float128",
        "__fp16" | "__bf16" => "_Float16",
        "__restrict" | "__restrict__" | "_Nullable" | "_Nonnull" | "_Null_unspecified"
        | "__seg_fs" | "__seg_gs" | "__cdecl" | "__stdcall" | "__fastcall" => "restrict",
        _ => word,
    }
}

fn classify(word: &str) -> Kind {
    match word {
        "void" | "char" | "short" | "int" | "long" | "float" | "double" | "signed" | "unsigned"
        | "_Bool" | "_Complex" | "struct" | "union" | "enum" | "__typeof__" | "__int128"
        | "_Float16" | "_Float128" | "_BitInt" => Kind::TypeWord,
        "typedef" | "extern" | "static" | "auto" | "register" | "_Thread_local" | "const"
        | "volatile" | "restrict" | "_Atomic" | "inline" | "_Noreturn" => Kind::Modifier,
        "if" | "else" | "while" | "do" | "for" | "switch" | "case" | "default" | "break"
        | "continue" | "goto" | "return" | "sizeof" | "_Alignof" | "_Alignas" | "_Generic"
        | "_Static_assert" | "asm" | "__attribute__" | "__declspec" | "__extension__"
        | "__label__" | "__real__" | "__imag__" => Kind::Keyword,
        _ => Kind::Name,
    }
}

const ESCAPE: &str = "_Ux";

/// A name in the characters that the parser takes.
pub fn escape_name(name: &str) -> Cow<'_, str> {
    let plain = |character: char| character.is_ascii_alphanumeric() || character == '_';
    if name.bytes().all(|byte| plain(char::from(byte))) {
        return name.into();
    }
    let mut escaped = String::new();
    let mut rest = name.chars();
    while let Some(character) = rest.next() {
        if plain(character) {
            escaped.push(character);
            continue;
        }
        let mut code = u32::from(character);
        if character == '\\' {
            let digits = if rest.next() == Some('u') { 4 } else { 8 };
            let digits: String = rest.by_ref().take(digits).collect();
            code = u32::from_str_radix(&digits, 16).unwrap_or(code);
        }
        escaped += &format!("{ESCAPE}{code:06X}");
    }
    escaped.into()
}

/// Undoes [`escape_name`].
pub fn unescape_name(name: &str) -> String {
    let mut parts = name.split(ESCAPE);
    let mut plain = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let code = part
            .get(..6)
            .and_then(|hex| u32::from_str_radix(hex, 16).ok());
        match code.and_then(char::from_u32) {
            Some(character) => {
                plain.push(character);
                plain += &part[6..];
            }
            None => plain.extend([ESCAPE, part]),
        }
    }
    plain
}
