//! C's operators over mathematical integers. Unsigned results wrap; signed ones are assumed to fit.

use ghostlock_ir::{BinaryOperator, Expression, FunctionId, Scalar, UnaryOperator};
use ghostlock_solver::{Bool, Int, Terms};

use super::{Machine, Path};

/// A mask with more runs of ones than this is treated as an unknown operand.
const MOST_RUNS: u32 = 4;
/// The most products that one comparison says something of.
const MOST_PRODUCTS: usize = 3;

impl Machine<'_> {
    /// The width and signedness of a type that holds integers.
    pub fn width(&self, ty: Scalar) -> Option<(u32, bool)> {
        let pointer = self.survey.program.types.model.pointer_size() as u32 * 8;
        match ty {
            Scalar::Bool => Some((1, false)),
            Scalar::Integer { bits, signed } => Some((bits.into(), signed)),
            Scalar::Pointer => Some((pointer, false)),
            Scalar::Float { .. } => None,
        }
    }

    /// A constant of the IR, which writes a large unsigned 128-bit number as a negative one.
    pub fn constant(&mut self, value: i128, ty: Scalar) -> Int {
        let term = self.terms.int(value);
        if value < 0 { self.wrap(term, ty) } else { term }
    }

    /// Whether a type has this value.
    pub fn in_range(&mut self, term: Int, ty: Scalar) -> Bool {
        let Some((bits, signed)) = self.width(ty) else {
            return Bool::TRUE;
        };
        let size = self.terms.power_of_two(bits);
        let shifted = if signed {
            let half = self.terms.power_of_two(bits - 1);
            self.terms.add(term, half)
        } else {
            term
        };
        self.terms.below(shifted, size)
    }

    /// The value of a type that is congruent to `term`.
    pub fn wrap(&mut self, term: Int, ty: Scalar) -> Int {
        let Some((bits, signed)) = self.width(ty) else {
            return term;
        };
        let wrapped = self.terms.wrap(term, bits, signed);
        if wrapped != term && self.terms.as_constant(wrapped).is_none() {
            self.unwrapped.entry(wrapped).or_insert((term, bits));
        }
        wrapped
    }

    /// A simpler term that is congruent to `term` modulo two to the power of `bits`.
    pub fn congruent(&self, mut term: Int, bits: u32) -> Int {
        while let Some(&(inner, width)) = self.unwrapped.get(&term)
            && width >= bits
            && inner < term
        {
            term = inner;
        }
        term
    }

    /// Pointer arithmetic. Programs step back by a huge unsigned index, and count from null, so both
    /// wrap as they do on the machine.
    pub fn displace(&mut self, base: Int, mut index: Int, ty: Scalar, stride: i64) -> Int {
        if let Some((bits, false)) = self
            .width(ty)
            .filter(|&width| Some(width) == self.width(Scalar::Pointer))
        {
            let terms = &mut self.terms;
            let (half, whole) = (terms.power_of_two(bits - 1), terms.power_of_two(bits));
            let (is_huge, back) = (terms.ge(index, half), terms.sub(index, whole));
            index = terms.ite(is_huge, back, index);
        }
        let distance = self.terms.scale(index, stride.into());
        let address = self.terms.add(base, distance);
        match self.terms.as_constant(base) {
            Some(_) => self.wrap(address, Scalar::Pointer),
            None => address,
        }
    }

    /// What is known of a value that was stored. An address may have left its type's range.
    pub fn is_storable(&mut self, term: Int, ty: Scalar) -> Bool {
        if ty == Scalar::Pointer {
            Bool::TRUE
        } else {
            self.in_range(term, ty)
        }
    }

    /// What a join gets from a thread whose function returns a value: a pointer, or any word whose
    /// low bits are the integer.
    pub fn thread_result(&mut self, function: FunctionId, value: Int) -> Option<Int> {
        let program = self.survey.program;
        match program.types.scalar(program.functions[function].result?)? {
            Scalar::Pointer => Some(value),
            Scalar::Integer {
                bits: bits @ ..=32, ..
            } => {
                let high = self.terms.fresh_int("high bits");
                let high = self.terms.scale(high, 1 << bits);
                Some(self.terms.add(value, high))
            }
            _ => None,
        }
    }

    /// A cast.
    pub fn convert(&mut self, path: &mut Path, term: Int, from: Scalar, to: Scalar) -> Int {
        let (Some((had, was_signed)), Some((has, signed))) = (self.width(from), self.width(to))
        else {
            return self.arbitrary(path, to, "converted");
        };
        if (had <= has && was_signed == signed) || (had < has && signed) {
            term
        } else if to == Scalar::Bool {
            let truth = self.terms.nonzero(term);
            self.terms.indicator(truth)
        } else {
            let term = self.congruent(term, has);
            self.wrap(term, to)
        }
    }

    /// An operator with one operand.
    pub fn unary(&mut self, operator: UnaryOperator, ty: Scalar, operand: Int) -> Int {
        let negated = self.terms.neg(operand);
        match operator {
            UnaryOperator::Not => {
                let truth = self.terms.nonzero(operand);
                self.terms.indicator(!truth)
            }
            _ if self.width(ty).is_none() => self.terms.fresh_int("float"),
            UnaryOperator::Negate => self.fit(negated, ty),
            UnaryOperator::Complement => {
                let flipped = self.terms.offset(negated, -1);
                self.fit(flipped, ty)
            }
        }
    }

    /// An operator with two operands.
    pub fn binary(
        &mut self,
        path: &mut Path,
        operator: BinaryOperator,
        ty: Scalar,
        left: Int,
        right: Int,
    ) -> Int {
        let Some((bits, signed)) = self.width(ty) else {
            let result = if operator.is_comparison() {
                Scalar::Bool
            } else {
                ty
            };
            return self.arbitrary(path, result, "float");
        };
        let terms = &mut self.terms;
        let exact = match operator {
            BinaryOperator::Equal
            | BinaryOperator::NotEqual
            | BinaryOperator::Less
            | BinaryOperator::LessOrEqual => {
                let holds = match operator {
                    BinaryOperator::Equal => terms.eq(left, right),
                    BinaryOperator::NotEqual => terms.ne(left, right),
                    BinaryOperator::Less => terms.lt(left, right),
                    _ => terms.le(left, right),
                };
                self.evaluate_products(path, left, right);
                self.evaluate_products(path, right, left);
                return self.terms.indicator(holds);
            }
            BinaryOperator::Add => terms.add(left, right),
            BinaryOperator::Subtract => terms.sub(left, right),
            // The exact value of a hash is dear, and no proof needs it.
            BinaryOperator::Multiply if !signed && is_scramble(terms, left, right) => {
                let product = terms.function(&format!("scramble {bits}"));
                let result = terms.apply(product, &[left.min(right), left.max(right)]);
                path.assume(self.in_range(result, ty));
                return result;
            }
            BinaryOperator::Multiply => self.multiply(path, left, right),
            BinaryOperator::Divide if signed => return terms.truncated_div(left, right),
            BinaryOperator::Divide => return terms.div(left, right),
            BinaryOperator::Remainder if signed => return terms.truncated_rem(left, right),
            BinaryOperator::Remainder => return terms.modulo(left, right),
            BinaryOperator::And | BinaryOperator::Or | BinaryOperator::Xor => {
                let result = self.bitwise(path, operator, left, right);
                path.assume(self.in_range(result, ty));
                return result;
            }
            BinaryOperator::ShiftLeft | BinaryOperator::ShiftRight => {
                let count = terms.as_constant(right);
                let Some(count) = count.filter(|count| (0..bits.into()).contains(count)) else {
                    let shift = terms.function(&format!("{operator:?} {bits} {signed}"));
                    let result = terms.apply(shift, &[left, right]);
                    path.assume(self.in_range(result, ty));
                    return result;
                };
                let factor = terms.power_of_two(count as u32);
                if operator == BinaryOperator::ShiftRight {
                    return terms.div(left, factor);
                }
                // GNU C lets a left shift reach the sign bit.
                let shifted = terms.mul(left, factor);
                return self.wrap(shifted, ty);
            }
        };
        self.fit(exact, ty)
    }

    /// A product. The solver orders the factors by their names, which equal values need not share.
    pub fn multiply(&mut self, path: &mut Path, left: Int, right: Int) -> Int {
        let terms = &mut self.terms;
        if terms.as_constant(left).is_none() && terms.as_constant(right).is_none() {
            let product = terms.function("*");
            // It also takes a constant out of a factor.
            let bare = [left, right].map(|factor| match terms.summands(factor)[..] {
                [(only, _)] => only,
                _ => factor,
            });
            for [left, right] in [[left, right], bare] {
                let [first, second] =
                    [[left, right], [right, left]].map(|factors| terms.apply(product, &factors));
                path.assume(terms.eq(first, second));
            }
            if !self.products.contains(&bare) {
                self.products.push(bare);
            }
        }
        terms.mul(left, right)
    }

    /// Says what the latest products are if a factor is at a constant that it is compared with, or
    /// next to it, as the counter of a loop is when that ends.
    fn evaluate_products(&mut self, path: &mut Path, factor: Int, bound: Int) {
        let terms = &mut self.terms;
        if terms.as_constant(bound).is_none() {
            return;
        }
        let latest = self.products.iter().rev();
        let with_factor = latest.filter(|product| product.contains(&factor));
        for &[left, right] in with_factor.take(MOST_PRODUCTS) {
            for distance in -1..=1 {
                let value = terms.offset(bound, distance);
                let other = if left == factor { right } else { left };
                let (product, linear) = (terms.mul(left, right), terms.mul(value, other));
                let (applies, equal) = (terms.eq(factor, value), terms.eq(product, linear));
                path.assume(terms.implies(applies, equal));
            }
        }
    }

    /// `&`, `|` or `^` on the two's complement of mathematical integers.
    pub fn bitwise(
        &mut self,
        path: &mut Path,
        operator: BinaryOperator,
        left: Int,
        right: Int,
    ) -> Int {
        let common = self.common_bits(path, left, right);
        let sum = self.terms.add(left, right);
        match operator {
            BinaryOperator::Or => {
                let either = self.terms.sub(sum, common);
                if self.tracks_bits {
                    for operand in [left, right] {
                        let kept = self.common_bits(path, operand, either);
                        path.assume(self.terms.eq(kept, operand));
                    }
                }
                either
            }
            BinaryOperator::Xor => {
                let twice = self.terms.scale(common, 2);
                self.terms.sub(sum, twice)
            }
            _ => common,
        }
    }

    fn common_bits(&mut self, path: &mut Path, left: Int, right: Int) -> Int {
        match (self.terms.as_constant(left), self.terms.as_constant(right)) {
            (Some(left), Some(right)) => return self.terms.int(left & right),
            _ if left == right => return left,
            (Some(mask), None) if runs(mask) <= MOST_RUNS => return self.masked(right, mask),
            (None, Some(mask)) if runs(mask) <= MOST_RUNS => return self.masked(left, mask),
            _ => {}
        }
        let terms = &mut self.terms;
        let function = terms.function("&");
        let result = terms.apply(function, &[left.min(right), left.max(right)]);
        let (zero, two) = (terms.int(0), terms.int(2));
        for (operand, other) in [(left, right), (right, left)] {
            let natural = terms.le(zero, operand);
            let above = terms.offset(operand, 1);
            let bounded = terms.below(result, above);
            path.assume(terms.implies(natural, bounded));
            let (is_one, low_bit) = (terms.between(1, operand, 1), terms.modulo(other, two));
            let exact = terms.eq(result, low_bit);
            path.assume(terms.implies(is_one, exact));
        }
        let (same, kept) = (terms.eq(left, right), terms.eq(result, left));
        path.assume(terms.implies(same, kept));
        result
    }

    /// `term & mask`, as a sum over the runs of ones in the mask.
    pub fn masked(&mut self, term: Int, mask: i128) -> Int {
        self.tested_bits |= mask.max(0);
        if mask < 0 {
            let cleared = self.masked(term, !mask);
            return self.terms.sub(term, cleared);
        }
        let mut total = self.terms.int(0);
        let mut rest = mask;
        while rest != 0 {
            let low = rest.trailing_zeros();
            let high = low + (rest >> low).trailing_ones();
            let (top, bottom) = (self.terms.power_of_two(high), self.terms.power_of_two(low));
            let (upper, lower) = (
                self.terms.modulo(term, top),
                self.terms.modulo(term, bottom),
            );
            let run = self.terms.sub(upper, lower);
            total = self.terms.add(total, run);
            rest = (rest >> high) << high;
        }
        total
    }

    /// The result of an arithmetic operator whose exact value is `term`.
    fn fit(&mut self, term: Int, ty: Scalar) -> Int {
        match self.width(ty) {
            Some((bits, true)) if bits >= 32 => term,
            _ => self.wrap(term, ty),
        }
    }
}

/// Whether an expression has an operator whose result is assumed to fit its type.
pub fn may_overflow(expression: &Expression) -> bool {
    use BinaryOperator::{Add, Divide, Multiply, Subtract};
    let mut found = false;
    expression.walk(&mut |part| {
        if let Expression::Binary(Add | Subtract | Multiply | Divide, ty, _)
        | Expression::Unary(UnaryOperator::Negate, ty, _) = part
        {
            found |= matches!(ty, Scalar::Integer { signed: true, .. });
        }
    });
    found
}

/// Whether just one factor is a constant, and that is large and odd, as in a hash function.
fn is_scramble(terms: &Terms, left: Int, right: Int) -> bool {
    let constant = terms.as_constant(left).xor(terms.as_constant(right));
    constant.is_some_and(|factor| factor > 1 << 15 && factor % 2 == 1)
}

fn runs(mask: i128) -> u32 {
    (mask & !(mask << 1)).count_ones()
}
