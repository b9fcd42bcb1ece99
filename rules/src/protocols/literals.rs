//! The smallest statements about a state, and how a spec writes them.

use std::collections::BTreeMap;
use std::rc::Rc;

use ghostlock_legacy::protocols::text::number;
use ghostlock_legacy::protocols::{Meaning, RoleId, Snapshot, Stop, System, Variable};
use ghostlock_logic::syntax::{Infix, Term};

use super::layout::{DEAD, Layout};
use super::runs::{SPACING, address};

/// A state, and which of its threads a statement is about.
#[derive(Clone, Copy)]
pub struct View<'s> {
    pub state: &'s Snapshot,
    pub threads: [usize; 2],
}

/// A number that a view has. `usize` is the position of a thread in the view.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Operand {
    /// One if the only thread of a role stands at a stop.
    Stands(RoleId, Stop),
    Value(Variable, usize),
}

/// A sum of multiples of operands, perhaps modulo a number.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Sum {
    pub terms: Vec<(Operand, i128)>,
    pub modulus: Option<i128>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Relation {
    AtMost,
    AtLeast,
    Equal,
    Differs,
}

/// A statement. One about a variable that does not matter is false.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Literal {
    At {
        role: RoleId,
        thread: usize,
        stops: Vec<Stop>,
    },
    Compare(Rc<Sum>, Relation, i128),
}

/// A conjunction of literals about threads of some counted roles, which no state may satisfy.
#[derive(Clone, Debug)]
pub struct Cube {
    pub roles: Vec<RoleId>,
    pub literals: Vec<Literal>,
}

impl Operand {
    pub fn value(self, layout: &Layout, view: View) -> i128 {
        match self {
            Self::Stands(role, stop) => (layout.stop(view.state, (role, 0)) == Some(stop)).into(),
            Self::Value(variable, thread) => {
                layout.value(view.state, view.threads[thread], variable)
            }
        }
    }
}

impl Sum {
    pub fn of(terms: impl IntoIterator<Item = (Operand, i128)>) -> Rc<Self> {
        Rc::new(Self {
            terms: terms.into_iter().collect(),
            modulus: None,
        })
    }

    pub fn value(&self, layout: &Layout, view: View) -> Option<i128> {
        let mut total = 0i128;
        for &(operand, factor) in &self.terms {
            match operand.value(layout, view) {
                DEAD => return None,
                value => total = total.wrapping_add(value.wrapping_mul(factor)),
            }
        }
        Some(
            self.modulus
                .map_or(total, |modulus| total.rem_euclid(modulus)),
        )
    }
}

impl Relation {
    pub fn holds(self, value: i128, bound: i128) -> bool {
        match self {
            Self::AtMost => value <= bound,
            Self::AtLeast => value >= bound,
            Self::Equal => value == bound,
            Self::Differs => value != bound,
        }
    }
}

impl Literal {
    pub fn holds(&self, layout: &Layout, view: View) -> bool {
        match self {
            Self::At {
                role,
                thread,
                stops,
            } => (layout.stop(view.state, (*role, view.threads[*thread])))
                .is_some_and(|stop| stops.contains(&stop)),
            Self::Compare(sum, relation, bound) => {
                (sum.value(layout, view)).is_some_and(|value| relation.holds(value, *bound))
            }
        }
    }

    /// The variables that it reads, each with the position of its thread.
    pub fn variables(&self, layout: &Layout) -> Vec<(Variable, usize)> {
        match self {
            Self::At { role, thread, .. } => vec![(layout.roles[*role].place, *thread)],
            Self::Compare(sum, ..) => (sum.terms.iter())
                .map(|term| match term.0 {
                    Operand::Stands(role, _) => (layout.roles[role].place, 0),
                    Operand::Value(variable, thread) => (variable, thread),
                })
                .collect(),
        }
    }

    /// Whether it is about the thread with a position in the view.
    pub fn mentions(&self, layout: &Layout, position: usize) -> bool {
        let mut variables = self.variables(layout).into_iter();
        variables
            .any(|(variable, thread)| variable.0 as usize >= layout.globals && thread == position)
    }
}

fn infix(operator: Infix, left: Term, right: Term) -> Term {
    Term::Infix(operator, Box::new(left), Box::new(right))
}

impl Cube {
    /// The fact that the cube never holds: its last literal is false whenever the others are true.
    pub fn fact(&self, system: &System) -> Term {
        let mut literals: Vec<_> = self.literals.iter().collect();
        literals.sort_by_key(|literal| match literal {
            Literal::At { .. } => 0,
            Literal::Compare(sum, _, _) => sum.terms.len(),
        });
        let conclusion = literals
            .pop()
            .map_or(number(0), |last| self.term(system, last, false));
        let conditions = literals
            .iter()
            .map(|literal| self.term(system, literal, true));
        match conditions.reduce(|left, right| infix(Infix::And, left, right)) {
            Some(condition) => infix(Infix::Implies, condition, conclusion),
            None => conclusion,
        }
    }

