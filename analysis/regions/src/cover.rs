//! Which cells an access touches. Every byte of an object belongs to exactly one cell: padding
//! goes with the cell before it.

use super::{Address, CellId, Memory, Node, NodeId, ObjectKind, Shape, Span};

/// The bytes that an access touches, counted from its address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Window {
    /// `size` bytes, which start `offset` bytes on, and again every `period` bytes if there is one.
    Bytes {
        /// Where they start.
        offset: u64,
        /// How many there are; [`Node::UNBOUNDED`] for the rest of the array or object.
        size: u64,
        /// How far apart their repetitions are; never zero.
        period: Option<u64>,
    },
    /// The value pointed to, or the array that it is an element of.
    Pointee,
    /// The cells of that which are meant for pointers to no declared type.
    Untyped,
    /// The whole object.
    Object,
    /// The whole object, unless it is a variable.
    Allocation,
}

impl Window {
    /// The rest of the array or object.
    pub const REST: Self = Self::first(Node::UNBOUNDED);

    /// The first `size` bytes.
    pub const fn first(size: u64) -> Self {
        Self::Bytes {
            offset: 0,
            size,
            period: None,
        }
    }
}

impl From<Span> for Window {
    fn from(span: Span) -> Self {
        match span {
            Span::Bytes(size) => Self::first(size),
            Span::Rest => Self::REST,
            Span::Object => Self::Object,
            Span::Allocation => Self::Allocation,
        }
    }
}

impl Memory<'_> {
    /// Adds the cells that an access at an address may touch.
    pub(super) fn cover(&self, address: Address, window: Window, cells: &mut Vec<CellId>) {
        let id = address.node();
        let (offset, size, period) = match window {
            Window::Allocation
                if matches!(
                    self.objects[self.nodes[id].object].kind,
                    ObjectKind::Global(_) | ObjectKind::Local(..)
                ) =>
            {
                return;
            }
            Window::Object | Window::Allocation => {
                return cells.extend(self.cells_in(self.root_of(id)));
            }
            Window::Pointee | Window::Untyped if self.foreign == Some(self.nodes[id].object) => {
                return;
            }
            Window::Pointee => return cells.extend(self.cells_in(self.pointee_of(address))),
            Window::Untyped => {
                let reached = self.cells_in(self.pointee_of(address));
                return cells.extend(reached.filter(|&cell| self.is_untyped(cell)));
            }
            Window::Bytes { size: 0, .. } => return,
            Window::Bytes {
                offset,
                size,
                period,
            } => (offset, size, period),
        };
        let bound = match address {
            Address::Within(_) => {
                cells.extend(self.cells_in(id));
                id
            }
            Address::At(_, distance) => {
                let (frame, start) = self.in_frame(id, distance);
                let start = start + i128::from(offset);
                let frame_size = self.nodes[frame].size;
                let in_array = self.nodes[frame].parent.is_some();
                // Repetitions add nothing if they fall on the same part of each element, or outside.
                let once = period.is_none_or(|period| match in_array {
                    true => period.is_multiple_of(frame_size),
                    false => start + i128::from(period) >= frame_size.into(),
                });
                let end = start + i128::from(if once { size } else { Node::UNBOUNDED });
                match in_array {
                    true => self.cover_elements(frame, start, end, cells),
                    false => self.cover_bytes(frame, start, end, cells),
                }
                self.bound(id)
            }
        };
        // An access that is larger than a member array is one to what starts there.
        let array = &self.nodes[bound];
        let is_sized = size != Node::UNBOUNDED;
        if is_sized && array.parent.is_some() && offset.saturating_add(size) > array.size {
            self.cover(Address::At(bound, 0), window, cells);
        }
    }

    /// Adds the cells under a range of bytes, counted from any element of an array.
    fn cover_elements(&self, element: NodeId, start: i128, end: i128, cells: &mut Vec<CellId>) {
        let size = i128::from(self.nodes[element].size);
        let first = start.rem_euclid(size);
        self.cover_bytes(element, first, first + end - start, cells);
        self.cover_bytes(element, 0, first + end - start - size, cells);
    }

    /// Adds the cells under the part of a range of bytes that is in a node.
    fn cover_bytes(&self, id: NodeId, start: i128, end: i128, cells: &mut Vec<CellId>) {
        let node = &self.nodes[id];
        let size = i128::from(node.size);
        if start <= 0 && end >= size && end > 0 {
            return cells.extend(self.cells_in(id));
        }
        let (start, end) = (start.max(0), end.min(size));
        if start >= end {
            return;
        }
        match node.shape {
            Shape::Leaf => cells.extend(self.cells_in(id)),
            Shape::Array => self.cover_elements(node.child(0), start, end, cells),
            Shape::Record(_) => {
                let first = self.child_at(node, node.offset.saturating_add(start as u64));
                let last = self.child_at(node, node.offset.saturating_add(end as u64 - 1));
                for id in (first.0..=last.0).map(NodeId) {
                    let child = &self.nodes[id];
                    let offset = i128::from(child.offset - node.offset);
                    self.cover_bytes(id, start - offset, end - offset, cells);
                    if start < offset {
                        cells.push(child.cells.start);
                    }
                    if end - offset > child.size.into() {
                        cells.push(CellId(child.cells.end.0 - 1));
                    }
                }
            }
        }
    }
}
