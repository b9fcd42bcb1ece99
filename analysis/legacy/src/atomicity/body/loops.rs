//! Loops of a body.
//!
//! A loop that steps on the object is cut at the first such step of a round, not at its head. The
//! tests before that step then see the very state that the last round left, so an exit knows what
//! was last read, and the invariant need only say that the call has not yet taken effect.

use ghostlock_ir::{FunctionId, Operation, Point};
use ghostlock_logic::syntax::Term;
use ghostlock_solver::{Bool, Int};

use super::stack::{Node, is_published};
use super::{Blame, Body, World};
use crate::symbolic::{
    Effects, Frame, Loop, LoopId, Machine, Misfit, Path, Rounds, Scope, State, formula, integer,
};

/// The most rounds of a counted loop, such as one over the bytes of a key, that run one by one.
const MOST_PEELED: u128 = 17;

/// A run through one round of a loop that steps on the object.
pub enum Pass {
    /// From the entry or from the back edge, as far as the first step.
    Approach {
        id: LoopId,
        head: Moment,
        entry: Moment,
    },
    /// From an arbitrary head, with the paths that get to a step.
    Resume(Vec<Bool>),
}

/// What an invariant may speak of.
#[derive(Clone)]
pub struct Moment {
    frame: Frame,
    probes: Int,
}

impl Moment {
    fn of(state: &State<World>) -> Self {
        Self {
            frame: state.frame.clone(),
            probes: state.world.cursor.position,
        }
    }
}

pub(super) fn repeat<'b, 'a: 'b>(
    rounds: &mut impl Rounds<'a, Body<'b, 'a>>,
    mut state: State<World>,
    id: LoopId,
) {
    let survey = rounds.semantics().inputs.survey;
    let function = state.frame.function;
    let found = &survey
        .flow(function)
        .expect("the function is running")
        .loops[id];
    let effects = survey.effects_of(function, &found.blocks);
    if rounds.semantics().has_steps(function, found, &effects) {
        return cut_at_steps(rounds, state, id, found, &effects);
    }
    for _ in 0..MOST_PEELED {
        let body = rounds.semantics();
        if body.heap.machine.steps > body.deadline
            || rounds
                .distance(&state)
                .is_none_or(|left| left > MOST_PEELED)
        {
            break;
        }
        let Some(next) = rounds.round(state) else {
            return;
        };
        state = next;
    }
    let body = rounds.semantics();
    body.demand(
        &state,
        !state.world.committed,
        found.place,
        "it may take effect and never return",
    );
    if !effects.gates.is_empty() {
        return body.refuse(&mut state, found.place, "a loop takes or releases the lock");
    }
    body.havoc(&mut state, id, &effects);
    rounds.round(state);
}

fn cut_at_steps<'b, 'a: 'b>(
    rounds: &mut impl Rounds<'a, Body<'b, 'a>>,
    mut state: State<World>,
    id: LoopId,
    found: &Loop,
    effects: &Effects,
) {
    let entry = Moment::of(&state);
    let body = rounds.semantics();
    if body.is_approaching() {
        // Every step here is the first of an outer round.
        return approach(rounds, state, id, found, &entry);
    }
    let later = body.heap.machine.terms.fresh_bool("later round");
    approach(rounds, state.restricted(!later), id, found, &entry);

    let body = rounds.semantics();
    state.path.assume(later);
    body.havoc(&mut state, id, effects);
    body.resume(&mut state, id, found, effects);
    let head = Moment::of(&state);
    for (position, fact) in body.invariants(&mut state.path, id, &head, &entry) {
        state.path.assume(
            body.heap
                .machine
                .terms
                .implies(body.selectors[position], fact),
        );
    }
    let held = state.world.held;
    body.passes.push(Pass::Resume(Vec::new()));
    let again = rounds.round(state);
    let body = rounds.semantics();
    if let Some(Pass::Resume(paths)) = body.passes.pop() {
        // The exits before the first step belong to the approaches.
        let terms = &mut body.heap.machine.terms;
        let stepped = terms.any(paths);
        body.run.axioms.push(terms.implies(later, stepped));
    }
    if let Some(again) = again {
        let same = body.heap.machine.terms.iff(held, again.world.held);
        body.demand(
            &again,
            same,
            found.place,
            "a loop takes or releases the lock",
        );
        approach(rounds, again, id, found, &entry);
    }
}

fn approach<'b, 'a: 'b>(
    rounds: &mut impl Rounds<'a, Body<'b, 'a>>,
    state: State<World>,
    id: LoopId,
    found: &Loop,
    entry: &Moment,
) {
    rounds.semantics().passes.push(Pass::Approach {
        id,
        head: Moment::of(&state),
        entry: entry.clone(),
    });
    let idle = rounds.round(state);
    let body = rounds.semantics();
    body.passes.pop();
    if let Some(idle) = idle {
        body.demand(
            &idle,
            Bool::FALSE,
            found.place,
            "a round of this loop may take no step on the object",
        );
    }
}

impl Body<'_, '_> {
    pub(super) fn is_approaching(&self) -> bool {
        self.passes
            .iter()
            .any(|pass| matches!(pass, Pass::Approach { .. }))
    }

