//! The relations that `ghostlock facts` writes and that other crates' rules read.
//!
//! Their names and columns are public: add relations, and change none.

/// What a relation is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Declaration {
    /// Its name.
    pub name: &'static str,
    /// What a row states.
    pub meaning: &'static str,
    /// Whether an analysis derives it; if not, it tabulates the program.
    pub derived: bool,
    /// The name and kind of each column.
    pub columns: &'static [(&'static str, &'static str)],
}

macro_rules! schema {
    ($($(#[doc = $meaning:literal])+ $origin:ident $name:ident($($column:ident: $kind:ident),+);)*) => {
        /// The rows of every relation.
        #[derive(Debug, Default)]
        pub struct Tables {$(
            $(#[doc = $meaning])+
            pub $name: Vec<[String; [$(stringify!($column)),+].len()]>,
        )*}

        impl Tables {
            /// Each relation with its rows, sorted and distinct.
            pub fn into_relations(self) -> Vec<(Declaration, Vec<Vec<String>>)> {
                vec![$((
                    Declaration {
                        name: stringify!($name),
                        meaning: concat!($($meaning),+).trim_ascii(),
                        derived: stringify!($origin) == "derived",
                        columns: &[$((stringify!($column), stringify!($kind))),+],
                    },
                    sorted(self.$name),
                )),*]
            }
        }
    };
}

fn sorted<const COLUMNS: usize>(mut rows: Vec<[String; COLUMNS]>) -> Vec<Vec<String>> {
    rows.sort_unstable();
    rows.dedup();
    rows.into_iter().map(Vec::from).collect()
}

schema! {
    /// The function has a body, which starts at the point.
    input function(function: Function, entry: Point);
    /// The first function is a copy of the second, made so that one call is analysed by itself.
    input copy_of(copy: Function, original: Function);
    /// The function is not in the source: it is the program's start, a library's client or a model.
    input generated(function: Function);
    /// The point is a statement of the function. `operation` is `load`, `store`, `copy`, `fill`,
    /// `atomic`, `fence`, `call`, `allocate`, `free`, `acquire`, `release`, `wait`, `notify`,
    /// `semaphore_wait`, `semaphore_post`, `barrier_wait`, `spawn`, `join`, `return`,
    /// `assertion_failure`, `branch` or `other`.
    input statement(point: Point, function: Function, operation: Word);
    /// The point stands at this place in the source.
    input place(point: Point, file: File, line: Number, column: Number);
    /// Control may pass from the first point straight to the second, within a function.
    input next(point: Point, successor: Point);
    /// The point calls a function that has no body. `knowledge` is `modelled` or `unknown`. A call
    /// that allocates or synchronises is a `statement` of its own kind instead.
    input library_call(point: Point, callee: Function, knowledge: Word);
    /// The point is an atomic `load`, `store`, `exchange`, `fetch` or `compare_exchange`, whose
    /// order is `relaxed`, `acquire`, `release`, `acq_rel` or `seq_cst`.
    input atomic(point: Point, action: Word, order: Word);

    /// The point may call the function, directly or through a pointer.
    derived call(point: Point, callee: Function);
    /// The point may start a thread in the function.
    derived spawn(point: Point, entry: Function);
    /// Some thread may run the function.
    derived runs(function: Function);
    /// The cell exists, and reports call it by this name.
    derived cell(cell: Cell, name: Word);
    /// The set has the cell.
    derived member(cells: Cells, cell: Cell);
    /// A pointer in the cell may point to one of the cells.
    derived points_to(cell: Cell, targets: Cells);
    /// Two threads may reach the cell, and one may write it.
    derived shared(cell: Cell);
    /// The point may `read` or `write` one of the shared cells.
    derived access(point: Point, cells: Cells, kind: Word);
    /// The point may acquire the lock, `shared` or `exclusive`.
    derived acquire(point: Point, lock: Lock, mode: Word);
    /// The point may release the lock, if only for the time of a condition wait.
    derived release(point: Point, lock: Lock);
    /// On some path the thread holds the lock at the point, having taken it at `acquired_at`, in
    /// this function or in a caller.
    derived lock_held_at(point: Point, lock: Lock, acquired_at: Point);
    /// A thread may wait at the point for the `acquired` lock while it holds the other.
    derived lock_order(held: Lock, acquired: Lock, point: Point);
    /// Threads that start in the two functions may run at the same time.
    derived threads_overlap(first: Function, second: Function);
    /// With no invariant, the function needs the `whole` or a `fraction` of the cells, or the right
    /// to `update` or `observe` them atomically.
    derived needs(function: Function, cells: Cells, share: Word);
    /// With no invariant, a thread in the function and some other code need shares of the cells
    /// that exclude each other.
    derived conflict(thread: Function, cells: Cells);
    /// The access may conflict with another thread's on the cells.
    derived concurrent_access(point: Point, cells: Cells);
    /// The lock is held on every path that leads to this concurrent access.
    derived guard_held_at(point: Point, lock: Lock);
    /// The lock's invariant owns the cell. `status` is `proved` or `unproved`.
    derived protects(lock: Lock, cell: Cell, status: Word);
    /// The cell is not proved free of races.
    derived open(cell: Cell);
}
