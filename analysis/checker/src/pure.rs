//! Asks the solver about the facts of a state.

use hashbrown::HashMap;

use ghostlock_ir::Scalar;
use ghostlock_logic::syntax::Infix;
use ghostlock_solver::{self as solver, Int, Solver};

use crate::state::State;
use crate::term::{Term, TermId, Terms};

/// Whether the facts of a state show that a term is not zero.
pub fn entails(terms: &Terms, state: &State, goal: TermId) -> bool {
    if state.truth(terms, goal) == Some(true) {
        return true;
    }
    let mut encoder = Encoder {
        terms,
        output: solver::Terms::new(),
        known: HashMap::new(),
    };
    let mut formula = |term, truth: bool| {
        let value = encoder.encode(term);
        let nonzero = encoder.output.nonzero(value);
        if truth { nonzero } else { !nonzero }
    };
    let facts: Vec<_> = state.facts.iter().map(|it| formula(it.0, it.1)).collect();
    let goal = formula(goal, true);
    Solver::new().proves(&mut encoder.output, &facts, goal)
}

struct Encoder<'t> {
    terms: &'t Terms,
    output: solver::Terms,
    known: HashMap<TermId, Int>,
}

impl Encoder<'_> {
    fn encode(&mut self, term: TermId) -> Int {
        if let Some(&known) = self.known.get(&term) {
            return known;
        }
        let encoded = match self.terms[term] {
            Term::Integer(number) => self.output.int(number),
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
        self.known.insert(term, encoded);
        encoded
    }

    fn infix(&mut self, operator: Infix, left: Int, right: Int) -> Int {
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
            Infix::Equal => output.eq(left, right),
            Infix::And => output.and(first, second),
            Infix::Or => output.or(first, second),
            Infix::Implies => output.implies(first, second),
            _ => return output.fresh_int("bits"),
        };
        output.indicator(test)
    }
}
