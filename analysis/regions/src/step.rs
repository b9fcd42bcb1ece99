//! What each kind of pointer arithmetic does to an address.

use ghostlock_ir::{FunctionId, RecordId, Type, TypeId};
use smallvec::{SmallVec, smallvec};

use super::{Address, Memory, Node, NodeId, ObjectKind, Shape, pointee};

/// A way to get one pointer from another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Step {
    /// The address of a field of a record.
    Field(RecordId, u32),
    /// From an array of this size to its first element.
    Decay(Option<u64>),
    /// A constant number of bytes further.
    Shift(i64),
    /// The same on the pointer as an integer, which may leave its object and come back.
    Add(i64),
    /// An unknown multiple of a stride further.
    Index {
        /// The stride in bytes; never zero.
        stride: u64,
        /// Whether the multiple is never negative.
        forward: bool,
    },
    /// Arithmetic on the pointer as an integer, which may lead anywhere in the object.
    Scatter,
    /// Anywhere in what is pointed to.
    Pointee,
    /// From a function to its copy; any other address stays.
    Redirect(FunctionId, FunctionId),
}

/// A look further back than this many elements before a flexible array may lead anywhere.
const LONGEST_HEADER: i128 = 256;

/// Where one address leads.
type Successors = SmallVec<[Address; 2]>;

/// The field that a [`Step::Field`] selects.
#[derive(Clone, Copy)]
struct Member {
    record: RecordId,
    index: u32,
    ty: TypeId,
    offset: u64,
    size: u64,
}

