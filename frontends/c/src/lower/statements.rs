//! Statements, and the cleanups that run when control leaves a scope.

use ghostlock_ir::{BlockId, Expression, FunctionId, Operation, Place, Terminator};
use hashbrown::HashMap;
use lang_c::ast::{self, BlockItem, ForInitializer, Label, Statement};
use lang_c::span::Node;

use super::declarators::Declared;
use super::expressions::Syntax;
use super::objects::{Object, Value};
use super::{Binding, Lowered, Lowerer};
use crate::simplify::fold;
use crate::types::Ty;

/// With `-fexceptions`, glibc's `pthread_cleanup_push` declares a variable with this cleanup.
const CLEANUP_FRAME_ROUTINE: &str = "__pthread_cleanup_routine";

/// The innermost variable with a cleanup that is in scope, as a position in [`Jumps::cleanups`].
type Depth = Option<usize>;

struct Cleanup {
    function: FunctionId,
    address: Value,
    outer: Depth,
}

struct Switch {
    ty: Ty,
    cases: Vec<(i128, i128, BlockId)>,
    default: Option<BlockId>,
}

/// Where control can jump to in the function being lowered.
#[derive(Default)]
pub struct Jumps {
    break_to: Option<(BlockId, Depth)>,
    continue_to: Option<(BlockId, Depth)>,
    switch: Option<Switch>,
    labels: HashMap<String, BlockId>,
    /// The labels that `__label__` hides, to be restored at the end of its block.
    hidden_labels: Vec<(String, Option<BlockId>)>,
    defined: HashMap<BlockId, Depth>,
    /// Each `goto`: an open block, its cleanups, its target and its place.
    gotos: Vec<(BlockId, Depth, BlockId, Place)>,
    computed_gotos: Vec<BlockId>,
    /// The labels whose address is taken.
    pub addressed: Vec<BlockId>,
    cleanups: Vec<Cleanup>,
    depth: Depth,
}

impl<'a> Lowerer<'a> {
    pub(super) fn statement(&mut self, statement: &'a Node<Statement>) -> Lowered<()> {
        self.locate(statement.span);
        match &statement.node {
            Statement::Labeled(labeled) => {
                self.label_here(&labeled.node.label.node)?;
                self.statement(&labeled.node.statement)?;
            }
            Statement::Compound(items) => {
                self.block(statement, |this| {
                    items.iter().try_for_each(|item| this.block_item(item))
                })?;
            }
            Statement::Expression(None) => {}
            Statement::Expression(Some(expression)) => drop(self.value(expression)?),
            Statement::If(branch) => {
                let (then, otherwise) = self.branches(&branch.node.condition)?;
                let after = self.body.new_block();
                for (block, arm) in [
                    (then, Some(&branch.node.then_statement)),
                    (otherwise, branch.node.else_statement.as_ref()),
                ] {
                    self.body.current = block;
                    arm.map(|arm| self.statement(arm)).transpose()?;
                    self.body.enter(after);
                }
            }
            Statement::Switch(switch) => self.switch(&switch.node)?,
            Statement::While(repeat) => {
                self.repetition(Some(&repeat.node.expression), None, &repeat.node.statement)?
            }
            Statement::DoWhile(repeat) => {
                let (head, test, after) = (
                    self.body.new_block(),
                    self.body.new_block(),
                    self.body.new_block(),
                );
                self.body.enter(head);
                self.loop_body(&repeat.node.statement, test, after)?;
                let (again, done) = self.branches(&repeat.node.expression)?;
                self.connect(again, head);
                self.connect(done, after);
            }
            Statement::For(repeat) => self.block(statement, |this| {
                match &repeat.node.initializer.node {
                    ForInitializer::Expression(expression) => drop(this.value(expression)?),
                    ForInitializer::Declaration(declaration) => {
                        this.declaration(&declaration.node)?
                    }
                    _ => {}
                }
                this.repetition(
                    repeat.node.condition.as_deref(),
                    repeat.node.step.as_deref(),
                    &repeat.node.statement,
                )
            })?,
            Statement::Goto(name) => {
                let label = self.label(&name.node.name);
                self.goto(label);
            }
            Statement::Continue => self.leave(self.body.jumps.continue_to)?,
            Statement::Break => self.leave(self.body.jumps.break_to)?,
            Statement::Return(result) => {
                let place = self.body.place;
                let value = result.as_ref().map(|it| self.value(it)).transpose()?;
                self.body.place = place;
                self.return_with(value)?;
            }
            Statement::Asm(_) => return Err(self.unread("this assembly is malformed")),
        }
        Ok(())
    }

