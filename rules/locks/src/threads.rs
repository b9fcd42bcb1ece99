//! Stage 2: where the first thread is alone: before it starts another, and after it joins them.

use ascent::ascent;

use ghostlock_code_facts::{Point, Value};
use ghostlock_ir::FunctionId;
use ghostlock_typed_regions::LockName;

use crate::path::{Lock, Phase};

ascent! {
    pub struct Threads;
    relation entry(FunctionId, Point);
    relation exit(FunctionId, Point);
    relation next(Point, Point);
    relation call(Point, FunctionId, FunctionId, FunctionId);
    relation unfolded(Point);
    relation spawn(Point, FunctionId);
    relation join(Point, FunctionId, Value);
    relation start(FunctionId);
    relation concurrent(FunctionId);
    relation thread_entry(Point, FunctionId);
    relation lends_code(FunctionId);
    relation escapes(FunctionId);
    relation hands_out(Point, FunctionId, FunctionId);
    relation exported(FunctionId);
    relation called_across_files(FunctionId);
    relation takes(Point, FunctionId, Lock);

    // A library that hides some of its functions exports the others on purpose.
    relation hidden(FunctionId);
    hidden(function) <-- called_across_files(function), !exported(function);
    relation hides_some(bool);
    hides_some(true) <-- hidden(_);
    relation public(FunctionId);
    public(function) <-- hides_some(_), exported(function);

    relation calls(Point, FunctionId, FunctionId);
    calls(point, caller, callee) <-- call(point, caller, _, callee), !unfolded(point);

    relation starts_thread(Point, FunctionId);
    starts_thread(point, function) <-- spawn(point, function);
    starts_thread(point, caller) <-- starts_thread(_, callee), calls(point, caller, callee);
    relation joins_thread(Point, FunctionId);
    joins_thread(point, function) <-- join(point, function, _);
    joins_thread(point, caller) <-- joins_thread(_, callee), calls(point, caller, callee);

    // The points that only the first thread reaches.
    relation on_first(Point);
    on_first(point) <-- entry(function, point), !concurrent(function);
    on_first(after) <-- on_first(before), next(before, after);

    // A thread may be running from a spawn until the joins are over.
    relation before_more(Point);
    before_more(before) <--
        (starts_thread(point, function) | joins_thread(point, function)),
        !concurrent(function), next(before, point);
    before_more(before) <-- before_more(after), next(before, after);
    relation after_joins(Point);
    after_joins(after) <-- joins_thread(point, function), !concurrent(function), next(point, after);
    after_joins(after) <-- after_joins(before), next(before, after);
    // A path that passes no join and no loop of joins may leave the threads running. That matters
    // unless none is ever started again.
    relation since_join(Point, Point);
    since_join(point, point) <-- joins_thread(point, _);
    since_join(join, after) <-- since_join(join, before), next(before, after);
    relation among_joins(Point, Point);
    among_joins(point, point) <-- joins_thread(point, _);
    among_joins(join, before) <-- among_joins(join, after), next(before, after), since_join(join, before);
    relation unjoined(Point);
    unjoined(point) <-- joins_thread(_, function), entry(function, point);
    unjoined(after) <-- unjoined(before), !among_joins(_, before), next(before, after);
    relation before_start(Point);
    before_start(before) <-- starts_thread(point, function), !concurrent(function), next(before, point);
    before_start(before) <-- before_start(after), next(before, after);
    before_start(point) <-- before_start(call), calls(call, _, callee), joins_thread(_, callee), exit(callee, point);
    relation late(Point);
    late(point) <-- after_joins(point), !before_more(point), !joins_thread(point, _), (!unjoined(point) | !before_start(point));

    relation in_company(Point);
    in_company(after) <-- starts_thread(point, function), !concurrent(function), next(point, after), !late(after);
    in_company(after) <-- in_company(before), next(before, after), !late(after);
    in_company(first) <--
        in_company(point), calls(point, _, callee), !concurrent(callee), entry(callee, first);

    relation alone_at(Point, Phase);
    alone_at(point, Phase::SetUp) <-- on_first(point), !in_company(point), !late(point);
    alone_at(point, Phase::TearDown) <-- late(point);

    // A lock is not in use before a thread starts that may take it.
    relation may_take(FunctionId, LockName);
    may_take(function, name) <-- takes(_, function, lock), if let Some(name) = lock.name;
    may_take(caller, name) <-- may_take(callee, name), calls(_, caller, callee);
    may_take(caller, name) <-- may_take(entry, name), thread_entry(point, entry), spawn(point, caller);
    // A callback may run once it is handed out. One from a table may whenever outside code does.
    may_take(function, name) <-- may_take(callback, name), hands_out(_, function, callback);
    relation callback_takes(LockName);
    callback_takes(name) <-- escapes(function), may_take(function, name), !hands_out(_, _, function);
    may_take(function, name) <-- callback_takes(name), lends_code(function);
    relation starts_user(Point, FunctionId, LockName);
    starts_user(point, function, name) <-- spawn(point, function), thread_entry(point, entry), may_take(entry, name);
    starts_user(point, function, name) <-- hands_out(point, function, callback), may_take(callback, name);
    starts_user(point, caller, name) <-- starts_user(_, callee, name), calls(point, caller, callee);
    relation in_use(Point, LockName);
    in_use(point, name) <-- starts_user(point, function, name), !concurrent(function), spawn(point, _);
    in_use(after, name) <-- starts_user(point, function, name), !concurrent(function), next(point, after);
    in_use(after, name) <-- in_use(before, name), next(before, after);
    in_use(first, name) <-- in_use(point, name), calls(point, _, callee), !concurrent(callee), entry(callee, first);
    relation awaited(LockName);
    awaited(name) <-- starts_user(_, function, name), !concurrent(function);
    relation not_yet_used(Point, LockName);
    not_yet_used(point, name) <-- in_company(point), awaited(name), !in_use(point, name);

    // A function that is only called so is alone when it starts, and again if it leaves no thread.
    relation starts_alone(FunctionId);
    starts_alone(function) <-- entry(function, point), alone_at(point, _), !start(function);
    relation may_end_alone(FunctionId);
    may_end_alone(function) <-- starts_alone(function), !starts_thread(_, function);
    may_end_alone(function) <-- starts_alone(function), joins_thread(_, function);
}
