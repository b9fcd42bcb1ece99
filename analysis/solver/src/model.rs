//! Models, and the value of any term in one.

use std::cell::RefCell;

use hashbrown::{HashMap, HashSet};

use crate::number::Number;
use crate::terms::{Bool, BoolNode, Function, Int, IntNode, Terms};
use crate::walk::Node;

/// An interpretation of every variable and function. What the check left free is zero or false.
#[derive(Clone, Debug, Default)]
pub struct Model {
    pub(crate) tables: HashMap<(Function, Vec<Number>), Number>,
    pub(crate) truths: HashSet<Function>,
    /// The values found so far; a formula's is zero or one.
    values: RefCell<HashMap<Node, Number>>,
}

impl Model {
    /// Whether a formula holds. Any formula of the store has a value, also one made later.
    pub fn holds(&self, terms: &Terms, formula: Bool) -> bool {
        self.evaluate(terms, formula.into()).is_zero() == formula.is_negated()
    }

    /// The value of a term, if it fits.
    pub fn value(&self, terms: &Terms, term: Int) -> Option<i128> {
        self.evaluate(terms, term.into()).to_i128()
    }

    fn evaluate(&self, terms: &Terms, root: Node) -> Number {
        let mut values = self.values.borrow_mut();
        for node in terms.post_order([root], |node| values.contains_key(&node)) {
            let value = self.combine(terms, node, &values);
            values.insert(node, value);
        }
        values[&root].clone()
    }

    fn combine(&self, terms: &Terms, node: Node, values: &HashMap<Node, Number>) -> Number {
        let number = |term: Int| values[&Node::from(term)].clone();
        let holds = |formula: Bool| values[&Node::from(formula)].is_zero() == formula.is_negated();
        match node {
            Node::Int(term) => match terms.int_node(term) {
                IntNode::Sum(linear, constant) => &linear.evaluate(number) + constant,
                IntNode::Apply(function, arguments) => {
                    let point = (*function, arguments.iter().copied().map(number).collect());
                    self.tables.get(&point).cloned().unwrap_or_default()
                }
                &IntNode::Ite(condition, then, otherwise) => {
                    number(if holds(condition) { then } else { otherwise })
                }
                IntNode::Quotient(dividend, divisor) => (&number(*dividend) / divisor).floor(),
            },
            Node::Bool(formula) => Number::from(i128::from(match terms.bool_node(formula) {
                BoolNode::True => true,
                BoolNode::Variable(name) => self.truths.contains(name),
                BoolNode::And(parts) => parts.iter().copied().all(holds),
                &BoolNode::Ite(condition, then, otherwise) => {
                    holds(if holds(condition) { then } else { otherwise })
                }
                BoolNode::AtMost(term, bound) => number(*term) <= *bound,
                BoolNode::Equal(term, value) => number(*term) == *value,
            })),
        }
    }
}
