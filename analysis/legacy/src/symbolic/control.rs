//! Blocks, branches, loops and calls.

use ghostlock_ir::{
    BlockId, Expression, Function, FunctionId, IdVec, LocalId, Operation, Point, Terminator,
};
use ghostlock_solver::Bool;

use super::{Flow, Frame, LoopId, Machine, Rounds, State, Value};

/// The state in which a call returns, if it does, and its result.
pub type Returned<World> = Option<(State<World>, Option<Value>)>;

/// What memory, synchronisation and specs mean. The executor does the rest.
pub trait Semantics<'a>: Sized {
    /// The part of a state beside the path and the registers.
    type World: Clone;

    /// The terms.
    fn machine(&mut self) -> &mut Machine<'a>;

    /// Makes `world` equal to `other` where `condition` is false.
    fn join(&mut self, condition: Bool, world: &mut Self::World, other: Self::World);

    /// Runs any operation but an assignment, a havoc, an assumption or a call. It must set or
    /// havoc every register that the operation assigns. It gets a call only if that runs code
    /// outside the program.
    fn operate(&mut self, state: &mut State<Self::World>, point: Point, operation: &'a Operation);

    /// Runs a call, by [`open`] or by a spec. An absent argument is arbitrary. The state that
    /// comes back has the caller's frame.
    fn call(
        &mut self,
        state: State<Self::World>,
        point: Point,
        callee: FunctionId,
        arguments: &[Option<Value>],
    ) -> Returned<Self::World>;

    /// Ends a path that does not return: a thread's exit, a halt or a failed assertion.
    fn stop(&mut self, state: State<Self::World>, point: Point, terminator: &'a Terminator);

    /// Runs a loop from the state before its first round, as [`super::peel_or_cut`] does.
    fn repeat(rounds: &mut impl Rounds<'a, Self>, entry: State<Self::World>, id: LoopId);

    /// Sees a state just before the program's own assumption may end it.
    fn before_assumption(&mut self, _state: &mut State<Self::World>) {}

    /// Sees a state just before a statement or a terminator evaluates its operands.
    fn before_operands(&mut self, _state: &mut State<Self::World>, _point: Point) {}

    /// The condition by which a branch is taken, given the one that the program tests.
    fn branch(&mut self, _world: &mut Self::World, _point: Point, condition: Bool) -> Bool {
        condition
    }

    /// Merges two states of one call whose paths exclude each other.
    fn merge(
        &mut self,
        mut state: State<Self::World>,
        other: State<Self::World>,
    ) -> State<Self::World> {
        if other.path.is_impossible() {
            return state;
        } else if state.path.is_impossible() {
            return other;
        }
        let machine = self.machine();
        let condition = state.path.merge(&mut machine.terms, &other.path);
        let registers = state.frame.registers.values_mut().iter_mut();
        for (mine, theirs) in registers.zip(other.frame.registers.values()) {
            if mine != theirs {
                *mine = mine.zip(*theirs).map(|(mine, theirs)| Value {
                    term: machine.terms.ite(condition, mine.term, theirs.term),
                    targets: machine.survey.typing.union(mine.targets, theirs.targets),
                });
            }
        }
        self.join(condition, &mut state.world, other.world);
        state
    }
}

/// Starts a call: gives `state` the callee's frame, and returns the caller's.
pub fn enter<World>(
    machine: &mut Machine,
    state: &mut State<World>,
    callee: FunctionId,
    arguments: &[Option<Value>],
) -> Frame {
    let caller = std::mem::replace(&mut state.frame, machine.frame(callee));
    let parameters = &machine.survey.program.functions[callee].parameters;
    for (position, &parameter) in parameters.iter().enumerate() {
        match arguments.get(position).copied().flatten() {
            Some(value) => state.frame.registers[parameter] = Some(value),
            None => drop(machine.havoc(state, parameter)),
        }
    }
    // A precondition may name the copy of a parameter before the body has made it.
    let locals = &machine.survey.program.functions[callee].locals;
    for (parameter, variable) in machine.survey.parameter_variables(callee) {
        if !locals[variable].in_memory {
            state.frame.registers[variable] = state.frame.registers[parameter];
        }
    }
    caller
}

/// Runs a callee's body in place of a call. The callee must have a [`Flow`].
pub fn open<'a, S: Semantics<'a>>(
    semantics: &mut S,
    mut state: State<S::World>,
    callee: FunctionId,
    arguments: &[Option<Value>],
) -> Returned<S::World> {
    let caller = enter(semantics.machine(), &mut state, callee, arguments);
    let (mut state, result) = run(semantics, state)?;
    state.frame = caller;
    Some((state, result))
}

/// Runs the body of the state's function, which must have a [`Flow`]. The state that comes back
/// has no register.
pub fn run<'a, S: Semantics<'a>>(semantics: &mut S, state: State<S::World>) -> Returned<S::World> {
    let survey = semantics.machine().survey;
    let id = state.frame.function;
    let function = &survey.program.functions[id];
    let flow = survey.flow(id).expect("only functions with a flow are run");
    let mut body = Body {
        semantics,
        id,
        function,
        flow,
        waiting: function.blocks.ids().map(|_| None).collect(),
        returned: None,
        decided: flow.loops.ids().map(|_| false).collect(),
    };
    body.waiting[Function::ENTRY] = Some(state);
    body.region(None, &flow.order);
    let mut state = body.returned?;
    let result = std::mem::take(&mut state.frame.registers)[LocalId(0)];
    Some((state, result))
}

struct Body<'s, 'a, S: Semantics<'a>> {
    semantics: &'s mut S,
    id: FunctionId,
    function: &'a Function,
    flow: &'a Flow,
    /// The merged states that have reached each block since it last ran.
    waiting: IdVec<BlockId, Option<State<S::World>>>,
    /// The merged returning states; the only register is the result.
    returned: Option<State<S::World>>,
    /// For each loop, whether constants decided a test that could leave it in the latest round.
    decided: IdVec<LoopId, bool>,
}

struct Repeated<'r, 's, 'a, S: Semantics<'a>> {
    body: &'r mut Body<'s, 'a, S>,
    id: LoopId,
}

impl<'a, S: Semantics<'a>> Rounds<'a, S> for Repeated<'_, '_, 'a, S> {
    fn semantics(&mut self) -> &mut S {
        self.body.semantics
    }

    fn round(&mut self, state: State<S::World>) -> Option<State<S::World>> {
        let found = &self.body.flow.loops[self.id];
        self.body.decided[self.id] = false;
        self.body.waiting[found.head] = Some(state);
        self.body.region(Some(self.id), &found.blocks);
        self.body.waiting[found.head].take()
    }

    fn distance(&mut self, state: &State<S::World>) -> Option<u128> {
        self.body.distance(state, self.id)
    }

    fn was_decided(&self) -> bool {
        self.body.decided[self.id]
    }
}

impl<'a, S: Semantics<'a>> Body<'_, 'a, S> {
    /// Runs the blocks of the body, or of one round of a loop.
    fn region(&mut self, inside: Option<LoopId>, blocks: &[BlockId]) {
        for &block in blocks {
            match self.flow.innermost[block] {
                same if same == inside => self.block(block),
                Some(id) if self.flow.parent[id] == inside && self.flow.loops[id].head == block => {
                    self.repeat(id);
                }
                _ => {}
            }
        }
    }

    fn repeat(&mut self, id: LoopId) {
        if let Some(entry) = self.waiting[self.flow.loops[id].head].take() {
            S::repeat(&mut Repeated { body: self, id }, entry, id);
        }
    }

    /// A bound on the rounds left if a loop's first test compares two constants and the loop counts
    /// by one. It is zero only if the test ends the loop.
    fn distance(&mut self, state: &State<S::World>, id: LoopId) -> Option<u128> {
        let machine = self.semantics.machine();
        let found = &self.flow.loops[id];
        let mut trial = State {
            path: super::Path::default(),
            frame: state.frame.clone(),
            world: (),
        };
        let mut block = &self.function.blocks[found.head];
        for _ in &found.blocks {
            for statement in &block.statements {
                if let Operation::Assign { target, value } = &statement.operation {
                    trial.frame.registers[*target] = Some(machine.evaluate(&mut trial, value));
                } else {
                    for target in statement.operation.targets() {
                        trial.frame.registers[target] = None;
                    }
                }
            }
            match &block.terminator {
                Terminator::Goto(next) => block = &self.function.blocks[*next],
                Terminator::Branch {
                    condition,
                    then,
                    otherwise,
                } if self.flow.contains(id, *then) != self.flow.contains(id, *otherwise) => {
                    let holds = machine.truth(&mut trial, condition);
                    if holds == Bool::from(!self.flow.contains(id, *then)) {
                        return Some(0);
                    }
                    let mut test = condition;
                    while let Expression::Unary(_, _, inner) = test {
                        test = inner;
                    }
                    let mut side = |operand| {
                        let term = machine.number(&mut trial, operand);
                        machine.terms.as_constant(term)
                    };
                    return match test {
                        Expression::Binary(operator, _, sides) if operator.is_comparison() => Some(
                            side(&sides[0])?
                                .abs_diff(side(&sides[1])?)
                                .saturating_add(1),
                        ),
                        Expression::Integer(..) => None,
                        other => Some(side(other)?.unsigned_abs()).filter(|&far| far > 0),
                    };
                }
                _ => break,
            }
        }
        None
    }

    fn block(&mut self, block: BlockId) {
        let Some(mut state) = self.waiting[block].take() else {
            return;
        };
        let body = &self.function.blocks[block];
        let mut point = Point {
            function: self.id,
            block,
            index: 0,
        };
        self.semantics.machine().steps += body.statements.len() as u64 + 1;
        for statement in &body.statements {
            self.semantics.before_operands(&mut state, point);
            match self.statement(state, point, &statement.operation) {
                Some(next) if !next.path.is_impossible() => state = next,
                _ => return,
            }
            point.index += 1;
        }
        self.semantics.before_operands(&mut state, point);
        self.terminator(state, point, &body.terminator);
    }

    fn statement(
        &mut self,
        mut state: State<S::World>,
        point: Point,
        operation: &'a Operation,
    ) -> Option<State<S::World>> {
        let machine = self.semantics.machine();
        match operation {
            Operation::Assign { target, value } => {
                state.frame.registers[*target] = Some(machine.evaluate(&mut state, value));
            }
            Operation::Havoc { target, .. } => drop(machine.havoc(&mut state, *target)),
            Operation::Assume { condition } => {
                self.semantics.before_assumption(&mut state);
                let holds = self.semantics.machine().truth(&mut state, condition);
                state.path.assume(holds);
            }
            Operation::Call {
                target,
                callee,
                arguments,
            } => return self.call(state, point, operation, *target, callee, arguments),
            _ => self.semantics.operate(&mut state, point, operation),
        }
        Some(state)
    }

    fn call(
        &mut self,
        mut state: State<S::World>,
        point: Point,
        operation: &'a Operation,
        target: Option<LocalId>,
        callee: &Expression,
        arguments: &[Expression],
    ) -> Option<State<S::World>> {
        let machine = self.semantics.machine();
        let program = machine.survey.program;
        let pointer = machine.evaluate(&mut state, callee);
        let callees: Vec<_> = machine.survey.typing.functions(pointer.targets).collect();
        let mut after = None;
        if callees.is_empty() || machine.survey.typing.may_call_outside(pointer.targets) {
            let outside = match callees.is_empty() {
                true => Bool::TRUE,
                false => machine.terms.fresh_bool("outside"),
            };
            let mut branch = state.restricted(outside);
            state.path.assume(!outside);
            self.semantics.operate(&mut branch, point, operation);
            after = Some(branch);
        }
        for (position, &callee) in callees.iter().enumerate() {
            let machine = self.semantics.machine();
            let chosen = if position + 1 < callees.len() {
                machine.terms.fresh_bool("callee")
            } else {
                Bool::TRUE
            };
            let mut branch = state.restricted(chosen);
            state.path.assume(!chosen);
            // A call through a pointer of another type passes values that mean something else.
            let parameters = program.functions[callee].parameters.iter();
            let passed: Vec<_> = (arguments.iter().zip(parameters))
                .map(|(argument, &parameter)| {
                    let given = machine.type_of(self.id, argument);
                    (given == machine.register_type(callee, parameter))
                        .then(|| machine.evaluate(&mut branch, argument))
                })
                .collect();
            let Some((mut branch, result)) = self.semantics.call(branch, point, callee, &passed)
            else {
                continue;
            };
            if let Some(target) = target {
                let machine = self.semantics.machine();
                let returned = program.functions[callee].result;
                let returned = returned.and_then(|ty| program.types.scalar(ty));
                if result.is_some() && returned == Some(machine.register_type(self.id, target)) {
                    branch.frame.registers[target] = result;
                } else {
                    machine.havoc(&mut branch, target);
                }
            }
            after = self.merged(after, branch);
        }
        after
    }

    fn terminator(&mut self, mut state: State<S::World>, point: Point, end: &'a Terminator) {
        let machine = self.semantics.machine();
        let mut cases = Vec::new();
        let last = match end {
            Terminator::Goto(next) => *next,
            Terminator::Branch {
                condition,
                then,
                otherwise,
            } => {
                let holds = machine.truth(&mut state, condition);
                if let Some(id) = self.flow.innermost[point.block] {
                    self.decided[id] |= [Bool::TRUE, Bool::FALSE].contains(&holds)
                        && !matches!(condition, Expression::Integer(..))
                        && self.flow.contains(id, *then) != self.flow.contains(id, *otherwise);
                }
                cases.push((self.semantics.branch(&mut state.world, point, holds), *then));
                *otherwise
            }
            Terminator::Switch {
                value,
                cases: ranges,
                otherwise,
            } => {
                let ty = machine.type_of(self.id, value);
                let value = machine.number(&mut state, value);
                for &(low, high, block) in ranges {
                    let (low, high) = (machine.constant(low, ty), machine.constant(high, ty));
                    let bounds = [machine.terms.le(low, value), machine.terms.le(value, high)];
                    cases.push((machine.terms.all(bounds), block));
                }
                *otherwise
            }
            Terminator::ComputedGoto { targets, .. } => {
                let Some((last, others)) = targets.split_last() else {
                    return;
                };
                let choices = others.iter();
                cases.extend(choices.map(|&block| (machine.terms.fresh_bool("label"), block)));
                *last
            }
            Terminator::Return(value) => {
                let result = value.as_ref().map(|v| machine.evaluate(&mut state, v));
                state.frame.registers = vec![result].into();
                let earlier = self.returned.take();
                self.returned = self.merged(earlier, state);
                return;
            }
            _ => return self.semantics.stop(state, point, end),
        };
        for (condition, block) in cases {
            self.deliver(block, state.restricted(condition));
            state.path.assume(!condition);
        }
        self.deliver(last, state);
    }

    fn deliver(&mut self, block: BlockId, state: State<S::World>) {
        let earlier = self.waiting[block].take();
        self.waiting[block] = self.merged(earlier, state);
    }

    fn merged(
        &mut self,
        earlier: Option<State<S::World>>,
        state: State<S::World>,
    ) -> Option<State<S::World>> {
        match earlier {
            _ if state.path.is_impossible() => earlier,
            Some(earlier) => Some(self.semantics.merge(earlier, state)),
            None => Some(state),
        }
    }
}
