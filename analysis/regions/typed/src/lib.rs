//! Internal to ghostlock, with no stable API: which fields of which structs each access may touch.
//!
//! An access through `struct T *` touches that field of `T` objects. Casts that the code shows are
//! followed. A pointer of unknown origin may be any escaped object of the type that it is used at.

mod calls;
mod casts;
mod constraints;
mod escape;
mod footprint;
mod locks;
mod names;
mod solver;
mod tree;

use hashbrown::HashMap;
use smallvec::SmallVec;

use ghostlock_ir::ssa::{Action, Body, InstructionId, Module, ValueId};
use ghostlock_ir::{FunctionId, IdVec, Scalar, SpawnKind};

pub use self::calls::{CallGraph, Callees, Role};
use self::footprint::Footprints;
pub use self::footprint::{Access, Footprint, FootprintId, Usage};
pub use self::locks::LockName;
use self::solver::Solver;
pub use self::tree::{Origin, Region, RegionId, Tree};

/// The regions of a program, and how its instructions use them.
#[derive(Debug)]
pub struct Regions<'m> {
    /// The program.
    pub module: &'m Module<'m>,
    /// The regions.
    pub tree: Tree<'m>,
    /// The calls.
    pub calls: CallGraph,
    /// What the accesses may touch.
    pub footprints: IdVec<FootprintId, Footprint>,
    accesses: IdVec<FunctionId, IdVec<InstructionId, SmallVec<[Access; 1]>>>,
    traits: IdVec<RegionId, Traits>,
    pointees: IdVec<RegionId, Vec<RegionId>>,
    stored: HashMap<(FunctionId, InstructionId), Vec<Option<RegionId>>>,
    /// The pointers that lost their type and are used as a struct, with its regions.
    pub retyped: Vec<(FunctionId, ValueId, Vec<RegionId>)>,
}

/// Who can reach a region.
#[derive(Clone, Copy, Debug, Default)]
pub struct Traits {
    /// Another thread or a signal handler may.
    pub is_shared: bool,
    /// The program keeps a pointer to its object in memory, or hands one to a thread.
    pub is_retained: bool,
    /// A signal handler may touch it.
    pub in_handler: bool,
    /// The code lays another struct over it.
    pub is_cast: bool,
    /// Its objects may be made by outside code, or several at once.
    pub is_guessed: bool,
}

impl<'m> Regions<'m> {
    /// Works out the regions of a program.
    pub fn new(module: &'m Module<'m>) -> Self {
        let solver = Solver::solve(module);
        let calls = CallGraph::new(&solver);
        let mut footprints = Footprints::new(&solver);
        let mut of_body = |function: FunctionId| {
            let body = module.bodies[function].as_ref();
            let body = body.filter(|_| calls.roles[function].runs)?;
            let actions = body.instructions.values().iter().map(|it| &it.action);
            Some(
                actions
                    .map(|it| footprints.accesses(function, body, it))
                    .collect(),
            )
        };
        let functions = module.program.functions.ids();
        let accesses = functions
            .map(|it| of_body(it).unwrap_or_default())
            .collect();
        let footprints = footprints.finish();
        let pointees = (solver.tree.ids()).map(|region| {
            let cell = solver.cells.get(&region);
            let targets = cell.into_iter().flat_map(|&it| &solver.nodes[it].targets);
            targets.map(|target| target.region).collect()
        });
        let mut regions = Self {
            module,
            traits: traits(&solver),
            pointees: pointees.collect(),
            stored: stored(&solver),
            retyped: retyped(&solver),
            tree: solver.tree,
            calls,
            footprints,
            accesses,
        };
        regions.mark_handlers();
        regions
    }

    fn mark_handlers(&mut self) {
        for (function, _) in self.calls.roles.iter().filter(|(_, role)| role.in_handler) {
            for access in self.accesses[function].values().iter().flatten() {
                for &leaf in &self.footprints[access.footprint].leaves {
                    let traits = &mut self.traits[leaf];
                    traits.is_shared |= matches!(self.tree[leaf].origin, Origin::Global(_));
                    traits.in_handler = traits.is_shared;
                }
            }
        }
    }

    /// The bodies that may run.
    pub fn bodies(&self) -> impl Iterator<Item = (FunctionId, &'m Body)> {
        (self.module.iter()).filter(|(function, _)| self.calls.roles[*function].runs)
    }

