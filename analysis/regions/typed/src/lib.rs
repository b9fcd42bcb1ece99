//! Internal to ghostlock, with no stable API: which fields of which structs each access may touch.
//!
//! An access through `struct T *` touches that field of `T` objects. Casts that the code shows are
//! followed. A pointer of unknown origin may be any escaped object of the type that it is used at.

mod calls;
mod casts;
mod connections;
mod constraints;
mod escape;
mod footprint;
mod locks;
mod names;
mod solver;
mod traits;
mod tree;

use hashbrown::HashMap;
use itertools::Itertools;
use smallvec::SmallVec;

use ghostlock_ir::ssa::{Action, Body, InstructionId, Module, ValueId};
use ghostlock_ir::{FunctionId, IdVec, Scalar};

pub use self::calls::{CallGraph, Callees, Role, id_store};
pub use self::connections::Connection;
use self::connections::Connections;
use self::footprint::Footprints;
pub use self::footprint::{Access, Footprint, FootprintId, Usage};
pub use self::locks::LockName;
use self::solver::Solver;
pub use self::traits::Traits;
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
    /// What each value is connected to.
    pub connections: Connections,
    /// The pointers that are used as a struct which they are not shown to lead to, with its regions.
    pub retyped: Vec<(FunctionId, ValueId, Vec<RegionId>)>,
}

impl<'m> Regions<'m> {
    /// Works out the regions of a program.
    pub fn new(module: &'m Module<'m>) -> Self {
        // Where it can be followed, a `void *` needs no assumption about its type.
        let solve = |follows_untyped| {
            let solver = Solver::solve(module, follows_untyped)?;
            let calls = CallGraph::new(&solver);
            let connections = connections::connect(&solver, &calls);
            let confined = connections::confined(&solver, &connections);
            (solver.keeps_types(&confined)).then_some((solver, calls, connections, confined))
        };
        let solution = solve(true).or_else(|| solve(false));
        let (solver, calls, connections, confined) = solution.expect("only following can fail");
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
            traits: traits::traits(&solver, &confined),
            connections,
            pointees: pointees.collect(),
            stored: stored(&solver),
            retyped: solver.retyped(&confined),
            tree: solver.tree,
            calls,
            footprints,
            accesses,
        };
        regions.mark_handlers();
        regions.mark_conditions();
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

    /// A wait's condition is what the same call accesses besides its lock.
    fn mark_conditions(&mut self) {
        for (function, body) in self.bodies().collect::<Vec<_>>() {
            let instructions = body.instructions.values().iter();
            let waits: Vec<_> = instructions
                .filter(|it| matches!(it.action, Action::Wait(_)))
                .map(|it| it.place)
                .collect();
            for (id, instruction) in body.instructions.iter() {
                if matches!(instruction.action, Action::Bytes { .. })
                    && waits.contains(&instruction.place)
                {
                    let accesses = self.accesses[function][id].iter();
                    for &leaf in accesses.flat_map(|it| &self.footprints[it.footprint].leaves) {
                        self.traits[leaf].is_waited_on = true;
                    }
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

    /// The objects that a spawn may hand a pointer into.
    pub fn lent(&self, function: FunctionId, instruction: InstructionId) -> Vec<RegionId> {
        let regions = self.stored(function, instruction).iter().flatten();
        regions.copied().unique().collect()
    }

    /// Where the pointers in a leaf may lead. A leaf that is not declared to point to a type has none.
    pub fn pointees(&self, leaf: RegionId) -> &[RegionId] {
        &self.pointees[leaf]
    }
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
                Action::Spawn { argument, .. } => argument,
                _ => continue,
            };
            let targets = solver.targets(function, pointer).iter().flat_map(|target| {
                let views = solver.views.get(&target.region).into_iter().flatten();
                let regions = views.chain([&target.region]);
                regions.map(|&region| match instruction.action {
                    Action::Spawn { .. } => Some(solver.tree[region].root),
                    _ => (!target.within && !region.is_unknown()).then_some(region),
                })
            });
            found.insert((function, id), targets.collect());
        }
    }
    found
}
