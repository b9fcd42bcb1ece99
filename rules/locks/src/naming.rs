//! Spells paths and leaves with the names that the source has.

use hashbrown::HashMap;

use ghostlock_ir::ssa::Value;
use ghostlock_ir::{FunctionId, RecordId, Type, TypeId, Types};
use ghostlock_logic::syntax::Term;
use ghostlock_typed_regions::{LockName, Origin, RegionId, Regions};

use crate::path::{Path, Root};

/// How far a path has been spelled.
enum Spelled {
    /// Memory of a type.
    Place(Term, TypeId),
    /// A pointer to a struct, if its type is known.
    Pointer(Term, Option<RecordId>),
    /// The object whose fields stand bare.
    Bare(RecordId),
}

pub struct Naming<'r> {
    regions: &'r Regions<'r>,
    types: &'r Types,
    /// For each buffer, a field that points to it.
    holders: HashMap<RegionId, RegionId>,
}

pub fn name(text: &str) -> Term {
    Term::Name(text.to_owned())
}

impl<'r> Naming<'r> {
    pub fn new(regions: &'r Regions<'r>) -> Self {
        let (tree, mut holders) = (&regions.tree, HashMap::new());
        for leaf in tree
            .ids()
            .filter(|&it| regions.traits(it).is_shared && tree[it].dimensions == 0)
        {
            for &buffer in regions.pointees(leaf) {
                if matches!(tree[buffer].origin, Origin::Buffer(..))
                    && tree.root_name(leaf).is_some()
                {
                    holders.entry(buffer).or_insert(leaf);
                }
            }
        }
        let types = &regions.module.program.types;
        Self {
            regions,
            types,
            holders,
        }
    }

    /// A leaf by its whole path.
    pub fn leaf(&self, leaf: RegionId) -> Option<Term> {
        match self.holders.get(&leaf) {
            Some(&holder) => Some(Term::Index(self.regions.tree.name(holder)?.into(), None)),
            None => self.regions.tree.name(leaf),
        }
    }

    /// The subject of the `shared` item for a leaf, and the leaf's name there.
    pub fn in_item(&self, leaf: RegionId) -> Option<(Term, Term)> {
        let tree = &self.regions.tree;
        if let Some(&holder) = self.holders.get(&leaf) {
            let (subject, holder) = self.in_item(holder)?;
            return Some((subject, Term::Index(holder.into(), None)));
        }
        match tree[leaf].origin {
            Origin::Heap(record) => Some((
                Term::Name(tree.record_name(record)),
                tree.path(None, tree[leaf].root, leaf)?,
            )),
            _ => Some((name("variables"), tree.name(leaf)?)),
        }
    }

    /// The lock of a leaf: by its path if that can be spelled, and else as a ghost owner.
    pub fn guard(&self, leaf: RegionId, lock: LockName, path: Option<Path>) -> Term {
        let (tree, program) = (&self.regions.tree, self.regions.module.program);
        let by_path = path.and_then(|path| {
            let variable = || tree.root_name(leaf).map(Term::Name);
            let start = match (path.root, tree[leaf].origin) {
                (Root::Global(global), _) => self.global(global),
                (_, Origin::Heap(record)) => Spelled::Bare(record),
                (_, Origin::Global(global)) => self.global(global),
                (_, Origin::Local(function, local)) => {
                    Spelled::Place(variable()?, program.functions[function].locals[local].ty)
                }
                _ => return None,
            };
            let around = (path.root == Root::Object).then_some(leaf);
            self.lock(start, path, Some(lock), around)
        });
        by_path.unwrap_or_else(|| Term::Apply("owner".into(), vec![tree.lock_term(lock)]))
    }

    /// The subject and the label of the invariant that owns a leaf, and the leaf's name there.
    pub fn in_invariant(
        &self,
        leaf: RegionId,
        lock: LockName,
        path: Path,
    ) -> Option<(Term, Term, Term)> {
        let tree = &self.regions.tree;
        if let LockName::Field(record, index) = lock
            && !self.types.records[record].name.is_empty()
            && let Some(object) = tree
                .ancestors(leaf)
                .find(|&it| tree[it].record == Some(record))
        {
            let (subject, label) = (tree.record_name(record), tree.member_name(record, index));
            return Some((
                Term::Name(subject),
                Term::Name(label),
                tree.path(None, object, leaf)?,
            ));
        }
        let (subject, name) = self.in_item(leaf)?;
        Some((subject, self.guard(leaf, lock, Some(path)), name))
    }

    fn global(&self, global: ghostlock_ir::GlobalId) -> Spelled {
        let global = &self.regions.module.program.globals[global];
        Spelled::Place(name(&global.name), global.ty)
    }

    /// A lock in a function's contract.
    pub fn in_contract(
        &self,
        function: FunctionId,
        path: Path,
        lock: Option<LockName>,
    ) -> Option<Term> {
        let declared = &self.regions.module.program.functions[function];
        let start = match path.root {
            Root::Global(global) => self.global(global),
            Root::Result => Spelled::Pointer(name("result"), self.pointee(declared.result?)),
            Root::Parameter(position) => {
                let local = &declared.locals[*declared.parameters.get(position as usize)?];
                let term = Some(name(&local.name)).filter(|_| !local.name.is_empty())?;
                let is_lock = |record| self.regions.tree.is_wrapper(record);
                if path == path.origin() && self.pointee(local.ty).is_some_and(is_lock) {
                    return Some(term);
                }
                match (self.pointee(local.ty), self.viewed_as(function, position)) {
                    (None, Some(record)) => Spelled::Pointer(self.cast(record, term), Some(record)),
                    (record, _) => Spelled::Pointer(term, record),
                }
            }
            _ => return None,
        };
        self.lock(start, path, lock, None)
            .filter(|_| !path.is_indexed)
    }

