//! Internal to ghostlock, with no stable API: a program in SSA form, as relations.
//!
//! Nothing here is inferred. Each row is read off one value, instruction or region.

mod numbers;
mod objects;
mod tabulate;

use ghostlock_ir::{AccessKind, FunctionId, GlobalId, LockMode, define_id};
use ghostlock_typed_regions::{FootprintId, LockName, RegionId};

pub use tabulate::tabulate;

define_id! {
    /// A pointer of any function.
    pub Value;
    /// A call, a lock operation, an allocation or the like, or else a run of plain accesses.
    pub Point;
}

/// Which way a number moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Direction {
    /// Something is added to it.
    Up,
    /// Something is taken from it.
    Down,
}

/// The relations, in the order of their columns.
#[derive(Debug, Default)]
pub struct Facts {
    /// A value is the address of a global.
    pub global: Vec<(Value, GlobalId)>,
    /// A value is the parameter at a position.
    pub parameter: Vec<(Value, u8)>,
    /// A value is a local's address, or is given by a call or an allocation.
    pub opaque: Vec<(Value,)>,
    /// A value is another, plus a number of bytes.
    pub offset: Vec<(Value, Value, i32)>,
    /// A value is the address of an element of the array at another.
    pub element: Vec<(Value, Value)>,
    /// A value is loaded from an address, which may be of these leaves.
    pub load: Vec<(Value, Value, FootprintId)>,
    /// A phi may be a value other than null.
    pub phi: Vec<(Value, Value)>,

    /// A function starts at a point.
    pub entry: Vec<(FunctionId, Point)>,
    /// A function returns at a point.
    pub exit: Vec<(FunctionId, Point)>,
    /// A function may return a pointer.
    pub returns: Vec<(FunctionId, Value)>,
    /// Control may pass from one point to another.
    pub next: Vec<(Point, Point)>,
    /// It passes from one to the other only if a pointer is null.
    pub if_null: Vec<(Point, Point, Value)>,
    /// Whether a lock operation happens depends on what is loaded from these leaves.
    pub decides_locking: Vec<(FootprintId,)>,
    /// A lock is used only if the pointer to it in these leaves is not null.
    pub optional_lock: Vec<(FootprintId,)>,

    /// At a point of a function, whose code a function's author wrote, an address is accessed.
    pub access: Vec<(
        Point,
        FunctionId,
        FunctionId,
        Value,
        FootprintId,
        AccessKind,
    )>,
    /// These leaves are accessed atomically.
    pub atomic: Vec<(FootprintId,)>,
    /// At a point, an address gets a pointer.
    pub store: Vec<(Point, Value, Value)>,
    /// At a point of a function, a lock with perhaps a name is acquired in a mode.
    pub acquire: Vec<(Point, FunctionId, Value, Option<LockName>, LockMode)>,
    /// Likewise, a lock is released. A wait does both.
    pub release: Vec<(Point, FunctionId, Value, Option<LockName>)>,
    /// A lock is one of these leaves.
    pub lock_leaves: Vec<(FootprintId,)>,
    /// At a point of a function, a lock with perhaps a name is made.
    pub lock_init: Vec<(Point, FunctionId, Value, Option<LockName>)>,
    /// Likewise, a lock is destroyed.
    pub lock_destroy: Vec<(Point, FunctionId, Value, Option<LockName>)>,
    /// At a point of a function, an object is allocated.
    pub allocate: Vec<(Point, FunctionId, Value)>,
    /// Likewise, an object is freed.
    pub free: Vec<(Point, FunctionId, Value)>,
    /// At a point of a function, outside code is called with a pointer.
    pub give_away: Vec<(Point, FunctionId, Value)>,
    /// At a point of a function, a thread is started.
    pub spawn: Vec<(Point, FunctionId)>,
    /// The thread that is started at a point runs a function.
    pub thread_entry: Vec<(Point, FunctionId)>,
    /// A function lets outside code run, which may call those that have escaped.
    pub lends_code: Vec<(FunctionId,)>,
    /// Outside code has the address of a function.
    pub escapes: Vec<(FunctionId,)>,
    /// At a point, a function stores or passes the address of one of those.
    pub hands_out: Vec<(Point, FunctionId, FunctionId)>,
    /// A function is called from another C file than its own.
    pub called_across_files: Vec<(FunctionId,)>,
    /// At a point of a function, the thread with an id is joined.
    pub join: Vec<(Point, FunctionId, Value)>,
    /// At a point of a function, whose code an author wrote, another is called or unfolded.
    pub call: Vec<(Point, FunctionId, FunctionId, FunctionId)>,
    /// The callee at a point is unfolded, so its steps are the caller's.
    pub unfolded: Vec<(Point,)>,
    /// The call at a point has a pointer at a position.
    pub argument: Vec<(Point, u8, Value)>,
    /// The call at a point gives a value.
    pub result: Vec<(Point, Value)>,

