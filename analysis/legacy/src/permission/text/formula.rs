//! Formulas and slices as spec terms.

use ghostlock_ir::{BinaryOperator, Function, GlobalId, Program, Scalar};
use ghostlock_logic::syntax::{Infix, Prefix, Term};
use hashbrown::HashMap;

use super::{apply, integer, name, number};
use crate::permission::{Formula, Slice, Test};

const IF_ZERO: &str = "if_zero";
const IF_NEGATIVE: &str = "if_negative";

const OPERATORS: [(BinaryOperator, &str); 10] = [
    (BinaryOperator::Add, "add"),
    (BinaryOperator::Subtract, "subtract"),
    (BinaryOperator::Multiply, "multiply"),
    (BinaryOperator::Divide, "divide"),
    (BinaryOperator::Remainder, "remainder"),
    (BinaryOperator::And, "and"),
    (BinaryOperator::Or, "or"),
    (BinaryOperator::Xor, "xor"),
    (BinaryOperator::ShiftLeft, "shift_left"),
    (BinaryOperator::ShiftRight, "shift_right"),
];

pub fn parameter_name(function: &Function, position: u32) -> Term {
    match &function.locals[function.parameters[position as usize]].name[..] {
        "" => Term::Name(format!("argument#{position}")),
        text => name(text),
    }
}

pub fn parameter_position(function: &Function, term: &Term) -> Option<u32> {
    (0..function.parameters.len() as u32)
        .find(|&position| parameter_name(function, position) == *term)
}

fn type_name(ty: Scalar) -> Term {
    Term::Name(match ty {
        Scalar::Integer { bits, signed } => format!("{}{bits}", if signed { 'i' } else { 'u' }),
        Scalar::Bool => "bool".into(),
        Scalar::Pointer | Scalar::Float { .. } => "pointer".into(),
    })
}

fn read_type(term: &Term) -> Option<Scalar> {
    let integers = [8, 16, 32, 64]
        .into_iter()
        .flat_map(|bits| [true, false].map(|signed| Scalar::Integer { bits, signed }));
    integers
        .chain([Scalar::Bool, Scalar::Pointer])
        .find(|&ty| type_name(ty) == *term)
}

fn write(program: &Program, function: &Function, formula: &Formula) -> Term {
    let inner = |formula| write(program, function, formula);
    match formula {
        Formula::Constant(value) => number(*value),
        Formula::Parameter(position) => parameter_name(function, *position),
        Formula::Global(global) => Term::Prefix(
            Prefix::AddressOf,
            Box::new(name(&program.globals[*global].name)),
        ),
        Formula::Load(address, ty) => apply("load", [type_name(*ty), inner(address)]),
        Formula::Cast(value, ty) => apply("cast", [type_name(*ty), inner(value)]),
        Formula::Machine(operator, ty, parts) => {
            let word = OPERATORS
                .iter()
                .find(|pair| pair.0 == *operator)
                .map_or("compare", |pair| pair.1);
            apply(word, [type_name(*ty), inner(&parts[0]), inner(&parts[1])])
        }
        Formula::Choice(Test::Zero, parts) => apply(IF_ZERO, parts.each_ref().map(inner)),
        Formula::Choice(Test::Negative, parts) => apply(IF_NEGATIVE, parts.each_ref().map(inner)),
        Formula::Sum(parts) => Term::Infix(
            Infix::Add,
            Box::new(inner(&parts[0])),
            Box::new(inner(&parts[1])),
        ),
        Formula::Product(parts) => Term::Infix(
            Infix::Multiply,
            Box::new(inner(&parts[0])),
            Box::new(inner(&parts[1])),
        ),
    }
}

fn read(globals: &HashMap<&str, GlobalId>, function: &Function, term: &Term) -> Option<Formula> {
    let inner = |term| read(globals, function, term);
    let pair = |left, right| Some(Box::new([inner(left)?, inner(right)?]));
    if let Some(value) = integer(term) {
        return Some(Formula::Constant(value));
    }
    Some(match term {
        Term::Name(_) => Formula::Parameter(parameter_position(function, term)?),
        Term::Prefix(Prefix::AddressOf, global) => match &**global {
            Term::Name(global) => Formula::Global(*globals.get(&global[..])?),
            _ => return None,
        },
        Term::Infix(Infix::Add, left, right) => Formula::Sum(pair(left, right)?),
        Term::Infix(Infix::Multiply, left, right) => Formula::Product(pair(left, right)?),
        Term::Apply(word, arguments) => match (&word[..], &arguments[..]) {
            ("load", [ty, address]) => Formula::Load(Box::new(inner(address)?), read_type(ty)?),
            ("cast", [ty, value]) => Formula::Cast(Box::new(inner(value)?), read_type(ty)?),
            (IF_ZERO | IF_NEGATIVE, [subject, then, otherwise]) => Formula::Choice(
                if word == IF_ZERO {
                    Test::Zero
                } else {
                    Test::Negative
                },
                Box::new([inner(subject)?, inner(then)?, inner(otherwise)?]),
            ),
            (_, [ty, left, right]) => Formula::Machine(
                OPERATORS.iter().find(|pair| pair.1 == word)?.0,
                read_type(ty)?,
                pair(left, right)?,
            ),
            _ => return None,
        },
        _ => return None,
    })
}

/// Where a slice lies: `start .. end`, or the parameter for all of its object.
pub fn extent(program: &Program, function: &Function, slice: &Slice) -> Term {
    let extent = match (&slice.bounds, slice.root) {
        (Some((start, end)), _) => Term::Infix(
            Infix::Range,
            Box::new(write(program, function, start)),
            Box::new(write(program, function, end)),
        ),
        (None, Some(root)) => parameter_name(function, root),
        (None, None) => Term::Wildcard,
    };
    let extent = match &slice.period {
        Some(period) => apply("every", [write(program, function, period), extent]),
        None => extent,
    };
    if slice.root.is_some() && !slice.private {
        apply("published", [extent])
    } else {
        extent
    }
}

/// The slice with a root, or `_` for none, and an [`extent`].
pub fn read_slice(
    globals: &HashMap<&str, GlobalId>,
    function: &Function,
    root: &Term,
    extent: &Term,
) -> Option<Slice> {
    let root = if *root == Term::Wildcard {
        None
    } else {
        Some(parameter_position(function, root)?)
    };
    let (private, extent) = match extent {
        Term::Apply(word, inner) if word == "published" => (false, inner.first()?),
        _ => (root.is_some(), extent),
    };
    let (period, extent) = match extent {
        Term::Apply(word, inner) if word == "every" => (
            Some(read(globals, function, inner.first()?)?),
            inner.get(1)?,
        ),
        _ => (None, extent),
    };
    let bounds = match extent {
        Term::Infix(Infix::Range, start, end) => Some((
            read(globals, function, start)?,
            read(globals, function, end)?,
        )),
        _ => None,
    };
    Some(Slice {
        root,
        private,
        bounds,
        period,
    })
}
