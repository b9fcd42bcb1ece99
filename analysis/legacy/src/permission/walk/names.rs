//! Names for addresses, as C lvalues that start at a global or a parameter.
//!
//! Two addresses with one name are equal as long as the cells on the path keep their values.

use ghostlock_ir::{Scalar, Type, TypeId, Types};
use ghostlock_logic::syntax::{Prefix, Term};

use super::Walker;
use super::state::{Entry, State};
use super::terms::{Symbol, TermId};

/// An lvalue that is at a known address.
pub struct Path {
    pub lvalue: Term,
    pub ty: TypeId,
    /// Whether it means the same in every thread.
    pub global: bool,
    /// The pointers that it follows.
    pub through: Vec<Entry>,
}

impl Walker<'_> {
    /// Names the scalar or union at an address, following at most `depth` pointers.
    pub fn path_to(&self, state: &State, address: TermId, depth: u8) -> Option<Path> {
        let (symbol, offset) = self.terms.as_offset(address)?;
        let types = &self.program.types;
        let (mut path, offset) = match self.terms.meaning(symbol) {
            Symbol::Global(global) => {
                let global = &self.program.globals[global];
                (
                    Path {
                        lvalue: Term::Name(global.name.clone()),
                        ty: global.ty,
                        global: !global.thread_local,
                        through: Vec::new(),
                    },
                    offset,
                )
            }
            meaning => self
                .path_through_pointer(state, address, depth)
                .or_else(|| {
                    let Symbol::Parameter(position) = meaning else {
                        return None;
                    };
                    let function = &self.program.functions[self.stack[0].function];
                    let parameter = &function.locals[function.parameters[position as usize]];
                    let pointer = Path {
                        lvalue: Term::Name(parameter.name.clone()),
                        ty: parameter.ty,
                        global: false,
                        through: Vec::new(),
                    };
                    Some((
                        follow(types, pointer).filter(|_| !parameter.name.is_empty())?,
                        offset,
                    ))
                })?,
        };
        descend(types, &mut path, u64::try_from(offset).ok()?)?;
        Some(path)
    }

    fn path_through_pointer(
        &self,
        state: &State,
        address: TermId,
        depth: u8,
    ) -> Option<(Path, i128)> {
        let depth = depth.checked_sub(1)?;
        let paths = state
            .memory
            .iter()
            .filter(|entry| entry.ty == Scalar::Pointer)
            .filter_map(|entry| {
                let offset = self
                    .terms
                    .distance(entry.value.term, address)
                    .filter(|&offset| offset >= 0)?;
                let mut pointer = self.path_to(state, entry.address.term, depth)?;
                pointer.global &= self.is_stable(entry.cells);
                pointer.through.push(*entry);
                Some((follow(&self.program.types, pointer)?, offset))
            });
        paths.min_by_key(|(path, offset)| (!path.global, path.through.len(), *offset))
    }
}

fn follow(types: &Types, pointer: Path) -> Option<Path> {
    let Type::Pointer(ty) = types[pointer.ty] else {
        return None;
    };
    Some(Path {
        lvalue: Term::Prefix(Prefix::Dereference, Box::new(pointer.lvalue)),
        ty,
        ..pointer
    })
}

/// Extends a path to the scalar or union that starts at an offset in it.
fn descend(types: &Types, path: &mut Path, mut offset: u64) -> Option<()> {
    let index = |array: Term, position: u64| {
        Term::Index(
            Box::new(array),
            Some(Box::new(Term::Number(position.into()))),
        )
    };
    let size = types.size(path.ty);
    if let Term::Prefix(Prefix::Dereference, pointer) = &path.lvalue
        && size > 0
        && offset >= size
    {
        path.lvalue = index((**pointer).clone(), offset / size);
        offset %= size;
    }
    loop {
        let outer = path.lvalue.clone();
        match types[path.ty] {
            Type::Array { element, .. } => {
                let size = types.size(element);
                (path.lvalue, path.ty) = (index(outer, offset.checked_div(size)?), element);
                offset %= size;
            }
            Type::Record(record)
                if !types.records[record].is_union && !types.records[record].fields.is_empty() =>
            {
                let field = types.records[record]
                    .fields
                    .iter()
                    .rfind(|field| field.offset <= offset)?;
                path.lvalue = match outer {
                    _ if field.name.is_empty() => {
                        Term::Field(Box::new(outer), format!("#{}", field.offset))
                    }
                    Term::Prefix(Prefix::Dereference, pointer) => {
                        Term::Arrow(pointer, field.name.clone())
                    }
                    _ => Term::Field(Box::new(outer), field.name.clone()),
                };
                path.ty = field.ty;
                offset -= field.offset;
            }
            _ => return (offset == 0).then_some(()),
        }
    }
}
