// The flag is stored with release but loaded relaxed; the counter's order does not matter.
// expect: racy
#include <pthread.h>
#include <stdatomic.h>

static atomic_int ready, polls;
static int message;

static void *send(void *arg) {
  atomic_fetch_add_explicit(&polls, 1, memory_order_relaxed);
  message = 42; // finding: data-race
  atomic_store_explicit(&ready, 1, memory_order_release);
  return arg;
}

int main(void) {
  pthread_t t;
  pthread_create(&t, 0, send, 0);
  while (!atomic_load_explicit(&ready, memory_order_relaxed))
    atomic_fetch_add_explicit(&polls, 1, memory_order_relaxed);
  int seen = message; // finding: data-race
  pthread_join(t, 0);
  return seen;
}
