//! Building the terms of specs, with constants folded.

use ghostlock_ir::{BinaryOperator, DataModel, Scalar};
use ghostlock_legacy::symbolic::cast_name;
use ghostlock_logic::syntax::{Infix, Prefix, Term};

pub fn name(text: &str) -> Term {
    Term::Name(text.to_owned())
}

pub fn apply<const COUNT: usize>(function: &str, arguments: [Term; COUNT]) -> Term {
    Term::Apply(function.to_owned(), arguments.into())
}

pub fn index(map: Term, key: Term) -> Term {
    Term::Index(Box::new(map), Some(Box::new(key)))
}

pub fn number(value: i128) -> Term {
    let size = Term::Number(value.unsigned_abs());
    if value < 0 {
        Term::Prefix(Prefix::Negate, Box::new(size))
    } else {
        size
    }
}

pub fn as_number(term: &Term) -> Option<i128> {
    match term {
        Term::Number(value) => i128::try_from(*value).ok(),
        Term::Prefix(Prefix::Negate, size) => as_number(size).map(|size| -size),
        _ => None,
    }
}

pub fn infix(operator: Infix, left: Term, right: Term) -> Term {
    let folded = match (operator, as_number(&left), as_number(&right)) {
        (Infix::Equal | Infix::NotEqual, ..) if left == right => {
            Some((operator == Infix::Equal).into())
        }
        (Infix::Equal, _, Some(0)) | (Infix::NotEqual, _, Some(1)) if is_test(&left) => {
            return not(left);
        }
        (Infix::NotEqual, _, Some(0)) | (Infix::Equal, _, Some(1)) if is_test(&left) => {
            return left;
        }
        (Infix::Equal | Infix::NotEqual, Some(_), None) => return infix(operator, right, left),
        (_, Some(left), Some(right)) => match operator {
            Infix::Add => left.checked_add(right),
            Infix::Subtract => left.checked_sub(right),
            Infix::Multiply => left.checked_mul(right),
            Infix::Equal | Infix::NotEqual => Some((operator == Infix::NotEqual).into()),
            Infix::Less => Some((left < right).into()),
            Infix::LessOrEqual => Some((left <= right).into()),
            Infix::Greater => Some((left > right).into()),
            Infix::GreaterOrEqual => Some((left >= right).into()),
            _ => None,
        },
        _ => None,
    };
    folded.map_or_else(
        || Term::Infix(operator, Box::new(left), Box::new(right)),
        number,
    )
}

fn opposite(operator: Infix) -> Option<Infix> {
    let pairs = [
        (Infix::Equal, Infix::NotEqual),
        (Infix::Less, Infix::GreaterOrEqual),
        (Infix::LessOrEqual, Infix::Greater),
    ];
    pairs
        .into_iter()
        .flat_map(|(one, other)| [(one, other), (other, one)])
        .find(|pair| pair.0 == operator)
        .map(|pair| pair.1)
}

fn is_test(term: &Term) -> bool {
    match term {
        Term::Infix(operator, ..) => opposite(*operator).is_some(),
        Term::Apply(function, _) => function == "empty",
        other => matches!(other, Term::Prefix(Prefix::Not, _)),
    }
}

/// The test that a value is not zero.
pub fn truth(term: Term) -> Term {
    infix(Infix::NotEqual, term, number(0))
}

pub fn not(term: Term) -> Term {
    match term {
        Term::Infix(operator, left, right) if opposite(operator).is_some() => {
            Term::Infix(opposite(operator).unwrap_or(operator), left, right)
        }
        Term::Prefix(Prefix::Not, test) => *test,
        test if is_test(&test) => Term::Prefix(Prefix::Not, Box::new(test)),
        value => infix(Infix::Equal, value, number(0)),
    }
}

/// A number, converted to a type.
pub fn wrap(term: Term, ty: Scalar) -> Term {
    match (ty, as_number(&term)) {
        (_, Some(value)) => number(ty.wrap(value, DataModel::default())),
        (Scalar::Bool, _) => truth(term),
        (Scalar::Integer { bits, signed }, _) if !is_test(&term) => {
            apply(&cast_name(bits, signed), [term])
        }
        _ => term,
    }
}