    fn pointee(&self, ty: TypeId) -> Option<RecordId> {
        match self.types[ty] {
            Type::Pointer(pointee) => match self.types[pointee] {
                Type::Record(record) => Some(record),
                _ => None,
            },
            _ => None,
        }
    }

    /// The struct that a function takes an untyped parameter for.
    fn viewed_as(&self, function: FunctionId, position: u8) -> Option<RecordId> {
        let body = self.regions.module.bodies[function].as_ref()?;
        body.values.values().iter().find_map(|value| match *value {
            Value::View { base, record } | Value::Field { base, record, .. } => {
                (body.values[base] == Value::Parameter(position.into())).then_some(record)
            }
            _ => None,
        })
    }

    fn cast(&self, record: RecordId, pointer: Term) -> Term {
        Term::Apply(
            "as".into(),
            vec![Term::Name(self.regions.tree.record_name(record)), pointer],
        )
    }

    /// Follows the offsets of a path: each but the last to a pointer, and the last to the lock.
    fn lock(
        &self,
        mut at: Spelled,
        path: Path,
        lock: Option<LockName>,
        mut around: Option<RegionId>,
    ) -> Option<Term> {
        let (&last, pointers) = path.offsets().split_last()?;
        let mut is_named = false;
        for &offset in pointers {
            let (offset, around) = (offset.try_into().ok()?, around.take());
            at = self.upcast(at, offset, lock);
            let (term, ty, passed) = self.descend(at, offset, lock, false, around, false)?;
            is_named = passed;
            self.types
                .scalar(ty)
                .filter(|it| *it == ghostlock_ir::Scalar::Pointer)?;
            at = Spelled::Pointer(term, self.pointee(ty));
        }
        let is_named = is_named || !matches!(lock, Some(LockName::Field(..)));
        match (at, lock) {
            (Spelled::Pointer(term, _), _) if is_named && last == 0 && path.is_indexed => {
                Some(Term::Index(term.into(), Some(name("index").into())))
            }
            (Spelled::Pointer(term, _), _) if is_named && last == 0 => Some(term),
            (at, _) => {
                let offset = last.try_into().ok()?;
                let at = self.upcast(at, offset, lock);
                Some(
                    self.descend(at, offset, lock, true, around, path.is_indexed)?
                        .0,
                )
            }
        }
    }

    /// A pointer to a first member, or to no struct, may stand for the struct that has the lock.
    fn upcast(&self, at: Spelled, offset: u64, lock: Option<LockName>) -> Spelled {
        match (at, lock) {
            (Spelled::Pointer(term, record), Some(LockName::Field(outer, index)))
                if record.is_none_or(|it| self.types.records[it].size <= offset)
                    && self.types.records[outer].fields[index as usize].offset == offset =>
            {
                Spelled::Pointer(self.cast(outer, term), Some(outer))
            }
            (at, _) => at,
        }
    }

    /// Selects fields down to the lock if `to_lock`, and else to a scalar. Also gives whether the
    /// lock's own field was among them. An array that holds the leaf `around` gets `[*]`.
    fn descend(
        &self,
        mut at: Spelled,
        mut offset: u64,
        lock: Option<LockName>,
        to_lock: bool,
        around: Option<RegionId>,
        is_indexed: bool,
    ) -> Option<(Term, TypeId, bool)> {
        let tree = &self.regions.tree;
        let mut region = around.map(|leaf| tree[leaf].root);
        let mut is_named = !matches!(lock, Some(LockName::Field(..)));
        loop {
            let record = match at {
                Spelled::Bare(record) => record,
                Spelled::Pointer(_, record) => record?,
                Spelled::Place(term, ty) => match self.types[ty] {
                    Type::Array { element, .. } => {
                        let holds_leaf =
                            |leaf| tree.ancestors(leaf).skip(1).any(|it| Some(it) == region);
                        let index = match around.is_some_and(holds_leaf) {
                            true => None,
                            false if is_indexed => Some(name("index").into()),
                            false => Some(Term::Number(0).into()),
                        };
                        at = Spelled::Place(Term::Index(term.into(), index), element);
                        continue;
                    }
                    Type::Record(record) if !(to_lock && is_named) => {
                        at = Spelled::Place(term, ty);
                        record
                    }
                    _ => {
                        return (offset == 0 && (is_named || !to_lock))
                            .then_some((term, ty, is_named));
                    }
                },
            };
            let fields = &self.types.records[record].fields;
            let index = fields.iter().rposition(|field| field.offset <= offset)?;
            let field = &fields[index];
            offset -= field.offset;
            is_named |= lock == Some(LockName::Field(record, index as u32));
            region = region.and_then(|outer| tree.children(outer).nth(index));
            let member = field.name.clone();
            at = match (at, self.types[field.ty].clone()) {
                (Spelled::Bare(_), Type::Record(inner)) if member.is_empty() => {
                    Spelled::Bare(inner)
                }
                (Spelled::Pointer(term, _), Type::Record(inner)) if member.is_empty() => {
                    Spelled::Pointer(term, Some(inner))
                }
                (Spelled::Place(term, _), _) if member.is_empty() => Spelled::Place(term, field.ty),
                (Spelled::Bare(_), _) => Spelled::Place(Term::Name(member), field.ty),
                (Spelled::Pointer(term, _), _) => {
                    Spelled::Place(Term::Arrow(term.into(), member), field.ty)
                }
                (Spelled::Place(term, _), _) => {
                    Spelled::Place(Term::Field(term.into(), member), field.ty)
                }
            };
        }
    }
}
