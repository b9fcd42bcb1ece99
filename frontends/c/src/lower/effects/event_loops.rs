//! The effects of libraries that keep a callback and run it later: event loops and servers.

use ghostlock_ir::{AtomicAction, BinaryOperator, Expression, Operation, Source, SpawnKind};

use super::exits::{ORDER, TABLE};
use crate::lower::objects::Value;
use crate::lower::{Lowered, Lowerer};
use crate::simplify::fold;
use crate::types::Ty;

/// The table of what the loops may run.
const DEFERRED: &str = "@deferred";

impl Lowerer<'_> {
    /// Registers a call. Each place has its own tables for its operands, and a function that reads
    /// them, so that one callback never gets another's arguments.
    pub(super) fn defer(&mut self, operands: &[Value]) -> Lowered<()> {
        if fold::truth(&operands[0].expression) == Some(false) {
            return Ok(());
        }
        let stem = format!("{DEFERRED}{}", self.symbols.functions.len());
        let table = |position: usize| format!("{stem}_{position}");
        let is_constant = |it: &Value| {
            matches!(
                it.expression,
                Expression::Function(_) | Expression::Integer(..)
            )
        };
        let runner = self.generate(&stem, |this| {
            let index = Value::new(
                Ty::UNSIGNED,
                Expression::Register(this.body.parameter("", Ty::UNSIGNED)),
            );
            let mut values = operands.to_vec();
            for (position, value) in values
                .iter_mut()
                .enumerate()
                .filter(|it| !is_constant(it.1))
            {
                let kept = this.kept(&table(position), index.clone())?;
                *value = this.convert(kept, value.ty)?;
            }
            this.call_back(&values[0], values[1..].to_vec()).map(drop)
        })?;
        let index = self.register(
            DEFERRED,
            &Value::new(Ty::VOID_POINTER, Expression::Function(runner)),
        )?;
        for (position, value) in operands.iter().enumerate().filter(|it| !is_constant(it.1)) {
            let slot = self.table_entry(&table(position), TABLE, false, index.clone())?;
            self.atomic_put(&slot, AtomicAction::Store, value.clone(), ORDER)?;
        }
        Ok(())
    }

    fn kept(&mut self, table: &str, index: Value) -> Lowered<Value> {
        let slot = self.table_entry(table, TABLE, false, index)?;
        self.atomic(self.address(&slot)?, slot.ty, AtomicAction::Load, ORDER)
    }

    /// Runs registered calls, in any order and any number of times.
    pub(super) fn run_deferred(&mut self) -> Lowered<()> {
        let run_one = |this: &mut Self| {
            let (index, count) = (
                this.body.havoc(Ty::UNSIGNED, Source::Unmodelled),
                this.registered(DEFERRED)?,
            );
            let condition = this
                .arithmetic(BinaryOperator::Less, index.clone(), count)?
                .expression;
            this.body.emit(Operation::Assume { condition });
            let runner = this.kept(DEFERRED, index.clone())?;
            this.when(runner.expression.clone(), |this| {
                this.call_back(&runner, vec![index]).map(drop)
            })
        };
        self.repeat(|this| Ok(this.perhaps()), run_one)
    }

    /// Starts any number of threads, each of which calls one of a struct's functions. Those at the
    /// addresses in `apart` are left out.
    pub(super) fn serve(&mut self, table: &Value, apart: &[Value]) -> Lowered<()> {
        let object = self.dereference(table.clone())?;
        let Some(record) = self.types.record(object.ty) else {
            return Err(self.unread("`serve` needs a pointer to a struct of functions"));
        };
        let member = |it: &Value| match it.expression {
            Expression::Field { field, .. } => Some(field),
            _ => None,
        };
        let apart: Vec<_> = apart.iter().filter_map(member).collect();
        let (members, ty) = (self.types.records[record].members.clone(), table.ty);
        let name = format!("server@{}", self.symbols.functions.len());
        let server = self.generate(&name, |this| {
            let table = Value::new(ty, Expression::Register(this.body.parameter("", ty)));
            let object = this.dereference(table)?;
            for (position, member) in members
                .iter()
                .enumerate()
                .filter(|it| !apart.contains(&it.1.field))
            {
                let signature = this
                    .types
                    .pointee(member.ty)
                    .and_then(|it| this.types.signature(it));
                let Some(count) = signature.map(|it| it.parameters.len()) else {
                    continue;
                };
                let (is_chosen, slot) = (this.perhaps(), this.nth_member(&object, position)?);
                this.when(is_chosen, |this| {
                    let function = this.load(&slot)?;
                    this.when(function.expression.clone(), |this| {
                        this.call_back(&function, vec![Value::VOID; count])
                            .map(drop)
                    })
                })?;
            }
            Ok(())
        })?;
        let table = self.pointer(table)?;
        let start = |this: &mut Self| {
            this.spawn_unjoined(Expression::Function(server), table, SpawnKind::Thread);
            Ok(())
        };
        self.repeat(|this| Ok(this.perhaps()), start)
    }
}
