//! Calls, loops, tests and the ends of paths.

use ghostlock_ir::{Expression, FunctionId, Operation, Point, Terminator};
use ghostlock_solver::Bool;

use super::holding::{Holding, kept};
use super::stops::Head;
use super::world::{Phase, World};
use super::{Builder, State};
use crate::protocols::RoleId;
use crate::symbolic::{
    Cutting, LoopId, Machine, Returned, Rounds, Semantics, Value, enter, may_overflow, peel_or_cut,
    run,
};
use ghostlock_regions::{CellSet, IdSet, ObjectKind};

/// The most rounds of a loop that are run one by one.
const MOST_ROUNDS: u128 = 17;
/// The same, for a loop whose threads each get a role.
const MOST_ROUNDS_APART: u128 = 9;
/// The same, for a loop of another thread than the first.
const FEW_ROUNDS: u128 = 3;
/// Calls with more statements than this that no protocol can see are not looked into.
const LARGEST_QUIET: usize = 150;

/// A loop that is being executed.
pub struct Cut {
    /// The stop at its head, unless all its rounds are part of one step.
    head: Option<Head>,
    depth: u32,
    holding: Holding,
}

impl<'a> Semantics<'a> for Builder<'a, '_> {
    type World = World;

    fn machine(&mut self) -> &mut Machine<'a> {
        &mut self.machine
    }

    fn join(&mut self, condition: Bool, world: &mut World, other: World) {
        self.join_worlds(condition, world, other);
    }

    fn operate(&mut self, state: &mut State, point: Point, operation: &'a Operation) {
        if self.proceeds(state) {
            self.await_ended(state, point);
            self.execute(state, point, operation);
        }
    }

    /// What other threads can see of a step must not be lost if the rest of it never happens.
    fn before_assumption(&mut self, state: &mut State) {
        self.stop_from(state, Phase::Synchronised);
    }

    /// The same goes for an overflow, which is assumed away, in code that a thread never gets to.
    fn before_operands(&mut self, state: &mut State, point: Point) {
        if !state.world.may_stall {
            return;
        }
        let block = &self.survey.program.functions[point.function].blocks[point.block];
        let overflows = match block.statements.get(point.index as usize) {
            Some(statement) => statement.operation.operands().into_iter().any(may_overflow),
            None => block.terminator.operands().into_iter().any(may_overflow),
        };
        if overflows {
            self.stop_from(state, Phase::Synchronised);
        }
    }

    /// Going on past a failed assertion only adds behaviour, and keeps its data out of the steps.
    fn branch(&mut self, world: &mut World, point: Point, condition: Bool) -> Bool {
        let block = &self.survey.program.functions[point.function].blocks[point.block];
        let condition = self
            .null_tests
            .get(&condition)
            .copied()
            .unwrap_or(condition);
        let is_doomed = |next| (self.summaries).is_doomed(self.survey, point.function, next);
        let taken = match block.terminator {
            _ if !self.survey.effects[point.function].asserts => condition,
            Terminator::Branch { then, .. } if is_doomed(then) => Bool::FALSE,
            Terminator::Branch { otherwise, .. } if is_doomed(otherwise) => Bool::TRUE,
            _ => condition,
        };
        if taken != condition {
            world.overrun();
        }
        taken
    }

    fn call(
        &mut self,
        mut state: State,
        _: Point,
        callee: FunctionId,
        arguments: &[Option<Value>],
    ) -> Returned<World> {
        if !self.proceeds(&mut state) {
            return None;
        }
        let summary = &self.summaries.functions[callee];
        let opaque = self.survey.recursive.contains(callee) || self.survey.flow(callee).is_none();
        if !summary.visible && (opaque || summary.size > LARGEST_QUIET) {
            self.stop_from(&mut state, Phase::Fenced);
            self.clobber(&mut state, &summary.writes);
            state.world.phase = state.world.phase.max(Phase::Plain);
            state.world.overrun();
            return Some((state, None));
        } else if opaque {
            self.refused = true;
            return None;
        }
        let caller = enter(&mut self.machine, &mut state, callee, arguments);
        state.world.callers.push(caller);
        self.forget_locals(&mut state, callee);
        let (mut state, result) = run(self, state)?;
        state.frame = state.world.callers.pop()?;
        Some((state, result))
    }

    fn stop(&mut self, mut state: State, _: Point, terminator: &'a Terminator) {
        match terminator {
            Terminator::Halt | Terminator::AssertionFailure => {
                self.stop_from(&mut state, Phase::Synchronised);
            }
            Terminator::ExitThread(_) => self.end_thread(state),
            _ => self.refused = true,
        }
    }

    fn repeat(rounds: &mut impl Rounds<'a, Self>, entry: State, id: LoopId) {
        // Only running a loop shows whether constants decide a test that is no plain comparison.
        let mut next = Some(entry);
        let most = if rounds.semantics().role == RoleId::FIRST {
            MOST_ROUNDS
        } else {
            FEW_ROUNDS
        };
        for _ in 0..most {
            let Some(state) = next.take_if(|state| {
                rounds.distance(state).is_none() && rounds.semantics().unrolls(state, id)
            }) else {
                break;
            };
            let is_set_up = state.world.alone || rounds.semantics().role == RoleId::FIRST;
            next = rounds.round(state);
            if is_set_up && !rounds.was_decided() {
                break;
            }
        }
        if let Some(state) = next {
            peel_or_cut(rounds, state, id);
        }
    }
}

