// A join gives up at once on a thread that is detached, by any copy of its id.
// expect: not-race-free
#include <assert.h>
#include <pthread.h>

static int copied, own;
static pthread_t saved, copy, loner;

static void *set(void *flag) {
  *(int *)flag = 1;
  return 0;
}

static void *leave(void *arg) {
  pthread_detach(pthread_self());
  own = 1;
  return arg;
}

int main(void) {
  pthread_create(&copy, 0, set, &copied);
  saved = copy;
  pthread_detach(saved);
  pthread_join(copy, 0);
  assert(copied); // unproved
  pthread_create(&loner, 0, leave, 0);
  pthread_join(loner, 0);
  assert(own); // unproved
}
