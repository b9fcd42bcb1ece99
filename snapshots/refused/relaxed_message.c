// A relaxed flag says nothing of another atomic, or of another element.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_int data, ready, pair[2];

static void *writer(void *arg) {
  atomic_store_explicit(&data, 1, memory_order_relaxed);
  atomic_store_explicit(&ready, 1, memory_order_relaxed);
  atomic_store_explicit(&pair[0], 1, memory_order_relaxed);
  atomic_store_explicit(&pair[1], 1, memory_order_relaxed);
  return arg;
}

static void *reader(void *arg) {
  if (atomic_load_explicit(&ready, memory_order_relaxed)) assert(atomic_load_explicit(&data, memory_order_relaxed)); // unproved
  if (atomic_load_explicit(&pair[1], memory_order_relaxed)) assert(atomic_load_explicit(&pair[0], memory_order_relaxed)); // unproved
  return arg;
}

int main(void) {
  pthread_t threads[2];
  pthread_create(&threads[0], 0, writer, 0);
  pthread_create(&threads[1], 0, reader, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
}
