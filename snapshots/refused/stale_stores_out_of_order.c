// Two stores that have not seen each other may take effect in either order.
// expect: not-race-free
#include <pthread.h>
#include <stdatomic.h>

static atomic_int word, turn;
static int data;

static void *early(void *arg) {
  atomic_store_explicit(&word, 1, memory_order_relaxed);
  atomic_store_explicit(&turn, 1, memory_order_relaxed);
  data = 1;
  return arg;
}

static void *late(void *arg) {
  if (!atomic_load_explicit(&turn, memory_order_relaxed)) return arg;
  atomic_store_explicit(&word, 2, memory_order_relaxed);
  if (atomic_load_explicit(&word, memory_order_relaxed) == 1) data = 2;
  return arg;
}

int main(void) {
  pthread_t threads[2];
  pthread_create(&threads[0], 0, early, 0);
  pthread_create(&threads[1], 0, late, 0);
}
