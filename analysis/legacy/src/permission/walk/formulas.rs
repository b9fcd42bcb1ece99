//! Between the terms of one trace and the formulas of contracts.

use ghostlock_ir::Expression;

use super::Walker;
use super::state::{State, Value};
use super::terms::{Symbol, SymbolId, TermId, Terms, is_tracked};
use crate::permission::{Bounds, Formula};
use ghostlock_regions::Span;

/// A term with more symbols than this is left out of contracts.
const MOST_SYMBOLS: usize = 20;
/// A choice may bring this many more.
const MOST_IN_CHOICE: usize = 60;

impl Formula {
    /// Whether it depends on an argument.
    pub fn has_parameter(&self) -> bool {
        match self {
            Self::Parameter(_) => true,
            Self::Constant(_) | Self::Global(_) => false,
            Self::Load(inner, _) | Self::Cast(inner, _) => inner.has_parameter(),
            Self::Choice(_, parts) => parts.iter().any(Self::has_parameter),
            Self::Machine(_, _, parts) | Self::Sum(parts) | Self::Product(parts) => {
                parts.iter().any(Self::has_parameter)
            }
        }
    }
}

impl Walker<'_> {
    /// A bound on a term that depends only on what was so at the traced function's entry.
    pub fn entry_bound(&mut self, state: &State, mut term: TermId, upper: bool) -> Option<TermId> {
        for _ in 0..4 {
            let mut parts = self.terms[term].parts.clone().into_iter().rev();
            let Some((symbol, coefficient)) = parts.find(|part| self.is_later(part.0)) else {
                return Some(term);
            };
            let bound = self.bound_on(state, symbol, upper == (coefficient > 0))?;
            let alone = self.terms.of(symbol);
            let change = self.terms.plus(bound, -1, alone);
            term = self.terms.plus(term, coefficient, change);
        }
        None
    }

    /// A caller takes a bound of the form `pointer + constant` to name the object. That is so if the
    /// address was computed from that pointer, and not if it was only compared with it.
    pub fn is_in_object_of(&mut self, mut address: TermId, bound: TermId) -> bool {
        let Some((pointer, _)) = self.terms.as_offset(bound) else {
            return true;
        };
        while self.terms[address].coefficient(pointer) != 1 {
            let mut parts = self.terms[address].parts.iter().rev();
            let Some((counter, first)) =
                parts.find_map(|part| Some((part.0, *self.firsts.get(&part.0)?)))
            else {
                return false;
            };
            self.anchors.insert(counter);
            address = self.terms.substitute(address, counter, first);
        }
        true
    }

    fn is_later(&mut self, symbol: SymbolId) -> bool {
        if self.is_from_entry(symbol) {
            return false;
        }
        let term = self.terms.of(symbol);
        self.terms
            .mentions(term, &mut |leaf| !self.is_from_entry(leaf))
    }

    /// A term that the path conditions put above or below a symbol; a relation if there is one.
    fn bound_on(&mut self, state: &State, symbol: SymbolId, upper: bool) -> Option<TermId> {
        let mut best = None;
        for fact in &state.facts.0 {
            let linear = self.terms[fact.term].clone();
            let sign = linear.coefficient(symbol);
            let limit = if upper == (sign > 0) {
                fact.bounds.high
            } else {
                fact.bounds.low
            };
            if sign.abs() != 1 || limit.abs() == Bounds::ANY.high {
                continue;
            }
            if linear
                .parts
                .iter()
                .any(|part| part.0 > symbol && self.is_later(part.0))
                || (linear.parts.len() == 1 && best.is_some())
            {
                continue;
            }
            let (alone, limit) = (self.terms.of(symbol), self.terms.constant(limit));
            let slack = self.terms.plus(limit, -1, fact.term);
            best = Some(self.terms.plus(alone, sign, slack));
        }
        best
    }

    /// A term of entry values as a formula.
    pub fn formula(&self, term: TermId) -> Option<Formula> {
        let mut room = MOST_SYMBOLS
            + if self.has_choice(term) {
                MOST_IN_CHOICE
            } else {
                0
            };
        self.formula_within(term, &mut room)
    }

    fn formula_within(&self, term: TermId, room: &mut usize) -> Option<Formula> {
        let linear = &self.terms[term];
        let mut parts = Vec::new();
        for &(symbol, coefficient) in &linear.parts {
            let formula = self.symbol_formula(symbol, room)?;
            parts.push(match coefficient {
                1 => formula,
                _ => Formula::Product(Box::new([Formula::Constant(coefficient.into()), formula])),
            });
        }
        // Symbols are numbered as they are met, and a contract must not depend on that.
        parts.sort();
        if linear.constant != 0 || parts.is_empty() {
            parts.push(Formula::Constant(linear.constant));
        }
        parts
            .into_iter()
            .reduce(|sum, part| Formula::Sum(Box::new([sum, part])))
    }

    fn symbol_formula(&self, symbol: SymbolId, room: &mut usize) -> Option<Formula> {
        *room = room.checked_sub(1)?;
        Some(match self.terms.meaning(symbol) {
            Symbol::Global(global) if !self.program.globals[global].thread_local => {
                Formula::Global(global)
            }
            Symbol::Parameter(position) => Formula::Parameter(position),
            Symbol::Initial(address, ty) => {
                *room = room.checked_sub(3)?;
                Formula::Load(Box::new(self.formula_within(address, room)?), ty)
            }
            Symbol::Cast(term, ty) => Formula::Cast(Box::new(self.formula_within(term, room)?), ty),
            Symbol::Machine(operator, ty, left, right) => Formula::Machine(
                operator,
                ty,
                Box::new([
                    self.formula_within(left, room)?,
                    self.formula_within(right, room)?,
                ]),
            ),
            Symbol::Choice(test, [subject, then, otherwise]) => Formula::Choice(
                test,
                Box::new([
                    self.formula_within(subject, room)?,
                    self.formula_within(then, room)?,
                    self.formula_within(otherwise, room)?,
                ]),
            ),
            Symbol::Product(first, second) => {
                let mut factors = [
                    self.symbol_formula(first, room)?,
                    self.symbol_formula(second, room)?,
                ];
                factors.sort();
                Formula::Product(Box::new(factors))
            }
            _ => return None,
        })
    }

    /// What a callee's formula comes to now. Only the term, the base and the objects are exact.
    pub fn value_of(
        &mut self,
        state: &mut State,
        formula: &Formula,
        arguments: &[Value],
    ) -> Option<Value> {
        let mut pair = |parts: &[Formula; 2]| {
            Some((
                self.value_of(state, &parts[0], arguments)?,
                self.value_of(state, &parts[1], arguments)?,
            ))
        };
        let term = match formula {
            Formula::Sum(parts) => {
                let (left, right) = pair(parts)?;
                let term = self.terms.plus(left.term, 1, right.term);
                let constant = matches!(parts[1], Formula::Constant(_));
                let targets = self.typing.union(left.targets, right.targets);
                return Some(Value {
                    base: left.base.filter(|_| constant),
                    ..Value::plain(term, targets)
                });
            }
            Formula::Product(parts) => {
                let (left, right) = pair(parts)?;
                self.terms.product(left.term, right.term)
            }
            Formula::Machine(operator, ty, parts) => {
                let (left, right) = pair(parts)?;
                self.arithmetic(state, *operator, *ty, left.term, right.term)
            }
            Formula::Choice(test, parts) => {
                let mut terms = [Terms::ZERO; 3];
                for (term, part) in terms.iter_mut().zip(&**parts) {
                    *term = self.value_of(state, part, arguments)?.term;
                }
                self.choice(&state.facts, *test, terms)
            }
            Formula::Constant(0) => Terms::ZERO,
            Formula::Constant(constant) => self.terms.constant(*constant),
            Formula::Parameter(position) => {
                return arguments.get(*position as usize).map(|value| Value {
                    hull: None,
                    element: false,
                    ..*value
                });
            }
            Formula::Global(global) => {
                return Some(self.evaluate(state, &Expression::Global(*global)));
            }
            Formula::Cast(inner, ty) => {
                let inner = self
                    .value_of(state, inner, arguments)
                    .filter(|_| is_tracked(*ty))?;
                self.cast(state, inner.term, *ty)
            }
            Formula::Load(address, ty) => {
                let address = self.value_of(state, address, arguments)?;
                return self.peek(state, address, *ty);
            }
        };
        Some(Value::number(term))
    }

    /// The contents of an address whose position in its object is not known to the typing.
    fn peek(
        &mut self,
        state: &mut State,
        address: Value,
        ty: ghostlock_ir::Scalar,
    ) -> Option<Value> {
        if let Some(value) = self.look_up(state, address.term, ty) {
            return Some(value);
        }
        let cells = self.typing.cells(address.targets, Span::Object);
        let known = state
            .memory
            .iter()
            .any(|entry| entry.address.term == address.term && entry.ty == ty);
        // A new entry needs the targets of its value, which are exact only in an object of one cell.
        let alone = self.typing.cell_set(cells).only().is_some() && address.base.is_some();
        (known || alone).then(|| self.load_cells(state, address, ty, cells))
    }
}
