//! Reads the rows off the bodies and the regions.

use hashbrown::{HashMap, HashSet};

use ghostlock_ir::ssa::{self, Action, Body, Condition, Exit, InstructionId, ValueId};
use ghostlock_ir::{BlockId, FunctionId, IdVec, LockMode, Scalar, SpawnKind};
use ghostlock_typed_regions::{FootprintId, LockName, Origin, Regions, Usage};

use crate::{Facts, Point, Value, numbers, objects};

/// The relations of a program.
pub fn tabulate(regions: &Regions) -> Facts {
    let mut facts = Facts::default();
    let is_shared = region_rows(regions, &mut facts);
    let (mut values, mut points, mut names) = (0, 0, HashSet::new());
    facts.start.push((regions.module.program.start,));
    for (function, body) in regions.bodies() {
        let role = regions.calls.roles[function];
        facts
            .called_from_anywhere
            .extend(role.escapes.then_some((function,)));
        facts.escapes.extend(role.escapes.then_some((function,)));
        facts
            .concurrent
            .extend(role.is_concurrent.then_some((function,)));
        numbers::function_rows(regions, function, body, &mut facts);
        objects::function_rows(regions, function, body, &mut facts);
        let mut phi_inputs = HashMap::<_, Vec<_>>::new();
        for &(phi, input) in (body.blocks.values().iter())
            .flat_map(|it| &it.edges)
            .flat_map(|it| &it.moves)
        {
            phi_inputs.entry(phi).or_default().push(input);
        }
        let mut tabulator = Tabulator {
            regions,
            function,
            body,
            facts: &mut facts,
            is_shared: &is_shared,
            names: &mut names,
            first_value: values,
            seen: vec![false; body.values.len()].into(),
            phi_inputs,
            first_point: points,
            points: points + body.blocks.len() as u32,
        };
        body.blocks.ids().for_each(|block| tabulator.block(block));
        (values, points) = (values + body.values.len() as u32, tabulator.points);
    }
    let program = regions.module.program;
    let file = |function: FunctionId| program.functions[function].place.file;
    for (function, body) in regions
        .bodies()
        .filter(|it| !program.functions[it.0].generated)
    {
        for instruction in body
            .instructions
            .values()
            .iter()
            .filter(|it| it.frame.0 == 0)
        {
            if let Action::Call { callee, .. } = instruction.action
                && let ssa::Value::Function(callee) = body.values[callee]
                && file(callee) != file(function)
                && !program.functions[callee].generated
                && program.files[file(callee)].name.ends_with(".c")
            {
                facts.called_across_files.push((callee,));
            }
        }
    }
    for &(leaf, _) in &facts.root {
        let name = regions
            .tree
            .lock_name(leaf)
            .filter(|name| names.contains(name));
        facts.names_lock.extend(name.map(|name| (leaf, name)));
    }
    facts
}

/// Adds the rows about regions, and gives whether each footprint has a shared leaf.
fn region_rows(regions: &Regions, facts: &mut Facts) -> IdVec<FootprintId, bool> {
    let tree = &regions.tree;
    let (mut is_shared, mut touched) = (IdVec::default(), Vec::new());
    for (id, footprint) in regions.footprints.iter() {
        let before = facts.member.len();
        for (&leaf, start) in footprint.leaves.iter().zip(&footprint.starts) {
            if regions.traits(leaf).is_shared {
                let is_buffer = matches!(tree[leaf].origin, Origin::Buffer(..));
                let start = start.or((is_buffer && footprint.leaves.len() == 1).then_some(leaf));
                let offset = start.map(|start| tree.offset_in(start, tree[leaf].root));
                facts
                    .member
                    .push((id, leaf, offset.and_then(|it| it.try_into().ok())));
                touched.push(leaf);
            }
        }
        is_shared.push(facts.member.len() > before);
    }
    touched.sort();
    touched.dedup();
    for leaf in touched {
        facts.root.push((leaf, tree[leaf].root));
        numbers::leaf_rows(regions, leaf, facts);
        objects::pointer_rows(regions, leaf, facts);
        let pointees = regions.pointees(leaf).iter();
        facts
            .points_to
            .extend(pointees.map(|&it| (leaf, tree[it].root)));
    }
    is_shared
}

struct Tabulator<'a> {
    regions: &'a Regions<'a>,
    function: FunctionId,
    body: &'a Body,
    facts: &'a mut Facts,
    is_shared: &'a IdVec<FootprintId, bool>,
    names: &'a mut HashSet<LockName>,
    first_value: u32,
    seen: IdVec<ValueId, bool>,
    phi_inputs: HashMap<ValueId, Vec<ValueId>>,
    /// The point at which the first block starts; those of the others follow.
    first_point: u32,
    points: u32,
}

