//! Turns flattened initializers into stores, or into the first contents of globals.

use std::collections::BTreeMap;

use ghostlock_ir::{AssumptionKind, Expression, GlobalId, GlobalKind, Initial, Operation};
use lang_c::ast::{self, CompoundLiteral, Initializer, InitializerListItem};
use lang_c::span::Node;

use super::expressions::Syntax;
use super::initializers::{Contents, Form, Parts, Slot};
use super::objects::{Object, Storage, Value};
use super::{Lowered, Lowerer};
use crate::simplify::{fold, visit};
use crate::syntax::literal::Width;
use crate::types::{Kind, Length, Ty};

/// glibc's numbers for the kinds of mutex.
pub const RECURSIVE_MUTEX: i128 = 1;
pub const ERROR_CHECKING_MUTEX: i128 = 2;

/// A mutex that an initializer gives its kind.
struct Mutex {
    path: Vec<u64>,
    offset: u64,
    recursive: bool,
}

impl<'a> Lowerer<'a> {
    pub(super) fn compound_literal(
        &mut self,
        literal: &'a Node<CompoundLiteral>,
    ) -> Lowered<Object> {
        let ty = self.type_name(&literal.node.type_name)?;
        self.locate(literal.span);
        self.literal_object(ty, &literal.node.initializer_list)
    }

    pub(super) fn literal_object(
        &mut self,
        ty: Ty,
        items: &'a [Node<InitializerListItem>],
    ) -> Lowered<Object> {
        if self.body.function.is_some() && !self.body.is_static {
            let mut object = self.temporary_object(ty);
            object.ty = self.initialize(&object, Form::List(items))?;
            return Ok(object);
        }
        let global = self.new_global("@literal", ty, GlobalKind::Variable);
        self.body.statics.push(global);
        let ty = self.give_contents(global, ty, Form::List(items))?;
        Ok(self.object_at(Expression::Global(global), ty))
    }

    /// Initialises a variable of the function, and gives its completed type.
    pub(super) fn initialize_local(
        &mut self,
        variable: &Object,
        initializer: &'a Node<Initializer>,
    ) -> Lowered<Ty> {
        self.initialize(variable, initializer.into())
    }

    /// Initialisation is never atomic.
    pub(super) fn initialize_with(&mut self, object: &Object, value: Value) -> Lowered<()> {
        let plain = Object {
            ty: object.ty.unqualified(),
            ..object.clone()
        };
        self.store(&plain, value).map(drop)
    }

    fn initialize(&mut self, object: &Object, form: Form<'a>) -> Lowered<Ty> {
        let (ty, parts) = self.flatten(object.ty, form)?;
        let object = Object {
            ty,
            ..object.clone()
        };
        if let Storage::Memory(Expression::Local(local)) = object.storage {
            self.body.locals[local].ty = ty;
        }
        self.body.place = object.place;
        let mutexes = self.mutexes(ty, &parts);
        let is_zeroed = !self.covers(ty, &parts);
        if is_zeroed {
            self.zero(&object)?;
        }
        let mut end = 0;
        for (slot, contents) in parts.parts {
            let is_fresh = is_zeroed && slot.offset >= end;
            end = end.max(slot.offset + self.types.size(slot.ty).unwrap_or(0));
            if is_fresh
                && matches!(&contents, Contents::Value(it) if fold::constant(&it.expression) == Some(0))
            {
                continue;
            }
            let part = self.follow(&object, &slot.path)?;
            match contents {
                Contents::Value(value) => self.initialize_with(&part, value)?,
                Contents::Zero => self.zero(&part)?,
                Contents::Bytes(bytes) if bytes.is_empty() => {}
                Contents::Bytes(bytes) => {
                    let units: Vec<u32> = bytes.iter().copied().map(u32::from).collect();
                    let source = self.string_global(&units, Width::Narrow);
                    let (to, from) = (self.load(&part)?.expression, Expression::Global(source));
                    let size = self
                        .integer(bytes.len() as i128, self.types.size_type())
                        .expression;
                    self.body.emit(Operation::Copy { to, from, size });
                }
            }
        }
        for Mutex {
            path, recursive, ..
        } in mutexes
        {
            let lock = self.follow(&object, &path)?;
            let (lock, recursive) = (self.address(&lock)?, fold::int(recursive.into()));
            self.body.emit(Operation::LockInit {
                lock,
                recursive,
                held: false,
            });
        }
        Ok(ty)
    }

