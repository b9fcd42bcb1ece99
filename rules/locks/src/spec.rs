//! Writes the rows of the last stages as the items of a spec.

mod invariants;

use std::collections::{BTreeMap, BTreeSet};

use ghostlock_ir::{FunctionId, LockMode};
use ghostlock_logic::syntax::{
    Assertion, Clause, ClauseKind, Infix, Item, ItemKind, Origin, Spec, Term,
};
use ghostlock_typed_regions::{RegionId, Regions};

use crate::contracts::Contracts;
use crate::disciplines::Disciplines;
use crate::life_cycle::LifeCycle;
use crate::locksets::Locksets;
use crate::naming::{Naming, name};
use crate::path::{Lock, Phase, Root};
use crate::threads::Threads;
use crate::transfers::Transfers;

/// The clauses of an item, by kind and label. Each part has a key to be sorted by.
type Clauses = BTreeMap<(u8, ClauseKind, Option<Term>), BTreeSet<(u32, Assertion)>>;

impl<'r> Writer<'r> {
    pub fn new(regions: &'r Regions<'r>) -> Self {
        Self {
            regions,
            naming: Naming::new(regions),
            types: BTreeMap::new(),
            functions: BTreeMap::new(),
        }
    }

    pub fn finish(self) -> Spec {
        let types = self.types.into_iter();
        let mut items: Vec<_> = types
            .map(|(subject, clauses)| item(ItemKind::Shared, subject, clauses))
            .collect();
        for (id, clauses) in self.functions {
            let function = &self.regions.module.program.functions[id];
            let parameters =
                function
                    .parameters
                    .iter()
                    .map(|&it| match &*function.locals[it].name {
                        "" => Term::Wildcard,
                        text => name(text),
                    });
            let subject = Term::Apply(function.name.clone(), parameters.collect());
            items.push(item(ItemKind::Function, subject, clauses));
        }
        Spec { items }
    }
}

fn item(kind: ItemKind, subject: Term, clauses: Clauses) -> Item {
    let clause = |((_, kind, label), parts): ((u8, ClauseKind, _), BTreeSet<(u32, Assertion)>)| {
        let mut parts: Vec<_> = parts.into_iter().map(|part| part.1).collect();
        let mut seen = BTreeSet::new();
        parts.retain(|part| seen.insert(part.clone()));
        Clause {
            kind,
            label,
            body: kind.join(parts),
            origin: Origin::Inferred,
        }
    };
    Item {
        kind,
        subject,
        body: Assertion::Emp,
        clauses: clauses.into_iter().map(clause).collect(),
        origin: Origin::Inferred,
    }
}

fn predicate(name: &str, argument: Term) -> Assertion {
    Assertion::Predicate(name.to_owned(), vec![argument])
}

fn label(phase: Option<Phase>) -> Option<Term> {
    Some(name(match phase {
        Some(Phase::SetUp) => "set_up",
        Some(Phase::TearDown) => "tear_down",
        None => "stable",
    }))
}

pub struct Writer<'r> {
    regions: &'r Regions<'r>,
    naming: Naming<'r>,
    types: BTreeMap<Term, Clauses>,
    functions: BTreeMap<FunctionId, Clauses>,
}

