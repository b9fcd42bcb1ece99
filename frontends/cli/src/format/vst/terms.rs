//! Terms as Coq integers and propositions, with the variables and parameters that they need.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Display};

use ghostlock_ir::{Function, Program, Type, TypeId, Types};
use ghostlock_logic::syntax::{Infix, Item, Prefix, Term};
use itertools::Itertools;

/// The Coq type of a variable. Of two that its uses suggest, the later one here is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sort {
    Integer,
    Value,
    Map,
    Share,
    Globals,
}

impl Sort {
    pub fn of(types: &Types, ty: TypeId) -> Self {
        match types[ty] {
            Type::Number(ghostlock_ir::Scalar::Float { .. }) | Type::Pointer(_) => Self::Value,
            Type::Array { .. } => Self::Map,
            _ => Self::Integer,
        }
    }
}

impl Display for Sort {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Self::Integer => "Z",
            Self::Value => "val",
            Self::Map => "(Z -> Z)",
            Self::Share => "share",
            Self::Globals => "globals",
        })
    }
}

const RESERVED: &[&str] = &[
    "as", "at", "end", "exists", "fix", "forall", "fun", "gv", "in", "let", "list", "match", "mod",
    "share", "then", "val", "with", "Z",
];

/// A name that Coq reads as an identifier.
pub fn identifier(name: &str) -> String {
    let words = name.split(|next: char| !next.is_alphanumeric() && !matches!(next, '_' | '\''));
    let name = words.filter(|word| !word.is_empty()).join("_");
    match name.starts_with(|first: char| first.is_alphabetic() || first == '_') {
        true if RESERVED.contains(&name.as_str()) => name + "'",
        true => name,
        false => format!("x{name}"),
    }
}

/// A term that has no counterpart, as a Coq string.
pub fn quoted(term: &Term) -> String {
    format!("\"{}\"", term.to_string().replace('"', "\"\""))
}

pub struct Translator<'a> {
    pub program: &'a Program,
    pub items: &'a [Item],
    /// What the text leaves to its reader to define, with each one's type.
    pub parameters: BTreeMap<String, String>,
    /// The free logical variables of the definition at hand.
    pub variables: BTreeMap<String, Sort>,
    pub mentioned: BTreeSet<String>,
    pub function: Option<&'a Function>,
}

impl<'a> Translator<'a> {
    pub fn new(program: &'a Program, items: &'a [Item]) -> Self {
        Self {
            program,
            items,
            parameters: BTreeMap::new(),
            variables: BTreeMap::new(),
            mentioned: BTreeSet::new(),
            function: None,
        }
    }

    /// Translates one definition, twice: the first time finds the sorts of its variables.
    pub fn scoped<T>(
        &mut self,
        function: Option<&'a Function>,
        translate: impl Fn(&mut Self) -> T,
    ) -> T {
        self.function = function;
        self.variables.clear();
        translate(self);
        translate(self)
    }

    /// The type of a parameter or of `result`.
    pub fn c_variable(&self, name: &str) -> Option<TypeId> {
        let function = self.function?;
        let mut parameters = function
            .parameters
            .iter()
            .map(|&local| &function.locals[local]);
        let parameter = parameters
            .find(|local| local.name == name)
            .map(|local| local.ty);
        parameter.or(function.result.filter(|_| name == "result"))
    }

    pub fn variable(&mut self, name: &str, sort: Sort) -> String {
        let variable = identifier(name);
        if self.c_variable(name).is_none() {
            let known = self.variables.entry(variable.clone()).or_insert(sort);
            *known = sort.max(*known);
            self.mentioned.insert(variable.clone());
        }
        variable
    }

    fn sort(&self, term: &Term) -> Sort {
        match term {
            Term::Name(name) => match self.c_variable(name) {
                Some(ty) => Sort::of(&self.program.types, ty),
                None => self
                    .variables
                    .get(&identifier(name))
                    .copied()
                    .unwrap_or(Sort::Integer),
            },
            _ => Sort::Integer,
        }
    }

    /// Applies a symbol that the reader is to define to arguments, each with its type.
    pub fn symbol(&mut self, name: &str, arguments: Vec<(String, String)>, result: &str) -> String {
        let types = arguments.iter().map(|(_, ty)| ty.as_str());
        self.parameters
            .insert(identifier(name), types.chain([result]).join(" -> "));
        let words = [identifier(name)]
            .into_iter()
            .chain(arguments.into_iter().map(|(text, _)| text));
        words.collect_vec().join(" ")
    }

