//! What unknown code does with the pointers that it gets hold of, which are its pool.
//!
//! It respects types. Where a `T *` belongs, it supplies a pointer to a `T` in what the pool points
//! to, or to one of its own. Where a `void *` belongs, it supplies one of its own or a loose
//! pointer: one that it was passed, or found where no type is declared.

use std::sync::Arc;

use ghostlock_ir::{Scalar, Type, TypeId};
use hashbrown::HashMap;

use super::expression::carries_pointer;
use super::{
    Address, CellId, Holder, Memory, Node, NodeId, ObjectId, ObjectKind, Space, Step, TargetsId,
    Window, pointee,
};

/// Types that pointers are freely converted between.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Class {
    /// Bytes with no type, which may be of any.
    Opaque,
    Code,
    /// The integers of a width.
    Integer(u8),
    Other(TypeId),
}

/// The values in what a pool points to, by their type.
#[derive(Debug)]
pub(super) struct Offers(HashMap<Class, TargetsId>);

impl Space<'_> {
    /// Whether a call through a pointer may run code outside the program.
    pub fn may_call_outside(&self, callee: TargetsId) -> bool {
        self.addresses(callee).iter().any(|address| {
            let object = self.object_at(address);
            match self.object(object).kind {
                ObjectKind::Outside(ty) => {
                    matches!(self.program().types[ty], Type::Function | Type::Void)
                }
                // Memory that was mapped may hold code.
                ObjectKind::Heap(_) => {
                    self.node(address.node()).ty.is_none() && self.is_filled_outside(object)
                }
                _ => false,
            }
        })
    }

    /// What unknown code with a pool may write to cells, and pass to the functions that it calls,
    /// beside loose pointers.
    pub fn effects(&self, pool: TargetsId) -> Vec<(Holder, TargetsId)> {
        let program = self.program();
        let mut supplies = HashMap::new();
        let mut supply = |ty, is_handle| {
            *supplies
                .entry((ty, is_handle))
                .or_insert_with(|| self.supply(pool, ty, is_handle))
        };
        let cells = self.cell_set(self.covered(pool, Window::Pointee)).iter();
        let written = cells.filter(|&cell| self.is_meant_for_pointers(cell));
        let mut effects: Vec<_> = written
            .map(|cell| (cell, self.cell(cell)))
            .map(|(cell, leaf)| (Holder::Cell(cell), supply(leaf.ty, leaf.parent.is_none())))
            .collect();
        for id in self.functions(pool) {
            let function = &program.functions[id];
            for (position, &parameter) in (0..).zip(&function.parameters) {
                let ty = function.locals[parameter].ty;
                effects.push((Holder::Parameter(id, position), supply(Some(ty), false)));
            }
        }
        effects.retain(|effect| effect.1 != TargetsId::EMPTY);
        effects
    }

    /// The parameters of the functions in a pool that take loose pointers.
    pub fn untyped_parameters(&self, pool: TargetsId) -> Vec<Holder> {
        let mut found = Vec::new();
        for id in self.functions(pool) {
            let function = &self.program().functions[id];
            for (position, &parameter) in (0..).zip(&function.parameters) {
                if self.takes_loose(function.locals[parameter].ty) {
                    found.push(Holder::Parameter(id, position));
                }
            }
        }
        found
    }

    /// What unknown code may return as a type. A `void *` may also point into an argument.
    pub fn returned(
        &self,
        ty: TypeId,
        arguments: TargetsId,
        loose: TargetsId,
        pool: TargetsId,
    ) -> TargetsId {
        let supplied = self.supply(pool, Some(ty), true);
        match self.program().types[ty] {
            _ if !self.takes_loose(ty) => supplied,
            Type::Pointer(_) => {
                self.union_all([supplied, loose, self.after(arguments, Step::Pointee)])
            }
            // The integer may be the address of something that the code keeps to itself.
            _ => self.foreign.map_or(loose, |own| {
                self.union(loose, self.address_of(self.object(own).kind))
            }),
        }
    }

    /// The object that outside code has a pointer to a type point to. A `void *` that it returns, or
    /// puts in a variable, is a handle, behind which it keeps pointers from one call to the next.
    /// Any other is its own business, or else all libraries would be linked through their structs.
    pub(super) fn made_outside(&self, pointee: TypeId, is_handle: bool) -> Option<ObjectId> {
        let is_private = !is_handle && self.program().types[pointee] == Type::Void;
        let private = self.foreign.filter(|_| is_private);
        private.or(self.object_of(ObjectKind::Outside(pointee)))
    }

    /// What unknown code may put where a type belongs, beside loose pointers.
    fn supply(&self, pool: TargetsId, ty: Option<TypeId>, is_handle: bool) -> TargetsId {
        let types = &self.program().types;
        let Some(pointee) = ty.and_then(|ty| pointee(self.program(), ty)) else {
            return TargetsId::EMPTY;
        };
        let own = self.made_outside(pointee, is_handle);
        let own = own.map_or(TargetsId::EMPTY, |own| {
            self.address_of(self.object(own).kind)
        });
        if types[pointee] == Type::Void {
            return own;
        }
        let offers = self.offers.get(pool, || Arc::new(self.find_offers(pool)));
        let offered = |class| offers.0.get(&class).copied().unwrap_or(TargetsId::EMPTY);
        match self.class(pointee) {
            Class::Code => self.union(own, offered(Class::Code)),
            class => self.union_all([own, offered(class), offered(Class::Opaque)]),
        }
    }

    fn class(&self, ty: TypeId) -> Class {
        match self.program().types[ty] {
            Type::Number(Scalar::Integer { bits, .. }) => Class::Integer(bits),
            Type::Function => Class::Code,
            _ => Class::Other(ty),
        }
    }

    fn find_offers(&self, pool: TargetsId) -> Offers {
        let mut found: HashMap<Class, Vec<Address>> = HashMap::new();
        for address in self.addresses(self.after(pool, Step::Pointee)).iter() {
            let object = self.object_at(address);
            let class = match self.object(object).kind {
                ObjectKind::Function(_) => Some(Class::Code),
                // What is outside stands for nothing but its own type, which is always supplied.
                ObjectKind::Outside(_) if self.node(address.node()).ty.is_none() => continue,
                _ => self.is_literal(object).then_some(Class::Integer(8)),
            };
            match class {
                Some(class) => found.entry(class).or_default().push(address),
                None => self.offer(address.node(), &mut found),
            }
        }
        let sets = found.into_iter();
        Offers(
            sets.map(|(class, set)| (class, self.intern(set.into_iter().collect())))
                .collect(),
        )
    }

    fn offer(&self, id: NodeId, found: &mut HashMap<Class, Vec<Address>>) {
        let node = self.node(id);
        let mut add = |class, address| found.entry(class).or_default().push(address);
        match node.ty {
            // A number or pointer that is not an element is no array to index, so this one is confined.
            Some(own) if node.children.is_empty() => self.each_type_in(own, &mut |ty| {
                let is_scalar = self.program().types.scalar(ty).is_some();
                match ty == own && (!is_scalar || node.frame == id) {
                    true => add(self.class(ty), Address::At(id, 0)),
                    false => add(self.class(ty), Address::Within(id)),
                }
            }),
            Some(ty) => add(self.class(ty), Address::At(id, 0)),
            None if node.children.is_empty() => add(Class::Opaque, Address::Within(id)),
            None => {}
        }
        node.child_ids().for_each(|child| self.offer(child, found));
    }
}

