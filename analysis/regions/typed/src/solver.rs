//! Propagates the regions that pointers may lead to, until nothing changes.
//!
//! A pointer keeps its regions in registers and in fields that are declared to point to a type.
//! Anywhere else it *escapes*, and what is read back may be any escaped region of the type that it
//! is then used at.

use std::collections::BTreeSet;

use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;

use ghostlock_ir::ssa::{InstructionId, Module};
use ghostlock_ir::{FunctionId, GlobalKind, IdVec, RecordId, Type, define_id};

use crate::constraints::Nodes;
use crate::tree::{Extent, Origin, RegionId, Tree};

/// Past this many regions with no struct type in one set, further ones escape.
const WIDEST: usize = 24;

/// Past this many regions in one `void *`, no such pointer is followed.
const WIDEST_UNTYPED: usize = 8;

define_id! {
    /// A set of targets.
    pub(crate) NodeId;
}

/// The start of a region, or else anywhere within it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Target {
    pub region: RegionId,
    pub within: bool,
}

impl From<RegionId> for Target {
    fn from(region: RegionId) -> Self {
        let within = false;
        Self { region, within }
    }
}

/// A use of a pointer at a struct type.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct View {
    pub record: RecordId,
    pub field: Option<u32>,
    /// Whether the code shows what the pointer was before, so that a mismatch is a cast.
    pub is_shown: bool,
}

/// What follows from each target of a node.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Rule {
    Flow(NodeId),
    /// Flows into a union, which keeps only functions.
    FlowCode(NodeId),
    /// Is used as a struct, and perhaps one field of that.
    View(View, NodeId),
    /// Moves by a multiple of a stride: by this many bytes, if that is constant.
    Offset(u64, Option<i64>, NodeId),
    Load(NodeId),
    Store(NodeId),
    /// Reads pointers as plain bytes.
    Leak(Extent),
    /// Writes plain bytes over pointers.
    Clobber(Extent),
    /// Is the source of a copy to the targets of a node.
    CopyTo(NodeId, Extent),
    /// Is the destination of a copy from one target.
    CopyFrom(Target, Extent),
    Escape,
    /// Outside code gets it: a function with no body if the flag is set, or else a client.
    Expose(bool),
    /// The program keeps it.
    Retain,
    Call(FunctionId, InstructionId),
}

#[derive(Default)]
pub(crate) struct Node {
    pub targets: SmallVec<[Target; 2]>,
    rules: SmallVec<[Rule; 1]>,
    /// How many of the targets the rules have seen.
    seen: usize,
    /// Whether it is what a `void *` in memory holds.
    pub is_untyped: bool,
}

pub(crate) struct Solver<'m> {
    pub module: &'m Module<'m>,
    pub tree: Tree<'m>,
    pub nodes: IdVec<NodeId, Node>,
    pending: Vec<NodeId>,
    pub bodies: IdVec<FunctionId, Option<Nodes>>,
    /// The bodies whose instructions are yet to be read.
    pub unread: Vec<FunctionId>,
    pub cells: HashMap<RegionId, NodeId>,
    /// For each struct type, the regions that an unknown pointer to it may lead to.
    any: HashMap<RecordId, NodeId>,
    /// The struct types at which an unknown pointer is used, or of which there are heap arrays.
    pub guessed: HashSet<RecordId>,
    pub escaped: BTreeSet<RegionId>,
    pub retained: HashSet<RegionId>,
    /// The struct types that each allocation is used at.
    pub views: HashMap<RegionId, Vec<RegionId>>,
    pub allocated: HashSet<RegionId>,
    /// The buffers whose bytes are copied to or from memory of another shape.
    pub scrambled: HashSet<RegionId>,
    /// Memory that the code casts to a struct that is not there, with that struct.
    pub casts: BTreeSet<(Target, RegionId)>,
    exposures: Vec<(Target, bool)>,
    pub exposed: HashSet<(RegionId, bool)>,
    /// The structs that hold a lock or lead to one.
    pub locking: HashSet<RecordId>,
    /// The struct types of which there are heap arrays.
    pub in_arrays: HashSet<RecordId>,
    /// Whether a `void *` in memory keeps its regions, and whether one has got too many.
    follows_untyped: bool,
    is_lost: bool,
}

