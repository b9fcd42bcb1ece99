//! What a thread has done since its last stop.

use std::collections::{BTreeMap, BTreeSet};

use ghostlock_solver::{Bool, Int};

use super::Builder;
use super::allocations::Allocation;
use super::holding::Holding;
use crate::protocols::{Birth, RoleId, Stop, Synchronisation, Variable};
use crate::symbolic::{Frame, Value};
use ghostlock_regions::IdSet;

/// How far a step has come. A later phase allows less before the next stop.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Phase {
    /// It has touched nothing that is shared and followed, and no open cell.
    #[default]
    Fresh,
    /// It has made plain accesses only.
    Plain,
    /// It has entered an atomic section, so no other thread has seen anything of it.
    Entered,
    /// It has synchronised.
    Synchronised,
    /// It has touched something, and then synchronised in a way that is not followed.
    Fenced,
}

/// The part of a symbolic state beside the path and the running call.
#[derive(Clone, Debug, Default)]
pub struct World {
    /// The stops that the step may have begun at.
    pub sources: BTreeSet<Stop>,
    pub phase: Phase,
    /// Whether the thread may have stopped for ever since the step synchronised.
    pub may_stall: bool,
    /// Whether no thread has been started, and no stop passed.
    pub alone: bool,
    /// How deep in atomic sections the thread is.
    pub depth: u32,
    /// The variables that the step has written, as the program sees them.
    pub store: BTreeMap<Variable, Int>,
    /// The calls that wait for the running one, outermost first.
    pub callers: Vec<Frame>,
    /// The allocations of the step that are not known to have succeeded.
    pub allocations: Vec<Allocation>,
    pub holding: Holding,
    pub births: Vec<Birth>,
    pub operations: Vec<(Bool, Synchronisation)>,
    /// The roles that the first thread has seen all threads of end, and has not started since.
    pub ended: IdSet<RoleId>,
}

impl World {
    /// The thread may wait here for ever, though the step goes on.
    pub fn stall(&mut self) {
        self.may_stall |= self.phase >= Phase::Synchronised;
    }

    /// The thread may be known to get no further, so nothing shows that the rest of the step has
    /// its permissions. What other threads can see of that must be a step of its own.
    pub fn overrun(&mut self) {
        self.stall();
        if self.may_stall {
            self.phase = Phase::Fenced;
        }
    }
}

impl Builder<'_, '_> {
    /// Makes `world` equal to `other` where `condition` is false.
    pub(super) fn join_worlds(&mut self, condition: Bool, world: &mut World, other: World) {
        let written: BTreeSet<Variable> = (world.store.keys())
            .chain(other.store.keys())
            .copied()
            .collect();
        for variable in written {
            let (mine, theirs) = (self.read(world, variable), self.read(&other, variable));
            let value = self.machine.terms.ite(condition, mine, theirs);
            world.store.insert(variable, value);
        }
        for (frame, theirs) in world.callers.iter_mut().zip(&other.callers) {
            let registers = frame.registers.values_mut().iter_mut();
            for (mine, theirs) in registers.zip(theirs.registers.values()) {
                *mine = mine.zip(*theirs).map(|(mine, theirs)| Value {
                    term: self.machine.terms.ite(condition, mine.term, theirs.term),
                    targets: self.survey.typing.union(mine.targets, theirs.targets),
                });
            }
        }
        self.join_holding(condition, &mut world.holding, &other.holding);
        // Each birth and operation has its whole path as its guard.
        let same = |first: &Birth, second: &Birth| {
            (first.role, first.guard, &first.values) == (second.role, second.guard, &second.values)
        };
        let pairs = world.births.iter().zip(&other.births);
        let common = pairs.take_while(|pair| same(pair.0, pair.1)).count();
        world.births.extend(other.births.into_iter().skip(common));
        world.allocations.extend(other.allocations);
        world.allocations.sort_unstable();
        world.allocations.dedup();
        world.operations.extend(other.operations);
        world.operations.sort_unstable();
        world.operations.dedup();
        world.sources.extend(other.sources);
        world.phase = world.phase.max(other.phase);
        world.may_stall |= other.may_stall;
        world.alone &= other.alone;
        world.ended = world.ended.intersection(&other.ended);
        self.refused |= world.depth != other.depth;
    }
}
