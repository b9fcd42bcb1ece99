//! The function being built, and the steps that add to it.

use ghostlock_ir::{
    Block, BlockId, Expression, FunctionId, GlobalId, IdVec, LocalId, Operation, Place, Source,
    Statement, Terminator,
};
use hashbrown::{HashMap, HashSet};

use super::objects::Value;
use super::statements::Jumps;
use super::{Lowered, Lowerer};
use crate::simplify::{fold, visit};
use crate::syntax::token::unescape_name;
use crate::types::Ty;

/// The most nodes in one expression, which bounds the recursion of every analysis.
const LARGEST_EXPRESSION: usize = 64;

/// A local whose type is not yet the IR's.
pub struct Variable {
    pub name: String,
    pub ty: Ty,
    pub in_memory: bool,
    pub place: Place,
}

/// A function under construction. At file scope, a scratch one takes what constants leave behind.
pub struct Body<'a> {
    pub function: Option<FunctionId>,
    pub locals: IdVec<LocalId, Variable>,
    pub parameters: Vec<LocalId>,
    pub blocks: IdVec<BlockId, Block>,
    pub current: BlockId,
    /// Where the coming statements stand.
    pub place: Place,
    /// Whether this is the operand of `sizeof` or the like, of which only the type counts.
    pub unevaluated: bool,
    /// Whether this is the initializer of a static variable.
    pub is_static: bool,
    pub result: Ty,
    /// The parameter that an aggregate result is written through.
    pub result_address: Option<LocalId>,
    /// The parameter that points to the variable arguments.
    pub variable_arguments: Option<LocalId>,
    /// Whether the whole body is an atomic section.
    pub atomic: bool,
    /// The names that `&` is applied to.
    pub addressed: HashSet<&'a str>,
    pub statics: Vec<GlobalId>,
    pub jumps: Jumps,
    /// The cleanup handlers that are pushed, each with its argument.
    pub handlers: Vec<(Value, Value)>,
    /// The results of the calls that are taken to succeed, each with its call.
    pub successes: Vec<(LocalId, Place)>,
    /// How many statements it has.
    pub emitted: usize,
    name_counts: HashMap<String, u32>,
}

impl Default for Body<'_> {
    fn default() -> Self {
        let mut body = Self {
            function: None,
            locals: IdVec::default(),
            parameters: Vec::new(),
            blocks: IdVec::default(),
            current: BlockId(0),
            place: Place::default(),
            unevaluated: false,
            is_static: false,
            result: Ty::VOID,
            result_address: None,
            variable_arguments: None,
            atomic: false,
            addressed: HashSet::new(),
            statics: Vec::new(),
            jumps: Jumps::default(),
            handlers: Vec::new(),
            successes: Vec::new(),
            emitted: 0,
            name_counts: HashMap::new(),
        };
        body.new_block();
        body
    }
}

/// `name`, or else `name#2` and so on.
pub fn unique_name(counts: &mut HashMap<String, u32>, name: &str) -> String {
    let count = counts.entry_ref(name).or_insert(0);
    *count += 1;
    match *count {
        1 => unescape_name(name),
        count => format!("{}#{count}", unescape_name(name)),
    }
}

