//! The part of the circuit that explains why the roots hold. Only that part needs values, whole
//! numbers and congruence: a branch that is not taken costs nothing.

use super::circuit::{Circuit, Gate, Meaning};
use super::clauses::Literal;
use super::simplex::Column;

#[derive(Clone, Copy, Debug)]
pub(super) enum Part {
    Gate(Literal),
    Leaf(Column),
}

impl Part {
    fn index(self) -> usize {
        match self {
            Self::Gate(literal) => 2 * literal.variable(),
            Self::Leaf(column) => 2 * column.0 + 1,
        }
    }
}

/// What the explanation needs before it can go on.
pub(super) enum Need {
    Decision(Literal),
    /// A switch that must be on for good.
    Fact(Literal),
}

#[derive(Debug, Default)]
pub(super) struct Relevance {
    pub parts: Vec<Part>,
    marked: Vec<bool>,
    explained: usize,
    /// For each decision, how many parts were marked and explained before it.
    levels: Vec<(usize, usize)>,
}

impl Relevance {
    pub fn restart(&mut self, roots: &[Literal]) {
        self.levels = vec![(0, 0)];
        self.backtrack(0);
        roots.iter().for_each(|&root| self.mark(Part::Gate(root)));
    }

    pub fn open_level(&mut self) {
        self.levels.push((self.parts.len(), self.explained));
    }

    pub fn backtrack(&mut self, level: usize) {
        if let Some(&(length, explained)) = self.levels.get(level) {
            for part in self.parts.drain(length..) {
                self.marked[part.index()] = false;
            }
            self.explained = explained;
            self.levels.truncate(level);
        }
    }

    pub fn mark(&mut self, part: Part) {
        if self.marked.len() <= part.index() {
            self.marked.resize(part.index() + 1, false);
        }
        if !std::mem::replace(&mut self.marked[part.index()], true) {
            self.parts.push(part);
        }
    }

    pub fn leaves(&self) -> impl Iterator<Item = Column> {
        self.parts.iter().filter_map(|part| match part {
            Part::Leaf(column) => Some(*column),
            Part::Gate(_) => None,
        })
    }

    /// Extends the explanation as far as the current assignment allows.
    pub fn advance(&mut self, circuit: &Circuit) -> Result<(), Need> {
        while let Some(&part) = self.parts.get(self.explained) {
            match part {
                Part::Gate(literal) => self.explain_gate(circuit, literal.variable())?,
                Part::Leaf(column) => self.explain_leaf(circuit, column)?,
            }
            self.explained += 1;
        }
        Ok(())
    }

    fn explain_gate(&mut self, circuit: &Circuit, variable: usize) -> Result<(), Need> {
        let holds = value(circuit, Literal::of(variable))?;
        match &circuit.gates[variable] {
            Gate::Auxiliary | Gate::Input(_) => {}
            Gate::And(parts) if holds => parts.iter().for_each(|&part| self.mark(Part::Gate(part))),
            Gate::And(parts) => {
                let with = |value| {
                    parts
                        .iter()
                        .filter(move |&&part| circuit.clauses.value(part) == value)
                };
                if let Some(&reason) = with(Some(false)).next() {
                    self.mark(Part::Gate(reason));
                } else if let Some(&open) = with(None)
                    .find(|&&part| !circuit.guess(part, 2))
                    .or(with(None).next())
                {
                    return Err(Need::Decision(!open));
                }
            }
            &Gate::Ite(condition, then, otherwise) => {
                self.choose(circuit, condition, then, otherwise)?
            }
            Gate::AtMost(column, _) => {
                circuit
                    .simplex
                    .definition(*column)
                    .keys()
                    .for_each(|leaf| self.mark(Part::Leaf(leaf)));
            }
        }
        Ok(())
    }

    fn explain_leaf(&mut self, circuit: &Circuit, column: Column) -> Result<(), Need> {
        match &circuit.meanings[column.0] {
            Meaning::Slack => {}
            Meaning::Apply(_, arguments) => {
                for leaf in arguments.iter().flat_map(|argument| argument.0.keys()) {
                    self.mark(Part::Leaf(leaf));
                }
            }
            &Meaning::Ite(condition, then, otherwise) => {
                self.choose(circuit, condition, then, otherwise)?
            }
            &Meaning::Quotient { bounds, switch } => match circuit.clauses.value(switch) {
                None => return Err(Need::Decision(switch)),
                Some(false) => return Err(Need::Fact(switch)),
                Some(true) => self.mark(Part::Gate(bounds)),
            },
        }
        Ok(())
    }

    fn choose(
        &mut self,
        circuit: &Circuit,
        condition: Literal,
        then: Literal,
        otherwise: Literal,
    ) -> Result<(), Need> {
        let branch = if value(circuit, condition)? {
            then
        } else {
            otherwise
        };
        self.mark(Part::Gate(condition));
        self.mark(Part::Gate(branch));
        Ok(())
    }
}

fn value(circuit: &Circuit, literal: Literal) -> Result<bool, Need> {
    circuit
        .clauses
        .value(literal)
        .ok_or_else(|| Need::Decision(circuit.oriented(literal)))
}
