//! Abstract addresses: what a pointer's set of targets is made of.
//!
//! An address is a node with an exact distance from its start, or anywhere within a node. Pointer
//! arithmetic stays in the innermost array around the node. That is sound for every layout, right
//! or wrong, because only the decay of an array leads to a node under an array that is not the
//! whole object.

use std::ops::Range;

use ghostlock_ir::TypeId;

use super::{IdSet, Key, Memory, NodeId, ObjectId, ObjectKind, Position, Shape};

/// A set of addresses.
pub type AddressSet = IdSet<Address>;

/// Where a pointer may point. Those of one kind in neighbouring nodes have neighbouring numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Address {
    /// This many bytes from the start of a node, which may be outside of it.
    At(NodeId, i16),
    /// Anywhere in a node, which arithmetic does not leave.
    Within(NodeId),
}

const WITHIN: u64 = 1 << 16;

impl Key for Address {
    #[inline]
    fn from_number(number: u64) -> Self {
        let node = NodeId(number as u32);
        match number >> 32 {
            WITHIN => Self::Within(node),
            distance => Self::At(node, distance as i16),
        }
    }

    #[inline]
    fn number(self) -> u64 {
        let kind = match self {
            Self::At(_, distance) => u64::from(distance as u16),
            Self::Within(_) => WITHIN,
        };
        kind << 32 | u64::from(self.node().0)
    }
}

impl Address {
    /// The node.
    #[inline]
    pub fn node(self) -> NodeId {
        match self {
            Self::At(node, _) | Self::Within(node) => node,
        }
    }

    /// Whether it is at a known distance, other than zero, from the start of its node.
    pub(super) fn is_displaced(self) -> bool {
        matches!(self, Self::At(_, distance) if distance != 0)
    }
}

impl Memory<'_> {
    /// The object that an address is in.
    #[inline]
    pub fn object_at(&self, address: Address) -> ObjectId {
        self.nodes[address.node()].object
    }

    /// The address of an object, as the program gets it.
    pub(super) fn start_of(&self, kind: ObjectKind) -> Option<Address> {
        let object = self.object_of(kind)?;
        let root = self.objects[object].root;
        Some(match kind {
            ObjectKind::Global(_) if self.is_literal(object) => Address::Within(root),
            ObjectKind::Heap(_) | ObjectKind::Outside(_) => Address::At(self.nodes[root].frame, 0),
            _ => Address::At(root, 0),
        })
    }

    /// Whether an address stands for every other in its object, so that a set which has it leaves
    /// them out. Each step leads from such an address to itself.
    pub fn absorbs(&self, address: Address) -> bool {
        let node = &self.nodes[address.node()];
        let has_parts = node.cells.end.0 - node.cells.start.0 > 1;
        matches!(address, Address::Within(_)) && node.parent.is_none() && has_parts
    }

    /// The members of a set that no member of `wider` absorbs, if any is absorbed.
    pub(super) fn unabsorbed(&self, set: &AddressSet, wider: &AddressSet) -> Option<AddressSet> {
        let inexact = wider.iter_from(Address::Within(NodeId(0)));
        let objects = inexact
            .filter(|&address| self.absorbs(address))
            .map(|address| {
                let next = self
                    .objects
                    .values()
                    .get(self.object_at(address).0 as usize + 1);
                let end = next.map_or(self.nodes.len() as u32, |next| next.root.0);
                u64::from(address.node().0)..u64::from(end)
            });
        let objects: Vec<Range<u64>> = objects.collect();
        if objects.is_empty() {
            return None;
        }
        set.without(|first| {
            let (kind, first) = (first >> 32, first & u64::from(u32::MAX));
            let near = &objects[objects.partition_point(|nodes| nodes.end <= first)..];
            let near = near.iter().take_while(|nodes| nodes.start < first + 64);
            let below = |node: u64| !u64::MAX.unbounded_shl(node.saturating_sub(first) as u32);
            near.fold(0, |bits, nodes| {
                bits | below(nodes.end) & !below(nodes.start + u64::from(kind == WITHIN))
            })
        })
    }

    /// An address as proofs see it.
    #[inline]
    pub(super) fn position(&self, address: Address) -> Position {
        Position {
            object: self.object_at(address),
            node: address.node(),
            exact: matches!(address, Address::At(_, 0)),
        }
    }

    /// The frame that an exact address is in, and the offset in there.
    pub(super) fn in_frame(&self, node: NodeId, distance: i16) -> (NodeId, i128) {
        let frame = self.nodes[node].frame;
        let start = self.nodes[node].offset - self.nodes[frame].offset;
        (frame, i128::from(start) + i128::from(distance))
    }

    /// Brings an offset into a frame, which it may have left for another element of the array.
    /// There is none outside of the object.
    pub(super) fn fold_into(&self, frame: NodeId, offset: i128) -> Option<u64> {
        let size = i128::from(self.nodes[frame].size);
        match self.nodes[frame].parent {
            Some(_) => Some(offset.rem_euclid(size) as u64),
            None => (0..size).contains(&offset).then_some(offset as u64),
        }
    }

    /// The nodes of a frame that hold `size` bytes at an offset, outermost first, each with the
    /// distance from its start. The frame itself comes first in any case.
    pub(super) fn holders(
        &self,
        frame: NodeId,
        offset: u64,
        size: u64,
    ) -> impl Iterator<Item = (NodeId, u64)> + '_ {
        let absolute = self.nodes[frame].offset.saturating_add(offset);
        std::iter::successors(Some((frame, offset)), move |&(id, _)| {
            let node = &self.nodes[id];
            let Shape::Record(_) = node.shape else {
                return None;
            };
            let child = self.child_at(node, absolute);
            let distance = absolute.checked_sub(self.nodes[child].offset)?;
            let fits = distance.saturating_add(size.max(1)) <= self.nodes[child].size;
            fits.then_some((child, distance))
        })
    }

    /// The node of a type that starts at an offset in a frame.
    pub(super) fn typed_at(&self, frame: NodeId, offset: u64, ty: TypeId) -> Option<NodeId> {
        let mut holders = self.holders(frame, offset, 1);
        let found =
            holders.find(|&(node, distance)| distance == 0 && self.nodes[node].ty == Some(ty));
        found.map(|found| found.0)
    }

    /// The address at a distance from the start of a node, or a wider one that has it. Distances
    /// in nodes with no end or no type are not kept, so that there are few addresses.
    pub(super) fn displaced(&self, id: NodeId, distance: i128) -> Address {
        let node = &self.nodes[id];
        let endless =
            node.size == super::Node::UNBOUNDED && !matches!(node.shape, Shape::Record(_));
        match i16::try_from(distance) {
            Ok(0) => Address::At(id, 0),
            _ if distance > 0 && (endless || node.ty.is_none()) => Address::Within(id),
            Ok(distance) if distance.unsigned_abs() < 4096 => Address::At(id, distance),
            _ => Address::Within(self.bound(id)),
        }
    }
}
