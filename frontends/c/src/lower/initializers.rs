//! Flattens an initializer to a list of parts: designators followed, left-out braces supplied.

use ghostlock_ir::Bits;
use lang_c::ast::{self, Designator, Initializer, InitializerListItem};
use lang_c::span::Node;

use super::expressions::{Syntax, identifier};
use super::objects::Value;
use super::{Lowered, Lowerer};
use crate::limits;
use crate::simplify::fold;
use crate::syntax::literal::Literal;
use crate::syntax::marker;
use crate::types::{Kind, Length, Ty};

/// A part of the object being initialised.
#[derive(Clone)]
pub struct Slot {
    /// The members and elements that lead to it.
    pub path: Vec<u64>,
    pub ty: Ty,
    pub offset: u64,
    pub bits: Option<Bits>,
}

#[derive(Clone)]
pub enum Contents {
    Value(Value),
    Bytes(Vec<u8>),
    /// Braces set all of a slot to zero first, even what an earlier designator gave a value.
    Zero,
}

/// The parts of an initializer, in order.
#[derive(Default)]
pub struct Parts {
    pub parts: Vec<(Slot, Contents)>,
    /// How many elements the outermost array has been given.
    length: u64,
    /// The end of the last part so far, before which a part may override another.
    end: u64,
    repeated: u64,
}

/// Either of the forms that an initializer has in the syntax.
#[derive(Clone, Copy)]
pub enum Form<'a> {
    Single(&'a Syntax),
    List(&'a [Node<InitializerListItem>]),
}

impl<'a> From<&'a Node<Initializer>> for Form<'a> {
    fn from(initializer: &'a Node<Initializer>) -> Self {
        match &initializer.node {
            Initializer::Expression(expression) => Self::Single(expression),
            Initializer::List(items) => Self::List(items),
        }
    }
}

impl Parts {
    fn push(&mut self, slot: Slot, size: u64, contents: Contents) {
        self.end = self.end.max(slot.offset.saturating_add(size));
        self.parts.push((slot, contents));
    }
}

impl<'a> Lowerer<'a> {
    /// Evaluates an initializer. The type that it gives has the length of an array that had none.
    pub(super) fn flatten(&mut self, ty: Ty, form: Form<'a>) -> Lowered<(Ty, Parts)> {
        let mut parts = Parts::default();
        let whole = Slot {
            path: Vec::new(),
            ty,
            offset: 0,
            bits: None,
        };
        match form {
            Form::List(items) => self.braces(&whole, items, &mut parts)?,
            Form::Single(expression) if self.string(&whole, expression, &mut parts) => {}
            Form::Single(Node {
                node: ast::Expression::CompoundLiteral(literal),
                ..
            }) if self.types.scalar(ty).is_none() => {
                self.braces(&whole, &literal.node.initializer_list, &mut parts)?;
            }
            Form::Single(expression) => {
                let value = self.value(expression)?;
                parts.parts.push((whole, Contents::Value(value)));
            }
        }
        let ty = match self.types.kind(ty) {
            Kind::Array(element, Length::Unknown) => {
                self.types.array_of(element, parts.length).within(ty)
            }
            _ => ty,
        };
        Ok((ty, parts))
    }

    /// The `index`th member or element of a slot, unless it is past the end.
    fn child(&self, slot: &Slot, index: u64) -> Option<Slot> {
        let (ty, offset, bits) = match self.types.kind(slot.ty) {
            Kind::Array(_, Length::Fixed(length)) if index >= length => return None,
            Kind::Array(element, _) => {
                (element, self.types.size(element)?.checked_mul(index)?, None)
            }
            Kind::Opaque(bytes, part) => {
                let offset = self
                    .types
                    .size(part)?
                    .checked_mul(index)
                    .filter(|it| *it < u64::from(bytes))?;
                (part, offset, None)
            }
            Kind::Record(record) => {
                let member = self.types.records[record]
                    .members
                    .get(usize::try_from(index).ok()?)?;
                (member.ty, member.offset, member.bits)
            }
            _ => return None,
        };
        let path = slot.path.iter().copied().chain([index]).collect();
        let offset = slot.offset.checked_add(offset).filter(|it| *it < 1 << 62)?;
        Some(Slot {
            path,
            ty,
            offset,
            bits,
        })
    }

