ghostlock-spec 1

lock lock: ∃n. total ↦ n
function work
  requires updates(total)
function main
  frame unfold
function `@start`
  ensures running(work)

hint unstable: ⌜{total}⌝
