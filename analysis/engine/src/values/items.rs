//! Guesses as spec items, and one item for each lock and function.

use std::collections::{BTreeMap, BTreeSet};

use ghostlock_facts::values::ValueFacts;
use ghostlock_facts::values::polynomial::rewrite;
use ghostlock_legacy::symbolic::Survey;
use ghostlock_legacy::values::{Outcome, Verdict, states_fact, states_only_ownership};
use ghostlock_logic::syntax::{Assertion, Clause, ClauseKind, Item, ItemKind, Origin, Spec, Term};
use ghostlock_regions::CellId;
use ghostlock_rules::values::{Candidate, access_points, invariant_name};

use super::{Attempt, Ground};

/// The assertions of an item, each with its parts.
fn parts(item: &Item) -> Vec<&Assertion> {
    let mut found: Vec<_> = [&item.body]
        .into_iter()
        .chain(item.clauses.iter().map(|clause| &clause.body))
        .collect();
    let mut next = 0;
    while let Some(&assertion) = found.get(next) {
        match assertion {
            Assertion::Star(inner) | Assertion::Or(inner) => found.extend(inner),
            Assertion::Exists(_, inner) | Assertion::ForAll(_, inner) => found.push(inner),
            _ => {}
        }
        next += 1;
    }
    found
}

/// Whether an item says more than who owns what.
pub(super) fn is_about_values(item: &Item) -> bool {
    let bodies = || {
        [&item.body]
            .into_iter()
            .chain(item.clauses.iter().map(|clause| &clause.body))
    };
    match item.kind {
        ItemKind::Ghost | ItemKind::Invariant | ItemKind::Order => true,
        ItemKind::Lock => !item.clauses.is_empty() || !states_only_ownership(&item.body),
        ItemKind::Function => {
            let steps = [
                ClauseKind::Update,
                ClauseKind::Opens,
                ClauseKind::Loop,
                ClauseKind::At,
                ClauseKind::Always,
                ClauseKind::Finally,
            ];
            item.clauses
                .iter()
                .any(|clause| steps.contains(&clause.kind))
                || bodies().any(states_fact)
        }
        _ => false,
    }
}

pub(super) fn is_update(item: &Item) -> bool {
    item.clauses
        .iter()
        .any(|clause| clause.kind == ClauseKind::Update)
}

/// The names that a spec declares or uses as ghosts.
pub(super) fn ghost_names(spec: &Spec) -> BTreeSet<String> {
    let mut names = BTreeSet::new();
    for item in &spec.items {
        names.extend((item.kind == ItemKind::Ghost).then(|| item.subject.to_string()));
        for part in parts(item) {
            match part {
                Assertion::Predicate(word, arguments) if word == "own" || word == "add" => {
                    names.extend(arguments.first().map(Term::to_string))
                }
                Assertion::Pure(fact) => drop(rewrite(fact, &mut |term| {
                    if let Term::Apply(word, arguments) = term
                        && (word == "part" || word == "total")
                    {
                        names.extend(arguments.first().map(Term::to_string));
                    }
                    None
                })),
                _ => {}
            }
        }
    }
    names
}

pub(super) fn item(ground: &Ground, candidate: &Candidate) -> Item {
    let survey = &ground.survey;
    let location = |cell: &CellId| survey.typing.location(*cell);
    let mut clauses = Vec::new();
    let (kind, subject, body) = match candidate {
        Candidate::Ghost(name, algebra) => {
            (ItemKind::Ghost, Term::Name(name.clone()), algebra.clone())
        }
        Candidate::Order(cell, order) => (ItemKind::Order, location(cell), order.clone()),
        Candidate::Locked(lock, fact) => {
            let known = ground.locks.iter().find(|known| known.0 == *lock);
            (
                ItemKind::Lock,
                known.map_or_else(|| location(lock), |known| known.1.clone()),
                fact.clone(),
            )
        }
        Candidate::Invariant(name, fact) => {
            (ItemKind::Invariant, Term::Name(name.clone()), fact.clone())
        }
        Candidate::Clauses(function, stated) => {
            clauses.extend(stated.iter().cloned().map(|(kind, label, body)| Clause {
                kind,
                label,
                body,
                origin: Origin::Inferred,
            }));
            (
                ItemKind::Function,
                Term::Name(survey.program.functions[*function].name.clone()),
                Assertion::Emp,
            )
        }
    };
    Item {
        kind,
        subject,
        body,
        clauses,
        origin: Origin::Inferred,
    }
}

