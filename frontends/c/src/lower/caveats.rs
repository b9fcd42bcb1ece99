//! Lists the constructs that are only approximated, where it takes the whole program to tell.

use ghostlock_ir::{
    AccessKind, AssumptionKind, Expression, Function, FunctionId, GlobalId, GlobalKind, Operation,
    SpawnKind,
};

use super::Lowerer;
use super::footprints::{Deed, Footprints, Location};
use super::joins::statements;
use super::objects::Value;
use crate::models::Verb;
use crate::simplify::fold;
use crate::types::{Kind, Ty};

/// What the lowering of one body cannot decide.
pub enum Question {
    /// Whether the order of operands with these deeds matters.
    Order(Vec<Vec<Deed>>),
    /// Whether a once routine returns.
    Once(Deed),
    /// Whether a library's caller may be cancelled in a call, while a cleanup handler is pushed.
    Cancellation(Deed),
    /// Whether a caller's callback could take a lock that its thread holds.
    Reentry,
    /// Whether a call sends the bytes of an object that holds pointers.
    Bytes(Deed),
}

const ORDER: &str = "operands are taken to be evaluated from left to right, though C leaves the order open and here it may matter";
const ONCE: &str = "a once routine is taken to return: if it leaves by `pthread_exit` or `longjmp`, it is not run again";
const CANCELLATION: &str = "a library's caller is taken not to be cancelled, nor to end, in a function that is called while a cleanup handler is pushed";
const REENTRY: &str = "a caller's callback is taken not to call the library again while its thread holds a recursive lock";
const HANDLER_LEAVES: &str = "a signal handler that calls `pthread_exit` or `longjmp` is taken to leave the thread that it interrupts alone";
const HANDLER_LOCKS: &str = "a signal handler is taken not to lock a recursive mutex that the thread that it interrupts holds";
const HANDLE: &str = "a thread's handle is taken to be stored before the thread starts, as in glibc, and this thread may read it";
const DESTROYED: &str =
    "a lock that a pointer leads to is taken to be destroyed only after its last use";
const BYTES: &str = "the pointers in an object that a function sends as bytes are taken not to be used by the receiver";
const RELOCK: &str = "a caller's callback is taken not to call the library again while its thread holds a reader-writer lock for writing";
const OVERLAY: &str = "a member that is cast to a larger struct is taken not to be used to reach the members after it";
const ERRNO: &str = "the address of `errno` is taken to be used only by its own thread, and not after a later library call";

