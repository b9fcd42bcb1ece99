// An order that is passed as an argument may be a weak one.
// expect: not-race-free
#include <pthread.h>
#include <stdatomic.h>

static atomic_int ready;
static int data;

static void announce(memory_order order) { atomic_store_explicit(&ready, 1, order); }

static void *writer(void *arg) {
  data = 1;
  announce(memory_order_relaxed);
  return arg;
}

static void *reader(void *arg) {
  if (ready) data++;
  return arg;
}

int main(void) {
  pthread_t threads[2];
  pthread_create(&threads[0], 0, writer, 0);
  pthread_create(&threads[1], 0, reader, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
}
