//! Withholds a proof of race freedom where a pointer may lead elsewhere than the typing says.

mod forged;

use std::collections::BTreeSet;

use ghostlock_ir::{Expression, FunctionId, Operation, Point, SpawnKind, Type};
use ghostlock_regions::{Holder, ObjectKind, Shape, TargetsId, Typing};

use self::forged::Forged;
use crate::context::Context;
use crate::{Assumption, Obligation, RaceFreedom, Report, coverage};

const FORGED: &str = "this pointer may be made from bytes, a number or the distance between two objects, so what it points to is not known";
const RETURNED: &str = "this pointer may have left the program and come back at another type, or by a way that is not followed";
const STRAY: &str = "lock invariants and assertions take it that the pointer of unknown origin that is used here leads to nothing that they speak of; race freedom does not";
const RETYPED: &str =
    "a pointer that left the program is taken to come back only at the type that it left at";
const UNCALLED: &str =
    "a library's callers are taken not to call this function, which they can get a pointer to";

pub(super) fn refuse(context: &Context, typing: &Typing, report: &mut Report) {
    let program = typing.program();
    let live = program.functions.ids().filter(|&id| typing.is_live(id));
    let steps = live.flat_map(|id| program.statements(id));
    let steps: Vec<_> = steps.map(|(point, it)| (point, &it.operation)).collect();
    let (forged, exposed) = (Forged::new(typing, &steps), exposed(typing));
    let mut locations = BTreeSet::new();
    for &(point, operation) in &steps {
        let cause = followed(operation).into_iter().find_map(|address| {
            let is_forged = forged.is_forged(point.function, address);
            let is_returned = || is_returned(typing, exposed, point.function, address);
            (is_forged.then_some(FORGED)).or_else(|| is_returned().then_some(RETURNED))
        });
        if let Some(message) = cause.filter(|_| locations.insert(context.point(point))) {
            report.race_freedom = RaceFreedom::Unknown;
            report.obligations.push(Obligation {
                place: context.point(point),
                function: (program.functions[program.original(point.function)].name).clone(),
                message: message.into(),
                ..Obligation::default()
            });
        }
    }
    let retyped = steps.iter().filter(|(point, operation)| {
        let mut addresses = followed(operation).into_iter();
        addresses.any(|it| may_be_retyped(typing, exposed, typing.targets(point.function, it)))
    });
    let retyped = retyped.map(|step| context.point(step.0)).collect();
    let uncalled = uncalled(typing, exposed, &steps).into_iter();
    let uncalled = uncalled.map(|id| context.place(program.functions[id].place));
    for (kind, message, locations) in [
        ("stray-pointer", STRAY, locations),
        ("approximation", RETYPED, retyped),
        ("approximation", UNCALLED, uncalled.collect()),
    ] {
        report
            .assumptions
            .extend((!locations.is_empty()).then(|| Assumption {
                kind: kind.into(),
                message: message.into(),
                locations: locations.into_iter().collect(),
            }));
    }
}

/// The pointers that an operation accesses memory through, or calls.
fn followed(operation: &Operation) -> Vec<&Expression> {
    use Operation::*;
    match operation {
        Load { address, .. }
        | Store { address, .. }
        | Atomic { address, .. }
        | Fill { to: address, .. }
        | Free { pointer: address }
        | Reallocate {
            pointer: address, ..
        }
        | LockInit { lock: address, .. }
        | Acquire { lock: address, .. }
        | Release { lock: address, .. }
        | SemaphorePost { semaphore: address }
        | Call {
            callee: address, ..
        }
        | Spawn { entry: address, .. } => vec![address],
        Copy { to, from, .. } => vec![to, from],
        Library { call, .. } => call.accesses.iter().map(|it| &it.address).collect(),
        Unknown { arguments, .. } => arguments.iter().collect(),
        _ => Vec::new(),
    }
}

/// All that code outside the program has been given, at any type.
fn exposed(typing: &Typing) -> TargetsId {
    let outside = (typing.all_objects()).filter(|it| matches!(it.1.kind, ObjectKind::Outside(_)));
    typing.union_all(outside.map(|it| typing.contents(Holder::Exposed(it.0))))
}

/// Whether an address selects a field through a pointer from outside, which has such a struct of
/// the program's that the pointer is not taken to lead to.
fn is_returned(
    typing: &Typing,
    exposed: TargetsId,
    function: FunctionId,
    address: &Expression,
) -> bool {
    let is_outside = |object| matches!(typing.object(object).kind, ObjectKind::Outside(_));
    let mut found = false;
    address.walk(&mut |part| {
        if let Expression::Field { base, record, .. } = part
            && exposed != TargetsId::EMPTY
            && let Expression::Register(_) = **base
            && let objects = Vec::from_iter(typing.objects(typing.targets(function, base)))
            && objects.iter().copied().any(is_outside)
        {
            found |= typing.positions(exposed).any(|it| {
                (typing.ancestors(it.node))
                    .any(|node| typing.node(node).shape == Shape::Record(*record))
                    && !is_outside(it.object)
                    && !objects.contains(&it.object)
            });
        }
    });
    found
}

/// Whether a pointer from outside, to a number or to `void`, may be one that went out as the other.
fn may_be_retyped(typing: &Typing, exposed: TargetsId, targets: TargetsId) -> bool {
    let types = &typing.program().types;
    let untyped =
        (types.find(&Type::Void)).and_then(|ty| typing.object_of(ObjectKind::Outside(ty)));
    let untyped = untyped.map_or(TargetsId::EMPTY, |it| typing.contents(Holder::Exposed(it)));
    let mut own = typing
        .objects(targets)
        .filter(|_| exposed != TargetsId::EMPTY);
    own.any(|object| {
        let (given, wanted) = match typing.object(object).kind {
            ObjectKind::Outside(ty) if types[ty] == Type::Void => (exposed, None),
            ObjectKind::Outside(ty) if types.scalar(ty).is_some() => (untyped, Some(ty)),
            _ => return false,
        };
        // A struct that is handed out is a handle, whose bytes are not its holder's to use.
        typing
            .positions(typing.difference(given, targets))
            .any(|it| {
                let node = typing.node(it.node);
                typing.is_shared(it.object)
                    && !matches!(typing.object(it.object).kind, ObjectKind::Outside(_))
                    && !matches!(node.shape, Shape::Record(_))
                    && (wanted.is_none() || node.ty.is_none() || node.ty == wanted)
            })
    })
}

/// The functions that a library's callers get, and that no thread of theirs runs.
fn uncalled(
    typing: &Typing,
    exposed: TargetsId,
    steps: &[(Point, &Operation)],
) -> BTreeSet<FunctionId> {
    let is_client = |operation: &Operation| matches!(operation, Operation::Spawn { kind, .. } if *kind == SpawnKind::Client);
    let is_library = steps.iter().any(|step| is_client(step.1));
    let program = typing.program();
    // Callers can read a table of functions, but not the fields of a handle.
    let tables = typing.objects(exposed).filter_map(|object| {
        let cells = &typing.object(object).cells;
        (cells.end.0 == cells.start.0 + 1).then(|| typing.contents(Holder::Cell(cells.start)))
    });
    let given = typing.functions(typing.union_all(tables.chain([exposed])));
    let given = given.filter(|_| is_library);
    let mut given: BTreeSet<_> = given
        .filter(|&id| !program.functions[id].generated)
        .collect();
    for entry in coverage::entries(program) {
        given.remove(&entry);
    }
    given
}
