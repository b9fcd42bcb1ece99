//! The facts and the orders that are proved of each lock's invariant.

use std::collections::{BTreeMap, BTreeSet};

use ghostlock_checker::{Claim, Fact, InvariantId, Part, Source};
use ghostlock_logic::syntax::{Assertion, Infix, Term};
use ghostlock_typed_regions::LockName;

use super::Checked;
use super::fields::plain;
use crate::SnapshotOrder;

/// A term, with what it is below: a number as the least that it cannot be, or else another term.
fn upper_bound(part: &Assertion) -> Option<(&Term, Option<&Term>, u128)> {
    let Assertion::Pure(Term::Infix(operator @ (Infix::Less | Infix::LessOrEqual), left, right)) =
        part
    else {
        return None;
    };
    let slack = u128::from(*operator == Infix::LessOrEqual);
    Some(match **right {
        Term::Number(number) => (left, None, number.saturating_add(slack)),
        _ => (left, Some(right), slack),
    })
}

impl Checked<'_> {
    /// Each fact that is proved, as it is written.
    fn proved_facts(&self) -> impl Iterator<Item = (Source, InvariantId, &Fact, Assertion)> {
        self.declarations
            .sources
            .iter()
            .filter_map(|(source, claims)| {
                let claim = claims.first().filter(|&&it| self.verdict.proves(it))?;
                let Claim::Fact(invariant, fact) = &self.declarations.claims[*claim] else {
                    return None;
                };
                let clause = &self.spec.items[source.item].clauses[source.clause];
                Some((
                    *source,
                    *invariant,
                    fact,
                    clause.body.conjuncts()[source.part].clone(),
                ))
            })
    }

    /// The bounds that a tighter one implies, and the ranges of the flags that have no order.
    pub(super) fn idle_facts(&self) -> BTreeSet<Source> {
        let mut bounds = BTreeMap::<_, Vec<_>>::new();
        let (mut ranges, mut ordered) = (BTreeMap::new(), BTreeSet::new());
        for (source, invariant, fact, part) in self.proved_facts() {
            if let Assertion::Predicate(_, arguments) = &part {
                let field = (invariant, arguments.first().cloned());
                match fact.is_order() {
                    true => drop(ordered.insert(field)),
                    false => drop(ranges.insert(field, source)),
                }
            }
            if let Some((term, limit, slack)) = upper_bound(&part) {
                let key = (invariant, term.clone(), limit.cloned());
                bounds.entry(key).or_default().push((slack, source));
            }
        }
        bounds.values_mut().for_each(|it| it.sort());
        let slack = bounds.into_values().flat_map(|it| it.into_iter().skip(1));
        ranges.retain(|field, _| !ordered.contains(field) && self.verdict.assertions.is_empty());
        slack.map(|it| it.1).chain(ranges.into_values()).collect()
    }

    /// The facts of each lock that are about its own fields.
    pub(super) fn facts(&self) -> BTreeMap<LockName, Vec<String>> {
        let (slack, mut found) = (self.idle_facts(), BTreeMap::<_, Vec<_>>::new());
        for (source, id, fact, part) in self.proved_facts() {
            if let Assertion::Pure(term) = part
                && !(fact.is_about_nodes() || slack.contains(&source))
            {
                let name = self.declarations.invariants[id].guard.name;
                found.entry(name).or_default().push(plain(&term));
            }
        }
        found
    }

    pub(super) fn orders(&self) -> Vec<SnapshotOrder> {
        let mut found = BTreeMap::<_, BTreeSet<_>>::new();
        for (_, id, fact, part) in self.proved_facts() {
            let (Assertion::Predicate(order, _), true) = (part, fact.is_order()) else {
                continue;
            };
            let is_read = |it: &(InvariantId, Part)| it.0 == id && fact.reads(it.1);
            let parts = self
                .declarations
                .parts
                .iter()
                .filter(|it| it.1.iter().any(is_read));
            // A field that is read without its lock may be seen in the middle of a change.
            let leaves = parts
                .map(|it| *it.0)
                .filter(|&it| self.is_written(it) && self.is_safe(&self.declarations.fields[it]));
            for name in leaves.filter_map(|it| self.whole_name(it)) {
                found
                    .entry(name)
                    .or_default()
                    .insert(order.replace('_', "-"));
            }
        }
        let order = |(name, orders): (String, BTreeSet<String>)| SnapshotOrder {
            name,
            orders: orders.into_iter().collect(),
            ..SnapshotOrder::default()
        };
        found.into_iter().map(order).collect()
    }

    /// Whether a leaf is written once it is shared.
    fn is_written(&self, leaf: ghostlock_typed_regions::RegionId) -> bool {
        (self.declarations.fields[leaf].first()).is_some_and(|&fixed| !self.verdict.proves(fixed))
    }
}
