//! The program's functions and globals, linked by C's rules.

use ghostlock_ir::{
    AssumptionKind, Expression, Function, FunctionId, GlobalId, GlobalKind, IdVec, Initial, Place,
};
use hashbrown::HashMap;
use lang_c::ast::FunctionDefinition;

use super::Lowerer;
use super::exports::Names;
use super::linkage::Link;
use crate::syntax::Item;
use crate::syntax::literal::Width;
use crate::syntax::token::escape_name;
use crate::types::{Rank, Signature, Ty};

/// Where a function's body comes from.
#[derive(Clone, Copy)]
pub enum Definition<'a> {
    Written(&'a Item, &'a FunctionDefinition),
    /// A call of a function with no body, which gives that an address.
    Alias(FunctionId),
    /// A call of what an `ifunc`'s resolver returns.
    Resolved(FunctionId),
    Generated,
}

pub struct FunctionSymbol<'a> {
    pub name: String,
    /// The definition's type, or else the most precise declaration's.
    pub ty: Ty,
    pub place: Place,
    pub unit: usize,
    pub definition: Option<Definition<'a>>,
    /// Whether it belongs in the program even if nothing uses it.
    pub root: bool,
    pub external: bool,
    /// Whether any unit declares it.
    pub declared: bool,
    pub noreturn: bool,
    pub stateless: bool,
    pub weak: bool,
    /// The priority with which it runs before `main`.
    pub constructor: Option<i128>,
    /// The priority with which it runs after `main`.
    pub destructor: Option<i128>,
    pub lowered: Option<Function>,
}

pub struct GlobalSymbol {
    pub name: String,
    pub ty: Ty,
    pub place: Place,
    pub kind: GlobalKind,
    pub thread_local: bool,
    pub root: bool,
    pub initialized: bool,
    pub initializer: Vec<(u64, Initial)>,
    pub recursive_locks: Vec<u64>,
}

#[derive(Default)]
pub struct Symbols<'a> {
    pub functions: IdVec<FunctionId, FunctionSymbol<'a>>,
    pub globals: IdVec<GlobalId, GlobalSymbol>,
    pub names: Names<'a>,
    linked_functions: HashMap<Link, FunctionId>,
    linked_globals: HashMap<Link, GlobalId>,
    literals: HashMap<(Vec<u32>, Width), GlobalId>,
    hidden: HashMap<String, GlobalId>,
}

impl Lowerer<'_> {
    /// What a name with linkage means in the current unit.
    pub(super) fn link(&mut self, name: &str, label: Option<&str>) -> Link {
        let label = label.filter(|_| !self.item.system).map(escape_name);
        let link = self.linker.link(self.unit, name, label.as_deref());
        if self.linker.is_ambiguous(self.unit, &link) {
            let message = format!(
                "`{name}` is defined in several files, and each use is linked to the nearest; \
                 exclude the files of other programs in ghostlock.toml"
            );
            self.assume(AssumptionKind::Approximation, message);
        }
        link
    }

    pub(super) fn new_function(&mut self, name: &str, ty: Ty) -> FunctionId {
        self.symbols.functions.push(FunctionSymbol {
            name: name.into(),
            ty,
            place: self.body.place,
            unit: self.unit,
            definition: None,
            root: false,
            external: false,
            declared: false,
            noreturn: false,
            stateless: false,
            weak: false,
            constructor: None,
            destructor: None,
            lowered: None,
        })
    }

    pub(super) fn linked_function(&mut self, link: Link, ty: Ty) -> FunctionId {
        if let Some(known) = self.symbols.linked_functions.get(&link) {
            return *known;
        }
        let id = self.new_function(&link.symbol, ty);
        self.symbols.functions[id].external = self.linker.is_external(&link);
        self.symbols.linked_functions.insert(link, id);
        id
    }

    /// The type of a function that is called with no declaration.
    pub(super) fn implicit_function_type(&mut self) -> Ty {
        self.types.function(Signature {
            result: Ty::INT,
            parameters: Vec::new(),
            variadic: false,
            prototyped: false,
        })
    }

    pub(super) fn new_global(&mut self, name: &str, ty: Ty, kind: GlobalKind) -> GlobalId {
        self.symbols.globals.push(GlobalSymbol {
            name: name.into(),
            ty,
            place: self.body.place,
            kind,
            thread_local: false,
            root: false,
            initialized: false,
            initializer: Vec::new(),
            recursive_locks: Vec::new(),
        })
    }

    pub(super) fn linked_global(&mut self, link: Link, ty: Ty) -> GlobalId {
        if let Some(known) = self.symbols.linked_globals.get(&link) {
            return *known;
        }
        let id = self.new_global(&link.symbol, ty, GlobalKind::External);
        self.symbols.linked_globals.insert(link, id);
        id
    }

    /// The address of state that the models keep. Its first use gives it its type.
    pub(super) fn hidden_global(&mut self, name: &str, ty: Ty, thread_local: bool) -> Expression {
        if let Some(known) = self.symbols.hidden.get(name) {
            return Expression::Global(*known);
        }
        let id = self.new_global(name, ty, GlobalKind::Hidden);
        self.symbols.globals[id].thread_local = thread_local;
        self.symbols.hidden.insert(name.into(), id);
        Expression::Global(id)
    }

    /// `char`, as the current unit has it.
    pub(super) fn plain_char(&self) -> Ty {
        Ty::integer(
            Rank::PlainChar,
            !self.units[self.unit].dialect.unsigned_char,
        )
    }

    /// The type of a string's elements.
    pub(super) fn character_type(&self, width: Width) -> Ty {
        match width {
            Width::Narrow => self.plain_char(),
            Width::Utf16 => self.types.integer_of_size(2, false),
            Width::Utf32 => Ty::UNSIGNED,
            Width::Wide => Ty::INT,
        }
    }

    /// A string's bytes, with no terminator.
    pub(super) fn string_bytes(&self, units: &[u32], width: Width) -> Vec<u8> {
        let size = self.types.size(self.character_type(width)).unwrap_or(1) as usize;
        units
            .iter()
            .flat_map(|unit| unit.to_le_bytes().into_iter().take(size))
            .collect()
    }

    /// The global that holds a string literal. Equal literals share one.
    pub(super) fn string_global(&mut self, units: &[u32], width: Width) -> GlobalId {
        let key = (units.to_vec(), width);
        if let Some(known) = self.symbols.literals.get(&key) {
            return *known;
        }
        let ty = self
            .types
            .array_of(self.character_type(width), units.len() as u64 + 1);
        let id = self.new_global("@string", ty, GlobalKind::Literal);
        if !units.is_empty() {
            self.symbols.globals[id].initializer =
                vec![(0, Initial::Bytes(self.string_bytes(units, width)))];
        }
        self.symbols.literals.insert(key, id);
        id
    }

    /// The bytes of the string literal that a pointer points to the start of.
    pub(super) fn literal_bytes(&self, pointer: &Expression) -> Option<&[u8]> {
        let Expression::Global(global) = crate::simplify::fold::root(pointer) else {
            return None;
        };
        let global = &self.symbols.globals[*global];
        match (global.kind, global.initializer.first()) {
            (GlobalKind::Literal, Some((_, Initial::Bytes(bytes)))) => Some(bytes),
            (GlobalKind::Literal, _) => Some(&[]),
            _ => None,
        }
    }
}
