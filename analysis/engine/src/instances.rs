//! A lock invariant that is written for a struct type holds for each shared object of that type.

use ghostlock_ir::Record;
use ghostlock_logic::syntax::{Assertion, Item, ItemKind, Spec, Term};
use ghostlock_regions::{Shape, Typing};

use crate::context::Context;

impl<'a> Context<'a> {
    /// The context with one item for each such object, unless no item is about a type.
    pub fn instantiated(&self, typing: &Typing) -> Option<Context<'a>> {
        let items = &self.given.items;
        let instances: Vec<_> = items.iter().map(|item| instances(typing, item)).collect();
        if instances.iter().all(Vec::is_empty) {
            return None;
        }
        let mut given = Spec::default();
        given.extend(items.iter().zip(instances).flat_map(|(item, instances)| {
            if instances.is_empty() {
                vec![item.clone()]
            } else {
                instances
            }
        }));
        let modular = Spec::default();
        Some(Context {
            given,
            modular,
            ..*self
        })
    }
}

fn instances(typing: &Typing, item: &Item) -> Vec<Item> {
    let (ItemKind::Lock, Term::Field(owner, _)) = (item.kind, &item.subject) else {
        return Vec::new();
    };
    let (Term::Name(name), None) = (&**owner, typing.resolve(owner)) else {
        return Vec::new();
    };
    let cells = typing.shared_cells().iter();
    let mut nodes: Vec<_> = cells.flat_map(|cell| typing.enclosing(cell)).collect();
    nodes.sort();
    nodes.dedup();
    let instance = |node| {
        let Shape::Record(record) = typing.node(node).shape else {
            return None;
        };
        let record =
            Some(&typing.program().types.records[record]).filter(|each| each.name == *name)?;
        let mut object = Object {
            record,
            location: typing.node_location(node),
            bound: Vec::new(),
        };
        let mut item = item.clone();
        object.term(&mut item.subject);
        object.assertion(&mut item.body);
        Some(item)
    };
    nodes.into_iter().filter_map(instance).collect()
}

/// Puts one object in place of its type's name, and before each bare name of a field.
struct Object<'a> {
    record: &'a Record,
    location: Term,
    /// The logical variables in scope, which hide fields.
    bound: Vec<String>,
}

impl Object<'_> {
    fn assertion(&mut self, assertion: &mut Assertion) {
        match assertion {
            Assertion::Emp => {}
            Assertion::Pure(fact) => self.term(fact),
            Assertion::PointsTo {
                location, value, ..
            } => {
                self.term(location);
                self.term(value);
            }
            Assertion::Predicate(_, terms) => terms.iter_mut().for_each(|term| self.term(term)),
            Assertion::Star(parts) | Assertion::Or(parts) => {
                parts.iter_mut().for_each(|part| self.assertion(part));
            }
            Assertion::Exists(names, body) | Assertion::ForAll(names, body) => {
                let outer = self.bound.len();
                self.bound.extend_from_slice(names);
                self.assertion(body);
                self.bound.truncate(outer);
            }
        }
    }

    fn term(&self, term: &mut Term) {
        match term {
            Term::Name(name) if *name == self.record.name => *term = self.location.clone(),
            Term::Name(name) => {
                let is_field = self.record.fields.iter().any(|field| field.name == *name);
                if is_field && !self.bound.contains(name) {
                    *term = Term::Field(self.location.clone().into(), name.clone());
                }
            }
            Term::Wildcard | Term::Number(_) => {}
            Term::Field(inner, _)
            | Term::Arrow(inner, _)
            | Term::Prefix(_, inner)
            | Term::Index(inner, None) => {
                self.term(inner);
            }
            Term::Index(left, Some(right)) | Term::Infix(_, left, right) => {
                self.term(left);
                self.term(right);
            }
            Term::Apply(_, terms) | Term::Set(terms) => {
                terms.iter_mut().for_each(|term| self.term(term))
            }
            Term::Conditional(parts) => parts.iter_mut().for_each(|term| self.term(term)),
        }
    }
}
