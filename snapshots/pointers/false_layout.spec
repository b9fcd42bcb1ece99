ghostlock-spec 1

function work
  requires shared ↦{part} _ ∗ main::new#1.second ↦ _
function main
  frame unfold
function `@start`
  ensures running(work)

layout main::new#1: one(struct pretended)
pointer shared: to(main::new#1)
