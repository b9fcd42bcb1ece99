//! Evaluates the operands of a model's effects.

use ghostlock_ir::{BinaryOperator, Expression};

use super::Call;
use crate::lower::objects::Value;
use crate::lower::{Binding, Lowered, Lowerer};
use crate::models::{Term, Word};
use crate::simplify::fold;
use crate::types::{Kind, Length, Rank, Ty};

/// The size of hidden state that has no other type.
const STATE_BYTES: u64 = 256;

impl<'a> Lowerer<'a> {
    pub(super) fn named_type(&mut self, word: Word) -> Ty {
        match word {
            Word::Size => self.types.size_type(),
            Word::Long => Ty::integer(Rank::Long, true),
            Word::Unsigned64 => self.types.integer_of_size(8, false),
            Word::Unsigned => Ty::UNSIGNED,
            Word::Double => Ty::DOUBLE,
            Word::Int => Ty::INT,
            _ => Ty::VOID_POINTER,
        }
    }

    pub(super) fn term(&mut self, term: &'a Term, call: &mut Call<'a>) -> Lowered<Value> {
        if let Some((_, known)) = call.known.iter().find(|(known, _)| *known == term) {
            return Ok(known.clone());
        }
        let value = match term {
            Term::Argument(index) => return Ok(call.arguments[*index].clone()),
            Term::Integer(value) => return Ok(Value::int(*value)),
            Term::Word(Word::Result) => return Ok(call.result.clone().unwrap_or(Value::NULL)),
            // A call makes up the arguments that have no value.
            Term::Word(Word::Outside) => return Ok(Value::VOID),
            Term::Word(_) | Term::Rest(_) | Term::Text(_) => {
                return Err(self.unread("a model uses a word out of place"));
            }
            Term::State(name) => {
                let returned = self
                    .types
                    .pointee(call.ty)
                    .filter(|it| self.types.record(*it).is_some());
                let returned = returned.filter(|it| self.types.size(*it).is_some());
                let ty = returned.unwrap_or_else(|| self.types.array_of(Ty::CHAR, STATE_BYTES));
                Value::new(
                    self.types.pointer_to(ty),
                    self.hidden_global(name, ty, false),
                )
            }
            Term::Variable(name) => self.library_variable(name),
            Term::Load(pointer) => {
                let pointer = match &**pointer {
                    Term::State(name) => {
                        let ty = self.types.pointer_to(Ty::CHAR);
                        Value::new(
                            self.types.pointer_to(ty),
                            self.hidden_global(name, ty, false),
                        )
                    }
                    other => self.term(other, call)?,
                };
                self.load_unless_null(pointer)?
            }
            Term::Member(pointer, name) => {
                let pointer = self.term(pointer, call)?;
                self.member_address(pointer, name)?
            }
            Term::Binary(operator, operands) => {
                let (left, right) = (
                    self.term(&operands[0], call)?,
                    self.term(&operands[1], call)?,
                );
                let left = match operator {
                    BinaryOperator::Multiply => self.convert(left, self.types.size_type())?,
                    _ if self.types.pointee(left.ty).is_some() => {
                        self.convert(left, Ty::VOID_POINTER)?
                    }
                    _ => left,
                };
                self.arithmetic(*operator, left, right)?
            }
            Term::OrElse(operands) => {
                let first = self.term(&operands[0], call)?;
                // What only one arm computes cannot be used again.
                let known = call.known.len();
                let value = self.or_else(first, |this| this.term(&operands[1], call))?;
                call.known.truncate(known);
                value
            }
            Term::AndThen(operands) => {
                let (condition, value) = (
                    self.term(&operands[0], call)?,
                    self.term(&operands[1], call)?,
                );
                match fold::truth(&condition.expression) {
                    Some(false) => Value::NULL,
                    _ => self.unless_null(condition, |_, _| Ok(value))?,
                }
            }
        };
        call.known.push((term, value.clone()));
        Ok(value)
    }

