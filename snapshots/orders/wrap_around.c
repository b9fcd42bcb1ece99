// A counter with no bound wraps, so it is not increasing. One that stops at a limit is.
// expect: race-free
// no-order: sequence increasing
// order: capped increasing
// order: lowest decreasing
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_uchar sequence, capped;
static atomic_int lowest = 1000;

static void *tick(void *arg) {
  for (int level = 999;; level = level % 900 + 1) {
    sequence++;
    unsigned char seen = capped;
    if (seen < 200) atomic_compare_exchange_strong(&capped, &seen, seen + 1); // break: atomic_compare_exchange_strong(&capped, &seen, seen + 1);
    int low = atomic_load_explicit(&lowest, memory_order_relaxed);
    do {
      if (low <= level) break; // break: ;
    } while (!atomic_compare_exchange_weak_explicit(&lowest, &low, level, memory_order_relaxed, memory_order_relaxed));
  }
  return arg;
}

int main(int argc, char **argv) {
  pthread_t first, second;
  pthread_create(&first, 0, tick, 0);
  pthread_create(&second, 0, tick, 0);
  int old_sequence = sequence, old_capped = capped, old_lowest = lowest;
  assert(capped >= old_capped); // proved
  assert(capped <= 200); // proved
  assert(lowest <= old_lowest); // proved
  assert(sequence >= old_sequence); // unproved
  return 0;
}
