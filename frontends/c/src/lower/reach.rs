//! What a library's callers get other than as a result: through the fields of the structs that they
//! can see, and through their callbacks.

use ghostlock_ir::{AssumptionKind, Expression, FileId, FunctionId, Place, RecordId, TypeId};
use hashbrown::HashSet;

use super::caveats::Question;
use super::exports::EntryPoints;
use super::footprints::Location;
use super::objects::Value;
use super::{Lowered, Lowerer};
use crate::simplify::fold;
use crate::types::{Kind, Ty};

/// What the types of the entry points let callers do.
#[derive(Default)]
pub struct Reach {
    /// The functions that they call.
    entries: HashSet<FunctionId>,
    /// The structs whose fields they can name.
    open: HashSet<RecordId>,
    /// The structs that an entry point takes a pointer to.
    accepted: HashSet<TypeId>,
    /// The result and the parameters of each type of function that they can supply.
    callbacks: HashSet<Vec<TypeId>>,
    /// Whether an entry point takes an integer that could hold a pointer.
    takes_wide_integer: bool,
    /// The same, of the functions that the library itself calls through pointers.
    called: HashSet<Vec<TypeId>>,
    /// The functions that the library is seen to give them, and where.
    handed_out: Vec<(FunctionId, Place)>,
}

