//! Traversal of terms without recursion, as a term may be as deep as a program is long.

use hashbrown::HashSet;

use crate::terms::{Bool, BoolNode, Int, IntNode, Terms};

/// A term of either sort. A formula here is never negated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    Int(Int),
    Bool(Bool),
}

impl From<Int> for Node {
    fn from(term: Int) -> Self {
        Self::Int(term)
    }
}

impl From<Bool> for Node {
    fn from(formula: Bool) -> Self {
        Self::Bool(formula.positive())
    }
}

impl Terms {
    /// Whether a variable or other term occurs in a formula.
    pub fn mentions(&self, formula: Bool, term: Int) -> bool {
        self.post_order([formula], |_| false).contains(&term.into())
    }

    /// The nodes that the roots reach without passing a known one, each after its children.
    pub(crate) fn post_order(
        &self,
        roots: impl IntoIterator<Item: Into<Node>>,
        known: impl Fn(Node) -> bool,
    ) -> Vec<Node> {
        let mut order = Vec::new();
        let mut seen = HashSet::new();
        let mut stack: Vec<_> = roots.into_iter().map(|root| (root.into(), false)).collect();
        stack.reverse();
        while let Some((node, expanded)) = stack.pop() {
            if expanded {
                order.push(node);
            } else if !known(node) && seen.insert(node) {
                stack.push((node, true));
                self.each_child(node, |child| stack.push((child, false)));
            }
        }
        order
    }

    fn each_child(&self, node: Node, mut visit: impl FnMut(Node)) {
        match node {
            Node::Int(term) => match self.int_node(term) {
                IntNode::Sum(linear, _) => linear.keys().map(Node::from).for_each(visit),
                IntNode::Apply(_, arguments) => {
                    arguments.iter().copied().map(Node::from).for_each(visit);
                }
                &IntNode::Ite(condition, then, otherwise) => {
                    [condition.into(), then.into(), otherwise.into()]
                        .into_iter()
                        .for_each(visit);
                }
                &IntNode::Quotient(dividend, _) => visit(dividend.into()),
            },
            Node::Bool(formula) => match self.bool_node(formula) {
                BoolNode::True | BoolNode::Variable(_) => {}
                BoolNode::And(parts) => parts.iter().copied().map(Node::from).for_each(visit),
                &BoolNode::Ite(condition, then, otherwise) => {
                    [condition, then, otherwise]
                        .map(Node::from)
                        .into_iter()
                        .for_each(visit);
                }
                &BoolNode::AtMost(term, _) | &BoolNode::Equal(term, _) => visit(term.into()),
            },
        }
    }
}
