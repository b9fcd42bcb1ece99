//! Stage 6: how each field is shared.
//!
//! Any lock under which a field is written is proposed as its guard. The checker tests them all in
//! one pass, and the accesses that refute one are what a report shows for a field that stays open.

use ascent::ascent;

use ghostlock_code_facts::{Point, Value};
use ghostlock_ir::{AccessKind, FunctionId, LockMode};
use ghostlock_typed_regions::{FootprintId, LockName, RegionId};

use crate::path::{Lock, Path, Phase, Root};

/// A lock's path from the object that an address lies `offset` bytes into.
fn from_object(lock: &Lock, address: Path, offset: Option<i32>) -> Option<Path> {
    let path = lock
        .path?
        .rebase(address, Path::at(Root::Object).plus(offset?))?;
    (path.offsets()[0] >= 0).then_some(path)
}

/// Whether a lock is reached through the object at an address. Taking it shows that the object is shared.
fn is_own(lock: &Lock, address: Path) -> bool {
    lock.path
        .is_some_and(|path| path.object() == address.object())
}

ascent! {
    pub struct Disciplines;
    relation load(Value, Value, FootprintId);
    relation offset(Value, Value, i32);
    relation element(Value, Value);
    relation acquire(Point, FunctionId, Value, Option<LockName>, LockMode);
    relation release(Point, FunctionId, Value, Option<LockName>);
    relation atomic(FootprintId);
    relation concurrent(FunctionId);
    relation member(FootprintId, RegionId, Option<i32>);
    relation root(RegionId, RegionId);
    relation points_to(RegionId, RegionId);
    relation names_lock(RegionId, LockName);
    relation lock_leaves(FootprintId);
    relation decides_locking(FootprintId);
    relation optional_lock(FootprintId);
    relation path(Value, Path);
    relation touches(Point, FunctionId, FunctionId, Path, FootprintId, AccessKind);
    relation alone_at(Point, Phase);
    relation held(Point, Lock);
    relation needs(FunctionId, Lock);
    relation exclusive(Point, Path, Phase);
    relation exclusive_on_entry(FunctionId, Path, Phase);
    relation lock_unused(Point, LockName, Phase);
    relation lock_unused_on_entry(FunctionId, LockName, Phase);
    relation held_on_entry(FunctionId, Lock);

    // Accesses are grouped before they meet leaves: by lock, and by why they may need none.
    relation under(Point, Path, FootprintId, AccessKind, Lock);
    under(point, address, leaves, kind, lock) <-- held(point, lock), touches(point, _, _, address, leaves, kind);
    under(point, address, leaves, kind, lock) <--
        (held_on_entry(function, lock) | needs(function, lock)), touches(point, function, _, address, leaves, kind);
    relation private(Point, Path, Phase);
    private(point, address, phase) <--
        touches(point, function, _, address, _, _), let object = address.object(),
        (exclusive(point, object, phase) | exclusive_on_entry(function, object, phase) | alone_at(point, phase));
    relation locked(Path, FootprintId, AccessKind, Lock);
    locked(address, leaves, kind, lock) <--
        under(point, address, leaves, kind, lock), (!private(point, address, Phase::SetUp) | if is_own(lock, *address));

    relation written_under(RegionId, LockName);
    written_under(leaf, name) <--
        locked(_, leaves, AccessKind::Write, lock), if let Some(name) = lock.name,
        member(leaves, leaf, ?Some(_)), !names_lock(leaf, _);

    // The lock is in the object or at a path from it; or in a variable; or else its ghost owner.
    relation reached(RegionId, LockName, Path);
    reached(leaf, name, path) <--
        locked(address, leaves, _, lock), if let Some(name) = lock.name, member(leaves, leaf, offset),
        if let Some(path) = from_object(lock, *address, *offset);
    relation guard(RegionId, LockName, Option<Path>);
    relation by_path(RegionId, LockName, Path);
    by_path(leaf, name, path) <-- written_under(leaf, name), reached(leaf, name, path);
    by_path(leaf, name, path) <--
        locked(_, leaves, AccessKind::Write, lock), if let (Some(name), Some(path)) = (lock.name, lock.path),
        if path.is_global(), member(leaves, leaf, _), written_under(leaf, name), !reached(leaf, name, _);
    guard(leaf, name, Some(*path)) <-- by_path(leaf, name, path);
    guard(leaf, name, None) <-- written_under(leaf, name), !by_path(leaf, name, _);

    // A pointer links two objects that one lock guards, unless that lock is a variable.
    relation object_guarded(RegionId, LockName);
    object_guarded(object, name) <-- guard(leaf, name, path), if !path.is_some_and(Path::is_global), root(leaf, object);
    relation object_owned(RegionId, LockName);
    object_owned(object, name) <-- guard(leaf, name, ?None), root(leaf, object);
    relation links(RegionId, LockName, Option<Path>);
    links(leaf, name, path) <--
        guard(leaf, name, path), if !path.is_some_and(Path::is_global),
        points_to(leaf, object), object_guarded(object, name);
    links(leaf, name, Some(*path)) <--
        object_owned(object, name), points_to(leaf, object), reached(leaf, name, path), !written_under(leaf, name);

    relation followed(RegionId, LockName);
    followed(leaf, name) <--
        locked(_, leaves, AccessKind::Read, lock), if let Some(name) = lock.name, member(leaves, leaf, _),
        points_to(leaf, object), object_guarded(object, name), !written_under(leaf, name);
    links(leaf, name, path) <--
        followed(leaf, name), root(leaf, object), points_to(leaf, object),
        root(sibling, object), guard(sibling, name, path);

    // What is read on the way to a lock, or decides whether it is taken, had better be fixed.
    relation leads_to_lock(Value);
    leads_to_lock(lock) <-- (acquire(_, _, lock, _, _) | release(_, _, lock, _));
    leads_to_lock(base) <-- leads_to_lock(value), (offset(value, base, _) | element(value, base) | load(value, base, _));
    relation on_the_way(FootprintId);
    on_the_way(leaves) <-- leads_to_lock(value), load(value, _, leaves);
    on_the_way(leaves) <-- lock_leaves(leaves);
    relation wanted_fixed(RegionId);
    wanted_fixed(leaf) <-- decides_locking(leaves), member(leaves, leaf, _), !written_under(leaf, _);
    wanted_fixed(leaf) <-- on_the_way(leaves), member(leaves, leaf, _);
    wanted_fixed(leaf) <-- (names_lock(leaf, _) | links(leaf, _, _)), !written_under(leaf, _);

    // One that is read again to release the lock is meant not to change in between.
    relation read_to_acquire(FunctionId, Value, Path);
    relation read_to_release(FunctionId, Value, Path);
    relation part_of(Value, Value);
    part_of(value, value) <-- (acquire(_, _, value, _, _) | release(_, _, value, _));
    part_of(lock, base) <-- part_of(lock, value), (offset(value, base, _) | element(value, base) | load(value, base, _));
    read_to_acquire(function, value, it) <-- acquire(_, function, lock, _, _), part_of(lock, value), load(value, _, _), path(value, it);
    read_to_release(function, value, it) <-- release(_, function, lock, _), part_of(lock, value), load(value, _, _), path(value, it);
    relation reread(RegionId);
    reread(leaf) <--
        read_to_acquire(function, first, it), read_to_release(function, second, it), if first != second,
        load(second, _, leaves), member(leaves, leaf, _);

    // An author's unlocked accesses to a leaf are assumed safe only if each has its evidence.
    relation matters(FootprintId, RegionId);
    matters(leaves, leaf) <-- (written_under(leaf, _) | wanted_fixed(leaf)), member(leaves, leaf, _);
    relation bare(Point, FunctionId, FunctionId, Path, RegionId);
    relation has_guard(Point, RegionId);
    has_guard(point, leaf) <--
        under(point, _, leaves, _, lock), if let Some(name) = lock.name, matters(leaves, leaf), written_under(leaf, name);
    bare(point, function, author, address, leaf) <--
        matters(leaves, leaf), touches(point, function, author, address, leaves, kind),
        (written_under(leaf, _) | if *kind == AccessKind::Write), !has_guard(point, leaf);
    relation evidence(Point, Path, RegionId, Phase);
    evidence(point, address, leaf, phase) <-- bare(point, _, _, address, leaf), private(point, address, phase);
    evidence(point, address, leaf, phase) <--
        bare(point, function, _, address, leaf), written_under(leaf, name),
        (lock_unused(point, name, phase) | lock_unused_on_entry(function, name, phase));
    relation unexplained(FunctionId, RegionId);
    unexplained(author, leaf) <-- bare(point, _, author, address, leaf), !evidence(point, address, leaf, _);
    relation assumes(FunctionId, RegionId, Option<Phase>);
    assumes(author, leaf, Some(*phase)) <--
        bare(point, _, author, address, leaf), evidence(point, address, leaf, phase), !unexplained(author, leaf);
    assumes(author, leaf, Some(*phase)) <--
        matters(leaves, leaf), touches(point, _, author, address, leaves, AccessKind::Write),
        private(point, address, phase), !unexplained(author, leaf), !locked_in(author, leaf);
    relation locked_in(FunctionId, RegionId);
    locked_in(author, leaf) <--
        matters(leaves, leaf), touches(point, _, author, address, leaves, AccessKind::Write),
        under(point, address, leaves, _, lock), (!private(point, address, _) | if is_own(lock, *address));
    assumes(author, leaf, None) <--
        reread(leaf), !names_lock(leaf, _), member(leaves, leaf, _),
        touches(point, _, author, address, leaves, AccessKind::Write), !private(point, address, _);

    relation is_atomic(RegionId);
    is_atomic(leaf) <-- atomic(leaves), member(leaves, leaf, _);
    relation nonnull(RegionId);
    nonnull(leaf) <-- optional_lock(leaves), member(leaves, leaf, _);
    relation contested(FootprintId);
    contested(leaves) <-- touches(_, function, _, _, leaves, _), concurrent(function);
    relation is_contested(RegionId);
    is_contested(leaf) <-- contested(leaves), member(leaves, leaf, _);
    relation written_in_company(FootprintId);
    written_in_company(leaves) <-- touches(point, _, _, _, leaves, AccessKind::Write), !alone_at(point, _);
    relation confined(RegionId);
    confined(leaf) <-- written_in_company(leaves), member(leaves, leaf, _), !is_contested(leaf);
}
