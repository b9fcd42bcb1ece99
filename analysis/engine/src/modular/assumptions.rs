//! Which assumptions each result rests on, and their wording.

use std::collections::{BTreeMap, BTreeSet};

use hashbrown::HashMap;

use ghostlock_checker::{Claim, Discipline, Excuse, Scope, Trust};
use ghostlock_ir::Program;

use super::Checked;
use super::fields::Field;
use crate::{Assumption, Place};

pub(super) type ByScope = HashMap<Scope, BTreeSet<(Trust, Place)>>;

impl Checked<'_> {
    /// The assumptions of the verdict. Those of a link count for its whole lock.
    pub(super) fn assumptions_by_scope(&self) -> ByScope {
        let mut found = ByScope::new();
        for assumption in &self.verdict.assumptions {
            let scope = match assumption.scope {
                Scope::Claim(claim) => match &self.declarations.claims[claim] {
                    Claim::Field(_, Discipline::Links(guard)) => Scope::Lock(guard.name),
                    Claim::Contract(_, _, formula) => {
                        formula.lock().map_or(assumption.scope, Scope::Lock)
                    }
                    _ => assumption.scope,
                },
                other => other,
            };
            let place = self.context.place(assumption.place);
            found
                .entry(scope)
                .or_default()
                .insert((assumption.kind, place));
        }
        found
    }

    /// What the proof of a field rests on, but for what every proof does.
    pub(super) fn rests_on(&self, field: &Field, trusted: &ByScope) -> Vec<(Trust, Place)> {
        let fixed =
            (field.guard.path.iter()).filter_map(|&leaf| self.declarations.fields[leaf].first());
        let claims = fixed.copied().chain(field.proof).map(Scope::Claim);
        let own = [
            Scope::Lock(field.guard.name),
            Scope::Object(self.regions.tree[field.leaf].root),
        ];
        let scopes = claims.chain(own).filter_map(|scope| trusted.get(&scope));
        // Bytes may be what an untyped pointer takes for a struct.
        let region = &self.regions.tree[field.leaf];
        let any = trusted
            .values()
            .filter(|_| region.size == 1 && region.dimensions > 0);
        let retyped = any.flatten().filter(|it| it.0 == Trust::TypedMemory);
        scopes.flatten().chain(retyped).cloned().collect()
    }
}

pub(super) fn kind(trust: Trust) -> &'static str {
    match trust {
        Trust::Excused(Excuse::SetUp) => "set-up",
        Trust::Excused(Excuse::TearDown) => "tear-down",
        Trust::Excused(Excuse::Stable) => "stable-pointer",
        Trust::Free => "free-while-in-use",
        Trust::NoWaiter => "freed-condition",
        Trust::NoRelock => "relock",
        Trust::ConstantAddress => "constant-address",
        Trust::OptionalLock => "optional-lock",
        Trust::LockTable(_) => "lock-table",
        Trust::SameLock => "matched-release",
        Trust::KeptLock => "kept-lock",
        Trust::WeakPublication => "weak-publication",
        Trust::TypedMemory => "typed-memory",
        Trust::Duty(_) => "caller-duty",
        Trust::Contract(_) => "contract",
    }
}

/// The sentence for an assumption. Those with one sentence are listed as one.
pub(super) fn message(program: &Program, trust: Trust) -> String {
    let name = |function| &program.functions[function].name;
    let sentence = match trust {
        Trust::Excused(Excuse::SetUp) => {
            "nothing else uses an object or its lock while it is set up here"
        }
        Trust::Excused(Excuse::TearDown) => {
            "nothing else uses an object or its lock while it is torn down here"
        }
        Trust::Excused(Excuse::Stable) => {
            "a pointer that leads to a lock is not changed here while that lock is used through it"
        }
        Trust::Free => "no other thread is using an object when it is freed here",
        Trust::NoWaiter => "no thread is waiting on a condition in the object that is freed here",
        Trust::NoRelock => "a reader-writer lock that is held for writing is not locked again here",
        Trust::ConstantAddress => "no other thread uses the memory at this constant address",
        Trust::OptionalLock => "an object whose lock is null is used by one thread at a time",
        Trust::SameLock => {
            "the lock that is released here is one that this function took or was lent"
        }
        Trust::KeptLock => {
            "what is called here through a pointer does not release a lock of its caller"
        }
        Trust::WeakPublication => {
            "a pointer that passes through a weakly ordered atomic is not followed before its object is ready"
        }
        Trust::TypedMemory => {
            "a pointer that was kept as `void *` or as a number comes back at the type that it had"
        }
        Trust::Duty(_) => "callers from outside keep to the printed contracts",
        Trust::LockTable(function) => {
            return format!(
                "any other function that is called here through a pointer acts as `{}` does",
                name(function)
            );
        }
        Trust::Contract(function) => {
            return format!(
                "`{}` has no body, and is taken to do what its contract says and no more",
                name(function)
            );
        }
    };
    sentence.to_owned()
}

pub(super) fn list(
    messages: &BTreeMap<Trust, String>,
    used: BTreeSet<(Trust, Place)>,
) -> Vec<Assumption> {
    let mut listed: Vec<Assumption> = Vec::new();
    for (trust, place) in used {
        match listed
            .last_mut()
            .filter(|last| last.message == messages[&trust])
        {
            Some(last) => last.locations.push(place),
            None => listed.push(Assumption {
                kind: kind(trust).to_owned(),
                message: messages[&trust].clone(),
                locations: vec![place],
            }),
        }
    }
    listed
}
