//! Makes each thread run its callers' cleanup handlers and its keys' destructors as it ends.

use ghostlock_ir::{
    AccessKind, AssumptionKind, AtomicAction, BinaryOperator, Expression, FunctionId, Operation,
    SpawnKind, Statement, Terminator,
};

use super::call_of;
use super::exits::{ORDER, TABLE};
use crate::lower::footprints::{Deed, Footprints, Location};
use crate::lower::objects::Value;
use crate::lower::{Lowered, Lowerer};
use crate::types::Ty;

/// glibc's `PTHREAD_DESTRUCTOR_ITERATIONS`.
const DESTRUCTOR_ROUNDS: i128 = 4;

impl Lowerer<'_> {
    fn run_shared_handlers(&mut self) -> Lowered<()> {
        let depth = self.counter("@cleanup", true);
        self.repeat(
            |this| Ok(this.load(&depth)?.expression),
            |this| {
                let index = this.update(&depth, BinaryOperator::Subtract, Value::int(1), false)?;
                let handler = this.table_entry("@cleanup_handlers", TABLE, true, index.clone())?;
                let argument = this.table_entry("@cleanup_arguments", TABLE, true, index)?;
                let (handler, argument) = (this.load(&handler)?, this.load(&argument)?);
                this.call_back(&handler, vec![argument]).map(drop)
            },
        )
    }

    fn run_key_destructors(&mut self) -> Lowered<()> {
        let count = self.registered("@key_destructors")?;
        self.for_each_index(&count, |this, key| {
            let slot = this.table_entry("@key_values", TABLE, true, key.clone())?;
            let value = this.load(&slot)?;
            this.when(value.expression.clone(), |this| {
                let destructor = this.table_entry("@key_destructors", TABLE, false, key)?;
                let destructor = this.atomic(
                    this.address(&destructor)?,
                    destructor.ty,
                    AtomicAction::Load,
                    ORDER,
                )?;
                this.when(destructor.expression.clone(), |this| {
                    this.store(&slot, Value::NULL)?;
                    this.call_back(&destructor, vec![value]).map(drop)
                })
            })
        })
    }

    /// Whether a destructor may give a key a value again, which makes for another round.
    fn destructors_set_keys(&self, footprints: &Footprints) -> bool {
        footprints.closure(&self.runtime.destructors).any(|deed| {
            matches!(deed, Deed::Accesses(Location::Global(id), AccessKind::Write) if self.symbols.globals[id].name == "@key_values")
        })
    }

    /// Once all is lowered and it is known to be needed, makes each thread run the shared handlers
    /// and the key destructors as it ends. Gives the functions that it changed.
    pub(in crate::lower) fn add_thread_exits(
        &mut self,
        footprints: &Footprints,
    ) -> Lowered<Vec<FunctionId>> {
        let mut at_exit = Vec::new();
        if self.runtime.shares_handlers {
            at_exit.push(self.generate("@cleanup", Self::run_shared_handlers)?);
        }
        let destructors = (!self.runtime.destructors.is_empty()).then(|| {
            let repeats = self.destructors_set_keys(footprints);
            self.generate("@destroy_keys", |this| match repeats {
                true => this.for_each_index(&Value::int(DESTRUCTOR_ROUNDS), |this, _| {
                    this.run_key_destructors()
                }),
                false => this.run_key_destructors(),
            })
        });
        let destructors = destructors.transpose()?;
        at_exit.extend(destructors);
        let ids: Vec<_> = self
            .symbols
            .functions
            .ids()
            .filter(|_| !at_exit.is_empty())
            .collect();
        for &id in &ids {
            let Some(mut function) = self.symbols.functions[id].lowered.take() else {
                continue;
            };
            // A library's caller may end its thread after any call.
            let is_client = self.runtime.clients.contains(&id);
            for block in function.blocks.values_mut() {
                let called = match block.terminator {
                    Terminator::ExitThread(_) => &at_exit[..],
                    Terminator::Return(_) if is_client => destructors.as_slice(),
                    _ => &[],
                };
                let calls = called.iter().map(|id| Statement {
                    operation: call_of(*id),
                    place: block.place,
                });
                block.statements.extend(calls);
                for statement in &mut block.statements {
                    if let (
                        Operation::Spawn {
                            entry,
                            kind: SpawnKind::Thread,
                            ..
                        },
                        Some(destructors),
                    ) = (&mut statement.operation, destructors)
                    {
                        self.body.place = statement.place;
                        self.wrap_entry(entry, destructors)?;
                    }
                }
            }
            self.symbols.functions[id].lowered = Some(function);
        }
        Ok(ids)
    }

    fn wrap_entry(&mut self, entry: &mut Expression, destructors: FunctionId) -> Lowered<()> {
        let Expression::Function(function) = *entry else {
            let message = "a thread whose function is chosen at run time is taken to run no destructor of a \
                           thread-specific key when it returns";
            self.assume(AssumptionKind::Approximation, message);
            return Ok(());
        };
        *entry = Expression::Function(self.generate_once("thread", Some(function), |this| {
            let argument = Expression::Register(this.body.parameter("", Ty::VOID_POINTER));
            this.body.result = Ty::VOID_POINTER;
            let result =
                this.call_function(function, vec![Value::new(Ty::VOID_POINTER, argument)])?;
            this.body.emit(call_of(destructors));
            this.return_with(Some(result))
        })?);
        Ok(())
    }
}
