//! Symbolic integers and addresses: interned linear sums of symbols, over exact integers.

use ghostlock_ir::{BinaryOperator, DataModel, FunctionId, GlobalId, Id, IdVec, Scalar, define_id};
use hashbrown::HashMap;
use num_integer::Integer;
use smallvec::{SmallVec, smallvec};

use crate::permission::{Bounds, Test};

define_id! {
    /// An interned [`Linear`].
    pub TermId;
    /// An unknown. Those that stand for one execution of a statement are numbered in time order.
    pub SymbolId;
}

/// What a symbol stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Symbol {
    Global(GlobalId),
    Function(FunctionId),
    /// The address of a local of one call.
    Local,
    /// The result of one allocation.
    Allocation,
    Parameter(u32),
    /// What an address held when the traced function was entered.
    Initial(TermId, Scalar),
    Unknown,
    Cast(TermId, Scalar),
    /// A C operator whose result is not linear, or may have wrapped.
    Machine(BinaryOperator, Scalar, TermId, TermId),
    Product(SymbolId, SymbolId),
    /// 1 if the term is below zero, else 0.
    IsNegative(TermId),
    /// 1 if the term is zero, else 0.
    IsZero(TermId),
    /// The second term if the first passes a test, and else the third.
    Choice(Test, [TermId; 3]),
}

/// A constant plus multiples of symbols, which are sorted and have no zero coefficient.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Linear {
    pub constant: i128,
    pub parts: SmallVec<[(SymbolId, i64); 2]>,
}

/// Constants stay far below `i128`'s range, so that sums of bounds cannot overflow unnoticed.
const LARGEST: i128 = 1 << 66;

impl Linear {
    /// `self + factor * other`, unless that is too large.
    pub fn plus(&self, factor: i64, other: &Self) -> Option<Self> {
        let constant = self
            .constant
            .checked_add(other.constant.checked_mul(factor.into())?)?;
        let mut parts = self.parts.clone();
        for &(symbol, coefficient) in &other.parts {
            let scaled = coefficient.checked_mul(factor)?;
            match parts.binary_search_by_key(&symbol, |part| part.0) {
                Ok(at) => parts[at].1 = parts[at].1.checked_add(scaled)?,
                Err(at) => parts.insert(at, (symbol, scaled)),
            }
        }
        parts.retain(|part| part.1 != 0);
        let small = parts.len() <= 8 && parts.iter().all(|part| part.1 != i64::MIN);
        (small && constant.abs() < LARGEST).then_some(Self { constant, parts })
    }

    /// The quotient, if every part is a multiple of the divisor.
    pub fn divided(&self, divisor: i64) -> Option<Self> {
        let parts = self.parts.iter().map(|&(symbol, coefficient)| {
            (coefficient.checked_rem(divisor)? == 0).then(|| (symbol, coefficient / divisor))
        });
        let parts = parts.collect::<Option<_>>()?;
        (self.constant.checked_rem(divisor.into())? == 0).then(|| Self {
            constant: self.constant / i128::from(divisor),
            parts,
        })
    }

    /// What the coefficients have in common, with the sign of the first; 0 if there is none.
    pub fn common_factor(&self) -> i64 {
        let factor = self
            .parts
            .iter()
            .fold(0, |factor: i64, part| factor.gcd(&part.1));
        factor * self.parts.first().map_or(0, |part| part.1.signum())
    }

    pub fn coefficient(&self, symbol: SymbolId) -> i64 {
        self.parts
            .iter()
            .find(|part| part.0 == symbol)
            .map_or(0, |part| part.1)
    }
}

/// The constants from zero up to this are their own ids.
const SMALL_CONSTANTS: i128 = 17;

/// The terms of one trace.
pub struct Terms {
    model: DataModel,
    terms: IdVec<TermId, Linear>,
    term_ids: HashMap<Linear, TermId>,
    /// Each symbol with the term that is just it. Such terms, and small constants, skip the hash table.
    symbols: IdVec<SymbolId, (Symbol, Bounds, TermId)>,
    symbol_ids: HashMap<Symbol, SymbolId>,
}

impl std::ops::Index<TermId> for Terms {
    type Output = Linear;
    fn index(&self, term: TermId) -> &Linear {
        &self.terms[term]
    }
}

impl Terms {
    pub const ZERO: TermId = TermId(0);

    pub fn new(model: DataModel) -> Self {
        let mut terms = Self {
            model,
            terms: IdVec::default(),
            term_ids: HashMap::new(),
            symbols: IdVec::default(),
            symbol_ids: HashMap::new(),
        };
        for constant in 0..SMALL_CONSTANTS {
            terms.terms.push(Linear {
                constant,
                parts: SmallVec::new(),
            });
        }
        terms
    }