/// The verdicts on the facts of one item.
pub(super) fn verdicts_of(outcome: &Outcome, item: usize) -> &[Verdict] {
    let first = outcome
        .verdicts
        .partition_point(|verdict| verdict.item < item);
    &outcome.verdicts[first
        ..outcome
            .verdicts
            .partition_point(|verdict| verdict.item <= item)]
}

pub(super) fn ordered_cell(candidate: &Candidate) -> Option<CellId> {
    match candidate {
        Candidate::Order(cell, _) => Some(*cell),
        _ => None,
    }
}

/// Keeps one order of each kind for a cell: of several transition graphs, the smallest.
pub(super) fn drop_weaker_orders(candidates: &mut Vec<Candidate>) {
    let key = |candidate: &Candidate| match candidate {
        Candidate::Order(cell, Assertion::Predicate(name, arguments)) => {
            Some(((*cell, name.clone()), arguments.clone()))
        }
        _ => None,
    };
    let mut best: BTreeMap<_, Vec<Term>> = BTreeMap::new();
    for (kind, arguments) in candidates.iter().filter_map(key) {
        let known = best.entry(kind).or_insert_with(|| arguments.clone());
        if arguments.len() < known.len() {
            *known = arguments;
        }
    }
    candidates.retain(|candidate| {
        key(candidate).is_none_or(|(kind, arguments)| best[&kind] == arguments)
    });
}

/// For each atomic with an order or in a named invariant, that an invariant owns it, and where
/// that opens. An atomic that is a lock has its lock invariant instead.
pub(super) fn around_atomics(
    survey: &Survey,
    facts: &ValueFacts,
    owns: &[(CellId, CellId)],
    kept: &Attempt,
) -> Vec<Candidate> {
    let mut spoken = BTreeSet::new();
    for verdict in &kept.outcome.verdicts {
        let item = &kept.spec.items[verdict.item];
        if item.kind == ItemKind::Invariant && matches!(item.origin, Origin::Inferred) {
            spoken.extend(
                verdict
                    .cells
                    .intersection(&survey.atomic)
                    .iter()
                    .map(|cell| (item.subject.to_string(), cell)),
            );
        }
    }
    let ordered = kept
        .candidates
        .iter()
        .filter_map(ordered_cell)
        .filter(|&cell| survey.atomic.contains(cell));
    let counted = kept
        .candidates
        .iter()
        .filter_map(|candidate| match candidate {
            Candidate::Ghost(_, Assertion::Predicate(_, locations)) => {
                survey.typing.resolve(locations.first()?)
            }
            _ => None,
        });
    let counted = counted
        .flat_map(|node| survey.typing.cells_in(node))
        .filter(|&cell| survey.atomic.contains(cell));
    let homes: BTreeSet<_> = ordered
        .chain(counted)
        .chain(spoken.iter().map(|pair| pair.1))
        .filter(|cell| owns.iter().all(|own| own.0 != *cell))
        .collect();
    spoken.extend(
        homes
            .iter()
            .map(|&cell| (invariant_name(survey, cell), cell)),
    );
    let owned = homes.into_iter().map(|cell| {
        let location = survey.typing.location(cell);
        Candidate::Invariant(
            invariant_name(survey, cell),
            Assertion::PointsTo {
                location,
                share: None,
                atomic: true,
                value: Term::Wildcard,
            },
        )
    });
    owned
        .chain(access_points(
            survey,
            facts,
            &spoken.into_iter().collect::<Vec<_>>(),
        ))
        .collect()
}

