//! Joins the modular checker's results to those of the whole-program provers. A claim counts if
//! either proves it, and a proof that needs fewer assumptions is preferred.

use std::collections::{BTreeMap, BTreeSet};

use ghostlock_checker::{Scope, Trust};
use ghostlock_logic::syntax::{Item, ItemKind, Spec, Term};
use ghostlock_logic::text::is_in_source_names;

use super::locks::Entry;
use super::{Checked, assumptions};
use crate::{
    Assertion, Function, Lock, Obligation, Place, RaceFreedom, Reliance, Report, SnapshotOrder,
    Status,
};

/// What the modular checker says of a program.
pub(crate) struct Results {
    is_race_free: bool,
    assertions: BTreeSet<Place>,
    locks: Vec<Entry>,
    orders: Vec<SnapshotOrder>,
    functions: Vec<Function>,
    /// Each assumption, with whether every result rests on it.
    assumptions: BTreeMap<(Trust, Place), bool>,
    messages: BTreeMap<Trust, String>,
    failed_annotations: Vec<Obligation>,
}

impl Checked<'_> {
    pub(super) fn results(&self, items: &[Item], reports_inferred: bool) -> Results {
        let acquisitions = self.acquisitions();
        let names: BTreeSet<_> = acquisitions.iter().map(|it| it.1).collect();
        let titles = names
            .into_iter()
            .map(|name| (name, self.lock_title(name)))
            .collect();
        let mut trusted = BTreeMap::new();
        for assumption in &self.verdict.assumptions {
            let is_general =
                assumption.scope == Scope::All || matches!(assumption.kind, Trust::Duty(_));
            *trusted
                .entry((assumption.kind, self.context.place(assumption.place)))
                .or_default() |= is_general;
        }
        let kinds: BTreeSet<_> = trusted.keys().map(|it| it.0).collect();
        let proved = self.verdict.assertions.iter().filter(|it| *it.1);
        Results {
            is_race_free: self.verdict.is_race_free,
            assertions: proved.map(|it| self.context.place(*it.0)).collect(),
            locks: self.locks(&titles),
            orders: self.orders(),
            functions: self.functions(items, &acquisitions, &titles),
            messages: kinds
                .into_iter()
                .map(|it| (it, assumptions::message(self.program(), it)))
                .collect(),
            assumptions: trusted,
            failed_annotations: self.failed_annotations(reports_inferred),
        }
    }
}

/// A name without the marks of pointers and elements, in which two provers may differ.
fn bare(name: &str) -> String {
    name.replace("[*]", "").replace(['*', '(', ')'], "")
}

/// A text with each path from an allocation site made to start at its field.
fn without_sites(text: &str) -> String {
    let mut text = text.to_owned();
    while let Some(site) = text.find("::new#") {
        let is_name = |it: char| it.is_alphanumeric() || "_@'`#:".contains(it);
        let start = text[..site].trim_end_matches(is_name).len();
        let rest = text[site..]
            .trim_start_matches(is_name)
            .trim_start_matches("[*]");
        text = format!(
            "{}{}",
            &text[..start],
            rest.strip_prefix('.').unwrap_or(rest)
        );
    }
    text
}

fn invariant(lock: &Lock) -> String {
    let owned = lock.protects.iter().map(|name| format!("{name} ↦ _"));
    let parts: Vec<_> = owned
        .chain(lock.facts.iter().map(|fact| format!("⌜{fact}⌝")))
        .collect();
    match parts.is_empty() {
        true => "emp".to_owned(),
        false => parts.join(" ∗ "),
    }
}

impl Results {
    /// Whether these prove race freedom, and the whole-program provers prove nothing beyond that.
    pub(crate) fn supersedes(&self, theirs: &Report) -> bool {
        let is_own =
            |it: &Assertion| it.status == Status::Proved && !self.assertions.contains(&it.place);
        self.is_race_free
            && theirs.race_freedom != RaceFreedom::Proved
            && !theirs.assertions.iter().any(is_own)
            && theirs.snapshot_orders.is_empty()
            && theirs.invariants.is_empty()
            && theirs.locks.iter().all(|it| it.facts.is_empty())
            && theirs
                .functions
                .iter()
                .all(|it| it.linearization_points.is_empty())
    }

