//! The terms of specs as solver terms. Their arithmetic is that of the integers.

use ghostlock_ir::{BinaryOperator, Scalar};
use ghostlock_logic::syntax::{Infix, Prefix, Term};
use ghostlock_solver::{Bool, Int};

use super::{Machine, Path};

/// Why a term has no meaning at some point of the program.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Misfit(pub String);

/// Gives names, lvalues and applications their values.
pub trait Scope<'a> {
    /// The terms, and where to put what is known of the terms that get made.
    fn parts(&mut self) -> (&mut Machine<'a>, &mut Path);

    /// The value of anything but a number, an arithmetic or logical operator, or a cast.
    fn atom(&mut self, term: &Term) -> Result<Int, Misfit>;
}

/// The function of specs that wraps a number into an integer type, such as `uint32`.
pub fn cast_name(bits: u8, signed: bool) -> String {
    format!("{}int{bits}", if signed { "" } else { "u" })
}

fn cast_type(name: &str) -> Option<Scalar> {
    let signed = !name.starts_with('u');
    let bits = name.strip_prefix(if signed { "int" } else { "uint" })?;
    let bits = bits.parse().ok()?;
    matches!(bits, 8 | 16 | 32 | 64 | 128).then_some(Scalar::Integer { bits, signed })
}

/// The value of a term. A comparison is 0 or 1, and `/` and `%` round as in C.
pub fn integer<'a>(scope: &mut impl Scope<'a>, term: &Term) -> Result<Int, Misfit> {
    Ok(match term {
        Term::Number(value) => {
            let ty = Scalar::Integer {
                bits: 128,
                signed: false,
            };
            scope.parts().0.constant(*value as i128, ty)
        }
        Term::Prefix(Prefix::Negate, operand) => {
            let operand = integer(scope, operand)?;
            scope.parts().0.terms.neg(operand)
        }
        Term::Conditional(parts) => {
            let condition = formula(scope, &parts[0])?;
            let (then, otherwise) = (integer(scope, &parts[1])?, integer(scope, &parts[2])?);
            scope.parts().0.terms.ite(condition, then, otherwise)
        }
        Term::Infix(Infix::Range, ..) => return scope.atom(term),
        Term::Infix(operator, left, right) if *operator < Infix::Range => {
            let (left, right) = (integer(scope, left)?, integer(scope, right)?);
            let (machine, path) = scope.parts();
            match operator {
                Infix::Multiply => machine.multiply(path, left, right),
                Infix::Divide => machine.terms.truncated_div(left, right),
                Infix::Remainder => machine.terms.truncated_rem(left, right),
                Infix::Add => machine.terms.add(left, right),
                Infix::Subtract => machine.terms.sub(left, right),
                Infix::BitAnd => machine.bitwise(path, BinaryOperator::And, left, right),
                _ => machine.bitwise(path, BinaryOperator::Or, left, right),
            }
        }
        Term::Infix(..) | Term::Prefix(Prefix::Not, _) => {
            let holds = formula(scope, term)?;
            scope.parts().0.terms.indicator(holds)
        }
        Term::Apply(name, arguments) => match (cast_type(name), &arguments[..]) {
            (Some(ty), [operand]) => {
                let operand = integer(scope, operand)?;
                scope.parts().0.wrap(operand, ty)
            }
            _ => return scope.atom(term),
        },
        _ => return scope.atom(term),
    })
}

/// Whether a term is not zero.
pub fn formula<'a>(scope: &mut impl Scope<'a>, term: &Term) -> Result<Bool, Misfit> {
    Ok(match term {
        Term::Prefix(Prefix::Not, operand) => !formula(scope, operand)?,
        Term::Infix(operator @ (Infix::And | Infix::Or | Infix::Implies), left, right) => {
            let (left, right) = (formula(scope, left)?, formula(scope, right)?);
            let terms = &mut scope.parts().0.terms;
            match operator {
                Infix::And => terms.and(left, right),
                Infix::Or => terms.or(left, right),
                _ => terms.implies(left, right),
            }
        }
        Term::Infix(operator, left, right) if *operator > Infix::Range => {
            let (left, right) = (integer(scope, left)?, integer(scope, right)?);
            let terms = &mut scope.parts().0.terms;
            match operator {
                Infix::Less => terms.lt(left, right),
                Infix::LessOrEqual => terms.le(left, right),
                Infix::Greater => terms.gt(left, right),
                Infix::GreaterOrEqual => terms.ge(left, right),
                Infix::Equal => terms.eq(left, right),
                _ => terms.ne(left, right),
            }
        }
        _ => {
            let value = integer(scope, term)?;
            scope.parts().0.terms.nonzero(value)
        }
    })
}
