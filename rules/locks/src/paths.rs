//! Stage 1: the access path of each pointer.
//!
//! Two loads from one path are taken to give the same pointer. The checker knows that only of
//! fields that are fixed.

use ascent::ascent;

use ghostlock_code_facts::{Point, Value};
use ghostlock_ir::{AccessKind, FunctionId, GlobalId, LockMode};
use ghostlock_typed_regions::{FootprintId, LockName};

use crate::path::{Lock, Path, Root};

ascent! {
    pub struct Paths;
    relation global(Value, GlobalId);
    relation parameter(Value, u8);
    relation opaque(Value);
    relation offset(Value, Value, i32);
    relation element(Value, Value);
    relation load(Value, Value, FootprintId);
    relation phi(Value, Value);
    relation access(Point, FunctionId, FunctionId, Value, FootprintId, AccessKind);
    relation acquire(Point, FunctionId, Value, Option<LockName>, LockMode);
    relation release(Point, FunctionId, Value, Option<LockName>);
    relation argument(Point, u8, Value);
    relation result(Point, Value);
    relation returns(FunctionId, Value);

    // A phi of one pointer and null is that pointer.
    relation chooses(Value);
    chooses(value) <-- phi(value, one), phi(value, other), if one != other;

    relation path(Value, Path);
    path(value, Path::at(Root::Global(*it))) <-- global(value, it);
    path(value, Path::at(Root::Parameter(*position))) <-- parameter(value, position);
    path(value, Path::at(Root::Value(*value))) <-- (opaque(value) | chooses(value));
    path(value, it) <-- path(input, it), phi(value, input), !chooses(value);
    path(value, it.plus(*bytes)) <-- path(base, it), offset(value, base, bytes);
    path(value, it.indexed()) <-- path(base, it), element(value, base);
    path(value, it.loaded().unwrap_or(Path::at(Root::Value(*value)))) <--
        path(address, it), load(value, address, _);

    // The facts again, with paths for values.
    relation touches(Point, FunctionId, FunctionId, Path, FootprintId, AccessKind);
    touches(point, function, author, it, leaves, kind) <--
        access(point, function, author, address, leaves, kind), path(address, it);
    relation takes(Point, FunctionId, Lock);
    takes(point, function, Lock { name: *name, path: Some(*it), mode: *mode }) <--
        acquire(point, function, lock, name, mode), path(lock, it);
    relation drops(Point, FunctionId, Lock);
    drops(point, function, Lock { name: *name, path: Some(*it), mode: LockMode::Exclusive }) <--
        release(point, function, lock, name), path(lock, it);
    relation passed(Point, u8, Path);
    passed(point, position, it) <-- argument(point, position, value), path(value, it);
    relation received(Point, Path);
    received(point, it) <-- result(point, value), path(value, it);
    relation returned(FunctionId, Path);
    returned(function, it) <-- returns(function, value), path(value, it);
}
