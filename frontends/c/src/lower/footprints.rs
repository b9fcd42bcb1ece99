//! What each function may do, callees included, as far as names and types tell.
//!
//! This is no analysis that a proof rests on: it only finds the places to list as assumptions.

use ghostlock_ir::{
    AccessKind, AtomicAction, Expression, FunctionId, GlobalId, Id, LocalId, Operation, RecordId,
    Scalar, Terminator,
};
use hashbrown::{HashMap, HashSet};

use super::Lowerer;
use crate::simplify::{fold, visit};

/// Memory, by how the code names it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Location {
    Global(GlobalId),
    Local(LocalId),
    Field(RecordId, u32),
    /// What some pointer points to, with the type if it is a scalar.
    Pointee(Option<Scalar>),
}

impl Location {
    pub fn of(mut address: &Expression, ty: Option<Scalar>) -> Self {
        loop {
            address = match address {
                Expression::Global(id) => return Self::Global(*id),
                Expression::Local(id) => return Self::Local(*id),
                Expression::Field { record, field, .. } => return Self::Field(*record, *field),
                Expression::Decay { array: inner, .. } | Expression::Offset { base: inner, .. } => {
                    inner
                }
                _ => return Self::Pointee(ty),
            }
        }
    }
}

/// One thing that code may do.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Deed {
    Accesses(Location, AccessKind),
    /// Calls a function, or some function through a pointer.
    Calls(Option<FunctionId>),
    /// Gives an address to a callee.
    Passes(Location),
    Synchronises,
    Spawns,
    Locks,
    MakesRecursiveLock,
    EndsThread,
    Jumps,
    /// Has a cancellation point.
    Waits,
    /// Writes bytes of no known type to a descriptor.
    SendsBytes,
    /// Runs this function, which joins or detaches a thread.
    UsesIds(FunctionId),
}

impl Deed {
    /// The call of what an expression points to.
    pub fn call(callee: &Expression) -> Self {
        Self::Calls(match callee {
            Expression::Function(id) => Some(*id),
            _ => None,
        })
    }

    /// What an operation does by itself.
    pub fn of(operation: &Operation, found: &mut impl FnMut(Self)) {
        use {AccessKind::*, Operation::*};
        let access = |address, ty, kind| Self::Accesses(Location::of(address, ty), kind);
        match operation {
            Load { address, ty, .. } => found(access(address, Some(*ty), Read)),
            Store { address, ty, .. } => found(access(address, Some(*ty), Write)),
            Copy { to, from, .. } => {
                found(access(to, None, Write));
                found(access(from, None, Read));
            }
            Fill { to, .. } => found(access(to, None, Write)),
            Library { call, .. } => {
                for it in &call.accesses {
                    found(access(&it.address, None, it.kind));
                }
            }
            Call {
                callee, arguments, ..
            } => {
                found(Self::call(callee));
                for argument in arguments {
                    found(Self::Passes(Location::of(argument, None)));
                }
            }
            Atomic {
                address,
                ty,
                action,
                ..
            } => {
                let kind = if *action == AtomicAction::Load {
                    Read
                } else {
                    Write
                };
                found(access(address, Some(*ty), kind));
                found(Self::Synchronises);
            }
            LockInit { recursive, .. } if fold::truth(recursive) != Some(false) => {
                found(Self::MakesRecursiveLock)
            }
            Spawn { .. } => [Self::Spawns, Self::Synchronises]
                .into_iter()
                .for_each(found),
            Acquire { .. } => [Self::Locks, Self::Synchronises]
                .into_iter()
                .for_each(found),
            Fence { .. }
            | AtomicBegin
            | Release { .. }
            | Wait { .. }
            | SemaphoreWait { .. }
            | SemaphorePost { .. }
            | BarrierWait { .. }
            | OnceEnter { .. }
            | Join { .. } => found(Self::Synchronises),
            _ => {}
        }
    }
}

/// A set of small numbers, a bit for each.
#[derive(Clone, Default)]
struct Numbers(Vec<u64>);

impl Numbers {
    fn insert(&mut self, number: usize) {
        self.0.resize(self.0.len().max(number / 64 + 1), 0);
        self.0[number / 64] |= 1 << (number % 64);
    }

    fn contains(&self, number: usize) -> bool {
        let word = self.0.get(number / 64);
        word.is_some_and(|word| word >> (number % 64) & 1 == 1)
    }

    fn iter(&self) -> impl Iterator<Item = usize> {
        let used = (0..self.0.len()).filter(|word| self.0[*word] != 0);
        used.flat_map(|word| word * 64..(word + 1) * 64)
            .filter(|it| self.contains(*it))
    }

    /// Adds another's numbers. Returns whether any was new.
    fn absorb(&mut self, other: &Self) -> bool {
        self.0.resize(self.0.len().max(other.0.len()), 0);
        let mut new = 0;
        for (own, other) in self.0.iter_mut().zip(&other.0) {
            new |= other & !*own;
            *own |= other;
        }
        new != 0
    }
}

