//! Path conditions, as bounds on linear terms, and the little that is deduced from them.

use ghostlock_ir::BinaryOperator;

use super::terms::{Linear, Symbol, SymbolId, TermId, Terms};
use crate::permission::Bounds;

/// Older facts are forgotten, which is always sound.
const MOST_FACTS: usize = 32;
/// Bounds are taken from operands this far down.
const DEEPEST_OPERAND: u8 = 2;

impl Bounds {
    /// No knowledge. The two ends stand for the infinities.
    pub const ANY: Self = Self {
        low: -i128::MAX,
        high: i128::MAX,
        except: None,
    };

    /// The values from one to another.
    pub fn between(low: i128, high: i128) -> Self {
        Self {
            low,
            high,
            except: None,
        }
    }

    /// Every value but one.
    pub fn all_but(value: i128) -> Self {
        Self {
            except: Some(value),
            ..Self::ANY
        }
    }

    /// Whether a value is possible.
    pub fn allows(self, value: i128) -> bool {
        self.low <= value && value <= self.high && self.except != Some(value)
    }

    /// Whether every possible value is possible in another.
    pub fn implies(self, other: Self) -> bool {
        other.low <= self.low
            && self.high <= other.high
            && other.except.is_none_or(|value| !self.allows(value))
    }

    /// Bounds that allow what either does.
    pub fn hull(self, other: Self) -> Self {
        let (low, high) = (self.low.min(other.low), self.high.max(other.high));
        let mut candidates = [Some(0), self.except, other.except].into_iter().flatten();
        let except = candidates.find(|&value| {
            low < value && value < high && !self.allows(value) && !other.allows(value)
        });
        Self { low, high, except }
    }

    fn meet(self, other: Self) -> Self {
        let (mut low, mut high) = (self.low.max(other.low), self.high.min(other.high));
        for value in [self.except, other.except, self.except]
            .into_iter()
            .flatten()
        {
            low += i128::from(low == value);
            high -= i128::from(high == value);
        }
        let except = [other.except, self.except]
            .into_iter()
            .flatten()
            .find(|&value| low < value && value < high);
        Self { low, high, except }
    }

    /// The bounds of an integer whose multiple has these.
    fn divided(self, divisor: i128) -> Self {
        Self {
            low: if self.low == Self::ANY.low {
                self.low
            } else {
                -(-self.low).div_euclid(divisor)
            },
            high: if self.high == Self::ANY.high {
                self.high
            } else {
                self.high.div_euclid(divisor)
            },
            except: self
                .except
                .filter(|value| value % divisor == 0)
                .map(|value| value / divisor),
        }
    }

    /// The bounds of `factor * self + rest`.
    fn scaled_plus(self, factor: i64, rest: Self) -> Self {
        let end = |own: i128, rest: i128, infinity: i128| {
            let finite = own.abs() != i128::MAX && rest.abs() != i128::MAX;
            let sum = own
                .checked_mul(factor.into())
                .and_then(|own| own.checked_add(rest));
            sum.filter(|sum| finite && sum.unsigned_abs() < 1 << 120)
                .unwrap_or(infinity)
        };
        let (least, most) = if factor < 0 {
            (self.high, self.low)
        } else {
            (self.low, self.high)
        };
        let except = self
            .except
            .filter(|_| rest.low == rest.high)
            .map(|value| end(value, rest.low, i128::MAX));
        Self {
            low: end(least, rest.low, Self::ANY.low),
            high: end(most, rest.high, Self::ANY.high),
            except: except.filter(|&value| value != i128::MAX),
        }
    }
}

/// Bounds on a term that has no constant and no common factor, and whose first coefficient is positive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fact {
    pub term: TermId,
    pub bounds: Bounds,
}

/// What is known on a class of paths.
#[derive(Clone, Debug, Default)]
pub struct Facts(pub Vec<Fact>);

impl Facts {
    pub fn bounds(&self, terms: &Terms, term: TermId) -> Bounds {
        self.bounds_of(terms, &terms[term])
    }

    fn bounds_of(&self, terms: &Terms, linear: &Linear) -> Bounds {
        self.bounds_within(terms, linear, DEEPEST_OPERAND)
    }

