// The lock excludes, but neither of its operations orders the accesses that it guards.
// expect: racy
#include <pthread.h>
#include <stdatomic.h>

static atomic_int lock;
static int total;

static void *add(void *arg) {
  while (atomic_exchange_explicit(&lock, 1, memory_order_relaxed)) {}
  total++; // finding: data-race
  atomic_store_explicit(&lock, 0, memory_order_relaxed);
  return arg;
}

int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, add, 0);
  pthread_create(&b, 0, add, 0);
  pthread_join(a, 0);
  pthread_join(b, 0);
  return 0;
}