    fn block_item(&mut self, item: &'a Node<BlockItem>) -> Lowered<()> {
        match &item.node {
            BlockItem::Declaration(declaration) => {
                self.locate(declaration.span);
                self.declaration(&declaration.node)
            }
            BlockItem::Statement(statement) => self.statement(statement),
            BlockItem::StaticAssert(_) => Ok(()),
        }
    }

    /// Lowers a scope. Its cleanups stand at its end, which then is the current place.
    fn block<T>(
        &mut self,
        whole: &Node<Statement>,
        inside: impl FnOnce(&mut Self) -> Lowered<T>,
    ) -> Lowered<T> {
        let (depth, labels) = (self.body.jumps.depth, self.body.jumps.hidden_labels.len());
        let result = self.in_scope(inside)?;
        self.body.place = self.item.positions.place(whole.span.end.saturating_sub(1));
        self.run_cleanups(self.body.jumps.depth, depth)?;
        let jumps = &mut self.body.jumps;
        while let Some(inner) = jumps.depth.filter(|_| jumps.depth != depth) {
            if self.symbols.functions[jumps.cleanups[inner].function].name == CLEANUP_FRAME_ROUTINE
            {
                self.body.handlers.pop();
            }
            jumps.depth = jumps.cleanups[inner].outer;
        }
        for (name, outer) in jumps.hidden_labels.drain(labels..).rev() {
            match outer {
                Some(outer) => jumps.labels.insert(name, outer),
                None => jumps.labels.remove(&name),
            };
        }
        Ok(result)
    }

    pub(super) fn statement_expression(
        &mut self,
        statement: &'a Node<Statement>,
    ) -> Lowered<Value> {
        let Statement::Compound(items) = &statement.node else {
            return Err(self.unread("a statement is out of place"));
        };
        self.block(statement, |this| {
            let Some((last, others)) = items.split_last() else {
                return Ok(Value::VOID);
            };
            others.iter().try_for_each(|item| this.block_item(item))?;
            let BlockItem::Statement(last) = &last.node else {
                return this.block_item(last).map(|()| Value::VOID);
            };
            let mut last = last;
            while let Statement::Labeled(labeled) = &last.node {
                this.label_here(&labeled.node.label.node)?;
                last = &labeled.node.statement;
            }
            match &last.node {
                Statement::Expression(Some(expression)) => {
                    let value = this.value(expression)?;
                    this.snapshot(value)
                }
                _ => this.statement(last).map(|()| Value::VOID),
            }
        })
    }

    /// A value that no later code changes: a struct is copied.
    pub(super) fn snapshot(&mut self, value: Value) -> Lowered<Value> {
        if self.types.record(value.ty).is_none() {
            return Ok(self.keep(value));
        }
        let copy = self.temporary_object(value.ty);
        self.store(&copy, value)?;
        self.load(&copy)
    }

    fn repetition(
        &mut self,
        condition: Option<&'a Syntax>,
        step: Option<&'a Syntax>,
        body: &'a Node<Statement>,
    ) -> Lowered<()> {
        let (head, next, after) = (
            self.body.new_block(),
            self.body.new_block(),
            self.body.new_block(),
        );
        self.body.enter(head);
        if let Some(condition) = condition {
            let (then, otherwise) = self.branches(condition)?;
            self.connect(otherwise, after);
            self.body.current = then;
        }
        self.loop_body(body, next, after)?;
        step.map(|step| self.value(step)).transpose()?;
        self.body.end_block(Terminator::Goto(head), after);
        Ok(())
    }

