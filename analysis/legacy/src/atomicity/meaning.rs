//! What the cases of a triple say of an abstract state. A body is held to this, and a client gets
//! nothing else.

use std::rc::Rc;

use ghostlock_logic::syntax::{Infix, Term};
use ghostlock_solver::{Bool, Int, Terms};

use super::heap::Contents;
use super::triples::{Case, Triple};
use crate::symbolic::{Machine, Misfit, Path, Scope, formula, integer};

/// The value of one part of an abstract state.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Abstract {
    Number(Int),
    /// Element `i` is at `i` times the stride.
    Map(Rc<Contents>, i128),
    /// Some items, the head last, on top of the list that starts at a published node or at null.
    List(Vec<Int>, Int),
}

/// What a published node holds for good.
pub fn node_item(terms: &mut Terms, node: Int) -> Int {
    let function = terms.function("item of node");
    terms.apply(function, &[node])
}

/// What a published node links to for good.
pub fn node_link(terms: &mut Terms, node: Int) -> Int {
    let function = terms.function("link of node");
    terms.apply(function, &[node])
}

impl Abstract {
    /// What must be proved to show that this is the same as a state that was read from memory.
    pub fn is(&self, terms: &mut Terms, actual: &Self) -> Bool {
        match (self, actual) {
            (Self::Number(left), Self::Number(right)) => terms.eq(*left, *right),
            (Self::Map(left, _), Self::Map(right, _)) => {
                // One arbitrary offset stands for all. Each case needs its own: with a shared one,
                // each element could meet another case.
                let offset = terms.fresh_int("offset");
                let (left, right) = (left.get(terms, offset), right.get(terms, offset));
                terms.eq(left, right)
            }
            (Self::List(items, rest), &Self::List(ref none, mut node)) if none.is_empty() => {
                let mut facts = Vec::new();
                for &item in items.iter().rev() {
                    let held = node_item(terms, node);
                    facts.extend([terms.nonzero(node), terms.eq(held, item)]);
                    node = node_link(terms, node);
                }
                facts.push(terms.eq(node, *rest));
                terms.all(facts)
            }
            _ => Bool::FALSE,
        }
    }
}

/// The values that one call is made with and gives back.
#[derive(Clone, Debug)]
pub struct Call {
    pub arguments: Vec<Int>,
    pub result: Option<Int>,
    /// What the output parameter points to at the call.
    pub output: Option<Int>,
}

/// One case, applied to a state. An absent part or output may be anything.
pub struct Transition {
    pub condition: Bool,
    pub parts: Vec<Option<Abstract>>,
    /// What the case says that the result is. The condition leaves that out.
    pub result: Option<Int>,
    pub output: Option<Int>,
}

pub struct Meaning<'m, 'a> {
    pub machine: &'m mut Machine<'a>,
    pub path: &'m mut Path,
    pub triple: &'m Triple<'m>,
    pub call: Call,
    pub state: &'m [Abstract],
    /// Whether the table has no room for the key.
    pub full: Bool,
}

impl Meaning<'_, '_> {
    pub fn premises(&mut self) -> Result<Bool, Misfit> {
        let premises = self
            .triple
            .premises
            .iter()
            .map(|premise| formula(self, premise));
        let premises = premises.collect::<Result<Vec<_>, _>>()?;
        Ok(self.machine.terms.all(premises))
    }

    pub fn transition(&mut self, case: &Case) -> Result<Transition, Misfit> {
        let mut facts = Vec::new();
        let mut pending = case.facts.clone();
        let mut result = None;
        while let Some(fact) = pending.pop() {
            match fact {
                Term::Infix(Infix::And, left, right) => pending.extend([&**left, right]),
                Term::Infix(Infix::Equal, left, right)
                    if result.is_none() && self.is_result(left) =>
                {
                    result = Some(integer(self, right)?);
                }
                _ => facts.push(formula(self, fact)?),
            }
        }
        let mut parts = Vec::new();
        for (written, old) in case.parts.iter().zip(self.state) {
            parts.push(match (written, old) {
                (None, _) => Some(old.clone()),
                (Some(Term::Wildcard), _) if self.triple.parts[0].cell.is_some() => None,
                (Some(term), Abstract::Number(_)) => Some(Abstract::Number(integer(self, term)?)),
                (Some(term), _) => Some(self.compound(term)?),
            });
        }
        let output = match case.output {
            None => self.call.output,
            Some(Term::Wildcard) => None,
            Some(term) => Some(integer(self, term)?),
        };
        Ok(Transition {
            condition: self.machine.terms.all(facts),
            parts,
            result,
            output,
        })
    }

