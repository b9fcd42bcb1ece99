//! Plans as spec items. [`write`] and [`read`] are inverse; docs/spec-language.md has the forms.

mod contracts;
mod formula;
mod lvalue;
mod read;
mod write;

pub use read::{Misfit, Reading, read};
pub use write::{Writer, guard_name};

use ghostlock_ir::{Expression, FunctionId, Type, TypeId};
use ghostlock_logic::syntax::{Prefix, Term};

use super::{Formula, Outline, Slice};
use ghostlock_regions::{CellSet, Span};

fn name(text: &str) -> Term {
    Term::Name(text.into())
}

fn apply(function: &str, arguments: impl IntoIterator<Item = Term>) -> Term {
    Term::Apply(function.into(), arguments.into_iter().collect())
}

pub(super) fn number(value: i128) -> Term {
    let magnitude = Term::Number(value.unsigned_abs());
    if value < 0 {
        Term::Prefix(Prefix::Negate, Box::new(magnitude))
    } else {
        magnitude
    }
}

pub(super) fn integer(term: &Term) -> Option<i128> {
    match term {
        Term::Number(value) => i128::try_from(*value).ok(),
        Term::Prefix(Prefix::Negate, inner) => integer(inner).map(|value| -value),
        _ => None,
    }
}

/// What a pointer parameter points to, as C names it: `*p`, or each of `p->a`, `p->b.c`.
struct Pointee {
    /// The slice that these lvalues lie in.
    slice: Slice,
    /// Each lvalue with its tracked cells.
    lvalues: Vec<(Term, CellSet)>,
}

fn pointee(outline: &Outline, function: FunctionId, position: u32) -> Option<Pointee> {
    let types = &outline.program().types;
    let body = &outline.program().functions[function];
    let register = *body.parameters.get(position as usize)?;
    let Type::Pointer(ty) = types[body.locals[register].ty] else {
        return None;
    };
    if matches!(types[ty], Type::Void | Type::Function) {
        return None;
    }
    let end = Formula::Sum(Box::new([
        Formula::Parameter(position),
        Formula::Constant(types.size(ty).into()),
    ]));
    let slice = Slice {
        root: Some(position),
        private: true,
        period: None,
        bounds: Some((Formula::Parameter(position), end)),
    };
    let pointer = formula::parameter_name(body, position);
    let mut lvalues = Vec::new();
    let mut stack: Vec<(Term, Expression, TypeId)> = vec![(
        Term::Prefix(Prefix::Dereference, Box::new(pointer)),
        Expression::Register(register),
        ty,
    )];
    while let Some((lvalue, address, ty)) = stack.pop() {
        match types[ty] {
            Type::Record(record) if !types.records[record].is_union => {
                for (index, field) in types.records[record].fields.iter().enumerate().rev() {
                    let member = match &lvalue {
                        _ if field.name.is_empty() => lvalue.clone(),
                        Term::Prefix(Prefix::Dereference, pointer) => {
                            Term::Arrow(pointer.clone(), field.name.clone())
                        }
                        _ => Term::Field(Box::new(lvalue.clone()), field.name.clone()),
                    };
                    stack.push((
                        member,
                        Expression::Field {
                            base: Box::new(address.clone()),
                            record,
                            field: index as u32,
                        },
                        field.ty,
                    ));
                }
            }
            _ if lvalues.iter().any(|(known, _)| *known == lvalue) => {}
            _ => {
                let cells = outline.typing.cells(
                    outline.typing.targets(function, &address),
                    Span::Bytes(types.size(ty)),
                );
                lvalues.push((
                    lvalue,
                    outline
                        .typing
                        .cell_set(cells)
                        .intersection(outline.tracked()),
                ));
            }
        }
    }
    Some(Pointee { slice, lvalues })
}