    /// Whether the parts leave nothing of an object, but for padding, to be set to zero.
    fn covers(&self, ty: Ty, parts: &Parts) -> bool {
        let count = match self.types.kind(ty) {
            Kind::Array(_, Length::Fixed(length)) => length,
            Kind::Record(record) if !self.types.records[record].is_union => {
                self.types.records[record].members.len() as u64
            }
            _ => u64::MAX,
        };
        let is_value = |contents: &Contents| matches!(contents, Contents::Value(_));
        match &parts.parts[..] {
            [(slot, contents)] if slot.path.is_empty() => is_value(contents),
            all => {
                let mut numbered = (0..).zip(all);
                all.len() as u64 == count
                    && numbered.all(|(index, (slot, contents))| {
                        slot.path == [index] && slot.bits.is_none() && is_value(contents)
                    })
            }
        }
    }

    fn zero(&mut self, object: &Object) -> Lowered<()> {
        if !matches!(object.storage, Storage::Memory(_)) || self.types.is_integer(object.ty) {
            return self.initialize_with(object, Value::int(0));
        }
        let (to, size) = (self.address(object)?, self.size_of(object.ty)?.expression);
        self.body.emit(Operation::Fill {
            to,
            byte: fold::int(0),
            size,
        });
        Ok(())
    }

    fn follow(&mut self, whole: &Object, path: &[u64]) -> Lowered<Object> {
        path.iter().try_fold(whole.clone(), |object, index| {
            match self.types.kind(object.ty) {
                Kind::Record(_) => self.nth_member(&object, *index as usize),
                _ => self.element(
                    &object,
                    self.integer((*index).into(), self.types.difference_type()),
                ),
            }
        })
    }

    /// The mutexes that get a static initializer, which in glibc sets the member `__data.__kind`.
    fn mutexes(&mut self, ty: Ty, parts: &Parts) -> Vec<Mutex> {
        let mut mutexes = Vec::new();
        for (slot, contents) in &parts.parts {
            let (Contents::Value(value), [outer @ .., _, last]) = (contents, &slot.path[..]) else {
                continue;
            };
            let step = |ty: Ty, index: &u64| match self.types.kind(ty) {
                Kind::Record(record) => self.types.records[record].members[*index as usize].ty,
                Kind::Array(element, _) => element,
                _ => ty,
            };
            let data = slot.path[..=outer.len()].iter().fold(ty, step);
            let members = self
                .types
                .record(data)
                .map_or(&[][..], |it| &self.types.records[it].members);
            let Some(member) = members.get(*last as usize).filter(|it| it.name == "__kind") else {
                continue;
            };
            let kind = fold::constant(&value.expression);
            mutexes.push(Mutex {
                path: outer.to_vec(),
                offset: slot.offset - member.offset,
                recursive: kind == Some(RECURSIVE_MUTEX),
            });
            if kind == Some(ERROR_CHECKING_MUTEX) {
                self.assume_no_mutex_error();
            }
        }
        mutexes
    }

    pub(super) fn assume_no_mutex_error(&mut self) {
        let message = "an error-checking mutex is treated as a plain one: no thread is taken to lock it twice, or to unlock it without holding it";
        self.assume(AssumptionKind::Approximation, message);
    }

    /// `m = (pthread_mutex_t) PTHREAD_MUTEX_INITIALIZER` makes the locks that the literal made.
    pub(super) fn copy_lock_initializer(
        &mut self,
        object: &Object,
        source: &'a Syntax,
    ) -> Lowered<()> {
        let (ast::Expression::CompoundLiteral(_), Storage::Memory(address)) =
            (&source.node, &object.storage)
        else {
            return Ok(());
        };
        let statements = &mut self.body.blocks[self.body.current].statements;
        let Some(copy) = statements.pop_if(|last| matches!(last.operation, Operation::Copy { .. }))
        else {
            return Ok(());
        };
        let is_lock = |operation: &Operation| match (operation, &copy.operation) {
            (Operation::LockInit { lock, .. }, Operation::Copy { from, .. }) => {
                starts_at(lock, from)
            }
            _ => false,
        };
        let count = statements
            .iter()
            .rev()
            .take_while(|it| is_lock(&it.operation))
            .count();
        let mut locks = statements.split_off(statements.len() - count);
        for statement in &mut locks {
            visit::operands(&mut statement.operation, &mut |lock| rebase(lock, address));
        }
        statements.push(copy);
        statements.extend(locks);
        Ok(())
    }

