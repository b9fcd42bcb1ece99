//! Gives one name to the new objects that two states own in the same register.
//!
//! The symbols of a state are bound by it alone, so renaming one changes nothing that it means.

use ghostlock_ir::Id;

use super::Walker;
use super::facts::Fact;
use super::state::{State, Value};
use super::terms::{Symbol, SymbolId, TermId};

impl Walker<'_> {
    /// Renames objects of `other` to those that `kept` has in their place.
    pub fn match_objects(&mut self, kept: &State, other: &mut State) {
        for &(slot, own) in &kept.registers {
            let Some(theirs) = other.get(slot).filter(|theirs| theirs.base != own.base) else {
                continue;
            };
            let is_new = |state, value: Value| {
                self.owns(state, value)
                    && value
                        .base
                        .is_some_and(|base| self.terms.meaning(base) == Symbol::Allocation)
            };
            if let Some((name, object)) = own
                .base
                .zip(theirs.base)
                .filter(|_| is_new(kept, own) && is_new(other, theirs))
            {
                self.collect_garbage(other);
                if !self.is_pinned(other, name, true)
                    && !self.is_pinned(other, object, false)
                    && !kept
                        .registers
                        .iter()
                        .any(|pair| pair.1.base == Some(object))
                {
                    self.rename_object(other, object, name);
                }
            }
        }
    }

    /// Whether a state uses a symbol where it cannot be replaced, or at all if it is to be `dropped`.
    fn is_pinned(&self, state: &State, object: SymbolId, dropped: bool) -> bool {
        let mentions = |term: TermId| self.terms.mentions(term, &mut |symbol| symbol == object);
        let pins = |value: Value| {
            if dropped {
                value.base == Some(object) || mentions(value.term)
            } else {
                self.terms.hides(value.term, object)
            }
        };
        state.registers.iter().any(|pair| pins(pair.1))
            || state.memory.iter().any(|entry| {
                (entry.value.base.is_some() || self.is_link(entry.cells))
                    && (pins(entry.value) || pins(entry.address))
            })
            || state
                .segments
                .iter()
                .any(|segment| segment.first == object || segment.last.base == Some(object))
            || state.held.iter().any(|held| {
                held.detail
                    .anchors()
                    .any(|(anchor, _)| anchor.base == Some(object) || mentions(anchor.term))
            })
            || state
                .running
                .iter()
                .any(|running| running.identity.mentions(object, &mentions))
    }

    fn rename_object(&mut self, state: &mut State, object: SymbolId, name: SymbolId) {
        let stale = |value: Value| {
            value.base == Some(name)
                || self
                    .terms
                    .mentions(value.term, &mut |symbol| symbol == name)
                || self.terms.hides(value.term, object)
        };
        state
            .memory
            .retain(|entry| !stale(entry.address) && !stale(entry.value));
        state.published.retain(|&published| published != name);
        state.tables.clear();
        let (old, new) = (self.terms.of(object), self.terms.of(name));
        let bounds = state.facts.bounds(&self.terms, old);
        state.facts.0.retain(|fact| {
            !self
                .terms
                .mentions(fact.term, &mut |symbol| symbol == name || symbol == object)
        });
        state.facts.0.push(Fact { term: new, bounds });
        let entries = state
            .memory
            .iter_mut()
            .flat_map(|entry| [&mut entry.address, &mut entry.value]);
        for value in state
            .registers
            .iter_mut()
            .map(|pair| &mut pair.1)
            .chain(entries)
        {
            let mut hulls =
                std::iter::successors(value.hull, |hull| self.hulls[hull.index()].outer);
            if hulls.any(|hull| {
                self.terms
                    .mentions(self.hulls[hull.index()].start, &mut |symbol| {
                        symbol == name || symbol == object
                    })
            }) {
                (value.hull, value.element) = (None, false);
            }
            let term = self.terms.substitute(value.term, object, new);
            if term != value.term || value.base == Some(object) {
                let base = value
                    .base
                    .map(|base| if base == object { name } else { base });
                *value = Value {
                    base,
                    ..Value::plain(term, value.targets)
                };
            }
        }
    }
}
