//! The contracts of the functions, and the locks that each needs and takes.

use std::collections::{BTreeMap, BTreeSet};

use hashbrown::HashMap;

use ghostlock_checker::{Claim, Side};
use ghostlock_ir::ssa::Action;
use ghostlock_ir::{FunctionId, IdVec};
use ghostlock_logic::syntax::{Assertion, Clause, ClauseKind, Item, Origin};
use ghostlock_typed_regions::LockName;

use super::{Checked, function_name};
use crate::{Function, Status};

impl Checked<'_> {
    /// The locks that each function or its callees may acquire.
    fn takes(
        &self,
        acquisitions: &BTreeSet<(FunctionId, LockName)>,
    ) -> IdVec<FunctionId, BTreeSet<LockName>> {
        let count = self.program().functions.len();
        let mut callers = IdVec::<FunctionId, _>::from(vec![BTreeSet::new(); count]);
        for (function, body) in self.regions.bodies() {
            for (id, instruction) in body.instructions.iter() {
                if let Action::Call { .. } = instruction.action {
                    for &callee in &self.regions.calls.site(function, id).functions {
                        callers[callee].extend(body.callers(instruction.frame));
                    }
                }
            }
        }
        let mut takes = IdVec::<FunctionId, _>::from(vec![BTreeSet::new(); count]);
        let mut pending: Vec<_> = acquisitions.iter().copied().collect();
        while let Some((function, lock)) = pending.pop() {
            if takes[function].insert(lock) {
                pending.extend(callers[function].iter().map(|&caller| (caller, lock)));
            }
        }
        takes
    }

    /// The functions that have a contract or take a lock, each with whether it has a contract.
    pub(super) fn functions(
        &self,
        items: &[Item],
        acquisitions: &BTreeSet<(FunctionId, LockName)>,
        titles: &BTreeMap<LockName, String>,
    ) -> Vec<Function> {
        let (mut contracts, mut entries) =
            (HashMap::<_, Vec<_>>::new(), BTreeSet::<FunctionId>::new());
        for item in items {
            contracts.entry(function_name(item)).or_default().push(item);
        }
        for (function, body) in self.regions.bodies() {
            for (id, instruction) in body.instructions.iter() {
                if let Action::Call {
                    by_client: true, ..
                } = instruction.action
                {
                    entries.extend(&self.regions.calls.site(function, id).functions);
                }
            }
        }
        let takes = self.takes(acquisitions);
        let names = |locks: &BTreeSet<LockName>| {
            let names: BTreeSet<_> = locks.iter().filter_map(|lock| titles.get(lock)).collect();
            names.into_iter().cloned().collect()
        };
        let mut functions: Vec<_> = self
            .program()
            .functions
            .iter()
            .filter(|it| !it.1.generated)
            .collect();
        functions.sort_by_key(|(_, function)| function.place);
        let entry = |(id, function): (FunctionId, &ghostlock_ir::Function)| {
            let claims = &self.declarations.contracts[id];
            let held = claims.iter().filter(|&&claim| self.verdict.proves(claim));
            let held = held.filter_map(|&claim| match &self.declarations.claims[claim] {
                Claim::Contract(_, Side::Requires | Side::Holds, formula) => formula.lock(),
                _ => None,
            });
            let items = contracts
                .get(&Some(&*function.name))
                .map_or(&[][..], |items| items);
            let is_written = items.iter().any(|item| !item.is_inferred());
            let holds = !is_written || claims.iter().all(|&claim| self.verdict.proves(claim));
            let spec = contract(items).map(|item| item.to_string());
            (spec.is_some() || !takes[id].is_empty()).then(|| Function {
                name: function.name.clone(),
                spec: spec.unwrap_or_default(),
                status: Status::proved_if(holds && self.keeps_disciplines(id)),
                requires_held: names(&held.collect()),
                takes: names(&takes[id]),
                entry_point: entries.contains(&id),
                ..Function::default()
            })
        };
        functions
            .into_iter()
            .filter(|it| it.1.has_body())
            .filter_map(entry)
            .collect()
    }

    /// Whether each access in a function's own body is to a leaf that is proved not to race.
    fn keeps_disciplines(&self, function: FunctionId) -> bool {
        let body = self.regions.module.bodies[function].as_ref();
        let Some(body) = body.filter(|_| self.regions.calls.roles[function].runs) else {
            return self.verdict.is_race_free;
        };
        let accesses = body
            .instructions
            .ids()
            .flat_map(|id| self.regions.accesses(function, id));
        let mut leaves =
            accesses.flat_map(|access| &self.regions.footprints[access.footprint].leaves);
        leaves.all(|&leaf| {
            let claims = &self.declarations.fields[leaf];
            claims.is_empty() || self.is_safe(claims)
        })
    }
}

/// A function's items as one contract for a reader, unless that says nothing. What is both required
/// and ensured is held, and a lock with a path needs no `held_some`.
fn contract(items: &[&Item]) -> Option<Item> {
    let parts = |kind| -> Vec<Assertion> {
        let clauses = items.iter().flat_map(|item| &item.clauses);
        (clauses.filter(|it| it.kind == kind).flat_map(Clause::parts)).collect()
    };
    let [mut requires, mut holds, mut ensures] =
        [ClauseKind::Requires, ClauseKind::Holds, ClauseKind::Ensures].map(parts);
    holds.extend(requires.extract_if(.., |part| ensures.contains(part)));
    ensures.retain(|part| !holds.contains(part));
    let paths: Vec<_> = holds
        .iter()
        .chain(&requires)
        .filter_map(|part| lock_word(part, "held"))
        .collect();
    holds.retain(|part| lock_word(part, "held_some").is_none_or(|word| !paths.contains(&word)));
    let kinds = [ClauseKind::Requires, ClauseKind::Holds, ClauseKind::Ensures];
    let clauses = kinds
        .into_iter()
        .zip([requires, holds, ensures])
        .filter(|it| !it.1.is_empty());
    let clauses = clauses.map(|(kind, parts)| Clause {
        kind,
        label: None,
        body: Assertion::star(parts),
        origin: Origin::Inferred,
    });
    let item = Item {
        clauses: clauses.collect(),
        ..items.first()?.readable()
    };
    (!item.clauses.is_empty()).then_some(item)
}

/// The variable or field that the argument of a predicate ends in.
fn lock_word(part: &Assertion, predicate: &str) -> Option<String> {
    let Assertion::Predicate(name, arguments) = part else {
        return None;
    };
    let text = arguments
        .first()
        .filter(|_| name.ends_with(predicate))?
        .to_string();
    text.rsplit(['.', '>']).next().map(str::to_owned)
}