impl Memory<'_> {
    /// Whether the type of a cell lets it hold a pointer, and it can be written.
    pub(super) fn is_meant_for_pointers(&self, cell: CellId) -> bool {
        let leaf = self.cell(cell);
        let mut found = leaf.ty.is_none() || leaf.size == Node::UNBOUNDED;
        if let Some(ty) = leaf.ty {
            self.each_type_in(ty, &mut |ty| found |= pointee(self.program(), ty).is_some());
        }
        found && !self.is_literal(leaf.object)
    }

    /// Whether a cell is meant for pointers to no declared type.
    pub(super) fn is_untyped(&self, cell: CellId) -> bool {
        match self
            .cell(cell)
            .ty
            .filter(|&ty| pointee(self.program, ty).is_some())
        {
            Some(ty) => self.takes_loose(ty),
            None => self.is_meant_for_pointers(cell),
        }
    }

    /// Whether a type is `void *`, or an integer that is as wide.
    fn takes_loose(&self, ty: TypeId) -> bool {
        let types = &self.program.types;
        match types[ty] {
            Type::Pointer(pointee) => types[pointee] == Type::Void,
            Type::Number(number @ Scalar::Integer { .. }) => carries_pointer(types, number),
            _ => false,
        }
    }

    /// Visits a type, and the types of its parts, each once.
    fn each_type_in(&self, ty: TypeId, visit: &mut impl FnMut(TypeId)) {
        let types = &self.program().types;
        let mut found: smallvec::SmallVec<[TypeId; 16]> = smallvec::smallvec![ty];
        let mut next = 0;
        while let Some(&ty) = found.get(next) {
            next += 1;
            visit(ty);
            let (element, fields) = match types[ty] {
                Type::Array { element, .. } => (Some(element), &[][..]),
                Type::Record(record) => (None, &types.records[record].fields[..]),
                _ => continue,
            };
            for part in fields.iter().map(|field| field.ty).chain(element) {
                if !found.contains(&part) {
                    found.push(part);
                }
            }
        }
    }
}