    /// The thread that is started at a point gets a pointer into the heap objects of a root.
    pub lends: Vec<(Point, RegionId)>,
    /// Its id is stored in these leaves.
    pub stores_id: Vec<(Point, FootprintId)>,
    /// A loop of a function counts up to what these leaves hold.
    pub bounds_loop: Vec<(FunctionId, FootprintId)>,
    /// A function's parameter at a position is declared to point to the type of a heap root.
    pub parameter_object: Vec<(FunctionId, u8, RegionId)>,
    /// Its result is.
    pub result_object: Vec<(FunctionId, RegionId)>,
    /// A function may connect its parameter at a position to shared memory.
    pub publishes_parameter: Vec<(FunctionId, u8)>,
    /// Otherwise, it may access these leaves in what is connected to that parameter.
    pub reaches: Vec<(FunctionId, u8, FootprintId)>,
    /// At a point, the argument at a position may be connected to shared memory.
    pub passes_shared: Vec<(Point, u8)>,
    /// Otherwise, it may be connected to the caller's parameter at a position.
    pub passes_on: Vec<(Point, u8, u8)>,

    /// What some leaves hold is compared with what others do, or is reduced modulo that.
    pub compares: Vec<(FootprintId, FootprintId)>,
    /// Likewise, with a constant.
    pub compares_with: Vec<(FootprintId, i64)>,
    /// A function's author adds to what some leaves hold, or takes from it.
    pub steps: Vec<(FunctionId, FootprintId, Direction)>,
    /// Some leaves are set to a constant.
    pub sets: Vec<(FootprintId, i64)>,
    /// A shared leaf is one integer or pointer. This is its first value in a global, and else 0.
    pub starts_at: Vec<(RegionId, i64)>,
    /// It is an integer.
    pub is_number: Vec<(RegionId,)>,
    /// It has a sign.
    pub is_signed: Vec<(RegionId,)>,

    /// The function in which the first thread starts.
    pub start: Vec<(FunctionId,)>,
    /// A library's users may call a function.
    pub exported: Vec<(FunctionId,)>,
    /// A thread starts at a function, or outside code has its address.
    pub called_from_anywhere: Vec<(FunctionId,)>,
    /// A function may run on another thread than the first.
    pub concurrent: Vec<(FunctionId,)>,

    /// A footprint has a shared leaf. The address is that many bytes into the leaf's object, if
    /// that is certain.
    pub member: Vec<(FootprintId, RegionId, Option<i32>)>,
    /// A shared leaf lies in the tree of a root.
    pub root: Vec<(RegionId, RegionId)>,
    /// A leaf may point into the tree of a root.
    pub points_to: Vec<(RegionId, RegionId)>,
    /// A leaf may point at a struct on the heap.
    pub points_at: Vec<(RegionId, RegionId)>,
    /// A leaf lies in a struct on the heap.
    pub within: Vec<(RegionId, RegionId)>,
    /// A leaf is, or points to, the lock of a name.
    pub names_lock: Vec<(RegionId, LockName)>,
}
