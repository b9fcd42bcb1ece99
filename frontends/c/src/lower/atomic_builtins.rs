//! The `__atomic`, `__c11_atomic` and `__sync` builtins.

use ghostlock_ir::{AtomicAction, BinaryOperator, MemoryOrder, Operation};

use super::atomics::Attempt;
use super::expressions::Syntax;
use super::objects::{Object, Value};
use super::{Lowered, Lowerer};
use crate::simplify::fold;
use crate::types::Ty;
use MemoryOrder::*;

fn order(value: &Value) -> MemoryOrder {
    // The high bits are hints for lock elision.
    match fold::constant(&value.expression).map(|order| order & 0xFFFF) {
        Some(0) => Relaxed,
        Some(2) => Acquire,
        Some(3) => Release,
        Some(4) => AcquireRelease,
        Some(5) => Sequential,
        _ => Undetermined,
    }
}

/// The operator of a fetch-and-modify builtin, and whether it gives the old value. `nand` has none.
fn modification(name: &str) -> Option<(Option<BinaryOperator>, bool)> {
    let before = name
        .strip_prefix("fetch_and_")
        .or(name.strip_prefix("fetch_"));
    let after = || {
        name.strip_suffix("_and_fetch")
            .or(name.strip_suffix("_fetch"))
    };
    let operator = match before.or_else(after)? {
        "add" => Some(BinaryOperator::Add),
        "sub" => Some(BinaryOperator::Subtract),
        "and" => Some(BinaryOperator::And),
        "or" => Some(BinaryOperator::Or),
        "xor" => Some(BinaryOperator::Xor),
        "nand" => None,
        _ => return None,
    };
    Some((operator, before.is_some()))
}

impl<'a> Lowerer<'a> {
    /// Lowers a call, unless the name is no atomic builtin.
    pub(super) fn atomic_builtin(
        &mut self,
        name: &str,
        arguments: &'a [Syntax],
    ) -> Lowered<Option<Value>> {
        let families = ["__atomic_", "__c11_atomic_", "__sync_"];
        let Some((family, operation)) = families
            .iter()
            .find_map(|it| Some((*it, name.strip_prefix(it)?)))
        else {
            return Ok(None);
        };
        let place = self.body.place;
        let values = arguments.iter().map(|argument| self.value(argument));
        let values = values.collect::<Lowered<Vec<_>>>()?;
        self.body.place = place;
        // `__sync_fetch_and_add_4` and `__atomic_load_8` name the size, and take values.
        let sized = operation
            .trim_end_matches(|it: char| it.is_ascii_digit())
            .strip_suffix('_');
        let by_value = sized.or(operation.strip_suffix("_n"));
        let operation = by_value.unwrap_or(operation);
        let fence = match (operation, &values[..]) {
            ("synchronize", _) => Sequential,
            ("thread_fence", [strength]) => order(strength),
            ("signal_fence", _) => Relaxed,
            ("always_lock_free" | "is_lock_free", [size, ..]) => {
                return Ok(Some(Value::int(
                    matches!(fold::constant(&size.expression), Some(1 | 2 | 4 | 8)).into(),
                )));
            }
            (_, [pointer, rest @ ..]) => {
                let object = self.dereference(pointer.clone())?;
                let result = match family {
                    "__sync_" => self.sync_operation(operation, &object, rest)?,
                    "__atomic_" if by_value.is_none() => {
                        self.generic_operation(operation, &object, rest)?
                    }
                    _ => {
                        self.value_operation(operation, &object, rest, family == "__c11_atomic_")?
                    }
                };
                return result
                    .map(Some)
                    .ok_or_else(|| self.unread(format!("this use of `{name}` is not supported")));
            }
            _ => return Err(self.unread(format!("`{name}` lacks an argument"))),
        };
        if fence != Relaxed {
            self.body.emit(Operation::Fence { order: fence });
        }
        Ok(Some(Value::VOID))
    }

    fn sync_operation(
        &mut self,
        operation: &str,
        object: &Object,
        rest: &[Value],
    ) -> Lowered<Option<Value>> {
        Ok(Some(match (operation, modification(operation), rest) {
            (_, Some((operator, old)), [operand, ..]) => {
                self.modify(object, operator, operand.clone(), old, Sequential)?
            }
            ("bool_compare_and_swap" | "val_compare_and_swap", _, [expected, desired, ..]) => {
                let (old, succeeded) =
                    self.attempt(object, expected.clone(), desired.clone(), Attempt::STRONG)?;
                if operation.starts_with("val") {
                    old
                } else {
                    succeeded
                }
            }
            ("lock_test_and_set", _, [value, ..]) => {
                self.atomic_put(object, AtomicAction::Exchange, value.clone(), Acquire)?
            }
            ("swap", _, [value, ..]) => {
                self.atomic_put(object, AtomicAction::Exchange, value.clone(), Sequential)?
            }
            ("lock_release", ..) => {
                self.atomic_put(object, AtomicAction::Store, Value::int(0), Release)?
            }
            _ => return Ok(None),
        }))
    }

