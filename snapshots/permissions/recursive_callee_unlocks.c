// A callee that is used by its contract releases the caller's lock.
// expect: racy
// false-spec: recursive_callee_unlocks.spec
// false-spec: callee_said_never_to_return.spec
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int total;

static void *work(void *argument) {
  pthread_mutex_lock(&lock);
  total++;
  pthread_mutex_unlock(&lock);
  return 0;
}

static void finish(int depth) {
  if (depth > 0) finish(depth - 1);
  else pthread_mutex_unlock(&lock);
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  pthread_mutex_lock(&lock);
  finish(2);
  total++;
}
