ghostlock-spec 1

function make
  requires last ↦ _
  ensures new(result)
function work
  requires make::new#1 ↦ _
function main
  frame unfold


layout make::new#1: one(int32)
pointer last: to(make::new#1)
pointer parameter(work, 1): to(make::new#1)
pointer result(make): to(make::new#1)
