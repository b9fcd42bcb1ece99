// An addition that is taken back is seen meanwhile.
// not-atomic: try_enter
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_int inside;

int try_enter(void) {
  if (inside++ == 0) return 1;
  inside--;
  return 0;
}

static void *work(void *arg) {
  try_enter();
  assert(inside <= 1); // unproved
  return arg;
}

int main(void) {
  pthread_t threads[2];
  pthread_create(&threads[0], 0, work, 0);
  pthread_create(&threads[1], 0, work, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
}
