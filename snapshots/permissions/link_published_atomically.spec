ghostlock-spec 1

function work
  requires main::new#1.head ↦ _ ∗ observes(posted)

function main
  frame unfold

hint atomic_access(): posted ↦ₐ _
hint links: ⌜{main::new#1.head, main::new#2.next}⌝
hint unstable: ⌜{posted, main::new#1.head}⌝

layout main::new#1: one(struct list)
layout main::new#2: one(struct node)
pointer posted: to(main::new#1)
pointer main::new#1.head: to(main::new#2)
