//! The errors that a program can provoke in a call that otherwise only waits or times out.

use ghostlock_ir::{BinaryOperator, Expression, Operation, Scalar};

use super::Call;
use crate::lower::objects::Value;
use crate::lower::{Lowered, Lowerer};
use crate::simplify::fold;
use crate::types::Ty;

/// Linux's `EINTR`.
const INTERRUPTED: i128 = 4;
/// What `tv_nsec` must be below.
const NANOSECONDS: i128 = 1_000_000_000;

impl Lowerer<'_> {
    /// The result so far, but with another code for failure if the time is not a valid one.
    pub(super) fn or_invalid_deadline(
        &mut self,
        time: &Value,
        invalid: &Value,
        call: &Call,
    ) -> Lowered<Option<Value>> {
        let so_far = call
            .result
            .as_ref()
            .and_then(|it| fold::as_code(&it.expression));
        let (Some((failed, usual)), Some(invalid)) = (so_far, fold::constant(&invalid.expression))
        else {
            return Ok(None);
        };
        // A null pointer, or one of a type that the program made up, has no such member.
        let Ok(member) = (self.dereference(time.clone())).and_then(|it| self.member(it, "tv_nsec"))
        else {
            return Ok(None);
        };
        let nanoseconds = self.load(&member)?;
        let limit = self.integer(NANOSECONDS, self.types.size_type());
        let is_valid = self.arithmetic(BinaryOperator::Less, nanoseconds, limit)?;
        let is_valid = self.keep(is_valid);
        let difference = self.code(&is_valid, true, usual - invalid);
        let code = self.arithmetic(BinaryOperator::Add, difference, Value::int(invalid))?;
        let result = (self.fold()).binary(
            BinaryOperator::Multiply,
            Scalar::INT,
            failed.clone(),
            code.expression,
        );
        Ok(Some(Value::new(Ty::INT, result)))
    }

    /// A wait on a semaphore that a signal handler may cut short.
    pub(super) fn interruptible_wait(&mut self, semaphore: Expression) -> Lowered<Value> {
        let flag = self.body.compute(Ty::INT, |it| Operation::SemaphoreWait {
            semaphore,
            acquired: Some(it),
        });
        let failed = self.fold().not(Scalar::INT, flag.expression.clone());
        self.when(failed, |this| {
            // Whether a signal comes, and does not restart the call, is not modelled.
            let condition = this.perhaps();
            this.body.emit(Operation::Assume { condition });
            let errno = this.hidden_global("@errno", Ty::INT, true);
            this.runtime.errno_setters.extend(this.body.function);
            this.store(&this.object_at(errno, Ty::INT), Value::int(INTERRUPTED))
                .map(drop)
        })?;
        Ok(self.code(&flag, false, -1))
    }
}
