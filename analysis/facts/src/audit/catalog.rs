//! Numbers the locks and the sites that traces mention, so that rows of different traces join.

use std::collections::{BTreeSet, HashSet};
use std::ops::Index;
use std::sync::Arc;

use ghostlock_ir::{Expression, FunctionId, Id, LockMode, Operation, Point, Program, define_id};
use ghostlock_legacy::permission::{Event, FrameId, Guard, Hold, LockKind, Outline, Trace};
use ghostlock_regions::{CellId, CellSet, CellsId, ObjectKind, Span};
use hashbrown::{DefaultHashBuilder, HashMap};
use indexmap::{IndexMap, IndexSet};

use super::ThreadSet;
use crate::names::lock_name;

define_id! {
    /// One lock, or all the locks that have some names.
    pub LockId;
    /// A [`Site`].
    pub SiteId;
}

/// A statement, as a traced function reaches it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Site {
    /// The calls that were executed in place, outermost first.
    pub calls: Vec<Point>,
    /// The statement.
    pub point: Point,
}

impl Site {
    /// A statement in a frame of a trace.
    pub fn new(trace: &Trace, frame: FrameId, point: Point) -> Self {
        let mut calls: Vec<Point> = trace.calls_to(frame).collect();
        calls.reverse();
        Self { calls, point }
    }

    /// The calls, and then the statement.
    pub fn points(&self) -> impl DoubleEndedIterator<Item = Point> + '_ {
        self.calls.iter().copied().chain([self.point])
    }

    /// The traced function.
    pub fn function(&self) -> FunctionId {
        self.calls.first().unwrap_or(&self.point).function
    }
}

/// The innermost point of a site that the user wrote.
pub fn own_point(program: &Program, site: &Site) -> Point {
    let is_own = |point: &Point| {
        let file = program.place(*point).file.index();
        let foreign = program.files.values().get(file).is_none_or(|it| it.foreign);
        !foreign && !program.functions[point.function].generated
    };
    let written = |point: &Point| !program.functions[point.function].generated;
    (site.points().rfind(is_own))
        .or_else(|| site.points().rfind(written))
        .unwrap_or(site.point)
}

/// What a [`LockId`] stands for.
#[derive(Clone, Debug)]
pub struct Lock {
    /// Its name in reports.
    pub name: String,
    /// The cells that it may be.
    pub cells: CellSet,
    /// What it is built from.
    pub kind: LockKind,
    /// Whether it is one lock in any execution.
    pub single: bool,
    /// Whether it is one variable or field, if of many objects.
    pub definite: bool,
    /// Whether its holder may be allowed to acquire it again.
    pub recursive: bool,
}

/// A lock that is held.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Held {
    /// Which.
    pub lock: LockId,
    /// How.
    pub mode: LockMode,
    /// Where it was acquired.
    pub site: SiteId,
}

/// The locks that a traced function holds, oldest first.
pub type Holds = Arc<[Held]>;

#[derive(Clone, PartialEq, Eq, Hash)]
enum LockKey {
    Single(Guard),
    Named(BTreeSet<String>),
}

/// The locks and the sites.
pub struct Catalog<'a> {
    /// The program.
    pub outline: &'a Outline<'a>,
    sites: IndexSet<Site, DefaultHashBuilder>,
    locks: IndexMap<LockKey, Lock, DefaultHashBuilder>,
    known: HashMap<(CellsId, Option<Guard>), LockId>,
    /// The names of the locks that some initialisation may make recursive.
    recursive: HashSet<String>,
    descendants: HashMap<FunctionId, ThreadSet>,
}

impl<'a> Catalog<'a> {
    /// An empty catalog.
    pub fn new(outline: &'a Outline<'a>) -> Self {
        let (typing, program) = (outline.typing, outline.program());
        let mut recursive = HashSet::new();
        for function in program.functions.ids().filter(|&id| outline.runs(id)) {
            for (_, statement) in program.statements(function) {
                if let Operation::LockInit {
                    lock,
                    recursive: flag,
                    ..
                } = &statement.operation
                    && !matches!(flag, Expression::Integer(0, _))
                {
                    let cells = typing.cells(typing.targets(function, lock), Span::Bytes(1));
                    let cells = typing.cell_set(cells).iter();
                    recursive.extend(cells.map(|cell| typing.display_name(cell)));
                }
            }
        }
        Self {
            outline,
            sites: IndexSet::default(),
            locks: IndexMap::default(),
            known: HashMap::new(),
            recursive,
            descendants: HashMap::new(),
        }
    }

    /// Whether two ids may stand for one lock.
    pub fn may_be(&self, first: LockId, second: LockId) -> bool {
        let (own, other) = (&self[first], &self[second]);
        first == second || !(own.single && other.single || own.cells.is_disjoint(&other.cells))
    }

