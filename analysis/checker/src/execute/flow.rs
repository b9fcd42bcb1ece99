//! Carries states along the edges of a body, and merges them where edges meet.
//!
//! States with different resources stay apart, which is how flags and results decide what is held.
//! A loop keeps what holds on entry and after each round: the frame of its body.

use std::collections::BTreeSet;

use ghostlock_ir::ssa::{Action, Body, Condition, Edge, Exit, Value, ValueId};
use ghostlock_ir::{BlockId, IdVec, Scalar};
use ghostlock_logic::syntax::Infix;
use ghostlock_solver::Bool;

use super::Executor;
use crate::section::{Section, Step};
use crate::state::{Hold, State, insert};
use crate::term::{Term, TermId, ZERO};
use crate::{Scope, Trust, pure};

/// The most states that are kept apart at one point.
const APART: usize = 12;

/// The states at a point, each with whether it is yet to be carried on.
#[derive(Clone, Default)]
pub(super) struct Cases {
    states: Vec<(State, bool)>,
    coarseness: Coarseness,
}

/// Which states merge.
#[derive(Clone, Copy, Default, PartialEq)]
enum Coarseness {
    /// Inside a critical section, each path may matter to the facts.
    #[default]
    SameSections,
    SameChanges,
    SameResources,
    SameLocks,
    All,
}

/// The block that gives each value; for one that is computed, the last of its operands'.
pub(super) fn definitions(body: &Body) -> IdVec<ValueId, BlockId> {
    let mut blocks = IdVec::from(vec![BlockId(0); body.values.len()]);
    for (id, block) in body.blocks.iter() {
        for instruction in block.instructions() {
            blocks[body.instructions[instruction].result] = id;
        }
    }
    for (id, value) in body.values.iter() {
        if let Value::Phi(block, _) = value {
            blocks[id] = *block;
        }
    }
    blocks
}

/// For each symbol, a block past which it is not used again unless it is given anew.
fn last_uses(body: &Body, defined_in: &IdVec<ValueId, BlockId>) -> IdVec<ValueId, BlockId> {
    let (mut last, mut loops) = (IdVec::from(vec![BlockId(0); body.values.len()]), Vec::new());
    for (id, block) in body.blocks.iter() {
        let actions = block.instructions().map(|it| &body.instructions[it].action);
        let moved = block
            .edges
            .iter()
            .flat_map(|edge| edge.moves.iter().map(|it| it.1));
        let used = actions.flat_map(|it| it.operands()).chain(block.operands());
        used.chain(moved).for_each(|value| last[value] = id);
        let back = block.edges.iter().filter(|edge| edge.target <= id);
        loops.extend(back.map(|edge| (edge.target, id)));
    }
    loops.sort();
    for value in body.values.ids().rev() {
        for operand in body.values[value].operands() {
            last[operand] = last[operand].max(last[value]);
        }
        let later = loops.partition_point(|it| it.0 <= defined_in[value]);
        for &(head, end) in &loops[later..] {
            if head > last[value] {
                break;
            }
            last[value] = last[value].max(end);
        }
    }
    last
}

