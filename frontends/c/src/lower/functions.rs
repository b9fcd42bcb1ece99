//! Function definitions, written and generated.

use ghostlock_ir::{
    AssumptionKind, Expression, Function, FunctionId, Initial, Local, Operation, Source, SpawnKind,
    Terminator,
};
use hashbrown::{HashMap, HashSet};
use lang_c::ast::{self, DerivedDeclarator, FunctionDefinition};

use super::body::Body;
use super::declarators::{Declared, own_parameters};
use super::mentions::Mentions;
use super::objects::Value;
use super::symbols::Definition;
use super::{Binding, Lowered, Lowerer, Unread};
use crate::models::Verb;
use crate::simplify;
use crate::syntax::Syntax;
use crate::types::{Signature, Ty};

/// SV-COMP's functions that run as one atomic section.
const ATOMIC_PREFIX: &str = "__VERIFIER_atomic_";

impl<'a> Lowerer<'a> {
    /// Declares the function that an item defines.
    pub(super) fn declare_definition(&mut self, definition: &'a FunctionDefinition) -> Lowered<()> {
        let specifiers = self.specifiers(&definition.specifiers)?;
        let declared = self.declarator(&specifiers, Some(&definition.declarator))?;
        let (Some(name), Some(signature)) =
            (declared.name, self.types.signature(declared.ty).cloned())
        else {
            return Err(self.unread("a body follows what is not a function"));
        };
        self.keeps_its_kind(name, &declared)?;
        let id = self.declare_function(name, &declared);
        let mut ty = declared.ty;
        if !signature.prototyped {
            let list = self.in_scope(|this| this.old_parameters(definition))?;
            let parameters = list.iter().map(|it| self.types.passed_as(it.ty)).collect();
            ty = self.types.function(Signature {
                parameters,
                ..signature
            });
        }
        let (models, symbol) = (self.settings.models, &self.symbols.functions[id]);
        self.body.place = declared.place;
        if models.is_configured(name) {
            let message = format!(
                "`{name}` is taken to do what its model in ghostlock.toml says; its body is not read"
            );
            self.assume(AssumptionKind::Approximation, message);
            return Ok(());
        }
        // The C library's headers offer inline versions of some of its functions.
        let is_offered =
            specifiers.is_inline && symbol.external && (specifiers.is_extern || self.item.system);
        if is_offered && models.knows(name)
            || matches!(symbol.definition, Some(Definition::Written(..))) && specifiers.is_inline
            || self
                .link(name, None)
                .owner
                .is_some_and(|owner| owner != self.unit)
        {
            return Ok(());
        }
        let symbol = &mut self.symbols.functions[id];
        name.clone_into(&mut symbol.name);
        symbol.definition = Some(Definition::Written(self.item, definition));
        (symbol.ty, symbol.place, symbol.unit, symbol.root) =
            (ty, self.item.place, self.unit, self.item.root);
        Ok(())
    }

    /// The parameters of a K&R definition. One that is not declared is an `int`.
    fn old_parameters(&mut self, definition: &'a FunctionDefinition) -> Lowered<Vec<Declared<'a>>> {
        let Some(DerivedDeclarator::KRFunction(names)) =
            own_parameters(&definition.declarator.node)
        else {
            return Ok(Vec::new());
        };
        let mut declared = HashMap::new();
        for declaration in &definition.declarations {
            let specifiers = self.specifiers(&declaration.node.specifiers)?;
            for declarator in &declaration.node.declarators {
                let mut parameter =
                    self.declarator(&specifiers, Some(&declarator.node.declarator))?;
                parameter.ty = self.decayed(parameter.ty);
                declared.insert(parameter.name, parameter);
            }
        }
        let parameter = |name: &'a lang_c::span::Node<ast::Identifier>| {
            declared
                .remove(&Some(name.node.name.as_str()))
                .unwrap_or(Declared {
                    name: Some(&name.node.name),
                    place: self.place(name.span),
                    ty: Ty::INT,
                    attributes: Default::default(),
                })
        };
        Ok(names.iter().map(parameter).collect())
    }

