// The middle thread stores with release, but never acquired what the first one wrote.
// expect: not-race-free
#include <pthread.h>
#include <stdatomic.h>

static atomic_int stage;
static int data;

static void *first(void *arg) {
  data = 1;
  atomic_store_explicit(&stage, 1, memory_order_release);
  return arg;
}

static void *middle(void *arg) {
  if (atomic_load_explicit(&stage, memory_order_relaxed) == 1) atomic_store_explicit(&stage, 2, memory_order_release);
  return arg;
}

static void *last(void *arg) {
  if (atomic_load_explicit(&stage, memory_order_acquire) == 2) data++;
  return arg;
}

int main(void) {
  pthread_t threads[3];
  pthread_create(&threads[0], 0, first, 0);
  pthread_create(&threads[1], 0, middle, 0);
  pthread_create(&threads[2], 0, last, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
  pthread_join(threads[2], 0);
}
