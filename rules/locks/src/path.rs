//! Access paths: the columns that say which object a pointer leads to.

use ghostlock_code_facts::Value;
use ghostlock_ir::{GlobalId, LockMode};
use ghostlock_typed_regions::LockName;

/// The most pointers that a path passes through.
const DEEPEST: usize = 3;

/// Where a [`Path`] starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Root {
    Parameter(u8),
    /// What the function returns.
    Result,
    Global(GlobalId),
    /// A value of the function that is not followed further back.
    Value(Value),
    /// The start of the variable or heap object that holds a guarded leaf.
    Object,
}

/// An address: a root plus an offset, then some loads, each plus an offset. Indices are left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Path {
    depth: u8,
    pub root: Root,
    offsets: [i32; DEEPEST + 1],
    /// Whether an index comes after the last load.
    pub is_indexed: bool,
}

/// A lock that a thread may hold. With no path, it is some lock of its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Lock {
    pub name: Option<LockName>,
    pub path: Option<Path>,
    pub mode: LockMode,
}

/// A time at which one thread has an object to itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Phase {
    SetUp,
    TearDown,
}

impl Path {
    pub fn at(root: Root) -> Self {
        Self {
            depth: 0,
            root,
            offsets: [0; DEEPEST + 1],
            is_indexed: false,
        }
    }

    pub fn offsets(&self) -> &[i32] {
        &self.offsets[..=self.depth as usize]
    }

    pub fn plus(mut self, bytes: i32) -> Self {
        self.offsets[self.depth as usize] = self.offsets[self.depth as usize].wrapping_add(bytes);
        self
    }

    pub fn indexed(self) -> Self {
        let is_indexed = true;
        Self { is_indexed, ..self }
    }

    pub fn loaded(self) -> Option<Self> {
        let (depth, is_indexed) = (self.depth + 1, false);
        (self.offsets().len() <= DEEPEST).then_some(Self {
            depth,
            is_indexed,
            ..self
        })
    }

    /// The pointer that the last offset is added to.
    pub fn object(mut self) -> Self {
        (self.offsets[self.depth as usize], self.is_indexed) = (0, false);
        self
    }

    /// The address that the last pointer is loaded from.
    pub fn holder(self) -> Option<Self> {
        let depth = self.depth.checked_sub(1)?;
        Some(Self {
            depth,
            ..self.object()
        })
    }

    /// The object that the path starts in.
    pub fn origin(self) -> Self {
        Self::at(self.root)
    }

    /// Whether a contract can name it with no help from the call.
    pub fn is_global(self) -> bool {
        matches!(self.root, Root::Global(_))
    }

    /// The same address, if it goes through the object at `from`, when that is called `to`.
    pub fn rebase(self, from: Self, to: Self) -> Option<Self> {
        let split = from.depth as usize;
        if self.root != from.root
            || self.depth < from.depth
            || self.offsets[..split] != from.offsets[..split]
        {
            return None;
        }
        let mut path = to.plus(self.offsets[split].wrapping_sub(from.offsets[split]));
        for &offset in &self.offsets()[split + 1..] {
            path = path.loaded()?.plus(offset);
        }
        let is_shared_index =
            self.depth == from.depth && from.is_indexed && to.root != Root::Object;
        path.is_indexed =
            self.is_indexed && !is_shared_index || self.depth == from.depth && to.is_indexed;
        Some(path)
    }

    /// The path as a callee sees it, through its parameter at a position.
    pub fn passed(self, argument: Self, position: u8) -> Option<Self> {
        self.rebase(argument, Self::at(Root::Parameter(position)))
    }

    /// A callee's path as its caller sees it.
    pub fn called(self, position: u8, argument: Self) -> Option<Self> {
        self.rebase(Self::at(Root::Parameter(position)), argument)
    }
}

impl Lock {
    pub fn at(self, path: Path) -> Self {
        let path = Some(path);
        Self { path, ..self }
    }

    pub fn anywhere(self) -> Self {
        Self {
            path: None,
            mode: LockMode::Shared,
            ..self
        }
    }

    /// Whether a contract can name it.
    pub fn is_outer(self) -> bool {
        self.path
            .is_some_and(|path| !matches!(path.root, Root::Value(_)))
    }

    /// Whether it means the same in every function.
    pub fn is_global(self) -> bool {
        self.path.is_none_or(Path::is_global)
    }
}
