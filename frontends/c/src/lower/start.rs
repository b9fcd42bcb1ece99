//! The function in which the first thread starts: it runs `main`, or a library's clients.

use ghostlock_ir::{
    AssumptionKind, BinaryOperator, Expression, FunctionId, GlobalKind, Operation, Source,
    SpawnKind, Statement, Terminator,
};
use hashbrown::HashSet;

use super::caveats::Question;
use super::effects::call_of;
use super::exports::EntryPoints;
use super::objects::Value;
use super::symbols::GlobalSymbol;
use super::{Lowered, Lowerer};
use crate::LoadError;
use crate::simplify::fold;
use crate::syntax::token::unescape_name;
use crate::types::Ty;

/// How many names an assumption lists.
const LISTED: usize = 8;
/// The cost of threads grows with the square of their kinds, so past this several entry points share one.
const MOST_CLIENTS: usize = 512;

impl Lowerer<'_> {
    /// The `main` functions, unless the user says that the input is a library.
    pub(super) fn mains(&self) -> Vec<FunctionId> {
        let functions = &self.symbols.functions;
        let is_main = |id: &FunctionId| functions[*id].name == "main" && functions[*id].external;
        let mains = self.written().filter(is_main);
        mains
            .filter(|_| !self.settings.interface.is_library())
            .collect()
    }

    /// Makes the function, in place of any earlier one.
    pub(super) fn start(
        &mut self,
        mains: &[FunctionId],
        entry_points: &EntryPoints,
    ) -> Result<FunctionId, LoadError> {
        self.assumptions
            .retain(|it| it.kind != AssumptionKind::EntryPoints);
        self.runtime.clients.clear();
        let functions = &self.symbols.functions;
        let (alone, entries) = (&entry_points.alone, &entry_points.concurrent);
        let mut constructors: Vec<_> = self
            .written()
            .filter_map(|id| Some((functions[id].constructor?, id)))
            .collect();
        constructors.sort();
        let first = mains.iter().chain(alone).chain(entries).next();
        self.body.place = first.map_or(self.item.place, |id| functions[*id].place);
        let start = self.generate("@start", |this| {
            for id in constructors
                .iter()
                .map(|it| it.1)
                .chain(alone.iter().copied())
            {
                this.call_entry(id)?;
            }
            match mains {
                [] => this.run_clients(entry_points),
                _ => this.run_mains(mains),
            }
        });
        start.map_err(|unread| super::syntax_error(&self.files, unread.place, &unread.reason))
    }

    fn call_entry(&mut self, id: FunctionId) -> Lowered<()> {
        self.body.place = self.symbols.functions[id].place;
        let result = self.call_from_outside(id)?;
        match self.types.record(result.ty) {
            Some(_) => self.expose_contents(&self.object_at(result.expression, result.ty)),
            None => {
                self.expose(result);
                Ok(())
            }
        }
    }

    /// Runs one of the arms, or none, as the input chooses. Each arm ends in `next`.
    fn choose(
        &mut self,
        count: usize,
        mut arm: impl FnMut(&mut Self, usize) -> Lowered<()>,
        next: ghostlock_ir::BlockId,
    ) -> Lowered<()> {
        let (value, head) = (
            self.body.havoc(Ty::INT, Source::Input).expression,
            self.body.current,
        );
        let mut cases = Vec::new();
        for index in 0..count {
            self.body.current = self.body.new_block();
            cases.push((index as i128 + 1, index as i128 + 1, self.body.current));
            arm(self, index)?;
            self.body.enter(next);
        }
        let otherwise = self.body.new_block();
        self.body.current = head;
        self.body.end_block(
            Terminator::Switch {
                value,
                cases,
                otherwise,
            },
            otherwise,
        );
        Ok(())
    }

    fn call_one_of(&mut self, entries: &[FunctionId]) -> Lowered<()> {
        if let [only] = entries {
            return self.call_entry(*only);
        }
        let done = self.body.new_block();
        self.choose(entries.len(), |this, at| this.call_entry(entries[at]), done)?;
        self.body.enter(done);
        Ok(())
    }

    /// A compile database may hold several programs, of which one runs.
    fn run_mains(&mut self, mains: &[FunctionId]) -> Lowered<()> {
        let done = self.body.new_block();
        if let [_, others @ ..] = mains
            && !others.is_empty()
        {
            let message = format!(
                "the input has {} `main` functions, and each is taken to be a program of its own; \
                 exclude the other programs in ghostlock.toml for sharper results",
                mains.len()
            );
            self.assume(AssumptionKind::EntryPoints, message);
            self.choose(
                others.len(),
                |this, index| this.run_main(others[index]),
                done,
            )?;
        }
        self.run_main(mains[0])?;
        self.body.enter(done);
        self.run_exit_handlers()
    }

    fn run_main(&mut self, main: FunctionId) -> Lowered<()> {
        self.body.place = self.symbols.functions[main].place;
        let signature = self
            .types
            .signature(self.symbols.functions[main].ty)
            .cloned();
        if signature.as_ref().is_some_and(|it| it.parameters.len() > 2) {
            let message = "the third parameter of `main` is taken not to be used while the environment is changed, nor to change it";
            self.assume(AssumptionKind::Approximation, message);
        }
        let mut arguments = Vec::new();
        for parameter in signature.map(|it| it.parameters).unwrap_or_default() {
            let argument = self.arbitrary(parameter, Source::Input);
            let condition = match self.types.is_integer(parameter) {
                true => {
                    self.arithmetic(BinaryOperator::LessOrEqual, Value::int(1), argument.clone())?
                        .expression
                }
                false => argument.expression.clone(),
            };
            self.body.emit(Operation::Assume { condition });
            arguments.push(argument);
        }
        self.call_function(main, arguments).map(drop)
    }

    /// Lets each caller's thread-local variables be as its earlier calls have left them, and as
    /// the calls that its callbacks make do. Gives the functions that it changed.
    pub(super) fn add_earlier_calls(&mut self) -> Lowered<Vec<FunctionId>> {
        let is_kept = |global: &GlobalSymbol| {
            global.thread_local
                && (global.kind != GlobalKind::Hidden || global.name == "@key_values")
        };
        let globals = self.symbols.globals.iter();
        let kept: Vec<_> = (globals.filter(|it| is_kept(it.1)))
            .filter_map(|(id, global)| Some((id, self.types.size(global.ty)?)))
            .collect();
        if kept.is_empty() || self.runtime.clients.is_empty() {
            return Ok(Vec::new());
        }
        let earlier = self.generate("@earlier_calls", |this| {
            let has_called = this.body.havoc(Ty::INT, Source::Input).expression;
            this.when(has_called, |this| {
                for &(global, size) in &kept {
                    let operation = Operation::Fill {
                        to: Expression::Global(global),
                        byte: this.perhaps(),
                        size: this.integer(size.into(), this.types.size_type()).expression,
                    };
                    this.body.emit(operation);
                }
                Ok(())
            })
        })?;
        let mut changed = self.runtime.clients.clone();
        for &client in &changed {
            if let Some(function) = &mut self.symbols.functions[client].lowered {
                let entry = &mut function.blocks.values_mut()[0];
                let (operation, place) = (call_of(earlier), entry.place);
                entry.statements.insert(0, Statement { operation, place });
            }
        }
        changed.extend(self.call_after_callbacks(earlier));
        Ok(changed)
    }

    /// Calls a function after each call that may run a caller's. Gives the functions that it changed.
    fn call_after_callbacks(&mut self, called: FunctionId) -> Vec<FunctionId> {
        let questions = self.runtime.questions.iter();
        let callbacks: HashSet<_> = questions
            .filter_map(|(place, it)| matches!(it, Question::Reentry).then_some(*place))
            .collect();
        let mut changed = Vec::new();
        for id in self.symbols.functions.ids() {
            let function = self.symbols.functions[id].lowered.iter_mut();
            for block in function.flat_map(|it| it.blocks.values_mut()) {
                for index in (0..block.statements.len()).rev() {
                    let Statement { operation, place } = &block.statements[index];
                    if matches!(operation, Operation::Call { .. }) && callbacks.contains(place) {
                        let (operation, place) = (call_of(called), *place);
                        (block.statements).insert(index + 1, Statement { operation, place });
                        changed.push(id);
                    }
                }
            }
        }
        changed.dedup();
        changed
    }

    fn run_clients(&mut self, entry_points: &EntryPoints) -> Lowered<()> {
        let (alone, entries) = (&entry_points.alone, &entry_points.concurrent);
        let list = |this: &Self, ids: &[FunctionId]| {
            let names = ids
                .iter()
                .take(LISTED)
                .map(|id| format!("`{}`", this.symbols.functions[*id].name));
            let names = unescape_name(&names.collect::<Vec<_>>().join(", "));
            match ids.len().saturating_sub(LISTED) {
                0 => names,
                more => format!("{names} and {more} more"),
            }
        };
        let mut message =
            "the input is analysed as a library whose callers touch none of its variables"
                .to_owned();
        if !alone.is_empty() {
            message += &format!(": first they run {} alone", list(self, alone));
        }
        if !entries.is_empty() {
            let joint = if alone.is_empty() {
                ": they"
            } else {
                ", and then they"
            };
            message += &format!(
                "{joint} call {} from any number of threads at once",
                list(self, entries)
            );
        }
        if !entry_points.excluded.is_empty() {
            message += &format!("; they never call {}", list(self, &entry_points.excluded));
        }
        self.assume(AssumptionKind::EntryPoints, message);
        self.assume_no_exit_handlers();
        self.runtime.is_library = true;
        let place = self.body.place;
        self.survey_interface(&[&alone[..], entries].concat());
        self.hand_out_first_values()?;
        self.body.place = place;
        let again = self.body.new_block();
        self.body.enter(again);
        let size = entries.len().div_ceil(MOST_CLIENTS).max(1);
        let groups: Vec<_> = entries.chunks(size).collect();
        let spawn = |this: &mut Self, index: usize| {
            let symbol = &this.symbols.functions[groups[index][0]];
            this.body.place = symbol.place;
            let name = match groups[index] {
                [_] => format!("{}@client", symbol.name),
                _ => format!("caller_{}@client", index + 1),
            };
            let client = this.generate(&name, |this| {
                this.body.parameter("", Ty::VOID_POINTER);
                this.call_one_of(groups[index])
            })?;
            this.runtime.clients.push(client);
            this.spawn_unjoined(Expression::Function(client), fold::NULL, SpawnKind::Client);
            Ok(())
        };
        self.choose(groups.len(), spawn, again)?;
        // Returning would end the program, and the clients with it.
        self.body.terminate(Terminator::ExitThread(fold::NULL));
        Ok(())
    }
}
