//! Exact rational numbers: machine words while they fit, and big numbers after that.

use std::cmp::Ordering;
use std::fmt;
use std::ops::{Add, Div, Mul, Neg, Sub};

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive};

/// A rational number. Each value has one representation, so equality and hashing are structural.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Number {
    /// In lowest terms, with a positive denominator, and a numerator that can be negated.
    Small(i128, i128),
    Big(Box<BigRational>),
}

impl Number {
    pub const ZERO: Self = Self::Small(0, 1);
    pub const ONE: Self = Self::Small(1, 1);
    pub const MINUS_ONE: Self = Self::Small(-1, 1);

    fn reduced(numerator: i128, denominator: i128) -> Option<Self> {
        if numerator == i128::MIN {
            return None;
        }
        if denominator == 1 {
            return Some(Self::Small(numerator, 1));
        }
        // Wrapping makes most denominators powers of two, which need no division.
        let twos = (numerator | denominator).trailing_zeros();
        let (numerator, denominator) = (numerator >> twos, denominator >> twos);
        let odd = denominator >> denominator.trailing_zeros();
        Some(match gcd(numerator.unsigned_abs(), odd as u128) as i128 {
            1 => Self::Small(numerator, denominator),
            common => Self::Small(numerator / common, denominator / common),
        })
    }

    fn from_big(value: BigRational) -> Self {
        match (value.numer().to_i128(), value.denom().to_i128()) {
            (Some(top), Some(bottom)) if top != i128::MIN => Self::Small(top, bottom),
            _ => Self::Big(Box::new(value)),
        }
    }

    fn to_big(&self) -> BigRational {
        match self {
            Self::Small(top, bottom) => BigRational::new_raw((*top).into(), (*bottom).into()),
            Self::Big(value) => (**value).clone(),
        }
    }

    pub fn power_of_two(exponent: u32) -> Self {
        if exponent < 127 {
            return Self::Small(1 << exponent, 1);
        }
        Self::from_big((BigInt::from(1) << exponent).into())
    }

    pub fn to_i128(&self) -> Option<i128> {
        match self {
            Self::Small(value, 1) => Some(*value),
            Self::Big(value) if value.is_integer() => value.numer().to_i128(),
            _ => None,
        }
    }

    pub fn is_zero(&self) -> bool {
        matches!(self, Self::Small(0, _))
    }

    pub fn is_one(&self) -> bool {
        matches!(self, Self::Small(1, 1))
    }

    pub fn is_negative(&self) -> bool {
        match self {
            Self::Small(top, _) => *top < 0,
            Self::Big(value) => value.is_negative(),
        }
    }

    pub fn is_integer(&self) -> bool {
        match self {
            Self::Small(_, bottom) => *bottom == 1,
            Self::Big(value) => value.is_integer(),
        }
    }

    pub fn abs(&self) -> Self {
        if self.is_negative() {
            -self
        } else {
            self.clone()
        }
    }

    pub fn floor(&self) -> Self {
        match self {
            Self::Small(_, 1) => self.clone(),
            Self::Small(top, bottom) => top.div_euclid(*bottom).into(),
            Self::Big(value) => Self::from_big(value.floor()),
        }
    }

    /// The greatest common divisor of two integers.
    pub fn gcd(&self, other: &Self) -> Self {
        match (self, other) {
            (Self::Small(1 | -1, _), _) | (_, Self::Small(1 | -1, _)) => Self::ONE,
            (Self::Small(left, _), Self::Small(right, _)) => {
                (gcd(left.unsigned_abs(), right.unsigned_abs()) as i128).into()
            }
            _ => Self::from_big(self.to_big().numer().gcd(other.to_big().numer()).into()),
        }
    }

    /// One over a number that is not zero.
    fn reciprocal(&self) -> Self {
        match self {
            Self::Small(top, bottom) => Self::Small(bottom * top.signum(), top.abs()),
            Self::Big(value) => Self::from_big(value.recip()),
        }
    }
}

/// Euclid's algorithm, in machine words as soon as the numbers fit.
fn gcd(mut left: u128, mut right: u128) -> u128 {
    while right > 1 {
        if let (Ok(left), Ok(right)) = (u64::try_from(left), u64::try_from(right)) {
            return (left % right).gcd(&right).into();
        }
        (left, right) = (right, left % right);
    }
    if right == 0 { left } else { 1 }
}

fn times(left: i128, right: i128) -> Option<i128> {
    match (i64::try_from(left), i64::try_from(right)) {
        (Ok(left), Ok(right)) => Some(i128::from(left) * i128::from(right)),
        _ => left.checked_mul(right),
    }
}

fn small_sum(left: &Number, right: &Number) -> Option<Number> {
    let (&Number::Small(a, b), &Number::Small(c, d)) = (left, right) else {
        return None;
    };
    if b == d {
        return Number::reduced(a.checked_add(c)?, b);
    }
    Number::reduced(times(a, d)?.checked_add(times(c, b)?)?, times(b, d)?)
}

fn small_product(left: &Number, right: &Number) -> Option<Number> {
    let (&Number::Small(a, b), &Number::Small(c, d)) = (left, right) else {
        return None;
    };
    Number::reduced(times(a, c)?, times(b, d)?)
}

impl Default for Number {
    fn default() -> Self {
        Self::ZERO
    }
}

impl From<i128> for Number {
    fn from(value: i128) -> Self {
        Self::reduced(value, 1).unwrap_or_else(|| Self::from_big(BigInt::from(value).into()))
    }
}

impl Add for &Number {
    type Output = Number;
    fn add(self, other: Self) -> Number {
        small_sum(self, other).unwrap_or_else(|| Number::from_big(self.to_big() + other.to_big()))
    }
}

impl Sub for &Number {
    type Output = Number;
    fn sub(self, other: Self) -> Number {
        self.add(&other.neg())
    }
}

impl Mul for &Number {
    type Output = Number;
    fn mul(self, other: Self) -> Number {
        small_product(self, other)
            .unwrap_or_else(|| Number::from_big(self.to_big() * other.to_big()))
    }
}

impl Div for &Number {
    type Output = Number;
    fn div(self, other: Self) -> Number {
        self.mul(&other.reciprocal())
    }
}

impl Neg for &Number {
    type Output = Number;
    fn neg(self) -> Number {
        match self {
            Number::Small(top, bottom) => Number::Small(-top, *bottom),
            Number::Big(value) => Number::from_big(-&**value),
        }
    }
}

impl Ord for Number {
    fn cmp(&self, other: &Self) -> Ordering {
        if let (&Self::Small(a, b), &Self::Small(c, d)) = (self, other) {
            if b == d {
                return a.cmp(&c);
            }
            if let (Some(left), Some(right)) = (times(a, d), times(c, b)) {
                return left.cmp(&right);
            }
        }
        self.to_big().cmp(&other.to_big())
    }
}

impl PartialOrd for Number {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Number {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_big().fmt(formatter)
    }
}
