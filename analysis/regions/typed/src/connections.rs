//! Which pointers of a function may lead into one connected part of the heap.
//!
//! Pointers are unified, whatever their fields. A call applies its callee's summary afresh, so one
//! container type may be shared in one place and private in another.

use std::collections::BTreeSet;

use ena::unify::{InPlaceUnificationTable, UnifyKey};

use ghostlock_ir::ssa::{Action, Body, Exit, InstructionId, Value, ValueId};
use ghostlock_ir::{FunctionId, GlobalKind, IdVec, Scalar};

use crate::calls::CallGraph;
use crate::solver::Solver;
use crate::tree::{Origin, RegionId};

/// What a pointer is connected to while its function runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Connection {
    /// Perhaps to memory that another thread can reach.
    Shared,
    /// Only to these parameters, as bits, and perhaps to the result.
    Parameters(u32, bool),
}

impl Connection {
    /// To nothing that outlasts the call.
    pub const NONE: Self = Self::Parameters(0, false);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Key(u32);

impl UnifyKey for Key {
    type Value = ();
    fn index(&self) -> u32 {
        self.0
    }
    fn from_index(index: u32) -> Self {
        Self(index)
    }
    fn tag() -> &'static str {
        "pointer"
    }
}

const SHARED: Key = Key(0);
const RESULT: Key = Key(1);

/// The connections of each value of each function.
pub(crate) type Connections = IdVec<FunctionId, IdVec<ValueId, Connection>>;

struct Unifier<'a> {
    solver: &'a Solver<'a>,
    function: FunctionId,
    body: &'a Body,
    table: InPlaceUnificationTable<Key>,
}

pub(crate) fn connect(solver: &Solver, calls: &CallGraph) -> Connections {
    let functions = || solver.module.program.functions.ids();
    let mut connections: Connections = functions().map(|_| IdVec::default()).collect();
    // For each function: the connections of its parameters, and then that of its result.
    let mut summaries: IdVec<FunctionId, Vec<Connection>> =
        functions().map(|_| Vec::new()).collect();
    let mut unifiers: IdVec<FunctionId, _> =
        functions().map(|it| Unifier::new(solver, it)).collect();
    let mut pending: BTreeSet<_> = functions().collect();
    while let Some(function) = pending.pop_first() {
        if let Some(unifier) = &mut unifiers[function] {
            unifier.apply(calls, &summaries);
            let ends = unifier
                .body
                .parameters
                .iter()
                .map(|&it| Key(it.0 + 2))
                .chain([RESULT]);
            let summary: Vec<_> = ends
                .collect::<Vec<_>>()
                .into_iter()
                .map(|it| unifier.connection(it))
                .collect();
            if summary != summaries[function] {
                summaries[function] = summary;
                pending.extend(&calls.callers[function]);
            }
        }
    }
    for function in functions() {
        if let Some(unifier) = &mut unifiers[function] {
            connections[function] = (unifier
                .body
                .values
                .ids()
                .map(|it| unifier.connection(Key(it.0 + 2))))
            .collect();
        }
    }
    connections
}

/// The locals and allocations that no pointer leads to once their function has returned, and that
/// no other thread can reach before.
pub(crate) fn confined(solver: &Solver, connections: &Connections) -> BTreeSet<RegionId> {
    let (mut found, mut leaked) = (BTreeSet::new(), BTreeSet::new());
    for (function, body) in solver.module.iter() {
        for (id, &connection) in connections[function].iter() {
            let origin = match body.values[id] {
                Value::Local(owner, local) => Origin::Local(owner, local),
                Value::Result(instruction) => Origin::Buffer(function, instruction),
                _ => continue,
            };
            let set = if connection == Connection::NONE {
                &mut found
            } else {
                &mut leaked
            };
            set.extend(solver.tree.root(origin));
        }
    }
    &found - &leaked
}

impl<'a> Unifier<'a> {
    fn new(solver: &'a Solver<'a>, function: FunctionId) -> Option<Self> {
        let body = solver.module.bodies[function]
            .as_ref()
            .filter(|_| solver.bodies[function].is_some())?;
        let mut table = InPlaceUnificationTable::new();
        for _ in 0..body.values.len() + 2 {
            table.new_key(());
        }
        let mut unifier = Self {
            solver,
            function,
            body,
            table,
        };
        body.values.ids().for_each(|it| unifier.value(it));
        body.instructions
            .ids()
            .for_each(|it| unifier.instruction(it));
        for block in body.blocks.values() {
            for &(phi, value) in block.edges.iter().flat_map(|it| &it.moves) {
                unifier.join(phi, value);
            }
            if let Exit::Return(Some(value)) = block.exit {
                unifier.tie(RESULT, value);
            }
        }
        Some(unifier)
    }

