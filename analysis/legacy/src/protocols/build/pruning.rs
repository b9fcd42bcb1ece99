//! Splits what was recorded by the stop that it starts from, and finds what matters of it.

use ghostlock_ir::IdVec;
use ghostlock_solver::{Bool, Int, Substitution, Terms};
use hashbrown::HashMap;

use super::variables::Key;
use super::{Builder, Passage};
use crate::protocols::{Birth, Reach, RoleId, Step, Stop, Variable};
use ghostlock_regions::IdSet;

/// An access, or with no reach a disorder, in a step from one stop.
pub struct Event {
    pub from: Stop,
    pub when: Bool,
    pub unaware: Bool,
    pub reach: Option<Reach>,
}

/// The part of a reading that can happen, and the variables that matter to it. A step's births are
/// still those of all roles, and it has no update of a place or a count.
pub struct Pruned {
    pub steps: Vec<Step>,
    pub events: Vec<Event>,
    pub histories: Bool,
    pub reachable: IdSet<Stop>,
    pub shared: IdSet<Variable>,
    pub live: IdVec<Stop, IdSet<Variable>>,
}

impl Builder<'_, '_> {
    pub(super) fn prune(&mut self) -> Pruned {
        let mut pruned = Pruned {
            histories: self.histories(),
            steps: Vec::new(),
            events: Vec::new(),
            reachable: IdSet::single(Stop::START),
            shared: IdSet::new(),
            live: self.stops.ids().map(|_| IdSet::new()).collect(),
        };
        let mut sources: IdVec<Stop, Substitution> = (self.stops.ids())
            .map(|stop| {
                let mut source = Substitution::new();
                source.bind(self.source, self.machine.terms.int(stop.0.into()));
                source
            })
            .collect();
        for passage in std::mem::take(&mut self.passages) {
            for &from in &passage.from {
                let step = self.step_from(&passage, from, &mut sources[from]);
                pruned.steps.extend(step);
            }
        }
        for sighting in std::mem::take(&mut self.sightings) {
            for &from in sighting.from.iter().filter(|&&from| from != Stop::START) {
                let (terms, source) = (&mut self.machine.terms, &mut sources[from]);
                let when = source.formula(terms, sighting.when);
                let (mut reach, aware) = sighting.access.clone().unzip();
                for bound in reach
                    .iter_mut()
                    .flat_map(|one| one.bytes.iter_mut().flatten())
                {
                    *bound = source.int(terms, *bound);
                }
                let aware = source.formula(terms, aware.unwrap_or(Bool::TRUE));
                pruned.events.push(Event {
                    from,
                    when,
                    unaware: terms.and(when, !aware),
                    reach,
                });
            }
        }
        self.drop_unreachable(&mut pruned);
        self.find_live(&mut pruned);
        pruned
    }

    fn step_from(
        &mut self,
        passage: &Passage,
        from: Stop,
        source: &mut Substitution,
    ) -> Option<Step> {
        let terms = &mut self.machine.terms;
        let guard = source.formula(terms, passage.guard);
        if guard == Bool::FALSE {
            return None;
        }
        let mut image = |terms: &mut Terms, values: &[(Variable, Int)]| -> Vec<(Variable, Int)> {
            let values = values.iter();
            values
                .map(|&(variable, value)| (variable, source.int(terms, value)))
                .collect()
        };
        let mut updates = image(terms, &passage.updates);
        let mut births = passage.births.clone();
        for birth in &mut births {
            birth.values = image(terms, &birth.values);
            let given = birth.values.len();
            complete(&self.variables, &mut birth.values, |owner| {
                owner == Some(birth.role)
            });
            // What is arbitrary in one new thread need not be the same in another.
            for (_, value) in &mut birth.values[given..] {
                if terms.as_constant(*value).is_none() {
                    *value = terms.fresh_int("unset");
                }
            }
        }
        for Birth { guard: starts, .. } in &mut births {
            *starts = source.formula(terms, *starts);
            if *starts == guard {
                *starts = Bool::TRUE;
            }
        }
        births.retain(|birth| birth.guard != Bool::FALSE);
        if from == Stop::START {
            let is_first = |owner: Option<RoleId>| owner.is_none_or(|role| role == RoleId::FIRST);
            complete(&self.variables, &mut updates, is_first);
        }
        updates.retain(|&(variable, value)| self.variables[variable].symbol != value);
        let operations = passage.operations.iter();
        let operations = operations.filter(|one| source.formula(terms, one.0) != Bool::FALSE);
        Some(Step {
            from,
            to: passage.to,
            guard,
            updates,
            births,
            operations: operations.map(|one| one.1).collect(),
        })
    }

    fn drop_unreachable(&self, pruned: &mut Pruned) {
        // A first thread that ends without a spawn has nothing to race with.
        let busy: IdSet<Stop> = (pruned.steps.iter().map(|step| step.from))
            .chain(pruned.events.iter().map(|event| event.from))
            .collect();
        let spawning: Vec<_> = pruned
            .steps
            .iter()
            .filter(|step| !step.births.is_empty())
            .collect();
        let is_idle = |step: &Step| step.births.is_empty() && !busy.contains(step.to);
        if !spawning.is_empty() {
            pruned
                .steps
                .retain(|step| step.from != Stop::START || !is_idle(step));
        }
        let mut grew = true;
        while std::mem::take(&mut grew) {
            for step in &pruned.steps {
                if pruned.reachable.contains(step.from) {
                    let entries = step.births.iter().map(|birth| self.casts[birth.role].entry);
                    for stop in entries.chain([step.to]) {
                        grew |= pruned.reachable.insert(stop);
                    }
                }
            }
        }
        let reachable = &pruned.reachable;
        pruned.steps.retain(|step| reachable.contains(step.from));
        (pruned.events).retain(|event| reachable.contains(event.from) && event.when != Bool::FALSE);
    }

