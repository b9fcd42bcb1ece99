//! What library functions do. The models are data: the `.toml` files here, and the user's own.

mod parse;
mod verb;

use std::collections::BTreeMap;
use std::sync::LazyLock;

use ghostlock_ir::BinaryOperator;
use hashbrown::HashMap;

pub use verb::Verb;

/// The built-in models, each file a table from names to a model.
const BUILT_IN: [&str; 7] = [
    include_str!("c.toml"),
    include_str!("events.toml"),
    include_str!("linux.toml"),
    include_str!("mathematics.toml"),
    include_str!("network.toml"),
    include_str!("posix.toml"),
    include_str!("threads.toml"),
];

/// The effects that many built-in models start with: a table from effects to names.
const SHARED: &str = include_str!("shared.toml");

/// What compilers and C libraries put before a function's standard name.
const PREFIXES: [&str; 3] = ["__builtin_", "__isoc99_", "__isoc23_"];

/// What one function does.
#[derive(Clone, Debug, Default)]
pub struct Model {
    pub effects: Vec<Effect>,
    /// How many arguments a call needs for the model to apply.
    arity: usize,
}

/// One step of a [`Model`].
#[derive(Clone, Debug)]
pub struct Effect {
    pub verb: Verb,
    pub terms: Vec<Term>,
}

/// An operand of an [`Effect`].
#[derive(Clone, Debug, PartialEq)]
pub enum Term {
    /// `$1` is 0.
    Argument(usize),
    /// `$3...`: each pointer among the arguments from one on.
    Rest(usize),
    Integer(i128),
    /// `@name`: the address of hidden static state.
    State(String),
    /// `&name`: the address of a variable that the library defines, if the program declares it.
    Variable(String),
    /// `*pointer`.
    Load(Box<Term>),
    /// `pointer.name`: the address of a member.
    Member(Box<Term>, String),
    /// `*`, `&`, `==`, or `+`, which adds bytes to a pointer.
    Binary(BinaryOperator, Box<[Term; 2]>),
    /// `?:`
    OrElse(Box<[Term; 2]>),
    /// `a ? b`, which is 0 where `a` is.
    AndThen(Box<[Term; 2]>),
    /// A sentence for the user.
    Text(String),
    Word(Word),
}

impl Term {
    fn find_states<'t>(&'t self, into: &mut Vec<&'t str>) {
        match self {
            Self::State(name) => into.push(name),
            Self::Load(inner) | Self::Member(inner, _) => inner.find_states(into),
            Self::Binary(_, operands) | Self::OrElse(operands) | Self::AndThen(operands) => {
                operands.iter().for_each(|it| it.find_states(into))
            }
            _ => {}
        }
    }
}

/// A term that is a word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Word {
    /// The size of what the pointer points to.
    One,
    Fresh,
    Outside,
    /// The result so far.
    Result,
    Int,
    Unsigned,
    Long,
    Unsigned64,
    Size,
    Double,
    Pointer,
}

impl Model {
    /// The result's type for a call with no declaration, if it is not `int`.
    pub fn result(&self) -> Option<Word> {
        self.effects
            .iter()
            .find_map(|effect| match (effect.verb, effect.terms.first()) {
                (Verb::Returns, Some(Term::Word(word))) => Some(*word),
                (Verb::Points, _) => Some(Word::Pointer),
                _ => None,
            })
    }
}

/// Models by name. `name/2` is for calls with two arguments, and `name*` for a prefix.
#[derive(Default)]
struct Table {
    models: Vec<Model>,
    exact: HashMap<String, Vec<(Option<usize>, usize)>>,
    prefixes: Vec<(String, usize)>,
}

impl Table {
    fn add(&mut self, names: &str, text: &str) -> Result<(), String> {
        let index = self.models.len();
        self.models.push(parse::model(text)?);
        for name in names.split_whitespace().flat_map(parse::expand_braces) {
            let (name, arity) = match name.split_once('/') {
                Some((name, arity)) => (
                    name,
                    Some(
                        arity
                            .parse()
                            .map_err(|_| format!("`{arity}` is not a number"))?,
                    ),
                ),
                None => (&*name, None),
            };
            if let Some(prefix) = name.strip_suffix('*') {
                self.prefixes.push((prefix.into(), index));
                continue;
            }
            let variants = self.exact.entry_ref(name).or_default();
            if variants.iter().any(|variant| variant.0 == arity) {
                return Err(format!("`{name}` has two models"));
            }
            variants.push((arity, index));
        }
        Ok(())
    }

