//! The address of a C lvalue in a spec.

use ghostlock_ir::{Function, GlobalId, Program, Scalar, Type, TypeId};
use ghostlock_logic::syntax::{Prefix, Term};
use hashbrown::HashMap;

use super::formula::parameter_position;
use super::integer;
use crate::permission::Formula;

/// Resolves lvalues that start at a global or at a parameter of one function.
pub(super) struct Lvalues<'a> {
    pub program: &'a Program,
    pub globals: &'a HashMap<&'a str, GlobalId>,
    pub function: &'a Function,
}

fn offset(address: Formula, by: i128) -> Formula {
    match address {
        _ if by == 0 => address,
        Formula::Sum(parts) if matches!(parts[1], Formula::Constant(_)) => match *parts {
            [base, Formula::Constant(before)] => offset(base, before.saturating_add(by)),
            parts => Formula::Sum(Box::new(parts)),
        },
        _ => Formula::Sum(Box::new([address, Formula::Constant(by)])),
    }
}

impl Lvalues<'_> {
    /// The address and the type of an lvalue.
    pub fn address(&self, lvalue: &Term) -> Option<(Formula, TypeId)> {
        let types = &self.program.types;
        let member = |(address, ty): (Formula, TypeId), name: &str| {
            let Type::Record(record) = types[ty] else {
                return None;
            };
            let mut fields = types.records[record].fields.iter();
            let field = fields.find(|field| {
                field.name == name
                    || (field.name.is_empty() && name == format!("#{}", field.offset))
            })?;
            Some((offset(address, field.offset.into()), field.ty))
        };
        match lvalue {
            Term::Name(name) => self
                .globals
                .get(&name[..])
                .map(|&global| (Formula::Global(global), self.program.globals[global].ty)),
            Term::Prefix(Prefix::Dereference, pointer) => self.pointee(pointer),
            Term::Field(outer, name) => member(self.address(outer)?, name),
            Term::Arrow(pointer, name) => member(self.pointee(pointer)?, name),
            Term::Index(array, Some(index)) => {
                let (address, element) = self.pointee(array)?;
                Some((
                    offset(
                        address,
                        integer(index)?.checked_mul(types.size(element).into())?,
                    ),
                    element,
                ))
            }
            _ => None,
        }
    }

    /// What a pointer points to, or an array starts with.
    fn pointee(&self, pointer: &Term) -> Option<(Formula, TypeId)> {
        let types = &self.program.types;
        if let Some(position) = parameter_position(self.function, pointer) {
            let Type::Pointer(ty) =
                types[self.function.locals[self.function.parameters[position as usize]].ty]
            else {
                return None;
            };
            return Some((Formula::Parameter(position), ty));
        }
        let (address, ty) = self.address(pointer)?;
        match types[ty] {
            Type::Pointer(ty) => Some((Formula::Load(Box::new(address), Scalar::Pointer), ty)),
            Type::Array { element, .. } => Some((address, element)),
            _ => None,
        }
    }
}