impl Writer<'_> {
    fn field(&mut self, leaf: RegionId, kind: ClauseKind, label: Option<Term>) {
        if let Some((subject, name)) = self.naming.in_item(leaf) {
            let names = self
                .types
                .entry(subject)
                .or_default()
                .entry((0, kind, label));
            names.or_default().insert((leaf.0, Assertion::Pure(name)));
        }
    }

    fn conjunct(
        &mut self,
        function: FunctionId,
        kind: ClauseKind,
        label: Option<Term>,
        rank: u32,
        part: Assertion,
    ) {
        let position = match kind {
            ClauseKind::Requires => 0,
            ClauseKind::Holds => 1,
            _ => 2,
        };
        let parts = self
            .functions
            .entry(function)
            .or_default()
            .entry((position, kind, label));
        parts.or_default().insert((rank, part));
    }

    pub fn disciplines(&mut self, rules: &Disciplines) {
        for (kind, rows) in [
            (ClauseKind::Guarded, &rules.guard),
            (ClauseKind::Links, &rules.links),
        ] {
            for &(leaf, lock, path) in rows {
                self.field(leaf, kind, Some(self.naming.guard(leaf, lock, path)));
            }
        }
        for (kind, rows) in [
            (ClauseKind::Fixed, &rules.wanted_fixed),
            (ClauseKind::NonNull, &rules.nonnull),
            (ClauseKind::Atomics, &rules.is_atomic),
            (ClauseKind::Confined, &rules.confined),
        ] {
            rows.iter()
                .for_each(|&(leaf,)| self.field(leaf, kind, None));
        }
        for &(function, leaf, phase) in &rules.assumes {
            if let Some(name) = self.naming.leaf(leaf) {
                self.conjunct(
                    function,
                    ClauseKind::Assumes,
                    label(phase),
                    leaf.0,
                    Assertion::Pure(name),
                );
            }
        }
    }

    fn held(&self, function: FunctionId, lock: Lock) -> Option<Assertion> {
        Some(match (lock.path, lock.mode) {
            (None, _) => predicate("held_some", self.regions.tree.lock_term(lock.name?)),
            (Some(path), LockMode::Exclusive) => {
                predicate("held", self.naming.in_contract(function, path, lock.name)?)
            }
            (Some(path), LockMode::Shared) => predicate(
                "read_held",
                self.naming.in_contract(function, path, lock.name)?,
            ),
        })
    }

    pub fn locks(&mut self, locksets: &Locksets, contracts: &Contracts) {
        let consumed: BTreeSet<_> = locksets
            .hands_back
            .iter()
            .map(|it| (it.0, it.1.name))
            .collect();
        let lent: BTreeSet<_> = (contracts.borrows.iter().filter(|it| it.1.path.is_some()))
            .map(|it| (it.0, it.1.name))
            .collect();
        let retaken = locksets
            .needs
            .iter()
            .filter(|it| !lent.contains(&(it.0, it.1.name)));
        let borrowed = (contracts.borrows.iter().chain(retaken))
            .filter(|it| !consumed.contains(&(it.0, it.1.name)));
        let required = locksets
            .hands_back
            .iter()
            .map(|it| (it, ClauseKind::Requires));
        for (&(function, lock), kind) in required.chain(borrowed.map(|it| (it, ClauseKind::Holds)))
        {
            if let Some(held) = self.held(function, lock) {
                self.conjunct(function, kind, None, 0, held);
            }
        }
        for &(function, lock) in &locksets.may_give {
            let Some(held) = self.held(function, lock) else {
                continue;
            };
            // It holds the lock always, or unless it gives zero, or only if it does.
            let has_result = self.regions.module.program.functions[function]
                .result
                .is_some();
            let is_in_result = lock.path.is_some_and(|it| it.root == Root::Result);
            for (rank, operator) in [(1, Infix::Equal), (2, Infix::NotEqual)]
                .into_iter()
                .filter(|it| has_result && (it.1 == Infix::Equal || !is_in_result))
            {
                let test = Term::Infix(operator, name("result").into(), Term::Number(0).into());
                let cases = Assertion::Or(vec![Assertion::Pure(test), held.clone()]);
                self.conjunct(function, ClauseKind::Ensures, None, rank, cases);
            }
            self.conjunct(function, ClauseKind::Ensures, None, 0, held);
        }
        for &(function, callee, phase) in &contracts.assumes_call {
            let call = Term::Apply(
                self.regions.module.program.functions[callee].name.clone(),
                Vec::new(),
            );
            self.conjunct(
                function,
                ClauseKind::Assumes,
                label(Some(phase)),
                u32::MAX,
                Assertion::Pure(call),
            );
        }
    }

    pub fn ownership(&mut self, threads: &Threads, life: &LifeCycle, transfers: &Transfers) {
        let alone = || Assertion::Predicate("alone".into(), Vec::new());
        for (kind, rows) in [
            (ClauseKind::Requires, &threads.starts_alone),
            (ClauseKind::Ensures, &threads.may_end_alone),
        ] {
            rows.iter()
                .for_each(|&(function,)| self.conjunct(function, kind, None, 9, alone()));
        }
        let both = [ClauseKind::Requires, ClauseKind::Ensures];
        for (rank, word, kinds, rows) in [
            (3, "owns", &both[..], &life.asks_ownership),
            (3, "owns", &both, &transfers.asks_ownership),
            (5, "last", &both, &transfers.asks_handle),
            (7, "unshared", &[ClauseKind::Requires], &transfers.unshared),
        ] {
            for &(id, position) in rows {
                let function = &self.regions.module.program.functions[id];
                let local =
                    (function.parameters.get(position as usize)).map(|&it| &function.locals[it]);
                for local in local.iter().filter(|local| !local.name.is_empty()) {
                    for &kind in kinds {
                        self.conjunct(id, kind, None, rank, predicate(word, name(&local.name)));
                    }
                }
            }
        }
        for (rank, word, rows) in [
            (4, "owns", &life.returns_new),
            (4, "owns", &transfers.gives_result),
            (6, "last", &transfers.gives_handle),
        ] {
            for &(function,) in rows {
                let part = predicate(word, name("result"));
                self.conjunct(function, ClauseKind::Ensures, None, rank, part);
            }
        }
    }
}
