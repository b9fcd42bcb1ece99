// Relaxed additions commute, so the totals are known once the threads are joined, and not before.
// expect: race-free
// order: hits increasing
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_int hits, misses;

static void *look_up(void *arg) {
  for (int i = 0; i < 1000; i++) {
    atomic_fetch_add_explicit(&hits, 3, memory_order_relaxed); // break: atomic_store_explicit(&hits, atomic_load_explicit(&hits, memory_order_relaxed) + 3, memory_order_relaxed);
    atomic_fetch_add_explicit(&misses, 1, memory_order_relaxed);
  }
  return arg;
}

int main(int argc, char **argv) {
  pthread_t threads[4];
  for (int i = 0; i < 4; i++) pthread_create(&threads[i], 0, look_up, 0);
  int missed = atomic_load_explicit(&misses, memory_order_relaxed);
  int hit = atomic_load_explicit(&hits, memory_order_relaxed);
  if (argc > 1) assert(hit >= missed); // unproved
  for (int i = 0; i < 4; i++) pthread_join(threads[i], 0);
  assert(hits + misses == 16000); // proved
  return 0;
}
