// A relaxed increment for each thread, a releasing decrement, and a fence before the free.
// expect: race-free
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

struct page { atomic_uint users; int words[32]; };

static struct page *share(struct page *p) {
  atomic_fetch_add_explicit(&p->users, 1, memory_order_relaxed); // break: ;
  return p;
}

static void drop(struct page *p) {
  if (atomic_fetch_sub_explicit(&p->users, 1, memory_order_release) != 1) return;
  atomic_thread_fence(memory_order_acquire); // break: ;
  free(p);
}

static void *scan(void *arg) {
  struct page *p = arg;
  long sum = 0;
  for (int i = 0; i < 32; i++) sum += p->words[i];
  drop(p);
  return (void *)sum;
}

int main(int count, char **arguments) {
  struct page *p = calloc(1, sizeof *p);
  if (!p) return 1;
  atomic_init(&p->users, 1);
  for (int i = 0; i < count; i++) {
    pthread_t thread;
    pthread_create(&thread, 0, scan, share(p));
    pthread_detach(thread);
  }
  drop(p);
  return 0;
}
