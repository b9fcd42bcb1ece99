//! Declarations of typedefs, functions and variables, at any scope.

use ghostlock_ir::{AssumptionKind, Expression, FunctionId, GlobalId, GlobalKind, Operation};
use lang_c::ast::{Declaration, Initializer};
use lang_c::span::Node;

use super::body::Body;
use super::declarators::Declared;
use super::exports::Entity;
use super::objects::Object;
use super::specifiers::Specifiers;
use super::symbols::Definition;
use super::{Binding, Lowered, Lowerer, Unread};
use crate::syntax::{Item, Syntax};
use crate::types::{Kind, Length, Ty};

impl<'a> Lowerer<'a> {
    /// Reads one item at file scope. A function's body waits.
    pub(super) fn declare_item(&mut self, item: &'a Item) {
        (self.item, self.body) = (item, Body::default());
        self.body.place = item.place;
        let result = match &item.syntax {
            Syntax::Declaration(declaration) => self.declaration(declaration),
            Syntax::Function(definition, _) => self.declare_definition(definition),
            Syntax::Assembly => {
                let message =
                    "assembly at file scope is taken to touch no variable and start no thread";
                return self.assume(AssumptionKind::InlineAssembly, message);
            }
            Syntax::Unread(failure) => Err(Unread {
                place: failure.place,
                reason: failure.reason.clone(),
            }),
        };
        if let Err(unread) = result {
            let subject = match &item.syntax {
                Syntax::Unread(failure) => failure
                    .name
                    .as_ref()
                    .map(|name| format!("the declaration of `{name}`")),
                _ => None,
            };
            let subject = subject.unwrap_or("a declaration".into());
            self.body.place = unread.place;
            let message = format!(
                "{subject} could not be read ({}), and is left out",
                unread.reason
            );
            self.assume(AssumptionKind::UnreadDeclaration, message);
        }
    }

    pub(super) fn declaration(&mut self, declaration: &'a Declaration) -> Lowered<()> {
        let specifiers = self.specifiers(&declaration.specifiers)?;
        for declarator in &declaration.declarators {
            let mut declared = self.declarator(&specifiers, Some(&declarator.node.declarator))?;
            let name = declared
                .name
                .ok_or_else(|| self.unread("a declaration has no name"))?;
            let initializer = declarator.node.initializer.as_ref();
            let is_static = self.scopes.is_empty() || specifiers.is_static || specifiers.is_extern;
            self.body.place = declared.place;
            if specifiers.inferred {
                let Some(Initializer::Expression(expression)) = initializer.map(|it| &it.node)
                else {
                    return Err(self.unread("`__auto_type` needs an initializer"));
                };
                let value = self.value(expression)?;
                declared.ty = value.ty.unqualified().within(specifiers.ty);
                if !is_static {
                    self.body.place = declared.place;
                    let variable = self.variable(name, declared.ty)?;
                    self.initialize_with(&variable, value)?;
                    self.push_cleanup(&declared, variable)?;
                    continue;
                }
            }
            if specifiers.is_typedef {
                self.typedef(name, &declared);
            } else if self.types.signature(declared.ty).is_some() {
                self.keeps_its_kind(name, &declared)?;
                self.declare_function(name, &declared);
            } else if is_static {
                self.keeps_its_kind(name, &declared)?;

                self.declare_global(name, &specifiers, &declared, initializer);
            } else {
                let variable = self.automatic(name, &declared, initializer)?;
                self.push_cleanup(&declared, variable)?;
            }
        }
        Ok(())
    }

    /// Refuses a name at file scope that is a variable once and a function once.
    pub(super) fn keeps_its_kind(&mut self, name: &str, declared: &Declared) -> Lowered<()> {
        let is_function = self.types.signature(declared.ty).is_some();
        let earlier = match self.file_scopes[self.unit].names.get(name) {
            _ if !self.scopes.is_empty() => return Ok(()),
            Some(Binding::Object(..)) if is_function => "variable",
            Some(Binding::Function(..)) if !is_function => "function",
            _ => return Ok(()),
        };
        self.body.place = declared.place;
        Err(self.unread(format!("`{name}` is already a {earlier}")))
    }

