//! The inclusion graph: variables that hold sets of positions, and what follows from each.
//!
//! Variables that must be equal, on a cycle of copies or with one source, are merged into a class.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use ena::unify::{InPlaceUnificationTable, UnifyKey};
use ghostlock_ir::{IdVec, define_id};
use ghostlock_regions::{CellsId, Space, Step, TargetsId, Window};
use hashbrown::HashMap;
use smallvec::SmallVec;

use super::widen::Widener;

define_id! {
    /// A cell, a slot or anything else that holds a set. The cells come first.
    pub(super) Variable;
    /// A call through a pointer.
    pub(super) CallId;
/// A call that reads its callee and arguments from one receiver.
pub(super) DispatchId;
}

impl UnifyKey for Variable {
    type Value = ();
    fn index(&self) -> u32 {
        self.0
    }
    fn from_index(index: u32) -> Self {
        Self(index)
    }
    fn tag() -> &'static str {
        "Variable"
    }
}

/// What follows from a variable's gaining positions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Use {
    /// Another gains where a step leads from them.
    Step(Variable, Step),
    /// Another includes the cells in a window at them.
    Load(Variable, Window),
    /// The cells in a window at them include another.
    Store(Variable, Window),
    /// The functions among them are called.
    Call(CallId),
    /// They are receivers of a call.
    Dispatch(DispatchId),
}

/// A class of equal variables.
#[derive(Default)]
pub(super) struct Class {
    /// The positions that its successors and uses have seen.
    pub(super) known: TargetsId,
    /// Sets that it includes, and that are not yet in `known`.
    arrived: SmallVec<[TargetsId; 2]>,
    pub(super) successors: SmallVec<[Variable; 2]>,
    pub(super) uses: Vec<Use>,
    /// Its turn in a sweep: after what flows into it, but for cycles.
    pub(super) rank: u32,
}

/// The classes that have something to pass on, in the order of their turns.
type Queue = BinaryHeap<Reverse<(u32, Variable)>>;

/// The inclusion graph.
pub(super) struct Graph<'a, 'p> {
    space: &'a Space<'p>,
    merged: InPlaceUnificationTable<Variable>,
    pub(super) classes: IdVec<Variable, Class>,
    /// For a set of cells, the variable that includes them all. Many loads share one.
    readers: HashMap<CellsId, Variable>,
    /// For a set of cells, the variable that they all include.
    writers: HashMap<CellsId, Variable>,
    this_sweep: Queue,
    next_sweep: Queue,
    /// The rank that the sweep has come to.
    turn: u32,
    /// The calls whose callee has gained positions.
    pub(super) calls: Vec<(CallId, TargetsId)>,
    /// The calls that have gained receivers.
    pub(super) dispatches: Vec<(DispatchId, TargetsId)>,
    /// The number of variables, edges and uses.
    size: usize,
    /// What may still be spent before the graph is ordered again.
    allowance: isize,
    widener: Widener,
}

impl<'a, 'p> Graph<'a, 'p> {
    pub(super) fn new(space: &'a Space<'p>) -> Self {
        let mut graph = Self {
            space,
            merged: InPlaceUnificationTable::new(),
            classes: IdVec::default(),
            readers: HashMap::new(),
            writers: HashMap::new(),
            this_sweep: Queue::new(),
            next_sweep: Queue::new(),
            turn: 0,
            calls: Vec::new(),
            dispatches: Vec::new(),
            size: 0,
            allowance: 0,
            widener: Widener::new(space.program()),
        };
        space.all_cells().for_each(|_| _ = graph.variable());
        graph
    }

    pub(super) fn variable(&mut self) -> Variable {
        self.size += 1;
        let variable = self.merged.new_key(());
        self.classes.push(Class {
            rank: variable.0,
            ..Class::default()
        })
    }

    pub(super) fn find(&mut self, variable: Variable) -> Variable {
        self.merged.find(variable)
    }

    /// The set of a variable, once nothing is left to pass on.
    pub(super) fn value(&mut self, variable: Variable) -> TargetsId {
        let class = self.find(variable);
        self.classes[class].known
    }

    /// Makes a variable include a set.
    pub(super) fn add(&mut self, variable: Variable, targets: TargetsId) {
        let variable = self.find(variable);
        let class = &mut self.classes[variable];
        if targets == TargetsId::EMPTY
            || targets == class.known
            || class.arrived.last() == Some(&targets)
        {
            return;
        }
        if class.arrived.is_empty() {
            let queue = match class.rank >= self.turn {
                true => &mut self.this_sweep,
                false => &mut self.next_sweep,
            };
            queue.push(Reverse((class.rank, variable)));
        }
        class.arrived.push(targets);
    }

    /// Makes `to` include `from`.
    pub(super) fn connect(&mut self, from: Variable, to: Variable) {
        let (from, to) = (self.find(from), self.find(to));
        if from != to && self.classes[from].successors.last() != Some(&to) {
            self.size += 1;
            self.classes[from].successors.push(to);
            self.add(to, self.classes[from].known);
        }
    }