impl<'a> Cutting<'a> for Builder<'a, '_> {
    type Cut = Cut;

    fn peels(&mut self, state: &mut State, _: &State, id: LoopId, distance: u128) -> bool {
        let function = state.frame.function;
        let Some(flow) = self.survey.flow(function) else {
            return false;
        };
        let summary = (self.summaries).of_blocks(self.survey, function, &flow.loops[id].blocks);
        let most = match summary.spawns {
            true if self.plan.apart => MOST_ROUNDS_APART,
            true if summary.contends => 0,
            false if !state.world.alone && (summary.contends || !summary.visible) => 0,
            _ => MOST_ROUNDS,
        };
        distance <= most
    }

    fn cut_loop(&mut self, state: &mut State, before: State, _: &State, id: LoopId) -> Cut {
        *state = before;
        let (function, depth) = (state.frame.function, state.world.depth);
        let flow = self.survey.flow(function);
        let found = &flow.expect("only functions with a flow are run").loops[id];
        let summary = (self.summaries).of_blocks(self.survey, function, &found.blocks);
        let locals = &self.survey.program.functions[function].locals;
        let (temporaries, named): (Vec<_>, Vec<_>) =
            (found.assigned.iter()).partition(|&&local| locals[local].name.is_empty());
        for local in temporaries {
            state.frame.registers[local] = None;
        }
        if !summary.visible || (state.world.alone && !summary.spawns) {
            // The loop may never end.
            self.stop_from(state, Phase::Synchronised);
            for local in named {
                self.machine.havoc(state, local);
            }
            self.unfollow(&summary.gates);
            self.clobber(state, &summary.writes);
            state.world.phase = state.world.phase.max(Phase::Plain);
            return Cut {
                head: None,
                depth,
                holding: kept(state),
            };
        }
        for &local in &named {
            let value = state.frame.registers[local];
            let value = value.unwrap_or_else(|| self.machine.havoc(state, local));
            self.machine.assign(state, local, value.term);
        }
        if summary.spawns {
            state.world.ended = IdSet::new();
        }
        self.loops += 1;
        let head = Some(self.make_stop(state, &named));
        Cut {
            head,
            depth,
            holding: kept(state),
        }
    }

    fn close_loop(&mut self, state: Option<State>, _: LoopId, cut: Cut) {
        self.loops -= u32::from(cut.head.is_some());
        if let Some(mut state) = state {
            self.refused |= state.world.depth != cut.depth;
            self.compare_holding(&cut.holding, &mut state);
            if let Some(head) = &cut.head {
                self.arrive(&mut state, head);
            }
        }
    }
}

impl Builder<'_, '_> {
    /// Whether a round of a loop is worth running as it stands: it runs before any thread does, or
    /// threads get a role each and it starts them or is steered by their constants.
    fn unrolls(&mut self, state: &State, id: LoopId) -> bool {
        let function = state.frame.function;
        let Some(found) = self.survey.flow(function).map(|flow| &flow.loops[id]) else {
            return false;
        };
        if self
            .summaries
            .of_blocks(self.survey, function, &found.blocks)
            .spawns
        {
            return self.plan.apart && self.role == RoleId::FIRST && self.loops == 0;
        }
        let head = &self.survey.program.functions[function].blocks[found.head];
        match &head.terminator {
            Terminator::Branch { condition, .. }
                if self.plan.apart && head.statements.is_empty() && !state.world.alone =>
            {
                let holds = self.machine.truth(&mut state.clone(), condition);
                [Bool::TRUE, Bool::FALSE].contains(&holds)
                    && !matches!(condition, Expression::Integer(..))
            }
            _ => state.world.alone,
        }
    }

    /// The variables in memory of a new call hold anything.
    pub(super) fn forget_locals(&mut self, state: &mut State, function: FunctionId) {
        let typing = self.survey.typing;
        let locals = self.survey.program.functions[function].locals.ids();
        let objects = locals.filter_map(|id| typing.object_of(ObjectKind::Local(function, id)));
        let mut cells = CellSet::new();
        for object in objects.filter(|&object| !typing.is_shared(object)) {
            cells.insert_range(typing.object(object).cells.clone());
        }
        self.clobber(state, &cells);
    }
}
