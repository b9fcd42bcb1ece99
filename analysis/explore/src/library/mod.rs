//! Calls to functions with no body.
//!
//! The common ones are computed. Any other leaves unmodelled values in its result and in all that
//! it may write, and a thread stops where such a value would decide its path or an address.

mod format;
pub(crate) mod names;
mod numbers;
pub(crate) mod peers;
mod strings;
mod system;

use ghostlock_ir::{
    AccessKind, Expression, Extent, FunctionId, GlobalKind, LibraryAccess, LibraryCall,
    LibraryPointer, LocalId, Scalar,
};
use smallvec::SmallVec;

use crate::machine::{Machine, Oracle, Status};
use crate::memory::{Contents, Object, Owner};
use crate::value::{Outcome, Stop, Value};

/// One call of a function that may be computed.
struct Call<'a> {
    name: &'a str,
    arguments: SmallVec<[Value; 6]>,
    oracle: &'a mut dyn Oracle,
}

/// The result of a call, if the function is one that is computed.
type Computed = Outcome<Option<Value>>;

impl Call<'_> {
    fn value(&self, position: usize) -> Value {
        (self.arguments.get(position).copied()).unwrap_or(Value::UNMODELLED)
    }

    fn known(&self, position: usize) -> Outcome<u64> {
        Ok(self.value(position).known()? as u64)
    }
}

