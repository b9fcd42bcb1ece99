//! The encoding of terms as clauses and columns. Every clause here defines a new name or is valid,
//! so all of them may stay from one check to the next.

use std::collections::BTreeMap;

use hashbrown::HashMap;

use super::clauses::{Clauses, Literal};
use super::simplex::{Column, Simplex};
use crate::linear::Linear;
use crate::number::Number;
use crate::terms::{Bool, BoolNode, Function, Int, IntNode, Terms};
use crate::walk::Node;

/// What a propositional variable stands for.
#[derive(Debug)]
pub(super) enum Gate {
    Auxiliary,
    Input(Function),
    And(Box<[Literal]>),
    Ite(Literal, Literal, Literal),
    AtMost(Column, Number),
}

/// What a column stands for.
#[derive(Debug)]
pub(super) enum Meaning {
    Slack,
    Apply(Function, Box<[Form]>),
    /// The condition, and the column's equations with the two branches.
    Ite(Literal, Literal, Literal),
    /// The bounds of the remainder, and a switch that implies them. It is off until the quotient
    /// matters, which keeps large divisors out of the tableau.
    Quotient {
        bounds: Literal,
        switch: Literal,
    },
}

/// A combination of leaf columns, plus a constant.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Form(pub Linear<Column>, pub Number);

impl Form {
    pub fn of(column: Column) -> Self {
        Self(Linear::single(column), Number::ZERO)
    }

    fn plus_multiple(&self, factor: &Number, other: &Self) -> Self {
        Self(
            self.0.plus_multiple(factor, &other.0),
            &self.1 + &(factor * &other.1),
        )
    }

    pub fn evaluate(&self, value: impl FnMut(Column) -> Number) -> Number {
        &self.0.evaluate(value) + &self.1
    }
}

#[derive(Debug, Default)]
pub(super) struct Circuit {
    pub clauses: Clauses,
    pub simplex: Simplex,
    pub gates: Vec<Gate>,
    pub meanings: Vec<Meaning>,
    literals: HashMap<Bool, Literal>,
    forms: HashMap<Int, Form>,
    slacks: HashMap<Linear<Column>, Column>,
    conjunctions: HashMap<Box<[Literal]>, Literal>,
    /// For each column, the literals of its upper bounds.
    atoms: Vec<BTreeMap<Number, Literal>>,
}

impl Circuit {
    pub fn new() -> Self {
        let mut circuit = Self::default();
        let truth = circuit.gate(Gate::Auxiliary);
        circuit.clauses.add(vec![truth]);
        circuit
    }

    pub fn size(&self) -> usize {
        self.literals.len() + self.forms.len()
    }

    pub fn encode(&mut self, terms: &Terms, roots: &[Bool]) -> Vec<Literal> {
        let known = |node| match node {
            Node::Int(term) => self.forms.contains_key(&term),
            Node::Bool(formula) => self.literals.contains_key(&formula),
        };
        for node in terms.post_order(roots.iter().copied(), known) {
            match node {
                Node::Int(term) => {
                    let form = self.encode_int(terms.int_node(term));
                    self.forms.insert(term, form);
                }
                Node::Bool(formula) => {
                    let literal = self.encode_bool(terms.bool_node(formula));
                    self.literals.insert(formula, literal);
                }
            }
        }
        roots.iter().map(|&root| self.literal(root)).collect()
    }

    fn literal(&self, formula: Bool) -> Literal {
        self.literals[&formula.positive()].negated_if(formula.is_negated())
    }

    fn encode_bool(&mut self, node: &BoolNode) -> Literal {
        match node {
            BoolNode::True => Literal::TRUE,
            BoolNode::Variable(name) => self.gate(Gate::Input(*name)),
            BoolNode::And(parts) => {
                self.and(parts.iter().map(|&part| self.literal(part)).collect())
            }
            &BoolNode::Ite(condition, then, otherwise) => {
                let [condition, then, otherwise] =
                    [condition, then, otherwise].map(|part| self.literal(part));
                let gate = self.gate(Gate::Ite(condition, then, otherwise));
                for (taken, branch) in [(condition, then), (!condition, otherwise)] {
                    self.clauses.add(vec![!taken, !branch, gate]);
                    self.clauses.add(vec![!taken, branch, !gate]);
                }
                gate
            }
            BoolNode::AtMost(term, bound) => {
                let Form(linear, constant) = self.forms[term].clone();
                self.at_most(&linear, &(bound - &constant))
            }
            BoolNode::Equal(term, value) => self.equal(
                &self.forms[term].clone(),
                &Form(Linear::default(), value.clone()),
            ),
        }
    }

