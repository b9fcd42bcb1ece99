//! Constructors of integer terms. Nothing here overflows.

use crate::linear::Linear;
use crate::number::Number;
use crate::terms::{Bool, Int, IntNode, Terms};

/// How far, and over how many parts, a product is multiplied out.
const DISTRIBUTION_DEPTH: u32 = 3;
const SMALL_SUM: usize = 4;

impl Terms {
    /// A constant.
    pub fn int(&mut self, value: i128) -> Int {
        self.number(value.into())
    }

    /// `2` to the power of `exponent`.
    pub fn power_of_two(&mut self, exponent: u32) -> Int {
        self.number(Number::power_of_two(exponent))
    }

    /// The value of a constant term, if it fits.
    pub fn as_constant(&self, term: Int) -> Option<i128> {
        self.as_number(term)?.to_i128()
    }

    /// `left + right`
    pub fn add(&mut self, left: Int, right: Int) -> Int {
        self.plus_multiple(left, &Number::ONE, right)
    }

    /// `left - right`
    pub fn sub(&mut self, left: Int, right: Int) -> Int {
        self.plus_multiple(left, &Number::MINUS_ONE, right)
    }

    /// `-term`
    pub fn neg(&mut self, term: Int) -> Int {
        self.scale(term, -1)
    }

    /// `term + constant`
    pub fn offset(&mut self, term: Int, constant: i128) -> Int {
        let constant = self.int(constant);
        self.add(term, constant)
    }

    /// `term * factor`
    pub fn scale(&mut self, term: Int, factor: i128) -> Int {
        let zero = self.int(0);
        self.plus_multiple(zero, &factor.into(), term)
    }

    /// The sum of some terms.
    pub fn sum(&mut self, parts: impl IntoIterator<Item = Int>) -> Int {
        let zero = self.int(0);
        parts
            .into_iter()
            .fold(zero, |total, part| self.add(total, part))
    }

    /// `left * right`: exact if either is a constant. Otherwise it is known to commute, to
    /// distribute over small sums and conditionals, and to have the usual zero and unit.
    pub fn mul(&mut self, left: Int, right: Int) -> Int {
        self.product(left, right, DISTRIBUTION_DEPTH)
    }

    fn product(&mut self, left: Int, right: Int, depth: u32) -> Int {
        let (zero, one) = (self.int(0), self.int(1));
        let (left, right) = (left.min(right), left.max(right));
        for (factor, term) in [(left, right), (right, left)] {
            if let Some(factor) = self.as_number(factor).cloned() {
                return self.plus_multiple(zero, &factor, term);
            }
        }
        for (factor, term) in [(left, right), (right, left)] {
            match self.int_node(factor).clone() {
                IntNode::Sum(linear, constant) if depth > 0 && linear.0.len() <= SMALL_SUM => {
                    let start = self.plus_multiple(zero, &constant, term);
                    return linear.0.iter().fold(start, |total, (part, multiple)| {
                        let product = self.product(*part, term, depth - 1);
                        self.plus_multiple(total, multiple, product)
                    });
                }
                IntNode::Ite(condition, then, otherwise) if depth > 0 => {
                    let [then, otherwise] =
                        [then, otherwise].map(|branch| self.product(branch, term, depth - 1));
                    return self.ite(condition, then, otherwise);
                }
                _ => {}
            }
        }
        let function = self.function("*");
        let mut product = self.apply(function, &[left, right]);
        for (factor, value, result) in [
            (left, one, right),
            (right, one, left),
            (left, zero, zero),
            (right, zero, zero),
        ] {
            let applies = self.eq(factor, value);
            product = self.ite(applies, result, product);
        }
        product
    }

    /// Euclidean division, SMT-LIB's `div`: exact for a constant divisor other than zero, and
    /// otherwise uninterpreted.
    pub fn div(&mut self, dividend: Int, divisor: Int) -> Int {
        let Some(constant) = self.divisor(divisor) else {
            let quotient = self.function("div");
            return self.apply(quotient, &[dividend, divisor]);
        };
        let quotient = self.quotient(dividend, &constant.abs());
        if constant.is_negative() {
            self.neg(quotient)
        } else {
            quotient
        }
    }

    /// The remainder of [`Self::div`], which is never negative. For a divisor that is not constant,
    /// it is known to lie below a positive divisor, and is exact up to twice that divisor.
    pub fn modulo(&mut self, dividend: Int, divisor: Int) -> Int {
        if let Some(constant) = self.divisor(divisor) {
            let quotient = self.quotient(dividend, &constant.abs());
            return self.plus_multiple(dividend, &-&constant.abs(), quotient);
        }
        let function = self.function("mod");
        let unknown = self.apply(function, &[dividend, divisor]);
        let zero = self.int(0);
        let fits = self.below(unknown, divisor);
        let positive = self.lt(zero, divisor);
        let plausible = self.implies(positive, fits);
        let general = self.ite(plausible, unknown, zero);
        let once = self.sub(dividend, divisor);
        let once_fits = self.below(once, divisor);
        let reduced = self.ite(once_fits, once, general);
        let dividend_fits = self.below(dividend, divisor);
        self.ite(dividend_fits, dividend, reduced)
    }

    /// C's `/`, which rounds towards zero.
    pub fn truncated_div(&mut self, dividend: Int, divisor: Int) -> Int {
        self.odd_extension(dividend, divisor, Self::div)
    }

