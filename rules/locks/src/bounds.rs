//! Stage 8: the facts of a lock's invariant, and the orders in which its fields change.
//!
//! What the code compares a counter with is likely to bound it, and two counters that one function
//! moves apart are likely to keep their sum.

use ascent::ascent;

use ghostlock_code_facts::Direction;
use ghostlock_ir::FunctionId;
use ghostlock_typed_regions::{FootprintId, LockName, RegionId};

use crate::path::Path;

/// What may hold of a guarded leaf.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Candidate {
    AtLeast(i64),
    Below(Limit),
    AtMost(Limit),
    /// With another leaf, it adds up to a limit.
    Sum(RegionId, Limit),
    Moves(Direction),
    SetOnce(i64),
    OneOf(i64, i64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Limit {
    Number(i64),
    Leaf(RegionId),
}

ascent! {
    pub struct Bounds;
    relation member(FootprintId, RegionId, Option<i32>);
    relation compares(FootprintId, FootprintId);
    relation compares_with(FootprintId, i64);
    relation written_in_company(FootprintId);
    relation sets(FootprintId, i64);
    relation steps(FunctionId, FootprintId, Direction);
    relation is_number(RegionId);
    relation is_signed(RegionId);
    relation starts_at(RegionId, i64);
    relation guard(RegionId, LockName, Option<Path>);

    relation scalar(RegionId, LockName);
    scalar(leaf, name) <-- guard(leaf, name, ?Some(_)), starts_at(leaf, _), !is_blurred(leaf);
    // The checker cannot tell what such a write leaves in it.
    relation is_blurred(RegionId);
    is_blurred(leaf) <-- written_in_company(leaves), member(leaves, leaf, ?None);
    relation moves(FunctionId, RegionId, Direction);
    moves(function, leaf, direction) <-- steps(function, leaves, direction), member(leaves, leaf, _), scalar(leaf, _), is_number(leaf);
    relation limit(RegionId, Limit);
    limit(leaf, Limit::Number(*number)) <-- compares_with(leaves, number), member(leaves, leaf, _), moves(_, leaf, Direction::Up), if *number > 0;
    limit(leaf, Limit::Leaf(*other)) <--
        compares(leaves, others), member(leaves, leaf, _), moves(_, leaf, _), member(others, other, _), is_number(other), if leaf != other;

    relation candidate(RegionId, Candidate);
    candidate(leaf, it) <-- limit(leaf, limit), for it in [Candidate::Below(*limit), Candidate::AtMost(*limit)];
    candidate(leaf, Candidate::AtLeast(0)) <-- is_signed(leaf), (moves(_, leaf, Direction::Down) | limit(leaf, _));
    relation trades(RegionId, RegionId);
    trades(*leaf.min(other), *leaf.max(other)) <--
        moves(function, leaf, Direction::Down), moves(function, other, Direction::Up), if leaf != other, scalar(leaf, name), scalar(other, name);
    candidate(leaf, Candidate::Sum(*other, Limit::Number(first.wrapping_add(*second)))) <--
        trades(leaf, other), starts_at(leaf, first), starts_at(other, second);
    candidate(leaf, Candidate::Sum(*other, *total)) <-- trades(leaf, other), (limit(leaf, total) | limit(other, total));

    // An unsigned counter wraps, unless something bounds it.
    candidate(leaf, Candidate::Moves(Direction::Up)) <-- moves(_, leaf, Direction::Up), !moves(_, leaf, Direction::Down), (is_signed(leaf) | limit(leaf, _));
    candidate(leaf, Candidate::Moves(Direction::Down)) <-- moves(_, leaf, Direction::Down), !moves(_, leaf, Direction::Up);

    // A flag is set again only to what it is already.
    relation becomes(RegionId, i64);
    becomes(leaf, value) <-- sets(leaves, value), member(leaves, leaf, _), scalar(leaf, _), starts_at(leaf, first), if value != first;
    relation varies(RegionId);
    varies(leaf) <-- (moves(_, leaf, _) | (becomes(leaf, one), becomes(leaf, other), if one != other));
    candidate(leaf, Candidate::SetOnce(*first)) <-- scalar(leaf, _), !varies(leaf), starts_at(leaf, first);
    candidate(leaf, Candidate::OneOf(*first, *value)) <-- becomes(leaf, value), !varies(leaf), starts_at(leaf, first);

    relation proposed(RegionId, LockName, Path, Candidate);
    proposed(leaf, name, path, it) <-- candidate(leaf, it), guard(leaf, name, ?Some(path));
    relation wanted_fixed(RegionId);
    wanted_fixed(other) <-- limit(_, ?Limit::Leaf(other)), !guard(other, _, _);
}
