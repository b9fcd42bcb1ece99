// A count that only releases does not order the free after the other owners' uses. A fence mends that.
#include <stdatomic.h>
#include <stdlib.h>

struct page { atomic_int owners; int text; };
struct note { atomic_int owners; int text; };

int page_drop(struct page *p) {
  int text = p->text;
  if (atomic_fetch_sub_explicit(&p->owners, 1, memory_order_release) == 1)  // finding: data-race
    free(p);  // finding: data-race
  return text;
}
int note_drop(struct note *n) {
  int text = n->text;
  if (atomic_fetch_sub_explicit(&n->owners, 1, memory_order_release) == 1) {
    atomic_thread_fence(memory_order_acquire);
    free(n);
  }
  return text;
}