    /// Gives a global its first contents, and returns its completed type.
    pub(super) fn initialize_global(
        &mut self,
        global: GlobalId,
        ty: Ty,
        initializer: &'a Node<Initializer>,
    ) -> Ty {
        let outer = std::mem::replace(&mut self.body.is_static, true);
        let result = self.dead(|this| this.give_contents(global, ty, initializer.into()));
        self.body.is_static = outer;
        result.unwrap_or_else(|unread| {
            let symbol = &mut self.symbols.globals[global];
            (symbol.kind, self.body.place) = (GlobalKind::External, unread.place);
            let message = format!(
                "the initializer of `{}` could not be read ({}), and is taken to point to nothing in the program",
                symbol.name, unread.reason
            );
            self.assume(AssumptionKind::UnreadDeclaration, message);
            ty
        })
    }

    fn give_contents(&mut self, global: GlobalId, ty: Ty, form: Form<'a>) -> Lowered<Ty> {
        let (ty, parts) = self.flatten(ty, form)?;
        let recursive = self
            .mutexes(ty, &parts)
            .into_iter()
            .filter(|it| it.recursive);
        let recursive_locks = recursive.map(|mutex| mutex.offset).collect();
        let mut contents = BTreeMap::new();
        let mut end = 0;
        for (slot, part) in parts.parts {
            let size = match &part {
                Contents::Bytes(bytes) => bytes.len() as u64 + 1,
                _ => self.types.size(slot.ty).unwrap_or(0),
            };
            end = end.max(slot.offset + slot.bits.map_or(size, |_| 0));
            self.add_contents(&mut contents, &slot, part)?;
        }
        let mut stored = ty;
        // A flexible array member that is given elements makes the object longer than its type.
        if let (Some(size), Some(_)) = (self.types.size(ty), self.types.record(ty))
            && end > size
        {
            stored = self.types.array_of(ty, end.div_ceil(size.max(1)));
        }
        let symbol = &mut self.symbols.globals[global];
        (symbol.ty, symbol.initialized, symbol.recursive_locks) = (stored, true, recursive_locks);
        symbol.initializer = contents.into_iter().collect();
        Ok(ty)
    }

    fn add_contents(
        &mut self,
        contents: &mut BTreeMap<u64, Initial>,
        slot: &Slot,
        part: Contents,
    ) -> Lowered<()> {
        let size = self.types.size(slot.ty).unwrap_or(0);
        if slot.bits.is_none() {
            let overridden: Vec<u64> = contents
                .range(slot.offset..slot.offset + size)
                .map(|it| *it.0)
                .collect();
            overridden
                .iter()
                .for_each(|offset| drop(contents.remove(offset)));
        }
        let value = match part {
            Contents::Value(value) => self.convert(value, slot.ty)?,
            Contents::Bytes(bytes) if !bytes.is_empty() => {
                contents.insert(slot.offset, Initial::Bytes(bytes));
                return Ok(());
            }
            _ => return Ok(()),
        };
        let mut is_constant = true;
        value.expression.walk(&mut |it| {
            is_constant &= !matches!(it, Expression::Register(_) | Expression::Local(_))
        });
        match (self.types.scalar(slot.ty), slot.bits, value.expression) {
            (_, Some(bits), Expression::Integer(value, _)) => {
                for bit in 0..u32::from(bits.width) {
                    let position = bits.offset + bit;
                    let entry = contents.entry(slot.offset + u64::from(position / 8));
                    if let Initial::Bytes(byte) = entry.or_insert(Initial::Bytes(vec![0])) {
                        byte[0] = byte[0] & !(1 << (position % 8))
                            | ((value >> bit & 1) as u8) << (position % 8);
                    }
                }
            }
            (Some(_), None, Expression::Integer(0, _) | Expression::Float(0, _)) => {}
            (Some(scalar), None, value) if is_constant => {
                drop(contents.insert(slot.offset, Initial::Value(value, scalar)))
            }
            (None, _, Expression::Global(source)) if self.symbols.globals[source].initialized => {
                let source = self.symbols.globals[source].initializer.iter();
                contents.extend(
                    source.map(|(offset, initial)| (slot.offset + offset, initial.clone())),
                );
            }
            _ => return Err(self.unread("it is not constant")),
        }
        Ok(())
    }
}

/// Whether an address is computed from `base` by selecting members and elements.
fn starts_at(address: &Expression, base: &Expression) -> bool {
    match fold::root(address) {
        Expression::Offset { base: inner, .. } => starts_at(inner, base),
        root => root == base,
    }
}

/// Replaces the local that an address starts at.
fn rebase(address: &mut Expression, base: &Expression) {
    match address {
        Expression::Local(_) => *address = base.clone(),
        _ => visit::children(address, &mut |inner| rebase(inner, base)),
    }
}
