//! Runs a loop's body until it keeps its invariants, or writes a short loop out.

use ghostlock_ir::Function;

use super::Walker;
use super::blocks::Progress;
use super::invariants::Invariant;
use super::merge::MOST_STATES;
use super::state::{Entry, State, Value};
use super::terms::Symbol;
use super::threads::Members;
use crate::permission::flow::{Change, Loop};

/// A loop that spawns or joins is written out if it runs at most this many times.
const MOST_UNROLLED: usize = 8;
/// A loop whose invariants still change after so many passes is not proved. Those over lists may never settle.
const MOST_PASSES: usize = 500;
const MOST_PASSES_WITH_LISTS: usize = 12;
/// With lists, no invariant is sought past this many steps in one function.
const MOST_STEPS_WITH_LISTS: usize = 30_000;
/// Past this multiple of a function's [`patience`], no effort goes into precision.
const MOST_PATIENCE: usize = 6;

/// Few functions need more steps than this, for themselves and for each statement.
const PATIENCE: (usize, usize) = (8_000, 8);

/// The steps after which a function is taken to have too many paths to keep apart.
pub fn patience(function: &Function) -> usize {
    let blocks = function.blocks.values().iter();
    PATIENCE.0
        + PATIENCE.1
            * blocks
                .map(|block| block.statements.len() + 1)
                .sum::<usize>()
}

/// How far a trace had got, so that an attempt at a loop can be taken back.
struct Checkpoint {
    events: usize,
    beside_threads: usize,
    under_locks: usize,
    slices: usize,
    returned: usize,
    exits: Vec<usize>,
}

