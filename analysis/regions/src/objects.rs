//! Finds the objects of a program.

use ghostlock_ir::{
    Constants, Expression, FunctionId, GlobalKind, IdVec, LibraryPointer, Operation, Point,
    Program, Source, Type, TypeId,
};
use hashbrown::HashMap;

use super::layout::{Builder, Plan, is_open_ended};
use super::names::type_names;
use super::{Layout, Memory, Node, ObjectId, ObjectKind};

/// A statement that allocates.
#[derive(Clone, Copy, Debug)]
pub struct Allocation<'a> {
    /// The statement.
    pub point: Point,
    /// Its name in specs: the function's, and its number among the function's allocations.
    pub name: &'a str,
    /// The number of bytes, if that is a constant.
    pub size: Option<u64>,
}

impl<'p> Memory<'p> {
    /// Lays out every object. An allocation that `layout` has nothing for is one cell.
    pub fn new(program: &'p Program, mut layout: impl FnMut(Allocation) -> Option<Layout>) -> Self {
        let mut builder = Builder::new(Memory {
            program,
            objects: IdVec::default(),
            nodes: IdVec::default(),
            leaves: IdVec::default(),
            origins: HashMap::new(),
            named: HashMap::new(),
            type_names: type_names(&program.types),
            literals: None,
            foreign: None,
        });
        builder.add_globals();
        for (id, function) in program.functions.iter().filter(|found| found.1.has_body()) {
            builder.add(ObjectKind::Function(id), &function.name, Plan::Code);
        }
        for function in program.functions.ids() {
            builder.add_locals(function);
            builder.add_allocations(function, &mut layout);
        }
        if meets_outside(program) {
            builder.add_outside();
        }
        builder.memory
    }
}

impl Builder<'_> {
    fn add(&mut self, kind: ObjectKind, name: &str, plan: Plan) -> ObjectId {
        let mut unique = name.to_owned();
        for number in 2.. {
            if !self.memory.named.contains_key(&unique) {
                break;
            }
            unique = format!("{name}${number}");
        }
        let object = self.lay_out(kind, unique.clone(), plan);
        self.memory.named.insert(unique, object);
        self.memory.origins.insert(kind, object);
        object
    }

    fn add_globals(&mut self) {
        for (id, global) in self.memory.program.globals.iter() {
            let kind = ObjectKind::Global(id);
            match (global.kind, self.memory.literals) {
                (GlobalKind::Literal, Some(literals)) => {
                    self.memory.origins.insert(kind, literals);
                }
                (GlobalKind::Literal, None) => {
                    let plan = Plan::Opaque(Node::UNBOUNDED);
                    self.memory.literals = Some(self.add(kind, "$literals", plan));
                }
                _ => {
                    self.add(kind, &global.name, self.variable(global.ty));
                }
            }
        }
    }

    fn add_locals(&mut self, id: FunctionId) {
        let function = &self.memory.program.functions[id];
        let mut temporaries = 0;
        for (local, declared) in function.locals.iter().filter(|found| found.1.in_memory) {
            let name = if declared.name.is_empty() {
                temporaries += 1;
                format!("{}::${temporaries}", function.name)
            } else {
                format!("{}::{}", function.name, declared.name)
            };
            self.add(
                ObjectKind::Local(id, local),
                &name,
                self.variable(declared.ty),
            );
        }
    }

    fn add_allocations(
        &mut self,
        function: FunctionId,
        layout: &mut impl FnMut(Allocation) -> Option<Layout>,
    ) {
        let program = self.memory.program;
        let constants = Constants::of(program, function);
        let statements = program.statements(function);
        let allocations = statements
            .filter_map(|(point, statement)| Some((point, allocated_size(&statement.operation)?)));
        for (number, (point, size)) in (1..).zip(allocations) {
            let name = &format!("{}::new#{number}", program.functions[function].name);
            let size = size.and_then(|size| constants.size(size));
            let room = size.filter(|&size| size > 0).unwrap_or(Node::UNBOUNDED);
            let plan = match layout(Allocation { point, name, size }) {
                Some(Layout::Array(element)) => Plan::Array(element, room),
                Some(Layout::One(ty)) if room > program.types.size(ty) => Plan::Open(ty),
                Some(Layout::One(ty)) => Plan::Closed(ty),
                None => Plan::Opaque(room),
            };
            self.add(ObjectKind::Heap(point), name, plan);
        }
    }

    /// Adds an object for each type that the program has pointers to.
    fn add_outside(&mut self) {
        let program = self.memory.program;
        let functions = program.functions.values().iter();
        let locals = functions.flat_map(|function| function.locals.values());
        let mut pending: Vec<TypeId> = locals.filter_map(|local| self.pointee(local.ty)).collect();
        for function in program.functions.ids() {
            for (_, statement) in program.statements(function) {
                pending.extend(outside_types(&statement.operation));
            }
        }
        let types = program.types.iter();
        let untyped = types.filter(|found| matches!(found.1, Type::Void | Type::Function));
        pending.extend(untyped.map(|found| found.0));
        let mut scanned = 0;
        loop {
            let nodes = &self.memory.nodes.values()[scanned..];
            scanned += nodes.len();
            pending.extend(nodes.iter().filter_map(|node| self.pointee(node.ty?)));
            pending.sort_unstable();
            pending.dedup();
            pending.retain(|&ty| self.memory.object_of(ObjectKind::Outside(ty)).is_none());
            if pending.is_empty() {
                return;
            }
            for ty in pending.drain(..) {
                let plan = match program.types[ty] {
                    Type::Void | Type::Function => Plan::Opaque(Node::UNBOUNDED),
                    _ if is_open_ended(&program.types, ty) => Plan::Open(ty),
                    _ => Plan::Array(ty, Node::UNBOUNDED),
                };
                let name = format!("$outside::{}", self.memory.type_names[ty]);
                let object = self.add(ObjectKind::Outside(ty), &name, plan);
                if program.types[ty] == Type::Function {
                    self.memory.foreign = Some(object);
                }
            }
        }
    }

    fn pointee(&self, ty: TypeId) -> Option<TypeId> {
        pointee(self.memory.program, ty)
    }

    fn variable(&self, ty: TypeId) -> Plan {
        if is_open_ended(&self.memory.program.types, ty) {
            Plan::Open(ty)
        } else {
            Plan::Closed(ty)
        }
    }
}

