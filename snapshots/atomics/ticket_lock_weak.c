// A ticket lock with the weakest orders that work, taken for ever, so that its counters wrap.
// expect: race-free
// protects: owner: visits
#include <pthread.h>
#include <stdatomic.h>

struct turnstile { atomic_uint next, owner; };

static struct turnstile gate;
static long visits;

static void enter(struct turnstile *t) {
  unsigned ticket = atomic_fetch_add_explicit(&t->next, 1, memory_order_relaxed);
  while (atomic_load_explicit(&t->owner, memory_order_acquire) != ticket) {} // break: while (atomic_load_explicit(&t->owner, memory_order_relaxed) != ticket) {}
}

static void leave(struct turnstile *t) {
  unsigned now = atomic_load_explicit(&t->owner, memory_order_relaxed);
  atomic_store_explicit(&t->owner, now + 1, memory_order_release); // break: atomic_store_explicit(&t->owner, now + 1, memory_order_relaxed);
}

static void *visit(void *arg) {
  for (;;) {
    enter(&gate);
    visits ^= 1;
    leave(&gate); // break: leave(&gate); leave(&gate);
  }
  return arg;
}

int main(void) {
  pthread_t threads[5];
  for (long i = 0; i < 5; i++) pthread_create(&threads[i], 0, visit, 0);
  for (int i = 0; i < 5; i++) pthread_join(threads[i], 0);
  return 0;
}
