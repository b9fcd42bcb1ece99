ghostlock-spec 1

function work
  requires main::new#1 ↦ _
function start
  requires *kept ↦ _ ∗ lent(main::new#1) ↦ _
function main
  frame unfold


layout main::new#1: one(int32)
pointer parameter(work, 1): to(main::new#1)
pointer parameter(start, 1): to(main::new#1)
pointer parameter(start, 2): to(main::new#1)
