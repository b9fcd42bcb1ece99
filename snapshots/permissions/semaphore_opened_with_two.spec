ghostlock-spec 1

lock *turn: ∃n. total ↦ n

function work
  requires turn ↦{part} _ ∗ updates(total)

function main
  frame unfold

function `@start`
  ensures running(work)

hint binary_semaphores: ⌜{`$outside::sem_t`[*]}⌝
hint unstable: ⌜{total}⌝

pointer turn: to($outside::sem_t[*])
