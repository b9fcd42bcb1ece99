// One weak store is enough to let both threads in.
// expect: not-race-free
#include <pthread.h>
#include <stdatomic.h>

static atomic_int first, second;
static int data;

static void *left(void *arg) {
  atomic_store_explicit(&first, 1, memory_order_release);
  if (!second) data++;
  return arg;
}

static void *right(void *arg) {
  second = 1;
  if (!first) data++;
  return arg;
}

int main(void) {
  pthread_t threads[2];
  pthread_create(&threads[0], 0, left, 0);
  pthread_create(&threads[1], 0, right, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
}
