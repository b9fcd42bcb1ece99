ghostlock-spec 1

lock lock: ∃n. slot ↦ n

function make
  frame unfold

function make'2@main
  frame unfold

function make'3@main
  frame unfold

function work
  requires updates(slot)

function main
  frame unfold

function `@start`
  ensures running(work)

hint links: ⌜{slot, cells#1}⌝
hint cells#1: ⌜{make::new#1.left, make::new#1.right, make'2@main::new#1.left, make'2@main::new#1.right, make'3@main::new#1.left, make'3@main::new#1.right}⌝
hint unstable: ⌜{slot}⌝

layout make::new#1: one(struct node)
layout make'2@main::new#1: one(struct node)
layout make'3@main::new#1: one(struct node)
pointer slot: to(make::new#1, make'3@main::new#1)
pointer make'2@main::new#1.left: to(make::new#1)
pointer make'3@main::new#1.right: to(make'2@main::new#1)
pointer parameter(make'2@main, 1): to(make::new#1)
pointer parameter(make'3@main, 2): to(make'2@main::new#1)
pointer result(make): to(make::new#1)
pointer result(make'2@main): to(make'2@main::new#1)
pointer result(make'3@main): to(make'3@main::new#1)
