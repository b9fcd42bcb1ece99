//! Sums of products of terms: the amounts that guesses are made of.

use std::collections::BTreeMap;
use std::ops::{Add, Mul, Sub};
use std::sync::Arc;

use ghostlock_logic::syntax::{Infix, Prefix, Term};

/// A product with more terms than this is kept as one term.
const MOST_TERMS: usize = 8;

/// For each sorted product of terms, its coefficient, which is not zero.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Polynomial(Arc<BTreeMap<Vec<Term>, i128>>);

/// `left OPERATOR right`
pub fn infix(left: Term, operator: Infix, right: Term) -> Term {
    Term::Infix(operator, Box::new(left), Box::new(right))
}

/// A literal.
pub fn number(value: i128) -> Term {
    match Term::Number(value.unsigned_abs()) {
        size if value < 0 => Term::Prefix(Prefix::Negate, Box::new(size)),
        size => size,
    }
}

/// Rebuilds a term with each part that `replace` has an answer for replaced, outermost first.
pub fn rewrite(term: &Term, replace: &mut dyn FnMut(&Term) -> Option<Term>) -> Term {
    if let Some(replaced) = replace(term) {
        return replaced;
    }
    let mut inner = |term: &Term| Box::new(rewrite(term, replace));
    match term {
        Term::Wildcard | Term::Number(_) | Term::Name(_) | Term::Set(_) => term.clone(),
        Term::Field(record, name) => Term::Field(inner(record), name.clone()),
        Term::Arrow(pointer, name) => match *inner(pointer) {
            Term::Prefix(Prefix::AddressOf, record) => Term::Field(record, name.clone()),
            pointer => Term::Arrow(Box::new(pointer), name.clone()),
        },
        Term::Index(array, index) => Term::Index(inner(array), index.as_deref().map(inner)),
        Term::Apply(name, arguments) => Term::Apply(
            name.clone(),
            arguments.iter().map(|one| *inner(one)).collect(),
        ),
        Term::Prefix(operator, operand) => match (operator, *inner(operand)) {
            (Prefix::Dereference, Term::Prefix(Prefix::AddressOf, location)) => *location,
            (_, operand) => Term::Prefix(*operator, Box::new(operand)),
        },
        Term::Infix(operator, left, right) => Term::Infix(*operator, inner(left), inner(right)),
        Term::Conditional(parts) => {
            Term::Conditional(Box::new(parts.each_ref().map(|part| *inner(part))))
        }
    }
}

/// Whether a term has another as a part.
pub fn mentions(term: &Term, part: &Term) -> bool {
    let mut found = false;
    rewrite(term, &mut |inner| {
        found |= inner == part;
        None
    });
    found
}

impl Polynomial {
    fn of(terms: impl IntoIterator<Item = (Vec<Term>, i128)>) -> Self {
        let mut sum = BTreeMap::<_, i128>::new();
        for (product, coefficient) in terms {
            let known = sum.entry(product).or_default();
            *known = known.saturating_add(coefficient);
        }
        sum.retain(|_, coefficient| *coefficient != 0);
        Self(Arc::new(sum))
    }

    /// A number.
    pub fn constant(value: i128) -> Self {
        Self::of([(Vec::new(), value)])
    }

    /// Its value, if it has no term.
    pub fn as_constant(&self) -> Option<i128> {
        self.0.keys().all(Vec::is_empty).then(|| self.offset())
    }

    /// The numbers that it may be, if it is a number or a choice of some.
    pub fn choices(&self) -> Option<Vec<i128>> {
        match self.term() {
            Term::Set(options) => options
                .iter()
                .map(|option| Self::from(option).as_constant())
                .collect(),
            _ => Some(vec![self.as_constant()?]),
        }
    }

    /// Its constant part.
    pub fn offset(&self) -> i128 {
        self.0.get(&Vec::new()).copied().unwrap_or(0)
    }

    /// The coefficient of a term that stands alone.
    pub fn coefficient(&self, term: &Term) -> i128 {
        self.0.get(std::slice::from_ref(term)).copied().unwrap_or(0)
    }

    /// Whether a term occurs anywhere in it.
    pub fn mentions(&self, part: &Term) -> bool {
        self.0.keys().flatten().any(|term| mentions(term, part))
    }

    /// It times a number.
    pub fn scaled(&self, factor: i128) -> Self {
        self * &Self::constant(factor)
    }

    /// It with some terms replaced.
    pub fn substituted(&self, bindings: &[(Term, Self)]) -> Self {
        let bound = |term: &Term| {
            bindings
                .iter()
                .find(|binding| binding.0 == *term)
                .map(|binding| binding.1.term())
        };
        Self::from(&rewrite(&self.term(), &mut |term| bound(term)))
    }

