//! Which symbol a name stands for, as the assembler and the linker see it.

use hashbrown::{HashMap, HashSet};
use lang_c::ast::{
    self, DeclarationSpecifier, Declarator, DeclaratorKind, Extension, StorageClassSpecifier,
};
use lang_c::span::Node;

use crate::models::Models;
use crate::syntax::token::{escape_name, unescape_name};
use crate::syntax::{Item, Strength, Syntax, Unit, marker};

/// The longest chain of aliases that is followed, which ends a cycle of them.
const ALIASES: usize = 64;

/// One function or variable of the linked program.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Link {
    pub symbol: String,
    /// The unit whose definition is meant, if one has a body or an initializer, or is `static`.
    pub owner: Option<usize>,
}

/// The names at file scope in one unit.
#[derive(Default)]
struct Names<'a> {
    /// The symbols that `asm` labels give to names.
    labels: HashMap<&'a str, String>,
    /// The symbols with internal linkage.
    statics: HashSet<String>,
    /// The target of each symbol that is an `alias` or a `weakref`.
    aliases: HashMap<String, String>,
    /// Those of them that `symver` defines, by giving another symbol their default version.
    versioned: Vec<String>,
}

/// The symbols of all units.
pub struct Linker<'a> {
    units: &'a [Unit],
    models: &'a Models,
    names: Vec<Names<'a>>,
    /// The units with the strongest definitions of each external symbol.
    definers: HashMap<String, (Strength, Vec<usize>)>,
}

impl<'a> Linker<'a> {
    pub fn new(units: &'a [Unit], models: &'a Models) -> Self {
        let names: Vec<_> = units.iter().map(Names::of).collect();
        let exports = units.iter().flat_map(|unit| &unit.exports);
        let functions: HashSet<_> =
            (exports.filter(|it| it.is_function).map(|it| &it.name)).collect();
        let mut definers = HashMap::new();
        for (index, (unit, names)) in units.iter().zip(&names).enumerate() {
            for export in &unit.exports {
                // `handler_t hook;` looks like a variable, but may only declare a function.
                if export.strength == Strength::Tentative && functions.contains(&export.name) {
                    continue;
                }
                let symbol = names.symbol(&export.name).to_owned();
                let best = definers
                    .entry(symbol)
                    .or_insert((export.strength, Vec::new()));
                if export.strength > best.0 {
                    *best = (export.strength, vec![index]);
                } else if export.strength == best.0
                    && (best.0 == Strength::Strong || best.1.is_empty())
                {
                    best.1.push(index);
                }
            }
            for symbol in &names.versioned {
                (definers.entry(symbol.clone())).or_insert((Strength::Alias, vec![index]));
            }
        }
        Self {
            units,
            models,
            names,
            definers,
        }
    }

    /// What a name means in a unit. `label` is the one on the declaration at hand.
    pub fn link(&self, mut unit: usize, name: &str, label: Option<&str>) -> Link {
        let label = label.unwrap_or(self.names[unit].symbol(name));
        let mut symbol = if self.keeps_name(name, label) {
            name
        } else {
            label
        };
        for _ in 0..ALIASES {
            let home = match self.names[unit].statics.contains(symbol) {
                true => unit,
                false if self.is_defined(symbol) => break,
                false => self.nearest_definer(unit, symbol).unwrap_or(unit),
            };
            let Some(target) = self.names[home].aliases.get(symbol) else {
                break;
            };
            (unit, symbol) = (home, target);
        }
        let owner = match self.names[unit].statics.contains(symbol) {
            true => Some(unit),
            // An inline wrapper reaches the function that it wraps by another name for it.
            false if symbol != name && !self.is_defined(symbol) => None,
            false => self.nearest_definer(unit, symbol),
        };
        Link {
            symbol: symbol.to_owned(),
            owner,
        }
    }

    /// The symbol of a name in a unit, unless it is `static`.
    pub fn external_symbol<'s>(&'s self, unit: usize, name: &'s str) -> Option<&'s str> {
        let names = &self.names[unit];
        Some(names.symbol(name)).filter(|it| !names.statics.contains(*it))
    }

    /// Whether other units can name it.
    pub fn is_external(&self, link: &Link) -> bool {
        link.owner
            .is_none_or(|unit| !self.names[unit].statics.contains(&link.symbol))
    }

    /// Whether a unit uses a symbol that only several other units define.
    pub fn is_ambiguous(&self, unit: usize, link: &Link) -> bool {
        let definers = self.definers.get(&link.symbol);
        self.is_external(link)
            && definers.is_some_and(|(_, all)| all.len() > 1 && !all.contains(&unit))
    }

