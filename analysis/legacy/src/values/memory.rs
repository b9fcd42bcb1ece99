//! Reads and writes of cells.

use ghostlock_ir::{Place, Point, Scalar};
use ghostlock_solver::{Bool, Int};

use super::joins::Recent;
use super::prover::Prover;
use super::table::{Fidelity, Variable};
use super::world::{Content, State};
use crate::symbolic::{Frame, Value};
use ghostlock_regions::{CellId, CellSet, NodeId, ObjectKind, Span};

/// The most cells that an access may choose from and still be followed.
const MOST_CANDIDATES: usize = 8;
/// The most addresses of one cell that facts about all of them are stated for.
const MOST_ADDRESSES: usize = 24;
/// The most elements of an array that are copied or cleared one by one.
const MOST_ELEMENTS: u64 = 16;

/// What a write does to a location.
#[derive(Clone, Copy)]
pub enum Change {
    /// Stores a value.
    Set(Int),
    /// Stores a value, where the location is known to hold the other.
    Replace { new: Int, old: Int },
    /// Adds to it, and wraps.
    Add(Int),
}

/// One access to memory.
#[derive(Clone, Copy)]
pub struct Access {
    pub address: Value,
    pub ty: Scalar,
    pub atomic: bool,
    pub place: Place,
}

