// A lock built from an atomic serves for contributions as a mutex does.
// expect: race-free
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_flag taken = ATOMIC_FLAG_INIT;
static unsigned total;

static void *add(void *arg) {
  int round = 0;
  do {
    while (atomic_flag_test_and_set_explicit(&taken, memory_order_acquire)) {}
    total++;
    atomic_flag_clear_explicit(&taken, memory_order_release); // break: atomic_flag_clear_explicit(&taken, memory_order_relaxed);
  } while (++round < 500); // break: } while (round++ < 500);
  return arg;
}

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, add, 0);
  pthread_create(&second, 0, add, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
  assert(total == 1000); // proved
  return 0;
}