    fn bounds_within(&self, terms: &Terms, linear: &Linear, depth: u8) -> Bounds {
        if let (0, &[(symbol, 1)]) = (linear.constant, &linear.parts[..]) {
            return self.bounds_of_symbol(terms, symbol, depth);
        }
        let constant = Bounds::between(linear.constant, linear.constant);
        let mut bounds = constant;
        for &(symbol, coefficient) in &linear.parts {
            bounds = self
                .bounds_of_symbol(terms, symbol, depth)
                .scaled_plus(coefficient, bounds);
        }
        if let [(first, _), _, ..] = linear.parts[..] {
            let factor = linear.common_factor();
            let same = |fact: &&Fact| {
                let parts = &terms[fact.term].parts;
                parts[0].0 == first
                    && parts
                        .iter()
                        .map(|&(symbol, own)| (symbol, own.saturating_mul(factor)))
                        .eq(linear.parts.iter().copied())
            };
            if let Some(fact) = self.0.iter().find(same) {
                bounds = bounds.meet(fact.bounds.scaled_plus(factor, constant));
            }
        }
        bounds
    }

    fn bounds_of_symbol(&self, terms: &Terms, symbol: SymbolId, depth: u8) -> Bounds {
        let fact = self.0.iter().find(|fact| fact.term == terms.of(symbol));
        let bounds = fact.map_or(terms.bounds(symbol), |fact| {
            terms.bounds(symbol).meet(fact.bounds)
        });
        self.bounds_from_operands(terms, symbol, depth)
            .map_or(bounds, |more| bounds.meet(more))
    }

    /// What the bounds of operands that are not negative say of a result that is not linear.
    fn bounds_from_operands(&self, terms: &Terms, symbol: SymbolId, depth: u8) -> Option<Bounds> {
        use BinaryOperator::{And, Divide, Multiply, Remainder};
        let (operator, left, right) = match terms.meaning(symbol) {
            Symbol::Product(left, right) => (Multiply, terms.of(left), terms.of(right)),
            Symbol::Machine(operator @ (And | Divide | Remainder), _, left, right) => {
                (operator, left, right)
            }
            _ => return None,
        };
        let depth = depth.checked_sub(1)?;
        let [left, right] = [left, right].map(|operand| {
            Some(self.bounds_within(terms, &terms[operand], depth))
                .filter(|bounds| 0 <= bounds.low && bounds.low <= bounds.high)
        });
        let product = |left: i128, right: i128| {
            left.checked_mul(right)
                .filter(|&product| product < 1 << 120)
        };
        Some(match (operator, left, right) {
            (And, Some(mask), None) | (And, None, Some(mask)) => Bounds::between(0, mask.high),
            (And, Some(left), Some(right)) => Bounds::between(0, left.high.min(right.high)),
            (Multiply, Some(left), Some(right)) => Bounds::between(
                product(left.low, right.low)?,
                product(left.high, right.high).unwrap_or(Bounds::ANY.high),
            ),
            (Divide, Some(left), Some(right)) if right.low > 0 && left.high < Bounds::ANY.high => {
                Bounds::between(left.low / right.high, left.high / right.low)
            }
            (Remainder, Some(_), Some(right)) if right.low > 0 && right.high < Bounds::ANY.high => {
                Bounds::between(0, right.high - 1)
            }
            _ => return None,
        })
    }

    /// Whether `low + gap <= high` follows.
    pub fn at_most(&self, terms: &Terms, low: TermId, gap: i128, high: TermId) -> bool {
        terms[high]
            .plus(-1, &terms[low])
            .is_some_and(|difference| self.at_least(terms, &difference, gap, 2))
    }

    /// Whether a term is known to lie within bounds.
    pub fn within(&self, terms: &Terms, term: TermId, bounds: Bounds) -> bool {
        self.within_by(terms, term, bounds, 2)
    }

    /// The same, by at most `depth` relations between symbols.
    pub fn within_by(&self, terms: &Terms, term: TermId, bounds: Bounds, depth: u8) -> bool {
        let known = self.bounds(terms, term);
        let negated = || Linear::default().plus(-1, &terms[term]);
        (known.low >= bounds.low || self.at_least(terms, &terms[term], bounds.low, depth))
            && (known.high <= bounds.high
                || negated()
                    .is_some_and(|negated| self.at_least(terms, &negated, -bounds.high, depth)))
            && bounds.except.is_none_or(|value| !known.allows(value))
    }

