//! A stack of nodes that are *published* once the top has pointed to them.
//!
//! The top and the link of each published node are null or published, and a published node is
//! never written or freed. So a pointer determines its list for good, and there is no ABA problem.

use ghostlock_ir::{Expression, Operation, Point, Scalar};
use ghostlock_solver::{Bool, Int, Terms};

use super::{Body, World};
use crate::atomicity::meaning::{node_item, node_link};
use crate::atomicity::objects::{Shape, Stack};
use crate::symbolic::{Effects, State};
use ghostlock_regions::{CellSet, ObjectKind};

/// The node that this call allocated last, or null.
#[derive(Clone, Copy)]
pub struct Node {
    pub address: Int,
    pub link: Int,
    pub item: Int,
}

impl Node {
    pub fn none(terms: &mut Terms) -> Self {
        Self {
            address: terms.int(0),
            link: terms.fresh_int("link"),
            item: terms.fresh_int("item"),
        }
    }
}

/// The snapshot that a pointer is null or published. A path has it only from when it was taken.
pub fn is_published(terms: &mut Terms, pointer: Int) -> Bool {
    let function = terms.function("published");
    let flag = terms.apply(function, &[pointer]);
    let (marked, exists) = (terms.nonzero(flag), terms.nonzero(pointer));
    terms.or(marked, !exists)
}