    fn typedef(&mut self, name: &'a str, declared: &Declared) {
        let mut ty = declared.ty;
        if let Some(record) = self.types.record(ty) {
            let record = &mut self.types.records[record];
            record.typedef_name.get_or_insert_with(|| name.into());
            record.transparent |= declared.attributes.transparent;
        }
        if let Ok(alignment @ 1..) = u16::try_from(declared.attributes.packing.least) {
            ty.alignment = alignment;
        }
        self.bind(name, Binding::Type(ty));
    }

    pub(super) fn declare_function(&mut self, name: &'a str, declared: &Declared) -> FunctionId {
        let attributes = &declared.attributes;
        let prototyped = |this: &Self, ty| this.types.signature(ty).is_some_and(|it| it.prototyped);
        let mut ty = declared.ty;
        let id = match self.file_scopes[self.unit].names.get(name) {
            Some(&Binding::Function(id, earlier)) => {
                ty = if prototyped(self, ty) { ty } else { earlier };
                id
            }
            _ => {
                let link = self.link(name, attributes.link_name.as_deref());
                self.linked_function(link, ty)
            }
        };
        let replaces = !prototyped(self, self.symbols.functions[id].ty);
        if !self.scopes.is_empty() && attributes.constructor.or(attributes.destructor).is_some() {
            let message = format!(
                "the attribute that makes `{name}` a constructor or a destructor is taken to make no difference inside a function"
            );
            self.assume(AssumptionKind::Approximation, message);
        }
        let symbol = &mut self.symbols.functions[id];
        if replaces && symbol.definition.is_none() {
            symbol.ty = ty;
        }

        symbol.declared = true;
        symbol.noreturn |= attributes.noreturn;
        symbol.stateless |= attributes.stateless;
        symbol.weak |= attributes.weak;
        symbol.constructor = attributes.constructor.or(symbol.constructor);
        symbol.destructor = attributes.destructor.or(symbol.destructor);
        self.bind(name, Binding::Function(id, ty));
        if let Some(resolver) = &attributes.resolver {
            let (link, unknown) = (self.link(resolver, None), self.implicit_function_type());
            let resolver = self.linked_function(link, unknown);
            let symbol = &mut self.symbols.functions[id];
            (symbol.definition, symbol.ty) = (Some(Definition::Resolved(resolver)), ty);
        }
        let defines = attributes.is_alias
            || attributes.resolver.is_some()
            || self.scopes.is_empty() && matches!(self.item.syntax, Syntax::Function(..));
        self.note_name(name, Entity::Function(id), attributes, defines);
        id
    }

    fn declare_global(
        &mut self,
        name: &'a str,
        specifiers: &Specifiers,
        declared: &Declared,
        initializer: Option<&'a Node<Initializer>>,
    ) {
        let mut ty = declared.ty;
        let attributes = &declared.attributes;
        let is_local = !self.scopes.is_empty() && !specifiers.is_extern;
        let link = (!is_local).then(|| self.link(name, attributes.link_name.as_deref()));
        let prevails = link
            .as_ref()
            .and_then(|it| it.owner)
            .is_none_or(|it| it == self.unit);
        let id = match (link, self.file_scopes[self.unit].names.get(name)) {
            (None, _) => self.static_local(name, ty),
            (_, Some(&Binding::Object(Expression::Global(id), earlier))) => {
                ty = self.types.size(ty).map_or(earlier, |_| ty);
                id
            }
            (Some(link), _) => self.linked_global(link, ty),
        };
        self.assume_plain_linking(name, declared, is_local);
        let address = Expression::Global(id);
        self.bind(name, Binding::Object(address.clone(), ty));
        let defines = (!specifiers.is_extern || initializer.is_some()) && !attributes.is_alias;
        if !is_local {
            let has_symbol = defines || attributes.is_alias;
            self.note_name(name, Entity::Variable(id), attributes, has_symbol);
        }
        let is_known = self.types.size(self.symbols.globals[id].ty).is_some();
        let global = &mut self.symbols.globals[id];
        global.thread_local |= specifiers.thread_local;
        if global.initialized || defines && !prevails {
            return;
        } else if defines {
            (global.kind, global.place, global.ty) = (GlobalKind::Variable, declared.place, ty);
            global.root |= self.item.root && !is_local;
            if !is_local {
                name.clone_into(&mut global.name);
            }
        } else if !is_known {
            global.ty = ty;
        }
        if let Some(initializer) = initializer {
            let ty = self.initialize_global(id, ty, initializer);
            self.bind(name, Binding::Object(address, ty));
        }
    }

