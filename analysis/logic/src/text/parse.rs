//! Parses spec files, items and assertions.

use std::str::FromStr;

use itertools::Itertools;

use super::lexer::{Kind, Line, Mark, Token, tokenize};
use super::{HEADER, ParseError, VERSION};
use crate::syntax::{Assertion, Clause, ClauseKind, Item, ItemKind, Origin, Spec, Term};

/// How deep brackets and binders may nest: the parser recurses on them.
const NESTING_LIMIT: u32 = 200;

pub(super) type Parsed<T> = Result<T, ParseError>;

impl FromStr for Spec {
    type Err = ParseError;

    fn from_str(text: &str) -> Parsed<Self> {
        let lines = significant_lines(text.trim_start_matches('\u{feff}'));
        check_header(lines.first())?;
        let mut items = Vec::new();
        for group in lines[1..].chunk_by(|_, next| next.text.starts_with(char::is_whitespace)) {
            let mut parser = Parser::new(group, &|token| Origin::SpecFile(token.line))?;
            items.push(parser.item()?);
            parser.finish()?;
        }
        Ok(Self { items })
    }
}

impl FromStr for Assertion {
    type Err = ParseError;

    fn from_str(text: &str) -> Parsed<Self> {
        let mut parser = Parser::new(&significant_lines(text), &|_| Origin::Inferred)?;
        let assertion = parser.assertion()?;
        parser.finish().map(|()| assertion)
    }
}

impl FromStr for Term {
    type Err = ParseError;

    fn from_str(text: &str) -> Parsed<Self> {
        let mut parser = Parser::new(&significant_lines(text), &|_| Origin::Inferred)?;
        let term = parser.term()?;
        parser.finish().map(|()| term)
    }
}

fn significant_lines(text: &str) -> Vec<Line<'_>> {
    let lines = (1..).zip(text.lines()).filter(|(_, text)| {
        let text = text.trim_start();
        !text.is_empty() && !text.starts_with("//")
    });
    let lines = lines.map(|(number, text)| Line {
        number,
        column: 1,
        text,
    });
    lines.collect()
}

fn check_header(line: Option<&Line>) -> Parsed<()> {
    let text = line.and_then(|line| line.text.split("//").next());
    let message = match text.unwrap_or_default().split_whitespace().collect_tuple() {
        Some((HEADER, version)) if matches!(version.parse(), Ok(1..=VERSION)) => return Ok(()),
        Some((HEADER, version)) => format!(
            "this spec has version {}, and this ghostlock reads versions 1 to {VERSION}",
            version.escape_debug()
        ),
        _ => format!("a spec file starts with the line `{HEADER} {VERSION}`"),
    };
    Err(ParseError {
        line: line.map_or(1, |line| line.number),
        column: 1,
        message,
    })
}

pub(super) struct Parser<'a> {
    tokens: Vec<Token<'a>>,
    position: usize,
    nesting: u32,
    /// How many brackets are open. Outside all of them, a line may start a clause.
    brackets: u32,
    /// Whether `∨` joins terms here, as it does between `⌜` and `⌝`.
    pub in_pure: bool,
    /// Whether the item at hand is modular, and so has more kinds of clause.
    in_modular: bool,
    origin: &'a dyn Fn(&Token) -> Origin,
}

impl<'a> Parser<'a> {
    pub fn new(lines: &[Line<'a>], origin: &'a dyn Fn(&Token) -> Origin) -> Parsed<Self> {
        Ok(Self {
            tokens: tokenize(lines)?,
            position: 0,
            nesting: 0,
            brackets: 0,
            in_pure: false,
            in_modular: false,
            origin,
        })
    }

    pub fn peek(&self) -> &Token<'a> {
        self.ahead(0)
    }

