//! The sum of the elements of an array.

use ghostlock_solver::{Bool, Int, Terms};

use super::prover::Prover;
use super::table::{Fidelity, Tracked, Variable};
use super::world::{Content, State};
use crate::symbolic::{Frame, Path, Survey};
use ghostlock_regions::CellId;

/// A cell that is the elements of one array, which exists once.
#[derive(Clone, Copy)]
pub struct Row {
    cell: CellId,
    stride: i128,
    pub length: Option<i128>,
}

impl Row {
    /// The row that a cell is. Weak atomics are none, since they have no values at one moment.
    pub fn of(survey: &Survey, tracked: Tracked) -> Option<Self> {
        let [(stride @ 1.., length)] = survey.dimensions(tracked.cell)[..] else {
            return None;
        };
        let exists_once = survey.is_unique(survey.typing.cell(tracked.cell).object);
        (exists_once && tracked.fidelity == Fidelity::Exact).then_some(Self {
            cell: tracked.cell,
            stride: stride.into(),
            length: length.map(i128::from),
        })
    }

    /// The sum of `count` elements from the address `first`.
    pub fn sum(
        self,
        terms: &mut Terms,
        path: &mut Path,
        content: Content,
        [first, count]: [Int; 2],
    ) -> Int {
        let Content::Map(map) = content else {
            unreachable!("a cell with many locations is a map");
        };
        let (sum, definition) = terms.array_sum(map, first, self.stride, count);
        path.assume(definition);
        sum
    }
}

impl Prover<'_> {
    pub fn first_element(&mut self, frame: &Frame, row: Row) -> Int {
        let leaf = self.survey.typing.cell(row.cell);
        let base = self.machine.address(frame, leaf.object);
        self.machine.terms.offset(base, leaf.offset.into())
    }

    /// The row of a variable, the address of its first element, and its length.
    fn extent(&mut self, frame: &Frame, variable: Variable) -> Option<(Row, [Int; 2])> {
        let row = Row::of(self.survey, self.table.cells[variable])?;
        let length = self.machine.terms.int(row.length?);
        Some((row, [self.first_element(frame, row), length]))
    }

    /// What the contributions to a cell add up to: its value, or the sum of its elements.
    pub fn amount_in(&mut self, state: &mut State, variable: Variable) -> Int {
        match self.extent(&state.frame, variable) {
            Some((row, extent)) => {
                let content = state.world.store[variable];
                row.sum(&mut self.machine.terms, &mut state.path, content, extent)
            }
            None => state.world.number(variable),
        }
    }

    /// Whether a write to an address counts towards [`Self::amount_in`].
    pub fn is_summed(&mut self, frame: &Frame, variable: Variable, address: Int) -> Bool {
        match self.extent(frame, variable) {
            Some((row, [first, count])) => {
                (self.machine.terms).is_element(address, first, row.stride, count)
            }
            None => Bool::TRUE,
        }
    }
}