/// What a pointer type points to.
pub fn pointee(program: &Program, ty: TypeId) -> Option<TypeId> {
    match program.types[ty] {
        Type::Pointer(pointee) => Some(pointee),
        _ => None,
    }
}

/// If an operation allocates, its size, which a library call does not tell.
pub fn allocated_size(operation: &Operation) -> Option<Option<&Expression>> {
    match operation {
        Operation::Allocate { size, .. } | Operation::Reallocate { size, .. } => Some(Some(size)),
        _ => library_pointers(operation)
            .any(|pointer| *pointer == LibraryPointer::Fresh)
            .then_some(None),
    }
}

fn library_pointers(operation: &Operation) -> impl Iterator<Item = &LibraryPointer> {
    let call = match operation {
        Operation::Library { call, .. } => Some(call),
        _ => None,
    };
    call.into_iter()
        .flat_map(|call| call.stores.iter().map(|store| &store.1).chain(&call.result))
}

/// The types of the outside objects that an operation names.
fn outside_types(operation: &Operation) -> impl Iterator<Item = TypeId> {
    let own = match *operation {
        Operation::Havoc {
            source: Source::Outside(ty),
            ..
        }
        | Operation::Expose { pointee: ty, .. } => Some(ty),
        _ => None,
    };
    let returned = library_pointers(operation).filter_map(|pointer| match *pointer {
        LibraryPointer::Outside(ty) => Some(ty),
        _ => None,
    });
    own.into_iter().chain(returned)
}

/// Whether the program can get a pointer from code outside it.
fn meets_outside(program: &Program) -> bool {
    let mut globals = program.globals.values().iter();
    let functions = program.functions.ids();
    let mut statements = functions.flat_map(|function| program.statements(function));
    globals.any(|global| global.kind == GlobalKind::External)
        || statements.any(|(_, statement)| {
            let operation = &statement.operation;
            matches!(operation, Operation::Unknown { .. })
                || outside_types(operation).next().is_some()
                || allocated_size(operation) == Some(None)
        })
}
