//! Uses contracts: a function's own at its start and its end, and those of its callees.

use ghostlock_ir::ssa::{Action, Value, ValueId};
use ghostlock_ir::{FunctionId, Type};
use ghostlock_typed_regions::Origin;

use super::Executor;
use super::assertions::Frame;
use crate::state::{Cell, State, insert};
use crate::term::{Term, TermId, ZERO};
use crate::{Cause, Claim, ClaimId, Excused, Expression, Formula, Scope, Side, Trust};

type Conjunct<'a> = (ClaimId, Side, &'a Formula);

impl<'a> Executor<'a> {
    pub(super) fn contract(&self, function: FunctionId) -> Vec<Conjunct<'a>> {
        let declarations = self.context.declarations;
        let live = declarations.contracts[function]
            .iter()
            .filter(|&&it| self.is_live(it));
        let conjunct = |&claim: &ClaimId| match &declarations.claims[claim] {
            Claim::Contract(_, side, formula) => Some((claim, *side, formula)),
            _ => None,
        };
        let mut contract: Vec<_> = live.filter_map(conjunct).collect();
        // These take nothing, so they are tested while everything is still there.
        contract.sort_by_key(|it| !matches!(it.2, Formula::HeldSome(_) | Formula::Unshared(_)));
        contract
    }

    pub(super) fn initial_states(&mut self) -> (Vec<State>, Frame) {
        let parameters = self.body.parameters.iter();
        let mut frame = Frame::of(parameters.map(|&it| self.symbol(it)).collect(), ZERO);
        let mut states = vec![State::default()];
        if self.function == self.context.regions.module.program.start {
            states[0].others = Some(Vec::new());
            self.first_cells(&mut states[0]);
        }
        self.make_variables(&mut states[0]);
        let role = self.context.regions.calls.roles[self.function];
        let is_called_from_outside = role.escapes;
        let mut contract = self.contract(self.function);
        contract.sort_by_key(|it| matches!(it.2, Formula::HeldSome(_)));
        for (claim, side, formula) in contract {
            match (side, formula) {
                (Side::Ensures, _) => continue,
                _ if self.function == self.context.regions.module.program.start => {
                    self.fail(claim, Cause::Precondition);
                }
                // Only a function that hands a lock back can ask it of whoever has its address.
                (Side::Requires, Formula::Held(..)) if is_called_from_outside => {
                    self.trust(Trust::Duty(self.function), Scope::Claim(claim));
                }
                _ if is_called_from_outside => self.fail(claim, Cause::Precondition),
                // A caller that is alone may pass what a new thread could reach.
                (_, Formula::Unshared(_)) if role.may_spawn => {
                    self.fail(claim, Cause::Precondition)
                }
                (_, Formula::Unshared(position)) => self.privacy.unshared |= 1 << position,
                _ => {}
            }
            states = self.produce_in(states, &mut frame, formula);
        }
        (states, frame)
    }

    pub(super) fn check_postcondition(
        &mut self,
        state: &mut State,
        frame: &Frame,
        result: Option<TermId>,
    ) {
        let mut frame = frame.clone();
        frame.result = result;
        if result.is_some() {
            self.detach(state, result);
        }
        self.close_at_return(state, result);
        for (claim, side, formula) in self.contract(self.function) {
            // The caller would have two names for what it takes to have only one.
            if let (Formula::Owns(Expression::Result), Some(result)) = (formula, result)
                && self.is_parameter(result)
            {
                return self.fail(claim, Cause::Postcondition);
            }
            if let (Formula::Owns(pointer @ Expression::Argument(_)), Some(result)) =
                (formula, result)
                && side != Side::Requires
                && let pointer = self.evaluate(state, &mut frame, pointer, false)
                && self.terms.base(pointer) == self.terms.base(result)
            {
                return self.fail(claim, Cause::Postcondition);
            }
            // Later conjuncts may be other ways to say the same, so they wait for the next round.
            if side != Side::Requires && !self.consume(state, &mut frame, formula) {
                return self.fail(claim, Cause::Postcondition);
            }
        }
        state.owned.clear();
        self.check_unset(state);
        self.give_up_handles(state, |_| true);
    }

    /// Whether a pointer leads into an object that the caller has passed, and so still has a name for.
    pub(super) fn is_parameter(&self, pointer: TermId) -> bool {
        let base = self.terms[self.terms.base(pointer)];
        matches!(base, Term::Symbol(value, _) if self.body.parameters.contains(&value))
    }

    /// Closes every invariant, but those of the objects that end with the function.
    pub(super) fn close_at_return(&mut self, state: &mut State, result: Option<TermId>) {
        for section in std::mem::take(&mut state.sections) {
            let base = self.terms.base(section.object);
            let is_callers =
                result.is_some_and(|it| self.terms.base(it) == base) || self.is_parameter(base);
            let is_over = matches!(self.terms[base], Term::Local(..))
                && self.privacy.covers(&self.terms, base);
            if is_callers || !is_over && !state.owns(&self.terms, base) {
                self.restore(state, &section);
            }
        }
    }

    /// An unfolded function needs no contract, but the locks that it is said to hold must be.
    pub(super) fn enter(&mut self, state: &mut State, function: FunctionId, arguments: &[ValueId]) {
        let mut locks = self.contract(function);
        locks.retain(|it| {
            it.1 == Side::Holds && matches!(it.2, Formula::Held(..) | Formula::HeldSome(_))
        });
        if !locks.is_empty() {
            let mut frame = self.frame(state, arguments);
            self.check_precondition(&mut state.clone(), &mut frame, function, &locks);
        }
    }

    pub(super) fn frame(&mut self, state: &mut State, arguments: &[ValueId]) -> Frame {
        let result = self
            .instruction
            .map(|id| self.symbol(self.body.instructions[id].result));
        let arguments = arguments.iter().map(|&it| self.value(state, it));
        let mut frame = Frame::of(arguments.collect(), result.unwrap_or(ZERO));
        frame.result = result;
        frame
    }

    /// Consumes a precondition. Gives the part that the callee only borrows.
    pub(super) fn check_precondition(
        &mut self,
        state: &mut State,
        frame: &mut Frame,
        callee: FunctionId,
        contract: &[Conjunct],
    ) -> Loan {
        let mut loan = Loan::default();
        for &(claim, side, formula) in contract.iter().filter(|it| it.1 != Side::Ensures) {
            let before = (side == Side::Holds).then(|| state.clone());
            if !self.consume(state, frame, formula) {
                match formula.lock() {
                    Some(_) => {
                        self.fail_or_excuse(claim, Cause::Precondition, Excused::Call(callee));
                    }
                    None => self.fail(claim, Cause::Precondition),
                }
            }
            before.inspect(|before| loan.add(before, state));
        }
        loan
    }

    /// A library's callers are taken to meet a precondition, if it is one that they can meet.
    fn assume_precondition(&mut self, callee: FunctionId, contract: &[Conjunct]) {
        let (regions, program) = (self.context.regions, self.context.regions.module.program);
        let function = &program.functions[callee];
        self.place = function.place;
        // They cannot know that they have the last pointer to an object that the library keeps.
        let is_callers = |position: usize| {
            let ty = function
                .parameters
                .get(position)
                .map(|&it| function.locals[it].ty);
            let Some(&Type::Pointer(pointee)) = ty.map(|ty| &program.types[ty]) else {
                return false;
            };
            let Type::Record(record) = program.types[pointee] else {
                return false;
            };
            regions
                .tree
                .ids()
                .filter(|&it| regions.tree[it].record == Some(record))
                .all(|it| {
                    let traits = regions.traits(it);
                    !traits.is_shared
                        || Some(it) == regions.tree.root(Origin::Heap(record))
                            && !(traits.is_stored || traits.is_lent)
                            && !traits.is_cast
                })
        };
        for &(claim, _, formula) in contract.iter().filter(|it| it.1 != Side::Ensures) {
            match *formula {
                Formula::Owns(Expression::Argument(position)) if is_callers(position) => {}
                Formula::Held(..) | Formula::HeldSome(_) | Formula::Pure(_) => {}
                Formula::Last(Expression::Argument(_), _) => {}
                _ => {
                    self.fail(claim, Cause::Precondition);
                    continue;
                }
            }
            self.trust(Trust::Duty(callee), Scope::Claim(claim));
        }
    }

    pub(super) fn call(&mut self, state: &mut State, forks: &mut Vec<State>) -> bool {
        let (Some(id), regions) = (self.instruction, self.context.regions) else {
            return true;
        };
        if !state.sections.is_empty() {
            let passed = self.body.instructions[id].action.operands().into_iter();
            let passed: Vec<_> = passed.map(|it| self.value(state, it)).collect();
            self.close_where(state, |this, state, section| {
                let base = this.terms.base(section.object);
                !state.owns(&this.terms, base)
                    || passed.iter().any(|&it| this.terms.base(it) == base)
            });
        }
        let (arguments, functions, outside) = match &self.body.instructions[id].action {
            Action::Call {
                arguments,
                by_client,
                ..
            } => {
                let site = regions.calls.site(self.function, id);
                for &callee in site.functions.iter().filter(|_| *by_client) {
                    self.assume_precondition(callee, &self.contract(callee));
                }
                (
                    arguments,
                    if *by_client { &[][..] } else { &site.functions },
                    site.outside || *by_client,
                )
            }
            Action::Unknown {
                function: Some(function),
                arguments,
            } if !self.context.declarations.contracts[*function].is_empty() => {
                forks.append(&mut self.call_contract(state.clone(), *function, arguments));
                return false;
            }
            Action::Unknown { arguments, .. } => {
                let is_constant = |&it: &ValueId| matches!(self.body.values[it], Value::Integer(_));
                if !arguments.iter().all(is_constant) {
                    self.unfollowed();
                }
                (arguments, &[][..], true)
            }
            _ => return true,
        };
        self.trust_no_relock(state, |_, takers| {
            functions.iter().any(|it| takers.contains(it))
        });
        // Callees with no contract differ only in whether they start threads.
        let (bound, mut free): (Vec<_>, Vec<_>) = functions
            .iter()
            .partition(|&&callee| !self.contract(callee).is_empty());
        for callee in bound {
            forks.append(&mut self.call_contract(state.clone(), callee, arguments));
        }
        let goes_on = outside || !free.is_empty();
        if outside {
            self.accesses(state);
            if self.context.callbacks_release && !state.held.is_empty() {
                self.trust(Trust::KeptLock, Scope::All);
            }
        }
        free.retain(|&callee| regions.calls.roles[callee].may_spawn);
        state
            .others
            .take_if(|_| !free.is_empty() || regions.calls.site(self.function, id).lends_code);
        arguments
            .iter()
            .for_each(|&argument| self.publish(state, argument));
        self.forget_callees_writes(state);
        goes_on
    }

    /// A callee may write all but what is fixed or still owned.
    fn forget_callees_writes(&mut self, state: &mut State) {
        let stays = |cell: &Cell| {
            state.owns(&self.terms, cell.address)
                || cell.footprint.is_some_and(|it| self.is_fixed(it))
        };
        let kept: Vec<_> = state.cells.iter().copied().filter(stays).collect();
        state.cells = kept;
        self.forget_ids(state, true);
    }

    fn call_contract(
        &mut self,
        mut state: State,
        callee: FunctionId,
        arguments: &[ValueId],
    ) -> Vec<State> {
        let (regions, contract) = (self.context.regions, self.contract(callee));
        let has_body = regions.module.program.functions[callee].has_body();
        let mut frame = self.frame(&mut state, arguments);
        if !has_body {
            self.trust(Trust::Contract(callee), Scope::All);
            self.read_lent_cells(&mut state, &mut frame, &contract);
        }
        let mut callers_view = state.clone();
        let loan = self.check_precondition(&mut state, &mut frame, callee, &contract);
        let is_given = |it: &TermId| {
            callers_view.owns(&self.terms, *it) && !state.owns(&self.terms, *it)
                || callers_view.handles.len() > state.handles.len()
        };
        let given: Vec<_> = frame
            .arguments
            .iter()
            .copied()
            .filter(is_given)
            .map(|it| self.terms.base(it))
            .collect();
        let writes_freely = contract
            .iter()
            .any(|it| matches!(it.2, Formula::Unshared(_)));
        // What this function was told is unshared may be any memory, if its own caller was alone.
        let was_alone = callers_view.is_alone() && (!state.is_alone() || writes_freely)
            || writes_freely && self.privacy.unshared != 0;
        // The callee takes an object that it is given to have no other name.
        for &(claim, _, formula) in &contract {
            if let Formula::Owns(Expression::Argument(position)) = *formula
                && let Some(object) = frame.arguments.get(position).map(|&it| self.terms.base(it))
                && given.iter().filter(|&&it| it == object).count() > 1
            {
                self.fail(claim, Cause::Precondition);
            }
        }
        if has_body {
            state.cells.retain(|_| !was_alone);
            state
                .cells
                .retain(|cell| !given.contains(&self.terms.base(cell.address)));
            (state.cells)
                .retain(|it| !(writes_freely && self.privacy.covers(&self.terms, it.address)));
        } else {
            // Its contract is all that it does, with the permissions of its caller.
            callers_view.cells.retain(|cell| state.cells.contains(cell));
            self.accesses(&mut callers_view);
            state.cells = callers_view.cells;
        }
        (frame.arguments.iter()).for_each(|&argument| state.disown(&self.terms, argument));
        if has_body {
            self.forget_callees_writes(&mut state);
        }
        let lends_code = self
            .instruction
            .is_some_and(|id| regions.calls.site(self.function, id).lends_code);
        state
            .others
            .take_if(|_| regions.calls.roles[callee].may_spawn || lends_code);
        loan.repay(&mut state);
        if was_alone || writes_freely || !given.is_empty() {
            let privacy = writes_freely.then(|| self.privacy.clone());
            self.freeze(&mut state, |terms, read| {
                was_alone
                    || privacy.as_ref().is_some_and(|it| it.covers(terms, read))
                    || matches!(terms[read], Term::Read(address, _) if given.contains(&terms.base(address)))
            });
            frame.arguments = self.frame(&mut state, arguments).arguments;
        }
        self.forget_unstable(&mut state);
        let ensured = contract.iter().filter(|it| {
            it.1 == Side::Ensures
                || it.1 == Side::Holds && matches!(it.2, Formula::PointsTo(..) | Formula::Last(..))
        });
        ensured.fold(vec![state], |states, it| {
            self.produce_in(states, &mut frame, it.2)
        })
    }

    /// Gives a value to each cell that a function with no body asks for and that none is known of.
    fn read_lent_cells(&mut self, state: &mut State, frame: &mut Frame, contract: &[Conjunct]) {
        for (number, &(_, side, formula)) in (0..).zip(contract) {
            if let (Side::Requires | Side::Holds, &Formula::PointsTo(ref address, ty, _)) =
                (side, formula)
                && let Expression::Argument(position) = *address
                && let Some(footprint) = self.own_accesses().get(position).map(|it| it.footprint)
                && let address = self.evaluate(state, frame, address, false)
                && !state.cells.iter().any(|cell| cell.address == address)
                && self.is_stable(state, address, footprint)
            {
                let value = self.terms.intern(Term::Witness(
                    frame.result.unwrap_or(ZERO),
                    u32::MAX / 2 + number,
                ));
                state.know(address, ty, value, Some(footprint));
            }
        }
    }
}

/// The resources that a callee has for the length of a call.
#[derive(Default)]
pub(super) struct Loan(State);

impl Loan {
    fn add(&mut self, before: &State, after: &State) {
        let mut remaining = after.held.clone();
        for hold in &before.held {
            match remaining.iter().position(|it| it == hold) {
                Some(position) => drop(remaining.remove(position)),
                None => self.0.hold(*hold),
            }
        }
        self.0
            .owned
            .extend(before.owned.iter().filter(|it| !after.owned.contains(it)));
        self.0
            .leaked
            .extend(after.leaked.iter().filter(|it| !before.leaked.contains(it)));
        if before.is_alone() && !after.is_alone() {
            self.0.others = Some(Vec::new());
        }
    }

    fn repay(self, state: &mut State) {
        self.0.held.into_iter().for_each(|hold| state.hold(hold));
        self.0
            .owned
            .into_iter()
            .for_each(|object| insert(&mut state.owned, object));
        state.leaked.retain(|local| !self.0.leaked.contains(local));
        state.others = self.0.others.or(state.others.take());
    }
}
