//! The names that the source has for regions.

use hashbrown::HashMap;

use ghostlock_ir::{IdVec, Record, RecordId, Types};
use ghostlock_logic::syntax::Term;

use crate::LockName;
use crate::tree::{Origin, RegionId, Tree};

/// A distinct name for each struct type. One that has none is called after its first field.
pub(crate) fn record_names(types: &Types) -> IdVec<RecordId, String> {
    let mut counts = HashMap::new();
    let name = |record: &Record| {
        let name = match record.fields.first() {
            Some(first) if record.name.is_empty() => format!("struct with {}", first.name),
            Some(_) => record.name.clone(),
            None => return String::new(),
        };
        let count = counts.entry(name.clone()).or_insert(0);
        *count += 1;
        match count {
            1 => name,
            _ => format!("{name}#{count}"),
        }
    };
    types.records.values().iter().map(name).collect()
}

impl Tree<'_> {
    /// The name of a struct type.
    pub fn record_name(&self, record: RecordId) -> String {
        self.record_names[record].clone()
    }

    /// The variable or type that a tree of regions stands for, if the source names one.
    pub fn root_name(&self, region: RegionId) -> Option<String> {
        match self[region].origin {
            Origin::Global(global) => Some(self.program.globals[global].name.clone()),
            Origin::Heap(record) => Some(self.record_name(record)),
            Origin::Local(function, local) => {
                let function = &self.program.functions[function];
                let name = Some(&function.locals[local].name).filter(|name| !name.is_empty())?;
                Some(format!("{}::{name}", function.name))
            }
            _ => None,
        }
    }

    /// The fields that lead from `outer` to `inner`, after `start`. With no start they stand bare.
    pub fn path(&self, start: Option<Term>, outer: RegionId, inner: RegionId) -> Option<Term> {
        let Some((record, index)) = self.field(inner).filter(|_| inner != outer) else {
            return start;
        };
        let before = self.path(start, outer, self[inner].parent?.0);
        let name = &self.program.types.records[record].fields[index as usize].name;
        let named = match before {
            // An anonymous struct's fields are those of its parent; a union is known by its first.
            before if name.is_empty() && !self.is_leaf(inner) => return before,
            before => {
                let name = self.member_name(record, index);
                match before {
                    Some(before) => Term::Field(before.into(), name),
                    None => Term::Name(name),
                }
            }
        };
        Some(self.each_element(named, inner))
    }

    /// The name of a field; for an anonymous member, that of its first.
    pub fn member_name(&self, record: RecordId, index: u32) -> String {
        let types = &self.program.types;
        let Some(field) = types.records[record].fields.get(index as usize) else {
            return String::new();
        };
        match types[field.ty] {
            ghostlock_ir::Type::Record(inner) if field.name.is_empty() => {
                self.member_name(inner, 0)
            }
            _ => field.name.clone(),
        }
    }

    /// A lock's name as a spec writes it.
    pub fn lock_term(&self, name: LockName) -> Term {
        match name {
            LockName::Global(global) => Term::Name(self.program.globals[global].name.clone()),
            LockName::Field(record, index) => Term::Field(
                Term::Name(self.record_name(record)).into(),
                self.member_name(record, index),
            ),
            LockName::Local(function, local) => {
                let function = &self.program.functions[function];
                Term::Name(format!(
                    "{}::{}",
                    function.name, function.locals[local].name
                ))
            }
        }
    }

    fn each_element(&self, mut term: Term, region: RegionId) -> Term {
        for _ in 0..self[region].dimensions {
            term = Term::Index(term.into(), None);
        }
        term
    }

    /// A region as a path from its variable or type, such as `struct queue.slots[*].key`.
    pub fn name(&self, region: RegionId) -> Option<Term> {
        let root = self[region].root;
        let start = self.each_element(Term::Name(self.root_name(root)?), root);
        self.path(Some(start), root, region)
    }
}
