//! The objects of a program, their layout trees, and the cells at the leaves.

use std::ops::Range;

use ghostlock_ir::{
    FunctionId, GlobalId, IdVec, LocalId, Point, Program, RecordId, TypeId, define_id,
};
use ghostlock_logic::syntax::Term;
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
    /// A global; every thread's copy, if it is thread-local.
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
}

/// What a [`Node`] is made of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    /// One cell.
    Leaf,
    /// A struct, with one child for each field.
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
}

impl Node {
    /// The size of a node that goes on to the end of its object.
    pub const UNBOUNDED: u64 = u64::MAX;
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
}

/// The memory of a program.
#[derive(Debug)]
pub struct Memory<'p> {
    program: &'p Program,
    objects: IdVec<ObjectId, Object>,
    nodes: IdVec<NodeId, Node>,
    leaves: IdVec<CellId, NodeId>,
    origins: HashMap<ObjectKind, ObjectId>,
    names: IdVec<CellId, (Term, String)>,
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
    pub fn object(&self, object: ObjectId) -> &Object {
        &self.objects[object]
    }

    /// The object with an origin, if that is one: a register is not, nor most statements.
    pub fn object_of(&self, kind: ObjectKind) -> Option<ObjectId> {
        self.origins.get(&kind).copied()
    }

    /// A node.
    pub fn node(&self, node: NodeId) -> &Node {
        &self.nodes[node]
    }

    /// The leaf that a cell is.
    pub fn cell(&self, cell: CellId) -> &Node {
        &self.nodes[self.leaves[cell]]
    }

    /// The leaf that a cell is, then the nodes around it, up to the root.
    pub fn enclosing(&self, cell: CellId) -> impl Iterator<Item = NodeId> + '_ {
        std::iter::successors(Some(self.leaves[cell]), |&node| self.nodes[node].parent)
    }

    /// The cells of a node.
    pub fn cells_in(&self, node: NodeId) -> impl Iterator<Item = CellId> + use<> {
        let cells = &self.nodes[node].cells;
        (cells.start.0..cells.end.0).map(CellId)
    }

    /// The name of a cell in specs, which no other cell has.
    pub fn location(&self, cell: CellId) -> Term {
        self.names[cell].0.clone()
    }

    /// The node that a location names: a cell's leaf, or a whole struct, array or object.
    pub fn resolve(&self, location: &Term) -> Option<NodeId> {
        let (cell, _) = self.names.iter().find(|(_, name)| name.0 == *location)?;
        Some(self.leaves[cell])
    }

    /// The name of a cell in reports. Allocations of one type share it.
    pub fn display_name(&self, cell: CellId) -> String {
        self.names[cell].1.clone()
    }
}
