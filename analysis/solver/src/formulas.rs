//! Constructors of formulas.

use crate::linear::Linear;
use crate::number::Number;
use crate::terms::{Bool, BoolNode, Int, IntNode, Terms};

impl Terms {
    /// `left <= right`
    pub fn le(&mut self, left: Int, right: Int) -> Bool {
        let (linear, bound) = self.difference(left, right);
        self.at_most(&linear, &bound)
    }

    /// `left < right`
    pub fn lt(&mut self, left: Int, right: Int) -> Bool {
        !self.le(right, left)
    }

    /// `left >= right`
    pub fn ge(&mut self, left: Int, right: Int) -> Bool {
        self.le(right, left)
    }

    /// `left > right`
    pub fn gt(&mut self, left: Int, right: Int) -> Bool {
        !self.le(left, right)
    }

    /// `left == right`
    pub fn eq(&mut self, left: Int, right: Int) -> Bool {
        let (linear, bound) = self.difference(left, right);
        let Some(first) = linear.0.first() else {
            return bound.is_zero().into();
        };
        let content = linear.content();
        let divisor = if first.1.is_negative() {
            -&content
        } else {
            content
        };
        let bound = &bound / &divisor;
        if !bound.is_integer() {
            return Bool::FALSE;
        }
        let term = self.make_sum(linear.scaled(&(&Number::ONE / &divisor)), Number::ZERO);
        if bound.is_zero() && self.nonzero.contains(&term) {
            return Bool::FALSE;
        }
        self.decide_by_condition(term, |value| *value == bound)
            .unwrap_or_else(|| self.make_bool(BoolNode::Equal(term, bound)))
    }

    /// `left != right`
    pub fn ne(&mut self, left: Int, right: Int) -> Bool {
        !self.eq(left, right)
    }

    /// `term != 0`: C's truth of a value.
    pub fn nonzero(&mut self, term: Int) -> Bool {
        let zero = self.int(0);
        self.ne(term, zero)
    }

    /// Folds every later test of a variable against zero. It must be non-zero in every check.
    pub fn declare_nonzero(&mut self, variable: Int) {
        self.nonzero.insert(variable);
    }

    /// `low <= term && term <= high`
    pub fn between(&mut self, low: i128, term: Int, high: i128) -> Bool {
        let (low, high) = (self.int(low), self.int(high));
        let (above, below) = (self.le(low, term), self.le(term, high));
        self.and(above, below)
    }

    /// `0 <= term && term < limit`
    pub fn below(&mut self, term: Int, limit: Int) -> Bool {
        let zero = self.int(0);
        let (above, below) = (self.le(zero, term), self.lt(term, limit));
        self.and(above, below)
    }

    /// `left && right`
    pub fn and(&mut self, left: Bool, right: Bool) -> Bool {
        self.all([left, right])
    }

    /// `left || right`
    pub fn or(&mut self, left: Bool, right: Bool) -> Bool {
        !self.all([!left, !right])
    }

    /// `!premise || conclusion`
    pub fn implies(&mut self, premise: Bool, conclusion: Bool) -> Bool {
        self.or(!premise, conclusion)
    }

    /// Both hold, or neither.
    pub fn iff(&mut self, left: Bool, right: Bool) -> Bool {
        self.ite_bool(left, right, !right)
    }

    /// The conjunction of some formulas.
    pub fn all(&mut self, parts: impl IntoIterator<Item = Bool>) -> Bool {
        let mut parts: Vec<Bool> = parts
            .into_iter()
            .filter(|&part| part != Bool::TRUE)
            .collect();
        parts.sort_unstable();
        parts.dedup();
        match parts.as_slice() {
            [] => Bool::TRUE,
            [only] => *only,
            [Bool::FALSE, ..] => Bool::FALSE,
            _ if parts.windows(2).any(|pair| pair[0] == !pair[1]) => Bool::FALSE,
            _ => self.make_bool(BoolNode::And(parts.into())),
        }
    }

    /// The disjunction of some formulas.
    pub fn any(&mut self, parts: impl IntoIterator<Item = Bool>) -> Bool {
        !self.all(parts.into_iter().map(|part| !part))
    }

    /// `condition ? then : otherwise`
    pub fn ite_bool(&mut self, condition: Bool, then: Bool, otherwise: Bool) -> Bool {
        match (then, otherwise) {
            _ if condition.is_negated() => self.ite_bool(!condition, otherwise, then),
            _ if condition == Bool::TRUE || then == otherwise => then,
            (Bool::TRUE, _) => self.or(condition, otherwise),
            (Bool::FALSE, _) => self.and(!condition, otherwise),
            (_, Bool::TRUE) => self.or(!condition, then),
            (_, Bool::FALSE) => self.and(condition, then),
            _ => self.make_bool(BoolNode::Ite(condition, then, otherwise)),
        }
    }

    /// Compares `left` with `right` as a combination with a constant.
    fn difference(&self, left: Int, right: Int) -> (Linear<Int>, Number) {
        let (left, left_constant) = self.linear(left);
        let (right, right_constant) = self.linear(right);
        (
            left.plus_multiple(&Number::MINUS_ONE, &right),
            &right_constant - &left_constant,
        )
    }

    /// `linear <= bound`, tightened by the common divisor of the integer coefficients.
    pub(crate) fn at_most(&mut self, linear: &Linear<Int>, bound: &Number) -> Bool {
        if linear.0.is_empty() {
            return (!bound.is_negative()).into();
        }
        let (linear, bound, flipped) = linear.tightened(bound);
        let term = self.make_sum(linear, Number::ZERO);
        self.decide_by_condition(term, |value| *value <= bound)
            .unwrap_or_else(|| self.make_bool(BoolNode::AtMost(term, bound)))
            .negated_if(flipped)
    }

    /// A test of `condition ? 1 : 0`, or the like, is a test of the condition.
    fn decide_by_condition(&mut self, term: Int, test: impl Fn(&Number) -> bool) -> Option<Bool> {
        let &IntNode::Ite(condition, then, otherwise) = self.int_node(term) else {
            return None;
        };
        let (then, otherwise) = (
            test(self.as_number(then)?),
            test(self.as_number(otherwise)?),
        );
        Some(self.ite_bool(condition, then.into(), otherwise.into()))
    }
}