    /// Every pair of ids that may stand for one lock.
    pub fn aliases(&self) -> Vec<(LockId, LockId)> {
        let ids = || (0..self.locks.len()).map(LockId::from_index);
        let mut pairs: Vec<_> = ids().map(|id| (id, id)).collect();
        let mut by_cell: HashMap<CellId, Vec<LockId>> = HashMap::new();
        for id in ids() {
            (self[id].cells.iter()).for_each(|cell| by_cell.entry(cell).or_default().push(id));
        }
        for first in ids().filter(|&id| !self[id].single) {
            let cells = self[first].cells.iter();
            let others: BTreeSet<_> = cells.flat_map(|cell| &by_cell[&cell]).collect();
            pairs.extend(
                others
                    .into_iter()
                    .flat_map(|&it| [(first, it), (it, first)]),
            );
        }
        pairs.sort_unstable();
        pairs.dedup();
        pairs
    }

    pub(super) fn site(&mut self, trace: &Trace, frame: FrameId, point: Point) -> SiteId {
        SiteId::from_index(self.sites.insert_full(Site::new(trace, frame, point)).0)
    }

    pub(super) fn lock(&mut self, hold: &Hold) -> LockId {
        let guard = hold.guards.first().cloned();
        if let Some(&known) = self.known.get(&(hold.cells, guard.clone())) {
            return known;
        }
        let typing = self.outline.typing;
        let cells = typing.cell_set(hold.cells);
        let names: BTreeSet<String> = cells.iter().map(|it| typing.display_name(it)).collect();
        let name = match (&guard, &hold.name) {
            (Some(Guard::Only(cell)), _) => lock_name(typing, *cell),
            (Some(Guard::Named(path)), _) => path.to_string(),
            (Some(Guard::AtomicSection), _) => "the atomic section".to_owned(),
            (_, Some(path)) if names.len() != 1 => path.to_string(),
            _ => (cells.iter().min_by_key(|&it| typing.display_name(it)))
                .map_or_else(|| "a lock".to_owned(), |cell| lock_name(typing, cell)),
        };
        // The members of a library's own types, such as `atomic_flag`, have reserved names.
        let own = name
            .rsplit_once(".__")
            .filter(|(_, member)| !member.contains('.'));
        let name = own.map_or(&*name, |(whole, _)| whole).to_owned();
        // A stream's own lock, which `flockfile` takes, is recursive.
        let is_stream = |name: &str| name.starts_with("struct _IO_FILE.");
        let recursive = (names.iter()).any(|name| self.recursive.contains(name) || is_stream(name))
            || cells.iter().any(|cell| self.starts_recursive(cell));
        let lock = Lock {
            name,
            cells: CellSet::new(),
            kind: hold.kind,
            single: guard.is_some(),
            definite: guard.is_some() || names.len() == 1,
            recursive,
        };
        let entry =
            (self.locks).entry(guard.clone().map_or(LockKey::Named(names), LockKey::Single));
        let id = LockId::from_index(entry.index());
        let lock = entry.or_insert(lock);
        lock.cells.union_with(cells);
        lock.recursive |= recursive;
        self.known.insert((hold.cells, guard), id);
        id
    }

    fn starts_recursive(&self, cell: CellId) -> bool {
        let typing = self.outline.typing;
        let node = typing.cell(cell);
        let ObjectKind::Global(global) = typing.object(node.object).kind else {
            return false;
        };
        let offsets = &typing.program().globals[global].recursive_locks;
        offsets.contains(&node.offset) || node.under_array && !offsets.is_empty()
    }

    pub(super) fn held(&mut self, trace: &Trace, hold: &Hold) -> Held {
        Held {
            lock: self.lock(hold),
            mode: hold.mode,
            site: self.site(trace, hold.frame, hold.point),
        }
    }

    /// The locks that are held at an event. A finished once-only initialisation excludes nobody.
    pub(super) fn holds(&mut self, trace: &Trace, event: &Event) -> Holds {
        let holds = event.held.iter();
        let holds =
            holds.filter(|hold| (hold.kind, hold.mode) != (LockKind::Once, LockMode::Shared));
        holds.map(|hold| self.held(trace, hold)).collect()
    }

    /// The threads that an event's function has running, and those that they may start.
    pub(super) fn running(&mut self, event: &Event) -> ThreadSet {
        let mut threads = ThreadSet::new();
        for entry in event.running.iter().map(|running| running.entry) {
            let family = || {
                self.outline
                    .may_spawn(entry)
                    .into_iter()
                    .chain([entry])
                    .collect()
            };
            threads.union_with(self.descendants.entry(entry).or_insert_with(family));
        }
        threads
    }
}

impl Index<LockId> for Catalog<'_> {
    type Output = Lock;
    fn index(&self, lock: LockId) -> &Lock {
        &self.locks[lock.index()]
    }
}

impl Index<SiteId> for Catalog<'_> {
    type Output = Site;
    fn index(&self, site: SiteId) -> &Site {
        &self.sites[site.index()]
    }
}
