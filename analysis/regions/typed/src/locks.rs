//! Names locks by the variable or field that the source writes for them.

use hashbrown::{HashMap, HashSet};

use ghostlock_ir::ssa::{Action, Body, Condition, Edge, InstructionId, Value, ValueId};
use ghostlock_ir::{BlockId, FunctionId, GlobalId, LocalId, LockMode, RecordId};

use crate::{Origin, RegionId, Regions, Tree};

/// How many phis the search for a name passes through.
const DEPTH: u32 = 3;
/// The library's type of a reader-writer lock, which a program may only ever write-lock.
const RWLOCK: &str = "pthread_rwlock_t";

/// All the locks that one variable or field is, or points to. A struct that only wraps a lock is
/// passed over.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum LockName {
    /// A global variable.
    Global(GlobalId),
    /// A field of a struct type.
    Field(RecordId, u32),
    /// A local variable.
    Local(FunctionId, LocalId),
}

impl Tree<'_> {
    /// Whether a struct is only a wrapper around its one member.
    pub fn is_wrapper(&self, record: RecordId) -> bool {
        let record = &self.program.types.records[record];
        record.is_union || record.fields.len() == 1
    }

    /// The name of the lock that a region is.
    pub fn lock_name(&self, region: RegionId) -> Option<LockName> {
        let fields = || self.ancestors(region).filter_map(|it| self.field(it));
        let field = fields().find(|&(record, _)| !self.is_wrapper(record));
        match (field, self[region].origin) {
            (None, Origin::Global(global)) => Some(LockName::Global(global)),
            (None, Origin::Local(function, local)) => Some(LockName::Local(function, local)),
            _ => (field.or(fields().next())).map(|(record, index)| LockName::Field(record, index)),
        }
    }
}

impl Regions<'_> {
    /// The names that the lock of an instruction may have: the one that its function writes if
    /// there is one, and then those of the regions that it may be.
    pub fn lock_names(&self, function: FunctionId, instruction: InstructionId) -> Vec<LockName> {
        let (Some(body), [access]) = (
            &self.module.bodies[function],
            self.accesses(function, instruction),
        ) else {
            return Vec::new();
        };
        if let Some(written) = self.written_name(body, access.address, DEPTH) {
            return vec![written];
        }
        let mut names = self.region_names(function, instruction);
        names.dedup();
        names
    }

    /// The names of the regions that the lock of an instruction may be.
    pub fn region_names(&self, function: FunctionId, instruction: InstructionId) -> Vec<LockName> {
        let accesses = self.accesses(function, instruction).iter();
        let leaves = accesses.flat_map(|access| &self.footprints[access.footprint].leaves);
        let mut names: Vec<_> = leaves.filter_map(|&it| self.tree.lock_name(it)).collect();
        names.sort();
        names
    }

    /// The functions that may take each reader-writer lock, by themselves or in a call.
    pub fn rwlock_takers(&self) -> HashMap<LockName, HashSet<FunctionId>> {
        let records = &self.module.program.types.records;
        let is_rwlock = |&leaf: &RegionId| {
            self.tree[leaf]
                .record
                .is_some_and(|it| records[it].name == RWLOCK)
        };
        let (mut pending, mut takers) = (Vec::new(), HashMap::<_, HashSet<_>>::new());
        for (function, body) in self.bodies() {
            for (id, instruction) in body.instructions.iter() {
                if let (Action::Acquire { mode, .. }, [access]) =
                    (&instruction.action, self.accesses(function, id))
                    && (*mode == LockMode::Shared
                        || self.footprints[access.footprint]
                            .leaves
                            .iter()
                            .any(is_rwlock))
                {
                    pending.extend(
                        self.lock_names(function, id)
                            .into_iter()
                            .map(|it| (it, function)),
                    );
                }
            }
        }
        while let Some((name, function)) = pending.pop() {
            if takers.entry(name).or_default().insert(function) {
                pending.extend(self.calls.callers[function].iter().map(|&it| (name, it)));
            }
        }
        takers
    }

    /// For `if (lock) acquire(lock)` and the like: the pointer, if `edge` is the way round. Taking
    /// the other way then does all that this one does.
    pub fn skipped_lock(&self, body: &Body, block: BlockId, edge: &Edge) -> Option<ValueId> {
        let (Condition::Equals(pointer, 0), [taken, _]) =
            (edge.condition, &body.blocks[block].edges[..])
        else {
            return None;
        };
        let (mut pending, mut budget, mut uses_lock) = (vec![taken.target], 16, false);
        while let Some(next) = pending.pop() {
            budget -= 1;
            let inside = &body.blocks[next];
            if budget == 0 || inside.edges.is_empty() {
                return None;
            }
            for id in inside.instructions() {
                match body.instructions[id].action {
                    Action::Acquire { lock, .. } | Action::Release(lock)
                        if is_same(body, lock, pointer) =>
                    {
                        uses_lock = true;
                    }
                    Action::Load { .. } | Action::Expect { .. } | Action::Enter { .. } => {}
                    _ => return None,
                }
            }
            for onward in &inside.edges {
                match onward.target == edge.target {
                    true if onward.moves == edge.moves => {}
                    true => return None,
                    false => pending.push(onward.target),
                }
            }
        }
        uses_lock.then_some(pointer)
    }

    /// The variable or field that an address is, or was loaded from.
    pub fn written_name(&self, body: &Body, value: ValueId, depth: u32) -> Option<LockName> {
        match body.values[value] {
            Value::Global(global) => Some(LockName::Global(global)),
            Value::Local(function, local) => Some(LockName::Local(function, local)),
            Value::View { base, .. } | Value::Offset { base, .. } => {
                self.written_name(body, base, depth)
            }
            Value::Field { base, record, .. } if self.tree.is_wrapper(record) => {
                self.written_name(body, base, depth)
            }
            Value::Field { record, field, .. } => Some(LockName::Field(record, field)),
            Value::Result(id) => match body.instructions[id].action {
                Action::Load { address, .. } => (self.written_name(body, address, depth))
                    .filter(|name| !matches!(name, LockName::Local(..))),
                _ => None,
            },
            Value::Phi(block, _) => {
                let edges = body.blocks.values().iter().flat_map(|it| &it.edges);
                let moves = edges
                    .filter(|it| it.target == block)
                    .flat_map(|it| &it.moves);
                let depth = depth.checked_sub(1)?;
                (moves.filter(|it| it.0 == value))
                    .find_map(|it| self.written_name(body, it.1, depth))
            }
            _ => None,
        }
    }
}

/// Whether two values are computed alike from the same memory.
fn is_same(body: &Body, left: ValueId, right: ValueId) -> bool {
    let (left, right) = (body.unviewed(left), body.unviewed(right));
    let address = |id| match body.instructions[id].action {
        Action::Load { address, .. } => Some(address),
        _ => None,
    };
    let inner = match (body.values[left], body.values[right]) {
        _ if left == right => return true,
        (Value::Result(left), Value::Result(right)) => address(left).zip(address(right)),
        (
            Value::Field {
                base,
                record,
                field,
            },
            other,
        ) => (other.operands().first())
            .filter(|&&base| {
                other
                    == Value::Field {
                        base,
                        record,
                        field,
                    }
            })
            .map(|&other| (base, other)),
        _ => None,
    };
    inner.is_some_and(|(left, right)| is_same(body, left, right))
}
