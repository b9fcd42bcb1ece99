//! Loop invariants: a first guess from the state that enters, weakened by each that comes round.

use std::sync::Arc;

use ghostlock_ir::Scalar;
use itertools::Itertools;

use super::Walker;
use super::families::{Counter, Renaming};
use super::moving::{MovingLock, Stepping};
use super::state::{State, Value};
use super::terms::{Symbol, SymbolId, TermId, Terms};
use super::threads::Members;
use crate::permission::flow::{Change, Loop};
use crate::permission::{Bounds, Running};

/// What holds at a loop's head on the paths with some locks held.
pub struct Invariant {
    pub state: State,
    /// The symbols that stand for the current value of one register or cell each.
    own: Vec<SymbolId>,
    counters: Vec<Counter>,
    /// Those that start at an argument, and may yet turn out to move by one step.
    striders: Vec<Counter>,
    stepping: Vec<Stepping>,
    pub moving: Vec<MovingLock>,
    /// The first symbol made since.
    start: SymbolId,
    /// How many of the running threads were there on entry. The rest stand for the loop's own.
    inherited: usize,
    /// Whether tables may still be guessed.
    seeks_tables: bool,
}

impl Invariant {
    /// The state to run the body from. The loop's threads have objects that are older than `now`.
    pub fn state_at(&self, now: SymbolId) -> State {
        let mut state = self.state.clone();
        if state.running.len() > self.inherited {
            for running in &mut Arc::make_mut(&mut state.running)[self.inherited..] {
                running.identity.born = running.identity.born.map(|_| now);
            }
        }
        state
    }
}

