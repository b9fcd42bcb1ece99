//! The typing in a spec: `layout`, `region` and `pointer` items, and how their terms are spelled.
//!
//! A part that names nothing in the program is left out. That is sound, since what remains is
//! checked.

use ghostlock_ir::{FunctionId, Program, TypeId};
use ghostlock_logic::syntax::{Assertion, Item, ItemKind, Prefix, Spec, Term};
use hashbrown::HashMap;

use super::names::type_names;
use super::{Address, AddressSet, Chooser, Holder, Layout, Memory, ObjectKind, Space, TargetsId};

const ONE: &str = "one";
const ARRAY: &str = "array";
const WITHIN: &str = "within";
const SHIFTED: &str = "shifted";
const PARAMETER: &str = "parameter";
const RESULT: &str = "result";
const EXPOSED: &str = "exposed";
const THREAD_RESULT: &str = "$thread_result";

/// The predicate that lists the targets in a `pointer` or `region` item.
pub const TARGETS: &str = "to";

fn items(spec: &Spec, kind: ItemKind) -> impl Iterator<Item = (&Term, &str, &[Term])> {
    let items = spec.items.iter().filter(move |item| item.kind == kind);
    items.filter_map(|Item { subject, body, .. }| match body {
        Assertion::Predicate(name, arguments) => Some((subject, name.as_str(), &arguments[..])),
        _ => None,
    })
}

/// Lays out a program as the `layout` items of a spec say. One that is not the type that its
/// allocation is used at is left out.
pub(super) fn read_memory<'p>(program: &'p Program, spec: &Spec) -> Memory<'p> {
    let names = type_names(&program.types);
    let types: HashMap<&str, TypeId> = names.iter().map(|(ty, name)| (name.as_str(), ty)).collect();
    let layouts = items(spec, ItemKind::Layout).filter_map(|item| match item {
        (Term::Name(subject), form, [Term::Name(ty)]) => {
            let ty = *types.get(ty.as_str())?;
            let layout = match form {
                ONE => Layout::One(ty),
                ARRAY => Layout::Array(ty),
                _ => return None,
            };
            Some((subject.as_str(), layout))
        }
        _ => None,
    });
    let layouts: HashMap<&str, Layout> = layouts.collect();
    let mut chooser = Chooser::new(program);
    Memory::new(program, |allocation| {
        let stated = *layouts.get(allocation.name)?;
        chooser.choose(allocation).filter(|&used| used == stated)
    })
}

impl Space<'_> {
    /// Where the `pointer` items of a spec say that each holder may point.
    pub(super) fn read_pointers(&self, spec: &Spec) -> Vec<(Holder, TargetsId)> {
        let mut regions: HashMap<&str, TargetsId> = HashMap::new();
        for (subject, form, terms) in items(spec, ItemKind::Region) {
            if let (Term::Name(name), TARGETS) = (subject, form) {
                regions.insert(name, self.read_targets(terms, &regions));
            }
        }
        let mut found = Vec::new();
        for (subject, _, terms) in items(spec, ItemKind::Pointer).filter(|item| item.1 == TARGETS) {
            let targets = self.read_targets(terms, &regions);
            if let Some(holder) = self.read_holder(subject) {
                found.push((holder, targets));
            } else if let Some(node) = self.resolve(subject) {
                found.extend(
                    self.cells_in(node)
                        .map(|cell| (Holder::Cell(cell), targets)),
                );
            }
        }
        found
    }

    fn read_targets(&self, terms: &[Term], regions: &HashMap<&str, TargetsId>) -> TargetsId {
        let (mut named, mut addresses) = (Vec::new(), Vec::new());
        for term in terms {
            match term {
                Term::Name(name) if regions.contains_key(name.as_str()) => {
                    named.push(regions[name.as_str()])
                }
                _ => addresses.extend(self.read_address(term)),
            }
        }
        named.push(self.intern(AddressSet::from_iter(addresses)));
        self.union_all(named)
    }
}

impl Memory<'_> {
    /// The body of a `layout` item.
    pub fn write_layout(&self, layout: Layout) -> Assertion {
        let (form, ty) = match layout {
            Layout::One(ty) => (ONE, ty),
            Layout::Array(ty) => (ARRAY, ty),
        };
        Assertion::Predicate(
            form.to_owned(),
            vec![Term::Name(self.type_name(ty).to_owned())],
        )
    }

    /// An address as a term.
    pub fn write_address(&self, address: Address) -> Term {
        let location = self.node_location(address.node());
        match address {
            Address::At(_, 0) => location,
            Address::Within(_) => Term::Apply(WITHIN.to_owned(), vec![location]),
            Address::At(_, distance) => {
                let mut bytes = Term::Number(distance.unsigned_abs().into());
                if distance < 0 {
                    bytes = Term::Prefix(Prefix::Negate, Box::new(bytes));
                }
                Term::Apply(SHIFTED.to_owned(), vec![location, bytes])
            }
        }
    }

    fn read_address(&self, term: &Term) -> Option<Address> {
        let Term::Apply(form, arguments) = term else {
            return Some(Address::At(self.resolve(term)?, 0));
        };
        let number = |term: &Term| match term {
            Term::Number(number) => i32::try_from(*number).ok(),
            _ => None,
        };
        match (form.as_str(), &arguments[..]) {
            (WITHIN, [location]) => Some(Address::Within(self.resolve(location)?)),
            (SHIFTED, [location, bytes]) => {
                let distance = match bytes {
                    Term::Prefix(Prefix::Negate, bytes) => -number(bytes)?,
                    _ => number(bytes)?,
                };
                Some(Address::At(
                    self.resolve(location)?,
                    distance.try_into().ok()?,
                ))
            }
            _ => None,
        }
    }

    /// A holder as the subject of a `pointer` item. Parameters count from 1.
    pub fn write_holder(&self, holder: Holder) -> Term {
        let function = |id: FunctionId| Term::Name(self.program.functions[id].name.clone());
        let (form, arguments) = match holder {
            Holder::Cell(cell) => return self.location(cell),
            Holder::ThreadResult => return Term::Name(THREAD_RESULT.to_owned()),
            Holder::Result(id) => (RESULT, vec![function(id)]),
            Holder::Exposed(object) => {
                (EXPOSED, vec![Term::Name(self.objects[object].name.clone())])
            }
            Holder::Parameter(id, position) => (
                PARAMETER,
                vec![function(id), Term::Number(u128::from(position) + 1)],
            ),
        };
        Term::Apply(form.to_owned(), arguments)
    }

    /// The holder that a subject names, unless it is a location.
    fn read_holder(&self, subject: &Term) -> Option<Holder> {
        let (form, arguments) = match subject {
            Term::Name(name) if name == THREAD_RESULT => return Some(Holder::ThreadResult),
            Term::Apply(form, arguments) => (form.as_str(), arguments),
            _ => return None,
        };
        let (first, others) = arguments.split_first()?;
        let object = self.nodes[self.resolve(first)?].object;
        match (form, self.objects[object].kind, others) {
            (RESULT, ObjectKind::Function(function), []) => Some(Holder::Result(function)),
            (EXPOSED, ObjectKind::Outside(_), []) => Some(Holder::Exposed(object)),
            (PARAMETER, ObjectKind::Function(function), [Term::Number(number)]) => Some(
                Holder::Parameter(function, number.checked_sub(1)?.try_into().ok()?),
            ),
            _ => None,
        }
    }
}
