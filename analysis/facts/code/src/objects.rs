//! Reads off which objects a function's parameters, calls and spawns lead to.

use ghostlock_ir::ssa::{Body, Condition, InstructionId, Value, ValueId};
use ghostlock_ir::{BinaryOperator, FunctionId, Type, TypeId};
use ghostlock_typed_regions::{Connection, Origin, RegionId, Regions};

use crate::numbers::source;
use crate::{Facts, Point};

/// The positions of the parameters that a value is connected to, unless it may be shared.
fn parameters(
    regions: &Regions,
    function: FunctionId,
    value: ValueId,
) -> Option<impl Iterator<Item = u8>> {
    match regions.connections[function][value] {
        Connection::Parameters(bits, _) => Some((0..32).filter(move |at| bits & (1 << at) != 0)),
        Connection::Shared => None,
    }
}

fn heap_object(regions: &Regions, ty: TypeId) -> Option<RegionId> {
    let types = &regions.module.program.types;
    let Type::Pointer(pointee) = types[ty] else {
        return None;
    };
    match types[pointee] {
        Type::Record(record) => regions.tree.root(Origin::Heap(record)),
        _ => None,
    }
}

pub(crate) fn function_rows(
    regions: &Regions,
    function: FunctionId,
    body: &Body,
    facts: &mut Facts,
) {
    let declared = &regions.module.program.functions[function];
    for ((position, &local), &value) in (0..u8::MAX).zip(&declared.parameters).zip(&body.parameters)
    {
        let object = heap_object(regions, declared.locals[local].ty);
        facts
            .parameter_object
            .extend(object.map(|it| (function, position, it)));
        if parameters(regions, function, value).is_none() {
            facts.publishes_parameter.push((function, position));
        }
    }
    let object = declared.result.and_then(|ty| heap_object(regions, ty));
    facts.result_object.extend(object.map(|it| (function, it)));
    let mut reached = Vec::new();
    for access in body
        .instructions
        .ids()
        .flat_map(|id| regions.accesses(function, id))
    {
        let positions = parameters(regions, function, access.address)
            .into_iter()
            .flatten();
        reached.extend(positions.map(|it| (function, it, access.footprint)));
    }
    reached.sort();
    reached.dedup();
    facts.reaches.append(&mut reached);
    for (id, block) in body.blocks.iter() {
        for head in block
            .edges
            .iter()
            .map(|it| it.target)
            .filter(|&it| it <= id)
        {
            if let Some(Condition::NonZero(test)) =
                body.blocks[head].edges.first().map(|it| it.condition)
                && let Value::Binary(BinaryOperator::Less, _, _, limit) = body.values[test]
            {
                facts
                    .bounds_loop
                    .extend(source(regions, function, body, limit).map(|it| (function, it)));
            }
        }
    }
}

pub(crate) fn argument_rows(
    regions: &Regions,
    function: FunctionId,
    (point, position): (Point, u8),
    argument: ValueId,
    facts: &mut Facts,
) {
    match parameters(regions, function, argument) {
        Some(outer) => facts
            .passes_on
            .extend(outer.map(|it| (point, position, it))),
        None => facts.passes_shared.push((point, position)),
    }
}

pub(crate) fn spawn_rows(
    regions: &Regions,
    function: FunctionId,
    body: &Body,
    (point, id): (Point, InstructionId),
    facts: &mut Facts,
) {
    let lent = regions.lent(function, id).into_iter();
    let on_heap = lent.filter(|&it| matches!(regions.tree[it].origin, Origin::Heap(_)));
    facts.lends.extend(on_heap.map(|it| (point, it)));
    if let Some(store) = ghostlock_typed_regions::id_store(body, id) {
        let accesses = regions.accesses(function, store).iter();
        facts
            .stores_id
            .extend(accesses.map(|it| (point, it.footprint)));
    }
}

/// Adds the rows about the structs on the heap that a leaf points at.
pub(crate) fn pointer_rows(regions: &Regions, leaf: RegionId, facts: &mut Facts) {
    let tree = &regions.tree;
    let is_node =
        |&&it: &&RegionId| matches!(tree[it].origin, Origin::Heap(_)) && !tree.is_leaf(it);
    for &node in regions.pointees(leaf).iter().filter(is_node) {
        facts.points_at.push((leaf, node));
    }
    let around = tree.ancestors(leaf).skip(1).filter(|it| is_node(&it));
    facts.within.extend(around.map(|node| (leaf, node)));
}
