//! What each value and instruction says of where pointers may lead.

use hashbrown::HashMap;

use ghostlock_ir::ssa::{Action, Body, Exit, InstructionId, Value, ValueId};
use ghostlock_ir::{
    AccessKind, Expression, FunctionId, GlobalKind, IdVec, Initial, Scalar, SpawnKind,
};

use crate::solver::{NodeId, Rule, Solver, Target, View};
use crate::tree::{Extent, Origin, RegionId};

/// The sets of one body. A value gets one when something needs it.
pub(crate) struct Nodes {
    pub values: IdVec<ValueId, Option<NodeId>>,
    result: NodeId,
    phi_inputs: HashMap<ValueId, Vec<ValueId>>,
}

/// Whether a number is so near to null that, as a pointer, it only marks a case.
fn is_marker(number: i128) -> bool {
    const PAGE: u32 = 4096;
    (number as i32).unsigned_abs() < PAGE
}

/// The extent of an access of `size` bytes.
pub(crate) fn extent(body: &Body, size: Option<ValueId>) -> Extent {
    match size.map(|size| body.constant(size).and_then(|it| u64::try_from(it).ok())) {
        Some(Some(bytes)) => Extent::Exactly(bytes),
        Some(None) => Extent::Unbounded,
        None => Extent::Array,
    }
}

