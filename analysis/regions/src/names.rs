//! Names of types and of parts of objects. None depends on a line number or a path.

use ghostlock_ir::{FunctionId, IdVec, Record, Scalar, Type, TypeId, Types};
use ghostlock_logic::syntax::Term;
use hashbrown::HashMap;
use itertools::Itertools;

use super::{CellId, Memory, NodeId, ObjectKind, Shape};

/// The name of the bytes after the struct that an allocation starts with.
const TAIL: &str = "$rest";

/// A different name for each type.
pub fn type_names(types: &Types) -> IdVec<TypeId, String> {
    let mut names: IdVec<TypeId, String> = IdVec::default();
    let mut uses: HashMap<String, u32> = HashMap::new();
    for (_, ty) in types.iter() {
        let name = match *ty {
            Type::Void => "void".to_owned(),
            Type::Function => "code".to_owned(),
            Type::Number(Scalar::Integer { bits, signed: true }) => format!("int{bits}"),
            Type::Number(Scalar::Integer { bits, .. }) => format!("uint{bits}"),
            Type::Number(Scalar::Float { bytes }) => format!("float{}", u32::from(bytes) * 8),
            Type::Number(_) => "bool".to_owned(),
            Type::BitFields { size } => format!("bits{}", size * 8),
            Type::Pointer(pointee) => format!("{}*", names[pointee]),
            Type::Array { element, length } => {
                format!("{}[{}]", names[element], length.iter().format(""))
            }
            Type::Record(record) => record_name(&types.records[record]),
        };
        let count = uses.entry_ref(&name).or_insert(0);
        *count += 1;
        names.push(match *count {
            1 => name,
            count => format!("{name}#{count}"),
        });
    }
    names
}

fn record_name(record: &Record) -> String {
    if !record.name.is_empty() {
        return record.name.clone();
    }
    let keyword = if record.is_union { "union" } else { "struct" };
    let fields = record.fields.iter().take(3).map(|field| &field.name);
    format!("{keyword} {{{}}}", fields.format(", "))
}

/// Whether a type is like the C library's locks, whose allocations have nothing else in common.
fn is_library_lock(record: &Record) -> bool {
    let mut names = record.fields.iter().map(|field| &field.name);
    record.is_union && names.all(|name| name.starts_with("__"))
}