    fn copy(&self, thread: usize) -> usize {
        usize::from(thread == 1 && self.roles[0] == self.roles[1])
    }

    fn term(&self, system: &System, literal: &Literal, holds: bool) -> Term {
        let (sum, relation, bound) = match literal {
            Literal::At { thread, stops, .. } => {
                let here = system.stops_name(stops, Some(self.copy(*thread)));
                let negation = ghostlock_logic::syntax::Prefix::Not;
                return if holds {
                    here
                } else {
                    Term::Prefix(negation, Box::new(here))
                };
            }
            Literal::Compare(sum, relation, bound) => (sum, *relation, *bound),
        };
        let (operator, mut bound) = match (relation, holds) {
            (Relation::AtMost, true) => (Infix::LessOrEqual, bound),
            (Relation::AtMost, false) => (Infix::GreaterOrEqual, bound + 1),
            (Relation::AtLeast, true) => (Infix::GreaterOrEqual, bound),
            (Relation::AtLeast, false) => (Infix::LessOrEqual, bound - 1),
            (Relation::Equal, true) | (Relation::Differs, false) => (Infix::Equal, bound),
            (Relation::Equal, false) | (Relation::Differs, true) => (Infix::NotEqual, bound),
        };
        let mut parts = self.parts(system, sum);
        if let Some(modulus) = sum.modulus {
            // The remainder of specs has the sign of its dividend, so only zero is safe to ask for.
            let dividend = total(parts.into_iter(), -bound).unwrap_or(number(0));
            let remainder = infix(Infix::Remainder, dividend, number(modulus));
            return infix(operator, remainder, number(0));
        }
        let weights = [1, -1, 2, -2].into_iter();
        let mut objects =
            weights.flat_map(|weight| (0..system.addresses.len()).map(move |at| (at, weight)));
        if let Some((at, weight)) =
            objects.find(|&(at, weight)| (bound - weight * address(at)).abs() < SPACING / 2)
        {
            bound -= weight * address(at);
            parts.push((system.address_name(system.addresses[at].0), -weight));
        }
        let (left, right): (Vec<_>, Vec<_>) = parts.into_iter().partition(|part| part.1 > 0);
        let right = right.into_iter().map(|(term, factor)| (term, -factor));
        let (operator, bound) = match (operator, bound, right.len()) {
            (Infix::LessOrEqual, -1, 1..) => (Infix::Less, 0),
            (Infix::GreaterOrEqual, 1, 1..) => (Infix::Greater, 0),
            _ => (operator, bound),
        };
        let left = total(left.into_iter(), 0).unwrap_or(number(0));
        infix(operator, left, total(right, bound).unwrap_or(number(0)))
    }

    /// The terms of a sum, with the counts of one role that have one factor taken together.
    fn parts(&self, system: &System, sum: &Sum) -> Vec<(Term, i128)> {
        let (mut parts, mut counts) = (Vec::new(), BTreeMap::<(RoleId, i128), Vec<Stop>>::new());
        for &(operand, factor) in sum.terms.iter().rev() {
            let stop = match operand {
                Operand::Stands(_, stop) => stop,
                Operand::Value(variable, thread) => match system.variables[variable].meaning {
                    Meaning::Count(stop) => stop,
                    _ => {
                        parts.push((system.variable_name(variable, self.copy(thread)), factor));
                        continue;
                    }
                },
            };
            counts
                .entry((system.stops[stop].role, factor))
                .or_default()
                .push(stop);
        }
        for ((_, factor), mut stops) in counts {
            stops.sort_unstable();
            parts.push((system.stops_name(&stops, None), factor));
        }
        parts
    }
}

/// A sum of multiples and a constant, unless it has no part.
fn total(parts: impl Iterator<Item = (Term, i128)>, constant: i128) -> Option<Term> {
    let multiples = parts.map(|(term, factor)| match factor.abs() {
        1 => (term, factor),
        size => (infix(Infix::Multiply, number(size), term), factor),
    });
    let constant = (constant != 0).then(|| (number(constant.abs()), constant));
    multiples.chain(constant).fold(None, |total, (term, sign)| {
        Some(match (total, sign > 0) {
            (None, true) => term,
            (None, false) => Term::Prefix(ghostlock_logic::syntax::Prefix::Negate, Box::new(term)),
            (Some(total), true) => infix(Infix::Add, total, term),
            (Some(total), false) => infix(Infix::Subtract, total, term),
        })
    })
}
