// One function serves two counters, which do not share a history.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

static atomic_int left, right;

int next_id(atomic_int *counter) { return ++*counter; }

static void *work(void *arg) {
  next_id(&left);
  assert(next_id(rand() ? &left : &right) == 2); // unproved
  return arg;
}

int main(void) {
  pthread_t threads[1];
  pthread_create(&threads[0], 0, work, 0);
  pthread_join(threads[0], 0);
}