impl Solver<'_> {
    pub(crate) fn start(&mut self) {
        self.find_locking_records();
        let program = self.module.program;
        for (id, global) in program.globals.iter() {
            if global.kind == GlobalKind::External {
                let root = self.tree.plant(Origin::Global(id));
                self.apply(Rule::Expose(true), root.into());
            }
            for (offset, initial) in &global.initializer {
                if let Initial::Value(value, _) = initial
                    && let Some(from) = self.constant(value)
                {
                    let root = self.tree.plant(Origin::Global(id));
                    self.store(self.tree.leaf_at(root, *offset), from);
                }
            }
        }
        self.reach(program.start);
    }

    fn find_locking_records(&mut self) {
        for (_, body) in self.module.iter() {
            for instruction in body.instructions.values() {
                let Action::Acquire { mut lock, .. } = instruction.action else {
                    continue;
                };
                let mut is_in_struct = false;
                loop {
                    lock = match body.values[lock] {
                        Value::Field { base, record, .. } => {
                            self.locking.insert(record);
                            is_in_struct = true;
                            base
                        }
                        Value::View { base, .. } | Value::Offset { base, .. } => base,
                        Value::Result(id) if !is_in_struct => match body.instructions[id].action {
                            Action::Load { address, .. } => address,
                            _ => break,
                        },
                        _ => break,
                    };
                }
            }
        }
    }

    /// The set for an address in an initializer.
    fn constant(&mut self, expression: &Expression) -> Option<NodeId> {
        let node = self.new_node();
        let origin = match *expression {
            Expression::Global(global) => Origin::Global(global),
            Expression::Function(function) => Origin::Function(function),
            Expression::Decay { ref array, .. } => return self.constant(array),
            Expression::Field {
                ref base,
                record,
                field,
            } => {
                let base = self.constant(base)?;
                let (field, is_shown) = (Some(field), true);
                self.subscribe(
                    base,
                    Rule::View(
                        View {
                            record,
                            field,
                            is_shown,
                        },
                        node,
                    ),
                );
                return Some(node);
            }
            Expression::Offset {
                ref base, stride, ..
            } => {
                let base = self.constant(base)?;
                self.subscribe(base, Rule::Offset(stride.unsigned_abs(), None, node));
                return Some(node);
            }
            _ => {
                expression.walk(&mut |part| {
                    if let Expression::Cast { value, .. } = part
                        && let Some(inner) = self.constant(value)
                    {
                        self.subscribe(inner, Rule::Escape);
                        self.add(node, RegionId::FORGOTTEN);
                    }
                });
                return Some(node);
            }
        };
        let root = self.tree.plant(origin);
        self.add(node, root);
        Some(node)
    }

    /// Notes that a function runs, and gives the set of its results.
    fn reach(&mut self, function: FunctionId) -> Option<NodeId> {
        let body = self.module.bodies[function].as_ref()?;
        if self.bodies[function].is_none() {
            let mut phi_inputs: HashMap<_, Vec<_>> = HashMap::new();
            let edges = body.blocks.values().iter().flat_map(|block| &block.edges);
            for &(phi, value) in edges.flat_map(|edge| &edge.moves) {
                phi_inputs.entry(phi).or_default().push(value);
            }
            self.bodies[function] = Some(Nodes {
                values: vec![None; body.values.len()].into(),
                result: self.new_node(),
                phi_inputs,
            });
            self.unread.push(function);
        }
        Some(self.bodies[function].as_ref()?.result)
    }

    fn node(&mut self, function: FunctionId, value: ValueId) -> NodeId {
        let module = self.module;
        let (Some(body), Some(nodes)) = (&module.bodies[function], &mut self.bodies[function])
        else {
            return self.new_node();
        };
        if let Some(known) = nodes.values[value] {
            return known;
        }
        let node = self.nodes.push(Default::default());
        nodes.values[value] = Some(node);
        let inputs = nodes.phi_inputs.remove(&value).unwrap_or_default();
        let origin = match body.values[value] {
            Value::Global(global) => Some(Origin::Global(global)),
            Value::Local(owner, local) => Some(Origin::Local(owner, local)),
            Value::Function(code) => Some(Origin::Function(code)),
            Value::Cast { value, .. } if body.constant(value).is_some_and(is_marker) => None,
            Value::Offset { base, index, .. }
                if body.constant(base).is_some() && body.constant(index).is_none() =>
            {
                Some(Origin::Forgotten)
            }
            Value::Cast { .. } | Value::Unary(..) | Value::Binary(..) => Some(Origin::Forgotten),
            Value::Integer(number) if !is_marker(number) => Some(Origin::Forgotten),
            Value::Integer(_) | Value::Arbitrary | Value::Parameter(_) => None,
            Value::Phi(..) => {
                (inputs.into_iter()).for_each(|it| self.on(function, it, Rule::Flow(node)));
                None
            }
            Value::View { base, record } | Value::Field { base, record, .. } => {
                use Value::{Field, Global, Local};
                let view = View {
                    record,
                    field: match body.values[value] {
                        Field { field, .. } => Some(field),
                        _ => None,
                    },
                    is_shown: matches!(
                        body.values[base],
                        Value::View { .. } | Field { .. } | Global(_) | Local(..)
                    ),
                };
                self.on(function, base, Rule::View(view, node));
                None
            }
            Value::Offset {
                base,
                index,
                stride,
            } => {
                let index = body.constant(index).and_then(|it| i64::try_from(it).ok());
                let bytes = index.and_then(|index| index.checked_mul(stride));
                self.on(
                    function,
                    base,
                    Rule::Offset(stride.unsigned_abs(), bytes, node),
                );
                None
            }
            Value::Result(id) => self.result(function, id, &body.instructions[id].action, node),
        };
        if let Some(origin) = origin {
            let root = self.tree.plant(origin);
            self.add(node, root);
        }
        node
    }

    fn result(
        &mut self,
        function: FunctionId,
        id: InstructionId,
        action: &Action,
        node: NodeId,
    ) -> Option<Origin> {
        match *action {
            Action::Load { address, ty, .. } | Action::Atomic { address, ty, .. } => match ty {
                Scalar::Pointer => self.on(function, address, Rule::Load(node)),
                _ => return Some(Origin::Forgotten),
            },
            Action::Derive(ref bases) => {
                for &base in bases {
                    self.on(function, base, Rule::Offset(1, None, node));
                }
            }
            Action::Allocate { .. } => return Some(Origin::Buffer(function, id)),
            Action::Call { .. } => {}
            Action::Join(_) => return Some(Origin::Forgotten),
            _ => return Some(Origin::Outside),
        }
        None
    }

    fn on(&mut self, function: FunctionId, value: ValueId, rule: Rule) {
        let node = self.node(function, value);
        self.subscribe(node, rule);
    }

    pub(crate) fn read(&mut self, function: FunctionId) {
        let module = self.module;
        let (Some(body), Some(result)) = (&module.bodies[function], self.reach(function)) else {
            return;
        };
        for value in body.values.values() {
            if let Value::Cast { value, from, to } = *value
                && (from, to != Scalar::Bool) == (Scalar::Pointer, true)
            {
                self.on(function, value, Rule::Escape);
            }
        }
        let types = &module.program.types;
        let declared = module.program.functions[function].result;
        if declared.and_then(|ty| types.scalar(ty)) == Some(Scalar::Pointer) {
            for block in body.blocks.values() {
                if let Exit::Return(Some(value)) = block.exit {
                    self.on(function, value, Rule::Flow(result));
                }
            }
        }
        for (id, instruction) in body.instructions.iter() {
            self.instruction(function, body, id, &instruction.action);
        }
    }

    fn instruction(
        &mut self,
        function: FunctionId,
        body: &Body,
        id: InstructionId,
        action: &Action,
    ) {
        let model = self.module.program.types.model;
        let bytes = |ty: Scalar| Extent::Exactly(ty.size(model));
        match *action {
            Action::Store {
                address,
                value,
                ty: Scalar::Pointer,
                ..
            }
            | Action::Atomic {
                address,
                operand: Some(value),
                ty: Scalar::Pointer,
                ..
            } => {
                let from = self.node(function, value);
                self.on(function, address, Rule::Store(from));
            }
            Action::Load { address, ty, .. } | Action::Atomic { address, ty, .. }
                if ty == Scalar::Pointer =>
            {
                self.node(function, address);
            }
            Action::Load { address, ty, .. } => self.on(function, address, Rule::Leak(bytes(ty))),
            Action::Store { address, ty, .. } => {
                self.on(function, address, Rule::Clobber(bytes(ty)))
            }
            Action::Atomic { address, ty, .. } => {
                self.on(function, address, Rule::Leak(bytes(ty)));
                self.on(function, address, Rule::Clobber(bytes(ty)));
            }
            Action::Bytes {
                address,
                size,
                kind: AccessKind::Write,
                fill: None,
            } => self.on(function, address, Rule::Clobber(extent(body, size))),
            Action::Copy { to, from, size } => {
                let to = self.node(function, to);
                self.on(function, from, Rule::CopyTo(to, extent(body, Some(size))));
            }
            Action::Call { callee, .. } | Action::Spawn { entry: callee, .. } => {
                self.on(function, callee, Rule::Call(function, id));
            }
            Action::Unknown { ref arguments, .. } => {
                for &argument in arguments {
                    self.on(function, argument, Rule::Expose(true));
                }
            }
            Action::Expose(pointer) => self.on(function, pointer, Rule::Expose(false)),
            Action::Allocate { .. } => drop(self.node(function, body.instructions[id].result)),
            Action::Bytes { address: only, .. }
            | Action::Free(only)
            | Action::Expect { callee: only, .. }
            | Action::LockInit { lock: only, .. }
            | Action::LockDestroy(only)
            | Action::Acquire { lock: only, .. }
            | Action::Release(only)
            | Action::Wait(only) => drop(self.node(function, only)),
            _ => {}
        }
    }

    /// The parameters of a function that are pointers, with their positions.
    fn pointer_parameters(&self, function: FunctionId) -> Vec<(usize, ValueId)> {
        let (program, body) = (self.module.program, &self.module.bodies[function]);
        let declared = &program.functions[function];
        let values = body.iter().flat_map(|body| body.parameters.iter().copied());
        let is_pointer = |&(position, _): &(usize, ValueId)| {
            let ty = declared.locals[declared.parameters[position]].ty;
            program.types.scalar(ty) == Some(Scalar::Pointer)
        };
        values.enumerate().filter(is_pointer).collect()
    }

    pub(crate) fn call_from_outside(&mut self, function: FunctionId) {
        if let Some(result) = self.reach(function) {
            self.subscribe(result, Rule::Expose(false));
            for (_, parameter) in self.pointer_parameters(function) {
                let node = self.node(function, parameter);
                self.add(node, RegionId::FORGOTTEN);
            }
        }
    }

    pub(crate) fn call(&mut self, caller: FunctionId, id: InstructionId, code: RegionId) {
        let Some(body) = &self.module.bodies[caller] else {
            return;
        };
        let instruction = &body.instructions[id];
        let (arguments, spawn) = match &instruction.action {
            Action::Call { arguments, .. } => (&arguments[..], None),
            Action::Spawn { argument, kind, .. } => (std::slice::from_ref(argument), Some(*kind)),
            _ => return,
        };
        let to = self.node(caller, instruction.result);
        let callee = match self.tree[code].origin {
            Origin::Function(callee) => self.reach(callee).map(|result| (callee, result)),
            _ => None,
        };
        let Some((callee, result)) = callee else {
            for &argument in arguments {
                self.on(caller, argument, Rule::Expose(false));
            }
            return self.add(to, RegionId::OUTSIDE);
        };
        let parameters = self.pointer_parameters(callee);
        for (position, &argument) in arguments.iter().enumerate() {
            if parameters.iter().all(|it| it.0 != position) {
                self.on(caller, argument, Rule::Escape);
            }
        }
        for (position, parameter) in parameters {
            let parameter = self.node(callee, parameter);
            match arguments.get(position) {
                Some(&argument) => self.on(caller, argument, Rule::Flow(parameter)),
                None => self.add(parameter, Target::from(RegionId::FORGOTTEN)),
            }
        }
        match spawn {
            None => self.subscribe(result, Rule::Flow(to)),
            Some(SpawnKind::Thread) => self.subscribe(result, Rule::Escape),
            Some(_) => {}
        }
    }
}
