ghostlock-spec 1

lock lock: ∃n. total ↦ n
function start
  requires total ↦ _
  ensures running(work)
function work
  requires total ↦ _
function main
  frame unfold
function `@start`
  ensures running(work)

hint unstable: ⌜{total}⌝
