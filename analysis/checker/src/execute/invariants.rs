//! Opens a lock's invariant where its memory is first used, and shows its facts where another
//! thread or function may come to rely on them.

use ghostlock_ir::LockMode;

use super::Executor;
use super::assertions::Frame;
use crate::section::{Location, Model, Section, Step};
use crate::state::State;
use crate::term::{Term, TermId, ZERO};
use crate::{Cause, ClaimId, Expression, Fact, Invariant, InvariantId};

impl<'a> Executor<'a> {
    pub(super) fn invariant(&self, id: InvariantId) -> &'a Invariant {
        &self.context.declarations.invariants[id]
    }

    pub(super) fn live_facts(&self, id: InvariantId) -> Vec<(ClaimId, &'a Fact)> {
        let facts = self.invariant(id).facts.iter();
        (facts
            .filter(|it| self.is_live(it.0))
            .map(|it| (it.0, &it.1)))
        .collect()
    }

    /// The invariants of which something is still claimed.
    pub(super) fn live_invariants(&self) -> Vec<InvariantId> {
        let is_claimed = |&id: &InvariantId| {
            self.keeps_nodes(id) || self.invariant(id).facts.iter().any(|it| self.is_live(it.0))
        };
        self.context
            .declarations
            .invariants
            .ids()
            .filter(is_claimed)
            .collect()
    }

    pub(super) fn model(&mut self, state: &State, section: &Section) -> Model<'_> {
        let facts = self.live_facts(section.invariant).into_iter();
        let facts = facts.filter(|it| section.is_new || section.bears_on(it.1, false));
        let (claims, facts): (Vec<_>, Vec<_>) = facts.filter(|it| !it.1.is_order()).unzip();
        self.outcome
            .relied
            .extend(claims.into_iter().filter(|_| !section.is_new));
        Model::new(
            &self.terms,
            state,
            self.invariant(section.invariant),
            &facts,
            section,
        )
    }

    /// Whether no other thread can use the invariant of an object in a way that conflicts with a mode.
    pub(super) fn is_available(
        &mut self,
        state: &State,
        (id, object): (InvariantId, TermId),
        mode: LockMode,
    ) -> bool {
        let guard = &self.invariant(id).guard;
        self.is_exclusive(state, object)
            || guard.address.as_ref().is_some_and(|address| {
                let lock = self.evaluate(state, &mut Frame::of(vec![object], ZERO), address, true);
                self.excludes(state, lock, mode, guard.name)
            })
    }

    /// The position of an object's section, which is opened if it can be.
    pub(super) fn open(
        &mut self,
        state: &mut State,
        key: (InvariantId, TermId),
        mode: LockMode,
    ) -> Option<usize> {
        if !self.is_available(state, key, mode) {
            return None;
        } else if state.section(key).is_none() {
            // Another pointer may lead to the same object.
            let is_unique = state.owns(&self.terms, key.1);
            self.close_where(state, |this, state, it| {
                it.invariant == key.0 && !is_unique && !state.owns(&this.terms, it.object)
            });
            let position = self.begin(state, key, false);
            self.recall(state, position);
        }
        state.section(key)
    }

    /// Opens the invariants with nodes of the locks that are held.
    pub(super) fn open_held(&mut self, state: &mut State) {
        for id in self.invariants.clone() {
            let (invariant, is_open) = (
                self.invariant(id),
                state.sections.iter().any(|it| it.invariant == id),
            );
            let hold = state
                .held
                .iter()
                .find(|it| it.name == Some(invariant.guard.name));
            let object = match (
                hold,
                invariant.guard.address.as_ref().map(Expression::split),
            ) {
                _ if is_open || !self.keeps_nodes(id) => continue,
                _ if invariant.anchors.is_empty() => ZERO,
                (Some(hold), Some((Expression::Argument(0), offset))) => {
                    self.terms.offset(hold.lock, -offset)
                }
                _ => continue,
            };
            self.open(state, (id, object), LockMode::Exclusive);
        }
    }

    pub(super) fn begin(
        &mut self,
        state: &mut State,
        key: (InvariantId, TermId),
        is_new: bool,
    ) -> usize {
        let sentinels = self.invariant(key.0).sentinels().iter();
        let mut frame = Frame::of(vec![key.1], ZERO);
        let section = Section {
            invariant: key.0,
            object: key.1,
            sentinels: sentinels
                .map(|it| self.evaluate(state, &mut frame, it, false))
                .collect(),
            is_new,
            steps: Vec::new(),
            changed_in: self.block,
        };
        state.sections.retain(|it| it.key() != key);
        let position = state.sections.partition_point(|it| it.key() < key);
        state.sections.insert(position, section);
        position
    }

    /// Tells a section what was read of its fixed slots before it opened.
    fn recall(&mut self, state: &mut State, position: usize) {
        let (id, object) = state.sections[position].key();
        for (number, slot) in self.invariant(id).slots.iter().enumerate() {
            let address = self.evaluate(
                state,
                &mut Frame::of(vec![object], ZERO),
                &slot.address,
                false,
            );
            let read = self.terms.intern(Term::Read(address, slot.ty));
            if self
                .reads
                .get(&read)
                .copied()
                .is_some_and(|it| self.is_fixed(it))
            {
                state.sections[position].note(Step::Read(Location::Slot(number), read));
            }
        }
    }

    /// Shows the facts of a section that has changed them.
    pub(super) fn restore(&mut self, state: &State, section: &Section) {
        if !section.is_pending() {
            return;
        }
        let mut facts = self.live_facts(section.invariant);
        facts.retain(|(_, fact)| match section.is_new {
            true => !fact.is_order(),
            false => section.bears_on(fact, true),
        });
        if !facts.is_empty() && !self.is_absent(state, section) {
            let mut model = self.model(state, section);
            let goals: Vec<_> = facts.iter().map(|it| model.goal(it.1)).collect();
            let shown = model.encoder.proves(&goals);
            for ((claim, _), _) in facts.into_iter().zip(shown).filter(|it| !it.1) {
                self.fail(claim, Cause::Invariant);
            }
        }
    }

    fn is_absent(&self, state: &State, section: &Section) -> bool {
        section.object != ZERO && state.is_null(&self.terms, self.terms.base(section.object))
    }

    pub(super) fn close_where(
        &mut self,
        state: &mut State,
        mut test: impl FnMut(&mut Self, &State, &Section) -> bool,
    ) {
        for section in std::mem::take(&mut state.sections) {
            match test(self, state, &section) {
                true => self.restore(state, &section),
                false => state.sections.push(section),
            }
        }
    }

    /// Closes the sections that another thread may now open.
    pub(super) fn close_unavailable(&mut self, state: &mut State) {
        self.close_where(state, |this, state, it| {
            let mode = match it.is_pending() {
                true => LockMode::Exclusive,
                false => LockMode::Shared,
            };
            this.is_absent(state, it) || !this.is_available(state, it.key(), mode)
        });
    }

    /// Forgets an object that is freed, or that nothing leads to any more.
    pub(super) fn discard(&self, state: &mut State, object: TermId) {
        let object = self.terms.base(object);
        (state.sections).retain(|it| it.object == ZERO || self.terms.base(it.object) != object);
    }
}