    /// A variable matters if a guard or an access depends on it, or the next value of one that does.
    fn find_live(&self, pruned: &mut Pruned) {
        let symbols: HashMap<Int, Variable> = (self.variables.iter())
            .map(|(variable, draft)| (draft.symbol, variable))
            .collect();
        let used = |integers: &[Int], formulas: &[Bool]| -> Vec<Variable> {
            let parts = self.machine.terms.parts(integers, formulas).integers;
            parts
                .iter()
                .filter_map(|part| symbols.get(part).copied())
                .collect()
        };
        // Each need: the stop, the variables used there, and the variable and stop it is for.
        let mut needs = vec![(Stop::START, used(&[], &[pruned.histories]), None)];
        for event in &pruned.events {
            let bytes = event.reach.as_ref().and_then(|reach| reach.bytes);
            let bytes = bytes.as_ref().map_or(&[][..], |bytes| &bytes[..]);
            needs.push((event.from, used(bytes, &[event.when, event.unaware]), None));
        }
        for (variable, draft) in self.variables.iter() {
            if let Key::Mark(role) | Key::MarkOperand(role, _) = draft.key {
                let stops = self.stops.iter().filter(|stop| *stop.1 == role);
                needs.extend(stops.map(|stop| (stop.0, vec![variable], None)));
            }
        }
        for step in &pruned.steps {
            let guards = step.births.iter().map(|birth| birth.guard);
            let guards: Vec<_> = guards.chain([step.guard]).collect();
            needs.push((step.from, used(&[], &guards), None));
            let births = step.births.iter();
            let changes = births.map(|birth| (self.casts[birth.role].entry, &birth.values));
            for (stop, values) in changes.chain([(step.to, &step.updates)]) {
                for &(variable, value) in values {
                    needs.push((step.from, used(&[value], &[]), Some((variable, stop))));
                }
            }
        }
        let is_shared = |variable| self.variables[variable].key.owner().is_none();
        let mut grew = true;
        while std::mem::take(&mut grew) {
            for (from, variables, purpose) in &needs {
                if purpose.is_none_or(|(variable, stop)| {
                    pruned.shared.contains(variable) || pruned.live[stop].contains(variable)
                }) {
                    for &variable in variables {
                        grew |= match is_shared(variable) {
                            true => pruned.shared.insert(variable),
                            false => pruned.live[*from].insert(variable),
                        };
                    }
                }
            }
            for step in pruned.steps.iter().rev() {
                let mut kept = pruned.live[step.to].clone();
                step.updates
                    .iter()
                    .for_each(|update| _ = kept.remove(update.0));
                grew |= pruned.live[step.from].union_with(&kept);
            }
        }
    }

    /// Whether a variable may run on past the end of its type: it copies a counter, or goes one
    /// way only. For any other, bounds are the simpler way to rule out a wrap.
    fn may_count_on(&self, variable: Variable, pruned: &Pruned) -> bool {
        let (Some(values), draft) = (self.wrapped.get(&variable), &self.variables[variable]) else {
            return false;
        };
        let later = pruned
            .steps
            .iter()
            .filter(|step| step.from != Stop::START && draft.key.owner().is_none());
        let updates = later
            .flat_map(|step| &step.updates)
            .filter(|update| update.0 == variable);
        let is_reset = |value| self.changes(value, draft.symbol, 0).contains(&None);
        let changes = values
            .iter()
            .flat_map(|&value| self.changes(value, draft.symbol, 0));
        let amounts: Vec<i128> = changes.flatten().collect();
        let is_one_way =
            amounts.iter().all(|&amount| amount >= 0) || amounts.iter().all(|&amount| amount <= 0);
        // A shared counter may also go through a register on its way back to itself.
        let counts = !amounts.is_empty() || draft.key.owner().is_none();
        values.iter().any(|&value| self.has_counter(value))
            || (counts && is_one_way && !updates.into_iter().any(|update| is_reset(update.1)))
    }

    /// Learns what makes the next reading simpler, and says whether there was anything.
    pub(super) fn learn(&mut self, pruned: &Pruned) -> bool {
        let mut learned = false;
        for (variable, draft) in self.variables.iter() {
            let is_live = |live: &IdSet<Variable>| live.contains(variable);
            if !is_live(&pruned.shared) && !pruned.live.values().iter().any(is_live) {
                continue;
            }
            let mut changes = pruned.steps.iter().filter_map(|step| {
                let update = step.updates.iter().find(|update| update.0 == variable)?;
                Some((step.from, update.1))
            });
            match changes.next() {
                Some(first @ (Stop::START, value))
                    if is_live(&pruned.shared)
                        && self.is_constant(value)
                        && changes.all(|other| other == first) =>
                {
                    learned |= self.lessons.constants.insert(draft.key, value).is_none();
                }
                _ if self.may_count_on(variable, pruned) => {
                    learned |= self.lessons.counters.insert(draft.key);
                }
                _ => {}
            }
        }
        learned
    }
}

/// Gives the variables of some owners their first values, unless they have one.
fn complete(
    variables: &IdVec<Variable, super::variables::Draft>,
    values: &mut Vec<(Variable, Int)>,
    is_owner: impl Fn(Option<RoleId>) -> bool,
) {
    for (variable, draft) in variables.iter() {
        if is_owner(draft.key.owner()) && values.iter().all(|value| value.0 != variable) {
            values.push((variable, draft.first));
        }
    }
}