impl<'b> Body<'b, '_> {
    pub(super) fn stack(&self) -> Option<&'b Stack> {
        match self.shape? {
            Shape::Stack(stack) => Some(stack),
            Shape::Table(_) => None,
        }
    }

    /// Whether some cells are all in the objects that are nodes.
    pub(super) fn is_in_nodes(&self, cells: &CellSet) -> bool {
        let object = |cell| self.inputs.survey.typing.cell(cell).object;
        self.stack().is_some_and(|stack| {
            cells.iter().all(|cell| {
                stack
                    .links
                    .0
                    .iter()
                    .any(|link| object(link) == object(cell))
            })
        })
    }

    pub(super) fn stack_step(
        &mut self,
        state: &mut State<World>,
        point: Point,
        operation: &Operation,
    ) {
        if !self.arrive(state, point) {
            return;
        }
        let access = self.access(state, operation);
        let node = state.world.node;
        let terms = &mut self.heap.machine.terms;
        let found = is_published(terms, access.old);
        state.path.assume(terms.implies(access.ordered, found));
        let own = [
            terms.eq(access.new, node.address),
            terms.nonzero(node.address),
            access.wrote,
        ];
        let own = terms.all(own);
        let (below, target) = (
            is_published(terms, node.link),
            is_published(terms, access.new),
        );
        let whole = terms.ite_bool(own, below, target);
        let kept = terms.implies(access.wrote, whole);
        let (link, item) = (
            node_link(terms, node.address),
            node_item(terms, node.address),
        );
        let frozen = [terms.eq(link, node.link), terms.eq(item, node.item), target];
        let frozen = terms.all(frozen);
        let publication = terms.implies(own, frozen);
        self.demand(
            state,
            kept,
            self.place(point),
            "the new top may not be a finished list",
        );
        state.path.assume(publication);
        self.shift(state, point, access);
    }

    /// Runs a copy or a fill of the call's own node, and says whether this is one.
    pub(super) fn fill_node(
        &mut self,
        state: &mut State<World>,
        point: Point,
        operation: &Operation,
        effects: &Effects,
    ) -> bool {
        let (Some(stack), Operation::Copy { to, size, .. } | Operation::Fill { to, size, .. }) =
            (self.stack(), operation)
        else {
            return false;
        };
        let survey = self.inputs.survey;
        let fields = stack.links.0.union(&stack.items.0);
        if effects.writes.is_disjoint(&fields)
            || !self.is_in_nodes(&effects.writes)
            || !effects.reads.is_disjoint(&fields.union(&self.atomics))
        {
            return false;
        }
        let [to, size] = [to, size].map(|operand| self.heap.machine.number(state, operand));
        let size = self.heap.machine.terms.as_constant(size);
        let [link, item] = [&stack.links, &stack.items].map(|(cells, offset)| {
            let ty = cells.first().and_then(|cell| survey.scalar(cell));
            let end = |ty: &Scalar| i128::from(offset + ty.size(survey.program.types.model));
            let value = ty
                .filter(|ty| Some(end(ty)) <= size)
                .and_then(|ty| match operation {
                    Operation::Copy { from, .. } => {
                        let from = self.heap.machine.evaluate(state, from);
                        let memory = &state.world.memory;
                        (self.heap).copied(memory, &self.blind, from, *offset, ty, &effects.reads)
                    }
                    _ => None,
                });
            value.unwrap_or_else(|| self.heap.machine.terms.fresh_int("filled"))
        });
        let terms = &mut self.heap.machine.terms;
        // Memory safety, which says nothing of a copy of no bytes.
        let exists = terms.nonzero(to);
        if size > Some(0) {
            state.path.assume(exists);
        }
        let is_own = terms.eq(to, state.world.node.address);
        let writable = terms.all([exists, is_own, !state.world.committed]);
        self.demand(
            state,
            writable,
            self.place(point),
            "a node is written after it is published",
        );
        self.heap.forget(&mut state.world.memory, &effects.writes);
        (state.world.node.link, state.world.node.item) = (link, item);
        true
    }

    /// Runs an allocation of a node or an access to its link or item, and says whether this is one.
    pub(super) fn use_node(
        &mut self,
        state: &mut State<World>,
        point: Point,
        operation: &Operation,
        access: Option<(&Expression, Scalar)>,
        touched: &CellSet,
    ) -> bool {
        let Some(stack) = self.stack() else {
            return false;
        };
        if let Operation::Allocate {
            target,
            zeroed,
            may_fail,
            ..
        } = *operation
            && let Some(object) = self.inputs.survey.typing.object_of(ObjectKind::Heap(point))
            && !touched.is_disjoint(&stack.links.0)
        {
            let address = self.heap.new_base(object);
            let terms = &mut self.heap.machine.terms;
            let blank = Node::none(terms);
            let zero = blank.address;
            let fails = if may_fail {
                terms.fresh_bool("exhausted")
            } else {
                Bool::FALSE
            };
            let pointer = terms.ite(fails, zero, address);
            state.world.node = if zeroed {
                Node {
                    address,
                    link: zero,
                    item: zero,
                }
            } else {
                Node { address, ..blank }
            };
            self.heap.machine.assign(state, target, pointer);
            return true;
        }
        let Some((address, ty)) = access else {
            return false;
        };
        let fits = |cells: &CellSet| {
            touched.is_subset(cells)
                && touched
                    .first()
                    .is_some_and(|cell| self.inputs.survey.scalar(cell) == Some(ty))
        };
        let Some(field) = [&stack.links, &stack.items]
            .into_iter()
            .find(|field| fits(&field.0))
        else {
            return false;
        };
        let is_link = field.1 == stack.links.1;
        let address = self.heap.machine.number(state, address);
        let terms = &mut self.heap.machine.terms;
        let pointer = terms.offset(address, -i128::from(field.1));
        // Memory safety.
        state.path.assume(terms.nonzero(pointer));
        let node = state.world.node;
        let (is_own, published) = (
            terms.eq(pointer, node.address),
            is_published(terms, pointer),
        );
        let (mine, theirs) = if is_link {
            (node.link, node_link(terms, pointer))
        } else {
            (node.item, node_item(terms, pointer))
        };
        let old = terms.ite(is_own, mine, theirs);
        let (wrote, new) = self.heap.exchange(state, operation, old);
        let terms = &mut self.heap.machine.terms;
        let (writable, readable) = (
            terms.and(is_own, !state.world.committed),
            terms.or(is_own, published),
        );
        let allowed = terms.ite_bool(wrote, writable, readable);
        let next = if is_link {
            is_published(terms, theirs)
        } else {
            self.heap.machine.in_range(theirs, ty)
        };
        self.demand(
            state,
            allowed,
            self.place(point),
            "a node is read before it is published, or written after",
        );
        let terms = &mut self.heap.machine.terms;
        state.path.assume(terms.or(is_own, next));
        *(if is_link {
            &mut state.world.node.link
        } else {
            &mut state.world.node.item
        }) = terms.ite(wrote, new, mine);
        true
    }
}
