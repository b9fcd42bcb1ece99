ghostlock-spec 1

function work
  requires at(argument..argument + 4, main::new#2) ↦ _
  frame slice(argument, argument..argument + 4)

function main
  frame unfold

hint links: ⌜{main::new#3.first, main::new#3.second}⌝

layout main::new#1: one(struct pair)
layout main::new#2: one(int32)
layout main::new#3: one(struct pair)
pointer main::new#1: to(main::new#2)
pointer main::new#3: to(main::new#2)
pointer parameter(work, 1): to(main::new#2)
