// A writer's second lock fails, so the inner unlock ends its hold.
// expect: modular
// assumes: relock
#include <pthread.h>

static pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
static int size;

static int get(void) {
  pthread_rwlock_wrlock(&lock);  // finding: double-lock
  int now = size;
  pthread_rwlock_unlock(&lock);
  return now;
}

static int (*hook)(void) = get;

void grow(void) {
  pthread_rwlock_wrlock(&lock);
  size = hook() + 1;  // finding: double-lock
  pthread_rwlock_unlock(&lock);
}
