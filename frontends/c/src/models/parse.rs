//! Parses a model: effects such as `write($1, $2 * $3) return($1)`.

use std::iter::Peekable;

use ghostlock_ir::BinaryOperator;

use super::{Effect, Model, Term, Verb, Word, verb};
use crate::error::suggestion;
use crate::syntax::literal;
use crate::syntax::token::Lexer;

const WORDS: [(&str, Word); 11] = [
    ("one", Word::One),
    ("fresh", Word::Fresh),
    ("outside", Word::Outside),
    ("result", Word::Result),
    ("int", Word::Int),
    ("unsigned", Word::Unsigned),
    ("long", Word::Long),
    ("uint64_t", Word::Unsigned64),
    ("size_t", Word::Size),
    ("double", Word::Double),
    ("pointer", Word::Pointer),
];

/// The most tokens in a model, which bounds the recursion over its terms.
const LONGEST: usize = 1_000;

/// `a{b,c}` is `ab` and `ac`, as in a shell.
pub fn expand_braces(name: &str) -> Vec<String> {
    let parts = name
        .split_once('{')
        .and_then(|(head, rest)| Some((head, rest.split_once('}')?)));
    let Some((head, (choices, tail))) = parts else {
        return vec![name.into()];
    };
    let tails = expand_braces(tail);
    let expand = |choice| {
        tails
            .iter()
            .map(move |tail| format!("{head}{choice}{tail}"))
    };
    choices.split(',').flat_map(expand).collect()
}

/// Parses a model, or says what is wrong with it.
pub fn model(text: &str) -> Result<Model, String> {
    let tokens: Vec<_> = Lexer::new(text).map(|token| token.text).collect();
    if tokens.len() > LONGEST {
        return Err(format!("it is longer than {LONGEST} tokens"));
    }
    let mut parser = Parser {
        tokens: tokens.into_iter().peekable(),
        arity: 0,
    };
    let mut effects = Vec::new();
    while let Some(name) = parser.tokens.next() {
        effects.push(parser.effect(name)?);
    }
    Ok(Model {
        effects,
        arity: parser.arity,
    })
}

struct Parser<'t> {
    tokens: Peekable<std::vec::IntoIter<&'t str>>,
    arity: usize,
}

impl<'t> Parser<'t> {
    fn eat(&mut self, token: &str) -> bool {
        self.tokens.next_if_eq(&token).is_some()
    }

