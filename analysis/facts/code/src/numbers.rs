//! Reads off how a function compares and changes the numbers in memory.

use ghostlock_ir::ssa::{Action, Body, Value, ValueId};
use ghostlock_ir::{BinaryOperator, FunctionId, Initial, Scalar, constant_value};
use ghostlock_typed_regions::{FootprintId, Origin, RegionId, Regions};

use crate::{Direction, Facts};

fn uncast(body: &Body, mut value: ValueId) -> ValueId {
    while let Value::Cast { value: inner, .. } = body.values[value] {
        value = inner;
    }
    value
}

/// The leaves that a number is loaded from, give or take a constant.
pub(crate) fn source(
    regions: &Regions,
    function: FunctionId,
    body: &Body,
    value: ValueId,
) -> Option<FootprintId> {
    match body.values[uncast(body, value)] {
        Value::Result(id) if matches!(body.instructions[id].action, Action::Load { .. }) => {
            Some(regions.accesses(function, id).first()?.footprint)
        }
        Value::Binary(BinaryOperator::Add | BinaryOperator::Subtract, _, left, right) => body
            .constant(right)
            .and_then(|_| source(regions, function, body, left)),
        _ => None,
    }
}

pub(crate) fn function_rows(
    regions: &Regions,
    function: FunctionId,
    body: &Body,
    facts: &mut Facts,
) {
    use BinaryOperator::*;
    let source = |value| source(regions, function, body, value);
    for value in body.values.values() {
        if let Value::Binary(
            Less | LessOrEqual | Equal | NotEqual,
            Scalar::Integer { .. },
            left,
            right,
        ) = *value
        {
            for (one, other) in [(left, right), (right, left)] {
                let number = body.constant(other).and_then(|it| i64::try_from(it).ok());
                facts
                    .compares
                    .extend(source(one).and_then(|it| Some((it, source(other)?))));
                facts.compares_with.extend(source(one).zip(number));
            }
        }
    }
    for (id, instruction) in body.instructions.iter() {
        let (Action::Store { value, .. }, [access]) =
            (&instruction.action, regions.accesses(function, id))
        else {
            continue;
        };
        let (leaves, mut value) = (access.footprint, uncast(body, *value));
        let number = body.constant(value).and_then(|it| i64::try_from(it).ok());
        facts.sets.extend(number.map(|it| (leaves, it)));
        if let Value::Binary(Remainder, _, dividend, modulus) = body.values[value] {
            facts
                .compares
                .extend(source(modulus).map(|it| (leaves, it)));
            facts.compares_with.extend(
                body.constant(modulus)
                    .and_then(|it| Some((leaves, it.try_into().ok()?))),
            );
            value = uncast(body, dividend);
        }
        if let Value::Binary(operator @ (Add | Subtract), _, left, right) = body.values[value]
            && source(left) == Some(leaves)
        {
            let direction = match (operator == Add) == body.constant(right).is_none_or(|it| it > 0)
            {
                true => Direction::Up,
                false => Direction::Down,
            };
            facts
                .steps
                .push((body.author(regions.module.program, id), leaves, direction));
        }
    }
}

pub(crate) fn leaf_rows(regions: &Regions, leaf: RegionId, facts: &mut Facts) {
    let (tree, program) = (&regions.tree, regions.module.program);
    let scalar = tree[leaf].ty.and_then(|ty| program.types.scalar(ty));
    if tree.ancestors(leaf).any(|it| tree[it].dimensions > 0)
        || matches!(scalar, None | Some(Scalar::Float { .. }))
    {
        return;
    }
    facts
        .is_signed
        .extend(matches!(scalar, Some(Scalar::Integer { signed: true, .. })).then_some((leaf,)));
    facts
        .is_number
        .extend((scalar != Some(Scalar::Pointer)).then_some((leaf,)));
    let offset = tree.offset_in(leaf, tree[leaf].root);
    let first = match tree[leaf].origin {
        Origin::Global(global) => program.globals[global]
            .initializer
            .iter()
            .find(|it| it.0 == offset),
        _ => None,
    };
    let first = match first {
        Some((_, Initial::Value(value, _))) => constant_value(&program.types, value),
        _ => Some(0),
    };
    facts
        .starts_at
        .extend(first.and_then(|it| Some((leaf, it.try_into().ok()?))));
}
