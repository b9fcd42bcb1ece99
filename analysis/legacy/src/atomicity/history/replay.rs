//! What one event does to one abstract state.

use std::collections::BTreeMap;
use std::rc::Rc;

use ghostlock_ir::{IdVec, Point};
use ghostlock_solver::{Bool, Int, Solver, Substitution};
use hashbrown::HashMap;

use super::{Effect, Event, EventId};
use crate::atomicity::Inputs;
use crate::atomicity::client::{Group, GroupId};
use crate::atomicity::heap::{Contents, Heap, Memory};
use crate::atomicity::meaning::{Abstract, Call, Meaning};
use crate::atomicity::objects::Shape;
use crate::atomicity::triples::{Case, Triple};
use crate::symbolic::Path;
use ghostlock_regions::{CellSet, IdSet};

/// The abstract state of a group: some cells, or one object.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Snapshot {
    pub memory: Memory,
    pub object: Option<Abstract>,
}

/// One way in which an event can go.
#[derive(Clone, Debug)]
pub struct Step {
    pub condition: Bool,
    pub result: Option<Int>,
    pub output: Option<Int>,
    pub next: Snapshot,
}

pub struct Replay<'r, 'a> {
    pub heap: &'r mut Heap<'a>,
    pub events: &'r IdVec<EventId, Event<'r>>,
    pub group: &'r Group,
    pub first: Snapshot,
    members: Vec<EventId>,
    /// Whether there may be enough keys to fill the table.
    may_fill: bool,
    /// The address of each allocation that an event makes, the same in every order.
    pub allocations: HashMap<(EventId, Point, usize), Int>,
    pub solver: Solver,
}

impl<'r, 'a> Replay<'r, 'a> {
    pub fn new(
        heap: &'r mut Heap<'a>,
        inputs: &Inputs,
        events: &'r IdVec<EventId, Event<'r>>,
        id: GroupId,
        group: &'r Group,
        capacities: &[i128],
    ) -> Self {
        let terms = &mut heap.machine.terms;
        let object = group
            .object
            .map(|object| match &inputs.objects[object].shape {
                Shape::Stack(_) => Abstract::List(Vec::new(), terms.int(0)),
                Shape::Table(table) => {
                    let absent = terms.int(table.absent);
                    Abstract::Map(Rc::new(Contents::uniform(terms, absent)), 1)
                }
            });
        let memory = group
            .first
            .clone()
            .filter(|_| object.is_none())
            .unwrap_or_default();
        let members = events
            .ids()
            .filter(|&event| events[event].group == id)
            .collect();
        let first = Snapshot { memory, object };
        let mut replay = Self {
            heap,
            events,
            group,
            first,
            members,
            may_fill: true,
            allocations: HashMap::new(),
            solver: Solver::new(),
        };
        let capacity = group.object.map_or(0, |object| capacities[object]);
        // A table is full for a key only if `capacity` other keys have slots.
        replay.may_fill = replay
            .by_key()
            .is_none_or(|keys| keys.len() as i128 > capacity);
        replay
    }

    /// The events of a table by their keys, if these are all constants.
    fn by_key(&self) -> Option<BTreeMap<i128, IdSet<EventId>>> {
        let mut sets: BTreeMap<i128, IdSet<EventId>> = BTreeMap::new();
        for &event in &self.members {
            let Effect::Operation { triple, call } = &self.events[event].effect else {
                return None;
            };
            let key = self
                .heap
                .machine
                .terms
                .as_constant(call.arguments[triple.key?])?;
            sets.entry(key).or_default().insert(event);
        }
        Some(sets)
    }

    /// Sets of events that can be replayed apart, as the triples of a table speak of one key each.
    pub fn independent_sets(&self) -> Vec<IdSet<EventId>> {
        self.by_key().map_or_else(
            || vec![self.members.iter().copied().collect()],
            |sets| sets.into_values().collect(),
        )
    }

    /// Every way in which an event can go; nothing if they cannot be listed.
    pub fn steps(&mut self, id: EventId, from: &Snapshot) -> Option<Vec<Step>> {
        match &self.events[id].effect {
            &Effect::Access { spot, old, new } => {
                let found = self.heap.read(&from.memory, spot);
                let mut substitution = Substitution::new();
                substitution.bind(old, found);
                let (new, mut next) = (
                    substitution.int(&mut self.heap.machine.terms, new),
                    from.clone(),
                );
                self.heap.write(&mut next.memory, spot, new);
                Some(vec![Step {
                    condition: Bool::TRUE,
                    result: Some(found),
                    output: None,
                    next,
                }])
            }
            Effect::Operation { triple, call } => match &triple.cases {
                None => self.run_alone(id, triple, call, from),
                Some(cases) => cases
                    .iter()
                    .map(|case| self.apply(triple, call, case, from))
                    .collect(),
            },
        }
    }

    fn apply(
        &mut self,
        triple: &Triple,
        call: &Call,
        case: &Case,
        from: &Snapshot,
    ) -> Option<Step> {
        let part = |cell: Option<_>| {
            cell.map_or_else(
                || from.object.clone(),
                |cell| Some(self.heap.part(&from.memory, cell)),
            )
        };
        let state: Vec<Abstract> = triple
            .parts
            .iter()
            .map(|part| part.cell)
            .map(part)
            .collect::<Option<_>>()?;
        let (machine, mut path) = (&mut self.heap.machine, Path::default());
        let full = if self.may_fill && triple.key.is_some() {
            machine.terms.fresh_bool("full")
        } else {
            Bool::FALSE
        };
        let transition = Meaning {
            machine,
            path: &mut path,
            triple,
            call: call.clone(),
            state: &state,
            full,
        }
        .transition(case)
        .ok()?;
        path.assume(transition.condition);
        let mut next = from.clone();
        for ((part, old), new) in triple.parts.iter().zip(state).zip(transition.parts) {
            match (part.cell, new) {
                (_, Some(new)) if new == old => {}
                (None, new) => next.object = Some(new?),
                (Some(cell), None) => self.heap.forget(&mut next.memory, &CellSet::single(cell)),
                (Some(cell), Some(Abstract::Number(value))) => {
                    let spot = self.heap.only_spot(cell);
                    self.heap.write(&mut next.memory, spot, value);
                }
                (Some(cell), Some(Abstract::Map(contents, _))) => next
                    .memory
                    .put(self.heap.area(cell), Rc::unwrap_or_clone(contents)),
                (Some(_), Some(Abstract::List(..))) => return None,
            }
        }
        let condition = path.formula(&mut self.heap.machine.terms);
        Some(Step {
            condition,
            result: transition.result,
            output: transition.output,
            next,
        })
    }
}
