//! Opens the invariants of objects that are being made, with the values that they start with.

use ghostlock_ir::ssa::Value;
use ghostlock_ir::{Initial, Scalar};
use ghostlock_typed_regions::{Origin, RegionId};

use super::Executor;
use crate::state::State;
use crate::term::{Term, TermId, ZERO};
use crate::{Expression, Invariant, Part, Slot};

impl Executor<'_> {
    /// Opens the invariants in a new object. `first` gives what it holds at an offset, if that is known.
    pub(super) fn make(
        &mut self,
        state: &mut State,
        (root, address): (RegionId, TermId),
        first: impl Fn(&mut Self, i64, Scalar) -> Option<TermId>,
    ) {
        let tree = &self.context.regions.tree;
        for id in self.invariants.clone() {
            let invariant = self.invariant(id);
            for &anchor in invariant
                .anchors
                .iter()
                .filter(|&&it| tree[it].root == root)
            {
                let offset = tree.offset_in(anchor, root) as i64;
                let object = self.terms.offset(address, offset);
                let position = self.begin(state, (id, object), true);
                for part in own_parts(invariant) {
                    let value = first(self, offset + invariant.offset(part), invariant.ty(part));
                    let section = &mut state.sections[position];
                    section.start_with(part, value);
                }
            }
            for nodes in invariant
                .nodes
                .iter()
                .filter(|it| tree[it.region].root == root)
            {
                for &(
                    Slot {
                        address: ref at,
                        ty,
                    },
                    footprint,
                ) in nodes.links.iter().filter(|it| it.1.is_some())
                {
                    let offset = tree.offset_in(nodes.region, root) as i64 + at.split().1;
                    if let Some(value) = first(self, offset, ty) {
                        let address = self.terms.offset(address, offset);
                        state.know(address, ty, value, footprint);
                    }
                }
            }
        }
    }

    /// Opens the invariants of a function's locals; at the start, also those of the globals.
    pub(super) fn make_variables(&mut self, state: &mut State) {
        let (tree, program) = (
            &self.context.regions.tree,
            self.context.regions.module.program,
        );
        for value in self
            .body
            .values
            .values()
            .iter()
            .filter(|_| !self.invariants.is_empty())
            .collect::<Vec<_>>()
        {
            if let Value::Local(function, local) = *value
                && let Some(root) = tree.root(Origin::Local(function, local))
            {
                let address = self.terms.intern(Term::Local(function, local));
                self.make(state, (root, address), |_, _, _| None);
            }
        }
        if self.function != program.start || self.invariants.is_empty() {
            return;
        }
        for global in program.globals.ids() {
            if let Some(root) = tree.root(Origin::Global(global)) {
                let address = self.terms.intern(Term::Global(global));
                self.make(state, (root, address), |this, offset, ty| {
                    this.first_value(global, offset, ty)
                });
            }
        }
        for id in self.invariants.clone() {
            let invariant = self.invariant(id);
            if invariant.anchors.is_empty() {
                let position = self.begin(state, (id, ZERO), true);
                for part in own_parts(invariant) {
                    let address = match part {
                        Part::Sentinel(sentinel, _) => &invariant.sentinels()[sentinel],
                        Part::Slot(slot) | Part::Link(slot) => &invariant.slots[slot].address,
                    };
                    if let Expression::Global(global) = *address.split().0 {
                        let value =
                            self.first_value(global, invariant.offset(part), invariant.ty(part));
                        let section = &mut state.sections[position];
                        section.start_with(part, value);
                    }
                }
            }
        }
    }

    /// What a scalar of a global holds when the program starts.
    pub(super) fn first_value(
        &mut self,
        global: ghostlock_ir::GlobalId,
        offset: i64,
        ty: Scalar,
    ) -> Option<TermId> {
        let program = self.context.regions.module.program;
        let (global, size) = (&program.globals[global], |ty: Scalar| {
            ty.size(program.types.model)
        });
        let (start, end) = (offset as u64, offset as u64 + size(ty));
        let mut overlapping = global.initializer.iter().filter(|(at, initial)| {
            let length = match initial {
                Initial::Bytes(bytes) => bytes.len() as u64,
                Initial::Value(_, ty) => size(*ty),
            };
            *at < end && start < at + length
        });
        match (overlapping.next(), overlapping.next()) {
            _ if global.kind != ghostlock_ir::GlobalKind::Variable => None,
            (None, _) => Some(ZERO),
            (Some((at, Initial::Value(value, own))), None) if (*at, *own) == (start, ty) => {
                self.constant(value)
            }
            _ => None,
        }
    }

    fn constant(&mut self, expression: &ghostlock_ir::Expression) -> Option<TermId> {
        let types = &self.context.regions.module.program.types;
        match *expression {
            ghostlock_ir::Expression::Global(global) => {
                Some(self.terms.intern(Term::Global(global)))
            }
            ghostlock_ir::Expression::Field {
                ref base,
                record,
                field,
            } => {
                let base = self.constant(base)?;
                Some(self.terms.offset(
                    base,
                    types.records[record].fields[field as usize].offset as i64,
                ))
            }
            _ => Some(self.integer(ghostlock_ir::constant_value(types, expression)?)),
        }
    }
}

/// The parts that lie in an invariant's own object.
fn own_parts(invariant: &Invariant) -> impl Iterator<Item = Part> {
    let links = |sentinel| (0..invariant.links().len()).map(move |it| Part::Sentinel(sentinel, it));
    let sentinels = (0..invariant.sentinels().len()).flat_map(links);
    (0..invariant.slots.len()).map(Part::Slot).chain(sentinels)
}