    fn loop_body(
        &mut self,
        body: &'a Node<Statement>,
        next: BlockId,
        after: BlockId,
    ) -> Lowered<()> {
        let jumps = &mut self.body.jumps;
        let outer = (
            jumps.continue_to.replace((next, jumps.depth)),
            jumps.break_to.replace((after, jumps.depth)),
        );
        self.statement(body)?;
        (self.body.jumps.continue_to, self.body.jumps.break_to) = outer;
        self.body.enter(next);
        Ok(())
    }

    fn switch(&mut self, switch: &'a ast::SwitchStatement) -> Lowered<()> {
        let value = self.value(&switch.expression)?;
        let ty = self.types.promoted(value.ty);
        let value = self.convert(value, ty)?.expression;
        self.locate(switch.expression.span);
        let (head, after) = (self.body.current, self.body.new_block());
        self.body.terminate(Terminator::Halt);
        let jumps = &mut self.body.jumps;
        let outer_break = jumps.break_to.replace((after, jumps.depth));
        let outer = jumps.switch.replace(Switch {
            ty,
            cases: Vec::new(),
            default: None,
        });
        self.statement(&switch.statement)?;
        self.body.jumps.break_to = outer_break;
        if let Some(Switch { cases, default, .. }) =
            std::mem::replace(&mut self.body.jumps.switch, outer)
        {
            let otherwise = default.unwrap_or(after);
            self.body.blocks[head].terminator = Terminator::Switch {
                value,
                cases,
                otherwise,
            };
        }
        self.body.enter(after);
        Ok(())
    }

    fn label_here(&mut self, label: &'a Label) -> Lowered<()> {
        let bounds = match label {
            Label::Identifier(name) => {
                let block = self.label(&name.node.name);
                if self
                    .body
                    .jumps
                    .defined
                    .insert(block, self.body.jumps.depth)
                    .is_some()
                {
                    return Err(self.unread("a label is defined twice"));
                }
                self.body.enter(block);
                return Ok(());
            }
            Label::Case(value) => self.constant(value).map(|value| Some([value; 2]))?,
            Label::CaseRange(range) => Some([
                self.constant(&range.node.low)?,
                self.constant(&range.node.high)?,
            ]),
            Label::Default => None,
        };
        let block = self.body.new_block();
        self.body.enter(block);
        let Some(mut switch) = self.body.jumps.switch.take() else {
            return Err(self.unread("a case is outside any switch"));
        };
        let convert =
            |bound| fold::constant(&self.integer(bound, switch.ty).expression).unwrap_or(bound);
        match bounds.map(|bounds| bounds.map(convert)) {
            Some([low, high]) => switch.cases.push((low, high, block)),
            None => switch.default = Some(block),
        }
        self.body.jumps.switch = Some(switch);
        Ok(())
    }

    pub(super) fn label(&mut self, name: &str) -> BlockId {
        if let Some(known) = self.body.jumps.labels.get(name) {
            return *known;
        }
        let block = self.body.new_block();
        self.body.jumps.labels.insert(name.into(), block);
        block
    }

    pub(super) fn declare_local_label(&mut self, name: String) {
        let outer = self.body.jumps.labels.remove(&name);
        self.body.jumps.hidden_labels.push((name, outer));
    }

    pub(super) fn label_address(&mut self, name: &str) -> Value {
        let block = self.label(name);
        if !self.body.jumps.addressed.contains(&block) {
            self.body.jumps.addressed.push(block);
        }
        Value::new(Ty::VOID_POINTER, Expression::Label(block))
    }

    /// Which cleanups a `goto` runs is known only once its label is, so its block stays open.
    pub(super) fn goto(&mut self, label: BlockId) {
        let body = &mut self.body;
        body.jumps
            .gotos
            .push((body.current, body.jumps.depth, label, body.place));
        body.current = body.new_block();
    }