    /// Lists what only the linker or the loader makes of a variable.
    fn assume_plain_linking(&mut self, name: &str, declared: &Declared, is_local: bool) {
        if is_local && declared.attributes.link_name.is_some() {
            let message =
                format!("the static local `{name}` is taken not to be used by its assembly name");
            self.assume(AssumptionKind::Approximation, message);
        }
        if declared.attributes.weak && self.link(name, None).owner.is_none() {
            let message = format!("the weak variable `{name}` is taken to exist");
            self.assume(AssumptionKind::Approximation, message);
        }
        if let Some(section) = declared
            .attributes
            .section
            .as_ref()
            .filter(|it| is_listed(it))
        {
            let message = format!(
                "the variables in the section `{section}` are taken to be used only by their names, \
                 and the functions in them not to be run by the loader"
            );
            self.assume(AssumptionKind::Approximation, message);
        }
    }

    fn static_local(&mut self, name: &str, ty: Ty) -> GlobalId {
        let function = self
            .body
            .function
            .map_or("", |it| &self.symbols.functions[it].name);
        let id = self.new_global(&format!("{function}::{name}"), ty, GlobalKind::Variable);
        self.body.statics.push(id);
        id
    }

    /// Declares a variable of the function, in a register if it can be.
    pub(super) fn variable(&mut self, name: &'a str, ty: Ty) -> Lowered<Object> {
        if self.types.is_variable(ty) {
            let size = self.size_of(ty)?.expression;
            let pointer = self.decayed(ty);
            let target = self.body.local(name, pointer, false);
            self.body.emit(Operation::Allocate {
                target,
                size,
                zeroed: false,
                may_fail: false,
            });
            self.bind(name, Binding::Object(Expression::Register(target), ty));
            return Ok(self.object_at(Expression::Register(target), ty));
        }
        let in_memory = self.needs_memory(name, ty);
        let local = self.body.local(name, ty, in_memory);
        let binding = match in_memory {
            true => Binding::Object(Expression::Local(local), ty),
            false => Binding::Register(local, ty),
        };
        self.bind(name, binding);
        Ok(self.local_object(local))
    }

    pub(super) fn needs_memory(&self, name: &str, ty: Ty) -> bool {
        self.types.scalar(ty).is_none()
            || self.body.addressed.contains(name)
            || matches!(self.types.kind(ty), Kind::Opaque(..))
    }

    fn automatic(
        &mut self,
        name: &'a str,
        declared: &Declared,
        initializer: Option<&'a Node<Initializer>>,
    ) -> Lowered<Object> {
        let unsized_array = matches!(
            self.types.kind(declared.ty),
            Kind::Array(_, Length::Unknown)
        );
        let has_size =
            self.types.size(declared.ty).is_some() || self.types.is_variable(declared.ty);
        if !(has_size || unsized_array && initializer.is_some()) || declared.ty.is(Ty::VOID) {
            return Err(self.unread(format!("`{name}` has an incomplete type")));
        } else if declared.attributes.cleanup.is_some() {
            self.body.addressed.insert(name);
        }
        if self.body.addressed.contains(name) {
            self.assume_own_address(declared.ty);
        }
        let mut variable = self.variable(name, declared.ty)?;
        if let Some(initializer) = initializer {
            variable.ty = self.initialize_local(&variable, initializer)?;
        }
        if unsized_array {
            self.bind(name, Binding::Object(self.address(&variable)?, variable.ty));
        }
        Ok(variable)
    }
}

/// Whether the linker gives a section's bounds to the program, or its contents to the loader.
fn is_listed(section: &str) -> bool {
    let run = [
        ".init_array",
        ".fini_array",
        ".preinit_array",
        ".ctors",
        ".dtors",
    ];
    !section.starts_with('.') || run.iter().any(|it| section.starts_with(it))
}