impl<'m> Solver<'m> {
    /// Gives nothing if a `void *` that it `follows_untyped` may lead almost anywhere.
    pub fn solve(module: &'m Module<'m>, follows_untyped: bool) -> Option<Self> {
        let mut solver = Self {
            module,
            tree: Tree::new(module.program),
            nodes: IdVec::default(),
            pending: Vec::new(),
            bodies: module.program.functions.ids().map(|_| None).collect(),
            unread: Vec::new(),
            cells: HashMap::new(),
            any: HashMap::new(),
            guessed: HashSet::new(),
            escaped: BTreeSet::new(),
            retained: HashSet::new(),
            views: HashMap::new(),
            allocated: HashSet::new(),
            scrambled: HashSet::new(),
            casts: BTreeSet::new(),
            exposures: Vec::new(),
            exposed: HashSet::new(),
            locking: HashSet::new(),
            in_arrays: HashSet::new(),
            follows_untyped,
            is_lost: false,
        };
        solver.start();
        loop {
            solver.propagate();
            if solver.is_lost {
                return None;
            }
            // Which structs are the program's own is known only now.
            for (target, to_function) in std::mem::take(&mut solver.exposures) {
                solver.expose(target.region, to_function);
            }
            if solver.is_settled() {
                solver.fill_unwritten_cells();
            }
            if solver.is_settled() {
                return Some(solver);
            }
        }
    }

    fn is_settled(&self) -> bool {
        self.pending.is_empty() && self.unread.is_empty() && self.exposures.is_empty()
    }

    fn propagate(&mut self) {
        while !self.is_lost {
            if let Some(function) = self.unread.pop() {
                self.read(function);
            } else if let Some(node) = self.pending.pop() {
                while let Some(&target) = self.nodes[node].targets.get(self.nodes[node].seen) {
                    self.nodes[node].seen += 1;
                    for index in 0..self.nodes[node].rules.len() {
                        self.apply(self.nodes[node].rules[index], target);
                    }
                }
            } else {
                return;
            }
        }
    }

    /// Outside code may have filled a field of an escaped struct that the program never does.
    fn fill_unwritten_cells(&mut self) {
        let tree = &self.tree;
        let escaped: HashSet<_> = self.escaped.iter().map(|&it| tree[it].root).collect();
        let mut unwritten: Vec<_> = (self.cells.iter())
            .filter(|(_, node)| self.nodes[**node].targets.is_empty())
            .filter(|(cell, _)| escaped.contains(&tree[**cell].root))
            .map(|(_, &node)| node)
            .collect();
        unwritten.sort();
        for node in unwritten {
            self.add(node, RegionId::OUTSIDE);
        }
    }

    pub fn new_node(&mut self) -> NodeId {
        self.nodes.push(Node::default())
    }

    pub fn add(&mut self, node: NodeId, target: impl Into<Target>) {
        let (target, targets) = (target.into(), &self.nodes[node].targets);
        if targets.contains(&target) {
            return;
        }
        self.is_lost |= self.nodes[node].is_untyped
            && (target.region.is_unknown() || targets.len() >= WIDEST_UNTYPED);
        let is_plain = |target: &Target| {
            let region = &self.tree[target.region];
            !target.region.is_unknown()
                && region.record.is_none()
                && !matches!(region.origin, Origin::Function(_))
        };
        if is_plain(&target) && targets.iter().filter(|it| is_plain(it)).count() >= WIDEST {
            self.escape(target);
            return self.add(node, RegionId::FORGOTTEN);
        }
        if self.nodes[node].seen == targets.len() {
            self.pending.push(node);
        }
        self.nodes[node].targets.push(target);
    }

    pub fn subscribe(&mut self, node: NodeId, rule: Rule) {
        let rules = &self.nodes[node].rules;
        if rules.iter().rev().take(32).any(|known| *known == rule) {
            return;
        }
        self.nodes[node].rules.push(rule);
        for index in 0..self.nodes[node].seen {
            self.apply(rule, self.nodes[node].targets[index]);
        }
    }

    /// What a leaf holds, if it is declared to point to a type or is a union.
    pub fn cell(&mut self, region: RegionId) -> Option<NodeId> {
        let types = &self.module.program.types;
        let is_untyped = match self.tree[region].ty.map(|ty| &types[ty]) {
            Some(&Type::Pointer(to)) => types[to] == Type::Void,
            _ if self.tree.is_union(region) => false,
            _ => return None,
        };
        // What a library model keeps, such as a handler, the library may use at any time.
        let is_hidden = matches!(self.tree[region].origin, Origin::Global(global)
            if self.module.program.globals[global].kind == GlobalKind::Hidden);
        if is_untyped && (is_hidden || !self.follows_untyped) {
            return None;
        }
        if !self.cells.contains_key(&region) {
            let node = self.new_node();
            self.cells.insert(region, node);
            self.nodes[node].is_untyped = is_untyped;
            if self.tree.is_union(region) {
                self.add(node, RegionId::FORGOTTEN);
            } else if !matches!(self.tree[region].origin, Origin::Local(..)) {
                self.subscribe(node, Rule::Retain);
            }
        }
        Some(self.cells[&region])
    }