impl Lowerer<'_> {
    pub(super) fn ask(&mut self, question: Question) {
        if !self.body.unevaluated {
            self.runtime.questions.push((self.body.place, question));
        }
    }

    /// Notes an argument that loses its type, if it points to pointers.
    pub(super) fn check_bytes(&mut self, callee: &Expression, argument: Ty, parameter: Ty) {
        let is_bytes =
            |ty: Ty| ty.is(Ty::VOID) || self.types.is_integer(ty) && self.types.size(ty) == Some(1);
        if self.verbs.contains(&Verb::Send)
            && matches!(callee, Expression::Function(_))
            && self.types.pointee(parameter).is_some_and(is_bytes)
            && self
                .types
                .pointee(argument)
                .is_some_and(|it| self.holds_pointer(it))
        {
            self.ask(Question::Bytes(Deed::call(callee)));
        }
    }

    /// Lists a cast that lays a larger struct over a member, unless the struct starts with it.
    pub(super) fn check_overlay(&mut self, value: &Value, to: Ty) {
        // The C library's own macros cast to its reserved types, as `pthread_cleanup_push` does.
        let is_users = |ty: &Ty| {
            let tag = self.types.record(*ty).map(|it| &self.types.records[it].tag);
            tag.is_some_and(|tag| !tag.as_ref().is_some_and(|it| it.starts_with("__")))
        };
        let record = self.types.pointee(to).filter(is_users);
        let (member, size) = match &value.expression {
            Expression::Decay { array, size } => (&**array, *size),
            Expression::Field { field: 1.., .. } => {
                let pointee = self.types.pointee(value.ty);
                (
                    &value.expression,
                    pointee.and_then(|it| self.types.size(it)),
                )
            }
            _ => return,
        };
        // An array of one element, or of none, goes on to the end of its object.
        let sizes = size
            .filter(|it| *it > 1)
            .zip(record.and_then(|it| self.types.size(it)));
        if matches!(member, Expression::Field { .. }) && sizes.is_some_and(|(own, over)| own < over)
        {
            self.assume(AssumptionKind::Approximation, OVERLAY);
        }
    }

    fn holds_pointer(&self, ty: Ty) -> bool {
        match self.types.kind(ty) {
            Kind::Pointer(_) => true,
            Kind::Array(inner, _) => self.holds_pointer(inner),
            Kind::Record(record) => self.types.records[record]
                .members
                .iter()
                .any(|it| self.holds_pointer(it.ty)),
            _ => false,
        }
    }

    /// Once all is lowered, lists what applies.
    pub(super) fn list_caveats(&mut self, footprints: &Footprints) {
        let mut globals = self.symbols.globals.values().iter();
        let has_recursive_lock = footprints.occurs(Deed::MakesRecursiveLock)
            || globals.any(|it| !it.recursive_locks.is_empty());
        let leaves = |call| {
            [Deed::EndsThread, Deed::Jumps]
                .iter()
                .any(|it| footprints.leads_to(call, *it))
        };
        let late_writes = self.late_writes(footprints);
        let mut found = Vec::new();
        for (place, question) in &self.runtime.questions {
            let (applies, message) = match question {
                Question::Order(operands) => (
                    self.order_matters(operands, &late_writes, footprints),
                    ORDER,
                ),
                Question::Once(call) => (leaves(*call), ONCE),
                Question::Cancellation(call) => (
                    *call == Deed::Calls(None) || footprints.leads_to(*call, Deed::Waits),
                    CANCELLATION,
                ),
                Question::Bytes(call) => (footprints.leads_to(*call, Deed::SendsBytes), BYTES),
                Question::Reentry => (has_recursive_lock, REENTRY),
            };
            found.extend(applies.then_some((*place, message)));
            if matches!(question, Question::Reentry) && self.verbs.contains(&Verb::AcquireShared) {
                found.push((*place, RELOCK));
            }
        }
        for symbol in self.symbols.functions.values() {
            let Some(function) = &symbol.lowered else {
                continue;
            };
            for statement in statements(function) {
                let mut note = |applies: bool, message| {
                    found.extend(applies.then_some((statement.place, message)))
                };
                match &statement.operation {
                    Operation::Spawn {
                        entry,
                        kind: SpawnKind::Signal,
                        ..
                    } => {
                        note(leaves(Deed::call(entry)), HANDLER_LEAVES);
                        let locks = footprints.leads_to(Deed::call(entry), Deed::Locks);
                        note(locks && has_recursive_lock, HANDLER_LOCKS);
                    }
                    Operation::Spawn {
                        entry,
                        handle: Some(handle),
                        ..
                    } => {
                        note(self.keeps_errno(&statement.operation), ERRNO);
                        let location = Location::of(handle, None);
                        let read = Deed::Accesses(location, AccessKind::Read);
                        let is_named =
                            matches!(location, Location::Global(_) | Location::Field(..));
                        note(
                            is_named && footprints.leads_to(Deed::call(entry), read),
                            HANDLE,
                        );
                    }
                    Operation::LockDestroy { lock, held: false } => {
                        note(!is_overwritten(function, lock), DESTROYED)
                    }
                    operation => note(self.keeps_errno(operation), ERRNO),
                }
            }
        }
        for (place, message) in found {
            self.body.place = place;
            let kind = match message {
                REENTRY | HANDLER_LOCKS => AssumptionKind::Reentry,
                _ => AssumptionKind::Approximation,
            };
            self.assume(kind, message);
        }
        self.list_exits_of_main(footprints);
    }

    /// Whether an operation does more with the address of `errno` than access it.
    fn keeps_errno(&self, operation: &Operation) -> bool {
        let values = match operation {
            Operation::Assign { value, .. } | Operation::Store { value, .. } => {
                std::slice::from_ref(value)
            }
            Operation::Spawn { argument, .. } => std::slice::from_ref(argument),
            Operation::Call { arguments, .. } => arguments,
            Operation::Atomic { .. } => {
                return operation.operands().iter().any(|it| self.is_errno(it));
            }
            _ => &[],
        };
        values.iter().any(|it| self.is_errno(it))
    }

    fn is_errno(&self, address: &Expression) -> bool {
        matches!(address, Expression::Global(id) if self.symbols.globals[*id].name == "@errno")
    }

    /// Lists what is assumed of a variable that is in the program.
    pub(super) fn list_caveats_of_variable(&mut self, id: GlobalId) {
        let global = &self.symbols.globals[id];
        self.body.place = global.place;
        if global.kind == GlobalKind::External && self.holds_function(global.ty, 2) {
            let message = format!(
                "`{}` is not defined in the input; the functions that it leads to are taken to be no part of the program, and not to synchronise",
                global.name
            );
            self.assume(AssumptionKind::Approximation, message);
        } else if global.kind == GlobalKind::Variable {
            self.assume_own_address(global.ty);
        }
    }

    /// Lists a call of unknown code that could keep a function, as a pool or an event loop does.
    pub(super) fn check_given_functions(&mut self, callee: FunctionId, arguments: &[Value]) {
        let gives = |it: &Value| {
            fold::constant(&it.expression).is_none()
                && (matches!(it.expression, Expression::Function(_))
                    || self.holds_function(it.ty, 2))
        };
        if arguments.iter().any(gives) {
            let message = format!(
                "`{}` is taken to run the functions that it is given only before it returns, and in its caller's thread",
                self.symbols.functions[callee].name
            );
            self.assume(AssumptionKind::Approximation, message);
        }
    }

    /// Whether an object leads to a function by at most so many pointers.
    fn holds_function(&self, ty: Ty, pointers: usize) -> bool {
        match self.types.kind(ty) {
            Kind::Function(_) => true,
            Kind::Pointer(inner) => pointers > 0 && self.holds_function(inner, pointers - 1),
            Kind::Array(inner, _) => self.holds_function(inner, pointers),
            Kind::Record(record) => {
                let mut members = self.types.records[record].members.iter();
                members.any(|it| self.holds_function(it.ty, pointers))
            }
            _ => false,
        }
    }

    /// Lists a variable of this type if it has no size.
    pub(super) fn assume_own_address(&mut self, ty: Ty) {
        if self.types.size(ty) == Some(0) {
            let message = "a variable with no size is taken to have an address that no other has";
            self.assume(AssumptionKind::Approximation, message);
        }
    }

    fn list_exits_of_main(&mut self, footprints: &Footprints) {
        let mains = self
            .written()
            .filter(|id| self.symbols.functions[*id].name == "main");
        let exits = |id: &FunctionId| footprints.leads_to(Deed::Calls(Some(*id)), Deed::EndsThread);
        let ending: Vec<_> = mains.filter(exits).collect();
        for id in ending {
            self.body.place = self.symbols.functions[id].place;
            self.assume_no_exit_handlers();
        }
    }
}

/// Whether a function writes or frees a lock, which races with the uses that its end races with.
fn is_overwritten(function: &Function, lock: &Expression) -> bool {
    statements(function).any(|statement| match &statement.operation {
        Operation::Free { pointer } => pointer == fold::base(lock),
        Operation::Library { call, .. } => {
            let mut accesses = call.accesses.iter();
            accesses.any(|it| it.kind == AccessKind::Write && it.address == *lock)
        }
        _ => false,
    })
}
