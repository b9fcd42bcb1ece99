// An invariant opens around one atomic step, and not around two.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_int left, right;

static void *mover(void *arg) {
  left++;
  right++;
  return arg;
}

static void *watcher(void *arg) {
  int seen = left;
  assert(right >= seen); // unproved
  return arg;
}

int main(void) {
  pthread_t threads[2];
  pthread_create(&threads[0], 0, mover, 0);
  pthread_create(&threads[1], 0, watcher, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
}