    /// The accesses that an instruction makes by itself.
    pub fn accesses(&self, function: FunctionId, instruction: InstructionId) -> &[Access] {
        &self.accesses[function][instruction]
    }

    /// Who can reach a region.
    pub fn traits(&self, region: RegionId) -> Traits {
        self.traits[region]
    }

    /// The regions at whose start the pointer may be that an instruction stores or allocates;
    /// none stands for anywhere else.
    pub fn stored(&self, function: FunctionId, instruction: InstructionId) -> &[Option<RegionId>] {
        (self.stored.get(&(function, instruction))).map_or(&[], |targets| targets)
    }

    /// Where the pointers in a leaf may lead. A leaf that is not declared to point to a type has none.
    pub fn pointees(&self, leaf: RegionId) -> &[RegionId] {
        &self.pointees[leaf]
    }
}

fn traits(solver: &Solver) -> IdVec<RegionId, Traits> {
    let (tree, program) = (&solver.tree, solver.module.program);
    let mut traits: IdVec<_, _> = tree.ids().map(|_| Traits::default()).collect();
    let mut retained: Vec<_> = solver.retained.iter().copied().collect();
    let mut pending: Vec<_> = solver.escaped.iter().copied().collect();
    for (function, body) in solver.module.iter() {
        for instruction in body.instructions.values() {
            if let Action::Spawn { argument, kind, .. } = instruction.action
                && kind != SpawnKind::Client
            {
                let given = solver.targets(function, argument).iter();
                retained.extend(given.clone().map(|target| target.region));
                pending.extend(given.map(|target| target.region));
            }
        }
    }
    for heap in solver
        .guessed
        .iter()
        .filter_map(|&it| tree.root(Origin::Heap(it)))
    {
        tree.subtree(heap)
            .for_each(|part| traits[part].is_guessed = true);
    }
    for &(target, heap) in &solver.casts {
        let parts = tree.subtree(target.region).chain(tree.subtree(heap));
        parts.for_each(|part| traits[part].is_cast = true);
        pending.push(target.region);
    }
    pending.extend(tree.ids().filter(|&id| match tree[id].origin {
        Origin::Global(global) => !program.globals[global].thread_local,
        Origin::Heap(_) | Origin::Outside => true,
        _ => false,
    }));
    while let Some(region) = pending.pop() {
        if !traits[region].is_shared {
            for part in tree.subtree(tree[region].root) {
                traits[part].is_shared = true;
                let cell = solver.cells.get(&part);
                let targets = cell.into_iter().flat_map(|&it| &solver.nodes[it].targets);
                pending.extend(targets.map(|target| target.region));
            }
        }
    }
    for region in retained {
        let views = solver.views.get(&region).into_iter().flatten();
        for part in views
            .chain([&tree[region].root])
            .flat_map(|&it| tree.subtree(it))
        {
            traits[part].is_retained = true;
        }
    }
    traits
}

fn stored(solver: &Solver) -> HashMap<(FunctionId, InstructionId), Vec<Option<RegionId>>> {
    let mut found = HashMap::new();
    for (function, body) in solver.module.iter() {
        for (id, instruction) in body.instructions.iter() {
            let pointer = match instruction.action {
                Action::Store {
                    value,
                    ty: Scalar::Pointer,
                    ..
                } => value,
                Action::Allocate { .. } => instruction.result,
                _ => continue,
            };
            let targets = solver.targets(function, pointer).iter().flat_map(|target| {
                let views = solver.views.get(&target.region).into_iter().flatten();
                let regions = views.chain([&target.region]);
                regions.map(|&region| (!target.within && !region.is_unknown()).then_some(region))
            });
            found.insert((function, id), targets.collect());
        }
    }
    found
}

fn retyped(solver: &Solver) -> Vec<(FunctionId, ValueId, Vec<RegionId>)> {
    use ghostlock_ir::ssa::Value::{Field, Parameter, View};
    let mut found = Vec::new();
    for (function, body) in solver.module.iter() {
        for (id, value) in body.values.iter() {
            if let View { base, .. } | Field { base, .. } = *value
                && let targets = solver.targets(function, base)
                && (targets.contains(&RegionId::FORGOTTEN.into())
                    || targets.contains(&RegionId::OUTSIDE.into())
                        && matches!(body.values[base], Parameter(_)))
            {
                let targets = solver.targets(function, id).iter();
                found.push((function, id, targets.map(|it| it.region).collect()));
            }
        }
    }
    found
}
