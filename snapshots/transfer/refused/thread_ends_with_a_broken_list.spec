ghostlock-spec 2

shared variables
  guarded [lock] top
  keeps [lock] struct node
  maintains [lock] ⌜top == 0 || kept(top)⌝
    ∗ (∀n. ⌜n->next == 0 || kept(n->next)⌝)
    ∗ (∀n. ⌜top == 0 || n->next != top⌝)
    ∗ (∀n m. ⌜n->next == 0 || n->next != m->next || n == m⌝)

function take()
  holds alone
  ensures owns(result)
  detaches struct node

function use(argument)
  requires owns(argument)
