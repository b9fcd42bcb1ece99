//! Records the accesses to the covered cells, and lets any one of them be marked.

use ghostlock_ir::{AccessKind, Operation};
use ghostlock_solver::{Bool, Int, Substitution};

use super::knowledge::{Holder, Topic};
use super::quiet::span;
use super::variables::Key;
use super::{Builder, Sighting, State};
use crate::permission::{Size, touches};
use crate::protocols::Reach;
use ghostlock_regions::{CellSet, Span};

/// The most variables of an address that a mark keeps one by one.
const MOST_OPERANDS: usize = 3;

impl Builder<'_, '_> {
    /// Records the accesses of an operation, and its writes to some more cells.
    pub(super) fn note_accesses(
        &mut self,
        state: &mut State,
        operation: &Operation,
        written: &CellSet,
    ) {
        if state.world.alone {
            return;
        }
        let typing = self.survey.typing;
        let (plan, sectioned) = (self.plan, state.world.depth > 0);
        let reach = |cells: &CellSet, kind, bytes| Reach {
            cells: cells.intersection(&plan.cells),
            kind,
            atomic: matches!(operation, Operation::Atomic { .. }),
            sectioned,
            bytes,
        };
        self.note_access(state, reach(written, AccessKind::Write, None), Bool::TRUE);
        for touch in touches(self.survey.program, operation) {
            let address = self.machine.evaluate(state, touch.address);
            let cells = typing.cell_set(typing.cells(address.targets, span(touch.size)));
            let size = match touch.size {
                Size::Fixed(Span::Bytes(size)) => Some(self.machine.terms.int(size.into())),
                Size::Fixed(_) => None,
                Size::Computed(size) => Some(self.machine.number(state, size)),
            };
            let bytes = self.whole_cell(state, cells).or_else(|| {
                let end = self.machine.terms.add(address.term, size?);
                Some([address.term, end])
            });
            let bytes = bytes.filter(|_| plan.indexed);
            self.machine
                .separate(&typing.objects(address.targets).collect::<Vec<_>>());
            let happens = match operation {
                Operation::Free { .. } => self.machine.terms.nonzero(address.term),
                _ => Bool::TRUE,
            };
            self.note_access(state, reach(cells, touch.kind, bytes), happens);
        }
    }

    /// The bytes of some cells, if they are one scalar that exists once.
    fn whole_cell(&mut self, state: &State, cells: &CellSet) -> Option<[Int; 2]> {
        let survey = self.survey;
        let cell = cells.only().filter(|&cell| survey.is_single(cell))?;
        survey.scalar(cell)?;
        let leaf = survey.typing.cell(cell);
        let base = self.machine.address(&state.frame, leaf.object);
        let offsets = [leaf.offset, leaf.offset + leaf.size];
        Some(offsets.map(|offset| self.machine.terms.offset(base, offset.into())))
    }

    fn note_access(&mut self, state: &mut State, reach: Reach, happens: Bool) {
        if reach.cells.is_empty() {
            return;
        }
        let path = state.path.formula(&mut self.machine.terms);
        let aware = match self.lessons.marks {
            true => self.knows(state, Holder::Thread(self.role)),
            false => Bool::TRUE,
        };
        self.sightings.push(Sighting {
            from: state.world.sources.clone(),
            when: self.machine.terms.and(path, happens),
            access: Some((reach.clone(), aware)),
        });
        if self.lessons.marks {
            self.mark(state, reach, happens);
        }
    }

    /// An access may become the one marked access of an execution: the first of a race.
    fn mark(&mut self, state: &mut State, mut reach: Reach, happens: Bool) {
        let (role, marked) = (self.role, self.get(state, Key::Marked));
        let terms = &mut self.machine.terms;
        let (choice, taken) = (terms.fresh_bool("mark"), terms.nonzero(marked));
        let (chosen, one) = (terms.all([choice, !taken, happens]), terms.int(1));
        self.mark_choices.push(choice);
        reach.bytes = reach.bytes.map(|bytes| self.remember(state, chosen, bytes));
        let kind = (role, reach);
        let known = self.marks.iter().position(|other| *other == kind);
        let position = known.unwrap_or_else(|| {
            self.marks.push(kind);
            self.marks.len() - 1
        });
        let number = self.machine.terms.int(position as i128 + 1);
        self.set(state, Key::Mark(role), chosen, number);
        self.set(state, Key::Marked, chosen, one);
        let aware = Key::Knows(Holder::Thread(role), Topic::Mark);
        self.set(state, aware, chosen, one);
    }

    /// Copies what some bytes depend on into the running thread's mark, and gives them in terms
    /// of the copies.
    fn remember(&mut self, state: &mut State, chosen: Bool, bytes: [Int; 2]) -> [Int; 2] {
        let parts = self.machine.terms.parts(&bytes, &[]);
        let mut operands = parts.integers;
        operands.retain(|symbol| !self.addresses.contains_key(symbol));
        if operands.len() > MOST_OPERANDS || !parts.truths.is_empty() {
            operands = bytes.to_vec();
        }
        let mut copies = Substitution::new();
        for (position, operand) in (0..).zip(operands) {
            let key = Key::MarkOperand(self.role, position);
            self.set(state, key, chosen, operand);
            let copy = self.variable(key);
            copies.bind(operand, self.variables[copy].symbol);
        }
        bytes.map(|bound| copies.int(&mut self.machine.terms, bound))
    }
}
