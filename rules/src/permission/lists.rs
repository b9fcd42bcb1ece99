//! Which pointers may own the nodes that pass from thread to thread.

use ascent::aggregators::min;
use ascent::ascent;
use ghostlock_facts::lists::ListFacts;
use ghostlock_legacy::permission::{Idioms, Queue};
use ghostlock_regions::{CellId, NodeId, ObjectId};

ascent! {
    struct Program;
    relation points_to_heap(CellId, ObjectId);
    relation pointer_in(CellId, ObjectId, Option<NodeId>);
    relation unproved(ObjectId);
    relation stores_through(CellId, CellId);
    relation node(ObjectId);
    relation link(CellId);
    relation may_be_queue(CellId, CellId, CellId);
    relation queue(CellId, CellId, CellId);

    // An allocation that no lock is known to protect may change hands instead.
    node(object) <-- unproved(object);

    // Every pointer to a node must then own it, and so whatever else it points to.
    link(cell) <-- node(object), points_to_heap(cell, object);
    node(object) <-- link(cell), points_to_heap(cell, object);

    // A link that new nodes are hung behind is a tail, and the link beside it is the head.
    may_be_queue(head, tail, next) <--
        stores_through(tail, next),
        pointer_in(next, object, _), points_to_heap(next, object), points_to_heap(tail, object), link(tail),
        points_to_heap(head, object), if head != tail,
        pointer_in(tail, holder, place), if holder != object,
        pointer_in(head, _, place);

    queue(head, tail, next) <-- may_be_queue(head, tail, _), agg next = min(next) in may_be_queue(head, tail, next);
}

/// The idioms to try, each adding links to those that are `known`.
pub fn list_idioms(facts: ListFacts, known: &Idioms) -> Vec<Idioms> {
    let ListFacts {
        points_to_heap,
        pointer_in,
        unproved,
        stores_through,
    } = facts;
    let mut program = Program {
        points_to_heap,
        pointer_in,
        unproved,
        stores_through,
        ..Program::default()
    };
    program.run();
    let links = program.link.iter().map(|&(cell,)| cell).collect();
    let plain = Idioms {
        links,
        ..known.clone()
    };
    let with_queues = |clears_tail| Idioms {
        queues: program
            .queue
            .iter()
            .map(|&(head, tail, next)| Queue {
                head,
                tail,
                next,
                clears_tail,
            })
            .collect(),
        ..plain.clone()
    };
    match (program.link.is_empty(), program.queue.is_empty()) {
        (true, _) => Vec::new(),
        (false, true) => vec![plain],
        (false, false) => vec![with_queues(true), with_queues(false)],
    }
}
