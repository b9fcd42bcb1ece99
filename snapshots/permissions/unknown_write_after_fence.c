// Unknown code may write after the release fence.
// expect: not-race-free
#include <pthread.h>
#include <stdatomic.h>

static atomic_int word;
static int data;
void change(int *);

static void *store(void *argument) {
  while (atomic_exchange_explicit(&word, 1, memory_order_acquire)) {}
  atomic_thread_fence(memory_order_release);
  change(&data);
  atomic_store_explicit(&word, 0, memory_order_relaxed);
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, store, 0);
  store(0);
}