    /// Puts effects before those that some names have.
    fn prepend(&mut self, names: &str, text: &str) -> Result<(), String> {
        let first = parse::model(text)?;
        for name in names.split_whitespace().flat_map(parse::expand_braces) {
            let variants = self.exact.get_mut(&name);
            for (_, index) in variants.ok_or_else(|| format!("`{name}` has no model"))? {
                let own = &self.models[*index];
                self.models.push(Model {
                    effects: [&first.effects[..], &own.effects].concat(),
                    arity: own.arity.max(first.arity),
                });
                *index = self.models.len() - 1;
            }
        }
        Ok(())
    }

    fn variants(&self, name: &str) -> Vec<(Option<usize>, &Model)> {
        let exact = self.exact.get(name).cloned();
        let prefixed = || {
            self.prefixes
                .iter()
                .filter(|it| name.starts_with(&it.0))
                .map(|it| (None, it.1))
                .collect()
        };
        exact
            .unwrap_or_else(prefixed)
            .into_iter()
            .map(|(arity, index)| (arity, &self.models[index]))
            .collect()
    }
}

fn built_in() -> Result<Table, String> {
    let mut table = Table::default();
    let entries =
        |text| toml::from_str::<BTreeMap<String, String>>(text).map_err(|it| it.to_string());
    for text in BUILT_IN {
        for (names, model) in entries(text)? {
            table
                .add(&names, &model)
                .map_err(|cause| format!("{names}: {cause}"))?;
        }
    }
    for (effects, names) in entries(SHARED)? {
        table.prepend(&names, &effects)?;
    }
    Ok(table)
}

static TABLE: LazyLock<Table> =
    LazyLock::new(|| built_in().expect("a test checks the built-in models"));

/// The user's models, over the built-in ones.
#[derive(Default)]
pub struct Models {
    configured: Table,
}

impl Models {
    /// Adds a model for names that spaces separate.
    pub fn configure(&mut self, names: &str, text: &str) -> Result<(), String> {
        self.configured.add(names, text)
    }

    /// Whether the user gave a model, which then stands for the function's body too.
    pub fn is_configured(&self, name: &str) -> bool {
        !self.configured.variants(name).is_empty()
    }

    /// Whether a function has any model.
    pub fn knows(&self, name: &str) -> bool {
        !self.variants(name).is_empty()
    }

    fn variants(&self, name: &str) -> Vec<(Option<usize>, &Model)> {
        let standard = PREFIXES.iter().find_map(|prefix| name.strip_prefix(prefix));
        let mut candidates = [&self.configured, &*TABLE].into_iter().flat_map(|table| {
            [Some(name), standard]
                .into_iter()
                .flatten()
                .map(|name| table.variants(name))
        });
        candidates
            .find(|variants| !variants.is_empty())
            .unwrap_or_default()
    }

    /// The model for a call with a number of arguments.
    pub fn find(&self, name: &str, arguments: usize) -> Option<&Model> {
        let variants = self.variants(name).into_iter();
        let fitting = variants.filter(|(arity, model)| {
            arity.is_none_or(|it| it == arguments) && model.arity <= arguments
        });
        fitting
            .max_by_key(|(arity, _)| *arity)
            .map(|(_, model)| model)
    }

    /// The hidden state that a function's models do more than read.
    pub fn changed_state(&self, name: &str) -> Vec<&str> {
        let mut states = Vec::new();
        for effect in self.variants(name).into_iter().flat_map(|it| &it.1.effects) {
            if effect.verb != Verb::Read {
                effect
                    .terms
                    .iter()
                    .for_each(|it| it.find_states(&mut states));
            }
        }
        states
    }

    /// All that a function's models do.
    pub fn verbs(&self, name: &str) -> Vec<Verb> {
        let effects = self
            .variants(name)
            .into_iter()
            .flat_map(|(_, model)| &model.effects);
        effects.map(|effect| effect.verb).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_built_in_models_are_well_formed() {
        assert_eq!(built_in().err(), None);
    }

    #[test]
    fn the_manual_lists_every_verb() {
        let manual = std::fs::read_to_string(concat!(
            env!("CARGO_MANIFEST_DIR"),
            "/../../docs/configuration.md"
        ))
        .unwrap();
        for (name, ..) in verb::ALL {
            assert!(
                manual.contains(&format!("`{name}")),
                "{name} is not in the manual"
            );
        }
    }
}