    /// Completes the report of the whole-program provers, whose spec is `theirs`.
    pub(crate) fn merge_into(self, report: &mut Report, theirs: &Spec) {
        let was_proved = report.race_freedom == RaceFreedom::Proved;
        let mut used = BTreeSet::new();
        let mut others = std::mem::take(&mut report.locks);
        for lock in &mut others {
            lock.protects.retain(|name| is_in_source_names(name));
            lock.facts
                .iter_mut()
                .for_each(|fact| *fact = without_sites(fact));
            if !is_in_source_names(&lock.invariant) {
                lock.invariant = invariant(lock);
            }
        }
        // A lock is the same if its name is one of the entry's, or goes on into a wrapper.
        let (mut owners, mut groups) = (BTreeMap::new(), vec![Vec::new(); self.locks.len()]);
        for (index, entry) in self.locks.iter().enumerate().rev() {
            owners.extend(
                entry
                    .aliases
                    .iter()
                    .chain([&entry.name])
                    .map(|it| (bare(it), index)),
            );
        }
        for lock in std::mem::take(&mut others) {
            let name = bare(&lock.name) + ".";
            match name
                .rmatch_indices('.')
                .find_map(|(end, _)| owners.get(&name[..end]))
            {
                Some(&index) => groups[index].push(lock),
                None => others.push(lock),
            }
        }
        for (entry, mut same) in self.locks.into_iter().zip(groups) {
            for lock in same
                .iter_mut()
                .filter(|it| was_proved && it.facts.is_empty())
            {
                lock.facts.clone_from(&entry.facts);
            }
            match was_proved && !same.is_empty() {
                true => report.locks.extend(same),
                false => report.locks.push(lock(entry, &same, was_proved, &mut used)),
            }
        }
        // Such as those that are built from atomics.
        others.retain(|lock| {
            is_in_source_names(&lock.name)
                && (lock.status == Status::Proved || !lock.facts.is_empty())
        });
        report.locks.append(&mut others);
        report
            .locks
            .sort_by(|left, right| left.name.cmp(&right.name));

        let ordered: BTreeSet<_> = report
            .snapshot_orders
            .iter()
            .map(|it| bare(&it.name))
            .collect();
        let orders = self.orders.into_iter();
        (report.snapshot_orders).extend(orders.filter(|it| !ordered.contains(&it.name)));

        let is_unproved = |place: &Place| {
            let mut known = report.assertions.iter().filter(|it| it.place == *place);
            known.clone().next().is_none() || known.any(|it| it.status != Status::Proved)
        };
        let newly_proved: Vec<_> = self.assertions.into_iter().filter(is_unproved).collect();
        let is_needed = self.is_race_free && (!was_proved || !newly_proved.is_empty());
        let has_results = report.locks.iter().any(|lock| !lock.protects.is_empty())
            || self.functions.iter().any(|it| !it.requires_held.is_empty());
        let general = self.assumptions.into_iter();
        used.extend(
            general
                .filter(|it| {
                    is_needed
                        || it.1 && !was_proved && has_results
                        || was_proved && it.0.0.is_universal()
                })
                .map(|it| it.0),
        );
        let listed = assumptions::list(&self.messages, used);
        let replaced: Vec<_> = listed.iter().map(|it| &it.kind).collect();
        let earlier = report
            .assumptions
            .extract_if(.., |it| self.is_race_free || replaced.contains(&&it.kind));
        let earlier: Vec<_> = earlier.collect();
        report.assumptions.extend(listed);
        for assumption in earlier
            .into_iter()
            .filter(|it| !self.is_race_free || it.kind != "free-while-in-use")
        {
            match report
                .assumptions
                .iter_mut()
                .find(|it| it.kind == assumption.kind)
            {
                Some(same) => {
                    let all: BTreeSet<_> = same
                        .locations
                        .drain(..)
                        .chain(assumption.locations)
                        .collect();
                    same.locations = all.into_iter().collect();
                }
                None => report.assumptions.push(assumption),
            }
        }

        report
            .assertions
            .retain(|it| !newly_proved.contains(&it.place));
        let status = Status::Proved;
        report.assertions.extend(
            newly_proved
                .into_iter()
                .map(|place| Assertion { place, status }),
        );
        if self.is_race_free {
            report.race_freedom = RaceFreedom::Proved;
            report.features.push("modular".into());
            let unproved = report
                .assertions
                .iter()
                .filter(|it| it.status != Status::Proved);
            let unproved: BTreeSet<_> = unproved.map(|it| &it.place).collect();
            let stands = |it: &Obligation| {
                unproved.contains(&it.place)
                    && (was_proved || !it.message.starts_with("no permission"))
            };
            report.obligations.retain(stands);
        }
        for obligation in &mut report.obligations {
            obligation.held.retain(|held| is_in_source_names(held));
            if !is_in_source_names(&obligation.missing) {
                obligation.missing.clear();
            }
        }
        report.failed_annotations.extend(self.failed_annotations);
        merge_functions(self.functions, report, theirs);
    }
}

