// A lock that the caller holds does not cover a thread that its callee starts.
// expect: racy
// false-spec: lock_cannot_be_lent.spec
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int total;

static void *work(void *argument) {
  total++;
  return 0;
}

static void start(int depth) {
  pthread_t thread;
  if (depth > 0) start(depth - 1);
  else pthread_create(&thread, 0, work, 0);
}

int main(void) {
  pthread_mutex_lock(&lock);
  start(1);
  total++;
  pthread_mutex_unlock(&lock);
}