    /// Tries the bounds of the symbols, after cancelling some of them with up to `depth` facts.
    fn at_least(&self, terms: &Terms, linear: &Linear, least: i128, depth: u8) -> bool {
        if self.bounds_of(terms, linear).low >= least {
            return true;
        }
        let relations = self
            .0
            .iter()
            .filter(|fact| depth > 0 && terms[fact.term].parts.len() > 1);
        relations.into_iter().any(|fact| {
            terms[fact.term].parts.iter().any(|&(symbol, own)| {
                let wanted = linear.coefficient(symbol);
                if wanted == 0 || wanted % own != 0 {
                    return false;
                }
                let known = fact
                    .bounds
                    .scaled_plus(wanted / own, Bounds::between(0, 0))
                    .low;
                known != Bounds::ANY.low
                    && linear
                        .plus(-(wanted / own), &terms[fact.term])
                        .is_some_and(|rest| self.at_least(terms, &rest, least - known, depth - 1))
            })
        })
    }

    /// Whether a condition is known to be non-zero, or known to be zero.
    pub fn truth(&self, terms: &Terms, condition: TermId) -> Option<bool> {
        let mut bounds = self.bounds(terms, condition);
        if let [(symbol, coefficient)] = terms[condition].parts[..]
            && let Some(holds) = self.comparison(terms, symbol)
        {
            let value = terms[condition].constant + i128::from(coefficient) * i128::from(holds);
            bounds = Bounds::between(value, value);
        }
        if bounds.allows(0) {
            (bounds.low == bounds.high).then_some(false)
        } else {
            Some(true)
        }
    }

    fn comparison(&self, terms: &Terms, symbol: SymbolId) -> Option<bool> {
        match terms.meaning(symbol) {
            Symbol::IsZero(term) => self.truth(terms, term).map(|nonzero| !nonzero),
            Symbol::IsNegative(term) => {
                let bounds = self.bounds(terms, term);
                (bounds.high < 0 || bounds.low >= 0).then_some(bounds.high < 0)
            }
            _ => None,
        }
    }

    /// Adds that a condition is non-zero, or zero. Returns whether that is possible.
    pub fn assume(&mut self, terms: &mut Terms, condition: TermId, holds: bool) -> bool {
        match self.truth(terms, condition) {
            Some(known) => known == holds,
            None => self.restrict(
                terms,
                condition,
                if holds {
                    Bounds::all_but(0)
                } else {
                    Bounds::between(0, 0)
                },
            ),
        }
    }

    /// Adds bounds on a term. Returns whether they are possible.
    pub fn restrict(&mut self, terms: &mut Terms, term: TermId, bounds: Bounds) -> bool {
        let linear = terms[term].clone();
        let factor = linear.common_factor();
        if factor == 0 {
            return bounds.allows(linear.constant);
        }
        let shift = -linear.constant * i128::from(factor.signum());
        let mut bounds = bounds
            .scaled_plus(factor.signum(), Bounds::between(shift, shift))
            .divided(factor.abs().into());
        let parts = linear
            .parts
            .iter()
            .map(|&(symbol, coefficient)| (symbol, coefficient / factor))
            .collect();
        let term = terms.intern(Linear { constant: 0, parts });
        let narrowed = self.bounds(terms, term).meet(bounds);
        if narrowed.low > narrowed.high {
            return false;
        }
        if let Some((symbol, _)) = terms
            .as_offset(term)
            .filter(|_| narrowed.low == narrowed.high)
        {
            let holds = narrowed.low != 0;
            match terms.meaning(symbol) {
                Symbol::IsZero(inner) => return self.assume(terms, inner, !holds),
                Symbol::IsNegative(inner) if holds => {
                    return self.restrict(
                        terms,
                        inner,
                        Bounds {
                            high: -1,
                            ..Bounds::ANY
                        },
                    );
                }
                Symbol::IsNegative(inner) => {
                    return self.restrict(
                        terms,
                        inner,
                        Bounds {
                            low: 0,
                            ..Bounds::ANY
                        },
                    );
                }
                _ => {}
            }
        }
        if let Some(at) = self.0.iter().position(|fact| fact.term == term) {
            bounds = self.0.remove(at).bounds.meet(bounds);
        } else if self.0.len() == MOST_FACTS {
            self.0.remove(0);
        }
        self.0.push(Fact { term, bounds });
        true
    }

    /// Keeps what the other paths know too.
    pub fn merge(&mut self, terms: &Terms, other: &Self) {
        self.0.retain_mut(|fact| {
            if other.0.contains(fact) {
                return true;
            }
            fact.bounds = fact.bounds.hull(other.bounds(terms, fact.term));
            !Self::default()
                .bounds(terms, fact.term)
                .implies(fact.bounds)
        });
    }
}
