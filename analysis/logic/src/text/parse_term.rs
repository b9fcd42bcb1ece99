//! Parses terms by precedence climbing.

use super::keyword::Level;
use super::lexer::{Kind, Mark};
use super::parse::{Parsed, Parser};
use crate::syntax::{Infix, Prefix, Term};

/// How tall a term may be. A chain such as `a + b + …` grows without nesting, and everything that
/// reads a term recurses on it.
const HEIGHT_LIMIT: u32 = 2000;

/// A term with the height of its tree.
#[derive(Clone)]
struct Tree {
    term: Term,
    height: u32,
}

impl Parser<'_> {
    pub(super) fn term(&mut self) -> Parsed<Term> {
        Ok(self.conditional()?.term)
    }

    fn node(&self, term: Term, below: u32) -> Parsed<Tree> {
        if below >= HEIGHT_LIMIT {
            let message = format!("this term chains more than {HEIGHT_LIMIT} operators");
            return Err(self.peek().error(message));
        }
        let height = below + 1;
        Ok(Tree { term, height })
    }

    fn join(&self, operator: Infix, left: Tree, right: Tree) -> Parsed<Tree> {
        let term = Term::Infix(operator, left.term.into(), right.term.into());
        self.node(term, left.height.max(right.height))
    }

    fn conditional(&mut self) -> Parsed<Tree> {
        let condition = self.infix(Level::Implies)?;
        if !self.eat(Mark::Question) {
            return Ok(condition);
        }
        let then = self.nested(Self::conditional)?;
        self.expect(Mark::Colon, "`:`")?;
        let otherwise = self.nested(Self::conditional)?;
        let below = condition.height.max(then.height).max(otherwise.height);
        let parts = [condition.term, then.term, otherwise.term];
        self.node(Term::Conditional(parts.into()), below)
    }

    fn operator(&self) -> Option<Infix> {
        match self.peek().kind {
            Kind::Infix(operator) => Some(operator),
            Kind::Mark(Mark::Or) if self.in_pure => Some(Infix::Or),
            _ => None,
        }
    }

    fn infix(&mut self, loosest: Level) -> Parsed<Tree> {
        let mut left = self.prefix()?;
        while let Some(operator) = self.operator().filter(|found| found.level() >= loosest) {
            self.advance();
            left = match operator.level() {
                Level::Comparison => self.comparisons(operator, left)?,
                Level::Implies => {
                    let right = self.nested(|parser| parser.infix(Level::Implies))?;
                    self.join(operator, left, right)?
                }
                level => {
                    let right = self.infix(level.tighter())?;
                    self.join(operator, left, right)?
                }
            };
        }
        Ok(left)
    }

    /// `a <= b < c` means `a <= b && b < c`.
    fn comparisons(&mut self, operator: Infix, left: Tree) -> Parsed<Tree> {
        // The middle is copied, so nested chains would double at each level.
        const MIDDLE_LIMIT: u32 = 12;
        let mut middle = self.infix(Level::Range)?;
        let next = |parser: &Self| parser.operator().filter(|o| o.level() == Level::Comparison);
        if next(self).is_none() {
            return self.join(operator, left, middle);
        }
        let mut chain = self.join(operator, left, middle.clone())?;
        while let Some(operator) = next(self) {
            if middle.height > MIDDLE_LIMIT {
                return Err(self.expected("`&&` after so large an operand"));
            }
            self.advance();
            let right = self.infix(Level::Range)?;
            let link = self.join(operator, middle, right.clone())?;
            (chain, middle) = (self.join(Infix::And, chain, link)?, right);
        }
        Ok(chain)
    }

    fn prefix(&mut self) -> Parsed<Tree> {
        let (operator, count) = match self.peek().kind {
            Kind::Infix(Infix::Subtract) => (Prefix::Negate, 1),
            Kind::Mark(Mark::Not) => (Prefix::Not, 1),
            Kind::Infix(Infix::Multiply) => (Prefix::Dereference, 1),
            Kind::Mark(Mark::Star) if self.peek().text == "**" => (Prefix::Dereference, 2),
            Kind::Infix(Infix::BitAnd) => (Prefix::AddressOf, 1),
            _ => return self.postfix(),
        };
        self.advance();
        let mut tree = self.nested(Self::prefix)?;
        for _ in 0..count {
            tree = self.node(Term::Prefix(operator, tree.term.into()), tree.height)?;
        }
        Ok(tree)
    }

    fn postfix(&mut self) -> Parsed<Tree> {
        let mut tree = self.primary()?;
        loop {
            let mut below = tree.height;
            let term = if self.eat(Mark::Dot) {
                Term::Field(tree.term.into(), self.name("a field")?)
            } else if self.eat(Mark::Arrow) {
                Term::Arrow(tree.term.into(), self.name("a field")?)
            } else if self.at(Mark::OpenBracket) {
                let index = self.bracketed(Mark::CloseBracket, "`]`", Self::index)?;
                below = below.max(index.as_ref().map_or(0, |index| index.height));
                Term::Index(tree.term.into(), index.map(|index| index.term.into()))
            } else {
                return Ok(tree);
            };
            tree = self.node(term, below)?;
        }
    }

    fn index(&mut self) -> Parsed<Option<Tree>> {
        if self.peek().kind == Kind::Infix(Infix::Multiply)
            && self.ahead(1).kind == Kind::Mark(Mark::CloseBracket)
        {
            self.advance();
            return Ok(None);
        }
        self.conditional().map(Some)
    }

    fn primary(&mut self) -> Parsed<Tree> {
        let (term, below) = match self.peek().kind {
            Kind::Mark(Mark::Open) => return self.bracketed(Mark::Close, "`)`", Self::conditional),
            Kind::Mark(Mark::OpenBrace) => {
                let (members, below) = self.list(Mark::CloseBrace, "`,` or `}`")?;
                (Term::Set(members), below)
            }
            Kind::Mark(Mark::Wildcard) => {
                self.advance();
                (Term::Wildcard, 0)
            }
            Kind::Number(number) => {
                self.advance();
                (Term::Number(number), 0)
            }
            _ => {
                let name = self.name("a term")?;
                if self.at(Mark::Open) {
                    let (arguments, below) = self.list(Mark::Close, "`,` or `)`")?;
                    (Term::Apply(name, arguments), below)
                } else {
                    (Term::Name(name), 0)
                }
            }
        };
        self.node(term, below)
    }

    fn list(&mut self, close: Mark, spelling: &str) -> Parsed<(Vec<Term>, u32)> {
        self.bracketed(close, spelling, |parser| {
            let (mut terms, mut height) = (Vec::new(), 0);
            while !parser.at(close) {
                let tree = parser.conditional()?;
                height = height.max(tree.height);
                terms.push(tree.term);
                if !parser.eat(Mark::Comma) {
                    break;
                }
            }
            Ok((terms, height))
        })
    }
}