    pub fn ahead(&self, distance: usize) -> &Token<'a> {
        &self.tokens[(self.position + distance).min(self.tokens.len() - 1)]
    }

    pub fn advance(&mut self) {
        self.position += 1;
    }

    pub fn at(&self, mark: Mark) -> bool {
        matches!(self.peek().kind, Kind::Mark(found) if found == mark)
    }

    pub fn eat(&mut self, mark: Mark) -> bool {
        let found = self.at(mark);
        self.position += usize::from(found);
        found
    }

    pub fn expect(&mut self, mark: Mark, spelling: &str) -> Parsed<()> {
        if self.eat(mark) {
            return Ok(());
        }
        Err(self.expected(spelling))
    }

    pub fn expected(&self, what: &str) -> ParseError {
        let token = self.peek();
        let found = match token.kind {
            Kind::End => "the end of the item".to_owned(),
            _ => format!("`{}`", token.text),
        };
        let advice = match token.kind {
            Kind::Mark(Mark::PointsTo | Mark::AtomicPointsTo) => {
                "; the separating conjunction is `∗` or `**`, and `*` multiplies"
            }
            _ => "",
        };
        token.error(format!("expected {what}, found {found}{advice}"))
    }

    pub fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.nesting == NESTING_LIMIT {
            let message = format!("this nests more than {NESTING_LIMIT} deep");
            return Err(self.peek().error(message));
        }
        self.nesting += 1;
        let result = parse(self);
        self.nesting -= 1;
        result
    }

    /// Parses what lies between the opening bracket at hand and `close`.
    pub fn bracketed<T>(
        &mut self,
        close: Mark,
        spelling: &str,
        parse: impl FnOnce(&mut Self) -> Parsed<T>,
    ) -> Parsed<T> {
        self.advance();
        self.brackets += 1;
        let inside = self.nested(parse)?;
        self.brackets -= 1;
        self.expect(close, spelling).map(|()| inside)
    }

    pub fn name(&mut self, what: &str) -> Parsed<String> {
        let starts_clause =
            self.brackets == 0 && self.peek().starts_line && self.clause_kind().is_some();
        let name = match &self.peek().kind {
            Kind::Word(name) if !starts_clause => (*name).to_owned(),
            Kind::Quoted(name) => name.clone(),
            _ => return Err(self.expected(what)),
        };
        self.advance();
        Ok(name)
    }

    pub fn item_kind(&self) -> Option<ItemKind> {
        match self.peek().kind {
            Kind::Word(word) => ItemKind::from_keyword(word),
            _ => None,
        }
    }

    pub fn clause_kind(&self) -> Option<ClauseKind> {
        match self.peek().kind {
            Kind::Word(word) => ClauseKind::from_keyword(word).filter(|kind| self.allows(*kind)),
            _ => None,
        }
    }

    fn allows(&self, kind: ClauseKind) -> bool {
        self.in_modular || !kind.is_modular()
    }

    pub fn finish(&self) -> Parsed<()> {
        let token = self.peek();
        match token.kind {
            Kind::End => Ok(()),
            Kind::Word(_) if token.starts_line => {
                let kinds = ClauseKind::ALL.iter().filter(|kind| self.allows(**kind));
                let keywords = kinds.map(|kind| kind.keyword()).join(", ");
                Err(self.expected(&format!("a clause ({keywords})")))
            }
            _ => Err(self.expected("an operator or the end of the line")),
        }
    }

    pub fn item(&mut self) -> Parsed<Item> {
        let Some(kind) = self.item_kind() else {
            if self.clause_kind().is_some() {
                return Err(self.peek().error("a clause is indented under its item"));
            }
            let keywords = ItemKind::ALL.iter().map(|kind| kind.keyword()).join(", ");
            return Err(self.expected(&format!("an item ({keywords})")));
        };
        let origin = (self.origin)(self.peek());
        self.advance();
        let subject = self.term()?;
        self.rest_of_item(kind, subject, origin)
    }

    pub fn rest_of_item(&mut self, kind: ItemKind, subject: Term, origin: Origin) -> Parsed<Item> {
        self.in_modular = kind.is_modular(&subject);
        let mut body = Assertion::Emp;
        if self.eat(Mark::Colon) {
            body = self.assertion()?;
        }
        self.eat(Mark::Semicolon);
        let mut clauses = Vec::new();
        while let Some(kind) = self.clause_kind() {
            clauses.push(self.clause(kind)?);
            self.eat(Mark::Semicolon);
        }
        Ok(Item {
            kind,
            subject,
            body,
            clauses,
            origin,
        })
    }

    fn clause(&mut self, kind: ClauseKind) -> Parsed<Clause> {
        let origin = (self.origin)(self.peek());
        self.advance();
        let mut label = None;
        if self.at(Mark::OpenBracket) {
            label = Some(self.bracketed(Mark::CloseBracket, "`]`", Self::term)?);
        }
        let ends = self.peek().kind == Kind::End
            || self.at(Mark::Semicolon)
            || self.peek().starts_line
                && (self.clause_kind().is_some() || self.item_kind().is_some());
        let body = if kind.is_list() {
            let mut names = vec![self.term()?];
            while self.eat(Mark::Comma) {
                names.push(self.term()?);
            }
            Assertion::Pure(Term::Set(names))
        } else if ends && (label.is_some() || kind == ClauseKind::Linearizes) {
            Assertion::Emp
        } else {
            self.assertion()?
        };
        Ok(Clause {
            kind,
            label,
            body,
            origin,
        })
    }

    fn assertion(&mut self) -> Parsed<Assertion> {
        self.joined(Mark::Or, Assertion::Or, |parser| {
            parser.joined(Mark::Star, Assertion::Star, Self::atom)
        })
    }

    fn joined(
        &mut self,
        separator: Mark,
        join: fn(Vec<Assertion>) -> Assertion,
        part: fn(&mut Self) -> Parsed<Assertion>,
    ) -> Parsed<Assertion> {
        let first = part(self)?;
        if !self.at(separator) {
            return Ok(first);
        }
        let mut parts = vec![first];
        while self.eat(separator) {
            parts.push(part(self)?);
        }
        Ok(join(parts))
    }

    fn atom(&mut self) -> Parsed<Assertion> {
        match self.peek().kind {
            Kind::Mark(Mark::Emp) => {
                self.advance();
                Ok(Assertion::Emp)
            }
            Kind::Mark(Mark::Exists) => self.quantified(Assertion::Exists),
            Kind::Mark(Mark::ForAll) => self.quantified(Assertion::ForAll),
            Kind::Mark(Mark::OpenPure) => {
                self.in_pure = true;
                let fact = self.bracketed(Mark::ClosePure, "`⌝` or `|]`", Self::term)?;
                self.in_pure = false;
                Ok(Assertion::Pure(fact))
            }
            Kind::Mark(Mark::Open) if self.parentheses_hold_assertion() => {
                self.bracketed(Mark::Close, "`)`", Self::assertion)
            }
            _ => self.atom_from_term(),
        }
    }

    fn quantified(
        &mut self,
        bind: fn(Vec<String>, Box<Assertion>) -> Assertion,
    ) -> Parsed<Assertion> {
        self.advance();
        let mut names = vec![self.name("a variable")?];
        while !self.eat(Mark::Dot) {
            self.eat(Mark::Comma);
            names.push(self.name("a variable or `.`")?);
        }
        Ok(bind(names, Box::new(self.nested(Self::assertion)?)))
    }

    /// Tells `(a ∨ b) ∗ c` from `(*p).x ↦ 0` by what follows the closing parenthesis.
    fn parentheses_hold_assertion(&self) -> bool {
        let mut depth = 0_usize;
        let close = self.tokens[self.position..].iter().position(|token| {
            match token.kind {
                Kind::Mark(Mark::Open) => depth += 1,
                Kind::Mark(Mark::Close) => depth -= 1,
                _ => {}
            }
            depth == 0
        });
        close.is_none_or(|close| {
            use Mark::{Arrow, AtomicPointsTo, Dot, OpenBracket, PointsTo, Question};
            !matches!(
                self.ahead(close + 1).kind,
                Kind::Infix(_)
                    | Kind::Mark(Arrow | AtomicPointsTo | Dot | OpenBracket | PointsTo | Question)
            )
        })
    }

    fn atom_from_term(&mut self) -> Parsed<Assertion> {
        let term = self.term()?;
        let atomic = self.eat(Mark::AtomicPointsTo);
        if !atomic && !self.eat(Mark::PointsTo) {
            return Ok(match term {
                Term::Name(name) => Assertion::Predicate(name, Vec::new()),
                Term::Apply(name, arguments) => Assertion::Predicate(name, arguments),
                fact => Assertion::Pure(fact),
            });
        }
        // A share touches the arrow; after a space, a brace starts a set.
        let mut share = None;
        if self.at(Mark::OpenBrace) && !self.peek().follows_space {
            share = Some(self.bracketed(Mark::CloseBrace, "`}`", Self::term)?);
        }
        Ok(Assertion::PointsTo {
            location: term,
            share,
            atomic,
            value: self.term()?,
        })
    }
}
