//! Regions: the variables, the heap objects of each type, and their fields.

use hashbrown::HashMap;
use smallvec::{SmallVec, smallvec};

use ghostlock_ir::ssa::InstructionId;
use ghostlock_ir::{
    FunctionId, GlobalId, GlobalKind, IdVec, LocalId, Program, RecordId, Type, TypeId, define_id,
};

define_id! {
    /// A region. The fields of one follow it, in preorder.
    pub RegionId;
}

/// What a tree of regions stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Origin {
    /// Memory with no struct type that outside code made, or that has escaped.
    Outside,
    /// Whatever a pointer that lost its type in memory leads to.
    Forgotten,
    /// All string literals.
    Literals,
    /// A global variable.
    Global(GlobalId),
    /// A local of every call of a function.
    Local(FunctionId, LocalId),
    /// Every object of a struct type that is no variable and lies in no other struct.
    Heap(RecordId),
    /// What an instruction allocates, where it is not used as a struct.
    Buffer(FunctionId, InstructionId),
    /// A function's code.
    Function(FunctionId),
}

/// An object or a field. All elements of an array share one region.
#[derive(Clone, Copy, Debug)]
pub struct Region {
    /// What its tree stands for.
    pub origin: Origin,
    /// The top of its tree.
    pub root: RegionId,
    /// The struct around it, and which field of that it is.
    pub parent: Option<(RegionId, u32)>,
    /// The type of one element, unless it has none or is a heap object.
    pub ty: Option<TypeId>,
    /// That type, if it is a struct or union.
    pub record: Option<RecordId>,
    /// Where it starts in its parent.
    pub offset: u64,
    /// The size of one element.
    pub size: u64,
    /// How many dimensions it has.
    pub dimensions: u8,
    end: u32,
}

/// The regions that a program uses.
#[derive(Debug)]
pub struct Tree<'p> {
    /// The program.
    pub program: &'p Program,
    regions: IdVec<RegionId, Region>,
    roots: HashMap<Origin, RegionId>,
    pub(crate) record_names: IdVec<RecordId, String>,
}

impl RegionId {
    /// The region of [`Origin::Outside`].
    pub const OUTSIDE: Self = Self(0);
    /// The region of [`Origin::Forgotten`].
    pub const FORGOTTEN: Self = Self(1);

    /// Whether a pointer to it may lead to any memory that has escaped.
    pub fn is_unknown(self) -> bool {
        self <= Self::FORGOTTEN
    }
}

impl std::ops::Index<RegionId> for Tree<'_> {
    type Output = Region;
    fn index(&self, id: RegionId) -> &Region {
        &self.regions[id]
    }
}

impl<'p> Tree<'p> {
    pub(crate) fn new(program: &'p Program) -> Self {
        let mut tree = Self {
            program,
            regions: IdVec::default(),
            roots: HashMap::new(),
            record_names: crate::names::record_names(&program.types),
        };
        tree.plant(Origin::Outside);
        tree.plant(Origin::Forgotten);
        tree
    }

    /// The root for an origin, which is made if need be.
    pub(crate) fn plant(&mut self, origin: Origin) -> RegionId {
        if let Some(root) = self.root(origin) {
            return root;
        }
        let (ty, record) = match origin {
            Origin::Global(global) => match &self.program.globals[global] {
                global if global.kind == GlobalKind::Literal => {
                    return self.plant(Origin::Literals);
                }
                global => (Some(global.ty), None),
            },
            Origin::Local(function, local) => (
                Some(self.program.functions[function].locals[local].ty),
                None,
            ),
            Origin::Heap(record) => (None, Some(record)),
            _ => (None, None),
        };
        let root = RegionId(self.regions.len() as u32);
        self.roots.insert(origin, root);
        self.grow(Region {
            origin,
            root,
            parent: None,
            ty,
            record,
            offset: 0,
            size: 1,
            dimensions: 0,
            end: 0,
        });
        root
    }

    fn grow(&mut self, mut region: Region) {
        let types = &self.program.types;
        while let Some(&Type::Array { element, .. }) = region.ty.map(|ty| &types[ty]) {
            (region.ty, region.dimensions) = (Some(element), region.dimensions.saturating_add(1));
        }
        if let Some(&Type::Record(record)) = region.ty.map(|ty| &types[ty]) {
            region.record = Some(record);
        }
        let record = region.record.map(|record| &types.records[record]);
        let size = record
            .map(|it| it.size)
            .or(region.ty.map(|it| types.size(it)));
        region.size = size.unwrap_or(1).max(1);
        let id = self.regions.push(region);
        let fields = record.iter().filter(|it| !it.is_union);
        for (index, field) in (0..).zip(fields.flat_map(|record| &record.fields)) {
            self.grow(Region {
                parent: Some((id, index)),
                ty: Some(field.ty),
                record: None,
                offset: field.offset,
                dimensions: 0,
                ..region
            });
        }
        self.regions[id].end = self.regions.len() as u32;
    }

    /// The root for an origin, if the program uses it.
    pub fn root(&self, origin: Origin) -> Option<RegionId> {
        self.roots.get(&origin).copied()
    }

