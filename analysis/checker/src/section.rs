//! An invariant that a thread has open: the steps since it last held, and what follows from them.

use ghostlock_ir::{BlockId, Scalar};
use ghostlock_solver::{Array, Bool, Int};

use crate::pure::Encoder;
use crate::state::State;
use crate::term::{TermId, Terms};
use crate::{Fact, Invariant, InvariantId, Part, VARIABLES};

/// The most steps that only tell something; the oldest go first.
const READINGS: usize = 32;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Section {
    pub invariant: InvariantId,
    /// Null, if the invariant is about variables.
    pub object: TermId,
    pub sentinels: Vec<TermId>,
    /// Whether the object is being made, so that its facts have never held.
    pub is_new: bool,
    pub steps: Vec<Step>,
    /// The last block that has a change.
    pub changed_in: BlockId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Read(Location, TermId),
    /// A pointer is null, or leads to a node of the set.
    Member(TermId),
    Write(Location, TermId),
    /// A node that the thread owned joins the set.
    Add(TermId),
    Remove(TermId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Location {
    Slot(usize),
    Link(TermId, usize),
}

impl Step {
    pub fn is_change(&self) -> bool {
        !matches!(self, Self::Read(..) | Self::Member(_))
    }

    pub fn terms(&mut self) -> impl Iterator<Item = &mut TermId> {
        let (location, value) = match self {
            Self::Read(location, value) | Self::Write(location, value) => (Some(location), value),
            Self::Member(node) | Self::Add(node) | Self::Remove(node) => (None, node),
        };
        let node = location.and_then(|location| match location {
            Location::Link(node, _) => Some(node),
            Location::Slot(_) => None,
        });
        node.into_iter().chain([value])
    }
}

impl Section {
    pub fn key(&self) -> (InvariantId, TermId) {
        (self.invariant, self.object)
    }

    /// Where a part of its own object is.
    pub fn location(&self, part: Part) -> Option<Location> {
        match part {
            Part::Slot(slot) => Some(Location::Slot(slot)),
            Part::Sentinel(sentinel, link) => Some(Location::Link(self.sentinels[sentinel], link)),
            Part::Link(_) => None,
        }
    }

    /// Gives a part of a new object its first value, if that is known.
    pub fn start_with(&mut self, part: Part, value: Option<TermId>) {
        let written = self.location(part).zip(value);
        self.steps
            .extend(written.map(|(location, value)| Step::Write(location, value)));
    }

    fn changes(&self) -> impl Iterator<Item = &Step> {
        self.steps.iter().filter(|it| it.is_change())
    }

    /// Whether its facts must be shown when it closes.
    pub fn is_pending(&self) -> bool {
        self.is_new || self.changes().next().is_some()
    }

    /// Whether the two have made the same changes to the same object.
    pub fn is_like(&self, other: &Self) -> bool {
        (self.key(), self.is_new) == (other.key(), other.is_new)
            && self.changes().eq(other.changes())
    }

    /// Whether a step may tell something of a fact; if `to_change` it, a step that changes memory.
    pub fn bears_on(&self, fact: &Fact, to_change: bool) -> bool {
        let mut steps = self.steps.iter().filter(|it| it.is_change() || !to_change);
        fact.is_about_nodes()
            || steps.any(|step| match *step {
                Step::Read(Location::Slot(slot), _) | Step::Write(Location::Slot(slot), _) => {
                    fact.reads(Part::Slot(slot))
                }
                _ => false,
            })
    }

    pub fn has(&self, node: TermId) -> bool {
        self.sentinels.contains(&node)
            || (self.steps.iter()).any(|it| [Step::Member(node), Step::Add(node)].contains(it))
    }

    pub fn note(&mut self, step: Step) {
        let mut latest = self.steps.iter().rev().take_while(|it| !it.is_change());
        if !latest.any(|it| *it == step) {
            let mut readings = (0..self.steps.len()).filter(|&it| !self.steps[it].is_change());
            if let (Some(oldest), true) = (readings.next(), readings.count() >= READINGS) {
                self.steps.remove(oldest);
            }
            self.steps.push(step);
        }
    }

    pub fn change(&mut self, step: Step, block: BlockId) {
        self.steps.push(step);
        self.changed_in = self.changed_in.max(block);
    }

    /// Starts afresh once the facts are shown, with the same set of nodes.
    pub fn reset(&mut self) {
        let members = self.steps.iter().filter_map(|step| match *step {
            Step::Member(node) | Step::Add(node) => Some(Step::Member(node)),
            _ => None,
        });
        (self.steps, self.is_new, self.changed_in) = (members.collect(), false, BlockId(0));
    }

    /// Keeps what a section that [is like](Self::is_like) it knows too.
    pub fn intersect(&mut self, other: &Self) {
        let mut theirs = other.steps.split(Step::is_change);
        let mut between = theirs.next().unwrap_or_default();
        self.steps.retain(|step| {
            if step.is_change() {
                between = theirs.next().unwrap_or_default();
            }
            step.is_change() || between.contains(step)
        });
        self.changed_in = self.changed_in.max(other.changed_in);
    }
}

/// What an invariant owns, at one time.
#[derive(Clone)]
struct Heap {
    slots: Vec<Int>,
    links: Vec<Array>,
    kept: Array,
}

/// A section as formulas for the solver.
pub struct Model<'a> {
    pub encoder: Encoder<'a>,
    sentinels: Vec<Int>,
    /// The nodes that the variables of a goal stand for.
    arbitrary: [Int; VARIABLES],
    old: Vec<Int>,
    now: Heap,
}

impl<'a> Model<'a> {
    /// Takes `facts` to have held when the section opened, of each node that it names.
    pub fn new(
        terms: &'a Terms,
        state: &State,
        invariant: &Invariant,
        facts: &[&Fact],
        section: &Section,
    ) -> Self {
        let mut encoder = Encoder::new(terms, state);
        let sentinels: Vec<_> = (section.sentinels.iter().map(|&it| encoder.encode(it))).collect();
        let output = &mut encoder.output;
        let zero = output.int(0);
        let before = Heap {
            slots: (invariant.slots.iter().map(|_| output.fresh_int("slot"))).collect(),
            links: (invariant.links().iter().map(|_| output.fresh_array("link"))).collect(),
            kept: match section.is_new {
                true => output.constant_array(zero),
                false => output.fresh_array("kept"),
            },
        };
        let mut model = Self {
            arbitrary: [(); VARIABLES].map(|()| output.fresh_int("node")),
            old: before.slots.clone(),
            now: before.clone(),
            encoder,
            sentinels,
        };
        let mut nodes = [&model.arbitrary[..], &model.sentinels].concat();
        for sentinel in model.sentinels.clone() {
            let exists = model.encoder.output.nonzero(sentinel);
            model.encoder.known.push(exists);
        }
        let is_read = |it: &(usize, _)| facts.iter().any(|fact| fact.reads(Part::Slot(it.0)));
        for (_, (slot, &value)) in invariant
            .slots
            .iter()
            .zip(&before.slots)
            .enumerate()
            .filter(is_read)
        {
            model.encoder.bound(value, slot.ty);
            nodes.extend((slot.ty == Scalar::Pointer).then_some(value));
        }
        for &step in &section.steps {
            nodes.extend(model.take(invariant, step));
        }
        nodes.sort();
        nodes.dedup();
        let now = std::mem::replace(&mut model.now, before);
        for fact in facts.iter().filter(|_| !section.is_new) {
            let [firsts, seconds] =
                [0, 1].map(
                    |variable| match fact.contains(&|it| *it == Fact::Variable(variable)) {
                        true => &nodes[..],
                        false => &nodes[..1],
                    },
                );
            for &first in firsts {
                for &second in seconds {
                    let instance = model.instance(fact, [first, second]);
                    model.encoder.known.push(instance);
                }
            }
        }
        Self { now, ..model }
    }

    /// Takes a step, and gives a pointer in it that may lead to a node.
    fn take(&mut self, invariant: &Invariant, step: Step) -> Option<Int> {
        let (Step::Read(_, value)
        | Step::Write(_, value)
        | Step::Member(value)
        | Step::Add(value)
        | Step::Remove(value)) = step;
        let value = self.encoder.encode(value);
        let (kept, mut ty) = (self.kept(value), Scalar::Pointer);
        match step {
            Step::Read(location, _) | Step::Write(location, _) => {
                let current = match location {
                    Location::Slot(slot) => {
                        ty = invariant.slots[slot].ty;
                        if step.is_change() {
                            self.now.slots[slot] = value;
                        }
                        self.encoder.bound(self.old[slot], ty);
                        self.now.slots[slot]
                    }
                    Location::Link(node, link) => {
                        ty = invariant.links()[link].0.ty;
                        // It is null or kept, and nothing follows an access through null.
                        let node = self.encoder.encode(node);
                        let (is_kept, array) = (self.kept(node), &mut self.now.links[link]);
                        self.encoder.known.push(is_kept);
                        if step.is_change() {
                            *array = self.encoder.output.store(*array, node, value);
                        }
                        self.encoder.output.select(*array, node)
                    }
                };
                let agrees = self.encoder.output.eq(current, value);
                self.encoder.known.push(agrees);
                self.encoder.bound(value, ty);
            }
            Step::Member(_) => {
                let exists = self.encoder.output.nonzero(value);
                let is_member = self.encoder.output.implies(exists, kept);
                self.encoder.known.push(is_member);
            }
            Step::Add(_) | Step::Remove(_) => {
                let is_added = matches!(step, Step::Add(_));
                self.encoder.known.extend(is_added.then_some(!kept));
                let flag = self.encoder.output.int(is_added.into());
                self.now.kept = self.encoder.output.store(self.now.kept, value, flag);
            }
        }
        (ty == Scalar::Pointer).then_some(value)
    }

    /// Whether a pointer is null or leads to a node of the set: on the heap, unless a sentinel `will_do`.
    pub fn proves_member(&mut self, node: TermId, will_do: bool) -> bool {
        let node = self.encoder.encode(node);
        let (kept, is_sentinel) = (self.kept(node), self.is_sentinel(node));
        let output = &mut self.encoder.output;
        let fits = output.all([kept].into_iter().chain((!will_do).then_some(!is_sentinel)));
        let exists = output.nonzero(node);
        let goal = output.implies(exists, fits);
        self.encoder.proves(&[goal])[0]
    }

    fn is_sentinel(&mut self, node: Int) -> Bool {
        let output = &mut self.encoder.output;
        let each: Vec<_> = self
            .sentinels
            .iter()
            .map(|&it| output.eq(it, node))
            .collect();
        output.any(each)
    }

    fn kept(&mut self, node: Int) -> Bool {
        let is_sentinel = self.is_sentinel(node);
        let output = &mut self.encoder.output;
        let flag = output.select(self.now.kept, node);
        let (exists, is_listed) = (output.nonzero(node), output.nonzero(flag));
        let is_on_heap = output.and(exists, is_listed);
        output.or(is_sentinel, is_on_heap)
    }

    /// That a fact holds now, of all nodes.
    pub fn goal(&mut self, fact: &Fact) -> Bool {
        self.instance(fact, self.arbitrary)
    }

    fn instance(&mut self, fact: &Fact, nodes: [Int; VARIABLES]) -> Bool {
        let used =
            (0..VARIABLES).filter(|&index| fact.contains(&|it| *it == Fact::Variable(index)));
        let kept: Vec<_> = used.map(|index| self.kept(nodes[index])).collect();
        let value = self.value(fact, nodes);
        let output = &mut self.encoder.output;
        let (kept, holds) = (output.all(kept), output.nonzero(value));
        output.implies(kept, holds)
    }

    fn value(&mut self, fact: &Fact, nodes: [Int; VARIABLES]) -> Int {
        match *fact {
            Fact::Integer(number) => self.encoder.output.int(number),
            Fact::Variable(index) => nodes[index],
            Fact::Slot(slot) => self.now.slots[slot],
            Fact::Old(slot) => self.old[slot],
            Fact::Sentinel(sentinel) => self.sentinels[sentinel],
            Fact::Link(ref node, link) => {
                let node = self.value(node, nodes);
                let kept = self.kept(node);
                let output = &mut self.encoder.output;
                let (value, zero) = (output.select(self.now.links[link], node), output.int(0));
                output.ite(kept, value, zero)
            }
            Fact::Kept(ref node) => {
                let node = self.value(node, nodes);
                let kept = self.kept(node);
                self.encoder.output.indicator(kept)
            }
            Fact::Infix(operator, ref parts) => {
                let [left, right] = [0, 1].map(|side| self.value(&parts[side], nodes));
                self.encoder.infix(operator, left, right)
            }
        }
    }
}
