//! The effects that call the program back, or move control elsewhere.

use ghostlock_ir::{
    AssumptionKind, AtomicAction, BinaryOperator, Expression, MemoryOrder, Operation, Source,
    SpawnKind, Terminator,
};

use super::Call;
use super::exits::Turn;
use crate::lower::caveats::Question;
use crate::lower::footprints::Deed;
use crate::lower::objects::Value;
use crate::lower::{Lowered, Lowerer};
use crate::models::Verb;
use crate::simplify::fold;
use crate::types::Ty;

/// The tables of what runs before a fork, after it in the parent, and after it in the child.
const FORK_HANDLERS: [&str; 3] = ["@fork_prepare", "@fork_parent", "@fork_child"];
/// The table of the handler of each signal, and Linux's `NSIG`.
const SIGNAL_HANDLERS: &str = "@signal_handlers";
const SIGNALS: u64 = 65;

impl Lowerer<'_> {
    pub(super) fn callback_effect(
        &mut self,
        verb: Verb,
        values: &[Value],
        call: &mut Call,
    ) -> Lowered<Option<Value>> {
        Ok(Some(match (verb, values) {
            (Verb::Call, [function, arguments @ ..]) => {
                return self.call_back(function, arguments.to_vec()).map(|_| None);
            }
            (Verb::CallRepeatedly, [function, arguments @ ..]) => {
                self.repeat(
                    |this| Ok(this.perhaps()),
                    |this| this.call_back(function, arguments.to_vec()).map(drop),
                )?;
                return Ok(None);
            }
            (Verb::Defer, [_, ..]) => return self.defer(values).map(|()| None),
            (Verb::RunDeferred, _) => return self.run_deferred().map(|()| None),
            (Verb::Serve, [table, apart @ ..]) => return self.serve(table, apart).map(|()| None),
            (Verb::Once, [control, function]) => {
                let control = self.pointer(control)?;
                self.ask(Question::Once(Deed::call(&function.expression)));
                let first = self.body.compute(Ty::INT, |first| Operation::OnceEnter {
                    control: control.clone(),
                    first,
                });
                self.when(first.expression, |this| {
                    this.call_back(function, Vec::new())?;
                    this.body.emit(Operation::OnceLeave { control });
                    Ok(())
                })?;
                Value::int(0)
            }
            (Verb::Sort, [base, count, size, compare, context @ ..]) => {
                self.repeat(
                    |this| Ok(this.perhaps()),
                    |this| {
                        let (left, right) = (
                            this.any_element(base, count, size)?,
                            this.any_element(base, count, size)?,
                        );
                        let arguments = [&[left.clone(), right.clone()], context].concat();
                        this.call_back(compare, arguments)?;
                        let size = this.size(size)?;
                        this.body.emit(Operation::Copy {
                            to: left.expression,
                            from: right.expression,
                            size,
                        });
                        Ok(())
                    },
                )?;
                Value::VOID
            }
            (Verb::Search, [key, base, count, size, compare]) => {
                let found = self.body.temporary(Ty::VOID_POINTER);
                self.body.assign(found, fold::NULL);
                self.repeat(
                    |this| Ok(this.perhaps()),
                    |this| {
                        let element = this.any_element(base, count, size)?;
                        let order = this.call_back(compare, vec![key.clone(), element.clone()])?;
                        let equal = this.arithmetic(BinaryOperator::Equal, order, Value::int(0))?;
                        this.when(equal.expression, |this| {
                            this.body.assign(found, element.expression);
                            Ok(())
                        })
                    },
                )?;
                Value::new(Ty::VOID_POINTER, Expression::Register(found))
            }
            (Verb::Signal, [number, handler]) => {
                return self.install_handler(number, handler).map(|()| None);
            }
            (Verb::Raise, [number]) => return self.raise(number).map(|()| None),
            (Verb::SetJump, [buffer]) => {
                let buffer = self.pointer(buffer)?;
                // The handler that glibc's `pthread_cleanup_push` jumps back to is called directly.
                match self.cleanup_suffix(&buffer) {
                    Some(_) => Value::int(0),
                    None => self.body.compute(Ty::INT, |it| Operation::SetJump {
                        target: Some(it),
                        buffer,
                    }),
                }
            }
            (Verb::LongJump, [buffer, value]) => {
                let (buffer, value) = (
                    self.pointer(buffer)?,
                    self.convert(value.clone(), Ty::INT)?.expression,
                );
                self.body.terminate(Terminator::LongJump { buffer, value });
                Value::VOID
            }
            (Verb::AtFork, [_, _, _]) => {
                if self.runtime.is_library {
                    let message =
                        "a library's caller is taken not to fork, which would run these handlers";
                    self.assume(AssumptionKind::Approximation, message);
                }
                for (table, handler) in FORK_HANDLERS.iter().zip(values) {
                    self.register(table, handler)?;
                }
                Value::int(0)
            }
            (Verb::Fork, _) => {
                if self.verbs.contains(&Verb::Join) {
                    let message = "the child of a `fork` is taken not to join a thread that only its parent has";
                    self.assume(AssumptionKind::Approximation, message);
                }
                return self
                    .verbs
                    .contains(&Verb::AtFork)
                    .then(|| self.fork(call))
                    .transpose();
            }
            _ => return self.exit_effect(verb, values, call),
        }))
    }

    /// Calls a function that a library was given, at whatever type it has.
    pub(super) fn call_back(&mut self, function: &Value, arguments: Vec<Value>) -> Lowered<Value> {
        match function.expression {
            Expression::Function(id) => self.call_function(id, arguments),
            Expression::Integer(..) => Ok(Value::int(0)),
            _ => {
                let function = Value::new(
                    self.types
                        .pointee(function.ty)
                        .map_or(Ty::VOID_POINTER, |_| function.ty),
                    self.pointer(function)?,
                );
                self.call(function, arguments)
            }
        }
    }

    /// Goes on as the parent or as the child, after the handlers of that process.
    fn fork(&mut self, call: &mut Call) -> Lowered<Value> {
        let [prepare, parent, child] = FORK_HANDLERS;
        self.run_registered(prepare, Turn::LastFirst)?;
        let process = self.body.compute(Ty::INT, |it| Operation::Library {
            target: Some(it),
            call: call.take_pending(),
        });
        let (_, in_child) = self.body.branch(process.expression.clone());
        let after = self.body.new_block();
        self.run_registered(parent, Turn::InOrder)?;
        self.body.end_block(Terminator::Goto(after), in_child);
        self.run_registered(child, Turn::InOrder)?;
        self.body.enter(after);
        Ok(process)
    }

    fn any_element(&mut self, base: &Value, count: &Value, size: &Value) -> Lowered<Value> {
        let index = self.body.havoc(self.types.size_type(), Source::Unmodelled);
        let condition = self
            .arithmetic(BinaryOperator::Less, index.clone(), count.clone())?
            .expression;
        self.body.emit(Operation::Assume { condition });
        let (index, stride) =
            match fold::constant(&size.expression).and_then(|it| i64::try_from(it).ok()) {
                Some(stride) => (index, stride),
                None => (
                    self.arithmetic(BinaryOperator::Multiply, index, size.clone())?,
                    1,
                ),
            };
        let base = self.pointer(base)?;
        Ok(Value::new(
            Ty::VOID_POINTER,
            self.fold().offset(base, index.expression, stride),
        ))
    }

    /// A signal that a thread sends may be handled in that thread, before the call returns.
    fn raise(&mut self, number: &Value) -> Lowered<()> {
        if !self.verbs.contains(&Verb::Signal) || fold::truth(&number.expression) == Some(false) {
            return Ok(());
        }
        let is_handled = self.perhaps();
        self.when(is_handled, |this| {
            let slot = this.table_entry(SIGNAL_HANDLERS, SIGNALS, false, number.clone())?;
            let handler = this.atomic(
                this.address(&slot)?,
                slot.ty,
                AtomicAction::Load,
                MemoryOrder::Relaxed,
            )?;
            this.when(handler.expression.clone(), |this| {
                let [details, context] =
                    [(); 2].map(|()| this.arbitrary(Ty::VOID_POINTER, Source::Unmodelled));
                this.call(handler, vec![number.clone(), details, context])
                    .map(drop)
            })
        })
    }

    /// The generated entry takes the signal's number if the handler is known, and else the handler.
    fn install_handler(&mut self, number: &Value, handler: &Value) -> Lowered<()> {
        let handler = self.pointer(handler)?;
        let known = match handler {
            Expression::Function(id) => Some(id),
            Expression::Integer(..) => return Ok(()),
            _ => None,
        };
        let entry = self.generate_once("signal", known, |this| {
            let given = this.body.parameter("", Ty::VOID_POINTER);
            let given = Value::new(Ty::VOID_POINTER, Expression::Register(given));
            if let Some(id) = known {
                let number = this.convert(given, Ty::INT)?;
                return this.call_function(id, vec![number]).map(drop);
            }
            let types = [Ty::INT, Ty::VOID_POINTER, Ty::VOID_POINTER];
            let arguments = types.map(|ty| this.arbitrary(ty, Source::Unmodelled));
            this.call(given, arguments.into()).map(drop)
        })?;
        let argument = match known {
            Some(_) => self.pointer(number)?,
            None => handler.clone(),
        };
        // `SIG_DFL` is 0 and `SIG_IGN` is 1.
        let ignored = self.integer(1, Ty::VOID_POINTER);
        let is_function = match known {
            Some(_) => fold::int(1),
            None => {
                self.arithmetic(
                    BinaryOperator::NotEqual,
                    Value::new(Ty::VOID_POINTER, handler.clone()),
                    ignored,
                )?
                .expression
            }
        };
        self.when(handler.clone(), |this| {
            this.when(is_function, |this| {
                if this.verbs.contains(&Verb::Raise) {
                    let slot = this.table_entry(SIGNAL_HANDLERS, SIGNALS, false, number.clone())?;
                    let handler = Value::new(Ty::VOID_POINTER, handler);
                    this.atomic_put(&slot, AtomicAction::Store, handler, MemoryOrder::Relaxed)?;
                }
                this.spawn_unjoined(Expression::Function(entry), argument, SpawnKind::Signal);
                Ok(())
            })
        })
    }
}
