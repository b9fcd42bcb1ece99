// The exchange that sees the flag fails, and so does not acquire.
// expect: not-race-free
#include <pthread.h>
#include <stdatomic.h>

static atomic_int ready;
static int data;

static void *writer(void *arg) {
  data = 1;
  ready = 1;
  return arg;
}

static void *reader(void *arg) {
  int seen = 0;
  if (!atomic_compare_exchange_strong_explicit(&ready, &seen, 0, memory_order_seq_cst, memory_order_relaxed)) data++;
  return arg;
}

int main(void) {
  pthread_t threads[2];
  pthread_create(&threads[0], 0, writer, 0);
  pthread_create(&threads[1], 0, reader, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
}
