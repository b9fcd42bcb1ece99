//! Arrays of locks, in which element `i` guards element `i` of another array.

use std::sync::Arc;

use ghostlock_ir::{BinaryOperator, Scalar, Type, TypeId};
use ghostlock_logic::syntax::{Prefix, Term};

use super::Walker;
use super::addressing::Range;
use super::names::Path;
use super::state::State;
use super::terms::{Linear, Symbol, SymbolId, TermId};
use crate::permission::{Guard, LockKind, Stripe};
use ghostlock_regions::{CellsId, NodeId, TargetsId};

/// The name of an array, its element type, its offset, and the cells that the name follows.
type Array = (Term, TypeId, i128, Vec<CellsId>);

/// An address in an array that every thread knows by one name.
struct Element {
    array: Term,
    index: Linear,
    size: i128,
    /// From the start of the element.
    offset: i128,
    /// The cells of the pointers that the name follows.
    through: Vec<CellsId>,
}

impl Walker<'_> {
    /// The held locks whose index is that of the element that a range lies in.
    pub fn stripes(&mut self, state: &State, range: Range) -> Vec<Stripe> {
        let mut stripes = Vec::new();
        for hold in state
            .held
            .iter()
            .filter(|hold| hold.kind != LockKind::Unfenced && hold.cells != CellsId::EMPTY)
        {
            let in_array = self
                .typing
                .cell_set(hold.cells)
                .first()
                .is_some_and(|cell| self.typing.cell(cell).under_array);
            let Some(lock) = in_array
                .then(|| self.element_at(state, TermId(hold.address.0)))
                .flatten()
            else {
                continue;
            };
            let Some((data, length)) = self
                .element_at(state, range.0)
                .zip(self.terms.distance(range.0, range.1))
            else {
                continue;
            };
            let index = Term::Apply("index_in".into(), vec![data.array.clone()]);
            let index = if lock.index == data.index {
                Some(index)
            } else {
                self.folded_index(&lock.index, &data.index, index)
            };
            let Some(index) =
                index.filter(|_| data.offset + length <= data.size && lock.array != data.array)
            else {
                continue;
            };
            for &cells in lock.through.iter().chain(&data.through) {
                self.keep_reading(state, cells);
            }
            let name = Term::Index(Box::new(lock.array), Some(Box::new(index)));
            let name = if lock.offset == 0 {
                name
            } else {
                Term::Field(Box::new(name), format!("#{}", lock.offset))
            };
            stripes.push(Stripe {
                guard: Guard::Named(Arc::new(name)),
                mode: hold.mode,
                lock: hold.cells,
            });
        }
        stripes
    }

    /// A lock's index in terms of that of the data, if it is that modulo a constant.
    fn folded_index(&self, lock: &Linear, data: &Linear, name: Term) -> Option<Term> {
        let (0, &[(symbol, 1)]) = (lock.constant, &lock.parts[..]) else {
            return None;
        };
        let Symbol::Machine(operator, _, left, right) = self.terms.meaning(symbol) else {
            return None;
        };
        let constant = u128::try_from(self.terms.as_constant(right)?).ok()?;
        let word = match operator {
            BinaryOperator::Remainder => "remainder",
            BinaryOperator::And => "and",
            _ => return None,
        };
        (self.terms[left] == *data)
            .then(|| Term::Apply(word.into(), vec![name, Term::Number(constant)]))
    }

    /// The node that a pointer is known to point to the start of, if that exists only once.
    fn single_node(&self, targets: TargetsId) -> Option<NodeId> {
        let mut positions = self.typing.positions(targets);
        let position = positions.next().filter(|_| positions.next().is_none())?;
        (position.exact
            && !self.typing.node(position.node).under_array
            && self.outline.is_single(position.object))
        .then_some(position.node)
    }

    /// The array that lies at an offset from a pointer to such a node.
    fn array_in_single(&self, state: &State, root: SymbolId, offset: i128) -> Option<Array> {
        let values = state
            .registers
            .iter()
            .map(|pair| &pair.1)
            .chain(state.memory.iter().map(|entry| &entry.value));
        let mut pointers = values.filter(|value| value.term == self.terms.of(root));
        let node = pointers.find_map(|value| self.single_node(value.targets))?;
        let (array, element, start) = self.array_at(
            self.typing.node_location(node),
            self.typing.node(node).ty?,
            offset,
        )?;
        Some((array, element, start, Vec::new()))
    }

    /// The array that a pointer in a stable cell points to, if every thread has one name for that cell.
    fn array_behind(&self, state: &State, root: SymbolId) -> Option<Array> {
        let mut holders = state.memory.iter().filter(|entry| {
            entry.ty == Scalar::Pointer
                && entry.value.term == self.terms.of(root)
                && self.is_stable(entry.cells)
        });
        holders.find_map(|entry| {
            let path = self
                .path_to(state, entry.address.term, 1)
                .filter(|path| path.global)
                .or_else(|| {
                    let node = self.single_node(entry.address.targets)?;
                    // The elements of an array would share one name.
                    let leaf = self
                        .typing
                        .cells_in(node)
                        .next()
                        .map(|cell| self.typing.leaf(cell))
                        .filter(|&leaf| !self.typing.node(leaf).under_array)?;
                    Some(Path {
                        lvalue: self.typing.node_location(leaf),
                        ty: self.typing.node(leaf).ty?,
                        global: true,
                        through: Vec::new(),
                    })
                })?;
            let Type::Pointer(element) = self.program.types[path.ty] else {
                return None;
            };
            let through = path
                .through
                .iter()
                .chain([entry])
                .map(|entry| entry.cells)
                .collect();
            Some((
                Term::Prefix(Prefix::Dereference, Box::new(path.lvalue)),
                element,
                0,
                through,
            ))
        })
    }

    fn element_at(&self, state: &State, address: TermId) -> Option<Element> {
        let types = &self.program.types;
        let linear = &self.terms[address];
        linear
            .parts
            .iter()
            .filter(|part| part.1 == 1)
            .find_map(|&(root, _)| {
                let (array, element, start, through) = match self.terms.meaning(root) {
                    Symbol::Global(global) if !self.program.globals[global].thread_local => {
                        let global = &self.program.globals[global];
                        let (array, element, start) = self.array_at(
                            Term::Name(global.name.clone()),
                            global.ty,
                            linear.constant,
                        )?;
                        (array, element, start, Vec::new())
                    }
                    _ => self
                        .array_behind(state, root)
                        .or_else(|| self.array_in_single(state, root, linear.constant))?,
                };
                let size = i64::try_from(types.size(element))
                    .ok()
                    .filter(|&size| size > 0)?;
                let parts = linear.parts.iter().filter(|part| part.0 != root);
                let parts = parts
                    .map(|&(symbol, stride)| {
                        (stride % size == 0).then_some((symbol, stride / size))
                    })
                    .collect::<Option<_>>()?;
                let (from_start, size) = (linear.constant - start, i128::from(size));
                let index = Linear {
                    constant: from_start.div_euclid(size),
                    parts,
                };
                Some(Element {
                    array,
                    index,
                    size,
                    offset: from_start.rem_euclid(size),
                    through,
                })
            })
    }

    /// The outermost array at an offset in an lvalue: its name, its element type and its offset.
    fn array_at(
        &self,
        mut lvalue: Term,
        mut ty: TypeId,
        offset: i128,
    ) -> Option<(Term, TypeId, i128)> {
        let types = &self.program.types;
        let mut start = 0;
        loop {
            match types[ty] {
                Type::Array { element, .. } => return Some((lvalue, element, start)),
                Type::Record(record) if !types.records[record].is_union => {
                    let field = types.records[record]
                        .fields
                        .iter()
                        .rfind(|field| start + i128::from(field.offset) <= offset)?;
                    lvalue = Term::Field(
                        Box::new(lvalue),
                        Some(field.name.clone()).filter(|name| !name.is_empty())?,
                    );
                    (ty, start) = (field.ty, start + i128::from(field.offset));
                }
                _ => return None,
            }
        }
    }
}
