//! Calls: of the program's functions, through pointers, and of functions with no body.

use ghostlock_ir::{Expression, FunctionId, LibraryCall, Operation, Source, Terminator};
use lang_c::ast::CallExpression;
use lang_c::span::Node;

use super::expressions::{Operand, identifier};
use super::objects::Value;
use super::order::Operands;
use super::{Binding, Lowered, Lowerer};
use crate::types::{Kind, Rank, Signature, Ty};

impl<'a> Lowerer<'a> {
    pub(super) fn call_expression(&mut self, call: &'a Node<CallExpression>) -> Lowered<Operand> {
        let place = self.locate(call.span);
        let name = identifier(&call.node.callee);
        let direct = match name.map(|name| (name, self.lookup(name))) {
            Some((_, Some(&Binding::Function(id, ty)))) => Some((id, Some(ty))),
            _ => None,
        };
        let is_defined =
            direct.is_some_and(|(id, _)| self.symbols.functions[id].definition.is_some());
        let undeclared = name.filter(|name| self.lookup(name).is_none());
        if let Some(name) = name.filter(|it| it.starts_with("__") && !is_defined)
            && let Some(result) = self.builtin(name, &call.node.arguments)?
        {
            return Ok(result);
        }
        let direct = direct.or(undeclared.map(|name| {
            let ty = self.implicit_function_type();
            let link = self.link(name, None);
            (self.linked_function(link, ty), None)
        }));
        let mut operands = Operands::default();
        let callee = match direct {
            Some(_) => Value::NULL,
            None => self.unordered(&mut operands, |this| this.value(&call.node.callee))?,
        };
        let arguments = call.node.arguments.iter();
        let arguments = arguments.map(|it| self.unordered(&mut operands, |this| this.value(it)));
        let arguments = arguments.collect::<Lowered<_>>()?;
        self.body.place = place;
        self.check_order(operands);
        let result = match direct {
            Some((id, ty)) => self.call_directly(id, ty, arguments)?,
            None => self.call(callee, arguments)?,
        };
        Ok(Operand::Value(result))
    }

    /// Calls what a pointer points to.
    pub(super) fn call(&mut self, callee: Value, arguments: Vec<Value>) -> Lowered<Value> {
        let ty = self
            .types
            .pointee(callee.ty)
            .ok_or_else(|| self.unread("what is called is not a function"))?;
        let ty = self.types.signature(ty).map(|_| ty);
        if let Expression::Function(id) = callee.expression {
            return self.call_directly(id, ty, arguments);
        }
        if let Some(ty) = ty {
            self.note_callback(ty, &arguments);
        }
        let signature = self.signature_of(ty);
        self.emit_call(callee.expression, &signature, arguments)
    }

    /// Calls a function at the type that the program gives it.
    pub(super) fn call_function(
        &mut self,
        id: FunctionId,
        arguments: Vec<Value>,
    ) -> Lowered<Value> {
        self.call_directly(id, None, arguments)
    }

    fn signature_of(&mut self, ty: Option<Ty>) -> Signature {
        let known = ty.and_then(|ty| self.types.signature(ty)).cloned();
        known.unwrap_or(Signature {
            result: Ty::INT,
            parameters: Vec::new(),
            variadic: false,
            prototyped: false,
        })
    }

    /// `seen` is the type that the caller's declaration gives, if it has one.
    fn call_directly(
        &mut self,
        id: FunctionId,
        seen: Option<Ty>,
        mut arguments: Vec<Value>,
    ) -> Lowered<Value> {
        let symbol = &self.symbols.functions[id];
        let (own, noreturn) = (symbol.ty, symbol.noreturn);
        let declared = seen.or(symbol.declared.then_some(own));
        let result = if symbol.definition.is_some() {
            let signature = Signature {
                prototyped: true,
                ..self.signature_of(Some(own))
            };
            self.emit_call(Expression::Function(id), &signature, arguments)?
        } else if let Some(constant) = self.constant_builtin(&symbol.name, &arguments) {
            constant
        } else {
            let signature = self.signature_of(declared);
            for (argument, parameter) in arguments.iter_mut().zip(&signature.parameters) {
                *argument = self.library_argument(argument.clone(), *parameter)?;
            }
            let result = declared.map(|_| signature.result);
            match self
                .settings
                .models
                .find(&self.symbols.functions[id].name, arguments.len())
            {
                Some(model) => self.apply_model(model, id, arguments, result)?,
                None => {
                    self.check_given_functions(id, &arguments);
                    self.call_unknown(id, arguments, result)?
                }
            }
        };
        if noreturn {
            self.body.terminate(Terminator::Halt);
        }
        let expected = match seen {
            None if !result.ty.is(Ty::VOID) => return Ok(result),
            _ => self.signature_of(seen).result,
        };
        Ok(self.adapt(result, expected))
    }

    /// A pointer keeps the type that says most about what a model will touch.
    fn library_argument(&mut self, argument: Value, parameter: Ty) -> Lowered<Value> {
        let says_little = |pointee: Ty| self.types.size(pointee).is_none_or(|size| size == 1);
        match (self.types.pointee(argument.ty), self.types.kind(parameter)) {
            _ if argument.ty.is(Ty::VOID) => Ok(self.arbitrary(parameter, Source::Unmodelled)),
            (Some(_), Kind::Pointer(pointee)) if says_little(pointee) => Ok(argument),
            _ => self.convert(argument, parameter),
        }
    }

