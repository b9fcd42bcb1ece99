//! What runs when a thread or the program ends: cleanup handlers, the destructors of
//! thread-specific keys, and exit handlers.

use ghostlock_ir::{
    AssumptionKind, AtomicAction, BinaryOperator, Expression, FunctionId, MemoryOrder, Operation,
    Terminator,
};

use super::Call;
use crate::lower::caveats::Question;
use crate::lower::footprints::Deed;
use crate::lower::objects::{Object, Value};
use crate::lower::{Binding, Lowered, Lowerer};
use crate::models::Verb;
use crate::simplify::fold;
use crate::types::Ty;

/// The length of each hidden table: glibc's `PTHREAD_KEYS_MAX`.
pub(super) const TABLE: u64 = 1024;
/// Linux's `EAGAIN`.
const NO_MORE_KEYS: i128 = 11;
/// The library locks its tables, so the models access them atomically.
pub(super) const ORDER: MemoryOrder = MemoryOrder::Sequential;

/// The order in which registered functions run.
#[derive(Clone, Copy)]
pub(super) enum Turn {
    InOrder,
    LastFirst,
}

impl Lowerer<'_> {
    pub(super) fn exit_effect(
        &mut self,
        verb: Verb,
        values: &[Value],
        call: &Call,
    ) -> Lowered<Option<Value>> {
        match (verb, values) {
            (Verb::AtExit, [handler]) => drop(self.register("@exit_handlers", handler)?),
            (Verb::Exit, status) => {
                let exits = status
                    .first()
                    .map_or(fold::int(1), |it| it.expression.clone());
                self.when(exits, |this| {
                    this.run_exit_handlers()?;
                    this.body.terminate(Terminator::Halt);
                    Ok(())
                })?;
            }
            (Verb::KeyCreate, [key, destructor]) => {
                if fold::truth(&destructor.expression) != Some(false) {
                    self.runtime
                        .destructors
                        .push(Deed::call(&destructor.expression));
                }
                let index = self.register("@key_destructors", destructor)?;
                self.set(key, index.clone())?;
                let fits =
                    self.arithmetic(BinaryOperator::Less, index, Value::int(TABLE.into()))?;
                return Ok(Some(self.code(&fits, false, NO_MORE_KEYS)));
            }
            (Verb::KeyDelete, [key]) => {
                let slot = self.table_entry("@key_destructors", TABLE, false, key.clone())?;
                self.atomic_put(
                    &slot,
                    AtomicAction::Store,
                    Value::NULL,
                    MemoryOrder::Relaxed,
                )?;
            }
            (Verb::KeyGet | Verb::KeySet, [key, value @ ..]) => {
                let slot = self.table_entry("@key_values", TABLE, true, key.clone())?;
                match value.first() {
                    Some(value) => drop(self.store(&slot, value.clone())?),
                    None => return self.load(&slot).map(Some),
                }
            }
            (Verb::ExitThread, [result]) => self.exit_thread(result)?,
            (Verb::CleanupPush, [handler, argument]) => {
                let pushed = (self.keep(handler.clone()), self.keep(argument.clone()));
                self.body.handlers.push(pushed);
            }
            (Verb::CleanupPush, [buffer]) => self.push_glibc_handler(buffer)?,
            (Verb::CleanupPop, _) => {
                if let (Some((handler, argument)), [runs]) = (self.body.handlers.pop(), values) {
                    self.when(runs.expression.clone(), |this| {
                        this.call_back(&handler, vec![argument]).map(drop)
                    })?;
                }
            }
            (Verb::Cancel, _) => {
                let message = "a cancelled thread is taken to stop only at a cancellation point, and to run only the cleanup \
                               handlers that the same function has pushed";
                self.assume(AssumptionKind::Cancellation, message);
            }
            (Verb::CancellationPoint, _) => {
                self.note_deed(Deed::Waits);
                // A library that pushes a handler expects its callers to be cancelled.
                let is_expected = self.runtime.is_library && !self.body.handlers.is_empty();
                if is_expected || self.verbs.contains(&Verb::Cancel) {
                    let cancelled = self.perhaps();
                    self.when(cancelled, |this| this.exit_thread(&Value::int(-1)))?;
                }
                return Ok(None);
            }
            _ => {
                let name = &self.symbols.functions[call.pending.function].name;
                return Err(self.unread(format!("the model of `{name}` does not fit this call")));
            }
        }
        Ok(Some(Value::int(0)))
    }

    pub(super) fn counter(&mut self, table: &str, thread_local: bool) -> Object {
        let address = self.hidden_global(&format!("{table}_count"), Ty::UNSIGNED, thread_local);
        self.object_at(address, Ty::UNSIGNED)
    }

    /// Appends a function to a table that all threads share, and gives its index.
    pub(super) fn register(&mut self, table: &str, function: &Value) -> Lowered<Value> {
        let counter = self.counter(table, false);
        let index = self.modify(
            &counter,
            Some(BinaryOperator::Add),
            Value::int(1),
            true,
            ORDER,
        )?;
        if fold::truth(&function.expression) != Some(false) {
            let slot = self.table_entry(table, TABLE, false, index.clone())?;
            self.atomic_put(&slot, AtomicAction::Store, function.clone(), ORDER)?;
        }
        Ok(index)
    }

    pub(super) fn registered(&mut self, table: &str) -> Lowered<Value> {
        let counter = self.counter(table, false);
        self.atomic(
            self.address(&counter)?,
            Ty::UNSIGNED,
            AtomicAction::Load,
            ORDER,
        )
    }

    /// Calls the functions in a table, which keeps them for the next time.
    pub(super) fn run_registered(&mut self, table: &str, turn: Turn) -> Lowered<()> {
        let count = self.registered(table)?;
        self.for_each_index(&count, |this, done| {
            let index = match turn {
                Turn::InOrder => done,
                Turn::LastFirst => this.counted_from_end(&count, done)?,
            };
            let slot = this.table_entry(table, TABLE, false, index)?;
            let handler = this.atomic(this.address(&slot)?, slot.ty, AtomicAction::Load, ORDER)?;
            this.when(handler.expression.clone(), |this| {
                this.call_back(&handler, Vec::new()).map(drop)
            })
        })
    }

    fn counted_from_end(&mut self, count: &Value, index: Value) -> Lowered<Value> {
        let left = self.arithmetic(BinaryOperator::Subtract, count.clone(), index)?;
        self.arithmetic(BinaryOperator::Subtract, left, Value::int(1))
    }

    /// Says that the exit handlers do not run where the first thread ends alone, if there are any.
    pub(in crate::lower) fn assume_no_exit_handlers(&mut self) {
        let mut functions = self.symbols.functions.values().iter();
        if self.verbs.contains(&Verb::AtExit) || functions.any(|it| it.destructor.is_some()) {
            let message = "exit handlers and destructors are taken to run only if `exit` is called or `main` returns";
            self.assume(AssumptionKind::Approximation, message);
        }
    }

    /// Says that a `cleanup` attribute does not run as its thread ends, if it could.
    pub(in crate::lower) fn assume_no_unwinding(&mut self) {
        let may_end = [Verb::ExitThread, Verb::Cancel]
            .iter()
            .any(|it| self.verbs.contains(it));
        if may_end && self.units[self.unit].dialect.unwinds {
            let message = "a `cleanup` attribute is taken not to run when its thread exits or is cancelled, though `-fexceptions` makes it";
            self.assume(AssumptionKind::Approximation, message);
        }
    }

    /// Runs what `atexit` registered, last first, and then the destructors.
    pub(in crate::lower) fn run_exit_handlers(&mut self) -> Lowered<()> {
        let functions = self.symbols.functions.iter();
        let mut destructors: Vec<_> = functions
            .filter_map(|(id, it)| Some((it.definition.and(it.destructor)?, id)))
            .collect();
        let has_handlers = self.verbs.contains(&Verb::AtExit);
        if destructors.is_empty() && !has_handlers {
            return Ok(());
        }
        destructors.sort();
        let id = self.generate_once("exit", None, |this| {
            let count = if has_handlers {
                this.registered("@exit_handlers")?
            } else {
                Value::int(0)
            };
            let run_one = |this: &mut Self, done: Value| {
                let index = this.counted_from_end(&count, done)?;
                let slot = this.table_entry("@exit_handlers", TABLE, false, index)?;
                let handler = this.atomic_put(&slot, AtomicAction::Exchange, Value::NULL, ORDER)?;
                this.when(handler.expression.clone(), |this| {
                    this.call_back(&handler, Vec::new()).map(drop)
                })
            };
            if has_handlers {
                this.for_each_index(&count, run_one)?;
            }
            destructors
                .iter()
                .rev()
                .try_for_each(|(_, id)| this.call_function(*id, Vec::new()).map(drop))
        })?;
        self.body.emit(call_of(id));
        Ok(())
    }

    fn exit_thread(&mut self, result: &Value) -> Lowered<()> {
        let result = self.pointer(result)?;
        let handlers = std::mem::take(&mut self.body.handlers);
        for (handler, argument) in handlers.iter().rev() {
            self.call_back(handler, vec![argument.clone()])?;
        }
        self.body.handlers = handlers;
        self.body.terminate(Terminator::ExitThread(result));
        Ok(())
    }

    /// For the buffer of glibc's `pthread_cleanup_push`: what a translator added to its name.
    pub(super) fn cleanup_suffix(&self, buffer: &Expression) -> Option<String> {
        let Expression::Local(local) = fold::root(buffer) else {
            return None;
        };
        let name = self.body.locals[*local].name.split('#').next()?;
        name.strip_prefix("__cancel_buf").map(str::to_owned)
    }

    fn push_glibc_handler(&mut self, buffer: &Value) -> Lowered<()> {
        let suffix = self.cleanup_suffix(&buffer.expression).unwrap_or_default();
        let mut variable = |stem: &str| match self.lookup(&format!("{stem}{suffix}")) {
            Some(&Binding::Register(local, _) | &Binding::Object(Expression::Local(local), _)) => {
                self.load(&self.local_object(local))
            }
            _ => Err(self.unread("this expansion of `pthread_cleanup_push` is not known")),
        };
        let pushed = (variable("__cancel_routine")?, variable("__cancel_arg")?);
        self.body.handlers.push(pushed);
        Ok(())
    }

    /// Whether a call may end its thread. Where pointers lead is not known yet, so any body may.
    fn may_exit(&self, callee: &Expression) -> bool {
        self.verbs.contains(&Verb::ExitThread)
            && match callee {
                Expression::Function(id) => self.symbols.functions[*id].definition.is_some(),
                _ => true,
            }
    }

    /// Before a call that may end the thread, puts this function's handlers where the callee finds
    /// them. Gives how many there are.
    pub(in crate::lower) fn share_handlers(&mut self, callee: &Expression) -> Lowered<usize> {
        if self.runtime.is_library && !self.body.handlers.is_empty() {
            self.ask(Question::Cancellation(Deed::call(callee)));
        }
        if self.body.handlers.is_empty() || !self.may_exit(callee) {
            return Ok(0);
        }
        self.runtime.shares_handlers = true;
        for (handler, argument) in self.body.handlers.clone() {
            let depth = self.counter("@cleanup", true);
            let index = self.update(&depth, BinaryOperator::Add, Value::int(1), true)?;
            for (table, value) in [
                ("@cleanup_handlers", handler),
                ("@cleanup_arguments", argument),
            ] {
                let slot = self.table_entry(table, TABLE, true, index.clone())?;
                self.store(&slot, value)?;
            }
        }
        Ok(self.body.handlers.len())
    }

    pub(in crate::lower) fn withdraw_handlers(&mut self, count: usize) -> Lowered<()> {
        if count > 0 {
            let depth = self.counter("@cleanup", true);
            self.update(
                &depth,
                BinaryOperator::Subtract,
                Value::int(count as i128),
                false,
            )?;
        }
        Ok(())
    }
}

/// The call of a generated function with no parameter.
pub fn call_of(function: FunctionId) -> Operation {
    Operation::Call {
        target: None,
        callee: Expression::Function(function),
        arguments: Vec::new(),
    }
}
