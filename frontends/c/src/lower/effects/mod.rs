//! Applies the model of a library function at a call.

mod accesses;
mod callbacks;
mod event_loops;
mod exits;
mod failures;
mod formats;
mod memory;
mod synchronisation;
mod terms;
mod thread_ends;
mod vectors;

use ghostlock_ir::{
    AccessKind, AssumptionKind, FunctionId, LibraryCall, LibraryPointer, Operation, Place, Source,
    Terminator,
};
use hashbrown::{HashMap, HashSet};

use super::calls::library_call;
use super::caveats::Question;
use super::footprints::Deed;
use super::objects::Value;
use super::{Lowered, Lowerer};
use crate::models::{Effect, Model, Term, Verb};
use crate::simplify::fold;
use crate::types::Ty;

pub use self::exits::call_of;

/// What the models' generated code shares across calls.
#[derive(Default)]
pub struct Runtime {
    pub slot_type: Option<Ty>,
    /// Whether callers outside the program run its functions, and the threads that stand for them.
    pub is_library: bool,
    pub clients: Vec<FunctionId>,
    /// The generated functions that are made once, by name and by what they wrap.
    generated: HashMap<(&'static str, Option<FunctionId>), FunctionId>,
    /// The functions in which a model gives `errno` a known value.
    pub errno_setters: Vec<FunctionId>,
    /// What only the whole program can answer.
    pub questions: Vec<(Place, Question)>,
    /// The joins that may fail at once.
    pub doubtful_joins: HashSet<Place>,
    /// What functions do by a model, where no statement shows it.
    pub deeds: Vec<(FunctionId, Deed)>,
    /// Whether any call shares its cleanup handlers with its callee.
    shares_handlers: bool,
    /// The calls of the destructors of thread-specific keys.
    destructors: Vec<Deed>,
}

/// One call of a modelled function.
struct Call<'m> {
    arguments: Vec<Value>,
    /// The result's type.
    ty: Ty,
    result: Option<Value>,
    /// The accesses that no statement holds yet.
    pending: LibraryCall,
    /// The terms that have been evaluated, so that each loads only once.
    known: Vec<(&'m Term, Value)>,
}

impl Call<'_> {
    fn take_pending(&mut self) -> Box<LibraryCall> {
        let empty = library_call(self.pending.function, self.pending.arguments.clone());
        Box::new(std::mem::replace(&mut self.pending, empty))
    }
}

impl<'a> Lowerer<'a> {
    /// Lowers a call by a model. `declared` is the result's type, if the function is declared.
    pub(super) fn apply_model(
        &mut self,
        model: &'a Model,
        function: FunctionId,
        arguments: Vec<Value>,
        declared: Option<Ty>,
    ) -> Lowered<Value> {
        let is_builtin = self.symbols.functions[function]
            .name
            .starts_with("__builtin_");
        // A struct that is passed by value is read, whatever the model does with it.
        for argument in &arguments {
            self.pass(argument.clone())?;
        }
        let passed = arguments.iter().map(|it| it.expression.clone()).collect();
        let natural = model.result().map(|word| self.named_type(word));
        let mut call = Call {
            ty: declared
                .or(natural)
                .unwrap_or_else(|| self.builtin_result(is_builtin, &arguments)),
            arguments,
            result: None,
            pending: library_call(function, passed),
            known: Vec::new(),
        };
        let place = self.body.place;
        for effect in &model.effects {
            self.body.place = place;
            self.effect(effect, &mut call)?;
        }
        self.body.place = place;
        if let Some(result) = call.result.take() {
            self.flush(&mut call);
            return Ok(self.note_success(result));
        }
        if let (Some(pointee), []) = (self.types.pointee(call.ty), &call.pending.result[..]) {
            call.pending
                .result
                .push(LibraryPointer::Outside(self.types.export(pointee)));
        } else if self.types.pointee(call.ty).is_none() {
            call.pending.result.clear();
        }
        if self.types.scalar(call.ty).is_some() {
            return Ok(self.body.compute(call.ty, |it| Operation::Library {
                target: Some(it),
                call: call.take_pending(),
            }));
        }
        let result = self.arbitrary(call.ty, Source::Unmodelled);
        if self.types.record(call.ty).is_some() {
            let object = self.object_at(result.expression.clone(), call.ty);
            self.write_whole(&object, &mut call)?;
        }
        self.body.emit(Operation::Library {
            target: None,
            call: call.take_pending(),
        });
        Ok(result)
    }

    /// Emits the accesses so far, which the coming operation follows.
    fn flush(&mut self, call: &mut Call) {
        if !call.pending.accesses.is_empty() {
            let mut pending = call.take_pending();
            call.pending.result = std::mem::take(&mut pending.result);
            self.body.emit(Operation::Library {
                target: None,
                call: pending,
            });
        }
    }

