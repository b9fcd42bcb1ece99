// A reference is only a share: it gives no right to write.
// expect: racy
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

struct blob { atomic_int refs; long size; };

static void unref(struct blob *b) {
  if (atomic_fetch_sub_explicit(&b->refs, 1, memory_order_acq_rel) == 1) free(b);
}

static void *use(void *arg) {
  struct blob *b = arg;
  long size = b->size++;
  unref(b);
  return (void *)size;
}

int main(void) {
  pthread_t a, c;
  struct blob *b = malloc(sizeof *b);
  if (!b) return 0;
  atomic_init(&b->refs, 1);
  b->size = 64;
  atomic_fetch_add(&b->refs, 1);
  pthread_create(&a, 0, use, b);
  pthread_create(&c, 0, use, b);
  pthread_join(a, 0);
  pthread_join(c, 0);
  return 0;
}
