//! Builds the layout tree of one object from its type.

use ghostlock_ir::{Id, Record, RecordId, Type, TypeId, Types};
use hashbrown::HashMap;

use super::{CellId, Memory, Node, NodeId, Object, ObjectId, ObjectKind, Shape};

/// A type with more nodes than this is one cell, since nested structs grow exponentially.
const MOST_NODES: u64 = 20_000;

/// What an object is made of.
#[derive(Clone, Copy)]
pub(super) enum Plan {
    /// A function, which has no cell.
    Code,
    /// This many bytes, as one cell.
    Opaque(u64),
    /// One value.
    Closed(TypeId),
    /// One value and any number of bytes after it, which extend its last array if it ends in one.
    Open(TypeId),
    /// Values that fill this many bytes.
    Array(TypeId, u64),
}

/// A [`Memory`] that is being filled.
pub(super) struct Builder<'p> {
    pub(super) memory: Memory<'p>,
    node_counts: HashMap<RecordId, u64>,
}

impl<'p> Builder<'p> {
    pub(super) fn new(memory: Memory<'p>) -> Self {
        Self {
            memory,
            node_counts: HashMap::new(),
        }
    }

    pub(super) fn lay_out(&mut self, kind: ObjectKind, name: String, plan: Plan) -> ObjectId {
        let types = &self.memory.program.types;
        let (ty, size) = match plan {
            Plan::Code => (None, 0),
            Plan::Opaque(size) | Plan::Array(_, size) => (None, size),
            Plan::Closed(ty) => (Some(ty), types.size(ty)),
            Plan::Open(ty) => (Some(ty), Node::UNBOUNDED),
        };
        let (root, first) = (self.next_node(), self.next_cell());
        self.memory.nodes.push(Node {
            object: ObjectId::from_index(self.memory.objects.len()),
            parent: None,
            shape: Shape::Leaf,
            ty,
            offset: 0,
            size,
            under_array: false,
            cells: first..first,
            children: root..root,
            frame: root,
        });
        match plan {
            Plan::Code => {}
            Plan::Array(element, _) => self.expand(root, Some(element)),
            _ => self.expand(root, None),
        }
        let cells = first..self.next_cell();
        self.memory.objects.push(Object {
            kind,
            root,
            cells,
            name,
        })
    }

    /// Gives a node its children, or its cell. An `element` makes it an array of that type.
    fn expand(&mut self, id: NodeId, element: Option<TypeId>) {
        let types = &self.memory.program.types;
        let (first_child, first_cell) = (self.next_node(), self.next_cell());
        let Node { ty, size, .. } = self.memory.nodes[id];
        let element = element.or(match ty.map(|ty| &types[ty]) {
            Some(&Type::Array { element, .. }) => Some(element),
            _ => None,
        });
        let shape = match (element, ty.map(|ty| &types[ty])) {
            (Some(element), _) if size > 0 && types.size(element) > 0 => {
                self.add_element(id, element);
                Shape::Array
            }
            (None, Some(&Type::Record(record))) if self.splits(record) => {
                self.add_fields(id, &types.records[record]);
                Shape::Record(record)
            }
            _ => {
                self.memory.leaves.push(id);
                self.memory.nodes[id].under_array |= ty.is_none() || size == Node::UNBOUNDED;
                Shape::Leaf
            }
        };
        self.memory.nodes[id].shape = shape;
        self.memory.nodes[id].children = first_child..self.next_node();
        for child in self.memory.nodes[id].child_ids() {
            self.expand(child, None);
        }
        self.memory.nodes[id].cells = first_cell..self.next_cell();
    }

    fn add_element(&mut self, array: NodeId, ty: TypeId) {
        let element = self.add_child(array, Some(ty), 0, self.memory.program.types.size(ty));
        self.memory.nodes[element].under_array = true;
        self.memory.nodes[element].frame = element;
        // An object bounds its pointers in any case, so they need no decay to enter it.
        if self.memory.nodes[array].parent.is_none() {
            self.memory.nodes[array].frame = element;
        }
    }

    fn add_fields(&mut self, id: NodeId, record: &Record) {
        let mut last = id;
        for field in &record.fields {
            let size = self.memory.program.types.size(field.ty);
            last = self.add_child(id, Some(field.ty), field.offset, size);
        }
        if self.memory.nodes[id].size == Node::UNBOUNDED {
            match self.memory.nodes[last]
                .ty
                .and_then(|ty| last_array(&self.memory.program.types, ty))
            {
                Some(_) => self.memory.nodes[last].size = Node::UNBOUNDED,
                None => _ = self.add_child(id, None, record.size, Node::UNBOUNDED),
            }
        }
    }

    fn add_child(&mut self, parent: NodeId, ty: Option<TypeId>, offset: u64, size: u64) -> NodeId {
        let around = self.memory.nodes[parent].clone();
        self.memory.nodes.push(Node {
            parent: Some(parent),
            ty,
            offset: around.offset.saturating_add(offset),
            size,
            ..around
        })
    }

    /// Whether a record gets one child for each field, which must then follow one another.
    fn splits(&mut self, id: RecordId) -> bool {
        self.node_count(id) > 1
    }

    fn node_count(&mut self, id: RecordId) -> u64 {
        if let Some(&count) = self.node_counts.get(&id) {
            return count;
        }
        let types = &self.memory.program.types;
        let record = &types.records[id];
        let (mut count, mut end, mut regular) = (1, 0, !record.is_union);
        for field in &record.fields {
            regular &= end <= field.offset;
            end = field.offset.saturating_add(types.size(field.ty));
            let mut ty = field.ty;
            while let Type::Array { element, .. } = types[ty] {
                ty = element;
            }
            count += match types[ty] {
                Type::Record(inner) => self.node_count(inner),
                _ => 1,
            };
        }
        if !regular || end > record.size || count > MOST_NODES {
            count = 1;
        }
        self.node_counts.insert(id, count);
        count
    }

    fn next_node(&self) -> NodeId {
        NodeId::from_index(self.memory.nodes.len())
    }

    fn next_cell(&self) -> CellId {
        CellId::from_index(self.memory.leaves.len())
    }
}

/// Whether the size of a type does not say how large its objects are.
pub fn is_open_ended(types: &Types, ty: TypeId) -> bool {
    types.size(ty) == 0 || last_array(types, ty).is_some_and(|last| types.size(last) == 0)
}

/// The array that a type ends in.
fn last_array(types: &Types, ty: TypeId) -> Option<TypeId> {
    match types[ty] {
        Type::Array { .. } => Some(ty),
        Type::Record(record) if !types.records[record].is_union => {
            last_array(types, types.records[record].fields.last()?.ty)
        }
        _ => None,
    }
}