    /// The values of a type. Those of floats and 128-bit integers are not tracked.
    pub fn bounds_of(&self, ty: Scalar) -> Bounds {
        let bits = ty.size(self.model) as u32 * 8;
        match ty {
            Scalar::Bool => Bounds::between(0, 1),
            _ if !is_tracked(ty) => Bounds::ANY,
            Scalar::Integer { signed: true, .. } => {
                Bounds::between(-(1 << (bits - 1)), (1 << (bits - 1)) - 1)
            }
            _ => Bounds::between(0, (1 << bits) - 1),
        }
    }

    pub fn intern(&mut self, linear: Linear) -> TermId {
        match (linear.constant, &linear.parts[..]) {
            (0..SMALL_CONSTANTS, []) => return TermId(linear.constant as u32),
            (0, &[(symbol, 1)]) => return self.of(symbol),
            _ => {}
        }
        *self
            .term_ids
            .entry(linear)
            .or_insert_with_key(|linear| self.terms.push(linear.clone()))
    }

    pub fn constant(&mut self, constant: i128) -> TermId {
        if constant.unsigned_abs() >= LARGEST.unsigned_abs() {
            return self.unknown(Bounds::ANY);
        }
        self.intern(Linear {
            constant,
            parts: SmallVec::new(),
        })
    }

    pub fn of(&self, symbol: SymbolId) -> TermId {
        self.symbols[symbol].2
    }

    /// A symbol that equals no other by construction.
    pub fn fresh(&mut self, symbol: Symbol, bounds: Bounds) -> SymbolId {
        let term = self.terms.push(Linear {
            constant: 0,
            parts: smallvec![(self.now(), 1)],
        });
        self.symbols.push((symbol, bounds, term))
    }

    /// The one symbol with this meaning.
    pub fn shared(&mut self, symbol: Symbol, bounds: Bounds) -> SymbolId {
        let next = self.now();
        let id = *self.symbol_ids.entry(symbol).or_insert(next);
        if id == next {
            self.fresh(symbol, bounds);
        }
        id
    }

    pub fn existing(&self, symbol: Symbol) -> Option<SymbolId> {
        self.symbol_ids.get(&symbol).copied()
    }

    /// The term that is a shared symbol.
    pub fn apply(&mut self, symbol: Symbol, bounds: Bounds) -> TermId {
        let symbol = self.shared(symbol, bounds);
        self.of(symbol)
    }

    pub fn unknown(&mut self, bounds: Bounds) -> TermId {
        let symbol = self.fresh(Symbol::Unknown, bounds);
        self.of(symbol)
    }

    pub fn meaning(&self, symbol: SymbolId) -> Symbol {
        self.symbols[symbol].0
    }

    pub fn bounds(&self, symbol: SymbolId) -> Bounds {
        self.symbols[symbol].1
    }

    /// The symbol that will be made next.
    pub fn now(&self) -> SymbolId {
        SymbolId::from_index(self.symbols.len())
    }

    pub fn as_constant(&self, term: TermId) -> Option<i128> {
        self[term].parts.is_empty().then_some(self[term].constant)
    }

    /// A term that is one symbol plus a constant.
    pub fn as_offset(&self, term: TermId) -> Option<(SymbolId, i128)> {
        match self[term].parts[..] {
            [(symbol, 1)] => Some((symbol, self[term].constant)),
            _ => None,
        }
    }

    /// `to - from`, if that is constant.
    pub fn distance(&self, from: TermId, to: TermId) -> Option<i128> {
        (self[from].parts == self[to].parts).then(|| self[to].constant - self[from].constant)
    }

    /// `left + factor * right`.
    pub fn plus(&mut self, left: TermId, factor: i64, right: TermId) -> TermId {
        match self[left].plus(factor, &self[right]) {
            Some(sum) => self.intern(sum),
            None => self.unknown(Bounds::ANY),
        }
    }

    pub fn offset(&mut self, term: TermId, by: i128) -> TermId {
        if by == 0 {
            return term;
        }
        match self[term]
            .constant
            .checked_add(by)
            .filter(|constant| constant.unsigned_abs() < LARGEST.unsigned_abs())
        {
            Some(constant) => self.intern(Linear {
                constant,
                parts: self[term].parts.clone(),
            }),
            None => self.unknown(Bounds::ANY),
        }
    }

    /// The exact product, multiplied out.
    pub fn product(&mut self, left: TermId, right: TermId) -> TermId {
        match self.multiply_out(self[left].clone(), self[right].clone()) {
            Some(product) => self.intern(product),
            None => self.unknown(Bounds::ANY),
        }
    }

