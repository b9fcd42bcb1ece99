ghostlock-spec 1

lock lock: ∃n. ready ↦ n
function work
  requires updates(ready) ∗ total ↦ _
function main
  frame unfold
function `@start`
  ensures running(work)
