ghostlock-spec 2

shared struct stack
  guarded [lock] top
  links [lock] top
  keeps [lock] struct node
  maintains [lock] ⌜top == 0 || kept(top)⌝
    ∗ (∀n. ⌜n->next == 0 || kept(n->next)⌝)
    ∗ (∀n. ⌜top == 0 || n->next != top⌝)
    ∗ (∀n m. ⌜n->next == 0 || n->next != m->next || n == m⌝)

shared struct node
  links [owner(struct stack.lock)] next, child

shared struct child
  guarded [owner(struct stack.lock)] value

function take(s)
  ensures owns(result)
  detaches struct node
