//! Where a pointer leads after it is used at a struct type, or moved by arithmetic.

use std::collections::BTreeSet;

use smallvec::SmallVec;

use ghostlock_ir::RecordId;
use ghostlock_ir::ssa::Value;

use crate::solver::{NodeId, Rule, Solver, Target, View};
use crate::tree::{Extent, Origin, RegionId};

impl Solver<'_> {
    pub(crate) fn view(&mut self, target: Target, view: View, to: NodeId) {
        let (region, View { record, field, .. }) = (target.region, view);
        let found = match self.tree[region].origin {
            Origin::Outside | Origin::Forgotten => {
                self.guessed.insert(record);
                let any = self.any(record);
                return self.subscribe(any, Rule::View(view, to));
            }
            Origin::Function(_) | Origin::Literals => return self.add(to, target),
            Origin::Buffer(..) => {
                let heap = self.tree.plant(Origin::Heap(record));
                let views = self.views.entry(region).or_default();
                if !views.contains(&heap) {
                    let earlier = views.clone();
                    views.push(heap);
                    self.allocated.insert(heap);
                    for other in earlier {
                        for (inner, outer) in [(other, heap), (heap, other)] {
                            if let Some(outer) = self.tree[outer]
                                .record
                                .filter(|&it| self.may_start(inner, it))
                            {
                                self.cast(inner.into(), outer);
                            }
                        }
                    }
                    if self.scrambled.contains(&region) {
                        self.for_cells(heap.into(), Extent::Array, Self::untrack);
                    }
                }
                heap
            }
            _ => match self.tree.locate(region, record).filter(|_| !target.within) {
                Some(found) => found,
                // Bytes that are carved into structs show no other type.
                None if !target.within
                    && (view.is_shown
                        || self.is_bytes(region)
                        || self.may_start(region, record)) =>
                {
                    self.cast(target, record)
                }
                None => {
                    self.escape(target);
                    return self.view(RegionId::FORGOTTEN.into(), view, to);
                }
            },
        };
        let child = field.and_then(|field| self.tree.children(found).nth(field as usize));
        self.add(to, child.unwrap_or(found));
    }

    /// Whether each object that a `void *` in memory leads to is used at its own type alone. One that
    /// is `confined` cannot be what another thread or function means.
    pub(crate) fn keeps_types(&self, confined: &BTreeSet<RegionId>) -> bool {
        let untyped = self.nodes.values().iter().filter(|it| it.is_untyped);
        let mut kept: BTreeSet<_> = untyped.flat_map(|it| &it.targets).collect();
        kept.retain(|it| !confined.contains(&self.tree[it.region].root));
        let fits = |target: &Target, record| match self.views.get(&target.region) {
            Some(views) => views.len() == 1,
            None => !target.within && self.tree.locate(target.region, record).is_some(),
        };
        kept.is_empty()
            || self.module.iter().all(|(function, body)| {
                body.values.values().iter().all(|value| match *value {
                    Value::View { base, record } | Value::Field { base, record, .. } => {
                        let mut targets = self.targets(function, base).iter();
                        targets.all(|it| !kept.contains(it) || fits(it, record))
                    }
                    _ => true,
                })
            })
    }

    /// Whether a heap object may be the first member of a larger struct.
    fn may_start(&mut self, region: RegionId, record: RecordId) -> bool {
        let Origin::Heap(inner) = self.tree[region].origin else {
            return false;
        };
        let outer = self.tree.plant(Origin::Heap(record));
        self.tree[region].root == region && self.tree.locate(outer, inner).is_some()
    }

    fn is_bytes(&self, region: RegionId) -> bool {
        self.tree[region].dimensions > 0 && self.tree.is_leaf(region)
    }

    /// Takes memory for a struct that is not there. The two then overlap, pointers included.
    fn cast(&mut self, target: Target, record: RecordId) -> RegionId {
        let heap = self.tree.plant(Origin::Heap(record));
        if self.casts.insert((target, heap)) {
            for (left, right) in crate::footprint::overlaps(&self.tree, target.region, heap) {
                let is_alike = self.tree[left].ty == self.tree[right].ty;
                match (self.cell(left), self.cell(right)) {
                    (Some(left), Some(right)) if is_alike => {
                        self.subscribe(left, Rule::Flow(right));
                        self.subscribe(right, Rule::Flow(left));
                    }
                    (left, right) => left
                        .into_iter()
                        .chain(right)
                        .for_each(|it| self.untrack(it)),
                }
            }
        }
        heap
    }

    pub(crate) fn offset(&mut self, target: Target, stride: u64, bytes: Option<i64>, to: NodeId) {
        let region = self.tree[target.region];
        let outer: SmallVec<[_; 4]> = self.tree.ancestors(target.region).skip(1).collect();
        let back = bytes.filter(|&bytes| bytes < 0).map(i64::unsigned_abs);
        let is_container = |&it: &RegionId| Some(self.tree.offset_in(target.region, it)) == back;
        let is_untyped = region.ty.is_none() && region.record.is_none();
        let fits = |it: RegionId| {
            let (size, is_array) = (self.tree[it].size, self.tree[it].dimensions > 0);
            stride == size && (is_array || stride > 1) || is_array && stride.is_multiple_of(size)
        };
        let element = (self.tree.coinciding(target.region).into_iter()).find(|&it| fits(it));
        let may_be_container_of = outer.iter().any(is_container);
        if target.region.is_unknown() && back.is_some() {
            return self.add(to, RegionId::FORGOTTEN);
        } else if is_untyped || target.within || bytes == Some(0) {
            return self.add(to, target);
        } else if let Some(element) = element {
            self.add(to, element);
            // A step of a first member's size may go on over the rest of the struct.
            if element > target.region {
                self.add(
                    to,
                    Target {
                        within: true,
                        ..target
                    },
                );
            }
            if let (Origin::Heap(record), None) = (region.origin, self.tree[element].parent) {
                self.guessed.insert(record);
                self.in_arrays.insert(record);
            }
            if !may_be_container_of {
                return;
            }
        }
        let is_inside = bytes.is_some_and(|it| it.unsigned_abs() < self.tree.span(target.region));
        let stays = self.tree.is_leaf(target.region) && (region.dimensions > 0 || is_inside);
        let within = |region| Target {
            region,
            within: true,
        };
        if back.is_some() {
            // `container_of`: the type that the result is used at tells which struct it is.
            outer
                .into_iter()
                .for_each(|outer| self.escape(outer.into()));
            self.add(to, RegionId::FORGOTTEN);
        } else if stays || bytes.is_none() && self.tree.is_union(target.region) {
            self.add(to, target);
        } else if is_inside {
            self.add(to, within(target.region));
        } else if bytes.is_some() && outer.is_empty() {
            self.add(to, RegionId::FORGOTTEN);
        } else {
            self.add(to, within(region.root));
        }
    }
}