impl Prover<'_> {
    /// For each of the cells that an address may be in, when it is that one.
    pub fn guards(&mut self, frame: &Frame, address: Int, cells: &[CellId]) -> Vec<(CellId, Bool)> {
        if let [only] = cells {
            return vec![(*only, Bool::TRUE)];
        }
        let survey = self.survey;
        let (singles, others): (Vec<CellId>, Vec<CellId>) =
            cells.iter().partition(|&&cell| survey.is_single(cell));
        let mut guards = Vec::new();
        for cell in singles {
            let leaf = survey.typing.cell(cell);
            let base = self.machine.address(frame, leaf.object);
            let own = self.machine.terms.offset(base, leaf.offset.into());
            guards.push((cell, self.machine.terms.eq(address, own)));
        }
        let mut objects: Vec<_> = cells
            .iter()
            .map(|&cell| survey.typing.cell(cell).object)
            .collect();
        objects.dedup();
        self.machine.separate(&objects);
        let terms = &mut self.machine.terms;
        let elsewhere = terms.all(guards.iter().map(|guard| !guard.1));
        let function = terms.function("cell of");
        let home = terms.apply(function, &[address]);
        for &cell in &others {
            let here = terms.between(cell.0.into(), home, cell.0.into());
            let here = if others.len() == 1 { Bool::TRUE } else { here };
            guards.push((cell, terms.and(elsewhere, here)));
        }
        guards
    }

    /// The cells that an access may be exactly one location of; none if it may be anything else.
    fn candidates(&mut self, state: &mut State, access: Access) -> Option<Vec<(CellId, Bool)>> {
        let typing = self.survey.typing;
        self.machine.width(access.ty)?;
        let size = access.ty.size(self.survey.program.types.model);
        let mut cells = Vec::new();
        for position in typing.positions(access.address.targets) {
            let cell = typing.cells_in(position.node).next()?;
            let leaf = typing.cell(cell);
            let fits = leaf.size == size && leaf.offset == typing.node(position.node).offset;
            if !position.exact || !fits || cells.len() == MOST_CANDIDATES {
                return None;
            }
            cells.push(cell);
        }
        cells.sort_unstable();
        cells.dedup();
        let guards = self.guards(&state.frame, access.address.term, &cells);
        if guards.len() > 1 {
            state
                .path
                .assume(self.machine.terms.any(guards.iter().map(|guard| guard.1)));
        }
        Some(guards)
    }

    /// Remembers that the proof looks at an address.
    pub fn note_address(&mut self, variable: Variable, address: Int) {
        if self
            .table
            .tracked(variable)
            .is_some_and(|tracked| !tracked.single)
        {
            let known = self.addresses.entry(variable).or_default();
            if known.len() < MOST_ADDRESSES && !known.contains(&address) {
                known.push(address);
            }
        }
    }

    fn note_access(&mut self, state: &mut State, variable: Variable, access: Access, guard: Bool) {
        self.note_address(variable, access.address.term);
        let tracked = self.table.cells[variable];
        if access.atomic || self.survey.atomic.contains(tracked.cell) {
            return;
        }
        if guard == Bool::TRUE && tracked.single {
            state.world.touched.insert(variable);
        }
        let address = if tracked.single {
            self.machine.terms.int(0)
        } else {
            access.address.term
        };
        self.note_recent(
            state,
            Recent {
                variable,
                address,
                guard,
            },
        );
    }

    /// Whether the proof's interleaving may disagree with what a read of a variable gives now.
    fn is_unreliable(&self, state: &State, variable: Variable) -> bool {
        self.table.cells[variable].fidelity == Fidelity::Blurred
            && self.unstable(&state.world).contains(variable)
    }

    /// The same bytes, as a value of another type of their size.
    fn reinterpret(&mut self, state: &mut State, value: Int, from: Scalar, to: Scalar) -> Int {
        if from != to && (from == Scalar::Bool || to == Scalar::Bool) {
            let (fits, other) = (
                self.machine.in_range(value, Scalar::Bool),
                self.machine.arbitrary(&mut state.path, to, "byte"),
            );
            return self.machine.terms.ite(fits, value, other);
        }
        self.machine.convert(&mut state.path, value, from, to)
    }

    /// What an access reads.
    pub fn load(&mut self, state: &mut State, access: Access) -> Value {
        let mut term = None;
        for (cell, guard) in self.candidates(state, access).unwrap_or_default() {
            let value = match self.table.of_cell(cell) {
                Some(variable) if !self.is_unreliable(state, variable) => {
                    self.note_access(state, variable, access, guard);
                    let stored = state.world.store[variable]
                        .at(&mut self.machine.terms, access.address.term);
                    let ty = self.table.cells[variable].ty;
                    let fits = self.machine.is_storable(stored, ty);
                    state.path.assume(self.machine.terms.implies(guard, fits));
                    self.reinterpret(state, stored, ty, access.ty)
                }
                _ => self.machine.arbitrary(&mut state.path, access.ty, "loaded"),
            };
            term = Some(term.map_or(value, |rest| self.machine.terms.ite(guard, value, rest)));
        }
        let size = access.ty.size(self.survey.program.types.model);
        Value {
            term: term
                .unwrap_or_else(|| self.machine.arbitrary(&mut state.path, access.ty, "loaded")),
            targets: self.survey.typing.load(access.address.targets, size),
        }
    }

    /// Writes, where `condition` holds.
    pub fn store(&mut self, state: &mut State, access: Access, condition: Bool, change: Change) {
        let Some(candidates) = self.candidates(state, access) else {
            let size = access.ty.size(self.survey.program.types.model);
            return self.clobber_at(state, access.address, Span::Bytes(size), access.place);
        };
        for (cell, guard) in candidates {
            let Some(variable) = self.table.of_cell(cell) else {
                continue;
            };
            let guard = self.machine.terms.and(guard, condition);
            let ty = self.table.cells[variable].ty;
            let change = match change {
                Change::Add(_) if ty != Scalar::Bool => change,
                Change::Replace { .. }
                    if ty == access.ty && !self.is_unreliable(state, variable) =>
                {
                    change
                }
                Change::Set(new) | Change::Replace { new, .. }
                    if !self.is_unreliable(state, variable) =>
                {
                    Change::Set(self.reinterpret(state, new, access.ty, ty))
                }
                _ => Change::Set(self.machine.arbitrary(&mut state.path, ty, "stored")),
            };
            self.write(
                state,
                variable,
                access.address.term,
                guard,
                change,
                access.place,
            );
            self.note_access(state, variable, access, guard);
        }
    }

    /// Changes one location of a cell, where `guard` holds.
    fn write(
        &mut self,
        state: &mut State,
        variable: Variable,
        address: Int,
        guard: Bool,
        change: Change,
        place: Place,
    ) {
        if guard == Bool::FALSE {
            return;
        }
        let content = state.world.store[variable];
        let ty = self.table.cells[variable].ty;
        let old = content.at(&mut self.machine.terms, address);
        let (new, from) = match change {
            Change::Set(new) => (new, old),
            Change::Replace { new, old } => (new, old),
            Change::Add(amount) => {
                let sum = self.machine.terms.add(old, amount);
                (self.machine.wrap(sum, ty), old)
            }
        };
        self.note_address(variable, address);
        self.note_write(state, variable, Some(address));
        self.keep_guards(state, variable, guard);
        self.keep_orders(state, variable, Some(address), guard, [from, new], place);
        let value = self.machine.terms.ite(guard, new, old);
        let content = match content {
            Content::Number(_) => Content::Number(value),
            Content::Map(map) => Content::Map(self.machine.terms.store(map, address, value)),
        };
        self.set(state, variable, content);
        self.contribute(state, variable, address, guard, [from, new]);
    }

    /// Writes anything to what a pointer reaches.
    pub fn clobber_at(&mut self, state: &mut State, address: Value, span: Span, place: Place) {
        let typing = self.survey.typing;
        self.clobber(
            state,
            typing.cell_set(typing.cells(address.targets, span)),
            place,
        );
    }

    /// Writes anything to any locations of some cells.
    pub fn clobber(&mut self, state: &mut State, cells: &CellSet, place: Place) {
        for variable in cells.iter().filter_map(|cell| self.table.of_cell(cell)) {
            self.overwrite(state, variable, None, place);
        }
    }

    /// Writes a value, or else anything, to every location of a cell.
    fn overwrite(
        &mut self,
        state: &mut State,
        variable: Variable,
        value: Option<Int>,
        place: Place,
    ) {
        let tracked = self.table.cells[variable];
        let value = value.filter(|_| !self.is_unreliable(state, variable));
        let new = value.unwrap_or_else(|| {
            self.machine
                .arbitrary(&mut state.path, tracked.ty, "stored")
        });
        if tracked.single {
            return self.write(state, variable, new, Bool::TRUE, Change::Set(new), place);
        }
        let terms = &mut self.machine.terms;
        let (old, anything) = (terms.fresh_int("element"), terms.fresh_array("memory"));
        let map = value.map_or(anything, |value| terms.constant_array(value));
        self.keep_guards(state, variable, Bool::TRUE);
        self.keep_orders(state, variable, None, Bool::TRUE, [old, new], place);
        self.note_write(state, variable, None);
        self.replace_elements(state, variable, Content::Map(map));
    }

    /// The address of the object that an allocation makes.
    pub fn allocate(&mut self, state: &mut State, point: Point, zeroed: bool) -> Option<Int> {
        let (survey, place) = (self.survey, self.survey.program.place(point));
        let object = survey.typing.object_of(ObjectKind::Heap(point))?;
        let (base, root) = (
            self.machine.allocate(object),
            survey.typing.object(object).root,
        );
        let zero = self.machine.terms.int(0);
        let variables = survey
            .typing
            .cells_in(root)
            .filter_map(|cell| self.table.of_cell(cell));
        if survey.is_unique(object) {
            // Nothing has written it, so it still holds the arbitrary values that it began with.
            variables
                .filter(|_| zeroed)
                .for_each(|variable| self.overwrite(state, variable, Some(zero), place));
            return Some(base);
        }
        let size = survey.node_size(root).or(survey
            .typing
            .node(root)
            .ty
            .map(|ty| survey.program.types.size(ty)));
        state
            .world
            .unpublished
            .extend(size.map(|size| (base, size)));
        for variable in variables.filter(|_| zeroed) {
            for offset in survey
                .offsets(self.table.cells[variable].cell, MOST_ELEMENTS)
                .unwrap_or_default()
            {
                let address = self.machine.terms.offset(base, offset.into());
                self.write(
                    state,
                    variable,
                    address,
                    Bool::TRUE,
                    Change::Set(zero),
                    place,
                );
            }
        }
        Some(base)
    }

    /// The one node that an access of `size` bytes covers exactly, if there is one.
    fn covered(&self, address: Value, size: Int) -> Option<NodeId> {
        let typing = self.survey.typing;
        let size = u64::try_from(self.machine.terms.as_constant(size)?).ok()?;
        let [position] = typing.positions(address.targets).collect::<Vec<_>>()[..] else {
            return None;
        };
        let inner = std::iter::successors(Some(position.node), |&node| {
            typing.node(node).child_ids().next()
        });
        // A pointer to an element may be to any element, unless the access fills the whole array.
        let outer = typing
            .node(position.node)
            .parent
            .filter(|&array| typing.node(array).shape == ghostlock_regions::Shape::Array);
        let mut nodes = inner.chain(outer).filter(|_| position.exact);
        nodes.find(|&node| self.survey.node_size(node) == Some(size))
    }

    /// The distances from the start of a node of the locations of a cell in it.
    fn distances(&self, node: NodeId, cell: CellId) -> Option<Vec<u64>> {
        let typing = self.survey.typing;
        let mut distances = vec![typing.cell(cell).offset - typing.node(node).offset];
        for inner in typing.enclosing(cell).take_while(|&inner| inner != node) {
            let (stride, parent) = (typing.node(inner).size, typing.node(inner).parent?);
            if typing.node(parent).shape == ghostlock_regions::Shape::Array {
                let length = self.survey.node_size(parent)? / stride;
                if length.saturating_mul(distances.len() as u64) > MOST_ELEMENTS {
                    return None;
                }
                distances = distances
                    .iter()
                    .flat_map(|&first| (0..length).map(move |index| first + index * stride))
                    .collect();
            }
        }
        Some(distances)
    }

    /// Copies `size` bytes from an address, or else zeroes them. Whole values of one layout are
    /// followed; `false` means that nothing was done.
    pub fn copy(
        &mut self,
        state: &mut State,
        to: Value,
        from: Option<Value>,
        size: Int,
        place: Place,
    ) -> bool {
        let typing = self.survey.typing;
        let Some(target) = self.covered(to, size) else {
            return false;
        };
        let source = from.and_then(|from| Some((from.term, self.covered(from, size)?)));
        let same = |node: NodeId| {
            typing.node(node).ty.is_some()
                && typing.node(node).ty == typing.node(target).ty
                && typing.cells_in(node).count() == typing.cells_in(target).count()
        };
        if from.is_some() && !source.is_some_and(|source| same(source.1)) {
            return false;
        }
        let (before, zero) = (state.world.store.clone(), self.machine.terms.int(0));
        for (position, cell) in typing.cells_in(target).enumerate() {
            let Some(variable) = self.table.of_cell(cell) else {
                continue;
            };
            let origin = source.map(|(base, node)| {
                let variable = typing
                    .cells_in(node)
                    .nth(position)
                    .and_then(|cell| self.table.of_cell(cell));
                (
                    base,
                    variable.filter(|&variable| !self.is_unreliable(state, variable)),
                )
            });
            let distances = self
                .distances(target, cell)
                .filter(|_| !self.is_unreliable(state, variable));
            let Some(distances) = distances else {
                let node = typing.node(target);
                let everywhere =
                    !node.under_array && self.survey.is_unique(node.object) && from.is_none();
                self.overwrite(state, variable, everywhere.then_some(zero), place);
                continue;
            };
            for distance in distances {
                let value = match origin {
                    None => zero,
                    Some((base, Some(origin))) => {
                        let address = self.machine.terms.offset(base, distance.into());
                        before[origin].at(&mut self.machine.terms, address)
                    }
                    Some((_, None)) => self.machine.arbitrary(
                        &mut state.path,
                        self.table.cells[variable].ty,
                        "copied",
                    ),
                };
                let address = self.machine.terms.offset(to.term, distance.into());
                self.write(
                    state,
                    variable,
                    address,
                    Bool::TRUE,
                    Change::Set(value),
                    place,
                );
            }
        }
        true
    }
}