    fn is_result(&self, term: &Term) -> bool {
        matches!(term, Term::Name(name) if name == "result") && self.call.result.is_some()
    }

    fn part(&self, name: &Term) -> Option<&Abstract> {
        let mut parts = self.triple.parts.iter().zip(self.state);
        parts
            .find(|(part, _)| part.name == name && *name != Term::Wildcard)
            .map(|(_, value)| value)
    }

    /// The value of a map or a list.
    fn compound(&mut self, term: &Term) -> Result<Abstract, Misfit> {
        let misfit = || Misfit(format!("`{term}` is not a map or a list"));
        let Term::Apply(name, arguments) = term else {
            return self.part(term).cloned().ok_or_else(misfit);
        };
        match (name.as_str(), &arguments[..]) {
            ("with", [map, key, value]) => {
                let Abstract::Map(mut contents, stride) = self.compound(map)? else {
                    return Err(misfit());
                };
                let (key, value) = (integer(self, key)?, integer(self, value)?);
                let offset = self.machine.terms.scale(key, stride);
                Rc::make_mut(&mut contents).set(&mut self.machine.terms, offset, value);
                Ok(Abstract::Map(contents, stride))
            }
            ("cons", [item, list]) => {
                let (mut items, rest) = self.list(list)?;
                items.push(integer(self, item)?);
                Ok(Abstract::List(items, rest))
            }
            ("tail", [list]) => {
                let (mut items, rest) = self.list(list)?;
                let rest = if items.pop().is_some() {
                    rest
                } else {
                    node_link(&mut self.machine.terms, rest)
                };
                Ok(Abstract::List(items, rest))
            }
            _ => Err(misfit()),
        }
    }

    fn list(&mut self, term: &Term) -> Result<(Vec<Int>, Int), Misfit> {
        match self.compound(term)? {
            Abstract::List(items, rest) => Ok((items, rest)),
            _ => Err(Misfit(format!("`{term}` is not a list"))),
        }
    }

    fn name(&self, term: &Term, name: &str) -> Option<Int> {
        if let Some(&Abstract::Number(value)) = self.part(term) {
            return Some(value);
        } else if self.is_result(term) {
            return self.call.result;
        } else if self
            .triple
            .output
            .as_ref()
            .is_some_and(|output| output.name == term)
        {
            return self.call.output;
        }
        let function = &self.machine.survey.program.functions[self.triple.function];
        let position = function
            .parameters
            .iter()
            .position(|&local| function.locals[local].name == name)?;
        self.call.arguments.get(position).copied()
    }
}

impl<'a> Scope<'a> for Meaning<'_, 'a> {
    fn parts(&mut self) -> (&mut Machine<'a>, &mut Path) {
        (self.machine, self.path)
    }

    fn atom(&mut self, term: &Term) -> Result<Int, Misfit> {
        let misfit = || Misfit(format!("`{term}` has no meaning here"));
        match term {
            Term::Name(name) => self.name(term, name).ok_or_else(misfit),
            Term::Index(map, Some(key)) => {
                let (Abstract::Map(contents, stride), key) =
                    (self.compound(map)?, integer(self, key)?)
                else {
                    return Err(misfit());
                };
                let offset = self.machine.terms.scale(key, stride);
                Ok(contents.get(&mut self.machine.terms, offset))
            }
            Term::Apply(name, arguments) => match (name.as_str(), &arguments[..]) {
                ("head", [list]) => {
                    let (items, rest) = self.list(list)?;
                    Ok(items
                        .last()
                        .copied()
                        .unwrap_or_else(|| node_item(&mut self.machine.terms, rest)))
                }
                ("empty", [list]) => {
                    let (items, rest) = self.list(list)?;
                    let terms = &mut self.machine.terms;
                    let more = if items.is_empty() {
                        terms.nonzero(rest)
                    } else {
                        Bool::TRUE
                    };
                    Ok(terms.indicator(!more))
                }
                ("full", [_]) if self.triple.key.is_some() && !self.state.is_empty() => {
                    Ok(self.machine.terms.indicator(self.full))
                }
                _ => Err(misfit()),
            },
            _ => Err(misfit()),
        }
    }
}