fn lock(
    entry: Entry,
    same: &[Lock],
    is_race_free: bool,
    used: &mut BTreeSet<(Trust, Place)>,
) -> Lock {
    let proved = same.iter().filter(|lock| lock.status == Status::Proved);
    let mut protects: BTreeSet<String> =
        proved.clone().flat_map(|it| it.protects.clone()).collect();
    let theirs: BTreeSet<_> = protects.iter().map(|name| bare(name)).collect();
    let is_theirs =
        |aliases: &BTreeSet<String>| aliases.iter().all(|it| theirs.contains(&bare(it)));
    let mut assumes: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
    for (name, field) in entry.proved {
        if !is_theirs(&field.aliases) {
            if is_race_free && !field.assumptions.is_empty() {
                continue;
            }
            for (trust, place) in field.assumptions {
                assumes
                    .entry(assumptions::kind(trust))
                    .or_default()
                    .insert(name.clone());
                used.insert((trust, place));
            }
        }
        protects.retain(|it| !field.aliases.iter().any(|alias| bare(alias) == bare(it)));
        protects.insert(name);
    }
    let open = entry
        .open
        .into_values()
        .filter(|it| !is_race_free && !is_theirs(&it.1));
    let open: Vec<_> = open
        .map(|it| it.0)
        .filter(|it| !protects.contains(&it.name))
        .collect();
    let doubted = same
        .iter()
        .any(|it| it.status != Status::Proved && !it.facts.is_empty());
    let holds = !protects.is_empty() || open.is_empty() && (is_race_free || !entry.is_broken);
    let reliance = |(kind, fields): (&str, BTreeSet<String>)| Reliance {
        kind: kind.to_owned(),
        fields: fields.into_iter().collect(),
    };
    let facts: Vec<_> = proved.flat_map(|it| it.facts.clone()).collect();
    let mut lock = Lock {
        name: (same
            .iter()
            .map(|it| &it.name)
            .find(|it| bare(it) == entry.name))
        .map_or(entry.name.clone(), String::clone),
        protects: protects.into_iter().collect(),
        status: Status::proved_if(holds && !doubted),
        facts: Some(facts)
            .filter(|it| !it.is_empty())
            .unwrap_or(entry.facts),
        open,
        assumes: assumes.into_iter().map(reliance).collect(),
        ..Lock::default()
    };
    lock.invariant = invariant(&lock);
    lock
}

/// A whole-program contract is kept only if it speaks of values, in the source's names.
fn merge_functions(ours: Vec<Function>, report: &mut Report, theirs: &Spec) {
    let items = theirs
        .items
        .iter()
        .filter(|it| it.kind == ItemKind::Function && it.goes_beyond_permissions());
    let telling: BTreeSet<_> = (items.filter_map(|item| match &item.subject {
        Term::Name(name) => Some(name),
        _ => None,
    }))
    .collect();
    let is_race_free = report.race_freedom == RaceFreedom::Proved;
    let mut ours: indexmap::IndexMap<_, _> =
        ours.into_iter().map(|it| (it.name.clone(), it)).collect();
    for mut function in std::mem::take(&mut report.functions) {
        let is_telling =
            telling.contains(&function.name) || !function.linearization_points.is_empty();
        if !is_in_source_names(&function.spec) {
            function.spec = Some(without_sites(&function.spec))
                .filter(|it| is_in_source_names(it))
                .unwrap_or_default();
        }
        match ours.get_mut(&function.name) {
            Some(known) if is_telling => {
                let specs = [&known.spec, &function.spec]
                    .into_iter()
                    .filter(|it| !it.is_empty());
                known.spec = specs.cloned().collect::<Vec<_>>().join("\n");
                (known.status, known.linearization_points) =
                    (function.status, function.linearization_points);
            }
            Some(known) if function.status == Status::Proved || is_race_free => {
                known.status = Status::Proved
            }
            None if is_telling => drop(ours.insert(function.name.clone(), function)),
            _ => {}
        }
    }
    report.functions = ours.into_values().collect();
}
