//! Writes what is said of a whole object: its nodes, its threads, and the facts of its lock.

use std::collections::{BTreeMap, BTreeSet};

use ghostlock_code_facts::Direction;
use ghostlock_logic::syntax::{Assertion, ClauseKind, Infix, Prefix, Term};

use super::Writer;
use crate::bounds::{Bounds, Candidate, Limit};
use crate::library;
use crate::transfers::Transfers;

/// The most pointers into a set, and links of a node, whose facts are tried.
const MOST_LINKS: usize = 4;

fn number(value: i64) -> Term {
    let magnitude = Term::Number(value.unsigned_abs().into());
    match value < 0 {
        true => Term::Prefix(Prefix::Negate, magnitude.into()),
        false => magnitude,
    }
}

impl Writer<'_> {
    /// Adds a part to a clause that follows those about single fields.
    fn about_object(
        &mut self,
        subject: Term,
        key: (u8, ClauseKind, Option<Term>),
        rank: u32,
        part: Assertion,
    ) {
        let clauses = self.types.entry(subject).or_default();
        clauses.entry(key).or_default().insert((rank, part));
    }

    pub fn nodes(&mut self, transfers: &Transfers) {
        let tree = &self.regions.tree;
        let mut sets = BTreeMap::<_, BTreeSet<_>>::new();
        for &(leaf, node, lock, path) in &transfers.keeps {
            if let Some((subject, label, head)) = self.naming.in_invariant(leaf, lock, path) {
                // The links of a sentinel are those of any node.
                let is_link = tree
                    .ancestors(leaf)
                    .any(|it| tree[it].record == tree[node].record);
                sets.entry((subject, label, node))
                    .or_default()
                    .extend((!is_link).then_some(head));
            }
        }
        let mut locks = BTreeSet::new();
        for ((subject, label, node), heads) in sets {
            let links = transfers.link.iter().filter(|it| it.1 == node);
            let links: BTreeSet<_> = links.filter_map(|it| tree.path(None, node, it.0)).collect();
            let (heads, links) = (Vec::from_iter(heads), Vec::from_iter(links));
            if let Some(kept) = tree.name(node)
                && heads.len().max(links.len()) <= MOST_LINKS
                && locks.insert((subject.clone(), label.clone()))
            {
                let label = Some(label);
                self.about_object(
                    subject.clone(),
                    (1, ClauseKind::Keeps, label.clone()),
                    0,
                    Assertion::Pure(kept),
                );
                for (rank, fact) in (0..).zip(library::link_facts(&heads, &links)) {
                    self.about_object(
                        subject.clone(),
                        (2, ClauseKind::Maintains, label.clone()),
                        rank,
                        fact,
                    );
                }
            }
        }
        for &(function, node) in &transfers.detaches {
            if let Some(kept) = tree.name(node) {
                self.conjunct(
                    function,
                    ClauseKind::Detaches,
                    None,
                    node.0,
                    Assertion::Pure(kept),
                );
            }
        }
    }

    pub fn threads(&mut self, transfers: &Transfers) {
        let tree = &self.regions.tree;
        for &(leaf,) in &transfers.counts_threads {
            self.field(leaf, ClauseKind::Fixed, None);
        }
        for &(object, leaf) in &transfers.ids {
            let Some((subject, field)) = self.naming.in_item(leaf) else {
                continue;
            };
            let counter = transfers
                .counted_by
                .iter()
                .filter(|it| it.0 == object)
                .min();
            let counter = counter.and_then(|it| tree.path(None, object, it.1));
            let (array, count) = match field {
                Term::Index(array, None) => {
                    let length = Term::Number((tree.span(leaf) / tree[leaf].size).into());
                    (*array, counter.or(Some(length)))
                }
                field => (field, counter),
            };
            let ids = match count {
                Some(count) => {
                    let range = Term::Infix(Infix::Range, Term::Number(0).into(), count.into());
                    Term::Index(array.into(), Some(range.into()))
                }
                None => array,
            };
            self.about_object(
                subject,
                (3, ClauseKind::Threads, None),
                0,
                Assertion::Pure(ids),
            );
        }
    }

    pub fn bounds(&mut self, bounds: &Bounds) {
        for &(leaf,) in &bounds.wanted_fixed {
            self.field(leaf, ClauseKind::Fixed, None);
        }
        for &(leaf, lock, path, candidate) in &bounds.proposed {
            let Some((subject, label, own)) = self.naming.in_invariant(leaf, lock, path) else {
                continue;
            };
            let term = |limit| match limit {
                Limit::Number(value) => Some(number(value)),
                Limit::Leaf(other) => {
                    let found = self.naming.in_invariant(other, lock, path);
                    found.filter(|it| it.0 == subject).map(|it| it.2)
                }
            };
            let infix = |operator, left: Term, right: Term| {
                Term::Infix(operator, left.into(), right.into())
            };
            let compared =
                |operator, left, right| Some(Assertion::Pure(infix(operator, left, term(right)?)));
            let order = |name: &str, arguments| Some(Assertion::Predicate(name.into(), arguments));
            let fact = match candidate {
                Candidate::AtLeast(least) => {
                    compared(Infix::LessOrEqual, number(least), Limit::Leaf(leaf))
                }
                Candidate::Below(limit) => compared(Infix::Less, own, limit),
                Candidate::AtMost(limit) => compared(Infix::LessOrEqual, own, limit),
                Candidate::Sum(other, total) => term(Limit::Leaf(other))
                    .and_then(|other| compared(Infix::Equal, infix(Infix::Add, own, other), total)),
                Candidate::Moves(Direction::Up) => order("increasing", vec![own]),
                Candidate::Moves(Direction::Down) => order("decreasing", vec![own]),
                Candidate::OneOf(first, other) => {
                    order("one_of", vec![own, number(first), number(other)])
                }
                Candidate::SetOnce(first) => order("set_once", vec![own, number(first)]),
            };
            if let Some(fact) = fact {
                self.about_object(
                    subject,
                    (2, ClauseKind::Maintains, Some(label)),
                    u32::MAX / 2 + leaf.0,
                    fact,
                );
            }
        }
    }
}
