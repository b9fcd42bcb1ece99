//! Replacing variables by terms.

use hashbrown::HashMap;

use crate::terms::{Bool, BoolNode, Int, IntNode, Terms};
use crate::walk::Node;

/// A simultaneous replacement of variables, which remembers the terms that it has rebuilt.
#[derive(Clone, Debug, Default)]
pub struct Substitution {
    bindings: HashMap<Int, Int>,
    truths: HashMap<Bool, Bool>,
    ints: HashMap<Int, Int>,
    bools: HashMap<Bool, Bool>,
}

impl Substitution {
    /// The substitution that changes nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Replaces `variable` by `term` from now on.
    pub fn bind(&mut self, variable: Int, term: Int) {
        self.bindings.insert(variable, term);
        self.ints.clear();
        self.bools.clear();
    }

    /// Replaces a truth `variable`, as [`Terms::fresh_bool`] made it, by `formula` from now on.
    pub fn bind_truth(&mut self, variable: Bool, formula: Bool) {
        self.truths.insert(variable, formula);
        self.ints.clear();
        self.bools.clear();
    }

    /// The image of a term.
    pub fn int(&mut self, terms: &mut Terms, term: Int) -> Int {
        self.rebuild(terms, term.into());
        self.ints[&term]
    }

    /// The image of a formula.
    pub fn formula(&mut self, terms: &mut Terms, formula: Bool) -> Bool {
        self.rebuild(terms, formula.into());
        self.image(formula)
    }

    fn image(&self, formula: Bool) -> Bool {
        self.bools[&formula.positive()].negated_if(formula.is_negated())
    }

    fn rebuild(&mut self, terms: &mut Terms, root: Node) {
        let known = |node| match node {
            Node::Int(term) => self.ints.contains_key(&term),
            Node::Bool(formula) => self.bools.contains_key(&formula),
        };
        for node in terms.post_order([root], known) {
            match node {
                Node::Int(term) => {
                    let bound = self.bindings.get(&term).copied();
                    let image = bound.unwrap_or_else(|| self.rebuild_int(terms, term));
                    self.ints.insert(term, image);
                }
                Node::Bool(formula) => {
                    let image = self.rebuild_bool(terms, formula);
                    self.bools.insert(formula, image);
                }
            }
        }
    }

    fn rebuild_int(&self, terms: &mut Terms, term: Int) -> Int {
        match terms.int_node(term).clone() {
            IntNode::Sum(linear, constant) => {
                let constant = terms.number(constant);
                linear.0.iter().fold(constant, |total, (part, factor)| {
                    terms.plus_multiple(total, factor, self.ints[part])
                })
            }
            IntNode::Apply(function, arguments) => {
                let arguments: Vec<Int> = arguments.iter().map(|part| self.ints[part]).collect();
                match arguments[..] {
                    [left, right] if function == terms.function("*") => terms.mul(left, right),
                    _ => terms.apply(function, &arguments),
                }
            }
            IntNode::Ite(condition, then, otherwise) => terms.ite(
                self.image(condition),
                self.ints[&then],
                self.ints[&otherwise],
            ),
            IntNode::Quotient(dividend, divisor) => terms.quotient(self.ints[&dividend], &divisor),
        }
    }

    fn rebuild_bool(&self, terms: &mut Terms, formula: Bool) -> Bool {
        match terms.bool_node(formula).clone() {
            BoolNode::True => formula,
            BoolNode::Variable(_) => self.truths.get(&formula).copied().unwrap_or(formula),
            BoolNode::And(parts) => terms.all(parts.iter().map(|&part| self.image(part))),
            BoolNode::Ite(condition, then, otherwise) => terms.ite_bool(
                self.image(condition),
                self.image(then),
                self.image(otherwise),
            ),
            BoolNode::AtMost(term, bound) => {
                let bound = terms.number(bound);
                terms.le(self.ints[&term], bound)
            }
            BoolNode::Equal(term, value) => {
                let value = terms.number(value);
                terms.eq(self.ints[&term], value)
            }
        }
    }
}
