//! The table of locks.

use std::collections::{BTreeMap, BTreeSet};

use ghostlock_checker::Trust;
use ghostlock_ir::FunctionId;
use ghostlock_ir::ssa::Action;
use ghostlock_typed_regions::{LockName, Origin, RegionId};

use super::Checked;
use super::fields::{Field, plain};
use crate::{OpenField, Place};

/// A lock, with what is needed to join it to what the other provers say.
#[derive(Default)]
pub(super) struct Entry {
    pub name: String,
    /// Its name from each variable or heap object that has one.
    pub aliases: BTreeSet<String>,
    pub is_broken: bool,
    pub facts: Vec<String>,
    pub proved: BTreeMap<String, ProvedField>,
    /// Each with its names from variables and heap objects.
    pub open: BTreeMap<String, (OpenField, BTreeSet<String>)>,
}

#[derive(Default)]
pub(super) struct ProvedField {
    pub aliases: BTreeSet<String>,
    pub assumptions: BTreeSet<(Trust, Place)>,
}

impl Checked<'_> {
    /// The locks that each body itself, or each function that is unfolded in one, acquires.
    pub(super) fn acquisitions(&self) -> BTreeSet<(FunctionId, LockName)> {
        let mut found = BTreeSet::new();
        for (function, body) in self.regions.bodies() {
            for (id, instruction) in body.instructions.iter() {
                if let Action::Acquire { .. } = instruction.action {
                    for name in self.regions.lock_names(function, id) {
                        found.extend(body.callers(instruction.frame).map(|it| (it, name)));
                    }
                }
            }
        }
        found
    }

    /// The regions that a lock's name stands for.
    fn homes(&self, name: LockName) -> Vec<RegionId> {
        let (LockName::Field(record, index), tree) = (name, &self.regions.tree) else {
            return Vec::new();
        };
        let exists = |it: RegionId| {
            let traits = self.regions.traits(it);
            !matches!(tree[it].origin, Origin::Heap(_))
                || traits.is_allocated
                || traits.is_guessed
                || traits.is_cast
        };
        tree.ids()
            .filter(|&it| tree.field(it) == Some((record, index)) && exists(it))
            .collect()
    }

    /// A lock by its variable if only one has it, and else by its struct type.
    pub(super) fn lock_title(&self, name: LockName) -> String {
        let tree = &self.regions.tree;
        let variable = match self.homes(name)[..] {
            [only] if !matches!(tree[only].origin, Origin::Heap(_)) => tree.name(only),
            _ => None,
        };
        plain(&variable.unwrap_or_else(|| tree.lock_term(name)))
    }

    pub(super) fn locks(&self, titles: &BTreeMap<LockName, String>) -> Vec<Entry> {
        let (mut fields, trusted) = (self.fields(), self.assumptions_by_scope());
        let outcomes = self.verdict.outcomes.values().iter();
        let broken: BTreeSet<_> = outcomes.flat_map(|it| &it.broken).map(|it| it.0).collect();
        let mut facts = self.facts();
        let entry = |(&name, title): (&LockName, &String)| {
            let mut entry = Entry {
                name: title.clone(),
                aliases: (self
                    .homes(name)
                    .into_iter()
                    .filter_map(|it| self.whole_name(it)))
                .collect(),
                is_broken: broken.contains(&name),
                facts: facts.remove(&name).unwrap_or_default(),
                ..Entry::default()
            };
            let fields = fields.remove(&name).unwrap_or_default();
            let open = fields.iter().filter(|it| it.proof.is_none());
            let doubted: BTreeSet<_> = open.filter_map(|it| self.short_name(it)).collect();
            for field in &fields {
                let Some(whole) = self.whole_name(field.leaf) else {
                    continue;
                };
                // A type's name must not claim more than holds of each of its objects.
                let short = self
                    .short_name(field)
                    .filter(|it| field.proof.is_none() || !doubted.contains(it));
                let title = short.unwrap_or_else(|| whole.clone());
                if field.proof.is_some() {
                    let proved = entry.proved.entry(title).or_default();
                    proved.assumptions.extend(self.rests_on(field, &trusted));
                    proved.aliases.insert(whole);
                } else {
                    let open = entry.open.entry(title.clone());
                    open.or_insert_with(|| (self.open_field(title, field), BTreeSet::new()))
                        .1
                        .insert(whole);
                }
            }
            entry
                .proved
                .retain(|name, _| !entry.open.contains_key(name));
            entry
        };
        titles.iter().map(entry).collect()
    }

    fn open_field(&self, name: String, field: &Field) -> OpenField {
        let mut seen = BTreeSet::new();
        let places = field
            .failures
            .iter()
            .map(|it| it.place)
            .filter(|it| seen.insert((it.file, it.line)));
        OpenField {
            name,
            reason: field
                .failures
                .first()
                .map(|it| self.reason(it))
                .unwrap_or_default(),
            locations: places.map(|place| self.context.place(place)).collect(),
        }
    }
}
