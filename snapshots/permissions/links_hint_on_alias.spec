ghostlock-spec 1

function work
  requires total ↦ _

function main
  frame unfold

hint links: ⌜{pointer}⌝