impl Memory<'_> {
    /// The name of a type in specs.
    pub fn type_name(&self, ty: TypeId) -> &str {
        &self.type_names[ty]
    }

    /// The name of a cell in specs, which no other cell has.
    pub fn location(&self, cell: CellId) -> Term {
        self.node_location(self.leaves[cell])
    }

    /// The name of a node in specs, which no other node has.
    pub fn node_location(&self, node: NodeId) -> Term {
        match self.nodes[node].parent {
            None => Term::Name(self.objects[self.nodes[node].object].name.clone()),
            Some(parent) => match self.member_name(node) {
                None => Term::Index(Box::new(self.node_location(parent)), None),
                Some(name) => Term::Field(Box::new(self.node_location(self.owner(parent))), name),
            },
        }
    }

    /// The node that a location names: a cell's leaf, or a whole struct, array or object.
    /// A member of a union names the union.
    pub fn resolve(&self, location: &Term) -> Option<NodeId> {
        match location {
            Term::Name(name) => Some(self.objects[*self.named.get(name)?].root),
            Term::Index(array, None) => {
                let array = &self.nodes[self.resolve(array)?];
                (array.shape == Shape::Array).then(|| array.child(0))
            }
            Term::Field(record, name) => self.member(self.resolve(record)?, name),
            _ => None,
        }
    }

    /// The name of a cell in reports. Allocations of one type share it.
    pub fn display_name(&self, cell: CellId) -> String {
        self.node_name(self.leaves[cell])
    }

    /// The name of a node in reports. Allocations of one type share it.
    pub fn node_name(&self, id: NodeId) -> String {
        let node = &self.nodes[id];
        let object = &self.objects[node.object];
        let nameless = matches!(object.kind, ObjectKind::Heap(_) | ObjectKind::Outside(_));
        let whole = id == self.nodes[object.root].frame || id == object.root;
        if let Some(ty) = self.nodes[node.frame].ty.filter(|_| nameless && whole)
            && let Type::Record(record) = self.program.types[ty]
        {
            let record = &self.program.types.records[record];
            return match (object.kind, is_library_lock(record)) {
                (ObjectKind::Heap(_), true) => self.node_location(id).to_string(),
                _ => record_name(record),
            };
        }
        match (node.parent, object.kind) {
            (Some(parent), _) => match self.member_name(id) {
                None => format!("{}[*]", self.node_name(parent)),
                Some(name) => format!("{}.{name}", self.node_name(self.owner(parent))),
            },
            (None, ObjectKind::Local(function, _)) => self.as_in_original(function, &object.name),
            (None, ObjectKind::Heap(point)) => self.as_in_original(point.function, &object.name),
            (None, _) => object.name.clone(),
        }
    }

    /// A name that starts with a function's, with the function that it was cloned from instead.
    fn as_in_original(&self, function: FunctionId, name: &str) -> String {
        let own = &self.program.functions[function].name;
        let original = &self.program.functions[self.program.original(function)].name;
        name.replacen(own, original, 1)
    }

    /// The position of a node in the struct around it, and that struct.
    fn as_member(&self, node: NodeId) -> Option<(usize, &Record)> {
        let parent = &self.nodes[self.nodes[node].parent?];
        let Shape::Record(record) = parent.shape else {
            return None;
        };
        let index = (node.0 - parent.children.start.0) as usize;
        Some((index, &self.program.types.records[record]))
    }

    fn is_anonymous(&self, node: NodeId) -> bool {
        let field = self
            .as_member(node)
            .and_then(|(index, record)| record.fields.get(index));
        field.is_some_and(|field| field.name.is_empty())
    }

    /// The struct that the members of a struct are named from, which skips anonymous ones.
    fn owner(&self, record: NodeId) -> NodeId {
        let named = self
            .ancestors(record)
            .find(|&node| !self.is_anonymous(node));
        named.unwrap_or(record)
    }

    /// The name of a node as a member; none for a root or an element.
    fn member_name(&self, id: NodeId) -> Option<String> {
        let (index, record) = self.as_member(id)?;
        let Some(field) = record.fields.get(index) else {
            return Some(TAIL.to_owned());
        };
        if !field.name.is_empty() {
            return Some(field.name.clone());
        }
        let inner = self.member_names(field.ty);
        Some(match inner.first() {
            Some(first) if self.nodes[id].shape == Shape::Leaf => (*first).to_owned(),
            _ => {
                let path = self
                    .ancestors(id)
                    .take_while(|&node| self.is_anonymous(node));
                let positions = path.filter_map(|node| Some(self.as_member(node)?.0));
                format!("${}", positions.format("$"))
            }
        })
    }

    /// The names of the members of a type, those of its anonymous members included.
    fn member_names(&self, ty: TypeId) -> Vec<&str> {
        let Type::Record(record) = self.program.types[ty] else {
            return Vec::new();
        };
        let fields = self.program.types.records[record].fields.iter();
        let names = fields.flat_map(|field| match field.name.as_str() {
            "" => self.member_names(field.ty),
            name => vec![name],
        });
        names.collect()
    }

    fn member(&self, id: NodeId, name: &str) -> Option<NodeId> {
        let node = &self.nodes[id];
        let Shape::Record(record) = node.shape else {
            return self.member_names(node.ty?).contains(&name).then_some(id);
        };
        let fields = &self.program.types.records[record].fields;
        node.child_ids().enumerate().find_map(|(index, child)| {
            match fields.get(index).map_or(TAIL, |field| &field.name) {
                "" if self.member_name(child).is_some_and(|own| own == name) => Some(child),
                "" => self.member(child, name),
                own => (own == name).then_some(child),
            }
        })
    }
}
