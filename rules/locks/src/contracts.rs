//! Stage 5: the locks that every caller of a function holds.
//!
//! A call during set-up or tear-down needs no lock, so it does not count against one. Nor does a
//! call by a library's user, who is told to hold what all of the library's own calls do, if the
//! function has a use for that.

use ascent::ascent;

use ghostlock_code_facts::Point;
use ghostlock_ir::{AccessKind, FunctionId};
use ghostlock_typed_regions::{FootprintId, LockName, RegionId};

use crate::path::{Lock, Path, Phase};

ascent! {
    pub struct Contracts;
    relation call(Point, FunctionId, FunctionId, FunctionId);
    relation unfolded(Point);
    relation exported(FunctionId);
    relation called_from_anywhere(FunctionId);
    relation member(FootprintId, RegionId, Option<i32>);
    relation touches(Point, FunctionId, FunctionId, Path, FootprintId, AccessKind);
    relation passed(Point, u8, Path);
    relation alone_at(Point, Phase);
    relation public(FunctionId);
    relation gives(FunctionId, Lock);
    relation held(Point, Lock);
    relation takes_first(FunctionId, Option<LockName>);
    relation exclusive(Point, Path, Phase);
    relation exclusive_on_entry(FunctionId, Path, Phase);
    relation lock_unused(Point, LockName, Phase);
    relation lock_unused_on_entry(FunctionId, LockName, Phase);

    // A call may have a lock from its own function, or from that function's caller. The callee may
    // know it by several paths.
    relation has(Point, Lock);
    relation known_as(Point, Lock, Lock);
    relation offered(FunctionId, Lock);
    has(point, lock) <-- call(point, _, _, _), held(point, lock);
    has(point, lock) <-- offered(function, lock), call(point, function, _, _);
    known_as(point, lock, lock.anywhere()) <-- has(point, lock), if lock.name.is_some();
    known_as(point, lock, lock) <-- has(point, lock), if lock.path.is_some_and(|it| it.is_global() && !it.is_indexed);
    known_as(point, lock, lock.at(path)) <--
        has(point, lock), passed(point, position, argument),
        if let Some(path) = lock.path.and_then(|it| it.passed(*argument, *position)),
        if !path.is_indexed && path.offsets()[0] >= 0;
    offered(callee, inner) <-- known_as(point, _, inner), call(point, _, _, callee);

    relation excused(Point, Lock, Phase);
    relation site(Point, FunctionId, FunctionId, Lock);
    site(point, caller, callee, lock) <-- offered(callee, lock), call(point, caller, _, callee);
    excused(point, lock, phase) <-- site(point, _, _, lock), alone_at(point, phase);
    excused(point, lock, phase) <--
        site(point, caller, _, lock), if let Some(name) = lock.name,
        (lock_unused(point, name, phase) | lock_unused_on_entry(caller, name, phase));
    excused(point, lock, phase) <--
        site(point, caller, _, lock), passed(point, position, argument),
        if let Some(outer) = lock.path.and_then(|it| it.called(*position, *argument)),
        let object = argument.object(), if outer.object() == object,
        (exclusive(point, object, phase) | exclusive_on_entry(caller, object, phase));
    excused(point, lock.anywhere(), phase) <-- excused(point, lock, phase);

    // What a lock is for: the leaves that are written under it.
    relation written_under(RegionId, Option<LockName>);
    written_under(leaf, lock.name) <--
        held(point, lock), touches(point, _, _, _, leaves, AccessKind::Write), member(leaves, leaf, ?Some(_));
    relation has_use_for(FunctionId, Option<LockName>);
    relation concerns(FootprintId, Option<LockName>);
    concerns(leaves, name) <-- written_under(leaf, name), member(leaves, leaf, ?Some(_));
    has_use_for(function, name) <-- concerns(leaves, name), touches(_, function, _, _, leaves, _);
    has_use_for(caller, name) <--
        has_use_for(callee, name), !takes_first(callee, name), !exported(callee),
        call(point, caller, _, callee), !unfolded(point);

    relation supplied(Point, Lock);
    supplied(point, inner) <-- known_as(point, outer, inner), held(point, outer);
    relation lacks(FunctionId, Lock);
    lacks(function, lock) <-- offered(function, lock), called_from_anywhere(function);
    lacks(function, lock) <--
        offered(function, lock), exported(function), let name = lock.name,
        (takes_first(function, name) | !has_use_for(function, name));
    relation users_can_take(Option<LockName>);
    users_can_take(lock.name) <-- gives(function, lock), exported(function);
    lacks(function, lock) <-- offered(function, lock), public(function), let name = lock.name, !users_can_take(name);
    lacks(callee, lock) <-- site(point, _, callee, lock), !known_as(point, _, lock), !excused(point, lock, _);
    // The caller's own `held_some` stands for all the paths that it may know a lock by.
    lacks(callee, inner) <--
        lacks(caller, outer), call(point, caller, _, callee), known_as(point, outer, inner),
        if outer.path.is_some() == inner.path.is_some(), !supplied(point, inner), !excused(point, inner, _);

    // Some call must really hold it, and not only be excused.
    relation held_on_entry(FunctionId, Lock);
    held_on_entry(callee, lock) <-- supplied(point, lock), call(point, _, _, callee), !lacks(callee, lock);
    held_on_entry(callee, inner) <--
        held_on_entry(caller, outer), call(point, caller, _, callee), known_as(point, outer, inner),
        !lacks(callee, inner);

    // One lock is lent once, by the shortest of its paths.
    relation has_shorter(FunctionId, Lock);
    has_shorter(callee, longer) <--
        held_on_entry(callee, longer), known_as(point, outer, longer), call(point, _, _, callee),
        known_as(point, outer, shorter), if shorter.path.is_some() && shorter.path < longer.path,
        held_on_entry(callee, shorter);
    relation borrows(FunctionId, Lock);
    borrows(function, lock) <-- held_on_entry(function, lock), !has_shorter(function, lock);

    relation assumes_call(FunctionId, FunctionId, Phase);
    assumes_call(author, callee, phase) <--
        borrows(callee, lock), call(point, _, author, callee), excused(point, lock, phase);
}
