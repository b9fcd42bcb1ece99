// A cleanup handler runs when its thread exits.
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

static int live;

static void forget(void *value) { live = 0; }

static void *work(void *arg) {
  pthread_cleanup_push(forget, 0);
  live = 1;
  pthread_exit(0);
  pthread_cleanup_pop(0);
  return arg;
}

int main(void) {
  pthread_t threads[1];
  pthread_create(&threads[0], 0, work, 0);
  pthread_join(threads[0], 0);
  assert(live == 1); // unproved
}
