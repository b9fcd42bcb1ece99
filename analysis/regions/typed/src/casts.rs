//! Where a pointer leads after it is used at a struct type, or moved by arithmetic.

use std::collections::BTreeSet;

use hashbrown::HashMap;
use smallvec::SmallVec;

use ghostlock_ir::ssa::{Action, Body, Value, ValueId};
use ghostlock_ir::{FunctionId, RecordId};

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

    /// The uses of pointers as structs that only the types of the program justify, with their regions.
    pub(crate) fn retyped(
        &self,
        confined: &BTreeSet<RegionId>,
    ) -> Vec<(FunctionId, ValueId, Vec<RegionId>)> {
        let mut found = Vec::new();
        for (function, body) in self.module.iter() {
            let mut views = HashMap::<_, BTreeSet<_>>::new();
            let viewed = |value: &Value| match *value {
                Value::View { base, record } | Value::Field { base, record, .. } => {
                    Some((base, record))
                }
                _ => None,
            };
            for (base, record) in body.values.values().iter().filter_map(viewed) {
                views.entry(base).or_default().insert(record);
            }
            for (id, (base, record)) in body
                .values
                .iter()
                .filter_map(|it| Some((it.0, viewed(it.1)?)))
            {
                let is_doubtful = |target: &&Target| match self.tree[target.region].origin {
                    Origin::Forgotten => true,
                    Origin::Outside => matches!(body.values[base], Value::Parameter(_)),
                    Origin::Function(_) | Origin::Literals => false,
                    _ if confined.contains(&self.tree[target.region].root) => false,
                    // Each call of an allocator gives another object, which may have another type.
                    Origin::Buffer(..) => {
                        self.views
                            .get(&target.region)
                            .is_some_and(|it| it.len() > 1)
                            && !(views[&base].len() == 1
                                && self.is_new_from_call(function, body, base, target))
                    }
                    _ => {
                        let heap = self.tree.root(Origin::Heap(record));
                        (target.within || self.tree.locate(target.region, record).is_none())
                            && !heap.is_some_and(|heap| self.casts.contains(&(**target, heap)))
                    }
                };
                let doubtful: Vec<_> = self
                    .targets(function, base)
                    .iter()
                    .filter(is_doubtful)
                    .collect();
                if !doubtful.is_empty() {
                    let known = doubtful.into_iter().filter(|it| !it.region.is_unknown());
                    let targets = self.targets(function, id).iter().chain(known);
                    found.push((function, id, targets.map(|it| it.region).collect()));
                }
            }
        }
        found
    }

    /// Whether a value is what a call gives, and none of its arguments leads to a target.
    fn is_new_from_call(
        &self,
        function: FunctionId,
        body: &Body,
        value: ValueId,
        target: &Target,
    ) -> bool {
        let Value::Result(id) = body.values[value] else {
            return false;
        };
        matches!(&body.instructions[id].action, Action::Call { arguments, .. }
            if arguments.iter().all(|&it| !self.targets(function, it).contains(target)))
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
