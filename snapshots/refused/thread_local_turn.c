// A thread's own variable does not start with its parent's value.
// expect: not-race-free
#include <pthread.h>
#include <stdatomic.h>

static _Thread_local int wanted;
static atomic_int stage;
static int data;

static void *reader(void *arg) {
  while (stage != wanted) {}
  data++;
  return arg;
}

int main(void) {
  wanted = 1;
  pthread_t threads[1];
  pthread_create(&threads[0], 0, reader, 0);
  data = 1;
  stage = 1;
}
