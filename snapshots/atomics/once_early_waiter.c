// A waiter goes on as soon as initialisation has begun.
// expect: racy
#include <pthread.h>
#include <stdatomic.h>

enum { NEW, BUSY, DONE };

static atomic_int state;
static int seed;

static void initialise(void) {
  int expected = NEW;
  if (atomic_compare_exchange_strong_explicit(&state, &expected, BUSY, memory_order_acquire, memory_order_acquire)) {
    seed = 12345;
    atomic_store_explicit(&state, DONE, memory_order_release);
  } else {
    while (atomic_load_explicit(&state, memory_order_acquire) == NEW) {}
  }
}

static void *work(void *arg) {
  initialise();
  return (void *)(long)seed;
}

int main(void) {
  pthread_t threads[4];
  for (long i = 0; i < 4; i++) pthread_create(&threads[i], 0, work, 0);
  for (int i = 0; i < 4; i++) pthread_join(threads[i], 0);
  return 0;
}
