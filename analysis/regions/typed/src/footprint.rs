//! The leaves that each access may touch.

use hashbrown::HashMap;
use itertools::Itertools;
use smallvec::{SmallVec, smallvec};

use ghostlock_ir::ssa::{Action, Body, ValueId};
use ghostlock_ir::{AccessKind, FunctionId, IdVec, Scalar, define_id};

use crate::constraints::extent;
use crate::solver::{Solver, Target};
use crate::tree::{Extent, Origin, RegionId, Tree};

define_id! {
    /// A [`Footprint`]. Equal ones share an id.
    pub FootprintId;
}

/// The leaves that an access may touch.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Footprint {
    /// The leaves, in order.
    pub leaves: Vec<RegionId>,
    /// For each leaf, the region whose start the address is, if that is certain.
    pub starts: Vec<Option<RegionId>>,
    /// Whether it is taken to miss structs only because it is not made at their type.
    pub is_untyped: bool,
    /// Whether the access may go past one element of an array.
    pub is_wide: bool,
    /// Whether it is to a number of bytes that a client points to, which are taken to be no struct.
    pub is_foreign: bool,
}

/// How memory is used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Usage {
    /// A plain read or write.
    Plain(AccessKind),
    /// An atomic one.
    Atomic(AccessKind),
    /// A lock is acquired or released.
    Lock,
    /// A lock is made or destroyed.
    Reset,
    /// The object is freed.
    Free,
}

/// One use of memory by an instruction.
#[derive(Clone, Copy, Debug)]
pub struct Access {
    /// The address.
    pub address: ValueId,
    /// What is done there.
    pub usage: Usage,
    /// What it may touch.
    pub footprint: FootprintId,
}

