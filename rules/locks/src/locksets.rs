//! Stage 3: the locks that a function itself may hold at each point, and those that it hands to
//! its caller or takes from it.

use ascent::ascent;

use ghostlock_code_facts::Point;
use ghostlock_ir::FunctionId;
use ghostlock_typed_regions::LockName;

use crate::path::{Lock, Path, Root};

type Name = Option<LockName>;

ascent! {
    pub struct Locksets;
    relation entry(FunctionId, Point);
    relation exit(FunctionId, Point);
    relation next(Point, Point);
    relation call(Point, FunctionId, FunctionId, FunctionId);
    relation unfolded(Point);
    relation takes(Point, FunctionId, Lock);
    relation drops(Point, FunctionId, Lock);
    relation passed(Point, u8, Path);
    relation received(Point, Path);
    relation returned(FunctionId, Path);

    relation calls(Point, FunctionId, FunctionId);
    calls(point, caller, callee) <-- call(point, caller, _, callee), !unfolded(point);

    // What may come before and after a release, by the lock's name.
    relation before_release(Point, Name);
    before_release(before, lock.name) <-- drops(point, _, lock), next(before, point);
    before_release(before, name) <-- before_release(after, name), next(before, after);
    relation after_release(Point, Name);
    after_release(after, lock.name) <-- drops(point, _, lock), next(point, after);
    after_release(after, name) <-- after_release(before, name), next(before, after);
    relation takes_first(FunctionId, Name);
    takes_first(function, lock.name) <--
        takes(point, function, lock), let name = lock.name, !after_release(point, name);

    // A function hands a lock to its caller if it takes it and no release can follow, or if the lock
    // is in the object that it returns.
    relation gains(Point, FunctionId, Lock);
    relation gives(FunctionId, Lock);
    gains(point, function, lock) <-- takes(point, function, lock);
    gives(function, lock) <--
        gains(point, function, lock), if lock.is_outer(), let name = lock.name,
        !before_release(point, name), !after_release(point, name), exit(function, _);
    gives(function, lock.at(path)) <--
        gains(_, function, lock), if !lock.is_outer(), returned(function, result),
        if let Some(path) = lock.path.and_then(|it| it.rebase(*result, Path::at(Root::Result)));
    gains(point, caller, lock) <-- gives(callee, lock), if lock.is_global(), calls(point, caller, callee);
    gains(point, caller, lock.at(path)) <--
        gives(callee, lock), calls(point, caller, callee), passed(point, position, argument),
        if let Some(path) = lock.path.and_then(|it| it.called(*position, *argument));
    gains(point, caller, lock.at(path)) <--
        gives(callee, lock), calls(point, caller, callee), received(point, result),
        if let Some(path) = lock.path.and_then(|it| it.rebase(Path::at(Root::Result), *result));

    // It needs its caller's lock if it releases one that it cannot have taken.
    relation after_gain(Point, Name);
    after_gain(after, lock.name) <-- gains(point, _, lock), next(point, after);
    after_gain(after, name) <-- after_gain(before, name), next(before, after);
    relation loses(Point, FunctionId, Lock);
    relation needs(FunctionId, Lock);
    loses(point, function, lock) <-- drops(point, function, lock);
    needs(function, lock) <--
        loses(point, function, lock), if lock.is_outer(), let name = lock.name, !after_gain(point, name);
    // It does not give that back if it may return without taking it again.
    relation regains(Point, Name);
    regains(point, lock.name) <-- gains(point, _, lock);
    relation without(Point, Name);
    without(after, lock.name) <-- needs(function, lock), loses(point, function, lock), next(point, after);
    without(after, name) <-- without(before, name), !regains(before, name), next(before, after);
    relation hands_back(FunctionId, Lock);
    hands_back(function, lock) <-- needs(function, lock), exit(function, point), let name = lock.name, without(point, name);
    loses(point, caller, lock) <-- hands_back(callee, lock), if lock.is_global(), calls(point, caller, callee);
    loses(point, caller, lock.at(path)) <--
        hands_back(callee, lock), calls(point, caller, callee), passed(point, position, argument),
        if let Some(path) = lock.path.and_then(|it| it.called(*position, *argument));

    // A release ends the hold at its own path; one at a path that was never taken, any of its name.
    relation gained_at(FunctionId, Option<Path>);
    gained_at(function, lock.path) <-- gains(_, function, lock);
    relation ends(Point, Lock);
    ends(point, lock) <-- loses(point, function, lost), gains(_, function, lock), if lost.path == lock.path;
    ends(point, lock) <--
        loses(point, function, lost), let path = lost.path, !gained_at(function, path),
        gains(_, function, lock), if lost.name == lock.name;

    relation held(Point, Lock);
    held(after, lock) <-- gains(point, _, lock), next(point, after);
    held(after, lock) <-- held(before, lock), !ends(before, lock), next(before, after);

    // Whether it still holds a lock at its end may depend on its result.
    relation may_give(FunctionId, Lock);
    may_give(function, lock) <-- gives(function, lock);
    may_give(function, lock) <-- hands_back(function, lock), gains(_, function, lock);
    may_give(function, lock) <--
        exit(function, point), held(point, lock), if lock.is_outer(), let name = lock.name,
        takes_first(function, name);
}
