//! Where each holder is claimed to point.

use ghostlock_ir::IdVec;
use ghostlock_logic::syntax::Spec;
use hashbrown::HashMap;
use itertools::Itertools;

use super::space::Memo;
use super::{CellId, CellsId, Holder, Space, TargetsId, Window};

/// Where each holder is claimed to point: what a spec says, and what cells start with.
#[derive(Debug)]
pub(super) struct Contents {
    cells: IdVec<CellId, TargetsId>,
    others: HashMap<Holder, TargetsId>,
    loads: Memo<CellsId, TargetsId>,
}

impl Contents {
    pub(super) fn read(space: &Space, spec: &Spec) -> Self {
        let mut contents = Self {
            cells: vec![TargetsId::EMPTY; space.cell_count()].into(),
            others: HashMap::new(),
            loads: Memo::default(),
        };
        for (holder, targets) in space.read_pointers(spec) {
            contents.add(space, holder, targets);
        }
        for (cell, targets) in space.initializers().into_iter().into_group_map() {
            contents.add(space, Holder::Cell(cell), space.union_all(targets));
        }
        for (cell, own, exposed) in space.filled_outside() {
            let exposed = exposed.map_or(TargetsId::EMPTY, |exposed| contents.of(exposed));
            contents.add(space, Holder::Cell(cell), space.union(own, exposed));
        }
        contents
    }

    fn add(&mut self, space: &Space, holder: Holder, targets: TargetsId) {
        let known = match holder {
            Holder::Cell(cell) => &mut self.cells[cell],
            _ => self.others.entry(holder).or_default(),
        };
        *known = space.union(*known, targets);
    }

    pub(super) fn of(&self, holder: Holder) -> TargetsId {
        match holder {
            Holder::Cell(cell) => self.cells[cell],
            _ => self.others.get(&holder).copied().unwrap_or_default(),
        }
    }

    /// Where the cells in a window at some addresses point.
    pub(super) fn load(&self, space: &Space, address: TargetsId, window: Window) -> TargetsId {
        let cells = space.covered(address, window);
        if cells == CellsId::EMPTY {
            return TargetsId::EMPTY;
        }
        self.loads.get(cells, || {
            space.union_all(space.cell_set(cells).iter().map(|cell| self.cells[cell]))
        })
    }

    /// Where the results of the functions in a set point.
    pub(super) fn results(&self, space: &Space, callees: TargetsId) -> TargetsId {
        space.union_all(
            space
                .functions(callees)
                .map(|callee| self.of(Holder::Result(callee))),
        )
    }
}
