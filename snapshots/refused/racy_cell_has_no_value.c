// Nothing is known of a location that races.
// expect: not-race-free
#include <assert.h>
#include <pthread.h>

static int shared;

static void *work(void *arg) {
  shared = 1;
  assert(shared == 1); // unproved
  shared = 0;
  return arg;
}

int main(void) {
  pthread_t threads[2];
  pthread_create(&threads[0], 0, work, 0);
  pthread_create(&threads[1], 0, work, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
}