    /// Whether the current place in the source is a use of a macro.
    fn is_written_as(&self, name: &str) -> bool {
        let place = self.body.place;
        let text = self.files[place.file].text.as_deref().unwrap_or_default();

        let line = text.lines().nth((place.line as usize).saturating_sub(1));
        let rest = line
            .unwrap_or_default()
            .chars()
            .skip((place.column as usize).saturating_sub(1));
        rest.take_while(|it| it.is_alphanumeric() || *it == '_')
            .eq(name.chars())
    }

    /// The builtins that take their operands by address.
    fn generic_operation(
        &mut self,
        operation: &str,
        object: &Object,
        rest: &[Value],
    ) -> Lowered<Option<Value>> {
        let at = |this: &Self, pointer: &Value| {
            this.object_at(pointer.expression.clone(), object.ty.unqualified())
        };
        match (operation, rest) {
            ("load", [into, strength]) => {
                self.atomic_read(object, &at(self, into), order(strength))?
            }
            // gcc's header makes a relaxed store of `atomic_init`, which in C is not atomic.
            ("store", [from, strength])
                if order(strength) == Relaxed
                    && self.is_written_as("atomic_init")
                    && self.types.scalar(object.ty).is_some() =>
            {
                let value = self.load(&at(self, from))?;
                self.initialize_with(object, value)?
            }
            ("store", [from, strength]) => {
                self.atomic_write(object, &at(self, from), None, order(strength))?
            }
            ("exchange", [from, old, strength]) => {
                self.atomic_write(
                    object,
                    &at(self, from),
                    Some(&at(self, old)),
                    order(strength),
                )?;
            }
            ("compare_exchange", [expected, desired, orders @ ..]) => {
                let mut values = vec![expected.clone(), self.load(&at(self, desired))?];
                values.extend_from_slice(orders);
                return self.value_operation(operation, object, &values, false);
            }
            ("test_and_set" | "clear", [strength]) => {
                let is_byte = self.types.size(object.ty) == Some(1) && !object.ty.is(Ty::VOID);
                let byte = if is_byte {
                    object.ty
                } else {
                    self.types.integer_of_size(1, false)
                };
                let flag = self.word(object, byte)?.unwrap_or(object.clone());
                return Ok(Some(match operation {
                    "clear" => {
                        self.atomic_put(&flag, AtomicAction::Store, Value::int(0), order(strength))?
                    }
                    _ => {
                        let old = self.atomic_put(
                            &flag,
                            AtomicAction::Exchange,
                            Value::int(1),
                            order(strength),
                        )?;
                        self.convert(old, Ty::BOOL)?
                    }
                }));
            }
            _ => return self.value_operation(operation, object, rest, false),
        }
        Ok(Some(Value::VOID))
    }

    /// The builtins that take their operands by value. Only clang's scale a pointer's operand.
    fn value_operation(
        &mut self,
        operation: &str,
        object: &Object,
        rest: &[Value],
        scales: bool,
    ) -> Lowered<Option<Value>> {
        let is_record = self.types.record(object.ty).is_some();
        let attempt = |weak, success, failure| Attempt {
            weak,
            success: order(success),
            failure: order(failure),
        };
        Ok(Some(match (operation, modification(operation), rest) {
            (_, Some((operator, old)), [operand, strength]) => {
                let operand = if scales {
                    self.scaled(object.ty, operand.clone())?
                } else {
                    operand.clone()
                };
                self.modify(object, operator, operand, old, order(strength))?
            }
            ("init", _, [value]) => self
                .initialize_with(object, value.clone())
                .map(|()| Value::VOID)?,
            ("load", _, [strength]) if !is_record => self.atomic(
                self.address(object)?,
                object.ty,
                AtomicAction::Load,
                order(strength),
            )?,
            ("store", _, [value, strength]) if !is_record => {
                self.atomic_put(object, AtomicAction::Store, value.clone(), order(strength))?
            }
            ("exchange", _, [value, strength]) if !is_record => self.atomic_put(
                object,
                AtomicAction::Exchange,
                value.clone(),
                order(strength),
            )?,
            ("load" | "store" | "exchange", _, [value @ .., strength]) => {
                let result = self.temporary_object(object.ty);
                match value
                    .first()
                    .map(|it| self.object_at(it.expression.clone(), it.ty))
                {
                    Some(from) => self.atomic_write(
                        object,
                        &from,
                        (operation == "exchange").then_some(&result),
                        order(strength),
                    )?,
                    None => self.atomic_read(object, &result, order(strength))?,
                }
                self.load(&result)?
            }
            ("compare_exchange", _, [expected, desired, weak, success, failure]) => {
                let attempt = attempt(
                    fold::truth(&weak.expression) != Some(false),
                    success,
                    failure,
                );
                self.compare_exchange(object, expected.clone(), desired.clone(), attempt)?
            }
            (
                "compare_exchange_strong" | "compare_exchange_weak",
                _,
                [expected, desired, success, failure],
            ) => {
                let attempt = attempt(operation.ends_with("weak"), success, failure);
                self.compare_exchange(object, expected.clone(), desired.clone(), attempt)?
            }
            _ => return Ok(None),
        }))
    }
}