    /// Gives a defined function its body, if it has none yet.
    pub(super) fn lower_function(&mut self, id: FunctionId) {
        let symbol = &self.symbols.functions[id];
        let (item, definition) = match symbol.definition {
            _ if symbol.lowered.is_some() => return,
            Some(Definition::Written(item, definition)) => (item, definition),
            Some(Definition::Alias(target)) => return self.forward(id, target),
            Some(Definition::Resolved(resolver)) => return self.resolve(id, resolver),
            _ => return,
        };
        (self.unit, self.item) = (symbol.unit, item);
        let mentions = Mentions::of(item, definition);
        let result = match &item.syntax {
            Syntax::Function(_, Some(failure)) => Err(Unread {
                place: failure.place,
                reason: failure.reason.clone(),
            }),
            _ => self.build(id, |this| {
                this.body.addressed = mentions.addressed;
                this.written_body(id, definition)
            }),
        };
        if let Err(unread) = result {
            self.replace_body(id, &unread, &mentions.all);
        }
    }

    fn written_body(&mut self, id: FunctionId, definition: &'a FunctionDefinition) -> Lowered<()> {
        let symbol = &self.symbols.functions[id];
        let is_main = symbol.name == "main" && symbol.external;
        self.body.atomic = symbol
            .name
            .strip_prefix(ATOMIC_PREFIX)
            .is_some_and(|it| !matches!(it, "begin" | "end"));
        let variadic = self
            .types
            .signature(symbol.ty)
            .is_some_and(|it| it.variadic);
        self.result_parameter(id);
        match own_parameters(&definition.declarator.node) {
            Some(DerivedDeclarator::Function(function)) => {
                for parameter in &function.node.parameters {
                    let declared = self.parameter(&parameter.node)?;
                    self.receive(&declared)?;
                }
            }
            _ => self
                .old_parameters(definition)?
                .iter()
                .try_for_each(|it| self.receive(it))?,
        }
        self.body.variable_arguments = variadic.then(|| self.variable_arguments_parameter());
        self.locate(definition.statement.span);
        if self.body.atomic {
            self.body.emit(Operation::AtomicBegin);
        }
        self.statement(&definition.statement)?;
        self.return_with(is_main.then_some(Value::int(0)))?;
        self.resolve_gotos()?;
        self.list_asserted_successes();
        Ok(())
    }

    fn variable_arguments_parameter(&mut self) -> ghostlock_ir::LocalId {
        let slot = self.slot_type();
        let ty = self.types.pointer_to(slot);
        self.body.parameter("", ty)
    }

    fn result_parameter(&mut self, id: FunctionId) {
        let result = self
            .types
            .signature(self.symbols.functions[id].ty)
            .map_or(Ty::VOID, |it| it.result);
        self.body.result = result;
        if self.types.record(result).is_some() {
            let ty = self.types.pointer_to(result);
            self.body.result_address = Some(self.body.parameter("", ty));
        }
    }

    fn receive(&mut self, declared: &Declared<'a>) -> Lowered<()> {
        let (name, ty) = (declared.name.unwrap_or_default(), declared.ty);
        self.body.place = declared.place;
        if ty.is(Ty::VOID) {
            return Ok(());
        }
        let passed = self.types.passed_as(ty);
        if self.types.record(passed).is_some() {
            let pointer = self.types.pointer_to(ty);
            let register = self.body.parameter(name, pointer);
            self.bind(name, Binding::Object(Expression::Register(register), ty));
        } else if self.needs_memory(name, ty) {
            let register = self.body.parameter("", passed);
            let variable = self.variable(name, ty)?;
            self.initialize_with(
                &variable,
                Value::new(passed, Expression::Register(register)),
            )?;
        } else {
            let register = self.body.parameter(name, ty);
            self.bind(name, Binding::Register(register, ty));
        }
        Ok(())
    }

    /// Makes the parameters that a function's type asks for, and gives their values.
    fn receive_all(&mut self, id: FunctionId) -> Vec<Value> {
        self.result_parameter(id);
        let Some(signature) = self.types.signature(self.symbols.functions[id].ty).cloned() else {
            return Vec::new();
        };
        let mut receive = |ty: &Ty| {
            let held = self
                .types
                .record(*ty)
                .map_or(*ty, |_| self.types.pointer_to(*ty));
            Value::new(*ty, Expression::Register(self.body.parameter("", held)))
        };
        let values = signature.parameters.iter().map(&mut receive).collect();
        self.body.variable_arguments = signature
            .variadic
            .then(|| self.variable_arguments_parameter());
        values
    }