impl Walker<'_> {
    /// Whether the function has taken all the steps that precision is worth.
    pub fn is_spent(&self) -> bool {
        self.steps > MOST_PATIENCE * self.patience
    }

    /// Whether to give up on the values of a state. Those of one that may yet join a thread last longer.
    pub fn is_hurried(&self, state: &State) -> bool {
        self.is_spent()
            || self.steps > self.patience
                && self.plan.hints.idioms.links.is_empty()
                && state
                    .running
                    .iter()
                    .all(|running| running.identity.members == Members::Lost)
    }

    pub fn run_loop(&mut self, cycle: &Loop, progress: &mut Progress) {
        let mut entering = self.arrivals(cycle.head, progress);
        let mut side_doors = Vec::new();
        for &block in &cycle.blocks[1..] {
            if !progress.pending[block].is_empty() {
                side_doors.push((block, self.arrivals(block, progress)));
            }
        }
        if entering.is_empty() && side_doors.is_empty() {
            return;
        }
        let mut checkpoint = Checkpoint {
            events: self.events.len(),
            beside_threads: self.beside_threads.len(),
            under_locks: self.under_locks.len(),
            slices: self.slices.len(),
            returned: progress.returned.len(),
            exits: cycle
                .exits
                .iter()
                .map(|&exit| progress.pending[exit].len())
                .collect(),
        };
        let threads = cycle.behaviour.has_handles;
        if cycle.counts_threads() && side_doors.is_empty() && !self.is_spent() {
            entering = self.merge_all(entering);
            for state in &mut entering {
                self.remember_initial_values(state, &cycle.counting_cells());
            }
            checkpoint.events = self.events.len();
            if self.unroll(cycle, entering.clone(), progress) {
                return;
            }
            self.take_back(cycle, &checkpoint, progress);
            self.hoist_loads(cycle, &mut entering, &checkpoint, progress);
        }
        let mixes = threads || entering.iter().all(|state| self.is_hurried(state));
        let alike = |first: &State, second: &State| {
            first.holds_same(second) && (mixes || first.runs_same(second))
        };
        let entering = self.merge_all(entering);
        let entering = self.merge_alike(entering, |_, first, second| alike(first, second));
        let mut invariants: Vec<Invariant> = entering
            .into_iter()
            .map(|state| self.guess(cycle, state))
            .collect();
        checkpoint.events = self.events.len();
        let has_lists = !self.plan.hints.idioms.links.is_empty();
        for _ in 0..if has_lists {
            MOST_PASSES_WITH_LISTS
        } else {
            MOST_PASSES
        } {
            if self.gave_up || (has_lists && self.steps > MOST_STEPS_WITH_LISTS) {
                break;
            }
            for (block, states) in &side_doors {
                progress.pending[*block] = states.clone();
            }
            let mut changed = false;
            let heads = invariants
                .iter()
                .map(|invariant| invariant.state_at(self.terms.now()));
            let round = self.iterate(cycle, heads.collect(), progress);
            let executed = self.events.len();
            for mut state in round {
                let mut same = None;
                for (position, invariant) in invariants.iter_mut().enumerate() {
                    let mut followed = (!invariant.moving.is_empty()).then(|| state.clone());
                    if let Some(followed) = &mut followed {
                        changed |=
                            self.follow_locks(&invariant.moving, &mut invariant.state, followed);
                    }
                    if alike(&invariant.state, followed.as_ref().unwrap_or(&state)) {
                        same = Some(position);
                        break;
                    }
                }
                let full = invariants.len() >= MOST_STATES / 2;
                let within = |invariant: &Invariant| {
                    invariant
                        .state
                        .held
                        .iter()
                        .all(|own| state.held.iter().any(|held| held.is_same(own)))
                };
                match same.or_else(|| full.then(|| invariants.iter().position(within).unwrap_or(0)))
                {
                    Some(position) => {
                        let invariant = &mut invariants[position];
                        if !invariant.moving.is_empty() {
                            changed |= self.follow_locks(
                                &invariant.moving,
                                &mut invariant.state,
                                &mut state,
                            );
                        }
                        changed |= self.weaken(invariant, &mut state);
                    }
                    None => {
                        invariants.push(self.guess(cycle, state));
                        changed = true;
                    }
                }
            }
            if !changed {
                return;
            }
            // Weakening may publish and fold, which no later pass does again.
            let lasting = self.events.split_off(executed);
            self.take_back(cycle, &checkpoint, progress);
            self.events.extend(lasting);
            checkpoint.events = self.events.len();
        }
        self.gave_up = true;
    }

    /// Runs the body once, and gives the states that come round.
    fn iterate(&mut self, cycle: &Loop, states: Vec<State>, progress: &mut Progress) -> Vec<State> {
        self.run_block(cycle.head, states, progress);
        self.run_elements(&cycle.body, progress);
        self.arrivals(cycle.head, progress)
    }

    fn take_back(&mut self, cycle: &Loop, checkpoint: &Checkpoint, progress: &mut Progress) {
        self.events.truncate(checkpoint.events);
        self.beside_threads.truncate(checkpoint.beside_threads);
        self.under_locks.truncate(checkpoint.under_locks);
        if self.slices.len() > checkpoint.slices {
            self.slices.truncate(checkpoint.slices);
            self.slice_ids
                .retain(|_, slice| slice.is_some_and(|slice| (slice as usize) < checkpoint.slices));
        }
        progress.returned.truncate(checkpoint.returned);
        for (&exit, &length) in cycle.exits.iter().zip(&checkpoint.exits) {
            progress.pending[exit].truncate(length);
        }
    }

    /// Runs a loop to its end, if constant counters end it soon.
    fn unroll(&mut self, cycle: &Loop, mut states: Vec<State>, progress: &mut Progress) -> bool {
        let mut ends = self.program.functions[self.frame().function].blocks[cycle.head]
            .terminator
            .successors();
        ends.retain(|next| cycle.exits.contains(next));
        for _ in 0..=MOST_UNROLLED {
            let counts = |state: &State| {
                let stepped = cycle
                    .assigned
                    .iter()
                    .filter(|(_, change)| *change <= Change::Falls);
                let mut values =
                    stepped.filter_map(|(register, _)| state.get(self.slot(*register)));
                values.any(|value| self.terms.as_constant(value.term).is_some())
            };
            let in_memory = |state: &State| {
                state.memory.iter().any(|entry| {
                    self.terms.as_constant(entry.value.term).is_some()
                        && self
                            .typing
                            .cell_set(entry.cells)
                            .is_subset(&cycle.behaviour.writes)
                })
            };
            if !states.iter().all(|state| counts(state) || in_memory(state)) || self.is_spent() {
                return false;
            }
            let left = |progress: &Progress| {
                ends.iter()
                    .map(|&end| progress.pending[end].len())
                    .sum::<usize>()
            };
            let before = left(progress);
            let round = self.iterate(cycle, states, progress);
            states = self.merge_all(round);
            if states.is_empty() || left(progress) > before {
                return states.is_empty();
            }
        }
        false
    }

    /// Names, before a loop, the values that it loads again and again: its bound, an array of handles.
    /// Any state may name what an address holds, so this needs no check of its own.
    fn hoist_loads(
        &mut self,
        cycle: &Loop,
        entering: &mut [State],
        checkpoint: &Checkpoint,
        progress: &mut Progress,
    ) {
        let start = self.terms.now();
        let trial = entering
            .iter()
            .map(|state| self.guess(cycle, state.clone()).state)
            .collect();
        let round = self.iterate(cycle, trial, progress);
        self.take_back(cycle, checkpoint, progress);
        let Some(round) = round.into_iter().next() else {
            return;
        };
        let mut hoisted = Vec::new();
        for entry in round.memory {
            let Some((symbol, 0)) = self.terms.as_offset(entry.value.term) else {
                continue;
            };
            let varies = self.terms.mentions(entry.address.term, &mut |part| {
                part >= start && !self.is_from_entry(part) && !hoisted.contains(&part)
            });
            let loaded = !self.is_link(entry.cells)
                && symbol >= start
                && self.terms.meaning(symbol) == Symbol::Unknown
                && entry.value.base.is_none();
            if loaded
                && !varies
                && self
                    .typing
                    .cell_set(entry.cells)
                    .is_disjoint(&cycle.behaviour.writes)
                && !hoisted.contains(&symbol)
            {
                hoisted.push(symbol);
                // The symbol may carry bounds that held only on the paths of the trial.
                if self.terms.bounds(symbol) != self.terms.bounds_of(entry.ty) {
                    continue;
                }
                for state in entering.iter_mut().filter(|state| {
                    state
                        .memory
                        .iter()
                        .all(|known| known.address.term != entry.address.term)
                }) {
                    if let Some(base) = entry.address.base {
                        self.publish_contents(state, base);
                    }
                    let targets = self.typing.load(
                        entry.address.targets,
                        entry.ty.size(self.program.types.model),
                    );
                    self.remember(
                        state,
                        Entry {
                            crossed: false,
                            value: Value::plain(entry.value.term, targets),
                            ..entry
                        },
                    );
                }
            }
        }
    }
}