impl Tabulator<'_> {
    /// The id of a value, whose rows are added when it is first needed.
    fn value(&mut self, value: ValueId) -> Value {
        let (body, value) = (self.body, self.body.unviewed(value));
        let id = Value(self.first_value + value.0);
        if std::mem::replace(&mut self.seen[value], true) {
            return id;
        }
        let records = &self.regions.module.program.types.records;
        match body.values[value] {
            ssa::Value::Integer(_) | ssa::Value::Arbitrary => {}
            ssa::Value::Global(global) => self.facts.global.push((id, global)),
            ssa::Value::Parameter(position @ ..256) => {
                self.facts.parameter.push((id, position as u8))
            }
            ssa::Value::Field {
                base,
                record,
                field,
            } => {
                let (base, record) = (self.value(base), &records[record]);
                self.facts
                    .offset
                    .push((id, base, record.fields[field as usize].offset as i32));
            }
            ssa::Value::Offset {
                base,
                index,
                stride,
            } => {
                let (base, index) = (self.value(base), body.constant(index).map(|it| it as i32));
                match index.map(|index| index.wrapping_mul(stride as i32)) {
                    Some(bytes @ ..=0) if bytes == 0 || stride.abs() == 1 => {
                        self.facts.offset.push((id, base, bytes));
                    }
                    _ => self.facts.element.push((id, base)),
                }
            }
            ssa::Value::Phi(..) => {
                for input in self.phi_inputs.remove(&value).unwrap_or_default() {
                    if !matches!(
                        body.values[input],
                        ssa::Value::Integer(0) | ssa::Value::Arbitrary
                    ) {
                        let input = self.value(input);
                        self.facts.phi.extend((input != id).then_some((id, input)));
                    }
                }
            }
            _ => match self.loaded(value) {
                Some((address, footprint)) => {
                    let address = self.value(address);
                    self.facts.load.push((id, address, footprint));
                }
                None => self.facts.opaque.push((id,)),
            },
        }
        id
    }

    /// The address that a value is loaded from, and what that may be.
    fn loaded(&self, value: ValueId) -> Option<(ValueId, FootprintId)> {
        let ssa::Value::Result(id) = self.body.values[self.body.unviewed(value)] else {
            return None;
        };
        let access = self.regions.accesses(self.function, id).first()?;
        matches!(self.body.instructions[id].action, Action::Load { .. })
            .then_some((access.address, access.footprint))
    }

    fn advance(&mut self, point: &mut Point) -> Point {
        self.facts.next.push((*point, Point(self.points)));
        (*point, self.points) = (Point(self.points), self.points + 1);
        *point
    }

    fn block(&mut self, id: BlockId) {
        let (body, function, first) = (self.body, self.function, self.first_point);
        let (block, start) = (&body.blocks[id], |block: BlockId| Point(first + block.0));
        let mut point = start(id);
        self.facts
            .entry
            .extend((id == BlockId(0)).then_some((function, point)));
        for instruction in block.instructions() {
            self.instruction(instruction, &mut point);
        }
        if let Exit::Return(value) = block.exit {
            self.facts.exit.push((function, point));
            let value = value.map(|value| (function, self.value(value)));
            self.facts.returns.extend(value);
        }
        let locks = |block: BlockId| {
            let mut actions = body.blocks[block]
                .instructions()
                .map(|it| &body.instructions[it].action);
            actions.any(|it| matches!(it, Action::Acquire { .. } | Action::Release(_)))
        };
        for edge in &block.edges {
            if let Some(lock) = self.regions.skipped_lock(body, id, edge) {
                self.facts
                    .optional_lock
                    .extend(self.loaded(lock).map(|it| (it.1,)));
                continue;
            }
            self.facts.next.push((point, start(edge.target)));
            let (Condition::Equals(mut tested, _) | Condition::NonZero(mut tested)) =
                edge.condition
            else {
                continue;
            };
            if let (Condition::Equals(_, 0), ssa::Value::View { .. } | ssa::Value::Parameter(_)) =
                (edge.condition, body.values[tested])
            {
                let pointer = self.value(tested);
                self.facts
                    .if_null
                    .push((point, start(edge.target), pointer));
            }
            let onward = body.blocks[edge.target].edges.first().map(|it| it.target);
            if locks(edge.target) || onward.is_some_and(locks) {
                while let Some(&inner) = body.values[tested].operands().first() {
                    tested = inner;
                }
                self.facts
                    .decides_locking
                    .extend(self.loaded(tested).map(|it| (it.1,)));
            }
        }
    }

    fn lock(&mut self, id: InstructionId, lock: ValueId) -> (Value, Option<LockName>) {
        let names = self.regions.lock_names(self.function, id);
        let name = names.first().copied().filter(|_| names.len() == 1);
        self.names.extend(name);
        let accesses = self.regions.accesses(self.function, id).iter();
        self.facts
            .lock_leaves
            .extend(accesses.map(|it| (it.footprint,)));
        (self.value(lock), name)
    }

    fn instruction(&mut self, id: InstructionId, point: &mut Point) {
        let (regions, function) = (self.regions, self.function);
        let (instruction, author) = (
            &self.body.instructions[id],
            self.body.author(regions.module.program, id),
        );
        for access in regions
            .accesses(function, id)
            .iter()
            .filter(|it| self.is_shared[it.footprint])
        {
            let (Usage::Plain(kind) | Usage::Atomic(kind)) = access.usage else {
                continue;
            };
            let row = (
                *point,
                function,
                author,
                self.value(access.address),
                access.footprint,
                kind,
            );
            self.facts.access.push(row);
            (self.facts.atomic)
                .extend(matches!(access.usage, Usage::Atomic(_)).then_some((access.footprint,)));
        }
        for operand in instruction.action.operands() {
            if let ssa::Value::Function(code) = self.body.values[operand]
                && regions.calls.roles[code].escapes
                && !matches!(instruction.action, Action::Call { callee, .. } if callee == operand)
            {
                self.facts.hands_out.push((*point, function, code));
            }
        }
        let before = self.points;
        match instruction.action {
            Action::Store {
                address,
                value,
                ty: Scalar::Pointer,
                ..
            } if self.body.constant(value).is_none() => {
                let row = (self.advance(point), self.value(address), self.value(value));
                self.facts.store.push(row);
            }
            Action::Acquire { lock, mode, .. } => {
                let ((lock, name), at) = (self.lock(id, lock), self.advance(point));
                self.facts.acquire.push((at, function, lock, name, mode));
            }
            Action::Release(lock) | Action::Wait(lock) => {
                let ((lock, name), at) = (self.lock(id, lock), self.advance(point));
                self.facts.release.push((at, function, lock, name));
                if let Action::Wait(_) = instruction.action {
                    let at = self.advance(point);
                    self.facts
                        .acquire
                        .push((at, function, lock, name, LockMode::Exclusive));
                }
            }
            Action::LockInit { lock, .. } => {
                let ((lock, name), at) = (self.lock(id, lock), self.advance(point));
                self.facts.lock_init.push((at, function, lock, name));
            }
            Action::LockDestroy(lock) => {
                let ((lock, name), at) = (self.lock(id, lock), self.advance(point));
                self.facts.lock_destroy.push((at, function, lock, name));
            }
            Action::Allocate { .. } => {
                let row = (
                    self.advance(point),
                    function,
                    self.value(instruction.result),
                );
                self.facts.allocate.push(row);
            }
            Action::Free(pointer) => {
                let row = (self.advance(point), function, self.value(pointer));
                self.facts.free.push(row);
            }
            Action::Join(thread) => {
                let row = (self.advance(point), function, self.value(thread));
                self.facts.join.push(row);
            }
            Action::Spawn { kind, .. } => {
                let entries = regions.calls.site(function, id).functions.iter();
                self.facts
                    .called_from_anywhere
                    .extend(entries.clone().map(|&it| (it,)));
                if kind != SpawnKind::Signal {
                    let at = self.advance(point);
                    self.facts.spawn.push((at, function));
                    objects::spawn_rows(regions, function, self.body, (at, id), self.facts);
                    self.facts.thread_entry.extend(entries.map(|&it| (at, it)));
                }
            }
            Action::Call {
                by_client: true, ..
            } => {
                let entries = regions.calls.site(function, id).functions.iter();
                self.facts.exported.extend(entries.map(|&it| (it,)));
            }
            Action::Call { ref arguments, .. } => {
                let (site, at) = (regions.calls.site(function, id), self.advance(point));
                self.facts
                    .call
                    .extend(site.functions.iter().map(|&it| (at, function, author, it)));
                self.arguments(at, &site.functions, arguments);
                self.facts
                    .lends_code
                    .extend(site.lends_code.then_some((function,)));
                let result = self.value(instruction.result);
                self.facts.result.push((at, result));
                if let (true, [only]) = (site.outside, &arguments[..]) {
                    let row = (at, function, self.value(*only));
                    self.facts.give_away.push(row);
                }
            }
            Action::Unknown { .. } if regions.calls.site(function, id).lends_code => {
                self.facts.lends_code.push((function,));
            }
            Action::Enter {
                function: callee,
                ref arguments,
            } => {
                let at = self.advance(point);
                self.facts.call.push((at, function, author, callee));
                self.facts.unfolded.push((at,));
                self.arguments(at, &[callee], arguments);
            }
            _ => {}
        }
        if self.points != before {
            self.advance(point);
        }
    }

    fn arguments(&mut self, point: Point, callees: &[FunctionId], arguments: &[ValueId]) {
        let program = self.regions.module.program;
        let Some(callee) = callees.first().map(|&it| &program.functions[it]) else {
            return;
        };
        for (position, (&parameter, &argument)) in
            (0..u8::MAX).zip(callee.parameters.iter().zip(arguments))
        {
            if program.types.scalar(callee.locals[parameter].ty) == Some(Scalar::Pointer) {
                objects::argument_rows(
                    self.regions,
                    self.function,
                    (point, position),
                    argument,
                    self.facts,
                );
                let argument = self.value(argument);
                self.facts.argument.push((point, position, argument));
            }
        }
    }
}
