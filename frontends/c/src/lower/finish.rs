//! Lowers what the user's definitions reach, and numbers and names only that.

use ghostlock_ir::{
    Assumption, AssumptionKind, Expression, Function, FunctionId, Global, GlobalId, GlobalKind,
    IdVec, Initial, Operation, Program,
};
use hashbrown::{HashMap, HashSet};

use super::Lowerer;
use super::body::unique_name;
use super::symbols::Definition;
use crate::LoadError;
use crate::simplify::{forward_errno, visit};
use crate::types::{Kind, Length, Ty};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Symbol {
    Function(FunctionId),
    Global(GlobalId),
}

/// The symbols that are in the program.
#[derive(Default)]
struct Reached {
    all: HashSet<Symbol>,
    pending: Vec<Symbol>,
    /// For each function with no body whose address is taken, the one that is pointed to instead.
    stand_ins: HashMap<FunctionId, FunctionId>,
}

impl Reached {
    fn add(&mut self, symbol: Symbol) {
        if self.all.insert(symbol) {
            self.pending.push(symbol);
        }
    }
}

/// Visits the functions with no body that a body calls.
fn each_external(function: &mut Function, mut visit: impl FnMut(&mut FunctionId)) {
    for statement in function
        .blocks
        .values_mut()
        .iter_mut()
        .flat_map(|it| &mut it.statements)
    {
        match &mut statement.operation {
            Operation::Library { call, .. } => visit(&mut call.function),
            Operation::Unknown {
                function: Some(id), ..
            } => visit(id),
            _ => {}
        }
    }
}

fn each_initial(initializer: &mut [(u64, Initial)], visit: &mut dyn FnMut(&mut Expression)) {
    for (_, initial) in initializer {
        if let Initial::Value(value, _) = initial {
            visit::walk(value, visit);
        }
    }
}