    /// Comes to a step on the object, and says whether the path goes on through it.
    pub(super) fn arrive(&mut self, state: &mut State<World>, point: Point) -> bool {
        let path = state.path.formula(&mut self.heap.machine.terms);
        let mut cut = None;
        for pass in self.passes.iter_mut().rev() {
            match pass {
                Pass::Resume(paths) => paths.push(path),
                Pass::Approach { id, head, entry } => {
                    cut = Some((*id, head.clone(), entry.clone()))
                }
            }
        }
        let Some((id, head, entry)) = cut else {
            return true;
        };
        self.demand(
            state,
            !state.world.committed,
            self.place(point),
            "it goes round a loop after it has taken effect",
        );
        let head = Moment {
            probes: state.world.cursor.position,
            ..head
        };
        for (position, fact) in self.invariants(&mut state.path, id, &head, &entry) {
            self.prove(state, fact, Blame::Invariant(position));
        }
        state.path.assume(Bool::FALSE);
        false
    }

    fn has_steps(&self, function: FunctionId, found: &Loop, effects: &Effects) -> bool {
        let program = self.inputs.survey.program;
        let own = found
            .blocks
            .iter()
            .map(|&block| &program.functions[function].blocks[block]);
        let called = effects
            .calls
            .iter()
            .flat_map(|callee| program.functions[callee].blocks.values());
        let mut statements = own.chain(called).flat_map(|block| &block.statements);
        !effects
            .reads
            .union(&effects.writes)
            .is_disjoint(&self.atomics)
            || statements.any(|statement| matches!(statement.operation, Operation::Wait { .. }))
    }

    /// Forgets what a loop may change of the call's own state.
    fn havoc(&mut self, state: &mut State<World>, id: LoopId, effects: &Effects) {
        self.heap.machine.havoc_loop(state, id);
        self.heap.forget(&mut state.world.memory, &effects.writes);
        let (stack, terms) = (self.stack(), &mut self.heap.machine.terms);
        if self
            .triple
            .output
            .as_ref()
            .is_some_and(|output| !output.cells.is_disjoint(&effects.writes))
        {
            state.world.output = terms.fresh_int("output");
        }
        if let Some(stack) = stack {
            let (blank, node) = (Node::none(terms), &mut state.world.node);
            if !effects.writes.is_disjoint(&stack.links.0) {
                node.link = blank.link;
            }
            if !effects.writes.is_disjoint(&stack.items.0) {
                // An allocation writes the item, so the last node may be another one now.
                *node = blank;
            }
        }
    }

    /// Gives the ghost state what every approach has shown of it.
    fn resume(&mut self, state: &mut State<World>, id: LoopId, found: &Loop, effects: &Effects) {
        state.world.committed = Bool::FALSE;
        if self.atomics.is_empty() {
            self.reopen(&mut state.world);
        }
        if let Some(table) = self.table()
            && effects
                .reads
                .union(&effects.writes)
                .contains(table.keys.cell)
        {
            let function = self.inputs.survey.program.original(state.frame.function);
            if !self
                .triple
                .probed
                .iter()
                .any(|stated| (stated.function, stated.id) == (function, id))
            {
                return self.refuse(
                    state,
                    found.place,
                    "this loop has no invariant `probed(key)`",
                );
            }
            let (terms, cursor) = (&mut self.heap.machine.terms, &mut state.world.cursor);
            (cursor.position, cursor.seen, cursor.floating) = (
                terms.fresh_int("probes"),
                terms.int(table.empty),
                Bool::TRUE,
            );
            let zero = terms.int(0);
            state.path.assume(terms.ge(cursor.position, zero));
        }
    }

    /// The invariants of a loop, by position. One with no meaning is false.
    fn invariants(
        &mut self,
        path: &mut Path,
        id: LoopId,
        now: &Moment,
        entry: &Moment,
    ) -> Vec<(usize, Bool)> {
        let function = self.inputs.survey.program.original(now.frame.function);
        let mut scope = Invariant {
            machine: &mut self.heap.machine,
            path,
            now,
            entry,
            slots: self.setting.length,
        };
        let own = self
            .triple
            .loops
            .iter()
            .enumerate()
            .filter(|(_, found)| (found.function, found.id) == (function, id));
        own.map(|(position, found)| {
            (
                position,
                formula(&mut scope, found.fact).unwrap_or(Bool::FALSE),
            )
        })
        .collect()
    }
}

struct Invariant<'i, 'a> {
    machine: &'i mut Machine<'a>,
    path: &'i mut Path,
    now: &'i Moment,
    entry: &'i Moment,
    slots: Option<i128>,
}

impl<'a> Scope<'a> for Invariant<'_, 'a> {
    fn parts(&mut self) -> (&mut Machine<'a>, &mut Path) {
        (self.machine, self.path)
    }

    fn atom(&mut self, term: &Term) -> Result<Int, Misfit> {
        let value = match term {
            Term::Name(name) if name == "$probes" => Some(self.now.probes),
            Term::Name(name) if name == "$slots" => {
                self.slots.map(|slots| self.machine.terms.int(slots))
            }
            Term::Name(name) => {
                let frame = &self.now.frame;
                let mut locals = self.machine.survey.program.functions[frame.function]
                    .locals
                    .iter();
                locals
                    .find(|(_, local)| local.name == *name)
                    .and_then(|(id, _)| frame.registers[id])
                    .map(|value| value.term)
            }
            Term::Apply(name, arguments) => match (name.as_str(), &arguments[..]) {
                ("entry", [inner]) => {
                    let now = std::mem::replace(&mut self.now, self.entry);
                    let value = integer(self, inner);
                    self.now = now;
                    Some(value?)
                }
                ("published", [pointer]) => {
                    let pointer = integer(self, pointer)?;
                    let published = is_published(&mut self.machine.terms, pointer);
                    Some(self.machine.terms.indicator(published))
                }
                _ => None,
            },
            _ => None,
        };
        value.ok_or_else(|| Misfit(format!("`{term}` has no meaning here")))
    }
}
