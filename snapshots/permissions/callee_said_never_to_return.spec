ghostlock-spec 1

lock lock: ∃n. total ↦ n
function work
  requires updates(total)
function finish
  frame never_returns ∗ releases(lock)
function main
  frame unfold
function `@start`
  ensures running(work)