impl Lowerer<'_> {
    /// Whether a type is an integer that could hold a pointer.
    pub(super) fn is_wide_integer(&self, ty: Ty) -> bool {
        self.types.is_integer(ty) && self.types.size(ty) >= self.types.size(Ty::VOID_POINTER)
    }

    fn callback_key(&mut self, function: Ty) -> Option<Vec<TypeId>> {
        let signature = self.types.signature(function)?.clone();
        let types = [signature.result].into_iter().chain(signature.parameters);
        Some(types.map(|ty| self.types.export(ty)).collect())
    }

    /// Follows the types of the entry points. Callers see the structs of the public headers, or else
    /// those of the files that declare an entry point.
    pub(super) fn survey_interface(&mut self, entries: &[FunctionId]) {
        let headers: HashSet<FileId> = match self.settings.interface.has_headers() {
            true => (self.units.iter().flat_map(|unit| &unit.items))
                .filter_map(|item| item.public.then_some(item.place.file))
                .collect(),
            false => self.declaring_files(entries),
        };
        self.reach.entries.extend(entries);
        let mut pending = Vec::new();
        for id in entries {
            let Some(signature) = self
                .types
                .signature(self.symbols.functions[*id].ty)
                .cloned()
            else {
                continue;
            };
            for &parameter in &signature.parameters {
                self.reach.takes_wide_integer |= self.is_wide_integer(parameter);
                let pointee = self.types.pointee(parameter);
                if let Some(record) = pointee.filter(|it| self.types.record(*it).is_some()) {
                    self.reach.accepted.insert(self.types.export(record));
                }
            }
            pending.extend(signature.parameters.into_iter().chain([signature.result]));
        }
        let mut seen = HashSet::new();
        while let Some(ty) = pending.pop() {
            match self.types.kind(ty) {
                _ if !seen.insert(ty) => {}
                Kind::Pointer(inner) | Kind::Array(inner, _) => pending.push(inner),
                Kind::Function(_) => {
                    let key = self.callback_key(ty);
                    self.reach.callbacks.extend(key);
                    let signature = self.types.signature(ty);
                    pending.extend(signature.iter().flat_map(|it| &it.parameters));
                }
                Kind::Record(index) => {
                    let record = &self.types.records[index];
                    if record.file.is_some_and(|it| headers.contains(&it)) {
                        pending.extend(record.members.iter().map(|it| it.ty));
                        self.reach.open.insert(self.types.export_record(index));
                    }
                }
                _ => {}
            }
        }
    }

    fn is_accepted(&mut self, pointer: Ty) -> bool {
        let pointee = self
            .types
            .pointee(pointer)
            .filter(|it| self.types.record(*it).is_some());
        pointee.is_some_and(|it| self.reach.accepted.contains(&self.types.export(it)))
    }

    /// Lets callers have a value: they may call a function, and pass a pointer back.
    fn hand_out(&mut self, value: &Value) {
        match value.expression {
            _ if self.body.unevaluated || fold::truth(&value.expression) == Some(false) => {}
            Expression::Function(id) => self.reach.handed_out.push((id, self.body.place)),
            _ if self.is_accepted(value.ty) => self.expose(value.clone()),
            _ => {}
        }
    }

    /// Notes a store, which callers see if it is to a field that they can name.
    pub(super) fn note_store(&mut self, address: &Expression, value: &Value) {
        if let Location::Field(record, _) = Location::of(address, None)
            && self.reach.open.contains(&record)
        {
            self.hand_out(value);
        }
    }

    /// Notes a function that an exported function returns.
    pub(super) fn note_result(&mut self, value: &Value) {
        if (self.body.function).is_some_and(|id| self.reach.entries.contains(&id)) {
            let mut result = &value.expression;
            while let Expression::Cast { value, .. } = result {
                result = value;
            }
            if let Expression::Function(id) = *result {
                self.reach.handed_out.push((id, self.body.place));
            }
        }
    }

    /// Notes a call through a pointer, which may run a caller's function.
    pub(super) fn note_callback(&mut self, function: Ty, arguments: &[Value]) {
        if self.runtime.is_library
            && let Some(key) = self.callback_key(function)
        {
            if self.reach.callbacks.contains(&key) {
                arguments.iter().for_each(|it| self.hand_out(it));
                self.ask(Question::Reentry);
            }
            self.reach.called.insert(key);
        }
    }

    /// Makes entry points of the functions that the library has handed out, unless the user named
    /// them all. Returns whether there are new ones.
    pub(super) fn add_handed_out(&mut self, entry_points: &mut EntryPoints) -> bool {
        let interface = self.settings.interface;
        let mut any = false;
        for (id, place) in std::mem::take(&mut self.reach.handed_out) {
            let symbol = &self.symbols.functions[id];
            if !interface.entry_points.is_empty()
                || symbol.definition.is_none()
                || entry_points.has(id)
            {
                continue;
            }
            // Where it is only a guess what callers see, such a table is likely the library's own.
            let key = self.callback_key(symbol.ty);
            if !interface.has_headers() && key.is_some_and(|it| self.reach.called.contains(&it)) {
                let message = "a function of a type that the library calls through pointers is taken not to be called by \
                               a caller that finds it; name the public headers to say what callers see";
                self.body.place = place;
                self.assume(AssumptionKind::Approximation, message);
            } else {
                entry_points.offer(id);
                any = true;
            }
        }
        any
    }

    /// Notes a cast, which may make a pointer of a caller's number, or a function of its pointer.
    pub(super) fn note_cast(&mut self, value: &Value, to: Ty) {
        // A caller may have passed its function as a `void *`.
        if self.runtime.is_library
            && self
                .types
                .pointee(value.ty)
                .is_some_and(|it| it.is(Ty::VOID))
            && fold::constant(&value.expression).is_none()
        {
            let key = self.types.pointee(to).and_then(|it| self.callback_key(it));
            self.reach.callbacks.extend(key);
        }
        let is_typed = self.types.pointee(to).is_some_and(|it| !it.is(Ty::VOID));
        if self.reach.takes_wide_integer
            && is_typed
            && self.is_wide_integer(value.ty)
            && matches!(value.expression, Expression::Register(_))
        {
            let message =
                "an integer that is cast to a pointer is taken not to come from a library's caller";
            self.assume(AssumptionKind::Approximation, message);
        }
    }

    /// Lets callers have what the variables of the types that they can see start with.
    pub(super) fn hand_out_first_values(&mut self) -> Lowered<()> {
        for id in self
            .symbols
            .globals
            .ids()
            .filter(|_| !self.reach.open.is_empty())
            .collect::<Vec<_>>()
        {
            let global = &self.symbols.globals[id];
            let (whole, mut element) = (global.ty, global.ty);
            while let Kind::Array(inner, _) = self.types.kind(element) {
                element = inner;
            }
            let record = self
                .types
                .record(element)
                .filter(|_| !global.initializer.is_empty());
            if !record.is_some_and(|it| self.reach.open.contains(&self.types.export_record(it))) {
                continue;
            }
            let mut functions = Vec::new();
            self.initial_values(id, &mut |value| {
                if let Expression::Function(function) = value {
                    functions.push((*function, self.symbols.globals[id].place));
                }
            });
            self.reach.handed_out.extend(functions);
            for member in self.pointer_members(&self.object_at(Expression::Global(id), whole))? {
                if self.is_accepted(member.ty) {
                    let pointer = self.load(&member)?;
                    self.expose(pointer);
                }
            }
        }
        Ok(())
    }
}