    /// As a term of specs, with the added parts before the subtracted ones.
    pub fn term(&self) -> Term {
        let mut parts: Vec<_> = self.0.iter().collect();
        parts.sort_by_key(|(product, coefficient)| (**coefficient < 0, product.is_empty()));
        let mut sum = None;
        for (product, &coefficient) in parts {
            let size = Term::Number(coefficient.unsigned_abs());
            let scale = (coefficient.unsigned_abs() != 1 || product.is_empty()).then_some(size);
            let factors = scale.into_iter().chain(product.iter().cloned());
            let part = factors.reduce(|left, right| infix(left, Infix::Multiply, right));
            let part = part.unwrap_or(Term::Number(1));
            sum = Some(match (sum, coefficient < 0) {
                (None, false) => part,
                (None, true) => Term::Prefix(Prefix::Negate, Box::new(part)),
                (Some(sum), false) => infix(sum, Infix::Add, part),
                (Some(sum), true) => infix(sum, Infix::Subtract, part),
            });
        }
        sum.unwrap_or(Term::Number(0))
    }

    /// The comparison of it with zero, written with no minus sign where that can be done.
    pub fn compared(&self, operator: Infix) -> Term {
        let side = |sign: i128| {
            let terms = self.0.iter().filter(move |(product, coefficient)| {
                !product.is_empty() && coefficient.signum() == sign
            });
            Self::of(terms.map(move |(product, coefficient)| {
                (product.clone(), coefficient.saturating_mul(sign))
            }))
        };
        let (left, right) = (side(1), side(-1));
        if left.0.is_empty() && !right.0.is_empty() {
            return self.scaled(-1).compared(mirrored(operator));
        }
        infix(
            left.term(),
            operator,
            (&right - &Self::constant(self.offset())).term(),
        )
    }
}

/// The comparison that holds when the operands are swapped.
pub fn mirrored(operator: Infix) -> Infix {
    match operator {
        Infix::Less => Infix::Greater,
        Infix::LessOrEqual => Infix::GreaterOrEqual,
        Infix::Greater => Infix::Less,
        Infix::GreaterOrEqual => Infix::LessOrEqual,
        other => other,
    }
}

/// The formula that holds when another does not.
pub fn negated(fact: Term) -> Term {
    let opposite = |operator| match operator {
        Infix::Less => Some(Infix::GreaterOrEqual),
        Infix::LessOrEqual => Some(Infix::Greater),
        Infix::Greater => Some(Infix::LessOrEqual),
        Infix::GreaterOrEqual => Some(Infix::Less),
        Infix::Equal => Some(Infix::NotEqual),
        Infix::NotEqual => Some(Infix::Equal),
        _ => None,
    };
    match fact {
        Term::Infix(Infix::And, left, right) => infix(negated(*left), Infix::Or, negated(*right)),
        Term::Infix(Infix::Or, left, right) => infix(negated(*left), Infix::And, negated(*right)),
        Term::Infix(operator, left, right) if opposite(operator).is_some() => {
            Term::Infix(opposite(operator).unwrap_or(operator), left, right)
        }
        other => infix(other, Infix::Equal, Term::Number(0)),
    }
}

impl From<&Term> for Polynomial {
    fn from(term: &Term) -> Self {
        match term {
            Term::Number(value) => Self::constant(i128::try_from(*value).unwrap_or(i128::MAX)),
            Term::Prefix(Prefix::Negate, operand) => Self::from(&**operand).scaled(-1),
            Term::Infix(Infix::Add, left, right) => &Self::from(&**left) + &Self::from(&**right),
            Term::Infix(Infix::Subtract, left, right) => {
                &Self::from(&**left) - &Self::from(&**right)
            }
            Term::Infix(Infix::Multiply, left, right) => {
                &Self::from(&**left) * &Self::from(&**right)
            }
            other => Self::of([(vec![other.clone()], 1)]),
        }
    }
}

impl Add for &Polynomial {
    type Output = Polynomial;
    fn add(self, other: Self) -> Polynomial {
        Polynomial::of(
            self.0
                .iter()
                .chain(other.0.iter())
                .map(|(product, coefficient)| (product.clone(), *coefficient)),
        )
    }
}

impl Sub for &Polynomial {
    type Output = Polynomial;
    fn sub(self, other: Self) -> Polynomial {
        self + &other.scaled(-1)
    }
}

impl Mul for &Polynomial {
    type Output = Polynomial;
    fn mul(self, other: Self) -> Polynomial {
        if self.0.len().min(other.0.len()) > 1 && self.0.len() * other.0.len() > MOST_TERMS {
            return Polynomial::of([(vec![infix(self.term(), Infix::Multiply, other.term())], 1)]);
        }
        Polynomial::of(self.0.iter().flat_map(|(left, first)| {
            other.0.iter().map(move |(right, second)| {
                let mut product = [&left[..], right].concat();
                product.sort();
                (product, first.saturating_mul(*second))
            })
        }))
    }
}

/// A term with the last index of each element in it replaced.
pub fn at_index(location: &Term, index: &Term) -> Term {
    rewrite(location, &mut |part| match part {
        Term::Index(array, _) => Some(Term::Index(array.clone(), Some(Box::new(index.clone())))),
        _ => None,
    })
}