    /// Gives a function the body that calls another with its own arguments.
    fn forward(&mut self, id: FunctionId, target: FunctionId) {
        let result = self.build(id, |this| {
            let arguments = this.receive_all(id);
            if let Some(rest) = this.body.variable_arguments {
                let (function, arguments) = (Some(target), vec![Expression::Register(rest)]);
                this.body.emit(Operation::Unknown {
                    target: None,
                    function,
                    arguments,
                });
            }
            let result = this.call_function(target, arguments)?;
            let result = this.adapt(result, this.body.result);
            this.return_with(Some(result))
        });
        if let Err(unread) = result {
            self.replace_body(id, &unread, &[]);
        }
    }

    /// Gives an `ifunc` its body. The loader asks the resolver once; here each call does.
    fn resolve(&mut self, id: FunctionId, resolver: FunctionId) {
        let result = self.build(id, |this| {
            let arguments = this.receive_all(id);
            if this.body.variable_arguments.is_some() {
                return Err(this.unread("an `ifunc` has variable arguments"));
            }
            let chosen = this.call_from_outside(resolver)?;
            let ty = this.types.pointer_to(this.symbols.functions[id].ty);
            let chosen = this.adapt(chosen, ty);
            let result = this.call(chosen, arguments)?;
            this.return_with(Some(result))
        });
        if let Err(unread) = result {
            self.replace_body(id, &unread, &[]);
        }
    }

    /// Stands unknown code in for a body that could not be read.
    fn replace_body(&mut self, id: FunctionId, unread: &Unread, mentions: &[&str]) {
        self.body.place = unread.place;
        let models = &self.settings.models;
        let spawns = (mentions.iter()).any(|name| models.verbs(name).contains(&Verb::Spawn));
        let mut verbs = mentions.iter().flat_map(|name| models.verbs(name));
        let asserts = verbs.any(|it| matches!(it, Verb::Assert | Verb::Fail));
        let threads = match spawns {
            true => "to start threads only at functions that it names",
            false => "not to synchronise",
        };
        let message = format!(
            "the body of `{}` could not be read ({}); it is taken to touch only what its arguments \
             and the globals that it names reach, and {threads}",
            self.symbols.functions[id].name, unread.reason
        );
        self.assume(AssumptionKind::UnreadBody, message);
        let built = self.build(id, |this| {
            this.receive_all(id);
            let mut arguments: Vec<_> = this
                .body
                .parameters
                .iter()
                .map(|it| Expression::Register(*it))
                .collect();
            let mut seen = HashSet::new();
            for name in mentions.iter().filter(|name| seen.insert(**name)) {
                arguments.extend(match this.lookup(name) {
                    Some(Binding::Object(address, _)) => Some(address.clone()),
                    Some(Binding::Function(it, _))
                        if *it != id && this.symbols.functions[*it].definition.is_some() =>
                    {
                        Some(Expression::Function(*it))
                    }
                    _ => None,
                });
            }
            let target = this
                .types
                .scalar(this.body.result)
                .map(|_| this.body.temporary(this.body.result));
            this.body.place = unread.place;
            if asserts {
                let fails = this.perhaps();
                this.when(fails, |this| {
                    this.body.terminate(Terminator::AssertionFailure);
                    Ok(())
                })?;
            }
            if spawns {
                this.start_any_of(&arguments)?;
            }
            this.body.emit(Operation::Unknown {
                target,
                function: None,
                arguments,
            });
            this.body
                .terminate(Terminator::Return(target.map(Expression::Register)));
            Ok(())
        });
        debug_assert!(built.is_ok(), "the stand-in has nothing that can fail");
    }

    /// Starts any number of threads at the functions among some values, and lets them reach the rest.
    fn start_any_of(&mut self, values: &[Expression]) -> Lowered<()> {
        self.repeat(
            |this| Ok(this.perhaps()),
            |this| {
                let given = this.body.temporary(Ty::VOID_POINTER);
                this.body.emit(Operation::Unknown {
                    target: Some(given),
                    function: None,
                    arguments: values.to_vec(),
                });
                for entry in values
                    .iter()
                    .filter(|it| matches!(it, Expression::Function(_)))
                {
                    let argument = Expression::Register(given);
                    this.spawn_unjoined(entry.clone(), argument, SpawnKind::Thread);
                }
                Ok(())
            },
        )
    }

