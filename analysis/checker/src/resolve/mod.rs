//! Reads the modular items of a spec against a program.

mod invariants;
mod terms;

use hashbrown::HashMap;

use ghostlock_ir::{FunctionId, GlobalId, LockMode, RecordId};
use ghostlock_logic::syntax::{Assertion, Clause, ClauseKind, Item, ItemKind, Spec, Term};
use ghostlock_typed_regions::{LockName, Origin, RegionId, Regions};

use self::terms::Scope;
use crate::{
    Claim, ClaimId, Declarations, Discipline, Excuse, Excused, Expression, Formula, Guard,
    InvariantId, Side,
};

/// A conjunct, or a name in a list, of a clause of an item.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Source {
    /// The position of the item in the spec.
    pub item: usize,
    /// That of the clause in the item.
    pub clause: usize,
    /// That of the part in the clause.
    pub part: usize,
}

/// Why a part of a spec does not fit the program.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ResolveError {
    /// A name is unknown.
    #[error("the program has no {0} `{1}`")]
    Unknown(&'static str, String),
    /// A term is not of the kind that its place needs.
    #[error("`{0}` is not {1}")]
    Not(String, &'static str),
    /// A clause is out of place.
    #[error("a `{0}` clause does not belong in this item")]
    Misplaced(&'static str),
    /// A clause lacks its label.
    #[error("this clause needs {0} between brackets")]
    Unlabelled(&'static str),
}

type Resolved<T> = Result<T, ResolveError>;

fn not(what: impl ToString, expected: &'static str) -> ResolveError {
    ResolveError::Not(what.to_string(), expected)
}

/// The names of a program.
struct Names<'r> {
    regions: &'r Regions<'r>,
    functions: HashMap<&'r str, FunctionId>,
    globals: HashMap<&'r str, GlobalId>,
    records: HashMap<String, RecordId>,
    roots: HashMap<String, RegionId>,
    /// The shared regions of each struct type, that of the heap first.
    homes: HashMap<RecordId, Vec<RegionId>>,
}

/// Resolves the modular items of a spec. Every shared leaf is claimed to be fixed by default.
pub fn resolve(regions: &Regions, spec: &Spec) -> Declarations {
    let mut resolver = Resolver {
        names: &Names::new(regions),
        known: HashMap::new(),
        invariants: HashMap::new(),
        declarations: Declarations {
            fields: regions.tree.ids().map(|_| Vec::new()).collect(),
            contracts: (regions.calls.roles.ids()).map(|_| Vec::new()).collect(),
            ..Declarations::default()
        },
    };
    for leaf in regions.tree.ids() {
        if regions.tree.is_leaf(leaf) && regions.traits(leaf).is_shared {
            resolver.claim(Claim::Field(leaf, Discipline::Fixed { is_declared: false }));
        }
    }
    for round in 0..=LAST_ROUND {
        for (index, item) in spec.items.iter().enumerate().filter(|it| it.1.is_modular()) {
            resolver.item(index, item, round);
        }
    }
    resolver.declarations
}

const LAST_ROUND: u8 = 2;

/// When a clause is read: after those that it may refer to, wherever they stand.
fn round(item: ItemKind, clause: ClauseKind) -> u8 {
    match (item, clause) {
        (ItemKind::Function, _) | (_, ClauseKind::Maintains) => LAST_ROUND,
        (_, ClauseKind::Keeps) => 1,
        _ => 0,
    }
}

impl<'r> Names<'r> {
    fn new(regions: &'r Regions<'r>) -> Self {
        let (tree, program) = (&regions.tree, regions.module.program);
        let mut homes = HashMap::<_, Vec<_>>::new();
        for region in tree.ids().filter(|&it| regions.traits(it).is_shared) {
            if let Some(record) = tree[region].record {
                let homes = homes.entry(record).or_default();
                let is_heap = tree.root(Origin::Heap(record)) == Some(region);
                homes.insert(if is_heap { 0 } else { homes.len() }, region);
            }
        }
        let roots = tree.ids().filter(|&it| tree[it].root == it);
        let records = program.types.records.ids();
        Self {
            regions,
            functions: (program.functions.iter().map(|(id, it)| (&*it.name, id))).collect(),
            globals: (program.globals.iter().map(|(id, it)| (&*it.name, id))).collect(),
            records: records.map(|id| (tree.record_name(id), id)).collect(),
            roots: (roots.filter_map(|id| Some((tree.root_name(id)?, id)))).collect(),
            homes,
        }
    }

    fn homes(&self, record: RecordId) -> &[RegionId] {
        self.homes.get(&record).map_or(&[], |homes| homes)
    }

    /// The regions that a path names: from an object if there is one, and else from a variable or
    /// a type. `[*]` after a pointer names the buffers that it leads to.
    fn locate(&self, object: Option<RegionId>, term: &Term) -> Resolved<Vec<RegionId>> {
        let tree = &self.regions.tree;
        let member = |outer: RegionId, name: &String| {
            let found = self.member(outer, name);
            found.ok_or_else(|| ResolveError::Unknown("field", name.clone()))
        };
        match (term, object) {
            (Term::Name(name), Some(object)) => Ok(vec![member(object, name)?]),
            (Term::Name(name), None) => match self.roots.get(name) {
                Some(&root) => Ok(vec![root]),
                None if self.globals.contains_key(&**name) => Ok(Vec::new()),
                None => Err(ResolveError::Unknown("variable or type", name.clone())),
            },
            (Term::Field(outer, name), _) => {
                let outer = self.locate(object, outer)?.into_iter();
                outer.map(|outer| member(outer, name)).collect()
            }
            (Term::Index(array, None), _) => {
                let mut depth = 1;
                let mut inner = array;
                while let Term::Index(next, None) = &**inner {
                    (depth, inner) = (depth + 1, next);
                }
                let elements = self.locate(object, inner)?.into_iter().flat_map(|region| {
                    let buffers = self.regions.pointees(region).iter().copied();
                    match depth <= tree[region].dimensions {
                        true => vec![region],
                        false => (buffers
                            .filter(|&it| matches!(tree[it].origin, Origin::Buffer(..))))
                        .collect(),
                    }
                });
                Ok(elements.collect())
            }
            _ => Err(not(term, "a variable or field")),
        }
    }

    fn member(&self, outer: RegionId, name: &str) -> Option<RegionId> {
        let tree = &self.regions.tree;
        tree.children(outer).find_map(|child| {
            let (record, index) = tree.field(child)?;
            let declared = &tree.program.types.records[record].fields[index as usize].name;
            match declared.is_empty() && !tree.is_leaf(child) {
                true => self.member(child, name),
                false => (tree.member_name(record, index) == name).then_some(child),
            }
        })
    }

    /// A lock's name as reports write it: a variable, or a field of a struct type.
    fn lock_name(&self, term: &Term) -> Resolved<LockName> {
        if let Term::Field(owner, field) = term
            && let Term::Name(owner) = &**owner
            && let Some(&record) = self.records.get(owner)
        {
            let count = self.regions.module.program.types.records[record]
                .fields
                .len() as u32;
            let index = (0..count).find(|&it| self.regions.tree.member_name(record, it) == *field);
            let unknown = || ResolveError::Unknown("field", field.clone());
            return Ok(LockName::Field(record, index.ok_or_else(unknown)?));
        }
        let regions = self.locate(None, term)?;
        let name = regions
            .first()
            .and_then(|&it| self.regions.tree.lock_name(it));
        name.ok_or_else(|| not(term, "the name of a lock"))
    }

    /// The lock of a leaf. A path starts at a field of `object`, or else at a variable.
    fn guard(&self, object: Option<RegionId>, leaf: RegionId, label: &Term) -> Resolved<Guard> {
        if let Term::Apply(function, arguments) = label
            && let ("owner", [name]) = (function.as_str(), &arguments[..])
        {
            let name = self.lock_name(name)?;
            return Ok(Guard {
                name,
                address: None,
                anchor: None,
                path: self.regions_named(name),
            });
        }
        Scope::of_guard(self, object, leaf).guard(label)
    }

    fn regions_named(&self, name: LockName) -> Vec<RegionId> {
        let tree = &self.regions.tree;
        let tops: Vec<_> = match name {
            LockName::Global(global) => tree.root(Origin::Global(global)).into_iter().collect(),
            LockName::Local(owner, local) => Vec::from_iter(tree.root(Origin::Local(owner, local))),
            LockName::Field(record, index) => (self.homes(record).iter())
                .filter_map(|&home| tree.children(home).nth(index as usize))
                .collect(),
        };
        tops.into_iter().flat_map(|top| tree.leaves(top)).collect()
    }
}

struct Resolver<'r> {
    names: &'r Names<'r>,
    known: HashMap<Claim, ClaimId>,
    /// The invariants, by the subject of their item and their lock.
    invariants: HashMap<(Term, Term), InvariantId>,
    declarations: Declarations,
}

impl Resolver<'_> {
    fn claim(&mut self, claim: Claim) -> ClaimId {
        let Declarations {
            claims,
            fields,
            contracts,
            ..
        } = &mut self.declarations;
        match claim {
            Claim::Field(leaf, Discipline::Fixed { is_declared: true }) => {
                claims[fields[leaf][0]] = claim;
                fields[leaf][0]
            }
            Claim::Field(leaf, Discipline::Fixed { .. }) => {
                fields[leaf].push(claims.push(claim));
                fields[leaf][0]
            }
            Claim::Field(leaf, _) => *self.known.entry(claim).or_insert_with_key(|claim| {
                let id = claims.push(claim.clone());
                fields[leaf].push(id);
                id
            }),
            Claim::Contract(function, ..) => {
                let id = claims.push(claim);
                contracts[function].push(id);
                id
            }
            Claim::Fact(..) | Claim::Threads(..) => {
                *(self.known.entry(claim)).or_insert_with_key(|claim| claims.push(claim.clone()))
            }
        }
    }

    fn item(&mut self, item: usize, syntax: &Item, now: u8) {
        let mut scope = None;
        let clauses = syntax.clauses.iter().enumerate();
        for (clause, written) in clauses.filter(|it| round(syntax.kind, it.1.kind) == now) {
            for (part, assertion) in written.parts().iter().enumerate() {
                let source = Source { item, clause, part };
                let claims = match (syntax.kind, assertion) {
                    (ItemKind::Shared, Assertion::Pure(name)) if written.kind.is_list() => {
                        match written.kind {
                            ClauseKind::Keeps => self.keeps(&syntax.subject, written, name),
                            ClauseKind::Threads => self.threads(&syntax.subject, name),
                            _ => self.fields(&syntax.subject, written, name),
                        }
                    }
                    (ItemKind::Shared, _) if written.kind == ClauseKind::Maintains => {
                        self.maintains(&syntax.subject, written, assertion)
                    }
                    (ItemKind::Shared, _) => Err(ResolveError::Misplaced(written.kind.keyword())),
                    _ => (scope
                        .get_or_insert_with(|| Scope::of_contract(self.names, &syntax.subject)))
                    .as_mut()
                    .map_err(|error| error.clone())
                    .and_then(|scope| self.conjunct(scope, written, assertion, source)),
                };
                match claims {
                    Ok(claims) => self.declarations.sources.push((source, claims)),
                    Err(error) => self.declarations.errors.push((source, error)),
                }
            }
        }
    }

    /// The regions that a `shared` item is about; for variables, none in particular.
    fn objects(&self, subject: &Term) -> Resolved<Vec<Option<RegionId>>> {
        match subject {
            Term::Name(subject) if subject == "variables" => Ok(vec![None]),
            Term::Name(subject) => match self.names.records.get(subject) {
                Some(&record) => Ok(self.names.homes(record).iter().copied().map(Some).collect()),
                None => Err(ResolveError::Unknown("struct type", subject.clone())),
            },
            _ => Err(not(subject, "a struct type, or `variables`")),
        }
    }

    fn fields(&mut self, subject: &Term, clause: &Clause, name: &Term) -> Resolved<Vec<ClaimId>> {
        let (names, tree) = (self.names, &self.names.regions.tree);
        let mut claims = Vec::new();
        for object in self.objects(subject)? {
            let leaves = names.locate(object, name)?.into_iter();
            for leaf in leaves.flat_map(|region| tree.leaves(region)) {
                let guard = || {
                    let label = clause.label.as_ref();
                    names.guard(
                        object,
                        leaf,
                        label.ok_or(ResolveError::Unlabelled("a lock"))?,
                    )
                };
                let discipline = match clause.kind {
                    ClauseKind::Fixed => Discipline::Fixed { is_declared: true },
                    ClauseKind::Guarded => Discipline::Guarded(guard()?),
                    ClauseKind::Links => Discipline::Links(guard()?),
                    ClauseKind::NonNull => Discipline::NonNull,
                    ClauseKind::Atomics => Discipline::Atomic,
                    ClauseKind::Confined => Discipline::Confined,
                    other => return Err(ResolveError::Misplaced(other.keyword())),
                };
                if names.regions.traits(leaf).is_shared {
                    claims.push(self.claim(Claim::Field(leaf, discipline)));
                }
            }
        }
        Ok(claims)
    }

    fn conjunct(
        &mut self,
        (function, scope): &mut (FunctionId, Scope),
        clause: &Clause,
        assertion: &Assertion,
        source: Source,
    ) -> Resolved<Vec<ClaimId>> {
        let side = match (clause.kind, assertion) {
            (ClauseKind::Requires, _) => Side::Requires,
            (ClauseKind::Holds, _) => Side::Holds,
            (ClauseKind::Ensures, _) => Side::Ensures,
            (ClauseKind::Assumes, Assertion::Pure(name)) => {
                self.excuse(*function, clause, name, source)?;
                return Ok(Vec::new());
            }
            (ClauseKind::Detaches, Assertion::Pure(name)) => {
                let key = (*function, self.node_region(name)?.0);
                self.declarations.detaches.insert(key, source);
                return Ok(Vec::new());
            }
            (other, _) => return Err(ResolveError::Misplaced(other.keyword())),
        };
        scope.has_result = side == Side::Ensures;
        let formula = self.formula(scope, assertion)?;
        let needed = match formula {
            Formula::Last(_, threads) => Some(threads),
            _ => None,
        };
        let claim = self.claim(Claim::Contract(*function, side, formula));
        needed.inspect(|&it| {
            self.declarations
                .needed_by
                .entry(it)
                .or_default()
                .push(claim)
        });
        Ok(vec![claim])
    }

    fn excuse(
        &mut self,
        function: FunctionId,
        clause: &Clause,
        name: &Term,
        source: Source,
    ) -> Resolved<()> {
        let excuse = match &clause.label {
            Some(Term::Name(label)) if label == "set_up" => Excuse::SetUp,
            Some(Term::Name(label)) if label == "tear_down" => Excuse::TearDown,
            Some(Term::Name(label)) if label == "stable" => Excuse::Stable,
            _ => {
                return Err(ResolveError::Unlabelled(
                    "`set_up`, `tear_down` or `stable`",
                ));
            }
        };
        let (names, tree) = (self.names, &self.names.regions.tree);
        let covered: Vec<_> = match name {
            Term::Apply(callee, _) => vec![Excused::Call(names.function(callee)?)],
            _ => (names.locate(None, name)?.into_iter())
                .flat_map(|region| tree.leaves(region).map(Excused::Leaf))
                .collect(),
        };
        let excuses = &mut self.declarations.excuses;
        excuses.extend(
            covered
                .into_iter()
                .map(|it| ((function, it), (excuse, source))),
        );
        Ok(())
    }

    fn formula(&self, scope: &mut Scope, assertion: &Assertion) -> Resolved<Formula> {
        let mut each = |parts: &[Assertion]| -> Resolved<Vec<_>> {
            parts.iter().map(|part| self.formula(scope, part)).collect()
        };
        Ok(match assertion {
            Assertion::Emp => Formula::Star(Vec::new()),
            Assertion::Star(parts) => Formula::Star(each(parts)?),
            Assertion::Or(parts) => Formula::Or(each(parts)?),
            Assertion::Pure(fact) => Formula::Pure(scope.value(fact)?),
            Assertion::Exists(names, body) => {
                names.iter().for_each(|name| drop(scope.bind(name)));
                self.formula(scope, body)?
            }
            Assertion::PointsTo {
                location,
                share: None,
                atomic: false,
                value,
            } => {
                let Expression::Load(address, ty) = scope.value(location)? else {
                    return Err(not(location, "a scalar in memory"));
                };
                Formula::PointsTo(*address, ty, scope.pattern(value)?)
            }
            Assertion::Predicate(name, arguments) => match (name.as_str(), &arguments[..]) {
                ("alone", []) => Formula::Alone,
                ("owns", [pointer]) => Formula::Owns(scope.value(pointer)?),
                ("last", [pointer]) => {
                    let heap = self
                        .names
                        .regions
                        .tree
                        .root(Origin::Heap(scope.record(pointer)?));
                    let threads = heap.and_then(|it| self.declarations.lent.get(&it));
                    let expected = "a pointer to a struct with a `threads` clause";
                    Formula::Last(
                        scope.value(pointer)?,
                        *threads.ok_or_else(|| not(pointer, expected))?,
                    )
                }
                ("unshared", [pointer]) => match scope.value(pointer)? {
                    Expression::Argument(position @ ..32) => Formula::Unshared(position),
                    _ => return Err(not(pointer, "a parameter")),
                },
                ("held_some", [name]) => Formula::HeldSome(self.names.lock_name(name)?),
                ("held", [lock]) => scope.held(lock, LockMode::Exclusive)?,
                ("read_held", [lock]) => scope.held(lock, LockMode::Shared)?,
                _ => return Err(ResolveError::Unknown("predicate", assertion.to_string())),
            },
            _ => return Err(not(assertion, "an assertion that such a contract may make")),
        })
    }
}