/// The deeds of every function.
#[derive(Default)]
pub struct Footprints {
    deeds: Vec<Deed>,
    numbers: HashMap<Deed, usize>,
    /// For each function, and last for a call through a pointer.
    sets: Vec<Numbers>,
}

impl Footprints {
    fn node(&self, callee: Option<FunctionId>) -> usize {
        callee.map_or(self.sets.len() - 1, Id::index)
    }

    fn add(&mut self, node: usize, deed: Deed) {
        let number = *self.numbers.entry(deed).or_insert_with(|| {
            self.deeds.push(deed);
            self.deeds.len() - 1
        });
        self.sets[node].insert(number);
    }

    /// Whether any function has a deed.
    pub fn occurs(&self, deed: Deed) -> bool {
        self.numbers.contains_key(&deed)
    }

    /// Whether one deed is another, or is a call that leads to it.
    pub fn leads_to(&self, first: Deed, deed: Deed) -> bool {
        match (first, self.numbers.get(&deed)) {
            (Deed::Calls(callee), Some(number)) => self.sets[self.node(callee)].contains(*number),
            _ => first == deed,
        }
    }

    /// Some deeds, with all that their calls lead to.
    pub fn closure<'f>(&'f self, deeds: &'f [Deed]) -> impl Iterator<Item = Deed> {
        let callees = deeds.iter().filter_map(|deed| match deed {
            Deed::Calls(callee) => Some(&self.sets[self.node(*callee)]),
            _ => None,
        });
        let inherited = callees.flat_map(|set| set.iter()).map(|it| self.deeds[it]);
        deeds.iter().copied().chain(inherited)
    }
}

impl Lowerer<'_> {
    pub(super) fn note_deed(&mut self, deed: Deed) {
        self.runtime
            .deeds
            .extend(self.body.function.map(|id| (id, deed)));
    }

    /// The footprints of the functions that are lowered so far.
    pub(super) fn footprints(&self) -> Footprints {
        let indirect = self.symbols.functions.len();
        let mut all = Footprints {
            sets: vec![Numbers::default(); indirect + 1],
            ..Footprints::default()
        };
        let mut callers = vec![HashSet::new(); indirect + 1];
        let note_addresses = |expression: &Expression, callers: &mut Vec<HashSet<usize>>| {
            if let Expression::Function(id) = expression {
                callers[id.index()].insert(indirect);
            }
        };
        for global in self.symbols.globals.ids() {
            self.initial_values(global, &mut |it| note_addresses(it, &mut callers));
        }
        for (id, symbol) in self.symbols.functions.iter() {
            for block in symbol.lowered.iter().flat_map(|it| it.blocks.values()) {
                for statement in &block.statements {
                    let operation = &statement.operation;
                    Deed::of(operation, &mut |deed| match deed {
                        Deed::Calls(callee) => drop(callers[all.node(callee)].insert(id.index())),
                        Deed::Passes(_) | Deed::Accesses(Location::Local(_), _) => {}
                        _ => all.add(id.index(), deed),
                    });
                    if matches!(operation, Operation::Join { .. } | Operation::Detach { .. }) {
                        all.add(id.index(), Deed::UsesIds(id));
                    }
                    let values = match operation {
                        Operation::Call { arguments, .. } => arguments.iter().collect(),
                        Operation::Spawn { argument, .. } => vec![argument],
                        _ => operation.operands().into_iter().collect(),
                    };
                    values
                        .iter()
                        .for_each(|it| note_addresses(it, &mut callers));
                }
                for value in block.terminator.operands() {
                    note_addresses(value, &mut callers);
                }
                match block.terminator {
                    Terminator::ExitThread(_) => all.add(id.index(), Deed::EndsThread),
                    Terminator::LongJump { .. } => all.add(id.index(), Deed::Jumps),
                    _ => {}
                }
            }
        }
        for (id, deed) in &self.runtime.deeds {
            all.add(id.index(), *deed);
        }
        let mut pending: std::collections::VecDeque<_> = (0..=indirect).collect();
        let mut is_pending = vec![true; indirect + 1];
        while let Some(callee) = pending.pop_front() {
            is_pending[callee] = false;
            let set = all.sets[callee].clone();
            for &caller in &callers[callee] {
                if all.sets[caller].absorb(&set)
                    && !std::mem::replace(&mut is_pending[caller], true)
                {
                    pending.push_back(caller);
                }
            }
        }
        all
    }

    /// Visits each part of the values that a global starts with.
    pub(super) fn initial_values(&self, global: GlobalId, found: &mut dyn FnMut(&Expression)) {
        for (_, initial) in &self.symbols.globals[global].initializer {
            if let ghostlock_ir::Initial::Value(value, _) = initial {
                visit::walk(&mut value.clone(), &mut |it| found(it));
            }
        }
    }
}
