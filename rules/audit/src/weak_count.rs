//! `data-race`, where a reference count is dropped with too weak a memory order.
//!
//! The last owner's `free` follows the other owners' uses only if each decrement releases and the
//! last one acquires.

use crate::{Basis, Candidate};

pub(crate) fn candidates(basis: &Basis) -> Vec<Candidate> {
    let facts = &basis.facts;
    let drops = facts.weak_drop.iter();
    let shared = drops.filter(|it| basis.threads.is_concurrent(facts.function(it.0)));
    let candidate = shared.map(|&(decrement, free, count)| {
        let name = basis.title(count);
        Candidate {
            rule: "data-race",
            message: format!(
                "the object that `{name}` counts is freed with no order after its other uses"
            ),
            subject: name,
            locations: vec![
                basis.at(free, "freed by the last owner"),
                basis.at(
                    decrement,
                    "another owner's uses come before this, which does not order them",
                ),
            ],
            help: "a memory order is too weak: use `memory_order_acq_rel` for the decrement".into(),
            tested_at: vec![facts.steps[free].place],
            ..Candidate::default()
        }
    });
    candidate.collect()
}