impl Walker<'_> {
    /// A first invariant: what holds on entry, less what the loop seems to change.
    pub fn guess(&mut self, cycle: &Loop, mut state: State) -> Invariant {
        let start = self.terms.now();
        let behaviour = &cycle.behaviour;
        let hurried = self.is_spent()
            || self.is_hurried(&state) && !cycle.counts_threads() && state.held.is_empty();
        if hurried {
            self.forget(&mut state, |_, _, _| true);
            state.facts.0.clear();
        } else if !cycle.counts_threads() {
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
            inherited: state.running.len(),
            state,
            seeks_tables: self.manages_threads && !hurried && !behaviour.has_handles,
            own: Vec::new(),
            counters: Vec::new(),
            striders: Vec::new(),
            stepping: Vec::new(),
            moving: Vec::new(),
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
            let symbol = self.terms.now();
            let any = self.arbitrary(register);
            let walks = change <= Change::Falls && first.element;
            let value = Value {
                base: first.base,
                hull: first.hull.filter(|_| walks),
                element: walks,
                ..any
            };
            invariant.state.set(slot, value);
            if let Some(&(_, stride)) = cycle
                .strides
                .iter()
                .find(|pair| pair.0 == register && pair.1 != 0 && cycle.counts_threads())
            {
                let stepping = Stepping {
                    slot,
                    first: first.term,
                    stride,
                    count: self.terms.fresh(Symbol::Unknown, Bounds::ANY),
                };
                self.point_at_step(stepping, &mut invariant.state);
                self.add_counter(
                    &mut invariant,
                    Counter {
                        symbol: stepping.count,
                        first: Terms::ZERO,
                    },
                    Change::Rises,
                );
                invariant.own.push(stepping.count);
                invariant.stepping.push(stepping);
                continue;
            }
            invariant.own.push(symbol);
            let moving = self.guess_moving_locks(
                cycle,
                &mut invariant.state,
                register,
                (first.term, any.term),
            );
            invariant.moving.extend(moving);
            let is_argument = |symbol| {
                matches!(
                    self.terms.meaning(symbol),
                    Symbol::Parameter(_) | Symbol::Initial(..)
                )
            };
            if change != Change::Other
                && !hurried
                && (self.terms.mentions(first.term, &mut { is_argument })
                    || !invariant.state.running.is_empty())
            {
                invariant.striders.push(Counter {
                    symbol,
                    first: first.term,
                });
            }
            if change <= Change::Falls && !hurried {
                self.add_counter(
                    &mut invariant,
                    Counter {
                        symbol,
                        first: first.term,
                    },
                    change,
                );
            }
        }
        if cycle.counts_threads() {
            self.guess_counters_in_memory(cycle, &mut invariant);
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

    fn add_counter(&mut self, invariant: &mut Invariant, counter: Counter, change: Change) {
        let gained = self
            .terms
            .plus(self.terms.of(counter.symbol), -1, counter.first);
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
        self.firsts.insert(counter.symbol, counter.first);
        invariant.counters.push(counter);
    }

    /// A count of threads is often a global or a field.
    fn guess_counters_in_memory(&mut self, cycle: &Loop, invariant: &mut Invariant) {
        let counting = cycle.counting_cells();
        for position in 0..invariant.state.memory.len() {
            let entry = invariant.state.memory[position];
            let written = self
                .typing
                .cell_set(entry.cells)
                .only()
                .filter(|&cell| counting.contains(cell));
            let counts = written.is_some_and(|cell| !self.typing.cell(cell).under_array)
                && matches!(entry.ty, Scalar::Integer { .. });
            if counts
                && entry.value.base.is_none()
                && !super::threads::is_handle(&invariant.state, entry.value.term)
            {
                let symbol = self
                    .terms
                    .fresh(Symbol::Unknown, self.terms.bounds_of(entry.ty));
                invariant.state.memory[position].value =
                    Value::plain(self.terms.of(symbol), entry.value.targets);
                invariant.own.push(symbol);
                self.add_counter(
                    invariant,
                    Counter {
                        symbol,
                        first: entry.value.term,
                    },
                    Change::Rises,
                );
            }
        }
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
    pub fn weaken(&mut self, invariant: &mut Invariant, round: &mut State) -> bool {
        let Invariant {
            state,
            own,
            counters,
            striders,
            stepping,
            start,
            inherited,
            seeks_tables,
            ..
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
        let stepped = stepping.len();
        stepping.retain(|&stepping| self.count_steps(stepping, state, round));
        let mut changed =
            aligned
                | (stepping.len() != stepped)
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
        stepping
            .iter()
            .for_each(|&stepping| self.point_at_step(stepping, state));
        changed |= self.check_steps(striders, &renaming);
        changed |= self.keep_tables(state, round, counters, &renaming);
        changed |=
            std::mem::take(seeks_tables) && self.guess_tables(state, round, counters, *start);
        for &Counter { symbol, .. } in counters.iter() {
            let moves_on = |&(own, next): &(SymbolId, TermId)| {
                own == symbol && self.terms[next].coefficient(symbol) == 1
            };
            if !renaming.iter().any(moves_on) && self.firsts.remove(&symbol).is_some() {
                changed |= self.anchors.contains(&symbol);
            }
        }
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
        changed |= self.publish_exposed(state);
        if !round.running.is_empty() {
            let mut general = (*state.running).clone();
            for running in round.running.iter() {
                let is_family =
                    |running: &Running| matches!(running.identity.members, Members::Family(_));
                if !is_family(running) && general[..*inherited].contains(running) {
                    continue;
                }
                // Threads that were there on entry keep their own age, so they stand for no new ones.
                let mut candidates =
                    general
                        .iter_mut()
                        .enumerate()
                        .filter(|(position, general)| {
                            position >= inherited
                                || (is_family(general)
                                    && is_family(running)
                                    && general.identity.born == running.identity.born)
                        });
                if !candidates.any(|(_, general)| self.absorb(round, general, running, &renaming)) {
                    let mut added = self.generalise(round, running, counters, *start);
                    if !self.absorb(round, &mut added, running, &renaming) {
                        added = Running::lost(running.entry);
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