    /// Every region.
    pub fn ids(&self) -> impl DoubleEndedIterator<Item = RegionId> + use<> {
        (0..self.regions.len() as u32).map(RegionId)
    }

    /// A region and all that lie in it.
    pub fn subtree(&self, id: RegionId) -> impl Iterator<Item = RegionId> + use<> {
        (id.0..self[id].end).map(RegionId)
    }

    /// Whether a region has no parts. A union has none.
    pub fn is_leaf(&self, id: RegionId) -> bool {
        self[id].end == id.0 + 1
    }

    /// The regions with no parts that make up a region.
    pub fn leaves(&self, id: RegionId) -> impl Iterator<Item = RegionId> {
        self.subtree(id).filter(|&part| self.is_leaf(part))
    }

    /// The fields of a struct, in order.
    pub fn children(&self, id: RegionId) -> impl Iterator<Item = RegionId> {
        let within = move |next: u32| (next < self[id].end).then_some(RegionId(next));
        std::iter::successors(within(id.0 + 1), move |&child| within(self[child].end))
    }

    /// A region, then the structs around it.
    pub fn ancestors(&self, id: RegionId) -> impl Iterator<Item = RegionId> {
        std::iter::successors(Some(id), |&inner| Some(self[inner].parent?.0))
    }

    /// Which field of which struct a region is.
    pub fn field(&self, id: RegionId) -> Option<(RecordId, u32)> {
        let (parent, index) = self[id].parent?;
        Some((self[parent].record?, index))
    }

    /// Where a region starts in an ancestor, with every index 0.
    pub fn offset_in(&self, id: RegionId, ancestor: RegionId) -> u64 {
        let below = self.ancestors(id).take_while(|&it| it != ancestor);
        below.map(|it| self[it].offset).sum()
    }

    /// The leaf that holds the byte at an offset.
    pub fn leaf_at(&self, id: RegionId, offset: u64) -> RegionId {
        let offset = offset % self[id].size;
        let before = self.children(id).filter(|&it| self[it].offset <= offset);
        (before.last()).map_or(id, |it| self.leaf_at(it, offset - self[it].offset))
    }

    /// Whether a region is a union.
    pub fn is_union(&self, id: RegionId) -> bool {
        let record = self[id].record;
        record.is_some_and(|record| self.program.types.records[record].is_union)
    }

    /// The regions that start where this one does, itself first.
    pub(crate) fn coinciding(&self, id: RegionId) -> SmallVec<[RegionId; 4]> {
        let mut found = smallvec![id];
        let mut inner = id;
        while !self.is_leaf(inner) {
            inner.0 += 1;
            found.push(inner);
        }
        let mut outer = id;
        while let Some((parent, _)) = self[outer].parent.filter(|_| self[outer].offset == 0) {
            outer = parent;
            found.push(outer);
        }
        found
    }

    /// The struct of a type that a pointer to a region points to, or the union that may hold one.
    pub(crate) fn locate(&self, id: RegionId, record: RecordId) -> Option<RegionId> {
        if self[id].record == Some(record) {
            return Some(id);
        }
        let (size, coinciding) = (self.program.types.records[record].size, self.coinciding(id));
        let mut candidates = coinciding.iter().copied();
        let exact = (candidates.clone()).find(|&it| self[it].record == Some(record));
        exact.or_else(|| candidates.find(|&it| self.is_union(it) && self[it].size >= size))
    }

    /// The regions that cover `size` bytes from the start of one; with no size, its array.
    pub(crate) fn cover(&self, id: RegionId, size: Extent) -> SmallVec<[RegionId; 4]> {
        let region = &self[id];
        let size = match size {
            Extent::Exactly(size) => size,
            Extent::Array => return smallvec![id],
            // A size that is not constant may run on from one field over its siblings.
            Extent::Unbounded if region.dimensions > 0 => return smallvec![id],
            Extent::Unbounded if region.record.is_some() => {
                let outermost = self.coinciding(id).into_iter().min();
                return outermost.into_iter().collect();
            }
            Extent::Unbounded => u64::MAX,
        };
        match region.parent {
            _ if size < region.size && !self.is_leaf(id) => {
                let touched = self.children(id).filter(|&it| self[it].offset < size);
                let rest =
                    |it: RegionId| Extent::Exactly(self[it].size.min(size - self[it].offset));
                touched.flat_map(|it| self.cover(it, rest(it))).collect()
            }
            Some((parent, _)) if size > self.span(id) => match region.offset {
                0 if size != u64::MAX => self.cover(parent, Extent::Exactly(size)),
                start => (self.children(parent))
                    .filter(|&it| it >= id && self[it].offset - start < size)
                    .collect(),
            },
            _ => smallvec![id],
        }
    }

    /// The size of all the elements of a field.
    pub fn span(&self, id: RegionId) -> u64 {
        let types = &self.program.types;
        let declared = (self.field(id))
            .map(|(record, index)| types.size(types.records[record].fields[index as usize].ty));
        match declared {
            Some(0) | None if self[id].dimensions > 0 => u64::MAX,
            declared => declared.unwrap_or(self[id].size),
        }
    }
}

/// How far an access goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Extent {
    Exactly(u64),
    /// To the end of the array or object.
    Array,
    /// For a number of bytes that is not constant.
    Unbounded,
}