    fn is_defined(&self, symbol: &str) -> bool {
        self.definers.get(symbol).is_some_and(|it| {
            matches!(
                it.0,
                Strength::Weak | Strength::Tentative | Strength::Strong
            )
        })
    }

    /// Whether a label only picks a variant of a function with a model, as `fopen64` does.
    fn keeps_name(&self, name: &str, label: &str) -> bool {
        label == name
            || self.models.is_configured(name)
            || label.contains(name) && self.models.knows(name) && !self.is_defined(label)
    }

    /// A database may hold several programs that each define a symbol; the nearest file is then
    /// the best guess.
    fn nearest_definer(&self, unit: usize, symbol: &str) -> Option<usize> {
        let (_, definers) = self.definers.get(symbol)?;
        if definers.contains(&unit) {
            return Some(unit);
        }
        let path = |unit: usize| self.units[unit].files[0].name.bytes();
        let nearness = |other: &usize| {
            path(*other)
                .zip(path(unit))
                .take_while(|(a, b)| a == b)
                .count()
        };
        definers.iter().rev().copied().max_by_key(nearness)
    }
}

impl<'a> Names<'a> {
    fn of(unit: &'a Unit) -> Self {
        let mut names = Self::default();
        let (mut statics, mut aliases) = (Vec::new(), Vec::new());
        let by_assembly = unit.versions.iter();
        let mut versions: Vec<_> = by_assembly
            .map(|it| (&*it.symbol, it.name.clone()))
            .collect();
        for item in &unit.items {
            let (specifiers, declarators) = match &item.syntax {
                Syntax::Declaration(it) => {
                    let declarators = it.declarators.iter().map(|it| &it.node.declarator.node);
                    (&it.specifiers, declarators.collect())
                }
                Syntax::Function(it, _) => (&it.specifiers, vec![&it.declarator.node]),
                Syntax::Assembly | Syntax::Unread(_) => continue,
            };
            for declarator in declarators {
                let Some(name) = declared_name(declarator) else {
                    continue;
                };
                let attribute = |wanted| attribute_text(item, specifiers, declarator, wanted);
                // The headers' own labels lead to variants of the function that a model is for.
                let label = attribute(marker::LINK_NAME).filter(|_| !item.system);
                names.labels.extend(label.map(|label| (name, label)));
                let target = attribute("alias").or_else(|| attribute("weakref"));
                aliases.extend(target.map(|target| (name, target)));
                versions.extend(attribute("symver").map(|version| (name, unescape_name(&version))));
                statics.extend(specifiers.iter().any(is_static).then_some(name));
            }
        }
        let symbol = |name| names.symbol(name).to_owned();
        let aliases = aliases
            .into_iter()
            .map(|(name, target)| (symbol(name), target));
        (names.statics, names.aliases) =
            (statics.into_iter().map(symbol).collect(), aliases.collect());
        for (target, version) in versions {
            if let Some((symbol, _)) = version.split_once("@@").filter(|it| it.0 != target) {
                let symbol = escape_name(symbol).into_owned();
                names.aliases.insert(symbol.clone(), target.to_owned());
                names.versioned.push(symbol);
            }
        }
        names
    }

    fn symbol<'s>(&'s self, name: &'s str) -> &'s str {
        self.labels.get(name).map_or(name, String::as_str)
    }
}

fn is_static(specifier: &Node<DeclarationSpecifier>) -> bool {
    matches!(&specifier.node, DeclarationSpecifier::StorageClass(it) if it.node == StorageClassSpecifier::Static)
}

fn declared_name(declarator: &Declarator) -> Option<&str> {
    match &declarator.kind.node {
        DeclaratorKind::Identifier(name) => Some(&name.node.name),
        DeclaratorKind::Declarator(inner) => declared_name(&inner.node),
        DeclaratorKind::Abstract => None,
    }
}

/// The symbol that an attribute of a declaration names.
fn attribute_text(
    item: &Item,
    specifiers: &[Node<DeclarationSpecifier>],
    declarator: &Declarator,
    wanted: &str,
) -> Option<String> {
    let shared = specifiers
        .iter()
        .flat_map(|specifier| match &specifier.node {
            DeclarationSpecifier::Extension(list) => &list[..],
            _ => &[],
        });
    shared.chain(&declarator.extensions).find_map(|extension| {
        let Extension::Attribute(attribute) = &extension.node else {
            return None;
        };
        let argument = attribute
            .arguments
            .first()
            .filter(|_| attribute.name.node == wanted)?;
        let ast::Expression::Constant(constant) = &argument.node else {
            return None;
        };
        let text = item.positions.literal(constant.span.start).text()?;
        Some(escape_name(&text).into_owned())
    })
}