impl<'p> Machine<'p> {
    fn name_of(&self, function: FunctionId) -> &'p str {
        let name = self.image.program.functions[function].name.as_str();
        let prefixes = ["__builtin_", "__isoc99_", "__isoc23_"];
        (prefixes.iter().find_map(|prefix| name.strip_prefix(prefix))).unwrap_or(name)
    }

    fn compute_call(
        &mut self,
        oracle: &mut dyn Oracle,
        function: FunctionId,
        arguments: &[Expression],
        target: Option<LocalId>,
    ) -> Computed {
        let arguments = arguments.iter().map(|argument| self.value(argument));
        let mut call = Call {
            name: self.name_of(function),
            arguments: arguments.collect::<Outcome<_>>()?,
            oracle,
        };
        self.cost += 4;
        for family in [
            strings::compute,
            format::compute,
            numbers::compute,
            system::compute,
            peers::compute,
        ] {
            if let Some(result) = family(self, &mut call)? {
                let ty = target.and_then(|target| self.type_of(target));
                let fitted =
                    Value::wrapped(result.bits, ty.unwrap_or(Scalar::INT), self.image.model);
                return Ok(Some(fitted.depending_on(result.origin)));
            }
        }
        Ok(None)
    }

    pub(crate) fn call_library(
        &mut self,
        oracle: &mut dyn Oracle,
        call: &LibraryCall,
        target: Option<LocalId>,
    ) -> Outcome<Value> {
        if let Some(result) = self.compute_call(oracle, call.function, &call.arguments, target)? {
            for access in &call.accesses {
                if let Some(state) = self.hidden_state(access) {
                    self.touch(state.base, state.size, access.kind)?;
                }
            }
            return Ok(result);
        }
        let name = self.name_of(call.function);
        if names::signals(name) {
            return Err(Stop::Unmodelled);
        }
        if names::may_wait(name)
            || self.image.features.feeds_streams() && names::may_wait_on_stream(name)
        {
            self.require_solitude()?;
        }
        // With no locale, `setlocale` only asks.
        let is_query = name == "setlocale"
            && (call.arguments.get(1)).is_none_or(|locale| self.known(locale).unwrap_or(0) == 0);
        for access in &call.accesses {
            let is_certain = access.kind == AccessKind::Read
                || !is_query
                    && (!names::may_not_write(name) || self.hidden_state(access).is_some());
            self.apply_access(access, is_certain)?;
        }
        for (address, _) in &call.stores {
            match self.known(address)? {
                0 => {}
                address => self.forget(address, self.image.model.pointer_size())?,
            }
        }
        let (size, owner) = match call.result[..] {
            [LibraryPointer::Outside(ty)] => (self.image.program.types.size(ty), Owner::Outside),
            [LibraryPointer::Fresh] => (1, Owner::Heap(self.thread().site)),
            _ if names::can_succeed(name) => {
                self.partial = true;
                return Ok(Value::ZERO);
            }
            _ => return Ok(Value::UNMODELLED),
        };
        Ok(Value::address(self.allocate(
            size,
            owner,
            Contents::Unmodelled,
        )?))
    }

    /// The state of the C library that an access touches, if that is what it does.
    fn hidden_state(&self, access: &LibraryAccess) -> Option<Object> {
        let object = self.object_near(self.known(&access.address).ok()?)?;
        let Owner::Global(global) = object.owner else {
            return None;
        };
        (self.image.program.globals[global].kind == GlobalKind::Hidden).then_some(*object)
    }

    /// A model gives the most that a call may touch, so at most the first byte counts for a race.
    fn apply_access(&mut self, access: &LibraryAccess, is_certain: bool) -> Outcome {
        let address = match (self.known(&access.address), access.kind) {
            (Ok(0), _) | (Err(Stop::Unmodelled), AccessKind::Read) => return Ok(()),
            (address, _) => address?,
        };
        let rest = self.object_at(address, 0)?.end() - address;
        let size = match &access.extent {
            Extent::Bytes(size) => self.known(size)?.min(rest),
            Extent::Rest => rest,
        };
        self.touch(address, size.min(is_certain.into()), access.kind)?;
        match access.kind {
            AccessKind::Read => Ok(()),
            AccessKind::Write => self.forget(address, size),
        }
    }

    pub(crate) fn call_unknown(
        &mut self,
        oracle: &mut dyn Oracle,
        function: Option<FunctionId>,
        arguments: &[Expression],
        target: Option<LocalId>,
    ) -> Outcome<Value> {
        if let Some(function) = function
            && let Some(result) = self.compute_call(oracle, function, arguments, target)?
        {
            return Ok(result);
        }
        // Unknown code may be a lock, or any other wait for another thread.
        self.require_solitude()?;
        self.may_be_woken = true;
        let roots = arguments.iter().map(|argument| self.value(argument));
        self.forget_reachable(roots.collect::<Outcome<_>>()?)?;
        Ok(Value::UNMODELLED)
    }

    /// Stops the current thread unless every other has ended and been joined.
    fn require_solitude(&mut self) -> Outcome {
        self.cost += self.threads.len() as u64 / 8;
        let clock = &self.thread().clock;
        let mut others = self
            .threads
            .iter()
            .filter(|thread| thread.0 != self.current);
        let alone = others.all(|(_, other)| {
            matches!(other.status, Status::Ended(_)) && clock.covers(other.epoch)
        });
        alone.then_some(()).ok_or(Stop::Unmodelled)
    }

    fn forget_reachable(&mut self, mut pointers: Vec<Value>) -> Outcome {
        /// Following pointers through more than this costs more than the run is worth.
        const LARGEST: u64 = 1 << 16;
        let stride = self.image.model.pointer_size();
        while let Some(pointer) = pointers.pop() {
            if self.image.function_at(pointer.bits as u64).is_some() {
                return Err(Stop::Unmodelled);
            }
            let object = self.object_near(pointer.bits as u64).copied();
            let Some(object) = object.filter(|object| !object.read_only) else {
                continue;
            };
            if object.size > LARGEST {
                return Err(Stop::Unmodelled);
            }
            for slot in 0..object.size / stride {
                let stored = self.load(object.base + slot * stride, Scalar::Pointer)?;
                pointers.extend((stored.bits != 0).then_some(stored));
            }
            self.forget(object.base, object.size)?;
        }
        Ok(())
    }
}