impl Lowerer<'_> {
    pub(super) fn finish(mut self) -> Result<Program, LoadError> {
        let mains = self.mains();
        let mut entry_points = self.entry_points(mains.is_empty())?;
        // Only the bodies show which functions a library hands out.
        let (start, mut reached) = loop {
            let start = self.start(&mains, &entry_points)?;
            let reached = self.reach_from_roots(start);
            if !self.add_handed_out(&mut entry_points) {
                break (start, reached);
            }
        };
        let mut footprints = self.footprints();
        if self.doubt_joins(&footprints) {
            reached = self.reach_from_roots(start);
            footprints = self.footprints();
        }
        self.list_caveats(&footprints);
        let changed = (self.add_earlier_calls())
            .and_then(|clients| Ok([clients, self.add_thread_exits(&footprints)?].concat()));
        let changed = changed
            .map_err(|unread| super::syntax_error(&self.files, unread.place, &unread.reason))?;
        let changed = changed.into_iter().map(Symbol::Function);
        reached
            .pending
            .extend(changed.filter(|it| reached.all.contains(it)));
        self.reach(&mut reached);
        Ok(self.assemble(&reached.all, start))
    }

    fn reach_from_roots(&mut self, start: FunctionId) -> Reached {
        let mut reached = Reached::default();
        let globals = self
            .symbols
            .globals
            .iter()
            .filter(|it| it.1.root)
            .map(|it| Symbol::Global(it.0));
        let functions = self
            .symbols
            .functions
            .iter()
            .filter(|it| it.1.root)
            .map(|it| Symbol::Function(it.0));
        // Pending symbols are taken from the end.
        globals
            .chain(functions)
            .chain([Symbol::Function(start)])
            .rev()
            .for_each(|it| reached.add(it));
        self.reach(&mut reached);
        reached
    }

    fn reach(&mut self, reached: &mut Reached) {
        while let Some(symbol) = reached.pending.pop() {
            match symbol {
                Symbol::Function(id) => {
                    self.lower_function(id);
                    let Some(mut function) = self.symbols.functions[id].lowered.take() else {
                        continue;
                    };
                    if self.runtime.errno_setters.contains(&id) {
                        forward_errno(&mut function, &self.hidden_global("@errno", Ty::INT, true));
                    }
                    visit::expressions(&mut function, &mut |it| self.reach_from(it, reached));
                    each_external(&mut function, |it| reached.add(Symbol::Function(*it)));
                    self.symbols.functions[id].lowered = Some(function);
                }
                Symbol::Global(id) => {
                    let mut initializer = std::mem::take(&mut self.symbols.globals[id].initializer);
                    each_initial(&mut initializer, &mut |it| self.reach_from(it, reached));
                    self.symbols.globals[id].initializer = initializer;
                }
            }
        }
    }

    fn reach_from(&mut self, expression: &mut Expression, reached: &mut Reached) {
        match expression {
            Expression::Global(id) => reached.add(Symbol::Global(*id)),
            Expression::Function(id) => {
                if self.symbols.functions[*id].definition.is_none() {
                    *id = *reached
                        .stand_ins
                        .entry(*id)
                        .or_insert_with(|| self.stand_in(*id));
                }
                reached.add(Symbol::Function(*id));
            }
            _ => {}
        }
    }

    fn stand_in(&mut self, external: FunctionId) -> FunctionId {
        let symbol = &self.symbols.functions[external];
        self.body.place = symbol.place;
        let id = self.new_function(&format!("{}@pointer", symbol.name), symbol.ty);
        self.symbols.functions[id].definition = Some(Definition::Alias(external));
        id
    }

    fn assemble(mut self, reached: &HashSet<Symbol>, start: FunctionId) -> Program {
        let mut function_ids: Vec<_> = self
            .symbols
            .functions
            .ids()
            .filter(|it| reached.contains(&Symbol::Function(*it)))
            .collect();
        let global_ids: Vec<_> = self
            .symbols
            .globals
            .ids()
            .filter(|it| reached.contains(&Symbol::Global(*it)))
            .collect();
        // The user's functions come first, in the order of their definitions.
        function_ids.sort_by_key(|id| {
            let symbol = &self.symbols.functions[*id];
            match symbol.definition {
                Some(Definition::Written(..)) => (false, symbol.unit, symbol.place),
                _ => (true, 0, Default::default()),
            }
        });
        let functions: HashMap<_, _> = function_ids
            .iter()
            .zip(0..)
            .map(|(old, new)| (*old, FunctionId(new)))
            .collect();
        let globals: HashMap<_, _> = global_ids
            .iter()
            .zip(0..)
            .map(|(old, new)| (*old, GlobalId(new)))
            .collect();
        let mut rename = |expression: &mut Expression| match expression {
            Expression::Function(id) => *id = functions[&*id],
            Expression::Global(id) => *id = globals[&*id],
            _ => {}
        };
        let mut names = HashMap::new();
        let mut all_functions = IdVec::default();
        for id in function_ids {
            let result = self
                .types
                .signature(self.symbols.functions[id].ty)
                .map_or(Ty::VOID, |it| it.result);
            let lowered = self.symbols.functions[id].lowered.take();
            let mut function = lowered.unwrap_or_else(|| self.declaration_of(id, result));
            function.name = unique_name(&mut names, &function.name);
            visit::expressions(&mut function, &mut rename);
            each_external(&mut function, |id| *id = functions[&*id]);
            all_functions.push(function);
        }
        let mut all_globals = IdVec::default();
        for id in global_ids {
            self.list_caveats_of_variable(id);
            let mut global = self.export_global(id);
            global.name = unique_name(&mut names, &global.name);
            each_initial(&mut global.initializer, &mut rename);
            all_globals.push(global);
        }
        let mut program = Program {
            files: self.files,
            types: self.types.finish(),
            globals: all_globals,
            functions: all_functions,
            start: functions[&start],
            assumptions: self.assumptions,
        };
        list_unknown_functions(&mut program);
        for assumption in &mut program.assumptions {
            assumption.places.sort();
            assumption.places.dedup();
        }
        program
    }

    fn export_global(&mut self, id: GlobalId) -> Global {
        let symbol = &self.symbols.globals[id];
        let ty = match (self.types.kind(symbol.ty), symbol.kind) {
            // A tentative definition with no length has one element.
            (Kind::Array(element, Length::Unknown), GlobalKind::Variable) => {
                self.types.array_of(element, 1)
            }
            _ => symbol.ty,
        };
        let ty = self.types.export(ty);
        let symbol = &mut self.symbols.globals[id];
        Global {
            name: symbol.name.clone(),
            ty,
            place: symbol.place,
            kind: symbol.kind,
            thread_local: symbol.thread_local,
            initializer: std::mem::take(&mut symbol.initializer),
            recursive_locks: std::mem::take(&mut symbol.recursive_locks),
        }
    }
}

fn list_unknown_functions(program: &mut Program) {
    let mut calls: IdVec<FunctionId, Vec<_>> =
        program.functions.ids().map(|_| Vec::new()).collect();
    for (_, statement) in program
        .functions
        .ids()
        .flat_map(|id| program.statements(id))
    {
        if let Operation::Unknown {
            function: Some(id), ..
        } = statement.operation
        {
            calls[id].push(statement.place);
        }
    }
    let called = calls
        .into_values()
        .into_iter()
        .zip(program.functions.values());
    for (places, function) in called.filter(|(places, _)| !places.is_empty()) {
        program.assumptions.push(Assumption {
            kind: AssumptionKind::UnknownFunction,
            message: format!(
                "`{}` has no body or model; it is taken to touch only what its arguments reach, and not to synchronise",
                function.name
            ),
            places,
        });
    }
}