    fn effect(&mut self, effect: &'a Effect, call: &mut Call<'a>) -> Lowered<()> {
        if effect.verb == Verb::Approximate {
            return self.approximate(&effect.terms, call);
        }
        if self.describe_access(effect, call)? {
            return Ok(());
        }
        let values = effect.terms.iter().map(|term| self.term(term, call));
        let values = values.collect::<Lowered<Vec<_>>>()?;
        // The library orders the uses of a condition among themselves, but not with its end.
        if let (Verb::Wait | Verb::TimedWait | Verb::Notify | Verb::NotifyAll, [condition, ..]) =
            (effect.verb, &values[..])
        {
            self.access_first_byte(condition, AccessKind::Read, call)?;
        }
        // A computed call, such as `strftime`, must stay one statement.
        if !matches!(effect.verb, Verb::Return | Verb::WriteLocked) {
            self.flush(call);
        }
        let result = match (effect.verb, &values[..]) {
            (Verb::Return, [value]) => Some(value.clone()),
            (Verb::Unmodelled, _) => Some(self.arbitrary(call.ty, Source::Unmodelled)),
            (Verb::Input, _) => Some(self.arbitrary(call.ty, Source::Input)),
            (Verb::Equal, [left, right]) => Some(self.arithmetic(
                ghostlock_ir::BinaryOperator::Equal,
                left.clone(),
                right.clone(),
            )?),
            (Verb::Unknown, _) => Some(self.call_unknown(
                call.pending.function,
                call.arguments.clone(),
                Some(call.ty),
            )?),
            (Verb::Interrupts, _) => None,
            (Verb::Deadline, [time, code]) => self.or_invalid_deadline(time, code, call)?,
            (Verb::Errno, _) => Some(self.errno(call.pending.function)?),
            (Verb::Assume, [value]) => {
                let condition = self.condition(value.clone())?;
                self.body.emit(Operation::Assume { condition });
                Some(Value::VOID)
            }
            (Verb::Assert, [value]) => {
                let condition = self.condition(value.clone())?;
                let (holds, fails) = self.body.branch(condition);
                self.body.current = fails;
                self.fail();
                self.body.current = holds;
                Some(Value::VOID)
            }
            (Verb::Fail, _) => Some(self.fail()),
            (Verb::Halt, _) => {
                self.body.terminate(Terminator::Halt);
                Some(Value::VOID)
            }
            (verb, _) => match self.memory_effect(verb, &values, call)? {
                Applied::Gives(result) => result,
                Applied::Other => match self.synchronise(verb, &values, call)? {
                    Applied::Gives(result) => result,
                    Applied::Other => self.callback_effect(verb, &values, call)?,
                },
            },
        };
        call.result = result.or(call.result.take());
        Ok(())
    }

    /// Lists an assumption, unless what it is about is zero or a string literal.
    fn approximate(&mut self, terms: &'a [Term], call: &mut Call<'a>) -> Lowered<()> {
        if let Some(subject) = terms.get(1) {
            let subject = self.term(subject, call)?.expression;
            if fold::truth(&subject) == Some(false) || self.literal_bytes(&subject).is_some() {
                return Ok(());
            }
        }
        let message = match terms.first() {
            Some(Term::Text(text)) => text.clone(),
            _ => {
                let name = &self.symbols.functions[call.pending.function].name;
                format!(
                    "`{name}` is taken to return once, to start no thread and not to synchronise"
                )
            }
        };
        self.assume(AssumptionKind::Approximation, message);
        Ok(())
    }

    fn fail(&mut self) -> Value {
        let is_real = !self.body.unevaluated;
        self.body.terminate(if is_real {
            Terminator::AssertionFailure
        } else {
            Terminator::Halt
        });
        Value::VOID
    }

    /// Any call may have set `errno`, so it is given an arbitrary value whenever it is named.
    fn errno(&mut self, function: FunctionId) -> Lowered<Value> {
        let name = self.symbols.functions[function]
            .name
            .trim_start_matches('_');
        let name = format!("@{}", name.trim_end_matches("_location"));
        let address = self.hidden_global(&name, Ty::INT, true);
        let (errno, value) = (
            self.object_at(address, Ty::INT),
            self.body.havoc(Ty::INT, Source::Unmodelled),
        );
        self.store(&errno, value)?;
        self.address_of(&errno)
    }

    /// The generated function for a purpose, which is made on first use.
    fn generate_once(
        &mut self,
        purpose: &'static str,
        wrapped: Option<FunctionId>,
        inside: impl FnOnce(&mut Self) -> Lowered<()>,
    ) -> Lowered<FunctionId> {
        if let Some(known) = self.runtime.generated.get(&(purpose, wrapped)) {
            return Ok(*known);
        }
        let owner = wrapped.map_or("", |it| &self.symbols.functions[it].name);
        let id = self.generate(&format!("{owner}@{purpose}"), inside)?;
        self.runtime.generated.insert((purpose, wrapped), id);
        Ok(id)
    }
}

/// What one group of verbs made of an effect.
enum Applied {
    /// It applied, and perhaps decided the result.
    Gives(Option<Value>),
    /// The verb is another group's.
    Other,
}
