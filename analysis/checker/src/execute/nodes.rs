//! Moves heap objects between a thread and the set that a lock keeps.
//!
//! Only an object's owner, or the holder of the lock whose set it is in, may touch it. So whoever
//! takes one out owns it, whatever pointers to it are left.

use ghostlock_ir::LockMode;
use ghostlock_ir::ssa::{Action, Exit, Value, ValueId};
use ghostlock_typed_regions::{Access, Origin, RegionId};

use super::Executor;
use crate::InvariantId;
use crate::section::{Location, Step};
use crate::state::{State, insert};
use crate::term::{Term, TermId, ZERO};

impl Executor<'_> {
    pub(super) fn keeps_nodes(&self, id: InvariantId) -> bool {
        let mut permissions = self
            .invariant(id)
            .nodes
            .iter()
            .flat_map(|it| &it.permissions);
        permissions.next().is_some_and(|&claim| self.is_live(claim))
    }

    /// Whether a leaf is part of a node, or leads to one. It keeps no value then, even if it is
    /// fixed: the node's next owner may write it.
    pub(super) fn is_about_nodes(&self, leaf: RegionId) -> bool {
        let (declarations, tree) = (self.context.declarations, &self.context.regions.tree);
        let mut kept = (self.invariants.iter().filter(|&&id| self.keeps_nodes(id)))
            .flat_map(|&id| &declarations.invariants[id].nodes);
        kept.any(|it| {
            tree[it.region].root == tree[leaf].root
                || self.context.regions.pointees(leaf).contains(&it.region)
        })
    }

    /// Whether a pointer is null or leads to a node of a section's set: on the heap, unless a
    /// sentinel `will_do`.
    pub(super) fn is_member(
        &mut self,
        state: &mut State,
        position: usize,
        node: TermId,
        will_do: bool,
    ) -> bool {
        let section = &state.sections[position];
        if section.has(node) && (will_do || section.sentinels.is_empty()) {
            return true;
        }
        let is_member = self.model(state, section).proves_member(node, will_do);
        if is_member && !state.sections[position].has(node) {
            state.sections[position].note(Step::Member(node));
        }
        is_member
    }

    /// The position of the section whose set has a node.
    pub(super) fn section_with(
        &mut self,
        state: &mut State,
        id: InvariantId,
        node: TermId,
        mode: LockMode,
        will_do: bool,
    ) -> Option<usize> {
        (0..state.sections.len()).find(|&position| {
            let key = state.sections[position].key();
            key.0 == id
                && self.is_available(state, key, mode)
                && self.is_member(state, position, node, will_do)
        })
    }

    /// Whether an access to a leaf, at the address of `start`, is to a node of a set that the thread has.
    pub(super) fn has_node(
        &mut self,
        state: &mut State,
        id: InvariantId,
        (access, leaf, start): (&Access, RegionId, Option<RegionId>),
        mode: LockMode,
    ) -> bool {
        let (regions, tree, invariant) = (
            self.context.regions,
            &self.context.regions.tree,
            self.invariant(id),
        );
        let Some(nodes) = &invariant.nodes else {
            return false;
        };
        let address = self.leaf_address(state, access.address);
        let is_node = |&it: &RegionId| tree[it].record == tree[nodes.region].record;
        let (inside, root) = (tree.ancestors(leaf).find(is_node), tree[nodes.region].root);
        let start =
            start.or((access.usage == ghostlock_typed_regions::Usage::Free).then_some(root));
        let Some(top) =
            start.and_then(|start| self.climb(address, start, inside.unwrap_or(root), false))
        else {
            return false;
        };
        let node = match inside.filter(|&it| it == nodes.region || tree[it].root != root) {
            Some(_) => top.0,
            None => {
                let offset = tree.offset_in(nodes.region, root) as i64
                    - inside.map_or(0, |it| tree.offset_in(it, root)) as i64;
                self.terms.offset(top.0, offset)
            }
        };
        // A sentinel that the source names leads to its object.
        let home = |leaf| {
            tree.ancestors(leaf)
                .find(is_node)
                .filter(|&it| tree[it].root != root)
        };
        let mut leaves = regions.footprints[access.footprint].leaves.iter();
        if let Some(sentinel) = home(leaf)
            && leaves.all(|&it| home(it).is_some_and(|it| tree.field(it) == tree.field(sentinel)))
        {
            let anchor = tree
                .ancestors(sentinel)
                .find(|it| invariant.anchors.contains(it));
            let object = anchor.map_or(ZERO, |it| {
                self.terms
                    .offset(node, -(tree.offset_in(sentinel, it) as i64))
            });
            self.open(state, (id, object), mode);
        }
        let stays_in_node = inside.is_some_and(|it| it == nodes.region || tree[it].root != root);
        self.section_with(state, id, node, mode, stays_in_node)
            .is_some()
    }

    /// Puts an object that a store has published into the set of a section that is open.
    pub(super) fn adopt(
        &mut self,
        state: &mut State,
        earlier: &State,
        access: &Access,
        address: TermId,
        value: TermId,
    ) {
        let (regions, tree) = (self.context.regions, &self.context.regions.tree);
        let stored = (self.instruction).map_or(&[][..], |id| regions.stored(self.function, id));
        let mut candidates = vec![
            (address, &regions.footprints[access.footprint].starts[..]),
            (value, stored),
        ];
        candidates.dedup_by_key(|it| self.terms.base(it.0));
        for (pointer, starts) in candidates {
            let object = self.terms.base(pointer);
            if !earlier.owned.contains(&object) || state.owned.contains(&object) {
                continue;
            }
            self.open_held(state);
            for position in 0..state.sections.len() {
                let key = state.sections[position].key();
                let Some(nodes) = self
                    .invariant(key.0)
                    .nodes
                    .as_ref()
                    .filter(|_| self.keeps_nodes(key.0))
                else {
                    continue;
                };
                let root = tree[nodes.region].root;
                let is_sentinel = |it: RegionId| {
                    nodes.permissions.iter().any(|&claim| {
                    matches!(self.context.declarations.claims[claim], crate::Claim::Field(leaf, _) if tree[leaf].root == tree[it].root)
                }) && tree[it].root != root
                };
                let is_detached = self.is_detached(object);
                let mut on_heap = starts
                    .iter()
                    .filter(|it| !it.is_some_and(|it| is_detached && is_sentinel(it)));
                let Some(&Some(start)) = on_heap
                    .next()
                    .filter(|&first| on_heap.all(|it| it == first))
                else {
                    continue;
                };
                if tree[start].origin != tree[root].origin
                    || !matches!(tree[start].origin, Origin::Heap(_))
                    || tree.ancestors(start).any(|it| tree[it].dimensions > 0)
                    || self.terms.split(pointer).0 != object
                    || !self.is_available(state, key, LockMode::Exclusive)
                {
                    continue;
                }
                let offset =
                    tree.offset_in(nodes.region, root) as i64 - tree.offset_in(start, root) as i64;
                let node = self.terms.offset(pointer, offset);
                // An object that has been used is not null.
                if earlier
                    .cells
                    .iter()
                    .any(|it| self.terms.base(it.address) == object)
                    || pointer == address
                {
                    state.assume(&self.terms, object, true);
                }
                if state.truth(&self.terms, object) != Some(true) {
                    continue;
                }
                state.assume(&self.terms, node, true);
                state.sections[position].change(Step::Add(node), self.block);
                for (link, (slot, _)) in nodes.links.iter().enumerate() {
                    let offset = slot.address.split().1;
                    let at = self.terms.offset(node, offset);
                    let known = earlier
                        .cells
                        .iter()
                        .find(|it| (it.address, it.ty) == (at, slot.ty));
                    let value = known.map_or_else(
                        || self.unknown_contents(tree.leaf_at(nodes.region, offset as u64)),
                        |it| it.value,
                    );
                    state.sections[position]
                        .change(Step::Write(Location::Link(node, link), value), self.block);
                }
                self.outcome.relied.extend(&nodes.permissions[..1]);
                break;
            }
        }
    }

    /// Whether an object that the thread owns was taken out of a set here. It is no sentinel, then.
    pub(super) fn is_detached(&self, object: TermId) -> bool {
        let Term::Symbol(value, _) = self.terms[object] else {
            return false;
        };
        match self.body.values[value] {
            Value::Result(id) => matches!(self.body.instructions[id].action, Action::Load { .. }),
            other => matches!(other, Value::Phi(..)),
        }
    }

    /// Takes nodes out of the sections that are about to close, where the spec says so: the result
    /// of the function if it has one, and else those that it goes on to use.
    pub(super) fn detach(&mut self, state: &mut State, result: Option<TermId>) {
        let (declarations, program) = (
            self.context.declarations,
            self.context.regions.module.program,
        );
        let author = self
            .instruction
            .map_or(self.function, |id| self.body.author(program, id));
        for position in 0..state.sections.len() {
            let section = state.sections[position].clone();
            let Some(nodes) = self.invariant(section.invariant).nodes.as_ref() else {
                continue;
            };
            let Some(&source) = declarations.detaches.get(&(author, nodes.region)) else {
                continue;
            };
            let closes =
                result.is_some() || !self.is_available(state, section.key(), LockMode::Shared);
            if !closes || !section.is_pending() || !self.keeps_nodes(section.invariant) {
                continue;
            }
            for step in &section.steps {
                if let Step::Member(node) = *step
                    && self.is_detached(node)
                    && result.map_or_else(
                        || self.is_used_later(state, node),
                        |it| self.terms.base(it) == node,
                    )
                    && !state.owned.contains(&node)
                    && self
                        .model(state, &state.sections[position])
                        .proves_member(node, false)
                {
                    state.sections[position].change(Step::Remove(node), self.block);
                    insert(&mut state.owned, node);
                    self.outcome.relied.extend(&nodes.permissions[..1]);
                    self.outcome.excuses.insert((source, nodes.permissions[0]));
                }
            }
        }
    }

    /// Whether a later step may follow a pointer, or hand it on.
    fn is_used_later(&self, state: &State, node: TermId) -> bool {
        let (body, mut seen) = (self.body, Vec::new());
        let own = match self.terms[node] {
            Term::Symbol(value, _) => Some(value),
            _ => None,
        };
        let bound = state
            .bindings
            .iter()
            .filter(|it| self.terms.base(it.1) == node);
        let values = own.into_iter().chain(bound.map(|it| it.0));
        let mut pending: Vec<_> = values
            .map(|value| (value, self.block, self.instruction))
            .collect();
        while let Some((value, id, after)) = pending.pop() {
            let is_it = |mut operand: ValueId| {
                while let Value::View { base, .. }
                | Value::Field { base, .. }
                | Value::Offset { base, .. } = body.values[operand]
                {
                    operand = base;
                }
                operand == value
            };
            let block = &body.blocks[id];
            let mut later = block.instructions().filter(|&it| Some(it) > after);
            if later.any(|it| {
                body.instructions[it]
                    .action
                    .operands()
                    .into_iter()
                    .any(is_it)
            }) || matches!(block.exit, Exit::Return(Some(result)) if is_it(result))
            {
                return true;
            }
            for edge in &block.edges {
                let moved = edge.moves.iter().filter(|it| is_it(it.1)).map(|it| it.0);
                for value in moved.chain((self.defined_in[value] != edge.target).then_some(value)) {
                    if !seen.contains(&(value, edge.target)) {
                        seen.push((value, edge.target));
                        pending.push((value, edge.target, None));
                    }
                }
            }
        }
        false
    }
}
