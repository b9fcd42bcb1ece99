//! Which functions the callers of a library may run.

use ghostlock_ir::{Expression, FileId, FunctionId, GlobalId};
use hashbrown::{HashMap, HashSet};

use super::Lowerer;
use super::specifiers::Attributes;
use super::symbols::Definition;
use crate::LoadError;
use crate::dialect::Visibility;
use crate::error::suggestion;
use crate::project::interface::Given;
use crate::syntax::token::{escape_name, unescape_name};

/// What a name at file scope stands for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Entity {
    Function(FunctionId),
    Variable(GlobalId),
}

/// What one unit's declarations say of a name. An alias has its own, and its target's entity.
struct Name<'a> {
    name: &'a str,
    unit: usize,
    /// The file of its first declaration.
    file: FileId,
    entity: Entity,
    /// Whether the unit gives it to the linker, or would if it were not `static`.
    defined: bool,
    /// By the first attribute or pragma that applies.
    visibility: Option<Visibility>,
    /// The names that `symver` attributes give it.
    versioned: Vec<String>,
}

/// The names at file scope, in the order of their first declarations.
#[derive(Default)]
pub struct Names<'a> {
    all: Vec<Name<'a>>,
    positions: HashMap<(usize, &'a str), usize>,
}

/// The functions that callers run.
pub struct EntryPoints {
    pub alone: Vec<FunctionId>,
    pub concurrent: Vec<FunctionId>,
    /// Those that the user left out.
    pub excluded: Vec<FunctionId>,
    /// Those that the user would leave out.
    unwanted: HashSet<FunctionId>,
    /// Those that are in one of the lists.
    placed: HashSet<FunctionId>,
}

impl EntryPoints {
    pub fn has(&self, id: FunctionId) -> bool {
        self.placed.contains(&id)
    }

    pub fn offer(&mut self, id: FunctionId) {
        match self.unwanted.contains(&id) {
            _ if !self.placed.insert(id) => {}
            true => self.excluded.push(id),
            false => self.concurrent.push(id),
        }
    }
}

impl<'a> Lowerer<'a> {
    /// Notes a declaration of a name with linkage.
    pub(super) fn note_name(
        &mut self,
        name: &'a str,
        entity: Entity,
        attributes: &Attributes,
        defines: bool,
    ) {
        if self.item.system && !self.item.public {
            return;
        }
        let (names, unit) = (&mut self.symbols.names, self.unit);
        let position = *names.positions.entry((unit, name)).or_insert_with(|| {
            names.all.push(Name {
                name,
                unit,
                file: self.item.place.file,
                entity,
                defined: false,
                visibility: None,
                versioned: Vec::new(),
            });
            names.all.len() - 1
        });
        let known = &mut names.all[position];
        known.defined |= defines && (self.item.root || self.item.public);
        known.visibility = (known.visibility)
            .or(attributes.visibility)
            .or(self.item.visibility);
        known.versioned.extend_from_slice(&attributes.versioned);
    }

