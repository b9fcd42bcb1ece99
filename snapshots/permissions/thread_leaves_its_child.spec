ghostlock-spec 1

function start
  requires total ↦ _
function work
  requires total ↦ _
function main
  frame unfold
