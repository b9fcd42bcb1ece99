//! What the audit's rules make of the lock map.

use std::collections::BTreeMap;

use ghostlock_audit_rules::{Audit, GuardedField};
use ghostlock_checker::{Cause, ClaimId};
use ghostlock_typed_regions::Origin;

use super::Checked;

impl Checked<'_> {
    pub(super) fn audit(&self) -> Audit {
        let mut locked: BTreeMap<ClaimId, Vec<_>> = BTreeMap::new();
        for (function, outcome) in self.verdict.outcomes.iter() {
            for &(claim, kind, instruction) in &outcome.locked {
                locked
                    .entry(claim)
                    .or_default()
                    .push((function, instruction, kind));
            }
        }
        let mut open = Vec::new();
        for (lock, fields) in self.fields() {
            for field in fields.iter().filter(|it| it.proof.is_none()) {
                let name = self
                    .short_name(field)
                    .or_else(|| self.whole_name(field.leaf));
                let (Some(name), Some(first)) = (name, field.failures.first()) else {
                    continue;
                };
                let unlocked = field.failures.iter().filter_map(|it| match it.cause {
                    Cause::Unlocked(kind) => Some((it.function, it.instruction?, kind)),
                    _ => None,
                });
                let is_global = matches!(self.regions.tree[field.leaf].origin, Origin::Global(_));
                open.push(GuardedField {
                    is_global,
                    has_own_lock: field.guard.address.is_some()
                        && (is_global || field.guard.anchor.is_some()),
                    name,
                    lock,
                    locked: locked.remove(&first.claim).unwrap_or_default(),
                    unlocked: unlocked.collect(),
                });
            }
        }
        ghostlock_audit_rules::audit(self.regions, &open)
    }
}