    fn string(&self, slot: &Slot, expression: &Syntax, parts: &mut Parts) -> bool {
        let (Some(Literal::String(units, width)), Kind::Array(element, length)) =
            (self.literal(expression), self.types.kind(slot.ty))
        else {
            return false;
        };
        if !self.types.is_integer(element) {
            return false;
        }
        let kept = match length {
            Length::Fixed(length) => &units[..units.len().min(length as usize)],
            _ => units,
        };
        if slot.path.is_empty() {
            parts.length = units.len() as u64 + 1;
        }
        self.reset(slot, parts);
        let bytes = self.string_bytes(kept, *width);
        parts.push(slot.clone(), bytes.len() as u64, Contents::Bytes(bytes));
        true
    }

    fn reset(&self, slot: &Slot, parts: &mut Parts) {
        if slot.offset < parts.end && slot.bits.is_none() {
            parts.push(slot.clone(), 0, Contents::Zero);
        }
    }

    fn braces(
        &mut self,
        whole: &Slot,
        items: &'a [Node<InitializerListItem>],
        parts: &mut Parts,
    ) -> Lowered<()> {
        self.reset(whole, parts);
        let only = match items {
            [only] if only.node.designation.is_empty() => Some(Form::from(&*only.node.initializer)),
            _ => None,
        };
        if let Some(Form::Single(only)) = only
            && (identifier(only) == Some(marker::EMPTY) || self.string(whole, only, parts))
        {
            return Ok(());
        } else if self.types.scalar(whole.ty).is_some() && self.child(whole, 0).is_none() {
            return self.scalar_braces(whole, items, parts);
        }
        // The slots that are open, each with the position of its next part.
        let mut open = vec![(whole.clone(), 0)];
        for item in items {
            self.locate(item.span);
            let designated = !item.node.designation.is_empty();
            let ranges = match designated {
                true => self.designate(&mut open, &item.node.designation)?,
                false => Vec::new(),
            };
            let Some(slot) = self.next_slot(&mut open) else {
                continue;
            };
            let first = parts.parts.len();
            self.item(slot, Form::from(&*item.node.initializer), &mut open, parts)?;
            for (level, last) in ranges.into_iter().rev() {
                self.repeat_range(&mut open[level..], last, first, parts)?;
            }
            if whole.path.is_empty() {
                parts.length = parts.length.max(open[0].1 + 1);
            }
            self.step(&mut open);
        }
        Ok(())
    }

    fn scalar_braces(
        &mut self,
        slot: &Slot,
        items: &'a [Node<InitializerListItem>],
        parts: &mut Parts,
    ) -> Lowered<()> {
        for item in items {
            self.item(
                slot.clone(),
                Form::from(&*item.node.initializer),
                &mut Vec::new(),
                parts,
            )?;
        }
        Ok(())
    }

    /// The slot that the next item is for, once the slots that are full have been closed.
    fn next_slot(&self, open: &mut Vec<(Slot, u64)>) -> Option<Slot> {
        loop {
            let (slot, index) = open.last()?;
            match self.child(slot, *index) {
                None if open.len() > 1 => open.pop(),
                child => return child,
            };
            self.step(open);
        }
    }

    fn step(&self, open: &mut [(Slot, u64)]) {
        if let Some((slot, index)) = open.last_mut() {
            let is_union = self
                .types
                .record(slot.ty)
                .is_some_and(|it| self.types.records[it].is_union);
            *index = if is_union {
                u64::MAX
            } else {
                index.saturating_add(1)
            };
        }
    }

