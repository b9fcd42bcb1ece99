//! The value parts of a report.

use std::collections::{BTreeMap, BTreeSet};

use ghostlock_ir::Operation;
use ghostlock_legacy::symbolic::Effects;
use ghostlock_legacy::values::{Failure, Outcome, Verdict};
use ghostlock_logic::ghost::Order;
use ghostlock_logic::syntax::{Assertion, Item, ItemKind, Spec};
use ghostlock_regions::{CellId, CellSet, Holder, ObjectKind, Typing};

use super::Ground;
use super::items::{conjoin, verdicts_of};
use crate::context::Context;
use crate::{Invariant, Lock, Obligation, Place, Report, SnapshotOrder, Status};

/// Adds what the checker said of a spec and of the assertions.
pub(super) fn fill(
    context: &Context,
    ground: &Ground,
    spec: &Spec,
    outcome: &Outcome,
    report: &mut Report,
) {
    report.assertions.extend(
        outcome
            .assertions
            .iter()
            .map(|&(point, proved)| crate::Assertion {
                place: context.point(point),
                status: Status::proved_if(proved),
            }),
    );
    let mut invariants: BTreeMap<String, Vec<usize>> = BTreeMap::new();
    for (index, item) in spec.items.iter().enumerate() {
        let verdicts = verdicts_of(outcome, index);
        let holds = verdicts.iter().all(|verdict| verdict.failure.is_none());
        report.failed_annotations.extend(
            verdicts
                .iter()
                .filter_map(|verdict| failed(context, item, verdict)),
        );
        match item.kind {
            ItemKind::Ghost if holds && !verdicts.is_empty() => {
                report.features.push("ghost-state".into())
            }
            ItemKind::Invariant => invariants
                .entry(item.subject.to_string())
                .or_default()
                .push(index),
            ItemKind::Lock if !verdicts.is_empty() => add_to_lock(ground, item, verdicts, report),
            ItemKind::Function if !holds => {
                let name = item.subject.to_string();
                let named = report
                    .functions
                    .iter_mut()
                    .filter(|function| function.name == name);
                named.for_each(|function| function.status = Status::Unproved);
            }
            _ => {}
        }
    }
    for (name, items) in invariants {
        report
            .invariants
            .push(invariant(context, ground, spec, outcome, name, &items));
    }
    report.snapshot_orders.extend(orders(ground, outcome));
}

/// Gives each function of the report the text of its completed item.
pub(super) fn restate_functions(spec: &Spec, report: &mut Report) {
    let items = spec
        .items
        .iter()
        .filter(|item| item.kind == ItemKind::Function);
    let items: BTreeMap<_, _> = items
        .rev()
        .map(|item| (item.subject.to_string(), item))
        .collect();
    for function in report
        .functions
        .iter_mut()
        .filter(|function| function.linearization_points.is_empty())
    {
        if let Some(&item) = items.get(&function.name) {
            let readable = Spec {
                items: vec![item.clone()],
            }
            .readable();
            function.spec = readable.items.iter().map(Item::to_string).collect();
        }
    }
}

/// A failure of something that the user wrote, at its line.
fn failed(context: &Context, item: &Item, verdict: &Verdict) -> Option<Obligation> {
    let failure = verdict.failure.as_ref()?;
    let clause = verdict.clause.map(|clause| &item.clauses[clause]);
    let place = context.origin(clause.map_or(item.origin, |clause| clause.origin))?;
    let stated = verdict
        .fact
        .as_ref()
        .unwrap_or(clause.map_or(&item.body, |clause| &clause.body));
    let text = match stated {
        Assertion::Pure(fact) => fact.to_string(),
        other => other.to_string(),
    };
    let message = match failure {
        Failure::Unshown(at) => {
            let at = context.place(*at);
            format!("`{text}` is not shown to hold at {}:{}", at.file, at.line)
        }
        Failure::Misfit(reason) => format!("`{text}` does not fit the program: {reason}"),
        Failure::OutOfReach => {
            format!("`{text}` is not checked: the proof cannot follow this much of the program")
        }
    };
    let function = if item.kind == ItemKind::Function {
        item.subject.to_string()
    } else {
        String::new()
    };
    Some(Obligation {
        place,
        function,
        message,
        missing: stated.to_string(),
        held: Vec::new(),
    })
}

fn add_to_lock(ground: &Ground, item: &Item, verdicts: &[Verdict], report: &mut Report) {
    let typing = ground.survey.typing;
    let cell = typing
        .resolve(&item.subject)
        .and_then(|node| typing.cells_in(node).next());
    let name = cell.map_or_else(
        || item.subject.to_string(),
        |cell| typing.display_name(cell),
    );
    let known = ground.locks.iter().find(|known| known.1 == item.subject);
    let name = known.map_or(name, |known| known.2.clone());
    let position = report
        .locks
        .iter()
        .position(|lock| lock.name == name)
        .unwrap_or_else(|| {
            report.locks.push(Lock {
                name,
                status: Status::Proved,
                ..Lock::default()
            });
            report.locks.len() - 1
        });
    let lock = &mut report.locks[position];
    for fact in verdicts.iter().filter_map(|verdict| verdict.fact.as_ref()) {
        let separator = if lock.invariant.is_empty() {
            ""
        } else {
            " ∗ "
        };
        lock.invariant = format!("{}{separator}{fact}", lock.invariant);
        lock.facts.push(match fact {
            Assertion::Pure(fact) => fact.to_string(),
            other => other.to_string(),
        });
    }
    if verdicts.iter().any(|verdict| verdict.failure.is_some()) {
        lock.status = Status::Unproved;
    }
}