    /// The functions with a C definition.
    pub(super) fn written(&self) -> impl Iterator<Item = FunctionId> + '_ {
        let functions = self.symbols.functions.iter();
        functions.filter_map(|(id, it)| {
            matches!(it.definition, Some(Definition::Written(..))).then_some(id)
        })
    }

    fn symbol_of(&self, name: &Name<'a>) -> Option<&str> {
        self.linker.external_symbol(name.unit, name.name)
    }

    /// Each name of a function with a body, with whether other units can use it.
    fn function_names(&self) -> impl Iterator<Item = (&str, bool, FunctionId)> {
        let own = self.written().map(|id| {
            let symbol = &self.symbols.functions[id];
            (symbol.name.as_str(), symbol.external, id)
        });
        let others = self
            .symbols
            .names
            .all
            .iter()
            .filter_map(|it| match it.entity {
                Entity::Function(id) if it.defined && self.has_body(id) => {
                    Some((it.name, self.symbol_of(it).is_some(), id))
                }
                _ => None,
            });
        own.chain(others)
    }

    fn has_body(&self, id: FunctionId) -> bool {
        self.symbols.functions[id].definition.is_some()
    }

    /// The functions with these names. With `any_linkage`, a prefix picks `static` ones too.
    fn named(
        &self,
        patterns: &[Given<String>],
        any_linkage: bool,
        role: &'static str,
    ) -> Result<Vec<FunctionId>, LoadError> {
        let mut found = Vec::new();
        for given in patterns {
            let pattern = given.value.trim();
            let stem = pattern.strip_suffix('*').unwrap_or(pattern);
            if pattern.is_empty() || stem.contains(['*', '?', '[', ' ']) {
                let name = pattern.to_owned();
                return Err(given.blame(LoadError::Pattern { name }));
            }
            let (is_prefix, stem) = (stem != pattern, escape_name(stem));
            let matching = self.function_names().filter(|(name, external, _)| {
                *name == stem || is_prefix && (*external || any_linkage) && name.starts_with(&*stem)
            });
            let count = found.len();
            found.extend(matching.map(|it| it.2));
            if found.len() == count {
                return Err(given.blame(LoadError::UnknownEntryPoint {
                    name: pattern.to_owned(),
                    role,
                    hint: suggestion(pattern, self.function_names().map(|it| it.0)),
                }));
            }
        }
        let mut seen = HashSet::new();
        found.retain(|id| seen.insert(*id));
        Ok(found)
    }

    /// The names that the linker lets a shared library export.
    fn visible_names<'n>(&self, mut names: Vec<&'n Name<'a>>) -> Vec<&'n Name<'a>> {
        // The linker takes the least visibility that any unit states.
        let hidden: HashSet<_> = (self.symbols.names.all.iter())
            .filter(|it| it.visibility == Some(Visibility::Hidden))
            .filter_map(|it| self.symbol_of(it))
            .collect();
        names.retain(|it| {
            let default = self.units[it.unit].dialect.visibility;
            it.visibility.unwrap_or(default) == Visibility::Exported
                && self.symbol_of(it).is_some_and(|it| !hidden.contains(it))
        });
        names
    }

    /// The names that the public headers declare. Each unit has its own copy of a `static` function
    /// that they define, and the first stands for all.
    fn public_names<'n>(&self, mut names: Vec<&'n Name<'a>>) -> Vec<&'n Name<'a>> {
        let declared = self.units.iter().flat_map(|unit| &unit.public_names);
        let declared: HashSet<_> = declared.map(String::as_str).collect();
        let mut copies = HashSet::new();
        names.retain(|it| match (self.symbol_of(it), it.entity) {
            (Some(_), _) => self.spellings(it).any(|it| declared.contains(it)),
            (None, Entity::Function(id)) => {
                let definition = self.symbols.functions[id].definition;
                matches!(definition, Some(Definition::Written(item, _)) if item.public)
                    && copies.insert(it.name)
            }
            (None, Entity::Variable(_)) => false,
        });
        names
    }

    /// What callers may call a name: its own spelling, its symbol, and its versions' names.
    fn spellings<'n>(&'n self, name: &'n Name<'a>) -> impl Iterator<Item = &'n str> {
        let symbol = self.symbol_of(name);
        let by_assembly = self.units[name.unit].versions.iter();
        let by_assembly = by_assembly.filter(move |it| Some(it.symbol.as_str()) == symbol);
        let versioned = name.versioned.iter().chain(by_assembly.map(|it| &it.name));
        let versioned = versioned.filter_map(|it| it.split('@').next());
        [name.name].into_iter().chain(symbol).chain(versioned)
    }

    /// The functions that a library offers, if the user names none.
    fn exported(&self) -> Vec<FunctionId> {
        let interface = self.settings.interface;
        let defined = self.symbols.names.all.iter().filter(|it| it.defined);
        let mut offered: Vec<_> = defined.filter(|it| it.name != "main").collect();
        if let Some(script) = &interface.version_script {
            offered.retain(|it| {
                // A `static` function of a public header is compiled into its caller.
                let Some(symbol) = self.symbol_of(it) else {
                    return interface.has_headers();
                };
                let versioned = self.spellings(it).skip(2);
                let mut symbols = [symbol].into_iter().chain(versioned);
                symbols.any(|it| script.exports(&unescape_name(it)))
            });
        }
        if interface.has_headers() {
            return self.functions_of(&self.public_names(offered));
        }
        let mut external = offered.clone();
        external.retain(|it| self.symbol_of(it).is_some());
        // A library that hides everything is linked statically, and a header's functions are static.
        let tiers = [self.visible_names(external.clone()), external, offered];
        let mut tiers = tiers.iter().map(|tier| self.functions_of(tier));
        tiers.find(|tier| !tier.is_empty()).unwrap_or_default()
    }

    /// The functions among some names, and those that the first values of the variables lead to.
    fn functions_of(&self, names: &[&Name]) -> Vec<FunctionId> {
        let mut pending: Vec<_> = names.iter().map(|it| it.entity).collect();
        let (mut seen, mut functions) = (HashSet::new(), Vec::new());
        while let Some(entity) = pending.pop() {
            match entity {
                _ if !seen.insert(entity) => {}
                Entity::Function(id) => functions.push(id),
                Entity::Variable(id) => self.initial_values(id, &mut |value| match *value {
                    Expression::Function(id) => pending.push(Entity::Function(id)),
                    Expression::Global(id) => pending.push(Entity::Variable(id)),
                    _ => {}
                }),
            }
        }
        functions.retain(|id| {
            let symbol = &self.symbols.functions[*id];
            self.has_body(*id) && symbol.constructor.or(symbol.destructor).is_none()
        });
        functions.sort();
        functions
    }

    /// The files that first declare some functions.
    pub(super) fn declaring_files(&self, functions: &[FunctionId]) -> HashSet<FileId> {
        let wanted: HashSet<_> = functions.iter().map(|id| Entity::Function(*id)).collect();
        let names = self.symbols.names.all.iter();
        names
            .filter(|it| it.defined && wanted.contains(&it.entity))
            .map(|it| it.file)
            .collect()
    }

    /// What callers run. Nothing is concurrent unless the input `is_library`.
    pub(super) fn entry_points(&self, is_library: bool) -> Result<EntryPoints, LoadError> {
        let interface = self.settings.interface;
        let run = "which callers are to run";
        let alone = self.named(&interface.run_alone, false, run)?;
        let mut offered = self.named(&interface.entry_points, false, run)?;
        let unwanted = self.named(&interface.excluded_entry_points, true, "which is left out")?;
        if is_library && offered.is_empty() {
            offered = self.exported();
        }
        let mut all = EntryPoints {
            placed: alone.iter().copied().collect(),
            unwanted: unwanted.into_iter().collect(),
            alone,
            concurrent: Vec::new(),
            excluded: Vec::new(),
        };
        offered.into_iter().for_each(|id| all.offer(id));
        let cause = match (interface.has_headers(), &interface.version_script) {
            _ if !all.concurrent.is_empty() || !all.alone.is_empty() => None,
            _ if !all.excluded.is_empty() => Some("all are left out"),
            (true, Some(_)) => Some(
                "no function of the input is both in the public headers and exported by the version script",
            ),
            (true, None) => Some("the public headers declare no function that the input defines"),
            (false, Some(_)) => {
                Some("the version script exports no function that the input defines")
            }
            (false, None) => None,
        };
        match cause {
            Some(cause) => Err(LoadError::NoEntryPoint { cause }),
            None => Ok(all),
        }
    }
}
