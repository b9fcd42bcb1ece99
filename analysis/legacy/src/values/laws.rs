//! Linear laws of one thread's ghost parts. What holds of each thread holds of their sum.

use ghostlock_logic::syntax::{Infix, Prefix, Term};

use super::claims::GhostId;

/// A combination of ghost parts that is zero, or never negative. A constant is a multiple of the
/// ghost that is 1 in every thread.
#[derive(Clone, Debug)]
pub struct Law {
    pub factors: Vec<(GhostId, i128)>,
    pub exact: bool,
}

/// The laws whose conjunction a term is.
pub fn read(term: &Term, ghost: &dyn Fn(&str) -> Option<GhostId>) -> Option<Vec<Law>> {
    let Term::Infix(operator, left, right) = term else {
        return None;
    };
    let (larger, smaller, gap) = match operator {
        Infix::And => return Some([read(left, ghost)?, read(right, ghost)?].concat()),
        Infix::Equal | Infix::GreaterOrEqual => (left, right, 0),
        Infix::Greater => (left, right, 1),
        Infix::LessOrEqual => (right, left, 0),
        Infix::Less => (right, left, 1),
        _ => return None,
    };
    let mut factors = vec![(GhostId::STARTED, -gap)];
    collect(larger, 1, ghost, &mut factors)?;
    collect(smaller, -1, ghost, &mut factors)?;
    let exact = *operator == Infix::Equal;
    Some(vec![Law { factors, exact }])
}

fn collect(
    term: &Term,
    factor: i128,
    ghost: &dyn Fn(&str) -> Option<GhostId>,
    factors: &mut Vec<(GhostId, i128)>,
) -> Option<()> {
    match term {
        Term::Number(_) => factors.push((GhostId::STARTED, factor.checked_mul(constant(term)?)?)),
        Term::Apply(part, arguments) if part == "part" => match &arguments[..] {
            [Term::Name(name)] => factors.push((ghost(name)?, factor)),
            _ => return None,
        },
        Term::Prefix(Prefix::Negate, operand) => {
            collect(operand, factor.checked_neg()?, ghost, factors)?
        }
        Term::Infix(operator @ (Infix::Add | Infix::Subtract), left, right) => {
            let sign = if *operator == Infix::Add { 1 } else { -1 };
            collect(left, factor, ghost, factors)?;
            collect(right, factor.checked_mul(sign)?, ghost, factors)?;
        }
        Term::Infix(Infix::Multiply, left, right) => {
            let (scale, rest) = match constant(left) {
                Some(scale) => (scale, right),
                None => (constant(right)?, left),
            };
            collect(rest, factor.checked_mul(scale)?, ghost, factors)?;
        }
        _ => return None,
    }
    Some(())
}

/// The value of a literal, which may be negative.
pub fn constant(term: &Term) -> Option<i128> {
    match term {
        Term::Number(value) => i128::try_from(*value).ok(),
        Term::Prefix(Prefix::Negate, operand) => constant(operand)?.checked_neg(),
        _ => None,
    }
}