    pub fn arguments(&mut self, terms: &[Term]) -> Vec<(String, String)> {
        let argument = |term: &Term| match self.names_thing(term) {
            true => (quoted(term), "string".to_owned()),
            false => (self.integer(term), self.sort(term).to_string()),
        };
        terms.iter().map(argument).collect()
    }

    /// Whether a term names a location, a function or an item, rather than a logical value.
    fn names_thing(&self, term: &Term) -> bool {
        match term {
            Term::Name(name) if self.c_variable(name).is_some() => false,
            Term::Name(name) => {
                name.contains("::")
                    || self
                        .program
                        .globals
                        .values()
                        .iter()
                        .any(|global| global.name == *name)
                    || self
                        .program
                        .functions
                        .values()
                        .iter()
                        .any(|function| function.name == *name)
                    || self.items.iter().any(|item| item.subject == *term)
            }
            Term::Index(base, Some(_)) => self.names_thing(base),
            Term::Field(..) | Term::Arrow(..) | Term::Index(..) | Term::Set(_) | Term::Wildcard => {
                true
            }
            Term::Prefix(operator, _) => {
                matches!(operator, Prefix::Dereference | Prefix::AddressOf)
            }
            Term::Infix(operator, ..) => *operator == Infix::Range,
            _ => false,
        }
    }

    /// An integer, in parentheses unless it is one word.
    pub fn integer(&mut self, term: &Term) -> String {
        let text = match term {
            _ if self.names_thing(term) => {
                self.symbol("value_of", vec![(quoted(term), "string".into())], "Z")
            }
            Term::Number(number) => return number.to_string(),
            Term::Name(name) => return self.variable(name, Sort::Integer),
            Term::Apply(name, inner)
                if name == "old" && inner.len() == 1 && !self.names_thing(&inner[0]) =>
            {
                return self.integer(&inner[0]);
            }
            Term::Apply(name, arguments) => {
                let arguments = self.arguments(arguments);
                let name = format!("{name}_{}", arguments.len());
                self.symbol(&name, arguments, "Z")
            }
            Term::Index(base, Some(index)) => {
                let map = match &**base {
                    Term::Name(name) => self.variable(name, Sort::Map),
                    other => self.integer(other),
                };
                format!("{map} {}", self.integer(index))
            }
            Term::Prefix(Prefix::Negate, inner) => format!("- {}", self.integer(inner)),
            Term::Conditional(parts) => {
                let condition = self.decision(&parts[0]);
                format!(
                    "if {condition} then {} else {}",
                    self.integer(&parts[1]),
                    self.integer(&parts[2])
                )
            }
            Term::Infix(operator, left, right) if !is_logical(*operator) => {
                let (left, right) = (self.integer(left), self.integer(right));
                match operator {
                    Infix::Divide => format!("Z.quot {left} {right}"),
                    Infix::Remainder => format!("Z.rem {left} {right}"),
                    Infix::BitAnd => format!("Z.land {left} {right}"),
                    Infix::BitOr => format!("Z.lor {left} {right}"),
                    _ => format!("{left} {} {right}", operator.symbol()),
                }
            }
            _ => format!("if {} then 1 else 0", self.decision(term)),
        };
        format!("({text})")
    }

    fn decision(&mut self, term: &Term) -> String {
        let proposition = format!("({})", self.proposition(term));
        self.symbol("decide", vec![(proposition, "Prop".into())], "bool")
    }

    pub fn proposition(&mut self, term: &Term) -> String {
        match term {
            Term::Prefix(Prefix::Not, inner) => format!("~ ({})", self.proposition(inner)),
            Term::Infix(operator @ (Infix::And | Infix::Or | Infix::Implies), left, right) => {
                let (left, right) = (self.proposition(left), self.proposition(right));
                match operator {
                    Infix::And => format!("{left} /\\ {right}"),
                    Infix::Or => format!("({left} \\/ {right})"),
                    _ => format!("({left} -> {right})"),
                }
            }
            Term::Infix(operator, left, right) if is_logical(*operator) => {
                let symbol = match operator {
                    Infix::Equal => "=",
                    Infix::NotEqual => "<>",
                    _ => operator.symbol(),
                };
                let null = self.sort(left) == Sort::Value && **right == Term::Number(0);
                let right = if null {
                    "nullval".to_owned()
                } else {
                    self.integer(right)
                };
                format!("{} {symbol} {right}", self.integer(left))
            }
            _ => format!("{} <> 0", self.integer(term)),
        }
    }
}

fn is_logical(operator: Infix) -> bool {
    use Infix::{Add, BitAnd, BitOr, Divide, Multiply, Range, Remainder, Subtract};
    !matches!(
        operator,
        Add | BitAnd | BitOr | Divide | Multiply | Range | Remainder | Subtract
    )
}
