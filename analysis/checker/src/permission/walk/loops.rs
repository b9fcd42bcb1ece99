//! Loops: guess an invariant from the states that enter, and weaken it until the body keeps it.

use std::sync::Arc;

use ghostlock_ir::Id;
use itertools::Itertools;

use super::Walker;
use super::blocks::Progress;
use super::families::{Counter, Renaming};
use super::merge::MOST_STATES;
use super::state::{Entry, State, Value};
use super::terms::{Symbol, SymbolId, TermId};
use super::threads::Members;
use crate::permission::Bounds;
use crate::permission::flow::{Change, Loop};

/// A loop that spawns or joins is written out if it runs at most this many times.
const MOST_UNROLLED: usize = 8;
/// Past this many steps in one function, no effort goes into precision.
pub const MOST_STEPS: usize = 300_000;

/// What holds at a loop's head on the paths with some locks held.
struct Invariant {
    state: State,
    /// The symbols that stand for the current value of one register or cell each.
    own: Vec<SymbolId>,
    counters: Vec<Counter>,
    /// Those that start at an argument, and may yet turn out to move by one step.
    striders: Vec<Counter>,
    /// The first symbol made since.
    start: SymbolId,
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
        let checkpoint = Checkpoint {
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
        let threads = cycle.behaviour.manages_threads;
        if threads && side_doors.is_empty() && self.steps < MOST_STEPS {
            entering = self.merge_all(entering);
            if self.unroll(cycle, entering.clone(), progress) {
                return;
            }
            self.take_back(cycle, &checkpoint, progress);
            self.hoist_loads(cycle, &mut entering, progress);
            self.take_back(cycle, &checkpoint, progress);
        }
        let alike = |first: &State, second: &State| {
            first.holds_same(second) && (threads || first.runs_same(second))
        };
        let entering = self.merge_all(entering);
        let entering = self.merge_alike(entering, |_, first, second| alike(first, second));
        let mut invariants: Vec<Invariant> = entering
            .into_iter()
            .map(|state| self.guess(cycle, state))
            .collect();
        loop {
            for (block, states) in &side_doors {
                progress.pending[*block] = states.clone();
            }
            let mut changed = false;
            for mut state in self.iterate(
                cycle,
                invariants
                    .iter()
                    .map(|invariant| invariant.state.clone())
                    .collect(),
                progress,
            ) {
                let same = invariants
                    .iter()
                    .position(|invariant| alike(&invariant.state, &state));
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
                    Some(position) => changed |= self.weaken(&mut invariants[position], &mut state),
                    None => {
                        invariants.push(self.guess(cycle, state));
                        changed = true;
                    }
                }
            }
            if !changed {
                return;
            }
            self.take_back(cycle, &checkpoint, progress);
        }
    }

    /// Runs the body once, and gives the states that come round.
    fn iterate(
        &mut self,
        cycle: &Loop,
        mut states: Vec<State>,
        progress: &mut Progress,
    ) -> Vec<State> {
        let now = self.terms.now();
        for state in states
            .iter_mut()
            .filter(|state| !state.running.is_empty() && cycle.behaviour.manages_threads)
        {
            // These stand for threads of earlier iterations too, whose objects are older than any made from here on.
            let many = Arc::make_mut(&mut state.running)
                .iter_mut()
                .filter(|running| !matches!(running.identity.members, Members::One(_)));
            many.for_each(|running| running.identity.born = running.identity.born.map(|_| now));
        }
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
            if !states.iter().all(|state| counts(state) || in_memory(state))
                || self.steps > MOST_STEPS
            {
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
    fn hoist_loads(&mut self, cycle: &Loop, entering: &mut [State], progress: &mut Progress) {
        let start = self.terms.now();
        let trial = entering
            .iter()
            .map(|state| self.guess(cycle, state.clone()).state)
            .collect();
        let Some(round) = self.iterate(cycle, trial, progress).into_iter().next() else {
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

    /// A first invariant: what holds on entry, less what the loop seems to change.
    fn guess(&mut self, cycle: &Loop, mut state: State) -> Invariant {
        let start = self.terms.now();
        let behaviour = &cycle.behaviour;
        let hurried = self.steps > MOST_STEPS;
        if hurried {
            self.forget(&mut state, |_, _, _| true);
            state.facts.0.clear();
        } else if !behaviour.manages_threads {
            self.forget(&mut state, |walker, state, entry| {
                let is_flag_or_object = entry.value.base.is_some()
                    || walker.terms.as_constant(entry.value.term).is_some();
                let is_local_state = is_flag_or_object && walker.owns(state, entry.address);
                !is_local_state
                    && !super::threads::is_handle(state, entry.value.term)
                    && !walker
                        .typing
                        .cell_set(entry.cells)
                        .is_disjoint(&behaviour.writes)
            });
        }
        state.clobber(&behaviour.writes);
        state.fenced = false;
        if behaviour.synchronises {
            self.synchronise(&mut state);
        }
        let mut invariant = Invariant {
            state,
            own: Vec::new(),
            counters: Vec::new(),
            striders: Vec::new(),
            start,
        };
        for &(register, change) in &cycle.assigned {
            let slot = self.slot(register);
            let Some(first) = invariant.state.get(slot) else {
                continue;
            };
            if change == Change::Other && !hurried && self.terms.as_constant(first.term).is_some() {
                continue;
            }
            let any = self.arbitrary(register);
            let symbol = SymbolId::from_index(self.terms.now().index() - 1);
            let walks = change <= Change::Falls && first.element;
            let value = Value {
                base: first.base,
                hull: first.hull.filter(|_| walks),
                element: walks,
                ..any
            };
            invariant.state.set(slot, value);
            invariant.own.push(symbol);
            let is_argument = |symbol| {
                matches!(
                    self.terms.meaning(symbol),
                    Symbol::Parameter(_) | Symbol::Initial(..)
                )
            };
            if change != Change::Other
                && !hurried
                && self.terms.mentions(first.term, &mut { is_argument })
            {
                invariant.striders.push(Counter {
                    symbol,
                    first: first.term,
                });
            }
            if change <= Change::Falls && !hurried {
                let gained = self.terms.plus(value.term, -1, first.term);
                let bounds = if change == Change::Rises {
                    Bounds {
                        low: 0,
                        ..Bounds::ANY
                    }
                } else {
                    Bounds {
                        high: 0,
                        ..Bounds::ANY
                    }
                };
                invariant
                    .state
                    .facts
                    .restrict(&mut self.terms, gained, bounds);
                invariant.counters.push(Counter {
                    symbol,
                    first: first.term,
                });
            }
        }
        if behaviour.manages_threads {
            self.bound_families(&mut invariant.state, &invariant.counters);
            // A count of the threads made so far stays below the count of attempts, and so cannot wrap.
            for (first, second) in invariant.counters.iter().tuple_combinations() {
                if let Some(gap) = self.terms.distance(second.first, first.first) {
                    let (first, second) =
                        (self.terms.of(first.symbol), self.terms.of(second.symbol));
                    let difference = self.terms.plus(first, -1, second);
                    invariant.state.facts.restrict(
                        &mut self.terms,
                        difference,
                        Bounds::between(gap, gap),
                    );
                }
            }
        }
        invariant
    }

    /// Learns the step of some counters, or drops one that has not held. Returns whether either happened.
    fn check_steps(&mut self, striders: &mut Vec<Counter>, renaming: &Renaming) -> bool {
        let mut changed = false;
        striders.retain(|counter| {
            let value = renaming
                .iter()
                .find(|pair| pair.0 == counter.symbol)
                .map(|pair| pair.1);
            let before = self.terms.of(counter.symbol);
            let step = value
                .map(|value| self.terms.plus(value, -1, before))
                .filter(|&step| {
                    self.terms.as_constant(step).is_none_or(|step| step > 1)
                        && !self
                            .terms
                            .mentions(step, &mut |symbol| !self.is_from_entry(symbol))
                });
            let known = self.steps_of.remove(&counter.symbol).map(|(_, step)| step);
            let kept = step.filter(|&step| known.is_none_or(|known| known == step));
            changed |= kept != known;
            self.steps_of
                .extend(kept.map(|step| (counter.symbol, (counter.first, step))));
            kept.is_some()
        });
        changed
    }

    /// Weakens an invariant until it holds of a state that came round. Returns whether it changed.
    fn weaken(&mut self, invariant: &mut Invariant, round: &mut State) -> bool {
        let Invariant {
            state,
            own,
            counters,
            striders,
            start,
        } = invariant;
        let mut renaming: Vec<(SymbolId, TermId)> = Vec::new();
        let mut guesses = Vec::new();
        self.match_objects(state, round);
        self.make_cursors(state, round);
        let mut aligned = false;
        if !self.links_same(state, round) {
            let before = state.clone();
            self.align_links(state, round);
            aligned = !self.links_same(&before, state) || before.published != state.published;
        }
        let mut changed =
            aligned
                | self.join_values(state, round, &mut |walker, kept, round, term, theirs| {
                    match walker.terms.as_offset(term) {
                        Some((symbol, 0)) if own.contains(&symbol) => {
                            renaming.push((symbol, theirs));
                            term
                        }
                        _ if term == theirs => term,
                        _ => {
                            let symbol = walker.terms.fresh(Symbol::Unknown, Bounds::ANY);
                            own.push(symbol);
                            guesses.push((
                                symbol,
                                kept.facts
                                    .bounds(&walker.terms, term)
                                    .hull(round.facts.bounds(&walker.terms, theirs)),
                            ));
                            walker.terms.of(symbol)
                        }
                    }
                });
        changed |= self.check_steps(striders, &renaming);
        state.facts.0.retain_mut(|fact| {
            let renamed = self.rename(fact.term, &renaming);
            if renamed == fact.term && round.facts.0.contains(fact) {
                return true;
            }
            let holds = |bounds| round.facts.within(&self.terms, renamed, bounds);
            let Bounds { low, high, except } = fact.bounds;
            let kept = Bounds {
                low: if holds(Bounds { low, ..Bounds::ANY }) {
                    low
                } else {
                    Bounds::ANY.low
                },
                high: if holds(Bounds {
                    high,
                    ..Bounds::ANY
                }) {
                    high
                } else {
                    Bounds::ANY.high
                },
                except: except.filter(|&value| holds(Bounds::all_but(value))),
            };
            changed |= std::mem::replace(&mut fact.bounds, kept) != kept;
            kept != Bounds::ANY
        });
        for (symbol, bounds) in guesses {
            let term = self.terms.of(symbol);
            state.facts.0.push(super::facts::Fact { term, bounds });
        }
        changed |= self.join_resources(state, round);
        for &object in &round.published {
            let known = object < *start
                || state
                    .registers
                    .iter()
                    .any(|(_, value)| value.base == Some(object))
                || state
                    .memory
                    .iter()
                    .any(|entry| entry.value.base == Some(object));
            if known && !state.is_published(object) {
                self.publish(state, object);
                changed = true;
            }
        }
        if !round.running.is_empty() {
            let mut general = (*state.running).clone();
            for running in round.running.iter() {
                let exact = general.iter().position(|general| {
                    general.identity.members == running.identity.members
                        && general.site == running.site
                        && general.entry == running.entry
                });
                let mut candidates = exact.into_iter().chain(0..general.len());
                if !candidates
                    .any(|position| self.absorb(round, &mut general[position], running, &renaming))
                {
                    let mut added = self.generalise(round, running, counters, *start);
                    if !self.absorb(round, &mut added, running, &renaming) {
                        added = crate::permission::Running::lost(running.entry);
                    }
                    if !general.contains(&added) {
                        general.push(added);
                    }
                }
            }
            changed |= general != *state.running;
            state.running = Arc::new(general);
        }
        changed
    }
}
