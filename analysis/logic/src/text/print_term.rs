//! Prints terms and names on one line, and notes where that line may be broken.

use std::fmt::{self, Display, Write};

use super::keyword::Level;
use super::lexer::is_bare;
use crate::syntax::{Infix, Prefix, Term};

impl Display for Term {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let mut line = Flat::new(formatter);
        line.term(self, Level::Conditional);
        formatter.write_str(&line.text)
    }
}

/// Text on one line.
pub(super) struct Flat {
    pub text: String,
    /// The offsets of the spaces that may become line breaks.
    pub breaks: Vec<usize>,
    pub ascii: bool,
}

impl Flat {
    pub fn new(formatter: &fmt::Formatter) -> Self {
        Self {
            text: String::new(),
            breaks: Vec::new(),
            ascii: formatter.alternate(),
        }
    }

    pub fn push(&mut self, text: &str) {
        self.text.push_str(text);
    }

    pub fn breakable_space(&mut self) {
        self.breaks.push(self.text.len());
        self.text.push(' ');
    }

    pub fn name(&mut self, name: &str) {
        if is_bare(name) {
            return self.push(name);
        }
        self.text.push('`');
        for character in name.chars() {
            match character {
                '`' | '\\' => self.text.extend(['\\', character]),
                _ if character.is_control() => self.text.extend(character.escape_unicode()),
                _ => self.text.push(character),
            }
        }
        self.text.push('`');
    }

    pub fn list(&mut self, open: &str, terms: &[Term], close: &str) {
        self.push(open);
        for (index, term) in terms.iter().enumerate() {
            if index > 0 {
                self.push(",");
                self.breakable_space();
            }
            self.term(term, Level::Conditional);
        }
        self.push(close);
    }

    /// Prints a term, in parentheses if it binds more loosely than `loosest`.
    pub fn term(&mut self, term: &Term, loosest: Level) {
        if level(term) < loosest {
            return self.list("(", std::slice::from_ref(term), ")");
        }
        match term {
            Term::Wildcard => self.push("_"),
            Term::Number(number) => {
                // Writing to a string cannot fail.
                let _ = write!(self.text, "{number}");
            }
            Term::Name(name) => self.name(name),
            Term::Field(base, field) => self.member(base, ".", field),
            Term::Arrow(base, field) => self.member(base, "->", field),
            Term::Index(base, index) => {
                self.term(base, Level::Postfix);
                match index {
                    Some(index) => self.list("[", std::slice::from_ref(index), "]"),
                    None => self.push("[*]"),
                }
            }
            Term::Apply(name, arguments) => {
                self.name(name);
                self.list("(", arguments, ")");
            }
            Term::Set(members) => self.list("{", members, "}"),
            Term::Prefix(operator, operand) => {
                self.push(operator.symbol());
                // `&&x` would be a conjunction, and `--x` would look like a decrement.
                let doubles = matches!(**operand, Term::Prefix(inner, _) if inner == *operator)
                    && matches!(operator, Prefix::AddressOf | Prefix::Negate);
                self.term(
                    operand,
                    if doubles {
                        Level::Postfix
                    } else {
                        Level::Prefix
                    },
                );
            }
            Term::Infix(operator, left, right) => self.infix(*operator, left, right),
            Term::Conditional(parts) => {
                self.term(&parts[0], Level::Implies);
                self.push(" ? ");
                self.term(&parts[1], Level::Implies);
                self.push(" : ");
                self.term(&parts[2], Level::Conditional);
            }
        }
    }

    fn member(&mut self, base: &Term, symbol: &str, field: &str) {
        self.term(base, Level::Postfix);
        self.push(symbol);
        self.name(field);
    }

    fn infix(&mut self, operator: Infix, left: &Term, right: &Term) {
        let own = operator.level();
        let (left_level, right_level) = match own {
            Level::Implies => (Level::Or, own),
            // C binds `&` and `|` more loosely than comparisons; parentheses leave no doubt.
            Level::Comparison | Level::Range => (Level::Sum, Level::Sum),
            _ => (own, own.tighter()),
        };
        self.term(left, left_level);
        let fraction = matches!(
            (left, operator, right),
            (Term::Number(_), Infix::Divide, Term::Number(_))
        );
        if fraction || operator == Infix::Range {
            self.push(operator.symbol());
        } else {
            if own <= Level::And {
                self.breakable_space();
            } else {
                self.push(" ");
            }
            self.push(operator.symbol());
            self.push(" ");
        }
        self.term(right, right_level);
    }
}

fn level(term: &Term) -> Level {
    match term {
        Term::Conditional(_) => Level::Conditional,
        Term::Infix(operator, ..) => operator.level(),
        Term::Prefix(..) => Level::Prefix,
        _ => Level::Postfix,
    }
}