    pub fn any(&mut self, record: RecordId) -> NodeId {
        if !self.any.contains_key(&record) {
            let (node, heap) = (self.new_node(), self.tree.plant(Origin::Heap(record)));
            self.any.insert(record, node);
            self.add(node, heap);
        }
        self.any[&record]
    }

    fn leaves(&self, target: Target, extent: Extent) -> SmallVec<[RegionId; 4]> {
        let extent = if target.within { Extent::Array } else { extent };
        let cover = self.tree.cover(target.region, extent).into_iter();
        cover.flat_map(|part| self.tree.leaves(part)).collect()
    }

    pub fn for_cells(&mut self, target: Target, extent: Extent, visit: impl Fn(&mut Self, NodeId)) {
        for leaf in self.leaves(target, extent) {
            if let Some(cell) = self.cell(leaf) {
                visit(self, cell);
            }
        }
    }

    pub fn apply(&mut self, rule: Rule, target: Target) {
        let pointer = Extent::Exactly(self.module.program.types.model.pointer_size());
        if let (Rule::Leak(_) | Rule::Clobber(_), Origin::Buffer(..)) =
            (rule, self.tree[target.region].origin)
            && self.scrambled.insert(target.region)
        {
            for view in self.views.get(&target.region).cloned().unwrap_or_default() {
                self.for_cells(view.into(), Extent::Array, Self::untrack);
            }
        }
        match rule {
            Rule::Flow(to) => self.add(to, target),
            Rule::FlowCode(to) => {
                if let Origin::Function(_) = self.tree[target.region].origin {
                    self.add(to, target);
                }
            }
            Rule::View(view, to) => self.view(target, view, to),
            Rule::Offset(stride, bytes, to) => self.offset(target, stride, bytes, to),
            Rule::Load(to) => {
                for leaf in self.leaves(target, pointer) {
                    match self.cell(leaf) {
                        Some(cell) => self.subscribe(cell, Rule::Flow(to)),
                        None => self.add(to, RegionId::FORGOTTEN),
                    }
                }
            }
            Rule::Store(from) => {
                for leaf in self.leaves(target, pointer) {
                    self.store(leaf, from);
                }
            }
            Rule::Leak(extent) => {
                self.for_cells(target, extent, |this, cell| {
                    this.subscribe(cell, Rule::Escape)
                });
            }
            Rule::Clobber(extent) => {
                self.for_cells(target, extent, |this, cell| {
                    this.add(cell, RegionId::FORGOTTEN)
                });
            }
            Rule::CopyTo(to, extent) => self.subscribe(to, Rule::CopyFrom(target, extent)),
            Rule::CopyFrom(from, extent) => self.copy(from, target, extent),
            Rule::Escape => {
                self.escape(target);
                self.apply(Rule::Retain, target);
            }
            Rule::Expose(to_function) => {
                self.escape(target);
                self.exposures.push((target, to_function));
            }
            Rule::Retain => drop(self.retained.insert(self.tree[target.region].root)),
            Rule::Call(caller, instruction) => self.call(caller, instruction, target.region),
        }
    }

    pub fn store(&mut self, leaf: RegionId, from: NodeId) {
        match self.cell(leaf) {
            Some(cell) if !self.tree.is_union(leaf) => {
                return self.subscribe(from, Rule::Flow(cell));
            }
            Some(cell) => self.subscribe(from, Rule::FlowCode(cell)),
            None => {}
        }
        self.subscribe(from, Rule::Escape);
    }

    fn copy(&mut self, from: Target, to: Target, extent: Extent) {
        let (sources, destinations) = (self.leaves(from, extent), self.leaves(to, extent));
        let shape = |&leaf: &RegionId| (self.tree[leaf].ty, self.tree[leaf].dimensions > 0);
        let is_alike = sources.iter().map(shape).eq(destinations.iter().map(shape));
        if from.within || to.within || !is_alike {
            self.apply(Rule::Leak(extent), from);
            return self.apply(Rule::Clobber(extent), to);
        }
        for (source, destination) in sources.into_iter().zip(destinations) {
            if let (Some(source), Some(destination)) = (self.cell(source), self.cell(destination)) {
                self.subscribe(source, Rule::Flow(destination));
            }
        }
    }
}