/// A separating conjunction with the resources before the facts, and nothing twice.
pub(super) fn conjoin<'a>(parts: impl IntoIterator<Item = &'a Assertion>) -> Assertion {
    let mut distinct: Vec<Assertion> = Vec::new();
    for part in parts.into_iter().flat_map(Assertion::conjuncts) {
        if !distinct.contains(part) {
            distinct.push(part.clone());
        }
    }
    distinct.sort_by_key(|part| matches!(part, Assertion::Pure(_) | Assertion::ForAll(..)));
    Assertion::star(distinct)
}

/// An item without what it says of permissions, which the other items of a spec say already.
fn value_part(item: &Item, verdicts: &[Verdict]) -> Item {
    let is_resource = |part: &&Assertion| match part {
        Assertion::Predicate(name, _) => !["own", "add"].contains(&name.as_str()),
        other => matches!(other, Assertion::PointsTo { .. }),
    };
    let facts = |clause: Option<usize>| {
        let stated = verdicts
            .iter()
            .filter(move |verdict| verdict.clause == clause);
        conjoin(stated.filter_map(|verdict| verdict.fact.as_ref()))
    };
    let mut part = item.clone();
    if !matches!(item.kind, ItemKind::Lock | ItemKind::Function)
        || !parts(item).iter().any(is_resource)
    {
        return part;
    }
    part.body = facts(None);
    for (index, clause) in part.clauses.iter_mut().enumerate() {
        let is_step = matches!(clause.kind, ClauseKind::Opens | ClauseKind::Update);
        let is_checked = verdicts.iter().any(|verdict| verdict.clause == Some(index));
        let alone = Item {
            body: clause.body.clone(),
            clauses: Vec::new(),
            ..item.clone()
        };
        let is_ghostly = parts(&alone)
            .iter()
            .any(|part| matches!(part, Assertion::Predicate(name, _) if name == "own"));
        if !(is_step && is_checked) && (parts(&alone).iter().any(is_resource) || !is_ghostly) {
            clause.body = facts(Some(index));
        }
    }
    part.clauses
        .retain(|clause| clause.kind != ClauseKind::Frame && clause.body != Assertion::Emp);
    part
}

/// Adds the checked items to a spec, so that each lock, invariant and function has one item.
pub(super) fn merge(spec: &mut Spec, checked: &Spec, outcome: &Outcome) {
    for (index, item) in checked.items.iter().enumerate() {
        let new = value_part(item, verdicts_of(outcome, index));
        let is_home = |home: &&mut Item| (home.kind, &home.subject) == (new.kind, &new.subject);
        let Some(home) = spec.items.iter_mut().find(is_home) else {
            let is_empty = new.body == Assertion::Emp && new.clauses.is_empty();
            spec.items.extend((!is_empty).then_some(new));
            continue;
        };
        home.body = conjoin([&home.body, &new.body]);
        for clause in new.clauses {
            let is_step = matches!(clause.kind, ClauseKind::Update);
            match home.clauses.iter_mut().find(|own| {
                (own.kind, &own.label) == (clause.kind, &clause.label)
                    && (!is_step || own.body == clause.body)
            }) {
                Some(own) => own.body = conjoin([&own.body, &clause.body]),
                None => home.clauses.push(clause),
            }
        }
        home.clauses
            .sort_by(|first, second| (first.kind, &first.label).cmp(&(second.kind, &second.label)));
    }
    spec.items.sort_by_key(|item| match item.kind {
        ItemKind::Ghost => 0,
        ItemKind::Lock => 1,
        ItemKind::Invariant => 2,
        ItemKind::Order => 3,
        _ => 4,
    });
}