    pub(super) fn computed_goto(&mut self, label: Expression) {
        self.body.jumps.computed_gotos.push(self.body.current);
        self.body.terminate(Terminator::ComputedGoto {
            label,
            targets: Vec::new(),
        });
    }

    /// Closes the blocks of the `goto`s.
    pub(super) fn resolve_gotos(&mut self) -> Lowered<()> {
        for (block, depth, label, place) in std::mem::take(&mut self.body.jumps.gotos) {
            (self.body.current, self.body.place) = (block, place);
            let target = self.body.jumps.defined.get(&label).copied();
            self.run_cleanups(
                depth,
                target.ok_or_else(|| self.unread("a label is not defined"))?,
            )?;
            self.body.enter(label);
        }
        for block in &self.body.jumps.computed_gotos {
            if let Terminator::ComputedGoto { targets, .. } =
                &mut self.body.blocks[*block].terminator
            {
                targets.clone_from(&self.body.jumps.addressed);
            }
        }
        Ok(())
    }

    fn leave(&mut self, target: Option<(BlockId, Depth)>) -> Lowered<()> {
        let (block, depth) =
            target.ok_or_else(|| self.unread("`break` or `continue` is outside any loop"))?;
        self.run_cleanups(self.body.jumps.depth, depth)?;
        self.body.terminate(Terminator::Goto(block));
        Ok(())
    }

    pub(super) fn return_with(&mut self, value: Option<Value>) -> Lowered<()> {
        let (ty, place) = (self.body.result, self.body.place);
        value.iter().for_each(|it| self.note_result(it));
        let result = match (
            value.filter(|it| !it.ty.is(Ty::VOID) && !ty.is(Ty::VOID)),
            self.body.result_address,
        ) {
            (Some(value), Some(address)) => {
                self.store(&self.object_at(Expression::Register(address), ty), value)?;
                None
            }
            (Some(value), None) => Some(self.convert(value, ty)?.expression),
            (None, _) => None,
        };
        self.run_cleanups(self.body.jumps.depth, None)?;
        self.body.place = place;
        if self.body.atomic {
            self.body.emit(Operation::AtomicEnd);
        }
        self.body.terminate(Terminator::Return(result));
        Ok(())
    }

    pub(super) fn push_cleanup(&mut self, declared: &Declared, variable: Object) -> Lowered<()> {
        let Some(name) = declared.attributes.cleanup else {
            return Ok(());
        };
        let Some(&Binding::Function(function, _)) = self.lookup(name) else {
            return Err(self.unread(format!("the cleanup `{name}` is not a function")));
        };
        let address = self.address_of(&variable)?;
        if name == CLEANUP_FRAME_ROUTINE {
            let mut part = |name| {
                self.member(variable.clone(), name)
                    .and_then(|it| self.load(&it))
            };
            let handler = (part("__cancel_routine")?, part("__cancel_arg")?);
            self.body.handlers.push(handler);
        } else {
            self.assume_no_unwinding();
        }
        let jumps = &mut self.body.jumps;
        jumps.cleanups.push(Cleanup {
            function,
            address,
            outer: jumps.depth,
        });
        jumps.depth = Some(jumps.cleanups.len() - 1);
        Ok(())
    }

    /// Runs the cleanups that are in scope at `from` and not at `to`.
    fn run_cleanups(&mut self, mut from: Depth, mut to: Depth) -> Lowered<()> {
        // An outer variable is declared first, so the greater position is never the common one.
        while from != to {
            match (from, to) {
                (_, Some(inner)) if to > from => to = self.body.jumps.cleanups[inner].outer,
                (Some(inner), _) => {
                    let Cleanup {
                        function,
                        ref address,
                        outer,
                    } = self.body.jumps.cleanups[inner];
                    self.call_function(function, vec![address.clone()])?;
                    from = outer;
                }
                _ => break,
            }
        }
        Ok(())
    }
}
