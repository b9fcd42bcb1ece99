//! Reads a linker version script, as far as it says which symbols are exported.

use std::iter::Peekable;
use std::path::Path;

use globset::{Glob, GlobMatcher};
use hashbrown::HashMap;

use crate::error::{describe_offset, suggestion};
use crate::{LoadError, read_text};

/// How deep `extern` blocks may nest, which bounds the recursion.
const DEEPEST: usize = 16;

/// Where a script puts a symbol. Of two patterns that are as specific, the greater holds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Scope {
    Local,
    Global,
}

/// The patterns of all of a script's versions.
#[derive(Default)]
pub struct VersionScript {
    names: HashMap<String, Scope>,
    wildcards: Vec<(GlobMatcher, Scope)>,
    /// The scope of a lone `*`.
    rest: Option<Scope>,
}

/// Where a script is malformed, and how.
struct Fault {
    offset: usize,
    cause: String,
}

impl VersionScript {
    pub fn read(path: &Path) -> Result<Self, LoadError> {
        let text = read_text(path)?;
        Self::parse(&text).map_err(|fault| LoadError::VersionScript {
            place: describe_offset(&path.display().to_string(), &text, fault.offset),
            cause: fault.cause,
        })
    }

    fn parse(text: &str) -> Result<Self, Fault> {
        let mut parser = Parser {
            tokens: tokens(text)?.into_iter().peekable(),
            end: text.trim_end().len(),
            script: Self::default(),
        };
        loop {
            parser.version()?;
            if parser.tokens.peek().is_none() {
                return Ok(parser.script);
            }
        }
    }

    /// As in GNU ld, a name beats a wildcard, which beats `*`; what nothing matches is exported.
    pub fn exports(&self, symbol: &str) -> bool {
        let by_wildcard = || {
            let matching = self.wildcards.iter().filter(|it| it.0.is_match(symbol));
            matching.map(|it| it.1).max()
        };
        let scope = self.names.get(symbol).copied().or_else(by_wildcard);
        scope.or(self.rest) != Some(Scope::Local)
    }
}

#[derive(Clone, Copy)]
struct Token<'t> {
    text: &'t str,
    offset: usize,
}

impl Token<'_> {
    fn is_word(self) -> bool {
        !matches!(self.text, "" | "{" | "}" | ";" | ":")
    }

    fn fault(self, cause: String) -> Fault {
        let offset = self.offset;
        Fault { offset, cause }
    }

    fn unexpected(self, wanted: &str) -> Fault {
        self.fault(match self.text {
            "" => format!("expected {wanted}, but the file ends"),
            text => format!("expected {wanted}, not `{text}`"),
        })
    }
}

fn tokens(text: &str) -> Result<Vec<Token<'_>>, Fault> {
    let mut tokens = Vec::new();
    let mut rest = text.trim_start();
    while let Some(first) = rest.chars().next() {
        let offset = text.len() - rest.len();
        let fault = |cause: String| Fault { offset, cause };
        let through = |skipped: usize, closer: &str, what: &str| match rest[skipped..].find(closer)
        {
            Some(at) => Ok(skipped + at + closer.len()),
            None => Err(fault(format!("this {what} is never closed"))),
        };
        let length = match first {
            '#' => rest.find('\n').unwrap_or(rest.len()),
            '/' if rest.starts_with("/*") => through(2, "*/", "comment")?,
            '"' => through(1, "\"", "quotation mark")?,
            '{' | '}' | ';' | ':' => 1,
            _ => word_length(rest),
        };
        if length == 0 {
            return Err(fault(format!(
                "unexpected `{}`; a `;` ends each name, and comments are `/* … */` or start with `#`",
                first.escape_debug()
            )));
        } else if !matches!(first, '#' | '/') {
            let text = &rest[..length];
            tokens.push(Token { text, offset });
        }
        rest = rest[length..].trim_start();
    }
    Ok(tokens)
}

/// The length of the name or pattern that a text starts with. One of C++ may hold `::`.
fn word_length(text: &str) -> usize {
    let is_part = |it: char| it.is_alphanumeric() || "_.$*?[]-!^\\".contains(it);
    let mut rest = text.trim_start_matches(is_part);
    while let Some(scoped) = rest.strip_prefix("::") {
        rest = scoped.trim_start_matches(is_part);
    }
    text.len() - rest.len()
}

struct Parser<'t> {
    tokens: Peekable<std::vec::IntoIter<Token<'t>>>,
    /// Where the text ends.
    end: usize,
    script: VersionScript,
}

impl<'t> Parser<'t> {
    /// The next token, which is empty at the end.
    fn peek(&mut self) -> Token<'t> {
        let (text, offset) = ("", self.end);
        *self.tokens.peek().unwrap_or(&Token { text, offset })
    }

    fn eat(&mut self, text: &str) -> bool {
        self.tokens.next_if(|it| it.text == text).is_some()
    }

    fn word(&mut self) -> Option<Token<'t>> {
        self.tokens.next_if(|it| it.is_word())
    }

    fn expect(&mut self, text: &str, wanted: &str) -> Result<(), Fault> {
        match self.eat(text) {
            true => Ok(()),
            false => Err(self.peek().unexpected(wanted)),
        }
    }

    /// `NAME { … } EARLIER;`, where the names are optional.
    fn version(&mut self) -> Result<(), Fault> {
        self.word();
        self.expect("{", "a version such as `{ global: api_*; local: *; };`")?;
        self.block(Scope::Global, true, 0)?;
        while self.word().is_some() {}
        self.expect(";", "`;` after a version")
    }

    /// The entries up to a `}`.
    fn block(&mut self, mut scope: Scope, is_c: bool, depth: usize) -> Result<(), Fault> {
        while !self.eat("}") {
            let Some(word) = self.word() else {
                return Err(self.peek().unexpected("a name or `}`"));
            };
            if self.eat(":") {
                scope = match word.text {
                    "global" => Scope::Global,
                    "local" => Scope::Local,
                    other => {
                        let hint = suggestion(&other.to_lowercase(), ["global", "local"]);
                        return Err(word.fault(format!("unknown scope `{other}`{hint}")));
                    }
                };
                continue;
            }
            if word.text == "extern" && self.peek().text.starts_with('"') {
                let language = self.word().map_or("", |it| it.text);
                self.expect("{", "`{` after the language")?;
                if depth == DEEPEST {
                    return Err(word.fault("`extern` blocks nest too deep".into()));
                }
                self.block(scope, language.eq_ignore_ascii_case("\"C\""), depth + 1)?;
            } else {
                self.pattern(word, scope, is_c)?;
            }
            if self.peek().text != "}" {
                self.expect(";", &format!("`;` after `{}`", word.text))?;
            }
        }
        Ok(())
    }

    fn pattern(&mut self, word: Token, scope: Scope, is_c: bool) -> Result<(), Fault> {
        let script = &mut self.script;
        // The linker matches a name that is not mangled as it stands, so leaving a pattern of
        // another language out is safe only where it would hide the name.
        if !is_c && scope == Scope::Local {
            return Ok(());
        } else if word.text == "*" {
            script.rest = script.rest.max(Some(scope));
        } else if word.text.starts_with('"') || !word.text.contains(['*', '?', '[']) {
            let known = script.names.entry_ref(word.text.trim_matches('"'));
            let known = known.or_insert(scope);
            *known = scope.max(*known);
        } else {
            let glob = Glob::new(word.text).map_err(|cause| word.fault(cause.to_string()))?;
            script.wildcards.push((glob.compile_matcher(), scope));
        }
        Ok(())
    }
}
