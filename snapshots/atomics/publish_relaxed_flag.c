// The flag is stored relaxed, with no fence.
// expect: racy
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_int ready;
static int answer;

static void *compute(void *arg) {
  answer = 42;
  atomic_store_explicit(&ready, 1, memory_order_relaxed);
  return arg;
}

int main(void) {
  pthread_t t;
  pthread_create(&t, 0, compute, 0);
  while (!atomic_load_explicit(&ready, memory_order_acquire)) {}
  assert(answer == 42);
  pthread_join(t, 0);
  return 0;
}
