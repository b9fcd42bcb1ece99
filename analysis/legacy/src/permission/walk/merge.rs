//! One state that stands for the paths of two.

use std::sync::Arc;

use hashbrown::HashMap;

use super::Walker;
use super::state::{State, Value};
use super::tables::join_tables;
use super::terms::TermId;
use crate::permission::Bounds;
use ghostlock_regions::TargetsId;

/// More states than this at one point are merged even if that loses what they hold.
pub const MOST_STATES: usize = 12;

/// With more than this, comparing each pair of states closely is not worth its time.
const CROWD: usize = 64;

impl Walker<'_> {
    /// Merges the states that hold the same, and then others until few are left.
    pub fn merge_all(&mut self, mut states: Vec<State>) -> Vec<State> {
        type Alike<'a> = &'a dyn Fn(&Walker, &State, &State) -> bool;
        if states.len() > 1 && !self.plan.hints.idioms.links.is_empty() {
            states
                .iter_mut()
                .for_each(|state| self.collect_garbage(state));
        }
        if states.len() > CROWD
            || states.len() > 1 && states.iter().all(|state| self.is_hurried(state))
        {
            states = self.merge_alike(states, |walker, first, second| {
                first.holds_same(second) && walker.links_same(first, second)
            });
        }
        let stages: [(usize, Alike); 4] = [
            (1, &|walker, first, second| {
                first.holds_same(second)
                    && first.runs_same(second)
                    && first.owns_same(second)
                    && !walker.names_locks_unlike(first, second)
                    && !first.chooses_unlike(second, |value| walker.may_name_object(value))
            }),
            (3, &|walker, first, second| {
                first.holds_same(second)
                    && first.runs_same(second)
                    && !walker.names_locks_unlike(first, second)
            }),
            (MOST_STATES / 2, &|_, first, second| {
                first.holds_same(second)
            }),
            (MOST_STATES, &|_, _, _| true),
        ];
        for (most, alike) in stages {
            if states.len() > most {
                states = self.merge_alike(states, |walker, first, second| {
                    alike(walker, first, second)
                        && (most == MOST_STATES || walker.links_same(first, second))
                });
            }
        }
        states
    }

    /// Whether a register leads to one held lock here and to another there, so that a merged state
    /// could release neither.
    fn names_locks_unlike(&self, first: &State, second: &State) -> bool {
        let is_at_lock = |state: &State, value: Value| {
            value.targets != TargetsId::EMPTY
                && state
                    .held
                    .iter()
                    .any(|held| self.terms.distance(value.term, held.term()).is_some())
        };
        first.held.len() > 1
            && first.registers.iter().any(|&(slot, own)| {
                second.get(slot).is_some_and(|theirs| {
                    self.terms.distance(own.term, theirs.term).is_none()
                        && is_at_lock(first, own)
                        && is_at_lock(second, theirs)
                })
            })
    }

    /// Whether a value is a pointer, or may be the index of a lock.
    fn may_name_object(&self, value: &Value) -> bool {
        value.targets != TargetsId::EMPTY
            || self
                .outline
                .behaviour(self.stack[0].function)
                .takes_indexed_lock
                && self.terms.as_constant(value.term).is_none()
    }

    pub fn merge_alike(
        &mut self,
        states: Vec<State>,
        alike: impl Fn(&Self, &State, &State) -> bool,
    ) -> Vec<State> {
        let mut merged: Vec<State> = Vec::new();
        for state in states {
            match merged.iter_mut().find(|kept| alike(self, kept, &state)) {
                Some(kept) => self.merge(kept, state),
                None => merged.push(state),
            }
        }
        merged
    }

    fn merge(&mut self, kept: &mut State, mut other: State) {
        self.match_objects(kept, &mut other);
        self.make_cursors(kept, &mut other);
        self.make_cursors(&other, kept);
        self.align_links(kept, &mut other);
        let has_chunks = self.plan.hints.idioms.links.is_empty()
            && (self.manages_threads || self.outline.is_thread_entry(self.stack[0].function))
            && self.steps <= self.patience;
        let mut ranges = Vec::new();
        let mut chosen: HashMap<(TermId, TermId), TermId> = HashMap::new();
        self.join_values(kept, &mut other, &mut |walker, kept, other, own, theirs| {
            if own == theirs {
                return own;
            }
            *chosen.entry((own, theirs)).or_insert_with(|| {
                let bounds = kept
                    .facts
                    .bounds(&walker.terms, own)
                    .hull(other.facts.bounds(&walker.terms, theirs));
                let choice = has_chunks
                    .then(|| walker.choice_between([kept, other], [own, theirs]))
                    .flatten();
                ranges.extend(choice.map(|choice| (choice, bounds)));
                choice.unwrap_or_else(|| walker.terms.unknown(bounds))
            })
        });
        kept.facts.merge(&self.terms, &other.facts);
        for (choice, bounds) in ranges {
            if !kept.facts.bounds(&self.terms, choice).implies(bounds) {
                kept.facts.restrict(&mut self.terms, choice, bounds);
            }
        }
        join_tables(kept, &other);
        self.join_resources(kept, &mut other);
        for &object in &other.published {
            self.publish(kept, object);
        }
        self.publish_exposed(kept);
        let pairs = kept.running.iter().zip(other.running.iter());
        let common = pairs.take_while(|(own, theirs)| own == theirs).count();
        for running in &other.running[common..] {
            if !kept.running.contains(running) {
                Arc::make_mut(&mut kept.running).push(running.clone());
            }
        }
    }

    pub fn is_null(&self, state: &State, value: Value) -> bool {
        state.facts.truth(&self.terms, value.term) == Some(false)
    }

    /// Joins the registers and the memory, with `choose` naming what stands for two terms.
    /// Objects that go out of sight are published. Returns whether `kept` changed.
    pub fn join_values(
        &mut self,
        kept: &mut State,
        other: &mut State,
        choose: &mut impl FnMut(&mut Self, &State, &State, TermId, TermId) -> TermId,
    ) -> bool {
        let mut lost = Vec::new();
        let mut changed = false;
        let mut join =
            |walker: &mut Self, kept: &State, other: &State, own: Value, theirs: Option<Value>| {
                let Some(theirs) = theirs else {
                    lost.extend(own.base);
                    return None;
                };
                let term = choose(walker, kept, other, own.term, theirs.term);
                if own == theirs {
                    return Some(own);
                }
                let base = match (own.base, theirs.base) {
                    (own, theirs) if own == theirs => own,
                    (Some(base), _) if walker.is_null(other, theirs) => Some(base),
                    (_, Some(base)) if walker.is_null(kept, own) && own.term != term => Some(base),
                    (own, theirs) => {
                        lost.extend(own.into_iter().chain(theirs));
                        None
                    }
                };
                let same_hull = own.hull == theirs.hull
                    && own.element == theirs.element
                    && (own.element || own.term == term);
                let targets = walker.typing.union(own.targets, theirs.targets);
                Some(Value {
                    term,
                    base,
                    targets,
                    hull: own.hull.filter(|_| same_hull),
                    element: own.element && same_hull,
                })
            };
        let mut registers = Vec::with_capacity(kept.registers.len());
        for &(slot, own) in &kept.registers {
            let joined = join(self, kept, other, own, other.get(slot));
            changed |= joined != Some(own);
            registers.extend(joined.map(|value| (slot, value)));
        }
        let mut memory = Vec::with_capacity(kept.memory.len());
        let mut matched = vec![false; other.memory.len()];
        for (position, own) in kept.memory.iter().enumerate() {
            let same = |&at: &usize| {
                other.memory.get(at).is_some_and(|theirs| {
                    (theirs.address.term, theirs.address.base, theirs.ty)
                        == (own.address.term, own.address.base, own.ty)
                })
            };
            let found = [position]
                .into_iter()
                .chain(0..other.memory.len())
                .find(same);
            let theirs = found
                .map(|at| other.memory[at])
                .filter(|theirs| theirs.cells == own.cells);
            let joined = join(
                self,
                kept,
                other,
                own.value,
                theirs.map(|theirs| theirs.value),
            )
            .zip(theirs);
            let joined = joined.map(|(value, theirs)| super::state::Entry {
                value,
                crossed: own.crossed || theirs.crossed,
                ..*own
            });
            changed |= joined != Some(*own);
            if let Some((entry, at)) = joined.zip(found) {
                matched[at] = true;
                memory.push(entry);
            }
        }
        lost.extend(
            other
                .registers
                .iter()
                .filter(|(slot, _)| kept.get(*slot).is_none())
                .filter_map(|(_, value)| value.base),
        );
        lost.extend(
            other
                .memory
                .iter()
                .zip(matched)
                .filter(|(_, matched)| !matched)
                .filter_map(|(entry, _)| entry.value.base),
        );
        for object in lost {
            self.publish(other, object);
        }
        (kept.registers, kept.memory) = (registers, memory);
        changed
    }

    /// A lock that two states hold at different addresses is about to lose its base.
    fn publish_renamed_locks(&mut self, own: &mut State, other: &State) {
        for position in 0..own.held.len() {
            let held = &own.held[position];
            if other.held.iter().any(|theirs| {
                theirs.is_same(held)
                    && (theirs.address, theirs.base()) != (held.address, held.base())
            }) {
                self.publish_lock(own, position);
            }
        }
    }

    /// Keeps the locks that both hold, and what either has done. Returns whether `kept` changed.
    pub fn join_resources(&mut self, kept: &mut State, other: &mut State) -> bool {
        let before = (kept.synchronised, kept.fenced, kept.clobbered.len());
        kept.synchronised |= other.synchronised;
        kept.fenced &= other.fenced;
        kept.clobber(&other.clobbered);
        let mut changed = before != (kept.synchronised, kept.fenced, kept.clobbered.len());
        if !Arc::ptr_eq(&kept.held, &other.held) {
            let published = kept.published.len();
            self.publish_renamed_locks(kept, other);
            self.publish_renamed_locks(other, kept);
            changed |= kept.published.len() != published;
            let mut theirs: Vec<_> = other.held.iter().collect();
            Arc::make_mut(&mut kept.held).retain_mut(|own| {
                let same = theirs
                    .iter()
                    .position(|theirs| theirs.is_same(own))
                    .map(|at| theirs.remove(at));
                changed |= same.is_none_or(|same| {
                    own.merge(self.typing, same, || self.terms.unknown(Bounds::ANY))
                });
                same.is_some()
            });
        }
        changed
    }
}
