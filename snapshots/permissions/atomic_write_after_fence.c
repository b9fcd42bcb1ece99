// An atomic write after the release fence is not ordered before the next holder's plain read.
// expect: racy
#include <pthread.h>
#include <stdatomic.h>

static atomic_int word;
static int data;

static void *store(void *argument) {
  while (atomic_exchange_explicit(&word, 1, memory_order_acquire)) {}
  atomic_thread_fence(memory_order_release);
  __atomic_store_n(&data, 1, __ATOMIC_RELAXED);
  atomic_store_explicit(&word, 0, memory_order_relaxed);
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, store, 0);
  while (atomic_exchange_explicit(&word, 1, memory_order_acquire)) {}
  int seen = data;
  atomic_store_explicit(&word, 0, memory_order_release);
  return seen;
}