    /// Gives a variable a use.
    pub(super) fn watch(&mut self, variable: Variable, kind: Use) {
        let variable = self.find(variable);
        self.size += 1;
        self.classes[variable].uses.push(kind);
        self.apply(kind, self.classes[variable].known);
    }

    /// Makes two variables one.
    pub(super) fn merge(&mut self, first: Variable, second: Variable) {
        let (first, second) = (self.find(first), self.find(second));
        if first == second {
            return;
        }
        self.merged.union(first, second);
        let kept = self.find(first);
        let lost = std::mem::take(&mut self.classes[if kept == first { second } else { first }]);
        let unseen = self.space.difference(self.classes[kept].known, lost.known);
        self.pass_on(unseen, &lost.successors, &lost.uses);
        self.classes[kept].successors.extend(lost.successors);
        self.classes[kept].uses.extend(lost.uses);
        for targets in lost.arrived.into_iter().chain([lost.known]) {
            self.add(kept, targets);
        }
    }

    /// Does what follows from a variable's gaining positions.
    pub(super) fn apply(&mut self, kind: Use, gained: TargetsId) {
        if gained == TargetsId::EMPTY {
            return;
        }
        match kind {
            Use::Step(to, step) => self.add(to, self.space.after(gained, step)),
            Use::Load(to, window) => {
                if let Some(reader) = self.reader(self.space.covered(gained, window), to) {
                    self.connect(reader, to);
                }
            }
            Use::Store(value, window) => {
                if let Some(writer) = self.writer(self.space.covered(gained, window), value) {
                    self.connect(value, writer);
                }
            }
            Use::Call(call) => self.calls.push((call, gained)),
            Use::Dispatch(call) => self.dispatches.push((call, gained)),
        }
    }

    /// The variable that includes some cells. A new one takes its turn with `near`.
    pub(super) fn reader(&mut self, cells: CellsId, near: Variable) -> Option<Variable> {
        let members = self.space.cell_set(cells);
        if members.is_empty() || members.only().is_some() {
            return members.only().map(|cell| Variable(cell.0));
        }
        if let Some(&known) = self.readers.get(&cells) {
            return Some(known);
        }
        let reader = self.variable_near(near);
        self.readers.insert(cells, reader);
        members
            .iter()
            .for_each(|cell| self.connect(Variable(cell.0), reader));
        Some(reader)
    }

    /// The variable that some cells include, but for literals. A new one takes its turn with `near`.
    fn writer(&mut self, cells: CellsId, near: Variable) -> Option<Variable> {
        let space = self.space;
        let members = space.cell_set(cells);
        let mut written = members
            .iter()
            .filter(|&cell| !space.is_literal(space.cell(cell).object));
        if members.is_empty() || members.only().is_some() {
            return written.next().map(|cell| Variable(cell.0));
        }
        if let Some(&known) = self.writers.get(&cells) {
            return Some(known);
        }
        let writer = self.variable_near(near);
        self.writers.insert(cells, writer);
        written.for_each(|cell| self.connect(writer, Variable(cell.0)));
        Some(writer)
    }

    fn variable_near(&mut self, near: Variable) -> Variable {
        let (near, variable) = (self.find(near), self.variable());
        self.classes[variable].rank = self.classes[near].rank;
        variable
    }

    fn pass_on(&mut self, gained: TargetsId, successors: &[Variable], uses: &[Use]) {
        if gained == TargetsId::EMPTY {
            return;
        }
        self.allowance -= (1 + successors.len() + 4 * uses.len()) as isize;
        successors
            .iter()
            .for_each(|&successor| self.add(successor, gained));
        uses.iter().for_each(|&kind| self.apply(kind, gained));
    }

    /// Lets each class that has something new pass it on, and says whether there was any.
    pub(super) fn sweep(&mut self) -> bool {
        self.turn = 0;
        self.this_sweep.append(&mut self.next_sweep);
        if self.this_sweep.is_empty() {
            return false;
        }
        if self.allowance <= 0 {
            self.reorder();
            let waiting = self
                .classes
                .iter()
                .filter(|found| !found.1.arrived.is_empty());
            self.this_sweep = waiting
                .map(|(id, class)| Reverse((class.rank, id)))
                .collect();
            self.allowance = self.size as isize;
        }
        while let Some(Reverse((rank, variable))) = self.this_sweep.pop() {
            self.turn = rank + 1;
            let class = &mut self.classes[variable];
            let arrived = self.space.union_all(std::mem::take(&mut class.arrived));
            let grown = self.space.union(class.known, arrived);
            if grown == class.known {
                continue;
            }
            let grown = self.widener.widen(self.space, grown);
            let gained = self
                .space
                .difference(grown, std::mem::replace(&mut class.known, grown));
            let (mut successors, uses) = (
                std::mem::take(&mut class.successors),
                std::mem::take(&mut class.uses),
            );
            self.pass_on(gained, &successors, &uses);
            let class = &mut self.classes[variable];
            successors.append(&mut class.successors);
            (class.successors, class.uses) = (successors, uses);
        }
        true
    }
}
