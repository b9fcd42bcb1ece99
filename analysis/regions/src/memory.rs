//! The objects of a program, their layout trees, and the cells at the leaves.

use std::ops::Range;

use ghostlock_ir::{
    FunctionId, GlobalId, IdVec, LocalId, Point, Program, RecordId, TypeId, define_id,
};
use hashbrown::HashMap;

use super::IdSet;

define_id! {
    /// All the run-time objects that have one origin.
    pub ObjectId;
    /// A node of an object's layout tree.
    pub NodeId;
    /// A leaf of a layout tree. The cells of one node are consecutive.
    pub CellId;
}

/// A set of cells.
pub type CellSet = IdSet<CellId>;

/// Where an object comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum ObjectKind {
    /// A global; every thread's copy, if it is thread-local. The first string literal stands for
    /// them all, and no position in it is exact.
    Global(GlobalId),
    /// A local that lives in memory, in every call.
    Local(FunctionId, LocalId),
    /// Everything that one statement allocates.
    Heap(Point),
    /// A function. It has no cell.
    Function(FunctionId),
    /// Everything of a type that code outside the program made.
    Outside(TypeId),
}

/// All the run-time objects that have one origin.
#[derive(Clone, Debug)]
pub struct Object {
    /// The origin.
    pub kind: ObjectKind,
    /// The root of its layout tree.
    pub root: NodeId,
    /// Its cells.
    pub cells: Range<CellId>,
    /// Its name in specs, which no other object has.
    pub name: String,
}

/// What a [`Node`] is made of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    /// One cell.
    Leaf,
    /// A struct, with one child for each field. An allocation may have one more: the bytes after.
    Record(RecordId),
    /// An array, with one child that stands for every element.
    Array,
}

/// A part of an object.
#[derive(Clone, Debug)]
pub struct Node {
    /// The object.
    pub object: ObjectId,
    /// The enclosing node, unless this is the root.
    pub parent: Option<NodeId>,
    /// What it is made of.
    pub shape: Shape,
    /// The type; absent for opaque bytes and for the array that an allocation is.
    pub ty: Option<TypeId>,
    /// The offset in the object, when every index is zero.
    pub offset: u64,
    /// The size in bytes; [`Node::UNBOUNDED`] if it is not fixed.
    pub size: u64,
    /// Whether one run-time object may have it more than once.
    pub under_array: bool,
    /// The cells in it.
    pub cells: Range<CellId>,
    /// The nodes directly in it.
    pub children: Range<NodeId>,
    /// The element of the innermost array around it, or else the root. Offsets are exact in there.
    pub(super) frame: NodeId,
}

impl Node {
    /// The size of a node that goes on to the end of its object.
    pub const UNBOUNDED: u64 = u64::MAX;

    /// The child at a position, which for a struct is the position of the field.
    pub fn child(&self, index: u32) -> NodeId {
        NodeId(self.children.start.0 + index)
    }

    /// The nodes directly in it.
    pub fn child_ids(&self) -> impl DoubleEndedIterator<Item = NodeId> + use<> {
        (self.children.start.0..self.children.end.0).map(NodeId)
    }
}

/// Where a pointer points.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Position {
    /// The object.
    pub object: ObjectId,
    /// The part of it.
    pub node: NodeId,
    /// Whether it points to the start of the node. If not, it points anywhere in it.
    pub exact: bool,
}

/// How far an access goes from the address that it is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Span {
    /// At most this many bytes.
    Bytes(u64),
    /// At most to the end of the array or object pointed to, as for a string.
    Rest,
    /// Anywhere in the object.
    Object,
    /// Anywhere in the object, which was allocated and so is no variable.
    Allocation,
}

/// The type that an allocation is used at. Any layout is sound; the right one is precise.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    /// One value, and perhaps more bytes after it.
    One(TypeId),
    /// An array of values.
    Array(TypeId),
}

/// The memory of a program.
#[derive(Debug)]
pub struct Memory<'p> {
    pub(super) program: &'p Program,
    pub(super) objects: IdVec<ObjectId, Object>,
    pub(super) nodes: IdVec<NodeId, Node>,
    pub(super) leaves: IdVec<CellId, NodeId>,
    pub(super) origins: HashMap<ObjectKind, ObjectId>,
    pub(super) named: HashMap<String, ObjectId>,
    pub(super) type_names: IdVec<TypeId, String>,
    /// The object that stands for every string literal.
    pub(super) literals: Option<ObjectId>,
    /// Outside code, and the untyped memory that it keeps to itself.
    pub(super) foreign: Option<ObjectId>,
}

impl<'p> Memory<'p> {
    /// The program.
    pub fn program(&self) -> &'p Program {
        self.program
    }

    /// Every object, in order.
    pub fn all_objects(&self) -> impl Iterator<Item = (ObjectId, &Object)> {
        self.objects.iter()
    }

    /// Every cell, in order.
    pub fn all_cells(&self) -> impl Iterator<Item = CellId> + use<> {
        self.leaves.ids()
    }

    /// The number of cells.
    pub fn cell_count(&self) -> usize {
        self.leaves.len()
    }

    /// An object.
    #[inline]
    pub fn object(&self, object: ObjectId) -> &Object {
        &self.objects[object]
    }

    /// The object with an origin, if that is one: a register is not, nor most statements.
    pub fn object_of(&self, kind: ObjectKind) -> Option<ObjectId> {
        self.origins.get(&kind).copied()
    }

    /// Whether an object is the string literals, which are never written.
    pub fn is_literal(&self, object: ObjectId) -> bool {
        self.literals == Some(object)
    }

    /// A node.
    #[inline]
    pub fn node(&self, node: NodeId) -> &Node {
        &self.nodes[node]
    }

    /// The node of the leaf that a cell is.
    #[inline]
    pub fn leaf(&self, cell: CellId) -> NodeId {
        self.leaves[cell]
    }

    /// The leaf that a cell is.
    #[inline]
    pub fn cell(&self, cell: CellId) -> &Node {
        &self.nodes[self.leaves[cell]]
    }

    /// A node, then the nodes around it, up to the root.
    pub fn ancestors(&self, node: NodeId) -> impl Iterator<Item = NodeId> + '_ {
        std::iter::successors(Some(node), |&node| self.nodes[node].parent)
    }

    /// The leaf that a cell is, then the nodes around it, up to the root.
    pub fn enclosing(&self, cell: CellId) -> impl Iterator<Item = NodeId> + '_ {
        self.ancestors(self.leaves[cell])
    }

    /// The cells of a node.
    pub fn cells_in(&self, node: NodeId) -> impl Iterator<Item = CellId> + use<> {
        let cells = &self.nodes[node].cells;
        (cells.start.0..cells.end.0).map(CellId)
    }

    /// The root of the tree that a node is in.
    #[inline]
    pub(super) fn root_of(&self, node: NodeId) -> NodeId {
        self.objects[self.nodes[node].object].root
    }

    /// The innermost array around a node, or else the root: pointer arithmetic stays in there.
    pub(super) fn bound(&self, node: NodeId) -> NodeId {
        let frame = self.nodes[node].frame;
        self.nodes[frame].parent.unwrap_or(frame)
    }

    /// The last child of a struct that starts at or before an offset in the object, else its first.
    pub(super) fn child_at(&self, record: &Node, offset: u64) -> NodeId {
        let range = record.children.start.0 as usize..record.children.end.0 as usize;
        let started = self.nodes.values()[range].partition_point(|child| child.offset <= offset);
        record.child(started.saturating_sub(1) as u32)
    }
}
