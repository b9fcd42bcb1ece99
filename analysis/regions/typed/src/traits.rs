//! Who can reach each region.

use std::collections::BTreeSet;

use ghostlock_ir::ssa::Action;
use ghostlock_ir::{IdVec, SpawnKind};

use crate::solver::Solver;
use crate::tree::{Origin, RegionId};

/// Who can reach a region.
#[derive(Clone, Copy, Debug, Default)]
pub struct Traits {
    /// Another thread or a signal handler may.
    pub is_shared: bool,
    /// The program keeps a pointer to its object in memory.
    pub is_stored: bool,
    /// It hands one to a thread.
    pub is_lent: bool,
    /// It passes one to outside code.
    pub is_handed_out: bool,
    /// A signal handler may touch it.
    pub in_handler: bool,
    /// A condition wait uses it while its lock is released.
    pub is_waited_on: bool,
    /// The code lays another struct over it.
    pub is_cast: bool,
    /// Its objects may be made by outside code, or several at once.
    pub is_guessed: bool,
    /// They may be made several at once.
    pub is_in_array: bool,
    /// The program allocates such objects.
    pub is_allocated: bool,
}

pub(crate) fn traits(solver: &Solver, confined: &BTreeSet<RegionId>) -> IdVec<RegionId, Traits> {
    let (tree, program) = (&solver.tree, solver.module.program);
    let mut traits: IdVec<_, _> = tree.ids().map(|_| Traits::default()).collect();
    let mut stored: Vec<_> = solver.retained.iter().copied().collect();
    let (mut lent, mut handed_out) = (Vec::new(), Vec::new());
    for (function, body) in solver.module.iter() {
        for instruction in body.instructions.values() {
            let (list, given) = match instruction.action {
                Action::Spawn {
                    ref argument, kind, ..
                } if kind != SpawnKind::Client => (&mut lent, std::slice::from_ref(argument)),
                Action::Unknown { ref arguments, .. } => (&mut handed_out, &arguments[..]),
                Action::Call {
                    callee,
                    ref arguments,
                    ..
                } if solver.calls_outside(function, callee) => (&mut handed_out, &arguments[..]),
                _ => continue,
            };
            list.extend(
                given
                    .iter()
                    .flat_map(|&it| solver.targets(function, it))
                    .map(|it| it.region),
            );
        }
    }
    let mut pending: Vec<_> = solver.escaped.iter().chain(&lent).copied().collect();
    for &(target, heap) in &solver.casts {
        let parts = tree.subtree(target.region).chain(tree.subtree(heap));
        parts.for_each(|part| traits[part].is_cast = true);
        pending.push(target.region);
    }
    for id in tree.ids() {
        match tree[id].origin {
            Origin::Global(global) if program.globals[global].thread_local => continue,
            Origin::Heap(record) => {
                traits[id].is_guessed = solver.guessed.contains(&record);
                traits[id].is_in_array = solver.in_arrays.contains(&record);
                traits[id].is_allocated = solver.allocated.contains(&tree[id].root);
            }
            Origin::Global(_) | Origin::Outside => {}
            _ => continue,
        }
        pending.push(id);
    }
    while let Some(region) = pending.pop() {
        if !traits[region].is_shared && !confined.contains(&tree[region].root) {
            for part in tree.subtree(tree[region].root) {
                traits[part].is_shared = true;
                let cell = solver.cells.get(&part).into_iter();
                let targets = cell
                    .flat_map(|&it| &solver.nodes[it].targets)
                    .map(|it| it.region);
                // A local that another thread can read keeps its pointers too.
                stored.extend(targets.clone());
                pending.extend(targets);
            }
        }
    }
    type Flag = fn(&mut Traits) -> &mut bool;
    let flags: [(_, Flag); 3] = [
        (stored, |it| &mut it.is_stored),
        (lent, |it| &mut it.is_lent),
        (handed_out, |it| &mut it.is_handed_out),
    ];
    for (regions, flag) in flags {
        for region in BTreeSet::from_iter(regions) {
            let views = solver.views.get(&region).into_iter().flatten();
            for part in views
                .chain([&tree[region].root])
                .flat_map(|&it| tree.subtree(it))
            {
                *flag(&mut traits[part]) = true;
            }
        }
    }
    traits
}
