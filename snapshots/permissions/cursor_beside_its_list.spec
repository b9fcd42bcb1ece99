ghostlock-spec 1

lock lock: ∃n. slot ↦ n

function make
  frame unfold

function make'2@main
  frame unfold

function take
  frame unfold

function give_rest
  requires updates(slot) ∗ first->next ↦ _ ∗ last->value ↦ _

function work
  requires updates(slot)

function main
  frame unfold

function `@start`
  ensures running(work)

hint links: ⌜{slot, make::new#1.next, make'2@main::new#1.next}⌝
hint unstable: ⌜{slot}⌝

layout make::new#1: one(struct node)
layout make'2@main::new#1: one(struct node)
pointer slot: to(make::new#1, make'2@main::new#1)
pointer make'2@main::new#1.next: to(make::new#1)
pointer parameter(give_rest, 1): to(make::new#1, make'2@main::new#1)
pointer parameter(give_rest, 2): to(make::new#1, make'2@main::new#1)
pointer parameter(make'2@main, 1): to(make::new#1)
pointer result(make): to(make::new#1)
pointer result(take): to(make::new#1, make'2@main::new#1)
pointer result(make'2@main): to(make'2@main::new#1)
