//! Infers where pointers point: the least typing that `ghostlock_regions` accepts, but for sets
//! that grow too large.
//!
//! Nothing here is trusted. The result is spec items, which the checker validates.

mod graph;

mod order;
mod solve;
mod widen;
mod write;

use ghostlock_ir::Program;
use ghostlock_logic::syntax::Item;
use ghostlock_regions::{Chooser, Memory, ObjectKind, Space};

/// The `layout`, `region` and `pointer` items of a program.
pub fn infer(program: &Program) -> Vec<Item> {
    let mut chooser = Chooser::new(program);
    let mut layouts = Vec::new();
    let space = Space::new(Memory::new(program, |allocation| {
        let layout = chooser.choose(allocation)?;
        layouts.push((allocation.point, layout));
        Some(layout)
    }));
    let solution = solve::solve(&space);
    let layouts = layouts.into_iter().filter_map(|(point, layout)| {
        let object = space.object_of(ObjectKind::Heap(point))?;
        solution.live[point.function].then(|| write::layout(&space, object, layout))
    });
    layouts
        .chain(write::pointers(&space, &solution.holders))
        .collect()
}