    fn encode_int(&mut self, node: &IntNode) -> Form {
        match node {
            IntNode::Sum(linear, constant) => {
                let start = Form(Linear::default(), constant.clone());
                let parts = linear.0.iter();
                parts.fold(start, |sum, (part, factor)| {
                    sum.plus_multiple(factor, &self.forms[part])
                })
            }
            IntNode::Apply(function, arguments) => {
                let arguments = arguments
                    .iter()
                    .map(|part| self.forms[part].clone())
                    .collect();
                Form::of(self.leaf(Meaning::Apply(*function, arguments)))
            }
            IntNode::Ite(condition, then, otherwise) => {
                let branches = [then, otherwise].map(|branch| self.forms[branch].clone());
                self.encode_ite(self.literal(*condition), branches)
            }
            IntNode::Quotient(dividend, divisor) => {
                let column = self.leaf(Meaning::Slack);
                let remainder = self.forms[dividend].plus_multiple(&-divisor, &Form::of(column));
                let bounds = self.within(&remainder, &Number::ZERO, &(divisor - &Number::ONE));
                let switch = self.gate(Gate::Auxiliary);
                self.clauses.add(vec![!switch, bounds]);
                self.meanings[column.0] = Meaning::Quotient { bounds, switch };
                Form::of(column)
            }
        }
    }

    fn encode_ite(&mut self, condition: Literal, [then, otherwise]: [Form; 2]) -> Form {
        let column = self.leaf(Meaning::Slack);
        let result = Form::of(column);
        let equations = [&then, &otherwise].map(|branch| self.equal(&result, branch));
        self.clauses.add(vec![!condition, equations[0]]);
        self.clauses.add(vec![condition, equations[1]]);
        self.meanings[column.0] = Meaning::Ite(condition, equations[0], equations[1]);
        // Branches a constant apart bound the result before any case split, as in a sum of flags.
        if then.0 == otherwise.0 {
            let offset = Form(
                result.0.plus_multiple(&Number::MINUS_ONE, &then.0),
                Number::ZERO,
            );
            let (low, high) = ((&then.1).min(&otherwise.1), (&then.1).max(&otherwise.1));
            let bounded = self.within(&offset, low, high);
            self.clauses.add(vec![bounded]);
        }
        result
    }

    fn gate(&mut self, gate: Gate) -> Literal {
        self.gates.push(gate);
        self.clauses.fresh()
    }

    fn leaf(&mut self, meaning: Meaning) -> Column {
        self.meanings.push(meaning);
        self.atoms.push(BTreeMap::new());
        self.simplex.leaf()
    }

    fn and(&mut self, parts: Box<[Literal]>) -> Literal {
        if let Some(&known) = self.conjunctions.get(&parts) {
            return known;
        }
        let gate = self.gate(Gate::And(parts.clone()));
        for &part in &parts {
            self.clauses.add(vec![!gate, part]);
        }
        self.clauses
            .add(parts.iter().map(|&part| !part).chain([gate]).collect());
        self.conjunctions.insert(parts, gate);
        gate
    }

    pub fn equal(&mut self, left: &Form, right: &Form) -> Literal {
        self.within(
            &left.plus_multiple(&Number::MINUS_ONE, right),
            &Number::ZERO,
            &Number::ZERO,
        )
    }

    fn within(&mut self, Form(linear, constant): &Form, low: &Number, high: &Number) -> Literal {
        let above = !self.at_most(linear, &(&(low - constant) - &Number::ONE));
        let below = self.at_most(linear, &(high - constant));
        match (above.min(below), above.max(below)) {
            (Literal::TRUE, other) => other,
            (first, second) if first == !second => !Literal::TRUE,
            (first, second) => self.and([first, second].into()),
        }
    }

    /// The literal of `linear <= bound`, for integer coefficients.
    pub fn at_most(&mut self, linear: &Linear<Column>, bound: &Number) -> Literal {
        if linear.0.is_empty() {
            return Literal::TRUE.negated_if(bound.is_negative());
        }
        let (linear, bound, flipped) = linear.tightened(bound);
        let column = self.column(linear);
        if let Some(known) = self.atoms[column.0].get(&bound) {
            return known.negated_if(flipped);
        }
        let atom = self.gate(Gate::AtMost(column, bound.clone()));
        let atoms = &mut self.atoms[column.0];
        if let Some((_, &tighter)) = atoms.range(..&bound).next_back() {
            self.clauses.add(vec![!tighter, atom]);
        }
        if let Some((_, &looser)) = atoms.range(&bound..).next() {
            self.clauses.add(vec![!atom, looser]);
        }
        atoms.insert(bound, atom);
        atom.negated_if(flipped)
    }

    fn column(&mut self, linear: Linear<Column>) -> Column {
        if let [(leaf, _)] = linear.0[..] {
            return leaf;
        }
        *self.slacks.entry(linear).or_insert_with_key(|linear| {
            self.meanings.push(Meaning::Slack);
            self.atoms.push(BTreeMap::new());
            self.simplex.slack(linear.clone())
        })
    }

    /// The value of a literal, or the one that would disturb the current solution least.
    pub fn guess(&self, literal: Literal, depth: u32) -> bool {
        self.clauses
            .value(literal)
            .unwrap_or_else(|| match &self.gates[literal.variable()] {
                Gate::AtMost(column, bound) => {
                    (self.simplex.value(*column) <= *bound) != literal.is_negated()
                }
                Gate::And(parts) if depth > 0 => {
                    parts.iter().all(|&part| self.guess(part, depth - 1)) != literal.is_negated()
                }
                _ => self.clauses.last_value(literal),
            })
    }

    /// The literal or its negation, whichever is guessed to hold.
    pub fn oriented(&self, literal: Literal) -> Literal {
        literal.negated_if(!self.guess(literal, 2))
    }
}
