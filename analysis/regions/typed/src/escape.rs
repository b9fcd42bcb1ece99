//! What follows when a pointer is kept where its regions are not, or is given to outside code.

use ghostlock_ir::{RecordId, Type, TypeId, Types};

use crate::solver::{NodeId, Rule, Solver, Target};
use crate::tree::{Extent, Origin, RegionId};

impl Solver<'_> {
    pub fn untrack(&mut self, cell: NodeId) {
        self.subscribe(cell, Rule::Escape);
        self.add(cell, RegionId::FORGOTTEN);
    }

    pub fn escape(&mut self, target: Target) {
        let region = target.region;
        if target.within {
            return (self.tree.subtree(region)).for_each(|part| self.escape(part.into()));
        } else if region.is_unknown() || !self.escaped.insert(region) {
            return;
        }
        // `container_of` may lead from it to any struct around it.
        let outer: Vec<_> = self.tree.ancestors(region).collect();
        for same in self.tree.coinciding(region).into_iter().chain(outer) {
            let mut records: Vec<_> = self.tree[same].record.into_iter().collect();
            while let Some(record) = records.pop() {
                let (any, types) = (self.any(record), &self.module.program.types);
                self.add(any, same);
                // A union stands for every struct in it.
                let fields = types.records[record]
                    .fields
                    .iter()
                    .filter(|_| self.tree.is_union(same));
                records.extend(fields.filter_map(|field| record_in(types, field.ty)));
            }
        }
        if let Origin::Function(function) = self.tree[region].origin {
            self.call_from_outside(function);
        } else if !self.tree.is_union(region)
            && let Some(cell) = self.cell(region)
        {
            self.untrack(cell);
        }
    }

    /// Whether outside code leaves a struct alone: one with a lock, and for a client one that lies in
    /// an object which the program allocates.
    pub fn is_private(&self, region: RegionId, to_function: bool) -> bool {
        self.tree[region].record.is_some_and(|record| {
            self.locking.contains(&record)
                || !to_function && self.allocated.contains(&self.tree[region].root)
        })
    }

    /// Outside code reads and writes the pointers in what it gets.
    pub fn expose(&mut self, region: RegionId, to_function: bool) {
        if !self.is_private(region, to_function) && self.exposed.insert((region, to_function)) {
            self.for_cells(region.into(), Extent::Array, |this, cell| {
                this.subscribe(cell, Rule::Expose(to_function));
                this.add(cell, RegionId::OUTSIDE);
            });
        }
    }
}

/// The struct that a type is, or is an array of.
fn record_in(types: &Types, ty: TypeId) -> Option<RecordId> {
    match types[ty] {
        Type::Record(record) => Some(record),
        Type::Array { element, .. } => record_in(types, element),
        _ => None,
    }
}