/// A named invariant, from its items.
fn invariant(
    context: &Context,
    ground: &Ground,
    spec: &Spec,
    outcome: &Outcome,
    name: String,
    items: &[usize],
) -> Invariant {
    let typing = ground.survey.typing;
    let body = conjoin(items.iter().map(|&item| &spec.items[item].body));
    let verdicts = || items.iter().flat_map(|&item| verdicts_of(outcome, item));
    let mut cells: CellSet = verdicts()
        .flat_map(|verdict| verdict.cells.iter())
        .collect();
    let mut fits = true;
    for part in body.conjuncts() {
        if let Assertion::PointsTo {
            location, atomic, ..
        } = part
        {
            let owned: CellSet = typing
                .resolve(location)
                .into_iter()
                .flat_map(|node| typing.cells_in(node))
                .collect();
            fits &= !owned.is_empty() && (!atomic || owned.is_subset(&ground.survey.atomic));
            cells.union_with(&owned);
        }
    }
    let holds = fits
        && cells.is_subset(&ground.race_free)
        && verdicts().all(|verdict| verdict.failure.is_none());
    Invariant {
        name,
        body: body.to_string(),
        access_points: access_points(context, ground, &cells),
        status: Status::proved_if(holds),
    }
}

/// The atomic accesses to some cells.
fn access_points(context: &Context, ground: &Ground, cells: &CellSet) -> Vec<Place> {
    let survey = &ground.survey;
    let mut places = BTreeSet::new();
    for (point, statement) in survey
        .bottom_up
        .iter()
        .flat_map(|&function| survey.program.statements(function))
    {
        if matches!(statement.operation, Operation::Atomic { .. }) {
            let mut effects = Effects::default();
            effects.add(survey.typing, point, &statement.operation);
            if !effects.reads.is_disjoint(cells) || !effects.writes.is_disjoint(cells) {
                places.insert(context.point(point));
            }
        }
    }
    places.into_iter().collect()
}

/// The checked orders. Allocations of one type share a name, which has the orders of them all.
fn orders(ground: &Ground, outcome: &Outcome) -> Vec<SnapshotOrder> {
    let typing = ground.survey.typing;
    let proved = outcome
        .verdicts
        .iter()
        .filter(|verdict| verdict.failure.is_none());
    let mut by_cell: BTreeMap<_, Vec<&Order>> = BTreeMap::new();
    for (cell, order) in proved.filter_map(|verdict| verdict.order.as_ref()) {
        by_cell.entry(*cell).or_default().push(order);
    }
    let mut by_name: BTreeMap<String, Vec<_>> = by_cell
        .keys()
        .map(|&cell| (order_name(typing, cell), Vec::new()))
        .collect();
    let written: CellSet = ground
        .survey
        .own
        .values()
        .iter()
        .flat_map(|own| own.writes.iter())
        .collect();
    for cell in written
        .intersection(typing.shared_cells())
        .iter()
        .filter(|_| !by_cell.is_empty())
    {
        if let Some(cells) = by_name.get_mut(&order_name(typing, cell)) {
            cells.push(by_cell.get(&cell).cloned().unwrap_or_default());
        }
    }
    let entry = |(name, cells): (String, Vec<Vec<&Order>>)| {
        let common = cells
            .first()?
            .iter()
            .filter(|order| cells.iter().all(|orders| orders.contains(order)));
        let mut entry = SnapshotOrder {
            name,
            ..SnapshotOrder::default()
        };
        let mut words = BTreeSet::new();
        for order in common {
            words.insert(match order {
                Order::Increasing => (0, "increasing"),
                Order::Decreasing => (1, "decreasing"),
                Order::SetOnce(_) => (2, "set-once"),
                Order::BitsGrow(_) => (3, "bits-grow"),
                Order::States(edges) => {
                    entry.transitions.clone_from(edges);
                    (4, "states")
                }
            });
        }
        entry.orders = words.into_iter().map(|word| word.1.to_owned()).collect();
        (!entry.orders.is_empty()).then_some(entry)
    };
    by_name.into_iter().filter_map(entry).collect()
}

/// The name of a cell. An allocation that is nothing but the cell goes by the one pointer to it.
fn order_name(typing: &Typing, cell: CellId) -> String {
    let object = typing.cell(cell).object;
    let is_bare = matches!(typing.object(object).kind, ObjectKind::Heap(_))
        && typing.object(object).root == typing.leaf(cell);
    let points = |&holder: &CellId| {
        typing
            .objects(typing.contents(Holder::Cell(holder)))
            .any(|target| target == object)
    };
    let holders: BTreeSet<String> = match is_bare {
        true => typing
            .shared_cells()
            .iter()
            .filter(points)
            .map(|holder| typing.display_name(holder))
            .collect(),
        false => BTreeSet::new(),
    };
    match holders.first() {
        Some(only) if holders.len() == 1 => format!("*{only}"),
        _ => typing.display_name(cell),
    }
}
