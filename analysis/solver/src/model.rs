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

    /// Looks only at the parts that decide the value, which in a large formula are few.
    fn evaluate(&self, terms: &Terms, root: Node) -> Number {
        let mut values = self.values.borrow_mut();
        // Each node that waits for a part, and how many of its parts are settled.
        let mut pending = vec![(root, 0)];
        while !values.contains_key(&root) {
            let Some((node, settled)) = pending.last_mut() else {
                break;
            };
            match self.combine(terms, *node, settled, &values) {
                Ok(value) => {
                    values.insert(*node, value);
                    pending.pop();
                }
                Err(part) => pending.push((part, 0)),
            }
        }
        values[&root].clone()
    }

    /// The value of a node, or else a part whose value must be found first.
    fn combine(
        &self,
        terms: &Terms,
        node: Node,
        settled: &mut usize,
        values: &HashMap<Node, Number>,
    ) -> Result<Number, Node> {
        let value = |node: Node| values.get(&node).ok_or(node);
        let number = |term: Int| value(term.into());
        let holds =
            |formula: Bool| Ok::<_, Node>(value(formula.into())?.is_zero() == formula.is_negated());
        Ok(match node {
            Node::Int(term) => match terms.int_node(term) {
                IntNode::Sum(linear, constant) => {
                    while let Some(&(part, _)) = linear.0.get(*settled) {
                        number(part)?;
                        *settled += 1;
                    }
                    &linear.evaluate(|part| values[&Node::from(part)].clone()) + constant
                }
                IntNode::Apply(function, arguments) => {
                    let arguments = arguments.iter().map(|&part| number(part).cloned());
                    let point = (*function, arguments.collect::<Result<_, _>>()?);
                    self.tables.get(&point).cloned().unwrap_or_default()
                }
                &IntNode::Ite(condition, then, otherwise) => {
                    number(if holds(condition)? { then } else { otherwise })?.clone()
                }
                IntNode::Quotient(dividend, divisor) => (number(*dividend)? / divisor).floor(),
            },
            Node::Bool(formula) => Number::from(i128::from(match terms.bool_node(formula) {
                BoolNode::True => true,
                BoolNode::Variable(name) => self.truths.contains(name),
                BoolNode::And(parts) => {
                    while *settled < parts.len() && holds(parts[*settled])? {
                        *settled += 1;
                    }
                    *settled == parts.len()
                }
                &BoolNode::Ite(condition, then, otherwise) => {
                    holds(if holds(condition)? { then } else { otherwise })?
                }
                BoolNode::AtMost(term, bound) => number(*term)? <= bound,
                BoolNode::Equal(term, value) => number(*term)? == value,
            })),
        })
    }
}
