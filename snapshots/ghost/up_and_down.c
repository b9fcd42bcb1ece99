// Threads enter and leave: the count is never negative, and ends at zero. One bound is too tight.
// expect: race-free
#include <assert.h>
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int inside;

static int change(int by) {
  pthread_mutex_lock(&lock);
  int now = inside += by;
  pthread_mutex_unlock(&lock);
  return now;
}

static void *visit(void *arg) {
  int seen = change(1);
  assert(seen >= 1); // proved
  assert(seen <= 3); // proved
  if (arg) assert(seen <= 2); // unproved
  change(-1); // break: change(-2);
  return 0;
}

int main(void) {
  pthread_t threads[3];
  for (int i = 0; i < 3; i++) pthread_create(&threads[i], 0, visit, threads);
  for (int i = 0; i < 3; i++) pthread_join(threads[i], 0);
  assert(inside == 0); // proved
  return 0;
}