/// The pairs of leaves that share bytes when a struct is laid over a region.
pub(crate) fn overlaps(tree: &Tree, under: RegionId, over: RegionId) -> Vec<(RegionId, RegionId)> {
    let bytes = |leaf, top| {
        // The leaves of an array of structs are spread all over it.
        let inner = tree.ancestors(leaf).take_while(|&it| it != top);
        let whole = (inner.filter(|&it| tree[it].dimensions > 0).last()).unwrap_or(leaf);
        let start = tree.offset_in(whole, top);
        (start, start.saturating_add(tree.span(whole)))
    };
    let pairs =
        (tree.leaves(under)).flat_map(|left| tree.leaves(over).map(move |right| (left, right)));
    let meet = |&(left, right): &(RegionId, RegionId)| {
        let (left, right) = (bytes(left, under), bytes(right, over));
        left.0 < right.1 && right.0 < left.1
    };
    pairs.filter(meet).collect()
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Shape {
    Scalar(u64),
    Bytes(Extent),
    /// What outside code may write: a function with no body if the flag is set, or else a client.
    Given(bool),
    Object,
}

pub(crate) struct Footprints<'s, 'm> {
    solver: &'s Solver<'m>,
    aliases: HashMap<RegionId, Vec<RegionId>>,
    /// The escaped leaves that are no struct, by the size of an element.
    escaped: HashMap<u64, Vec<RegionId>>,
    known: HashMap<(&'s [Target], Shape), FootprintId>,
    interned: HashMap<Footprint, FootprintId>,
    all: IdVec<FootprintId, Footprint>,
}

impl<'s, 'm> Footprints<'s, 'm> {
    pub fn new(solver: &'s Solver<'m>) -> Self {
        let (tree, mut aliases) = (&solver.tree, HashMap::<_, Vec<_>>::new());
        for &(target, heap) in &solver.casts {
            for (left, right) in overlaps(tree, target.region, heap) {
                aliases.entry(left).or_default().push(right);
                aliases.entry(right).or_default().push(left);
            }
        }
        let mut escaped = HashMap::<_, Vec<_>>::new();
        for &region in &solver.escaped {
            if tree[region].ty.is_some() && tree.is_leaf(region) {
                escaped.entry(tree[region].size).or_default().push(region);
            }
        }
        Self {
            solver,
            aliases,
            escaped,
            known: HashMap::new(),
            interned: HashMap::new(),
            all: IdVec::default(),
        }
    }

    pub fn finish(self) -> IdVec<FootprintId, Footprint> {
        self.all
    }

    /// The accesses that an instruction makes by itself.
    pub fn accesses(
        &mut self,
        function: FunctionId,
        body: &Body,
        action: &Action,
    ) -> SmallVec<[Access; 1]> {
        use AccessKind::{Read, Write};
        let model = self.solver.module.program.types.model;
        let scalar = |ty: Scalar| Shape::Scalar(ty.size(model));
        let bytes = |size| Shape::Bytes(extent(body, size));
        let shape = Shape::Given(matches!(action, Action::Unknown { .. }));
        let given = |&pointer: &ValueId| (pointer, Usage::Plain(Write), shape);
        let uses: SmallVec<[_; 2]> = match *action {
            Action::Load { address, ty, .. } => {
                smallvec![(address, Usage::Plain(Read), scalar(ty))]
            }
            Action::Store { address, ty, .. } => {
                smallvec![(address, Usage::Plain(Write), scalar(ty))]
            }
            Action::Atomic {
                address, ty, kind, ..
            } => smallvec![(address, Usage::Atomic(kind), scalar(ty))],
            Action::Bytes {
                address,
                size,
                kind,
                ..
            } => smallvec![(address, Usage::Plain(kind), bytes(size))],
            Action::Copy { to, from, size } => smallvec![
                (from, Usage::Plain(Read), bytes(Some(size))),
                (to, Usage::Plain(Write), bytes(Some(size)))
            ],
            Action::Free(pointer) => smallvec![(pointer, Usage::Free, Shape::Object)],
            Action::LockInit { lock, .. } | Action::LockDestroy(lock) => {
                smallvec![(lock, Usage::Reset, Shape::Scalar(0))]
            }
            Action::Acquire { lock, .. } | Action::Release(lock) | Action::Wait(lock) => {
                smallvec![(lock, Usage::Lock, Shape::Scalar(0))]
            }
            Action::Unknown { ref arguments, .. } => arguments.iter().map(given).collect(),
            Action::Expose(pointer) => smallvec![given(&pointer)],
            Action::Call {
                callee,
                ref arguments,
                ..
            } if self.solver.calls_outside(function, callee) => {
                arguments.iter().map(given).collect()
            }
            _ => SmallVec::new(),
        };
        let access = |(address, usage, shape)| Access {
            address,
            usage,
            footprint: self.footprint(self.solver.targets(function, address), shape),
        };
        uses.into_iter().map(access).collect()
    }

    fn footprint(&mut self, targets: &'s [Target], shape: Shape) -> FootprintId {
        if let Some(&known) = self.known.get(&(targets, shape)) {
            return known;
        }
        let (mut touched, mut is_untyped) = (Vec::new(), false);
        for &target in targets {
            is_untyped |= self.touch(target, shape, &mut touched);
        }
        let aliases = touched.iter().flat_map(|&(leaf, start)| {
            // The address is that of an alias too, if the two have one size.
            let (tree, aliases) = (&self.solver.tree, self.aliases.get(&leaf));
            let is_same = move |alias| start == Some(leaf) && tree[alias].ty == tree[leaf].ty;
            (aliases.into_iter().flatten()).map(move |&it| (it, is_same(it).then_some(it)))
        });
        let mut touched: Vec<_> = touched.iter().copied().chain(aliases).collect();
        touched.sort();
        let merged = touched
            .into_iter()
            .coalesce(|left, right| match left.0 == right.0 {
                true => Ok((left.0, left.1.filter(|_| left.1 == right.1))),
                false => Err((left, right)),
            });
        let (leaves, starts) = merged.unzip();
        let footprint = Footprint {
            leaves,
            starts,
            is_untyped,
            is_wide: targets.iter().any(|it| match shape {
                Shape::Scalar(size) | Shape::Bytes(Extent::Exactly(size)) => {
                    size > self.solver.tree[it.region].size
                }
                _ => true,
            }),
            is_foreign: targets.contains(&RegionId::OUTSIDE.into())
                && matches!(shape, Shape::Bytes(Extent::Exactly(_) | Extent::Unbounded)),
        };
        let entry = self.interned.entry(footprint);
        let id = *entry.or_insert_with_key(|footprint| self.all.push(footprint.clone()));
        self.known.insert((targets, shape), id);
        id
    }

    /// Adds the leaves for one target, and tells whether types were trusted to rule others out.
    fn touch(
        &self,
        target: Target,
        shape: Shape,
        found: &mut Vec<(RegionId, Option<RegionId>)>,
    ) -> bool {
        let (solver, region) = (self.solver, target.region);
        let tree = &solver.tree;
        let mut whole = |top| found.extend(tree.leaves(top).map(|leaf| (leaf, None)));
        let extent = match (tree[region].origin, shape) {
            (Origin::Function(_) | Origin::Literals, _) => return false,
            (Origin::Outside | Origin::Forgotten, Shape::Given(_)) => return false,
            (Origin::Outside | Origin::Forgotten, _) => {
                let size = match shape {
                    Shape::Scalar(size) => size,
                    Shape::Bytes(Extent::Exactly(size)) if size <= 8 => size,
                    _ => 1,
                };
                let is_bytes = matches!(shape, Shape::Bytes(_));
                let sizes = [size].into_iter().chain(is_bytes.then_some(1));
                whole(RegionId::OUTSIDE);
                let escaped = sizes.filter_map(|size| self.escaped.get(&size)).flatten();
                found.extend(escaped.map(|&leaf| (leaf, (!is_bytes).then_some(leaf))));
                return region == RegionId::FORGOTTEN;
            }
            (Origin::Buffer(..), _) => {
                let is_loose = solver.escaped.contains(&region);
                whole(if is_loose { RegionId::OUTSIDE } else { region });
                // The sizes of one allocator's objects differ, so its bytes are none of them.
                match solver.views.get(&region).map_or(&[][..], |views| views) {
                    [] => return false,
                    [only] if !matches!(shape, Shape::Given(_) | Shape::Scalar(0)) => whole(*only),
                    _ => return true,
                }
                return false;
            }
            (Origin::Heap(_), Shape::Object) => {
                whole(tree[region].root);
                return false;
            }
            (_, Shape::Object) => return false,
            (_, Shape::Given(to_function)) if solver.is_private(region, to_function) => {
                return false;
            }
            (_, Shape::Given(_)) => Extent::Array,
            _ if target.within => Extent::Array,
            (_, Shape::Scalar(size)) => Extent::Exactly(size.max(1)),
            (_, Shape::Bytes(extent)) => extent,
        };
        // A size that is not constant may take in several objects, each with a lock of its own.
        let is_one = matches!(extent, Extent::Exactly(size) if size <= tree[region].size)
            || tree.is_leaf(region)
            || tree[region].dimensions > 0;
        for part in tree.cover(region, extent) {
            let is_inside = tree.ancestors(part).any(|outer| outer == region);
            let start = (!target.within && is_one && is_inside).then_some(region);
            found.extend(tree.leaves(part).map(|leaf| (leaf, start)));
        }
        false
    }
}
