//! Asks the solver about the facts of a state.

use hashbrown::HashMap;

use ghostlock_ir::Scalar;
use ghostlock_logic::syntax::Infix;
use ghostlock_solver::{self as solver, Bool, Int, Solver};

use crate::state::State;
use crate::term::{Term, TermId, Terms};

/// Whether the facts of a state show that a term is not zero.
pub fn entails(terms: &Terms, state: &State, goal: TermId) -> bool {
    state.truth(terms, goal) == Some(true) || {
        let mut encoder = Encoder::new(terms, state);
        let goal = encoder.test(goal);
        encoder.proves(&[goal])[0]
    }
}

pub struct Encoder<'t> {
    terms: &'t Terms,
    pub output: solver::Terms,
    pub known: Vec<Bool>,
    encoded: HashMap<TermId, Int>,
}

impl<'t> Encoder<'t> {
    pub fn new(terms: &'t Terms, state: &State) -> Self {
        let mut encoder = Self {
            terms,
            output: solver::Terms::new(),
            known: Vec::new(),
            encoded: HashMap::new(),
        };
        for &(term, truth) in &state.facts {
            let test = encoder.test(term);
            encoder.known.push(if truth { test } else { !test });
        }
        encoder
    }

    /// Whether each goal follows from what is known.
    pub fn proves(&mut self, goals: &[Bool]) -> Vec<bool> {
        Solver::new().implied(&mut self.output, &self.known, goals)
    }

    /// Takes a value to lie in the range of its type.
    pub fn bound(&mut self, value: Int, ty: Scalar) {
        let (low, high) = match ty {
            Scalar::Bool => (0, 1),
            Scalar::Integer {
                bits: bits @ ..=64,
                signed,
            } => {
                let low = if signed { -(1 << (bits - 1)) } else { 0 };
                (low, low + (1 << bits) - 1)
            }
            _ => return,
        };
        self.known.push(self.output.between(low, value, high));
    }

    fn test(&mut self, term: TermId) -> Bool {
        let value = self.encode(term);
        self.output.nonzero(value)
    }

    pub fn encode(&mut self, term: TermId) -> Int {
        if let Some(&known) = self.encoded.get(&term) {
            return known;
        }
        let encoded = match self.terms[term] {
            Term::Integer(number) => self.output.int(number),
            Term::Offset(base, bytes) => {
                let base = self.encode(base);
                self.output.offset(base, bytes.into())
            }
            Term::Wrap(value, Scalar::Integer { bits, signed }) => {
                let value = self.encode(value);
                self.output.wrap(value, bits.into(), signed)
            }
            Term::Infix(operator, left, right) => {
                let (left, right) = (self.encode(left), self.encode(right));
                self.infix(operator, left, right)
            }
            _ => self.output.fresh_int("value"),
        };
        self.encoded.insert(term, encoded);
        encoded
    }

    pub fn infix(&mut self, operator: Infix, left: Int, right: Int) -> Int {
        let output = &mut self.output;
        let (first, second) = (output.nonzero(left), output.nonzero(right));
        let test = match operator {
            Infix::Add => return output.add(left, right),
            Infix::Subtract => return output.sub(left, right),
            Infix::Multiply => return output.mul(left, right),
            Infix::Divide => return output.truncated_div(left, right),
            Infix::Remainder => return output.truncated_rem(left, right),
            Infix::Less => output.lt(left, right),
            Infix::LessOrEqual => output.le(left, right),
            Infix::Greater => output.gt(left, right),
            Infix::GreaterOrEqual => output.ge(left, right),
            Infix::Equal => output.eq(left, right),
            Infix::NotEqual => output.ne(left, right),
            Infix::And => output.and(first, second),
            Infix::Or => output.or(first, second),
            Infix::Implies => output.implies(first, second),
            _ => return output.fresh_int("bits"),
        };
        output.indicator(test)
    }
}
