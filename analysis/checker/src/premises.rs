//! What a claim needs of the program as a whole: of first values, outside code, casts and handlers.

use hashbrown::HashSet;

use ghostlock_ir::ssa::Action;
use ghostlock_ir::{Expression, GlobalId, GlobalKind, Initial};
use ghostlock_typed_regions::{Origin, RegionId, Regions};

use crate::{Cause, Claim, ClaimId, Declarations, Discipline, Guard, InvariantId};

/// The claims whose premises fail.
pub fn refuted(regions: &Regions, declarations: &Declarations) -> Vec<(ClaimId, Cause)> {
    let tree = &regions.tree;
    let mut instructions = regions.bodies().flat_map(|it| it.1.instructions.values());
    // A `longjmp` may leave a function with an invariant open, or with a handle.
    let jumps = instructions.any(|it| matches!(it.action, Action::SetJump));
    let is_followed: Vec<_> = (declarations.invariants.ids())
        .map(|id| !jumps && is_followed(regions, declarations, id))
        .collect();
    let guards = declarations
        .claims
        .ids()
        .filter_map(|it| declarations.guard(it));
    let on_paths: HashSet<_> = guards.flat_map(|it| &it.path).collect();
    let refutation = |(id, claim): (ClaimId, &Claim)| {
        let (holds, cause) = match *claim {
            Claim::Field(leaf, Discipline::NonNull) => {
                let traits = regions.traits(leaf);
                let holds = matches!(tree[leaf].origin, Origin::Heap(_))
                    && is_single(regions, leaf)
                    && !traits.is_guessed;
                (holds, Cause::Stored)
            }
            Claim::Field(leaf, Discipline::Links(ref guard)) => {
                let holds = !regions.pointees(leaf).iter().any(|it| it.is_unknown())
                    && match tree[leaf].origin {
                        Origin::Global(global) => starts_linked(regions, global, leaf, guard),
                        _ => true,
                    };
                (holds, Cause::Stored)
            }
            Claim::Field(leaf, Discipline::Kept(invariant)) => {
                // A node's next owner may write what leads to a lock.
                let traits = regions.traits(leaf);
                let holds = is_followed[invariant.0 as usize]
                    && !on_paths.contains(&leaf)
                    && !(traits.is_cast || traits.in_handler || traits.is_waited_on);
                (holds, Cause::Unfollowed)
            }
            Claim::Fact(invariant, _) => (is_followed[invariant.0 as usize], Cause::Unfollowed),
            Claim::Threads(heap, _) => {
                let traits = regions.traits(heap);
                let is_other = |it| it != heap && tree[it].record == tree[heap].record;
                let holds = !(jumps || traits.is_stored || traits.is_handed_out)
                    && is_single(regions, heap)
                    && !tree.ids().any(is_other);
                (holds, Cause::Unfollowed)
            }
            _ => return None,
        };
        (!holds).then_some((id, cause))
    };
    declarations.claims.iter().filter_map(refutation).collect()
}

/// Whether a region lies in no array, and under no other struct.
fn is_single(regions: &Regions, region: RegionId) -> bool {
    let (tree, traits) = (&regions.tree, regions.traits(region));
    tree.ancestors(region).all(|it| tree[it].dimensions == 0)
        && !(traits.is_in_array || traits.is_cast)
}

/// Whether the checker sees each object of an invariant being made, and each write to it.
fn is_followed(regions: &Regions, declarations: &Declarations, id: InvariantId) -> bool {
    let (tree, program) = (&regions.tree, regions.module.program);
    let is_made = |&region: &RegionId| match tree[region].origin {
        Origin::Heap(_) => regions.traits(region).is_allocated,
        Origin::Global(global) => {
            program.globals[global].kind == GlobalKind::Variable
                && !program.globals[global].thread_local
        }
        _ => true,
    };
    // A type's heap region may be there only because an unknown pointer could lead into it.
    let is_unused = |&region: &RegionId| {
        matches!(tree[region].origin, Origin::Heap(_)) && !regions.traits(region).is_guessed
    };
    let mut anchors = declarations.invariants[id].anchors.iter();
    let parts = declarations
        .parts
        .iter()
        .filter(|it| it.1.iter().any(|part| part.0 == id));
    anchors.all(|it| (is_made(it) || is_unused(it)) && is_single(regions, *it))
        && parts.map(|it| it.0).all(|leaf| {
            let traits = regions.traits(*leaf);
            (is_made(leaf) || is_unused(leaf)) && !(traits.in_handler || traits.is_cast)
        })
}

/// Whether a global's first pointer in a leaf leads at most back into it, and it has one lock.
fn starts_linked(regions: &Regions, global: GlobalId, leaf: RegionId, guard: &Guard) -> bool {
    let (tree, root) = (&regions.tree, regions.tree[leaf].root);
    let has_one_lock = guard.address.as_ref().is_some_and(|it| !it.loads())
        && tree
            .subtree(root)
            .all(|it| tree[it].dimensions == 0 || tree.is_leaf(it));
    let initializer = regions.module.program.globals[global].initializer.iter();
    initializer
        .filter(|it| tree.leaf_at(root, it.0) == leaf)
        .all(|(_, initial)| {
            let mut fits = true;
            if let Initial::Value(value, _) = initial {
                value.walk(&mut |part| {
                    if let Expression::Global(target) = *part {
                        fits &= target == global && has_one_lock;
                    }
                });
            }
            fits
        })
}