    fn next(&mut self) -> Result<&'t str, String> {
        self.tokens
            .next()
            .ok_or_else(|| "it ends too early; is a `)` missing?".into())
    }

    fn effect(&mut self, name: &str) -> Result<Effect, String> {
        let Some((_, verb, counts)) = verb::ALL.iter().find(|it| it.0 == name) else {
            return Err(format!(
                "unknown effect `{name}`{}",
                suggestion(name, verb::ALL.iter().map(|it| it.0))
            ));
        };
        let mut terms = Vec::new();
        if self.eat("(") && !self.eat(")") {
            loop {
                terms.push(self.term()?);
                match self.next()? {
                    "," => {}
                    ")" => break,
                    other => return Err(format!("expected `,` or `)`, not `{other}`")),
                }
            }
        }
        if !counts.contains(&terms.len()) {
            let wanted = match (counts.start(), counts.end()) {
                (least, most) if least == most => least.to_string(),
                (least, most) => format!("{least} to {most}"),
            };
            return Err(format!(
                "`{name}` has {} operands, and takes {wanted}",
                terms.len()
            ));
        }
        match terms
            .iter()
            .enumerate()
            .find(|(index, term)| !fits(*verb, *index, term))
        {
            Some((index, _)) => Err(format!(
                "operand {} of `{name}` is of the wrong kind",
                index + 1
            )),
            None => Ok(Effect { verb: *verb, terms }),
        }
    }

    fn term(&mut self) -> Result<Term, String> {
        let mut term = self.unary()?;
        loop {
            term = if self.eat("*") {
                Term::Binary(BinaryOperator::Multiply, Box::new([term, self.unary()?]))
            } else if self.eat("+") {
                Term::Binary(BinaryOperator::Add, Box::new([term, self.unary()?]))
            } else if self.eat("&") {
                Term::Binary(BinaryOperator::And, Box::new([term, self.unary()?]))
            } else if self.eat("==") {
                Term::Binary(BinaryOperator::Equal, Box::new([term, self.unary()?]))
            } else if self.eat("?") {
                let operator = if self.eat(":") {
                    Term::OrElse
                } else {
                    Term::AndThen
                };
                operator(Box::new([term, self.unary()?]))
            } else {
                return Ok(term);
            };
        }
    }

    fn unary(&mut self) -> Result<Term, String> {
        let number = |text: &str| {
            text.parse::<i32>()
                .map_err(|_| format!("`{text}` is not a number"))
        };
        let mut term = match self.next()? {
            "*" => return Ok(Term::Load(Box::new(self.unary()?))),
            "-" => Term::Integer(-i128::from(number(self.next()?)?)),
            "@" => Term::State(format!("@{}", self.next()?)),
            "&" => Term::Variable(self.next()?.into()),
            quoted if quoted.starts_with('"') => {
                let text = literal::string([quoted].into_iter()).text();
                Term::Text(text.ok_or("a string is not closed")?)
            }
            digits if digits.starts_with(|it: char| it.is_ascii_digit()) => {
                Term::Integer(number(digits)?.into())
            }
            word => match (word.strip_prefix('$'), WORDS.iter().find(|it| it.0 == word)) {
                (Some(position), _) => self.argument(position)?,
                (_, Some((_, word))) => Term::Word(*word),
                _ => {
                    return Err(format!(
                        "unknown operand `{word}`; the arguments are `$1`, `$2` and so on"
                    ));
                }
            },
        };
        while self.eat(".") {
            term = Term::Member(Box::new(term), self.next()?.into());
        }
        Ok(term)
    }

    fn argument(&mut self, position: &str) -> Result<Term, String> {
        let Ok(position @ 1..) = position.parse::<usize>() else {
            return Err(format!("`${position}` is no argument; the first is `$1`"));
        };
        if self.eat("...") {
            return Ok(Term::Rest(position - 1));
        }
        self.arity = self.arity.max(position);
        Ok(Term::Argument(position - 1))
    }
}

/// Whether a term can be a verb's operand at a position.
fn fits(verb: Verb, index: usize, term: &Term) -> bool {
    let accesses = matches!(verb, Verb::Read | Verb::Write | Verb::Send);
    match (verb, term) {
        (Verb::Print | Verb::Scan, _) => matches!(term, Term::Argument(_)),
        (Verb::Approximate, _) if index == 0 => matches!(term, Term::Text(_)),
        (Verb::Returns, _) => {
            matches!(term, Term::Word(word) if WORDS[4..].iter().any(|it| it.1 == *word))
        }
        (
            Verb::TryAcquire | Verb::TryAcquireShared | Verb::SemaphoreTryWait | Verb::Deadline,
            _,
        ) if index > 0 => {
            matches!(term, Term::Integer(_))
        }
        (_, Term::Rest(_)) => accesses && index == 0,
        (_, Term::Word(Word::One)) => accesses && index == 1,
        (Verb::Call | Verb::CallRepeatedly | Verb::Defer, Term::Word(Word::Outside)) => index > 0,
        (_, Term::Word(Word::Fresh | Word::Outside)) => {
            verb == Verb::Points || (verb, index) == (Verb::Store, 1)
        }
        (_, Term::Binary(BinaryOperator::Multiply, factors))
            if factors[1] == Term::Word(Word::One) =>
        {
            accesses && index == 1 && is_value(&factors[0])
        }
        _ => is_value(term),
    }
}

fn is_value(term: &Term) -> bool {
    match term {
        Term::Rest(_) | Term::Text(_) => false,
        Term::Word(word) => *word == Word::Result,
        Term::Load(inner) | Term::Member(inner, _) => is_value(inner),
        Term::Binary(_, operands) | Term::OrElse(operands) | Term::AndThen(operands) => {
            operands.iter().all(is_value)
        }
        _ => true,
    }
}
