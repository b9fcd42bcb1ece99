// A thread that is joined on one path only is still running on the other.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

static atomic_int last;

int next_id(void) { return ++last; }

static void *work(void *arg) {
  next_id();
  return arg;
}

int main(void) {
  pthread_t threads[1];
  pthread_create(&threads[0], 0, work, 0);
  if (rand()) pthread_join(threads[0], 0);
  assert(next_id() == 2); // unproved
}