    /// C's `%`, which has the sign of the dividend.
    pub fn truncated_rem(&mut self, dividend: Int, divisor: Int) -> Int {
        self.odd_extension(dividend, divisor, Self::modulo)
    }

    /// The value of `term` after conversion to an integer type of this many bits.
    pub fn wrap(&mut self, term: Int, bits: u32, signed: bool) -> Int {
        let size = self.power_of_two(bits);
        let bias = if signed {
            self.power_of_two(bits.saturating_sub(1))
        } else {
            self.int(0)
        };
        let shifted = self.add(term, bias);
        let remainder = self.modulo(shifted, size);
        let wrapped = self.sub(remainder, bias);
        // The usual case needs no reasoning about quotients.
        let fits = self.below(shifted, size);
        self.ite(fits, term, wrapped)
    }

    /// `condition ? then : otherwise`
    pub fn ite(&mut self, condition: Bool, then: Int, otherwise: Int) -> Int {
        if condition.is_negated() {
            self.ite(!condition, otherwise, then)
        } else if condition == Bool::TRUE || then == otherwise {
            then
        } else {
            // As `otherwise + gap * flag`, a count kept by branching is a sum that the simplex sees.
            let gap = self.sub(then, otherwise);
            let Some(gap) = self.as_constant(gap).filter(|gap| gap.unsigned_abs() == 1) else {
                return self.make_int(IntNode::Ite(condition, then, otherwise));
            };
            let (one, zero) = (self.int(1), self.int(0));
            let flag = self.make_int(IntNode::Ite(condition, one, zero));
            self.plus_multiple(otherwise, &gap.into(), flag)
        }
    }

    /// The condition and the branches of a conditional term.
    pub fn as_ite(&self, term: Int) -> Option<(Bool, Int, Int)> {
        match *self.int_node(term) {
            IntNode::Ite(condition, then, otherwise) => Some((condition, then, otherwise)),
            _ => None,
        }
    }

    /// The parts of a sum but its constant, each with its factor if that fits.
    pub fn summands(&self, term: Int) -> Vec<(Int, Option<i128>)> {
        let parts = self.linear(term).0.0.into_iter();
        parts
            .map(|(part, factor)| (part, factor.to_i128()))
            .collect()
    }

    /// `condition ? 1 : 0`
    pub fn indicator(&mut self, condition: Bool) -> Int {
        let (one, zero) = (self.int(1), self.int(0));
        self.ite(condition, one, zero)
    }

    fn odd_extension(
        &mut self,
        dividend: Int,
        divisor: Int,
        operation: fn(&mut Self, Int, Int) -> Int,
    ) -> Int {
        let zero = self.int(0);
        let natural = self.le(zero, dividend);
        let direct = operation(self, dividend, divisor);
        let opposite = self.neg(dividend);
        let mirrored = operation(self, opposite, divisor);
        let mirrored = self.neg(mirrored);
        self.ite(natural, direct, mirrored)
    }

    fn divisor(&self, term: Int) -> Option<Number> {
        self.as_number(term)
            .filter(|number| !number.is_zero())
            .cloned()
    }

    /// Divides by a positive constant. Multiples of the divisor come out of the quotient, so that
    /// congruent sums have the same remainder term.
    pub(crate) fn quotient(&mut self, dividend: Int, divisor: &Number) -> Int {
        let (linear, constant) = self.linear(dividend);
        let (whole, rest): (Vec<_>, Vec<_>) = linear
            .0
            .into_iter()
            .partition(|entry| (&entry.1 / divisor).is_integer());
        let whole = Linear(whole).scaled(&(&Number::ONE / divisor));
        let carried = (&constant / divisor).floor();
        let remaining = &constant - &(&carried * divisor);
        let whole = self.make_sum(whole, carried);
        if rest.is_empty() {
            return whole;
        }
        let rest = self.make_sum(Linear(rest), remaining);
        let rest = self.make_int(IntNode::Quotient(rest, divisor.clone()));
        self.add(whole, rest)
    }

    pub(crate) fn number(&mut self, value: Number) -> Int {
        self.make_sum(Linear::default(), value)
    }

    pub(crate) fn as_number(&self, term: Int) -> Option<&Number> {
        match self.int_node(term) {
            IntNode::Sum(linear, constant) if linear.0.is_empty() => Some(constant),
            _ => None,
        }
    }

    pub(crate) fn linear(&self, term: Int) -> (Linear<Int>, Number) {
        match self.int_node(term) {
            IntNode::Sum(linear, constant) => (linear.clone(), constant.clone()),
            _ => (Linear::single(term), Number::ZERO),
        }
    }

    pub(crate) fn make_sum(&mut self, linear: Linear<Int>, constant: Number) -> Int {
        match linear.0.as_slice() {
            [(term, coefficient)] if coefficient.is_one() && constant.is_zero() => *term,
            _ => self.make_int(IntNode::Sum(linear, constant)),
        }
    }

    pub(crate) fn plus_multiple(&mut self, left: Int, factor: &Number, right: Int) -> Int {
        let (left, left_constant) = self.linear(left);
        let (right, right_constant) = self.linear(right);
        let constant = &left_constant + &(factor * &right_constant);
        self.make_sum(left.plus_multiple(factor, &right), constant)
    }
}