impl Memory<'_> {
    /// Where a step may lead from an address. It leads nowhere if no safe execution could go on to
    /// use the result.
    pub(super) fn step(&self, address: Address, step: Step) -> Successors {
        let node = &self.nodes[address.node()];
        let is_code = node.cells.is_empty();
        match step {
            Step::Redirect(from, to)
                if self.objects[node.object].kind == ObjectKind::Function(from) =>
            {
                self.start_of(ObjectKind::Function(to))
                    .into_iter()
                    .collect()
            }
            Step::Redirect(..) => smallvec![address],
            Step::Scatter | Step::Pointee | Step::Add(_) if is_code => smallvec![address],
            Step::Scatter => smallvec![Address::Within(self.root_of(address.node()))],
            Step::Pointee => smallvec![Address::Within(self.pointee_of(address))],
            _ if is_code => Successors::new(),
            Step::Field(..) if self.is_literal(node.object) => Successors::new(),
            Step::Field(record, index) => self.field(address, self.member_at(record, index)),
            Step::Decay(size) => smallvec![self.decay(address, size)],
            Step::Shift(bytes) => self.shift(address, bytes.into()),
            Step::Add(bytes) => match self.shift(address, bytes.into()) {
                outside if outside.is_empty() => self.step(address, Step::Scatter),
                inside => inside,
            },
            Step::Index { stride, forward } => self.index(address, stride, forward),
        }
    }

    /// The node that code which knows only the pointer's type can get at: the value pointed to,
    /// the array that it is an element of, or the struct that it is the first struct in.
    pub(super) fn pointee_of(&self, address: Address) -> NodeId {
        let inner = address.node();
        let around = self
            .ancestors(inner)
            .take_while(|&outer| self.is_base_of(inner, outer));
        let node = around.last().unwrap_or(inner);
        match self.nodes[node].parent {
            Some(array) if self.nodes[array].shape == Shape::Array => array,
            _ => node,
        }
    }

    /// Whether a struct starts another, so that a pointer to it may have been cast to that.
    fn is_base_of(&self, inner: NodeId, outer: NodeId) -> bool {
        let (inner, outer) = (&self.nodes[inner], &self.nodes[outer]);
        inner.offset == outer.offset
            && [inner, outer]
                .iter()
                .all(|node| matches!(node.shape, Shape::Record(_)))
    }

    fn member_at(&self, record: RecordId, index: u32) -> Member {
        let types = &self.program.types;
        let field = &types.records[record].fields[index as usize];
        Member {
            record,
            index,
            ty: field.ty,
            offset: field.offset,
            size: types.size(field.ty),
        }
    }

    fn field(&self, address: Address, member: Member) -> Successors {
        let id = address.node();
        let select = |record: NodeId| {
            let record = &self.nodes[record];
            let matches = record.shape == Shape::Record(member.record);
            matches.then(|| Address::At(record.child(member.index), 0))
        };
        let mut found = Successors::new();
        let bound = match address {
            Address::At(_, distance) => {
                if let Some(field) = select(id).filter(|_| distance == 0) {
                    return smallvec![field];
                }
                let (frame, offset) = self.in_frame(id, distance);
                let mut holders = self.fold_into(frame, offset).into_iter();
                let record = holders.find_map(|offset| {
                    let mut around = self.holders(frame, offset, 1);
                    around.find_map(|(node, distance)| select(node).filter(|_| distance == 0))
                });
                if let Some(field) = record {
                    return smallvec![field];
                }
                found.extend(self.punned_field(address, frame, offset, member));
                self.bound(id)
            }
            Address::Within(_) => {
                let is_record = matches!(self.program.types[member.ty], Type::Record(_));
                let fits =
                    self.has_room(id, member) || is_record && member.size <= self.nodes[id].size;
                if fits || self.absorbs(address) {
                    found.push(address);
                }
                id
            }
        };
        // A pointer into a member may have been taken back to a struct around it.
        if let Some(parent) = self.nodes[bound].parent {
            found.extend(self.ancestors(parent).find_map(select));
            let record_size = self.program.types.records[member.record].size;
            let is_first = self.nodes[parent].offset == self.nodes[bound].offset;
            if is_first && record_size > self.nodes[bound].size {
                found.extend(self.field(Address::At(bound, 0), member));
            }
        }
        found
    }

    /// Whether a node is large enough for the start of a record, up to one of its fields.
    fn has_room(&self, node: NodeId, member: Member) -> bool {
        let needed = match self.program.types.scalar(member.ty) {
            Some(_) => member.size,
            None => 0,
        };
        member.offset.saturating_add(needed) <= self.nodes[node].size
    }

    /// Whether a node is the link or the head of a list, inside a single struct and not at its start.
    /// The container that is pretended around a head is used for nothing but the head.
    fn is_inner_link(&self, id: NodeId) -> bool {
        let (node, types) = (&self.nodes[id], &self.program.types);
        let Shape::Record(record) = node.shape else {
            return false;
        };
        let mut fields = types.records[record].fields.iter();
        node.offset > 0
            && !node.under_array
            && self.nodes[node.frame].size != Node::UNBOUNDED
            && fields.any(|field| pointee(self.program, field.ty) == node.ty)
    }

    /// The field of a record that the layout does not have at this address.
    fn punned_field(
        &self,
        address: Address,
        frame: NodeId,
        start: i128,
        member: Member,
    ) -> Option<Address> {
        let place = start + i128::from(member.offset);
        let Some(offset) = self.fold_into(frame, place) else {
            let is_end = member.size == 0 && place == self.nodes[frame].size.into();
            return is_end.then(|| self.outside_of(frame, place));
        };
        if let Address::At(link, ..=0) = address
            && self.is_inner_link(link)
            && self
                .holders(frame, offset, member.size)
                .all(|holder| holder.0 != link)
        {
            return None;
        }
        if let Some(same) = self.typed_at(frame, offset, member.ty) {
            return Some(Address::At(same, 0));
        }
        // A record that starts before its object is only pretended, to get back to a list's head.
        if start < 0 && offset > 0 && self.nodes[frame].parent.is_none() {
            return None;
        }
        let bound = self.bound(frame);
        if !self.has_room(bound, member) {
            return None;
        }
        let (node, distance) = self.holders(frame, offset, member.size).last()?;
        let field = self.displaced(node, distance.into());
        // Repeated steps would otherwise visit every byte of a struct.
        let in_union = node == address.node() && self.nodes[node].shape == Shape::Leaf;
        let wanders = address.is_displaced() && field.is_displaced() && field != address;
        Some(match wanders && !in_union {
            true => Address::Within(bound),
            false => field,
        })
    }

    fn decay(&self, address: Address, size: Option<u64>) -> Address {
        let Address::At(id, distance) = address else {
            return address;
        };
        let size = size.unwrap_or(Node::UNBOUNDED);
        let enter = |id: NodeId, distance: u64| {
            let node = &self.nodes[id];
            let bounds = size <= node.size || node.parent.is_none();
            let is_array = distance == 0 && node.shape == Shape::Array;
            (is_array && bounds).then(|| Address::At(node.child(0), 0))
        };
        if let Some(element) = enter(id, distance.unsigned_abs().into()) {
            return element;
        }
        let (frame, offset) = self.in_frame(id, distance);
        let offset = self.fold_into(frame, offset);
        match offset.and_then(|offset| self.holders(frame, offset, size).last()) {
            Some((node, distance)) if node != frame => {
                enter(node, distance).unwrap_or(Address::Within(node))
            }
            _ => address,
        }
    }

    fn shift(&self, address: Address, bytes: i128) -> Successors {
        let id = address.node();
        let (mut found, bound): (Successors, _) = match address {
            Address::Within(_) => (smallvec![self.keep_within(id, bytes >= 0)], id),
            Address::At(_, 0)
                if bytes < 0 && self.is_inner_link(id) && !self.has_container(id, bytes) =>
            {
                return smallvec![self.displaced(id, bytes)];
            }
            Address::At(_, distance) => {
                let moved = self.shift_exactly(id, distance, bytes);
                (moved.into_iter().collect(), self.bound(id))
            }
        };
        // `container_of` leaves a member array, and so does a look at the header of a flexible one.
        let array = &self.nodes[bound];
        if bytes < 0 && array.parent.is_some() {
            found.extend(self.leave_array(address, bound, bytes));
        }
        found
    }

    /// Where going back by some `bytes` may lead before a member array, from an address in it.
    fn leave_array(&self, address: Address, id: NodeId, bytes: i128) -> Successors {
        let array = &self.nodes[id];
        // The address is this far into the array, plus any multiple of the stride.
        let (inside, stride) = match address {
            Address::At(node, distance) if array.shape == Shape::Array => (
                self.in_frame(node, distance).1,
                i128::from(self.nodes[array.child(0)].size),
            ),
            _ => (0, 1),
        };
        let can_reach = |before: i128| {
            let from = -bytes - before;
            (0..i128::from(array.size)).contains(&from) && (from - inside) % stride == 0
        };
        if array.size == Node::UNBOUNDED {
            let header = 1..=i128::from(array.offset).min(-bytes);
            if *header.end() > LONGEST_HEADER * stride {
                return smallvec![Address::Within(self.root_of(id))];
            }
            return header
                .filter(|&before| can_reach(before))
                .filter_map(|before| self.shift_exactly(id, 0, -before))
                .collect();
        }
        let gaps = self
            .ancestors(id)
            .map(|outer| i128::from(array.offset - self.nodes[outer].offset));
        gaps.filter(|&gap| gap > 0 && can_reach(gap))
            .filter_map(|gap| self.shift_exactly(id, 0, -gap))
            .collect()
    }

    /// Whether a node around a node starts at a distance from it.
    fn has_container(&self, id: NodeId, distance: i128) -> bool {
        let start = i128::from(self.nodes[id].offset) + distance;
        self.ancestors(id)
            .any(|node| i128::from(self.nodes[node].offset) == start)
    }

    fn shift_exactly(&self, id: NodeId, distance: i16, bytes: i128) -> Option<Address> {
        let (frame, start) = self.in_frame(id, distance);
        let Some(offset) = self.fold_into(frame, start + bytes) else {
            // C allows one past the end. Before the start is where a list's head has its container.
            let (size, end) = (i128::from(self.nodes[frame].size), start + bytes);
            let allowed = end == size || end < 0 && (start >= 0 || bytes > 0);
            return allowed.then(|| self.outside_of(frame, end));
        };
        if i128::from(offset) == start {
            return Some(Address::At(id, distance));
        }
        let (mut innermost, mut holders) = ((frame, offset), self.holders(frame, offset, 1));
        let starting = holders.find(|&holder| {
            innermost = holder;
            holder.1 == 0
        });
        Some(match starting {
            Some((node, _)) => Address::At(node, 0),
            None if self.nodes[innermost.0].size == Node::UNBOUNDED => {
                self.unless_wandering(self.displaced(innermost.0, innermost.1.into()), distance)
            }
            None => self.unless_wandering(self.displaced(frame, offset.into()), distance),
        })
    }

    /// Widens the second inexact landing in a row, which would otherwise visit every byte.
    fn unless_wandering(&self, address: Address, previous_distance: i16) -> Address {
        match address.is_displaced() && previous_distance != 0 {
            true => Address::Within(self.bound(address.node())),
            false => address,
        }
    }

    fn outside_of(&self, root: NodeId, offset: i128) -> Address {
        match i16::try_from(offset) {
            Ok(distance) if self.nodes[root].ty.is_some() => Address::At(root, distance),
            _ => Address::Within(root),
        }
    }

    /// Moves by an unknown amount in a node. One with no end was not always entered by a decay, so
    /// it is a bound only when going forward.
    fn keep_within(&self, node: NodeId, forward: bool) -> Address {
        match forward || self.nodes[node].size != Node::UNBOUNDED {
            true => Address::Within(node),
            false => Address::Within(self.root_of(node)),
        }
    }

    fn index(&self, address: Address, stride: u64, forward: bool) -> Successors {
        let Address::At(id, distance) = address else {
            return smallvec![self.keep_within(address.node(), forward)];
        };
        let (frame, offset) = self.in_frame(id, distance);
        let Node { size, parent, .. } = self.nodes[frame];
        if parent.is_some() && stride.is_multiple_of(size) {
            return smallvec![Address::At(
                if id == self.bound(id) { frame } else { id },
                distance
            )];
        }
        if parent.is_none() && stride >= size && size > 0 {
            // Of the multiples, one at most is in the object.
            let folded = offset.rem_euclid(stride.into());
            let mut found: Successors = self
                .shift_exactly(id, distance, folded - offset)
                .into_iter()
                .collect();
            if folded == 0 && stride == size {
                found.push(self.outside_of(frame, size.into()));
            }
            return found;
        }
        let is_last = self.nodes[id].size == Node::UNBOUNDED && distance >= 0;
        smallvec![Address::Within(if forward && is_last {
            id
        } else {
            self.bound(id)
        })]
    }
}
