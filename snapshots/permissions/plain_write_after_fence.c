// A write comes between the release fence and the store that frees the lock.
// expect: racy
#include <pthread.h>
#include <stdatomic.h>

static atomic_int word;
static int total;

static void *work(void *argument) {
  while (atomic_exchange_explicit(&word, 1, memory_order_acquire)) {}
  atomic_thread_fence(memory_order_release);
  total++;
  atomic_store_explicit(&word, 0, memory_order_relaxed);
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  work(0);
}