    /// Makes a function with no C definition. It returns nothing, unless `inside` says otherwise.
    pub(super) fn generate(
        &mut self,
        name: &str,
        inside: impl FnOnce(&mut Self) -> Lowered<()>,
    ) -> Lowered<FunctionId> {
        let id = self.new_function(name, Ty::VOID);
        self.symbols.functions[id].definition = Some(Definition::Generated);
        self.build(id, |this| {
            inside(this)?;
            this.return_with(None)
        })?;
        Ok(id)
    }

    /// Calls a function with arguments that the program does not determine.
    pub(super) fn call_from_outside(&mut self, id: FunctionId) -> Lowered<Value> {
        let signature = self.types.signature(self.symbols.functions[id].ty).cloned();
        let mut arguments = Vec::new();
        for parameter in signature.map(|it| it.parameters).unwrap_or_default() {
            let held = self
                .types
                .record(parameter)
                .map_or(parameter, |_| self.types.pointer_to(parameter));
            arguments.push(Value::new(
                parameter,
                self.arbitrary(held, Source::Input).expression,
            ));
        }
        self.call_function(id, arguments)
    }

    /// Builds a function's body, while any other under construction waits.
    fn build(
        &mut self,
        id: FunctionId,
        inside: impl FnOnce(&mut Self) -> Lowered<()>,
    ) -> Lowered<()> {
        let outer = (
            std::mem::take(&mut self.body),
            std::mem::take(&mut self.scopes),
        );
        (self.body.function, self.body.place) = (Some(id), self.symbols.functions[id].place);
        let result = self.in_scope(inside);
        let body = std::mem::replace(&mut self.body, outer.0);
        self.scopes = outer.1;
        result?;
        self.symbols.functions[id].lowered = Some(self.complete(id, body));
        Ok(())
    }

    fn complete(&mut self, id: FunctionId, body: Body) -> Function {
        let locals = body.locals.into_values().into_iter().map(|variable| Local {
            ty: self.types.export(variable.ty),
            name: variable.name,
            in_memory: variable.in_memory,
            place: variable.place,
        });
        let mut function = Function {
            locals: locals.collect(),
            parameters: body.parameters,
            blocks: body.blocks,
            ..self.declaration_of(id, body.result)
        };
        let mut labels = body.jumps.addressed.clone();
        simplify::function(&mut function, &mut labels, &mut self.types.exported.types);
        if labels.is_empty() {
            return function;
        }
        let mut rename = |expression: &mut Expression| {
            if let Expression::Label(block) = expression
                && let Some(position) = body.jumps.addressed.iter().position(|it| it == block)
            {
                *block = labels[position];
            }
        };
        simplify::visit::expressions(&mut function, &mut rename);
        for global in body.statics {
            for (_, initial) in &mut self.symbols.globals[global].initializer {
                if let Initial::Value(value, _) = initial {
                    simplify::visit::walk(value, &mut rename);
                }
            }
        }
        function
    }

    /// A function with no body yet.
    pub(super) fn declaration_of(&mut self, id: FunctionId, result: Ty) -> Function {
        let symbol = &self.symbols.functions[id];
        // A contract may speak of the parameters.
        let declared = self.types.signature(symbol.ty);
        let declared = declared.map_or(Vec::new(), |it| it.parameters.clone());
        let locals = declared.into_iter().map(|ty| Local {
            name: String::new(),
            ty: self.types.export(ty),
            in_memory: false,
            place: symbol.place,
        });
        let locals: ghostlock_ir::IdVec<_, _> = locals.collect();
        Function {
            name: symbol.name.clone(),
            place: symbol.place,
            generated: matches!(
                symbol.definition,
                Some(Definition::Generated | Definition::Alias(_))
            ),
            original: None,
            parameters: locals.ids().collect(),
            result: self.types.scalar(result).map(|_| self.types.export(result)),
            locals,
            blocks: Default::default(),
        }
    }
}
