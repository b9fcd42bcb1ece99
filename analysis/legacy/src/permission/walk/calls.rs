//! Calls: by the callee's contract, or by executing its body in place.

use std::borrow::Cow;
use std::sync::Arc;

use ghostlock_ir::{Expression, FunctionId, LocalId, Operation};

use super::Walker;
use super::state::{State, Value};
use super::terms::Symbol;
use crate::permission::fatal::may_return;
use crate::permission::{Action, Behaviour, Effects, Hold, Interface, LockKind, Outline};
use ghostlock_regions::TargetsId;

/// Calls are executed in place to this depth.
const DEEPEST_CALL: usize = 12;
/// A call through a pointer is executed in place if it has at most this many callees.
const MOST_UNFOLDED_CALLEES: usize = 4;
/// A function with more statements than this is not unfolded once the steps are spent.
const THIN_FUNCTION: usize = 16;

impl Walker<'_> {
    /// The functions that a pointer may name.
    pub fn callees(&self, pointer: Value) -> Vec<FunctionId> {
        match self
            .terms
            .as_offset(pointer.term)
            .map(|(symbol, _)| self.terms.meaning(symbol))
        {
            Some(Symbol::Function(function)) => vec![function],
            _ => self.typing.functions(pointer.targets).collect(),
        }
    }

    pub fn call(
        &mut self,
        mut state: State,
        callee: Value,
        arguments: &[Value],
        target: Option<LocalId>,
        next: &mut Vec<State>,
    ) {
        let mut callees = self.callees(callee);
        callees.retain(|&callee| self.outline.runs(callee));
        let Some(&last) = callees.last() else {
            return self.run_unknown(state, arguments, target, next);
        };
        let mut returned = Vec::new();
        if self.typing.may_call_outside(callee.targets) {
            self.run_unknown(state.clone(), arguments, target, &mut returned);
        }
        if callees.len() > MOST_UNFOLDED_CALLEES {
            let callees: Vec<_> = callees
                .into_iter()
                .map(|callee| (callee, self.interface(callee)))
                .collect();
            for (callee, interface) in &callees {
                self.require_locks(&mut state, *callee, interface, arguments);
            }
            returned.extend(self.call_by_contract(state, &callees, arguments, target));
            return next.extend(self.merge_all(returned));
        }
        for callee in callees {
            let mut state = if callee == last {
                std::mem::take(&mut state)
            } else {
                state.clone()
            };
            let interface = self.interface(callee);
            self.require_locks(&mut state, callee, &interface, arguments);
            if interface.unfold && self.may_unfold(callee) {
                self.unfold(state, callee, arguments, target, &mut returned);
            } else {
                returned.extend(self.call_by_contract(
                    state,
                    &[(callee, interface)],
                    arguments,
                    target,
                ));
            }
            if returned.len() > super::merge::MOST_STATES {
                returned = self.merge_all(returned);
            }
        }
        next.extend(self.merge_all(returned));
    }

    /// Checks that the locks which a callee requires are held, or passes the need on to the caller.
    fn require_locks(
        &mut self,
        state: &mut State,
        callee: FunctionId,
        interface: &Interface,
        arguments: &[Value],
    ) {
        for address in interface.holding.values() {
            let lock = self
                .value_of(state, address, arguments)
                .map(|lock| lock.term);
            let name = lock
                .and_then(|lock| self.path_to(state, lock, 3))
                .map(|path| path.lvalue);
            let is_it = |held: &Hold| {
                lock.is_some_and(|lock| held.address.0 == lock.0)
                    || (name.is_some() && held.name.as_deref() == name.as_ref())
            };
            if !state.held.iter().any(is_it) {
                let named = name
                    .zip(lock.and_then(|lock| self.formula(lock)))
                    .filter(|_| self.effects.releases.is_empty());
                self.unheld
                    .push((callee, named.as_ref().map(|named| named.0.clone())));
                self.holding.extend(named);
            }
        }
    }

    fn may_unfold(&self, callee: FunctionId) -> bool {
        self.stack.len() < DEEPEST_CALL
            && (!self.is_spent() || self.is_thin(callee))
            && !self.outline.flows[callee].calls_set_jump
            && self.stack.iter().all(|frame| frame.function != callee)
    }

    /// Whether a function costs next to nothing to unfold. A lock wrapper that is called by its
    /// contract would spoil its lock for the whole program.
    fn is_thin(&self, callee: FunctionId) -> bool {
        let operations = || self.program.statements(callee).map(|it| &it.1.operation);
        let mut calls = operations().filter(|it| matches!(it, Operation::Call { .. }));
        let is_direct = |call: &Operation| {
            matches!(
                call,
                Operation::Call {
                    callee: Expression::Function(_),
                    ..
                }
            )
        };
        let blocks = self.program.functions[callee].blocks.ids();
        operations().nth(THIN_FUNCTION).is_none()
            && calls.next().is_none_or(is_direct)
            && calls.next().is_none()
            && !blocks
                .into_iter()
                .any(|block| self.outline.flows[callee].repeats(block))
    }

    fn unfold(
        &mut self,
        mut state: State,
        callee: FunctionId,
        arguments: &[Value],
        target: Option<LocalId>,
        next: &mut Vec<State>,
    ) {
        let call = self.point;
        self.push_frame(callee);
        for (&parameter, &argument) in self.program.functions[callee]
            .parameters
            .iter()
            .zip(arguments)
        {
            // A call through a pointer may have had targets that only its other callees get.
            let allowed = self.typing.register(callee, parameter);
            let targets = match self.typing.difference(argument.targets, allowed) {
                TargetsId::EMPTY => argument.targets,
                _ => allowed,
            };
            state.set(
                self.slot(parameter),
                Value {
                    targets,
                    ..argument
                },
            );
        }
        let returned = self.run_body(state);
        let result = self.result_slot();
        self.stack.pop();
        self.point = call;
        if let Some(caller) = self.stack.last_mut() {
            caller.call = None;
        }
        for mut state in returned {
            let value = state
                .registers
                .pop_if(|(slot, _)| *slot == result)
                .map(|(_, value)| value);
            if let Some(target) = target {
                let value = value.unwrap_or_else(|| self.arbitrary(target));
                state.set(self.slot(target), value);
            }
            next.push(state);
        }
    }

    /// Calls any one of some functions.
    fn call_by_contract(
        &mut self,
        mut state: State,
        callees: &[(FunctionId, Arc<Interface>)],
        arguments: &[Value],
        target: Option<LocalId>,
    ) -> Option<State> {
        let (effects, behaviour) = combined(self.outline, callees);
        let (effects, behaviour) = (&*effects, &*behaviour);
        self.hand_over_links(&mut state, arguments);
        for base in arguments.iter().filter_map(|argument| argument.base) {
            self.publish_contents(&mut state, base);
        }
        let stated = callees.iter().flat_map(|(_, interface)| &interface.slices);
        let mut stretches = stated
            .map(|slice| self.instantiate(&mut state, slice, arguments))
            .collect::<Vec<_>>()
            .into_iter();
        // A lock supplies a share only if it is the same lock, and held, for all of the call.
        self.lose_released(&mut state, effects);
        self.unname_locks(&mut state, &behaviour.writes);
        // The callee needs no share to reset a lock in a new object.
        for &argument in arguments {
            if self.owns(&state, argument) {
                self.drop_locks(&mut state, |walker, held| {
                    held.base() == argument.base
                        && !walker
                            .typing
                            .cell_set(held.cells)
                            .is_disjoint(&behaviour.writes)
                });
            }
        }
        let published: Vec<(u32, Value)> = (0..)
            .zip(arguments.iter().copied())
            .filter(|(position, _)| effects.publishes.contains(position))
            .collect();
        for &(callee, ref interface) in callees {
            let mut slices = Vec::new();
            for (slice, mut stretch) in interface.slices.iter().zip(&mut stretches) {
                let base = stretch.pointer.and_then(|pointer| pointer.base);
                stretch.private &= published.iter().all(|(position, argument)| {
                    Some(*position) == slice.root || argument.base != base
                });
                let mut address = self.locate(&state, &stretch, slice.root.is_none());
                address.within = self.root_cells(slice, arguments);
                slices.push(address);
            }
            self.emit(&state, Action::Call { callee, slices });
        }
        for (_, argument) in published {
            self.publish_value(&mut state, argument);
        }
        self.leave_running(&mut state, effects.leaves_running.iter().copied());
        if behaviour.escapes {
            self.fold_links_for_jump(&state);
            self.note_running(&state);
        }
        if !effects.returns
            || behaviour.halts
                && callees
                    .iter()
                    .all(|callee| self.is_fatal(callee.0, arguments))
        {
            return None;
        }
        if behaviour.synchronises {
            self.synchronise(&mut state);
        }
        state.fenced = false;
        self.overwrite_cells(&mut state, &behaviour.writes, arguments);
        match target {
            Some(target) if effects.shared_result => drop(self.havoc(&mut state, target)),
            Some(target) => self.allocate(&mut state, target),
            None => {}
        }
        Some(state)
    }

    /// Whether constant arguments keep a call from returning.
    fn is_fatal(&mut self, callee: FunctionId, arguments: &[Value]) -> bool {
        let constants: Vec<_> = arguments
            .iter()
            .map(|argument| self.terms.as_constant(argument.term))
            .collect();
        constants.iter().any(Option::is_some)
            && *self
                .fatal_calls
                .entry((callee, constants))
                .or_insert_with_key(|(_, constants)| !may_return(self.program, callee, constants))
    }

    /// Forgets the locks that a callee may release.
    fn lose_released(&mut self, state: &mut State, effects: &Effects) {
        if !effects.releases.is_empty() {
            self.release_unknown(state, &effects.releases);
        }
        if effects.ends_section {
            self.effects.ends_section = true;
            self.drop_locks(state, |_, held| held.kind == LockKind::Section);
        }
    }

    /// Code that is not known may read, write and call whatever its arguments reach.
    pub fn run_unknown(
        &mut self,
        mut state: State,
        arguments: &[Value],
        target: Option<LocalId>,
        next: &mut Vec<State>,
    ) {
        let mut targets = TargetsId::EMPTY;
        for &argument in arguments {
            self.publish_value(&mut state, argument);
            targets = self.typing.union(targets, argument.targets);
        }
        let reachable = self.typing.reachable(targets);
        if self.is_link(reachable.cells) {
            self.misuse_link(&state, reachable.cells);
        }
        let callbacks: Vec<_> = reachable
            .functions
            .iter()
            .filter(|&&callback| self.outline.runs(callback))
            .copied()
            .collect();
        let callbacks: Vec<_> = callbacks
            .into_iter()
            .map(|callback| (callback, self.interface(callback)))
            .collect();
        // Any callback may come before any other, so what they leave behind is there from the start.
        for (_, interface) in &callbacks {
            self.leave_running(&mut state, interface.effects.leaves_running.iter().copied());
            self.lose_released(&mut state, &interface.effects);
        }
        self.refuse_semaphores(&state, reachable.cells);
        self.synchronise(&mut state);
        state.fenced = false;
        let cells = self.typing.cell_set(reachable.cells);
        self.overwrite_cells(&mut state, cells, arguments);
        if !cells.is_disjoint(self.outline.tracked()) {
            let (kind, address) = (ghostlock_ir::AccessKind::Write, Default::default());
            self.emit(
                &state,
                Action::Access {
                    cells: reachable.cells,
                    kind,
                    atomic: false,
                    address,
                },
            );
        }
        for (callback, interface) in callbacks {
            let mut blind = Interface {
                slices: Vec::new(),
                ..(*interface).clone()
            };
            blind.effects.returns = true;
            state = self
                .call_by_contract(state, &[(callback, Arc::new(blind))], &[], None)
                .unwrap_or_default();
        }
        if let Some(target) = target {
            self.havoc(&mut state, target);
        }
        next.push(state);
    }
}

/// All that any of some functions may do.
fn combined<'a>(
    outline: &'a Outline,
    callees: &'a [(FunctionId, Arc<Interface>)],
) -> (Cow<'a, Effects>, Cow<'a, Behaviour>) {
    if let [(only, interface)] = callees {
        return (
            Cow::Borrowed(&interface.effects),
            Cow::Borrowed(outline.behaviour(*only)),
        );
    }
    let (mut effects, mut behaviour) = (Effects::default(), Behaviour::default());
    for (callee, interface) in callees {
        effects.add(&interface.effects);
        behaviour.add(outline.behaviour(*callee));
    }
    (Cow::Owned(effects), Cow::Owned(behaviour))
}