impl Executor<'_> {
    pub(super) fn run(&mut self) {
        let body = self.body;
        let last_uses = last_uses(body, &self.defined_in);
        let mut entries = IdVec::<BlockId, _>::from(vec![Cases::default(); body.blocks.len()]);
        for (id, block) in body.blocks.iter() {
            for edge in block.edges.iter().filter(|it| it.target <= id) {
                entries[edge.target].coarseness = Coarseness::SameChanges;
            }
        }
        let (initial, contract) = self.initial_states();
        for state in initial {
            self.join(&mut entries[BlockId(0)], state);
        }
        let mut pending = BTreeSet::from([BlockId(0)]);
        while let Some(id) = pending.pop_first() {
            let (block, fresh) = (&body.blocks[id], entries[id].states.iter_mut());
            let fresh =
                fresh.filter_map(|(state, is_new)| std::mem::take(is_new).then(|| state.clone()));
            let mut states: Vec<_> = fresh.collect();
            self.block = id;
            for instruction in block.instructions() {
                let mut forks = Vec::new();
                states.retain_mut(|state| {
                    self.forgo_numbers(state, instruction);
                    let goes_on = self.step(state, instruction, &mut forks);
                    self.settle(state);
                    goes_on
                });
                if !forks.is_empty() {
                    states = self.merged(states.into_iter().chain(forks));
                }
            }
            (self.instruction, self.place) = (None, block.place);
            for mut state in states {
                self.settle(&mut state);
                for operand in block.edges.iter().flat_map(|it| &it.moves).map(|it| it.1) {
                    self.forgo_number(&mut state, operand);
                }
                self.leave(&mut state, block.exit, &contract);
                for edge in &block.edges {
                    if let Some(next) = self.follow(state.clone(), id, edge, &last_uses)
                        && self.join(&mut entries[edge.target], next)
                    {
                        pending.insert(edge.target);
                    }
                }
            }
        }
    }

    /// A pointer that becomes a number may come back, so its object is no longer owned.
    fn forgo_number(&mut self, state: &mut State, value: ValueId) {
        for &pointer in self.numbered.get(&value).cloned().iter().flatten() {
            self.publish(state, pointer);
        }
    }

    fn forgo_numbers(&mut self, state: &mut State, id: ghostlock_ir::ssa::InstructionId) {
        if !self.numbered.is_empty() {
            for operand in self.body.instructions[id].action.operands() {
                self.forgo_number(state, operand);
            }
        }
    }

    fn leave(&mut self, state: &mut State, exit: Exit, contract: &super::assertions::Frame) {
        match exit {
            // A thread that ends hands out its result, and whoever joins it may then be alone.
            Exit::None => {
                let last = self.body.blocks[self.block].instructions().next_back();
                if last.is_some_and(|it| {
                    matches!(self.body.instructions[it].action, Action::Expose(_))
                }) {
                    self.close_at_return(state, None);
                }
            }
            Exit::Return(value) => {
                value.inspect(|&value| self.forgo_number(state, value));
                let result = value.map(|value| self.value(state, value));
                self.check_postcondition(state, contract, result);
            }
            Exit::AssertionFailure if self.context.tries_assertions => {
                let is_impossible = pure::entails(&self.terms, state, ZERO)
                    || (state.sections.iter())
                        .any(|it| self.model(state, it).encoder.proves(&[Bool::FALSE])[0]);
                *self.outcome.assertions.entry(self.place).or_insert(true) &= is_impossible;
            }
            Exit::AssertionFailure => {}
        }
    }

    fn follow(
        &mut self,
        mut state: State,
        from: BlockId,
        edge: &Edge,
        last_uses: &IdVec<ValueId, BlockId>,
    ) -> Option<State> {
        let (body, regions) = (self.body, self.context.regions);
        let mut edges = body.blocks[from].edges.iter();
        let optional = edges.find_map(|it| Some((regions.skipped_lock(body, from, it)?, it)));
        let (tested, truth) = match (optional, edge.condition) {
            // A null lock is treated like any other, so that one state stands for both ways.
            (Some((lock, skipping)), _) if std::ptr::eq(skipping, edge) => {
                let term = self.value(&mut state, lock);
                if state.truth(&self.terms, term) != Some(true) {
                    let name = regions.written_name(body, lock, 1);
                    self.trust(Trust::OptionalLock, name.map_or(Scope::All, Scope::Lock));
                }
                return None;
            }
            (Some(_), _) => (ZERO, false),
            (_, Condition::Always) => {
                // The default of a switch is not taken if a case plainly is.
                for other in &body.blocks[from].edges {
                    if let Condition::Equals(value, number) = other.condition
                        && let value = self.value(&mut state, value)
                        && self.terms.constant(value) == Some(number)
                    {
                        return None;
                    }
                }
                (ZERO, false)
            }
            (_, Condition::NonZero(value)) => (self.value(&mut state, value), true),
            (_, Condition::Equals(value, number)) => {
                let (value, number) = (self.value(&mut state, value), self.integer(number));
                (self.terms.infix(Infix::Equal, value, number), true)
            }
        };
        if !state.assume(&self.terms, tested, truth) {
            return None;
        }
        let moved: Vec<_> = (edge.moves.iter())
            .map(|&(phi, value)| (phi, self.value(&mut state, value)))
            .collect();
        let target = edge.target;
        if !matches!(edge.condition, Condition::Always) && self.is_loop_head(from, &state) {
            self.drop_empty_ranges(&mut state);
        }
        if target <= from {
            self.repeat(&mut state, target, moved);
        } else {
            state.bindings.retain(|it| last_uses[it.0] >= target);
            moved
                .into_iter()
                .for_each(|(phi, term)| state.bind(phi, term));
        }
        // An object that nothing names any more would only keep states apart.
        let (terms, bindings) = (&self.terms, &state.bindings);
        let unnamed = state.owned.extract_if(.., |&mut object| {
            matches!(terms[object], Term::Symbol(value, _) if last_uses[value] < target
                && !matches!(body.values[value], Value::Parameter(_)))
                && bindings.iter().all(|it| terms.base(it.1) != object)
        });
        for object in unnamed.collect::<Vec<_>>() {
            self.discard(&mut state, object);
        }
        Some(state)
    }

    /// Whether a block starts a loop, if a range of threads may end there.
    fn is_loop_head(&self, block: BlockId, state: &State) -> bool {
        let later = &self.body.blocks.values()[block.0 as usize..];
        state.has_ids()
            && later
                .iter()
                .flat_map(|it| &it.edges)
                .any(|it| it.target == block)
    }

    /// Shows the facts of the sections that a test picks, and goes on from there.
    fn restart_where(&mut self, state: &mut State, test: impl Fn(&Section) -> bool) {
        for position in 0..state.sections.len() {
            if test(&state.sections[position]) {
                self.restore(state, &state.sections[position]);
                state.sections[position].reset();
            }
        }
    }

    /// Goes round a loop: the symbols that it gives will stand for new values.
    fn repeat(&mut self, state: &mut State, head: BlockId, moved: Vec<(ValueId, TermId)>) {
        self.close_where(state, |this, _, it| this.terms.depth(it.object) >= head);
        let has_changed = |it: &Section| {
            let mut changes = it.steps.iter().copied().filter(Step::is_change);
            it.is_pending() && it.changed_in >= head
                || changes.any(|mut step| step.terms().any(|term| self.terms.depth(*term) >= head))
        };
        let changed: Vec<_> = (state
            .sections
            .iter()
            .filter(|it| has_changed(it))
            .map(Section::key))
        .collect();
        self.restart_where(state, |it| changed.contains(&it.key()));
        let renewed: Vec<_> = (state.handles.iter().map(|it| it.object))
            .filter(|&it| self.terms.depth(it) >= head)
            .collect();
        self.give_up_handles(state, |it| renewed.contains(&it.object));
        let (counters, bounds) = self.count_threads(state, head, &moved);
        self.renew_threads(state, head, &counters);
        state.bindings.retain(|it| self.defined_in[it.0] < head);
        let is_stale = |it: &(ValueId, TermId)| self.terms.depth(it.1) >= head;
        let mut stale: Vec<_> = state.bindings.extract_if(.., |it| is_stale(it)).collect();
        let is_renewed = |it: &(ValueId, TermId)| {
            is_stale(it) || counters.iter().any(|counter| counter.1 == it.0)
        };
        let (renewed, kept): (Vec<_>, Vec<_>) = moved.into_iter().partition(is_renewed);
        stale.extend(renewed);
        let known: Vec<_> = stale
            .iter()
            .map(|it| state.knowledge(&self.terms, it.1))
            .collect();
        // A lock that is carried round in a variable is known by that from now on.
        let mut carried = Vec::new();
        for &(value, term) in &stale {
            let symbol = self.symbol(value);
            let held: Vec<_> = (state.held)
                .extract_if(.., |hold| self.terms.split(hold.lock).0 == term)
                .collect();
            carried.extend(held.into_iter().map(|hold| {
                let lock = self.terms.offset(symbol, self.terms.split(hold.lock).1);
                Hold { lock, ..hold }
            }));
        }
        state.forget_from(&self.terms, head);
        self.check_unset(state);
        for bound in bounds {
            state.assume(&self.terms, bound, true);
        }
        carried.into_iter().for_each(|hold| state.hold(hold));
        for ((value, term), knowledge) in stale.into_iter().zip(known) {
            let (symbol, base) = (self.symbol(value), self.terms.base(term));
            match state.owns(&self.terms, base) {
                true => state.bind(value, self.terms.intern(Term::Element(base, symbol, 1))),
                false => state.learn(&self.terms, symbol, knowledge, head),
            }
        }
        kept.into_iter()
            .for_each(|(phi, term)| state.bind(phi, term));
    }

    pub(super) fn merged(&mut self, states: impl IntoIterator<Item = State>) -> Vec<State> {
        let mut cases = Cases::default();
        for state in states {
            self.join(&mut cases, state);
        }
        cases.states.into_iter().map(|it| it.0).collect()
    }

    /// Adds a state to those of a point, and gives whether they did not cover it.
    fn join(&mut self, cases: &mut Cases, state: State) -> bool {
        let (coarseness, has_sections) = (cases.coarseness, !state.sections.is_empty());
        let like = cases.states.iter_mut().find(|(known, _)| match coarseness {
            Coarseness::SameSections if has_sections => *known == state,
            Coarseness::SameSections | Coarseness::SameChanges => {
                known.is_like(&self.terms, &state)
                    && known.has_changes_of(&state)
                    && state.has_changes_of(known)
            }
            Coarseness::SameResources => known.is_like(&self.terms, &state),
            Coarseness::SameLocks => known.held == state.held,
            Coarseness::All => true,
        });
        if let Some((known, is_new)) = like {
            if *known == state {
                return false;
            }
            let before = known.clone();
            self.merge(known, state);
            *is_new |= *known != before;
            return *is_new;
        }
        cases.states.push((state, true));
        if cases.states.len() > APART {
            cases.coarseness = match coarseness {
                Coarseness::SameSections => Coarseness::SameChanges,
                Coarseness::SameChanges => Coarseness::SameResources,
                Coarseness::SameResources => Coarseness::SameLocks,
                _ => Coarseness::All,
            };
            for (state, _) in std::mem::take(&mut cases.states) {
                self.join(cases, state);
            }
        }
        true
    }

    fn merge(&mut self, state: &mut State, mut other: State) {
        let [ours, theirs] = [&*state, &other].map(|it| (it.sections.clone(), it.handles.clone()));
        for (side, (sections, handles)) in [(&mut *state, theirs), (&mut other, ours)] {
            self.restart_where(side, |section| {
                !sections.iter().any(|it| it.is_like(section))
            });
            self.give_up_handles(side, |handle| !handles.contains(handle));
        }
        let differs = |it: &&(ValueId, TermId), from: &State| from.binding(it.0) != Some(it.1);
        let mut values: Vec<_> = (state.bindings.iter().filter(|it| differs(it, &other)))
            .chain(other.bindings.iter().filter(|it| differs(it, state)))
            .map(|it| it.0)
            .collect();
        values.sort();
        values.dedup();
        for value in values {
            let symbol = self.symbol(value);
            let [ours, theirs] = [&*state, &other].map(|it| it.binding(value).unwrap_or(symbol));
            let base = self.terms.base(ours);
            let stays_owned = base == self.terms.base(theirs)
                && base != symbol
                && state.owns(&self.terms, base)
                && other.owns(&self.terms, base);
            let inside = self.terms.intern(Term::Element(base, symbol, 1));
            for (side, term) in [(&mut *state, ours), (&mut other, theirs)] {
                if stays_owned {
                    side.bind(value, inside);
                } else if term != symbol {
                    let knowledge = side.knowledge(&self.terms, term);
                    side.bindings.retain(|it| it.0 != value);
                    side.disown(&self.terms, term);
                    self.take_back(side, term);
                    side.learn(&self.terms, symbol, knowledge, BlockId(u32::MAX));
                }
            }
        }
        state.intersect(&self.terms, &other);
    }

    pub(super) fn forget_everything(&mut self, state: &mut State) {
        let mut empty = State::default();
        for value in self.body.values.values() {
            if let Value::Local(function, local) = *value {
                insert(
                    &mut empty.leaked,
                    self.terms.intern(Term::Local(function, local)),
                );
            }
        }
        state.bindings.clear();
        state.facts.clear();
        state.handles.clear();
        state.intersect(&self.terms, &empty);
    }
}

/// For each value that is computed from pointers cast to numbers, those pointers.
pub(super) fn numbered_pointers(body: &Body) -> hashbrown::HashMap<ValueId, Vec<ValueId>> {
    let mut found = hashbrown::HashMap::<_, Vec<_>>::new();
    for (id, value) in body.values.iter() {
        let mut pointers = Vec::new();
        match *value {
            Value::Cast { value, from, to } if from == Scalar::Pointer && to != Scalar::Bool => {
                pointers.push(value);
            }
            _ if found.is_empty() => continue,
            _ => {}
        }
        for operand in value.operands() {
            (found.get(&operand).into_iter().flatten()).for_each(|&it| insert(&mut pointers, it));
        }
        if !pointers.is_empty() {
            found.insert(id, pointers);
        }
    }
    found
}