    /// The key of a value, unless it leads to nothing that can be written.
    fn key(&self, value: ValueId) -> Option<Key> {
        let globals = &self.solver.module.program.globals;
        match self.body.values[self.body.unviewed(value)] {
            Value::Integer(_) | Value::Arbitrary | Value::Function(_) => None,
            Value::Global(global) if globals[global].kind == GlobalKind::Literal => None,
            _ => Some(Key(value.0 + 2)),
        }
    }

    fn tie(&mut self, key: Key, value: ValueId) {
        self.key(value)
            .inspect(|&other| self.table.union(key, other));
    }

    fn join(&mut self, left: ValueId, right: ValueId) {
        self.key(left).inspect(|&key| self.tie(key, right));
    }

    fn value(&mut self, id: ValueId) {
        match self.body.values[id] {
            Value::View { base, .. } | Value::Field { base, .. } | Value::Offset { base, .. } => {
                self.join(id, base)
            }
            Value::Cast { value, to, .. } if to != Scalar::Bool => {
                self.tie(SHARED, value);
                self.tie(SHARED, id);
            }
            Value::Global(_) | Value::Cast { .. } | Value::Unary(..) | Value::Binary(..) => {
                self.tie(SHARED, id)
            }
            Value::Parameter(position) if position >= u32::BITS => self.tie(SHARED, id),
            _ => {}
        }
        // A pointer that has lost its regions may have gone anywhere, or come from there.
        let mut targets = self.solver.targets(self.function, id).iter();
        if targets.any(|it| it.region.is_unknown()) {
            self.tie(SHARED, id);
        }
    }

    fn instruction(&mut self, id: InstructionId) {
        let (result, action) = (
            self.body.instructions[id].result,
            &self.body.instructions[id].action,
        );
        match *action {
            Action::Load {
                address,
                ty: Scalar::Pointer,
                ..
            } => self.join(result, address),
            Action::Store {
                address,
                value,
                ty: Scalar::Pointer,
                ..
            } => self.join(address, value),
            Action::Copy { to, from, .. } => self.join(to, from),
            Action::Derive(ref bases) => bases.iter().for_each(|&base| self.join(result, base)),
            Action::Atomic { .. }
            | Action::Unknown { .. }
            | Action::Expose(_)
            | Action::Spawn { .. } => {
                action
                    .operands()
                    .into_iter()
                    .for_each(|it| self.tie(SHARED, it));
                self.tie(SHARED, result);
            }
            Action::Allocate { .. } | Action::Call { .. } => {}
            _ => self.tie(SHARED, result),
        }
    }

    fn apply(&mut self, calls: &CallGraph, summaries: &IdVec<FunctionId, Vec<Connection>>) {
        for (id, instruction) in self.body.instructions.iter() {
            let Action::Call { ref arguments, .. } = instruction.action else {
                continue;
            };
            let site = calls.site(self.function, id);
            if site.outside {
                arguments
                    .iter()
                    .chain([&instruction.result])
                    .for_each(|&it| self.tie(SHARED, it));
            }
            for &callee in &site.functions {
                let Some((&result, parameters)) = summaries[callee].split_last() else {
                    continue;
                };
                let passed = arguments.iter().enumerate();
                let passed = passed.map(|(at, &it)| {
                    (
                        it,
                        parameters.get(at).copied().unwrap_or(Connection::Shared),
                    )
                });
                for (value, connection) in passed.chain([(instruction.result, result)]) {
                    let Connection::Parameters(bits, _) = connection else {
                        self.tie(SHARED, value);
                        continue;
                    };
                    for (at, &other) in (0..u32::BITS).zip(arguments) {
                        if bits & (1 << at) != 0 {
                            self.join(value, other);
                        }
                    }
                }
            }
        }
    }

    fn connection(&mut self, key: Key) -> Connection {
        if self.table.unioned(key, SHARED) {
            return Connection::Shared;
        }
        let parameters = (0..u32::BITS).zip(&self.body.parameters);
        let bits =
            parameters.map(|(at, it)| u32::from(self.table.unioned(key, Key(it.0 + 2))) << at);
        Connection::Parameters(bits.sum(), self.table.unioned(key, RESULT))
    }
}
