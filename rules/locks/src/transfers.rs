//! Stage 7: how objects change hands: through the lists that a lock keeps, through the threads that
//! an object is lent to, and as arguments that no other thread can reach.

use ascent::ascent;

use ghostlock_code_facts::{Point, Value};
use ghostlock_ir::{AccessKind, FunctionId};
use ghostlock_typed_regions::{FootprintId, LockName, RegionId};

use crate::path::{Path, Phase, Root};

ascent! {
    pub struct Transfers;
    relation member(FootprintId, RegionId, Option<i32>);
    relation root(RegionId, RegionId);
    relation points_to(RegionId, RegionId);
    relation points_at(RegionId, RegionId);
    relation names_lock(RegionId, LockName);
    relation within(RegionId, RegionId);
    relation thread_entry(Point, FunctionId);
    relation lends(Point, RegionId);
    relation stores_id(Point, FootprintId);
    relation bounds_loop(FunctionId, FootprintId);
    relation join(Point, FunctionId, Value);
    relation exported(FunctionId);
    relation concurrent(FunctionId);
    relation called_from_anywhere(FunctionId);
    relation parameter_object(FunctionId, u8, RegionId);
    relation result_object(FunctionId, RegionId);
    relation passes_shared(Point, u8);
    relation passes_on(Point, u8, u8);
    relation reaches(FunctionId, u8, FootprintId);
    relation publishes_parameter(FunctionId, u8);
    relation touches(Point, FunctionId, FunctionId, Path, FootprintId, AccessKind);
    relation calls(Point, FunctionId, FunctionId);
    relation alone_at(Point, Phase);
    relation starts_thread(Point, FunctionId);
    relation destroys(FunctionId, Path);
    relation guard(RegionId, LockName, Option<Path>);
    relation written_in_company(FootprintId);

    // A lock keeps the nodes that its fields lead to, if only those and the nodes' own links do.
    relation link(RegionId, RegionId);
    link(leaf, node) <-- points_at(leaf, node), within(leaf, node);
    relation head(RegionId, RegionId, LockName, Path);
    head(leaf, node, name, path) <-- guard(leaf, name, ?Some(path)), points_at(leaf, node), !link(leaf, node);
    relation node_object(RegionId, RegionId);
    node_object(node, object) <-- head(_, node, _, _), within(leaf, node), root(leaf, object);
    relation is_loose(RegionId);
    is_loose(node) <-- node_object(node, _), points_at(leaf, node), !link(leaf, node), !head(leaf, node, _, _);
    is_loose(node) <-- node_object(node, object), root(leaf, object), names_lock(leaf, _);
    relation keeps(RegionId, RegionId, LockName, Path);
    keeps(leaf, node, name, path) <-- head(leaf, node, name, path), !is_loose(node);

    // Whoever changes the links may take a node out, and pass it on.
    relation detaches(FunctionId, RegionId);
    relation shapes(FootprintId, RegionId);
    shapes(leaves, node) <-- keeps(_, node, _, _), points_at(leaf, node), member(leaves, leaf, _);
    detaches(author, node) <-- shapes(leaves, node), touches(_, _, author, _, leaves, AccessKind::Write);
    relation kept(RegionId);
    kept(object) <-- keeps(_, node, _, _), node_object(node, object);
    relation asks_ownership(FunctionId, u8);
    asks_ownership(function, position) <-- kept(object), parameter_object(function, position, object), !exported(function);
    // So may whoever starts a thread.
    asks_ownership(entry, 0) <--
        thread_entry(_, entry), touches(_, entry, _, address, _, _), if address.object() == Path::at(Root::Parameter(0));
    relation gives_result(FunctionId);
    gives_result(function) <-- kept(object), result_object(function, object);

    // An object has the ids of the threads that get it, and a loop of joins says how many.
    relation ids(RegionId, RegionId);
    ids(object, leaf) <-- lends(point, object), stores_id(point, leaves), member(leaves, leaf, _), root(leaf, object);
    ids(object, holder) <--
        lends(point, object), stores_id(point, leaves), member(leaves, buffer, _), points_to(holder, buffer), root(holder, object);
    relation counts_threads(RegionId);
    counts_threads(leaf) <-- (join(_, function, _) | starts_thread(_, function)), bounds_loop(function, leaves), member(leaves, leaf, _);
    relation counted_by(RegionId, RegionId);
    counted_by(object, leaf) <--
        ids(object, _), join(_, function, _), bounds_loop(function, leaves), member(leaves, leaf, _), root(leaf, object);

    // A library's users give up the last handle only to a destructor.
    relation joins(FunctionId);
    joins(function) <-- join(_, function, _);
    joins(caller) <-- joins(callee), calls(_, caller, callee);
    relation asks_handle(FunctionId, u8);
    asks_handle(function, position) <--
        ids(object, _), parameter_object(function, position, object), (joins(function) | starts_thread(_, function)),
        let path = Path::at(Root::Parameter(*position)), (destroys(function, path) | !exported(function));
    relation gives_handle(FunctionId);
    gives_handle(function) <-- ids(object, _), result_object(function, object), calls(_, _, function);

    // An argument is unshared if each caller has it to itself, and that matters if it is ever written.
    relation shares(FunctionId, u8);
    shares(function, position) <-- publishes_parameter(function, position);
    shares(function, position) <--
        needs_unshared(function, position), (exported(function) | called_from_anywhere(function) | starts_thread(_, function));
    shares(callee, position) <-- passes_shared(point, position), calls(point, _, callee), !alone_at(point, _);
    shares(callee, position) <--
        shares(caller, outer), calls(point, caller, callee), passes_on(point, position, outer), !alone_at(point, _);
    relation is_written(RegionId);
    is_written(leaf) <-- written_in_company(leaves), member(leaves, leaf, _);
    relation has_written(FootprintId);
    has_written(leaves) <-- is_written(leaf), member(leaves, leaf, _);
    relation needs_unshared(FunctionId, u8);
    needs_unshared(function, position) <-- reaches(function, position, leaves), has_written(leaves), concurrent(function);
    needs_unshared(caller, outer) <--
        needs_unshared(callee, position), calls(point, caller, callee), passes_on(point, position, outer), !alone_at(point, _);
    relation unshared(FunctionId, u8);
    unshared(function, position) <-- needs_unshared(function, position), !shares(function, position);
}
