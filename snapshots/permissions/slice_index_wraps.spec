ghostlock-spec 1

function work
  requires at(&values + 4 * argument..&values + 4 * argument + 4, values[*]) ↦ _
  frame slice(_, &values + 4 * argument..&values + 4 * argument + 4)
function main
  frame unfold
function `@start`
  ensures running(work)
