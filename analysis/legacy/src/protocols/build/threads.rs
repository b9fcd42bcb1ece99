//! Roles: the start and the end of threads.

use ghostlock_ir::{AssumptionKind, FunctionId, Operation, Point, SpawnKind};
use ghostlock_solver::{Bool, Int};

use super::knowledge::Holder;
use super::variables::Key;
use super::world::{Phase, World};
use super::{Builder, Cast, State};
use crate::protocols::{Birth, RoleId};
use crate::symbolic::{Path, run};

/// The most roles of a system.
const MOST_ROLES: usize = 12;

impl Builder<'_, '_> {
    /// Executes the first thread, and then each role that an executed one starts.
    pub(super) fn run_roles(&mut self) {
        self.cast(self.survey.program.start, None, false, None);
        let mut role = RoleId::FIRST;
        while (role.0 as usize) < self.casts.len() && !self.refused {
            self.run_role(role);
            role.0 += 1;
            self.refused |= self.casts.len() > MOST_ROLES;
        }
    }

    fn cast(
        &mut self,
        function: FunctionId,
        parent: Option<RoleId>,
        counted: bool,
        argument: Option<Int>,
    ) -> RoleId {
        let entry = self.stops.push(RoleId(self.casts.len() as u32));
        self.casts.push(Cast {
            function,
            parent,
            counted,
            argument,
            entry,
        })
    }

    fn run_role(&mut self, role: RoleId) {
        let Cast {
            function,
            argument,
            entry,
            ..
        } = self.casts[role];
        if self.survey.flow(function).is_none() || self.survey.recursive.contains(function) {
            self.refused = true;
            return;
        }
        self.role = role;
        self.machine.thread = self.machine.serial();
        let mut state = State {
            path: Path::default(),
            frame: self.machine.frame(function),
            world: World::default(),
        };
        self.begin(&mut state, entry);
        state.world.alone = role == RoleId::FIRST;
        if let Some(&parameter) = self.survey.program.functions[function].parameters.first() {
            let key = Key::Register(role, function, parameter);
            let value = argument.unwrap_or_else(|| self.get(&state, key));
            self.machine.assign(&mut state, parameter, value);
        }
        if let Some((state, _)) = run(self, state) {
            self.end_thread(state);
        }
    }

    /// Ends a thread. Only a step that another thread can see, or wait for, needs to be kept.
    pub(super) fn end_thread(&mut self, mut state: State) {
        let role = self.role;
        self.abandon_gates(&mut state);
        if state.world.alone || (role == RoleId::FIRST && state.world.phase < Phase::Entered) {
            return;
        }
        self.refused |= state.world.depth > 0;
        if role != RoleId::FIRST {
            self.add(&mut state, Key::Running(role), Bool::TRUE, -1);
            self.inform(
                &mut state,
                Holder::Thread(role),
                Holder::Ended(role),
                Bool::TRUE,
            );
        }
        let end = self.stops.push(role);
        self.pass(&mut state, end, Vec::new());
    }

    pub(super) fn spawn(&mut self, state: &mut State, operation: &Operation) {
        let Operation::Spawn {
            entry,
            argument,
            started,
            kind: SpawnKind::Thread | SpawnKind::Client,
            ..
        } = operation
        else {
            return self.refuse(state);
        };
        let given = self.machine.type_of(state.frame.function, argument);
        let entry = self.machine.evaluate(state, entry);
        let argument = self.machine.number(state, argument);
        let mut functions: Vec<_> = self.survey.typing.functions(entry.targets).collect();
        let is_entry = |function: &FunctionId| {
            let object = self.addresses.get(&entry.term);
            let kind = object.map(|&object| self.survey.typing.object(object).kind);
            kind.is_none_or(|kind| kind == ghostlock_regions::ObjectKind::Function(*function))
        };
        functions.retain(is_entry);
        let mut unstarted = self.passes(state, *started);
        for (position, &function) in functions.iter().enumerate() {
            let terms = &mut self.machine.terms;
            let chosen = match position + 1 < functions.len() {
                true => terms.fresh_bool("entry"),
                false => Bool::TRUE,
            };
            let starts = terms.and(unstarted, chosen);
            unstarted = terms.and(unstarted, !chosen);
            let parameter = self.survey.program.functions[function].parameters.first();
            let fits = parameter
                .is_some_and(|&first| self.machine.register_type(function, first) == given);
            let argument = match fits {
                true => argument,
                false => self.machine.terms.fresh_int("argument"),
            };
            self.start(state, function, argument, starts);
        }
        state.world.alone = false;
    }

    fn start(&mut self, state: &mut State, function: FunctionId, argument: Int, guard: Bool) {
        let parent = self.role;
        let repeats = self.loops > 0 || self.casts[parent].counted;
        let constant = self.is_constant(argument).then_some(argument);
        let known = (self.casts.iter())
            .find(|(_, cast)| cast.function == function && cast.parent == Some(parent))
            .map(|found| found.0);
        let role = match known.filter(|_| !self.plan.apart) {
            Some(role) => {
                let cast = &mut self.casts[role];
                cast.counted = true;
                cast.argument = cast.argument.filter(|_| cast.argument == constant);
                role
            }
            None => self.cast(function, Some(parent), repeats, constant),
        };
        let mut values = Vec::new();
        if let Some(&parameter) = self.survey.program.functions[function].parameters.first() {
            let variable =
                self.register_variable(Key::Register(role, function, parameter), argument);
            values.push((variable, self.stored(variable, argument)));
        }
        for topic in self.topics() {
            let known = self.get(state, Key::Knows(Holder::Thread(parent), topic));
            values.push((
                self.variable(Key::Knows(Holder::Thread(role), topic)),
                known,
            ));
        }
        self.add(state, Key::Running(role), guard, 1);
        let path = state.path.formula(&mut self.machine.terms);
        state.world.births.push(Birth {
            role,
            guard: self.machine.terms.and(path, guard),
            values,
        });
        state.world.ended.remove(role);
    }

    /// Uses what the permission checker knows of joins: where it says that no thread of a role is
    /// running, the first thread has joined them all.
    pub(super) fn await_ended(&mut self, state: &mut State, point: Point) {
        // A cancelled thread ends where no step says so, and waiting for one would hide the rest.
        let mut assumptions = self.survey.program.assumptions.iter();
        let may_cancel = assumptions.any(|one| one.kind == AssumptionKind::Cancellation);
        if self.role != RoleId::FIRST || state.world.alone || may_cancel {
            return;
        }
        let (survey, sites) = (self.survey, self.running_at(point));
        let running: Vec<FunctionId> = (sites.into_iter())
            .filter_map(|site| match &survey.program.statement(site)?.operation {
                Operation::Spawn { entry, .. } => Some(survey.typing.targets(site.function, entry)),
                _ => None,
            })
            .flat_map(|targets| survey.typing.functions(targets))
            .collect();
        let ended: Vec<RoleId> = (self.casts.iter())
            .filter(|(_, cast)| {
                cast.parent == Some(RoleId::FIRST) && !running.contains(&cast.function)
            })
            .map(|(role, _)| role)
            .filter(|&role| !state.world.ended.contains(role))
            .collect();
        if ended.is_empty() {
            return;
        }
        self.stop_from(state, Phase::Entered);
        for role in ended {
            self.await_value(state, Key::Running(role), Bool::TRUE, 0);
            let first = Holder::Thread(RoleId::FIRST);
            self.inform(state, Holder::Ended(role), first, Bool::TRUE);
            state.world.ended.insert(role);
        }
        state.world.phase = Phase::Synchronised;
    }
}