    /// Opens the slots that designators name. Gives the level and last index of each range.
    fn designate(
        &mut self,
        open: &mut Vec<(Slot, u64)>,
        designators: &'a [Node<Designator>],
    ) -> Lowered<Vec<(usize, u64)>> {
        open.truncate(1);
        let mut slot = open.remove(0).0;
        let mut ranges = Vec::new();
        for designator in designators {
            let path = match &designator.node {
                Designator::Index(index) => Some(vec![self.constant(index)? as u64]),
                Designator::Range(range) => {
                    ranges.push((open.len(), self.constant(&range.node.to)? as u64));
                    Some(vec![self.constant(&range.node.from)? as u64])
                }
                Designator::Member(name) => {
                    let path = self
                        .types
                        .record(slot.ty)
                        .and_then(|it| self.types.find_member(it, &name.node.name));
                    path.map(|path| path.into_iter().map(|index| index as u64).collect())
                }
            };
            for index in path.unwrap_or(vec![u64::MAX]) {
                let child = self
                    .child(&slot, index)
                    .ok_or_else(|| self.unread("a designator names no part"))?;
                open.push((std::mem::replace(&mut slot, child), index));
            }
        }
        Ok(ranges)
    }

    /// Gives one item to a slot, or to its first part where braces were left out.
    fn item(
        &mut self,
        mut slot: Slot,
        form: Form<'a>,
        open: &mut Vec<(Slot, u64)>,
        parts: &mut Parts,
    ) -> Lowered<()> {
        let expression = match form {
            Form::List(items) => return self.braces(&slot, items, parts),
            Form::Single(expression) => expression,
        };
        let value = match &expression.node {
            // The literal's own parts are taken, as a static object cannot be copied from.
            ast::Expression::CompoundLiteral(literal) if self.types.record(slot.ty).is_some() => {
                let ty = self.type_name(&literal.node.type_name)?;
                if ty.is(slot.ty) {
                    return self.braces(&slot, &literal.node.initializer_list, parts);
                }
                let object = self.literal_object(ty, &literal.node.initializer_list)?;
                self.load(&object)?
            }
            _ => self.value(expression)?,
        };
        while self.types.scalar(slot.ty).is_none() && !self.types.compatible(slot.ty, value.ty) {
            if self.string(&slot, expression, parts) {
                return Ok(());
            }
            let Some(first) = self.child(&slot, 0) else {
                return Ok(());
            };
            open.push((std::mem::replace(&mut slot, first), 0));
        }
        let (size, value) = (self.types.size(slot.ty).unwrap_or(0), self.keep(value));
        parts.push(slot, size, Contents::Value(value));
        Ok(())
    }

    /// Copies the parts from `first` on to the other elements of a range, up to `last`.
    fn repeat_range(
        &mut self,
        open: &mut [(Slot, u64)],
        last: u64,
        first: usize,
        parts: &mut Parts,
    ) -> Lowered<()> {
        let (array, start) = open[0].clone();
        let is_zero = |(slot, contents): &(Slot, Contents)| matches!(contents, Contents::Value(it) if fold::constant(&it.expression) == Some(0) && slot.bits.is_none());
        let (Some(from), Some(to), true) = (
            self.child(&array, start),
            self.child(&array, last),
            start <= last,
        ) else {
            return Err(self.unread("a range of elements is out of bounds"));
        };
        let stride = self.types.size(from.ty).unwrap_or(0);
        let originals = parts.parts[first..].to_vec();
        let is_fresh = parts.end <= from.offset + stride;
        if !(is_fresh && originals.iter().all(is_zero)) {
            parts.repeated = parts
                .repeated
                .saturating_add((last - start).saturating_mul(originals.len() as u64));
            if parts.repeated > limits::INITIALIZER_ELEMENTS {
                return Err(self.unread("the ranges of an initializer cover too many elements"));
            }
            for index in start + 1..=last {
                for (mut slot, contents) in originals.iter().cloned() {
                    slot.path[array.path.len()] = index;
                    slot.offset += (index - start) * stride;
                    parts.push(slot, stride, contents);
                }
            }
        }
        open[0].1 = last;
        for (slot, _) in &mut open[1..] {
            slot.path[array.path.len()] = last;
            slot.offset += to.offset - from.offset;
        }
        Ok(())
    }
}
