// A consume load orders only what depends on its value.
// expect: not-race-free
#include <pthread.h>
#include <stdatomic.h>

static atomic_int ready;
static int data;

static void *writer(void *arg) {
  data = 1;
  atomic_store_explicit(&ready, 1, memory_order_release);
  return arg;
}

static void *reader(void *arg) {
  if (atomic_load_explicit(&ready, memory_order_consume)) data++;
  return arg;
}

int main(void) {
  pthread_t threads[2];
  pthread_create(&threads[0], 0, writer, 0);
  pthread_create(&threads[1], 0, reader, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
}
