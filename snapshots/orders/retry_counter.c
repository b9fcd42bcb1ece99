// A retry loop adds once, whether it ends by a return or by a flag.
// expect: race-free
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>

static atomic_uint total;

static void *by_test(void *arg) {
  unsigned seen = atomic_load(&total);
  while (!atomic_compare_exchange_weak(&total, &seen, seen + 5)) {} // break: atomic_compare_exchange_weak(&total, &seen, seen + 5);
  return arg;
}

static void *by_flag(void *arg) {
  bool done = false;
  while (!done) {
    unsigned seen = total;
    done = __sync_bool_compare_and_swap((unsigned *)&total, seen, seen + 1); // break: total = seen + 1; done = true;
  }
  return arg;
}

int main(void) {
  pthread_t threads[3];
  pthread_create(&threads[0], 0, by_test, 0);
  pthread_create(&threads[1], 0, by_test, 0);
  pthread_create(&threads[2], 0, by_flag, 0);
  for (int i = 0; i < 3; i++) pthread_join(threads[i], 0);
  assert(total == 11); // proved
  return 0;
}