    /// The address of a variable that the library shares with the program, if any unit names it.
    fn library_variable(&mut self, name: &str) -> Value {
        if let Some(Binding::Object(address, ty)) =
            self.file_scopes[self.unit].names.get(name).cloned()
        {
            return Value::new(self.types.pointer_to(ty), address);
        }
        if !self
            .units
            .iter()
            .flat_map(|unit| &unit.mentions)
            .any(|it| it == name)
        {
            return Value::NULL;
        }
        // A declaration in a body that is not lowered yet will give it its type.
        let incomplete = self.types.intern(Kind::Array(Ty::CHAR, Length::Unknown));
        let link = self.link(name, None);
        let global = self.linked_global(link, incomplete);
        let ty = self.symbols.globals[global].ty;
        let ty = self.types.size(ty).map_or(Ty::VOID_POINTER, |_| ty);
        Value::new(self.types.pointer_to(ty), Expression::Global(global))
    }

    fn or_else(
        &mut self,
        first: Value,
        second: impl FnOnce(&mut Self) -> Lowered<Value>,
    ) -> Lowered<Value> {
        match fold::truth(&first.expression) {
            Some(true) => Ok(first),
            Some(false) => second(self),
            None => {
                let (then, otherwise) = self.body.branch(first.expression.clone());
                self.body.current = otherwise;
                let second = second(self)?;
                self.join(
                    first.ty,
                    [(then, first.clone()), (self.body.current, second)],
                )
            }
        }
    }

    /// `&pointer->name`, or null if the pointer is.
    fn member_address(&mut self, pointer: Value, name: &str) -> Lowered<Value> {
        if fold::truth(&pointer.expression) == Some(false) {
            return Ok(Value::NULL);
        }
        self.unless_null(pointer, |this, pointer| {
            let member = this.member(this.dereference(pointer)?, name)?;
            this.address_of(&member)
        })
    }

    /// The first scalar of what a pointer points to, or 0 if it is null.
    fn load_unless_null(&mut self, pointer: Value) -> Lowered<Value> {
        if fold::truth(&pointer.expression) == Some(false) {
            return Ok(Value::int(0));
        }
        self.unless_null(pointer, |this, pointer| {
            let mut object = this.dereference(pointer)?;
            loop {
                object = match this.types.kind(object.ty) {
                    Kind::Record(record) if !this.types.records[record].members.is_empty() => {
                        this.nth_member(&object, 0)?
                    }
                    Kind::Array(..) => this.element(&object, Value::int(0))?,
                    Kind::Void | Kind::Record(_) => {
                        this.object_at(this.address(&object)?, Ty::VOID_POINTER)
                    }
                    _ => return this.load(&object),
                };
            }
        })
    }

    fn unless_null(
        &mut self,
        pointer: Value,
        inside: impl FnOnce(&mut Self, Value) -> Lowered<Value>,
    ) -> Lowered<Value> {
        if is_surely_valid(&pointer.expression) {
            return inside(self, pointer);
        }
        let (_, otherwise) = self.body.branch(pointer.expression.clone());
        let value = inside(self, pointer)?;
        self.join(
            value.ty,
            [
                (self.body.current, value.clone()),
                (otherwise, Value::int(0)),
            ],
        )
    }

    /// Runs `inside` unless a pointer is null.
    pub(super) fn when_valid(
        &mut self,
        pointer: &Expression,
        inside: impl FnOnce(&mut Self) -> Lowered<()>,
    ) -> Lowered<()> {
        match is_surely_valid(pointer) {
            true => inside(self),
            false => self.when(pointer.clone(), inside),
        }
    }

    /// A value as a pointer.
    pub(super) fn pointer(&mut self, value: &Value) -> Lowered<Expression> {
        Ok(self.convert(value.clone(), Ty::VOID_POINTER)?.expression)
    }

    /// A value as a size.
    pub(super) fn size(&mut self, value: &Value) -> Lowered<Expression> {
        Ok(self
            .convert(value.clone(), self.types.size_type())?
            .expression)
    }
}

/// The address of a member or an element is null only after undefined behaviour.
fn is_surely_valid(pointer: &Expression) -> bool {
    fold::truth(pointer) == Some(true)
        || matches!(
            pointer,
            Expression::Field { .. } | Expression::Decay { .. } | Expression::Offset { .. }
        )
}
