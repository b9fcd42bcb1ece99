ghostlock-spec 1

lock each(main::new#1.word): ∃n. main::new#1.value ↦ n

function work
  requires updates(main::new#1.word, main::new#1.value)

function start
  requires counter->word ↦ _ ∗ updates(lent(main::new#1.word, main::new#1.value))
  ensures running(work)
  frame publishes(counter)

function main
  frame unfold

function `@start`
  ensures running(work)

hint atomic_access(): main::new#1.word ↦ₐ _
hint spinlocks(0): ⌜{main::new#1.word}⌝
hint unstable: ⌜{main::new#1.word, main::new#1.value}⌝

layout main::new#1: one(struct counter)
pointer parameter(work, 1): to(main::new#1)
pointer parameter(start, 1): to(main::new#1)
