//! Stage 4: where one thread has an object to itself, since it is making it or ending it.
//!
//! Making or destroying a lock, and freeing, are undefined while another thread uses the object.
//! So they are evidence that the steps around them have it too, up to the nearest synchronisation.

use ascent::ascent;

use ghostlock_code_facts::{Point, Value};
use ghostlock_ir::{AccessKind, FunctionId};
use ghostlock_typed_regions::{FootprintId, LockName, RegionId};

use crate::path::{Lock, Path, Phase, Root};

/// The objects that have a lock: the one that it lies in, and the one that points to it.
fn holders(lock: Path) -> impl Iterator<Item = Path> {
    let holder = lock.holder().filter(|_| lock == lock.object());
    [lock].into_iter().chain(holder).map(Path::object)
}

fn at_parameter(position: u8) -> Path {
    Path::at(Root::Parameter(position))
}

ascent! {
    pub struct LifeCycle;
    relation entry(FunctionId, Point);
    relation exit(FunctionId, Point);
    relation next(Point, Point);
    relation if_null(Point, Point, Value);
    relation call(Point, FunctionId, FunctionId, FunctionId);
    relation unfolded(Point);
    relation store(Point, Value, Value);
    relation phi(Value, Value);
    relation load(Value, Value, FootprintId);
    relation parameter(Value, u8);
    relation unjoined(Point);
    relation not_yet_used(Point, LockName);
    relation public(FunctionId);
    relation allocate(Point, FunctionId, Value);
    relation free(Point, FunctionId, Value);
    relation give_away(Point, FunctionId, Value);
    relation join(Point, FunctionId, Value);
    relation lock_init(Point, FunctionId, Value, Option<LockName>);
    relation lock_destroy(Point, FunctionId, Value, Option<LockName>);
    relation exported(FunctionId);
    relation called_from_anywhere(FunctionId);
    relation member(FootprintId, RegionId, Option<i32>);
    relation names_lock(RegionId, LockName);
    relation path(Value, Path);
    relation touches(Point, FunctionId, FunctionId, Path, FootprintId, AccessKind);
    relation takes(Point, FunctionId, Lock);
    relation passed(Point, u8, Path);
    relation received(Point, Path);
    relation returned(FunctionId, Path);
    relation starts_thread(Point, FunctionId);
    relation held(Point, Lock);

    relation calls(Point, FunctionId, FunctionId);
    calls(point, caller, callee) <-- call(point, caller, _, callee), !unfolded(point);
    relation gets(Point, FunctionId, FunctionId, Path, Path);
    gets(point, caller, callee, at_parameter(*position), argument.object()) <--
        calls(point, caller, callee), passed(point, position, argument);

    // Set-up: an object is allocated, or gets a lock of perhaps a name.
    relation makes(Point, FunctionId, Path, Option<LockName>);
    relation makes_lock(Point, FunctionId, Path, Option<LockName>);
    makes_lock(point, function, object, name) <--
        lock_init(point, function, lock, name), path(lock, it), for object in holders(*it);
    relation has_data(FootprintId);
    has_data(leaves) <-- member(leaves, leaf, ?Some(_)), !names_lock(leaf, _);
    makes_lock(point, function, address.object(), Some(*name)) <--
        names_lock(leaf, name), member(leaves, leaf, ?Some(_)), !has_data(leaves),
        touches(point, function, _, address, leaves, AccessKind::Write);
    makes_lock(point, caller, object, name) <--
        makes_lock(_, callee, inner, name), gets(point, caller, callee, inner, object);
    makes(point, function, object, name) <-- makes_lock(point, function, object, name);
    relation allocated(Point, FunctionId, Value);
    allocated(point, function, value) <-- allocate(point, function, value);
    allocated(point, function, merged) <-- allocated(point, function, value), phi(merged, value), !may_be_old(merged);
    relation may_be_old(Value);
    may_be_old(merged) <-- phi(merged, value), (load(value, _, _) | parameter(value, _) | may_be_old(value));
    makes(point, function, object, None) <-- allocated(point, function, value), path(value, object);
    relation returns_new(FunctionId);
    returns_new(function) <--
        makes(_, function, object, _), if matches!(object.root, Root::Value(_)), returned(function, object);
    makes(point, caller, object, None) <--
        returns_new(callee), calls(point, caller, callee), received(point, object);

    // It lasts until a thread starts, or until the object is stored somewhere under a lock.
    relation publishes(Point, Path);
    publishes(point, it.object()) <--
        store(point, address, value), held(point, _), path(value, it), path(address, into),
        if into.object() != it.object();
    relation after_making(Point, Path, Option<LockName>);
    after_making(point, object, name) <-- makes(point, _, object, name);
    after_making(after, object, name) <--
        after_making(before, object, name), !starts_thread(before, _), !publishes(before, object),
        next(before, after);
    relation locks(Point, FunctionId, Path);
    locks(point, function, object) <-- takes(point, function, lock), for object in lock.path.into_iter().flat_map(holders);
    relation before_making(Point, Path, Option<LockName>);
    before_making(point, object, name) <-- makes_lock(point, _, object, name);
    before_making(before, object, name) <--
        before_making(after, object, name), next(before, after), !locks(before, _, object), !join(before, _, _);

    // Tear-down: an object is freed, perhaps by a hook in place of `free`, or loses its lock.
    relation ends(Point, FunctionId, Path);
    ends(point, function, it.object()) <-- free(point, function, value), path(value, it);
    ends(point, function, it.object()) <-- give_away(point, function, value), free(_, function, value), path(value, it);
    ends(point, function, object) <--
        lock_destroy(point, function, lock, _), path(lock, it), for object in holders(*it);
    relation may_end(Point, FunctionId, Path);
    may_end(point, function, object) <-- ends(point, function, object);
    may_end(point, caller, object) <-- may_end(_, callee, inner), gets(point, caller, callee, inner, object);

    // A destructor ends its argument on every path on which that is not null.
    relation is_null(Point, Point, Path);
    is_null(before, after, it) <-- if_null(before, after, value), path(value, it);
    relation may_spare(Point, Path);
    may_spare(point, object) <-- may_end(_, function, object), if matches!(object.root, Root::Parameter(_)), exit(function, point);
    may_spare(before, object) <--
        may_spare(after, object), next(before, after), !may_end(before, _, object), !is_null(before, after, object);
    relation destroys(FunctionId, Path);
    destroys(function, object) <--
        may_end(_, function, object), if matches!(object.root, Root::Parameter(_)),
        entry(function, point), !may_spare(point, object);
    relation surely_ends(Point, FunctionId, Path);
    surely_ends(point, function, object) <-- ends(point, function, object);
    surely_ends(point, caller, object) <-- destroys(callee, inner), gets(point, caller, callee, inner, object);

    // It has begun where the end is certain, and neither a join nor the object's lock comes first.
    relation joins(Point, FunctionId, Path);
    joins(point, function, it.origin()) <-- join(point, function, thread), path(thread, it);
    joins(point, caller, object) <-- joins(_, callee, inner), gets(point, caller, callee, inner, object);
    relation may_go_on(Point, Path);
    may_go_on(point, object) <-- surely_ends(_, function, object), exit(function, point);
    may_go_on(point, object) <-- surely_ends(_, function, object), joins(point, function, _);
    may_go_on(point, object) <-- surely_ends(_, function, object), locks(point, function, object);
    may_go_on(before, object) <--
        may_go_on(after, object), next(before, after), !surely_ends(before, _, object), !is_null(before, after, object);
    relation doomed(Point, Path);
    doomed(point, object) <-- surely_ends(point, _, object);
    doomed(before, object) <-- doomed(after, object), next(before, after), !may_go_on(before, object);
    relation after_end(Point, Path);
    after_end(after, object) <-- lock_destroy(point, _, lock, _), path(lock, it), for object in holders(*it), next(point, after);
    after_end(after, object) <-- after_end(before, object), !starts_thread(before, _), next(before, after);
    relation after_join(Point, Path);
    after_join(after, object) <-- joins(point, _, object), if !object.is_global(), next(point, after);
    after_join(after, object) <-- after_join(before, object), !starts_thread(before, _), next(before, after);

    relation exclusive(Point, Path, Phase);
    exclusive(point, object, Phase::SetUp) <-- (after_making(point, object, _) | before_making(point, object, _));
    exclusive(point, object, Phase::TearDown) <-- (doomed(point, object) | after_end(point, object));
    exclusive(point, object, Phase::TearDown) <-- after_join(point, object), !unjoined(point);

    // While a lock is made or destroyed, what it guards is not in use either.
    relation lock_unused(Point, LockName, Phase);
    // That says nothing where the new object only stands in for one that may be there already.
    relation stands_in(Path);
    stands_in(object) <-- may_be_old(merged), phi(merged, value), path(value, object), if matches!(object.root, Root::Value(_));
    lock_unused(point, name, Phase::SetUp) <--
        (after_making(point, object, ?Some(name)) | before_making(point, object, ?Some(name))), !stands_in(object);
    lock_unused(point, name, Phase::SetUp) <-- not_yet_used(point, name);
    relation has_lock(FunctionId, Path, LockName);
    has_lock(function, object, name) <--
        lock_destroy(_, function, lock, ?Some(name)), path(lock, it), for object in holders(*it);
    has_lock(function, object, name) <--
        takes(_, function, lock), if let Some(name) = lock.name, for object in lock.path.into_iter().flat_map(holders);
    has_lock(caller, object, name) <-- has_lock(callee, inner, name), gets(_, caller, callee, inner, object);
    relation ending(Point, FunctionId, Path);
    ending(point, function, object) <-- surely_ends(_, function, object), exclusive(point, object, Phase::TearDown), within(point, function);
    relation within(Point, FunctionId);
    within(point, function) <-- surely_ends(_, function, _), entry(function, point);
    within(after, function) <-- within(before, function), next(before, after);
    lock_unused(point, name, Phase::TearDown) <-- ending(point, function, object), has_lock(function, object, name);

    // A helper has the object too if each of its callers does. One that locks it does not ask that.
    relation offered(FunctionId, Path, Phase);
    offered(callee, inner, phase) <-- exclusive(point, object, phase), gets(point, _, callee, inner, object);
    offered(callee, inner, phase) <-- offered(caller, object, phase), gets(_, caller, callee, inner, object);
    relation shares(FunctionId, Path);
    shares(callee, inner) <--
        offered(callee, inner, _), gets(point, caller, callee, inner, object),
        !exclusive(point, object, _), !offered(caller, object, _);
    shares(callee, inner) <-- shares(caller, object), gets(point, caller, callee, inner, object), !exclusive(point, object, _);
    shares(function, object) <--
        offered(function, object, _), (called_from_anywhere(function) | starts_thread(_, function) | public(function));
    shares(function, object) <-- offered(function, object, _), exported(function), locks(_, function, object);
    relation exclusive_on_entry(FunctionId, Path, Phase);
    exclusive_on_entry(function, object, phase) <-- offered(function, object, phase), !shares(function, object);

    relation offered_unused(FunctionId, LockName, Phase);
    offered_unused(callee, name, phase) <-- lock_unused(point, name, phase), calls(point, _, callee);
    offered_unused(callee, name, phase) <-- offered_unused(caller, name, phase), calls(_, caller, callee);
    relation uses_lock(FunctionId, LockName);
    uses_lock(callee, name) <--
        offered_unused(callee, name, _), calls(point, caller, callee),
        !lock_unused(point, name, _), !offered_unused(caller, name, _);
    uses_lock(callee, name) <-- uses_lock(caller, name), calls(point, caller, callee), !lock_unused(point, name, _);
    uses_lock(function, name) <--
        offered_unused(function, name, _),
        (called_from_anywhere(function) | exported(function) | starts_thread(_, function));
    relation lock_unused_on_entry(FunctionId, LockName, Phase);
    lock_unused_on_entry(function, name, phase) <-- offered_unused(function, name, phase), !uses_lock(function, name);

    // What a contract may ask for outright. Users of a library are asked only by one that writes.
    relation writes(FunctionId, Path);
    writes(function, address.object()) <--
        touches(_, function, _, address, _, AccessKind::Write), if matches!(address.root, Root::Parameter(_));
    writes(caller, object) <-- writes(callee, inner), gets(_, caller, callee, inner, object);
    relation asks_ownership(FunctionId, u8);
    asks_ownership(function, position) <--
        (makes_lock(_, function, object, _) | destroys(function, object)),
        if let Root::Parameter(position) = object.root, if *object == at_parameter(position);
    asks_ownership(function, position) <--
        exclusive_on_entry(function, object, _), if let Root::Parameter(position) = object.root,
        (writes(function, object) | !exported(function));
}