    fn multiply_out(&mut self, left: Linear, right: Linear) -> Option<Linear> {
        let mut sum = Linear::default().plus(left.constant.try_into().ok()?, &right)?;
        for &(first, factor) in &left.parts {
            let mut row = Linear {
                constant: 0,
                parts: smallvec![(first, right.constant.try_into().ok()?)],
            };
            for &(second, coefficient) in &right.parts {
                let signs = self.bounds(first).low >= 0 && self.bounds(second).low >= 0;
                let bounds = if signs {
                    Bounds {
                        low: 0,
                        ..Bounds::ANY
                    }
                } else {
                    Bounds::ANY
                };
                let symbol = self.shared(
                    Symbol::Product(first.min(second), first.max(second)),
                    bounds,
                );
                row = row.plus(
                    coefficient,
                    &Linear {
                        constant: 0,
                        parts: smallvec![(symbol, 1)],
                    },
                )?;
            }
            sum = sum.plus(factor, &row)?;
        }
        Some(sum)
    }

    /// Replaces a symbol where it stands alone or in a product. See [`Terms::hides`].
    pub fn substitute(&mut self, term: TermId, symbol: SymbolId, by: TermId) -> TermId {
        let linear = self[term].clone();
        let mut sum = self.constant(linear.constant);
        for (part, coefficient) in linear.parts {
            let mut value = if part == symbol { by } else { self.of(part) };
            if let Symbol::Product(first, second) = self.meaning(part) {
                let (first, second) = (self.of(first), self.of(second));
                let (first, second) = (
                    self.substitute(first, symbol, by),
                    self.substitute(second, symbol, by),
                );
                value = self.product(first, second);
            }
            sum = self.plus(sum, coefficient, value);
        }
        sum
    }

    /// How far a term moves with each step of a symbol, unless that is not a constant.
    pub fn stride(&self, term: TermId, symbol: SymbolId) -> Option<i64> {
        let mut others = self[term].parts.iter().filter(|part| part.0 != symbol);
        let is_linear = others.all(|part| !self.any_leaf(part.0, &mut |leaf| leaf == symbol));
        is_linear.then(|| self[term].coefficient(symbol))
    }

    /// Whether a symbol stands where [`Terms::substitute`] does not reach, or is multiplied by itself.
    pub fn hides(&self, term: TermId, symbol: SymbolId) -> bool {
        let mentions = |part| self.any_leaf(part, &mut |leaf| leaf == symbol);
        self[term]
            .parts
            .iter()
            .any(|&(part, _)| match self.meaning(part) {
                Symbol::Product(first, second) if first == symbol => mentions(second),
                Symbol::Product(first, second) if second == symbol => mentions(first),
                _ => part != symbol && mentions(part),
            })
    }

    /// Whether a test holds of some symbol that a term is built from.
    pub fn mentions(&self, term: TermId, test: &mut impl FnMut(SymbolId) -> bool) -> bool {
        self[term]
            .parts
            .iter()
            .any(|part| self.any_leaf(part.0, test))
    }

    fn any_leaf(&self, symbol: SymbolId, test: &mut impl FnMut(SymbolId) -> bool) -> bool {
        if matches!(
            self.meaning(symbol),
            Symbol::Unknown | Symbol::Parameter(_) | Symbol::Initial(..) | Symbol::Global(_)
        ) {
            return test(symbol);
        }
        // Terms share parts, so a plain recursion could take exponential time.
        let mut seen: SmallVec<[SymbolId; 8]> = smallvec![symbol];
        let mut next = 0;
        while let Some(&symbol) = seen.get(next) {
            next += 1;
            let parts = |term: TermId| self[term].parts.iter().map(|part| part.0);
            let inner: SmallVec<[SymbolId; 4]> = match self.meaning(symbol) {
                Symbol::Cast(term, _) | Symbol::IsNegative(term) | Symbol::IsZero(term) => {
                    parts(term).collect()
                }
                Symbol::Machine(_, _, left, right) => parts(left).chain(parts(right)).collect(),
                Symbol::Product(first, second) => smallvec![first, second],
                Symbol::Choice(_, terms) => terms.into_iter().flat_map(parts).collect(),
                _ if test(symbol) => return true,
                _ => continue,
            };
            for symbol in inner {
                if !seen.contains(&symbol) {
                    seen.push(symbol);
                }
            }
        }
        false
    }
}

/// Whether values of a type are reasoned about.
pub fn is_tracked(ty: Scalar) -> bool {
    !matches!(ty, Scalar::Float { .. } | Scalar::Integer { bits: 128, .. })
}
