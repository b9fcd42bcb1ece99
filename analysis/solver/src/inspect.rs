//! A read-only view of terms, for callers that rewrite or mine them.

use crate::terms::{Bool, BoolNode, Int, IntNode, Terms};
use crate::walk::Node;

/// The outermost structure of a term.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Form {
    /// Multiples of terms that are not sums, plus a constant.
    Sum(Vec<(Int, i128)>, i128),
    /// `condition ? then : otherwise`
    Choice(Bool, Int, Int),
    /// The quotient by a positive constant, rounded down.
    Quotient(Int, i128),
    /// A variable, an application, or a term with a number too large to show.
    Opaque,
}

/// What some terms and formulas are made of, each part once and in a fixed order.
#[derive(Clone, Debug, Default)]
pub struct Parts {
    /// The integer variables.
    pub integers: Vec<Int>,
    /// The truth variables.
    pub truths: Vec<Bool>,
    /// The terms that are compared with a constant, and that constant.
    pub comparisons: Vec<(Int, i128)>,
    /// The constants that something is divided by.
    pub divisors: Vec<i128>,
}

impl Terms {
    /// The outermost structure of a term.
    pub fn form(&self, term: Int) -> Form {
        let form = match self.int_node(term) {
            IntNode::Sum(linear, constant) => (linear.0.iter())
                .map(|(part, factor)| Some((*part, factor.to_i128()?)))
                .collect::<Option<Vec<_>>>()
                .zip(constant.to_i128())
                .map(|(parts, constant)| Form::Sum(parts, constant)),
            &IntNode::Ite(condition, then, otherwise) => {
                Some(Form::Choice(condition, then, otherwise))
            }
            IntNode::Quotient(dividend, divisor) => {
                (divisor.to_i128()).map(|divisor| Form::Quotient(*dividend, divisor))
            }
            IntNode::Apply(..) => None,
        };
        form.unwrap_or(Form::Opaque)
    }

    /// What some terms and formulas are made of.
    pub fn parts(&self, integers: &[Int], formulas: &[Bool]) -> Parts {
        let roots = integers.iter().copied().map(Node::from);
        let roots = roots.chain(formulas.iter().copied().map(Node::from));
        let mut parts = Parts::default();
        for node in self.post_order(roots, |_| false) {
            match node {
                Node::Int(term) => match self.int_node(term) {
                    IntNode::Apply(_, arguments) if arguments.is_empty() => {
                        parts.integers.push(term);
                    }
                    IntNode::Quotient(_, divisor) => parts.divisors.extend(divisor.to_i128()),
                    _ => {}
                },
                Node::Bool(formula) => match self.bool_node(formula) {
                    BoolNode::Variable(_) => parts.truths.push(formula),
                    BoolNode::AtMost(term, bound) | BoolNode::Equal(term, bound) => {
                        let bound = bound.to_i128();
                        parts.comparisons.extend(bound.map(|bound| (*term, bound)));
                    }
                    _ => {}
                },
            }
        }
        parts
    }
}
