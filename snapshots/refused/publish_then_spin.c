// A store counts even if its thread then runs for ever.
// expect: not-race-free
#include <pthread.h>
#include <stdatomic.h>

static atomic_int ready;
static int data;

static void *stuck(void *arg) {
  ready = 1;
  for (;;) {}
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
  pthread_create(&threads[0], 0, stuck, 0);
  pthread_create(&threads[1], 0, writer, 0);
  pthread_create(&threads[2], 0, reader, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
  pthread_join(threads[2], 0);
}
