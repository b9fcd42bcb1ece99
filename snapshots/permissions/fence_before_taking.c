// A release fence from before the lock was taken does not pass on what the last holder wrote.
// expect: racy
#include <pthread.h>
#include <stdatomic.h>

static atomic_int word;
static int data;

static void *use(void *argument) {
  while (atomic_exchange_explicit(&word, 1, memory_order_acquire)) {}
  data++;
  atomic_store_explicit(&word, 0, memory_order_release);
  return 0;
}

static void *pass(void *argument) {
  atomic_thread_fence(memory_order_release);
  if (!atomic_exchange_explicit(&word, 1, memory_order_acquire))
    atomic_store_explicit(&word, 0, memory_order_relaxed);
  return 0;
}

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, use, 0);
  pthread_create(&second, 0, pass, 0);
  use(0);
}
