ghostlock-spec 1

ghost ctr_added: contributions(ctr)

lock ctr_lock: (∃n. ctr ↦ n) ∗ ⌜ctr == uint32(total(ctr_added))⌝

function increment
  requires updates(ctr) ∗ own(ctr_added, part(n))
  ensures updates(ctr) ∗ own(ctr_added, part(n + 1))
  frame unfold

function worker
  requires updates(ctr) ∗ own(ctr_added, part(n))
  ensures updates(ctr) ∗ own(ctr_added, part(n + 1))
  finally ⌜part(ctr_added) == 1⌝
  frame unfold ∗ publishes(unused)

function main
  requires ctr ↦{part} _ ∗ updates(ctr)
  ensures ctr ↦{part} _ ∗ updates(ctr)
  frame unfold ∗ new_result

function `@start`
  requires ctr ↦{part} _ ∗ updates(ctr)
  ensures ctr ↦{part} _ ∗ updates(ctr)
  frame unfold

hint unstable: ⌜{ctr}⌝

atomic increment
  before guarded(ctr_lock) ∗ ctr ↦ old_ctr
  after guarded(ctr_lock) ∗ ctr ↦ uint32(old_ctr + 1)
  linearizes [section(ctr_lock)]
