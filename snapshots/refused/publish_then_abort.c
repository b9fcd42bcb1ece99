// A store counts even if its thread then fails an assertion.
// expect: not-race-free
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_int ready;
static int data;

static void *failing(void *arg) {
  ready = 1;
  assert(arg);
  return arg;
}

static void *writer(void *arg) {
  data = 1;
  ready = 1;
  return arg;
}

static void *reader(void *arg) {
  if (ready) data++;
  return arg;
}

int main(void) {
  pthread_t threads[3];
  pthread_create(&threads[0], 0, failing, 0);
  pthread_create(&threads[1], 0, writer, 0);
  pthread_create(&threads[2], 0, reader, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
  pthread_join(threads[2], 0);
}