    /// Converts where a declaration and a definition disagree, which C leaves undefined.
    pub(super) fn adapt(&mut self, value: Value, ty: Ty) -> Value {
        self.convert(value, ty)
            .unwrap_or_else(|_| self.arbitrary(ty, Source::Unmodelled))
    }

    /// The default argument promotions.
    pub(super) fn promote_argument(&mut self, argument: Value) -> Lowered<Value> {
        let ty = if argument.ty.is(Ty::FLOAT) {
            Ty::DOUBLE
        } else {
            self.types.promoted(argument.ty)
        };
        self.convert(argument, ty)
    }

    fn emit_call(
        &mut self,
        callee: Expression,
        signature: &Signature,
        arguments: Vec<Value>,
    ) -> Lowered<Value> {
        let place = self.body.place;
        let aggregate = self
            .types
            .record(signature.result)
            .map(|_| self.temporary_object(signature.result));
        let mut passed = aggregate
            .iter()
            .map(|it| self.address(it))
            .collect::<Lowered<Vec<_>>>()?;
        let last_fixed = signature.parameters.len().checked_sub(1);
        // With another literal that has a conversion, there is no telling which is the format.
        let has_conversion = |it: &Value| {
            self.literal_bytes(&it.expression)
                .is_some_and(|it| it.contains(&b'%'))
        };
        let last_fixed =
            last_fixed.filter(|last| !arguments.iter().take(*last).any(has_conversion));
        let format = last_fixed.and_then(|it| arguments.get(it)).cloned();
        let mut arguments = arguments.into_iter();
        for parameter in &signature.parameters {
            let argument = arguments.next().unwrap_or(Value::VOID);
            self.check_bytes(&callee, argument.ty, *parameter);
            let argument = self.adapt(argument, *parameter);
            passed.push(self.pass(argument)?);
        }
        if signature.variadic {
            passed.push(self.pack_variable_arguments(format.as_ref(), arguments.collect())?);
        } else if !signature.prototyped {
            for argument in arguments {
                let argument = match argument.ty.is(Ty::VOID) {
                    true => self.arbitrary(Ty::VOID_POINTER, Source::Unmodelled),
                    false => self.promote_argument(argument)?,
                };
                passed.push(self.pass(argument)?);
            }
        }
        self.body.place = place;
        let target = self
            .types
            .scalar(signature.result)
            .map(|_| self.body.temporary(signature.result));
        let pushed = self.share_handlers(&callee)?;
        self.body.emit(Operation::Call {
            target,
            callee,
            arguments: passed,
        });
        self.withdraw_handlers(pushed)?;
        match (aggregate, target) {
            (Some(aggregate), _) => self.load(&aggregate),
            (_, Some(target)) => Ok(Value::new(signature.result, Expression::Register(target))),
            _ => Ok(Value::VOID),
        }
    }

    /// What is passed for an argument: for a struct, the address of a copy.
    pub(super) fn pass(&mut self, argument: Value) -> Lowered<Expression> {
        match self.types.record(argument.ty) {
            Some(_) => Ok(self.snapshot(argument)?.expression),
            None => Ok(argument.expression),
        }
    }

    pub(super) fn call_unknown(
        &mut self,
        id: FunctionId,
        arguments: Vec<Value>,
        result: Option<Ty>,
    ) -> Lowered<Value> {
        let symbol = &self.symbols.functions[id];
        let is_builtin = symbol.name.starts_with("__builtin_");
        let is_number =
            |ty: Ty| self.types.scalar(ty).is_some() && self.types.pointee(ty).is_none();
        let ty = result.unwrap_or_else(|| self.builtin_result(is_builtin, &arguments));
        // A function of numbers alone that the compiler knows, or that is declared `const`.
        let is_pure = (is_builtin || symbol.stateless)
            && is_number(ty)
            && arguments.iter().all(|it| is_number(it.ty));
        let mut arguments = arguments
            .into_iter()
            .map(|it| self.pass(it))
            .collect::<Lowered<Vec<_>>>()?;
        let target = self.types.scalar(ty).map(|_| self.body.temporary(ty));
        let result = match target {
            Some(target) => Value::new(ty, Expression::Register(target)),
            None => self.arbitrary(ty, Source::Unmodelled),
        };
        if self.types.record(ty).is_some() {
            arguments.insert(0, result.expression.clone());
        }
        self.body.emit(match is_pure {
            true => Operation::Library {
                target,
                call: Box::new(library_call(id, arguments)),
            },
            false => Operation::Unknown {
                target,
                function: Some(id),
                arguments,
            },
        });
        Ok(result)
    }

    /// The result type of a function that nothing declares. A builtin's holds any likely value.
    pub(super) fn builtin_result(&self, is_builtin: bool, arguments: &[Value]) -> Ty {
        match arguments
            .first()
            .map(|first| (first.ty, self.types.kind(first.ty)))
        {
            Some((ty, Kind::Real(_) | Kind::Opaque(..))) if is_builtin => ty,
            _ if is_builtin => Ty::integer(Rank::LongLong, true),
            _ => Ty::INT,
        }
    }
}

/// A library call that so far touches nothing.
pub fn library_call(function: FunctionId, arguments: Vec<Expression>) -> LibraryCall {
    LibraryCall {
        function,
        arguments,
        accesses: Vec::new(),
        stores: Vec::new(),
        result: Vec::new(),
    }
}