pub fn convert(term: Term, from: Scalar, to: Scalar) -> Option<Term> {
    Some(match (from, to) {
        (Scalar::Float { .. }, _) | (_, Scalar::Float { .. }) => return None,
        (Scalar::Bool, _) => term,
        (
            Scalar::Integer {
                bits: had,
                signed: was,
            },
            Scalar::Integer { bits, signed },
        ) if (had <= bits && was == signed) || (had < bits && signed) => term,
        _ => wrap(term, to),
    })
}

/// C's operator, if specs can write it.
pub fn binary(operator: BinaryOperator, ty: Scalar, left: Term, right: Term) -> Option<Term> {
    let (operator, may_wrap) = match operator {
        _ if matches!(ty, Scalar::Float { .. }) => return None,
        BinaryOperator::Add => (Infix::Add, true),
        BinaryOperator::Subtract => (Infix::Subtract, true),
        BinaryOperator::Multiply => (Infix::Multiply, true),
        BinaryOperator::Divide => (Infix::Divide, false),
        BinaryOperator::Remainder => (Infix::Remainder, false),
        BinaryOperator::And => (Infix::BitAnd, false),
        BinaryOperator::Or => (Infix::BitOr, false),
        BinaryOperator::Equal => (Infix::Equal, false),
        BinaryOperator::NotEqual => (Infix::NotEqual, false),
        // The lowering writes `a > b` as `b < a`.
        BinaryOperator::Less if as_number(&left).is_some() => {
            return Some(infix(Infix::Greater, right, left));
        }
        BinaryOperator::LessOrEqual if as_number(&left).is_some() => {
            return Some(infix(Infix::GreaterOrEqual, right, left));
        }
        BinaryOperator::Less => (Infix::Less, false),
        BinaryOperator::LessOrEqual => (Infix::LessOrEqual, false),
        BinaryOperator::Xor | BinaryOperator::ShiftLeft | BinaryOperator::ShiftRight => {
            return None;
        }
    };
    let exact = infix(operator, left, right);
    let fits = matches!(
        ty,
        Scalar::Integer {
            bits: 32..,
            signed: true
        }
    );
    Some(if may_wrap && !fits {
        wrap(exact, ty)
    } else {
        exact
    })
}

/// Rebuilds a term from the top down, with what `replacement` gives in place of its parts.
pub fn rewrite(term: &Term, replacement: &impl Fn(&Term) -> Option<Term>) -> Term {
    let inner = |part: &Term| rewrite(part, replacement);
    replacement(term).unwrap_or_else(|| match term {
        Term::Infix(operator, left, right) => infix(*operator, inner(left), inner(right)),
        Term::Prefix(Prefix::Not, test) => not(inner(test)),
        Term::Prefix(operator, operand) => Term::Prefix(*operator, Box::new(inner(operand))),
        Term::Apply(function, arguments) => {
            Term::Apply(function.clone(), arguments.iter().map(inner).collect())
        }
        Term::Index(map, Some(key)) => index(inner(map), inner(key)),
        other => other.clone(),
    })
}

/// A term and all the terms in it.
pub fn parts(term: &Term) -> Vec<&Term> {
    let mut found = vec![term];
    let mut next = 0;
    while let Some(&part) = found.get(next) {
        match part {
            Term::Infix(_, left, right) | Term::Index(left, Some(right)) => {
                found.extend([&**left, right])
            }
            Term::Prefix(_, operand) => found.push(operand),
            Term::Apply(_, arguments) => found.extend(arguments),
            Term::Conditional(branches) => found.extend(&**branches),
            _ => {}
        }
        next += 1;
    }
    found
}

/// Whether a spec can state it: it has none of the `$` names of values that the walk made up.
pub fn is_statable(term: &Term) -> bool {
    parts(term)
        .iter()
        .all(|part| !matches!(part, Term::Name(name) if name.starts_with('$')))
}