impl Body<'_> {
    pub fn new_block(&mut self) -> BlockId {
        self.blocks.push(Block {
            statements: Vec::new(),
            terminator: Terminator::Halt,
            place: self.place,
        })
    }

    pub fn emit(&mut self, operation: Operation) {
        self.emitted += 1;
        let place = self.place;
        self.blocks[self.current]
            .statements
            .push(Statement { operation, place });
    }

    /// Ends the current block and continues in `next`.
    pub fn end_block(&mut self, terminator: Terminator, next: BlockId) {
        let block = &mut self.blocks[self.current];
        (block.terminator, block.place) = (terminator, self.place);
        self.current = next;
    }

    /// Ends the current block. What follows is unreachable until a label.
    pub fn terminate(&mut self, terminator: Terminator) {
        let next = self.new_block();
        self.end_block(terminator, next);
    }

    /// Falls through into a block.
    pub fn enter(&mut self, block: BlockId) {
        self.end_block(Terminator::Goto(block), block);
    }

    /// Branches to two new blocks, and continues in the first.
    pub fn branch(&mut self, condition: Expression) -> (BlockId, BlockId) {
        let (then, otherwise) = (self.new_block(), self.new_block());
        self.end_block(
            Terminator::Branch {
                condition,
                then,
                otherwise,
            },
            then,
        );
        (then, otherwise)
    }

    /// A new local; a temporary if it has no name.
    pub fn local(&mut self, name: &str, ty: Ty, in_memory: bool) -> LocalId {
        let name = match name {
            "" => String::new(),
            _ => unique_name(&mut self.name_counts, name),
        };
        let place = self.place;
        self.locals.push(Variable {
            name,
            ty,
            in_memory,
            place,
        })
    }

    pub fn temporary(&mut self, ty: Ty) -> LocalId {
        self.local("", ty, false)
    }

    pub fn parameter(&mut self, name: &str, ty: Ty) -> LocalId {
        let local = self.local(name, ty, false);
        self.parameters.push(local);
        local
    }

    /// Emits an operation that has a result.
    pub fn compute(&mut self, ty: Ty, operation: impl FnOnce(LocalId) -> Operation) -> Value {
        let target = self.temporary(ty);
        self.emit(operation(target));
        Value::new(ty.unqualified(), Expression::Register(target))
    }

    pub fn havoc(&mut self, ty: Ty, source: Source) -> Value {
        self.compute(ty, |target| Operation::Havoc { target, source })
    }

    pub fn assign(&mut self, target: LocalId, value: Expression) {
        self.emit(Operation::Assign { target, value });
    }
}

impl Lowerer<'_> {
    /// A value that later assignments do not change.
    pub(super) fn keep(&mut self, value: Value) -> Value {
        let mut varies = false;
        visit::registers(&value.expression, |_| varies = true);
        if !varies {
            return value;
        }
        let held = self
            .types
            .scalar(value.ty)
            .map_or(Ty::VOID_POINTER, |_| value.ty);
        let target = self.body.temporary(held);
        self.body.assign(target, value.expression);
        Value::new(value.ty, Expression::Register(target))
    }

    /// A value whose expression is not too large.
    pub(super) fn bounded(&mut self, value: Value) -> Value {
        match visit::size(&value.expression) > LARGEST_EXPRESSION {
            true => self.keep(value),
            false => value,
        }
    }

    /// Lowers code that never runs.
    pub(super) fn dead<T>(&mut self, inside: impl FnOnce(&mut Self) -> T) -> T {
        let (block, place) = (self.body.current, self.body.place);
        self.body.current = self.body.new_block();
        let result = inside(self);
        (self.body.current, self.body.place) = (block, place);
        result
    }

    /// Lowers code for its type alone.
    pub(super) fn unevaluated<T>(&mut self, inside: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.body.unevaluated, true);
        let result = self.dead(inside);
        self.body.unevaluated = outer;
        result
    }

    /// Lowers `if (condition) inside`.
    pub(super) fn when(
        &mut self,
        condition: Expression,
        inside: impl FnOnce(&mut Self) -> Lowered<()>,
    ) -> Lowered<()> {
        match fold::truth(&condition) {
            Some(true) => inside(self),
            Some(false) => Ok(()),
            None => {
                let (_, after) = self.body.branch(condition);
                inside(self)?;
                self.body.enter(after);
                Ok(())
            }
        }
    }

    /// Lowers `while (condition) inside`.
    pub(super) fn repeat(
        &mut self,
        condition: impl FnOnce(&mut Self) -> Lowered<Expression>,
        inside: impl FnOnce(&mut Self) -> Lowered<()>,
    ) -> Lowered<()> {
        let head = self.body.new_block();
        self.body.enter(head);
        let condition = condition(self)?;
        let (_, after) = self.body.branch(condition);
        inside(self)?;
        self.body.end_block(Terminator::Goto(head), after);
        Ok(())
    }

    /// A choice that stands for behaviour that is not modelled.
    pub(super) fn perhaps(&mut self) -> Expression {
        self.body.havoc(Ty::INT, Source::Unmodelled).expression
    }

    /// A value of any type that the program does not determine. A pointer comes from outside.
    pub(super) fn arbitrary(&mut self, ty: Ty, source: Source) -> Value {
        match (self.types.scalar(ty), self.types.pointee(ty)) {
            (_, Some(pointee)) => {
                let pointee = self.types.export(pointee);
                self.body.havoc(ty, Source::Outside(pointee))
            }
            (Some(_), _) => self.body.havoc(ty, source),
            _ if ty.is(Ty::VOID) => Value::VOID,
            _ => Value::new(ty, Expression::Local(self.body.local("", ty, true))),
        }
    }
}
