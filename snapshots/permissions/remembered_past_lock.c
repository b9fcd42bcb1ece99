// A value that a lock protects may have changed when the lock is taken again.
// expect: racy
// false-spec: remembered_past_lock.spec
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int ready, total;

static void *work(void *argument) {
  pthread_mutex_lock(&lock);
  ready = 1;
  pthread_mutex_unlock(&lock);
  total++;
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  pthread_mutex_lock(&lock);
  ready = 0;
  pthread_mutex_unlock(&lock);
  pthread_mutex_lock(&lock);
  int seen = ready;
  pthread_mutex_unlock(&lock);
  if (seen) total++;
}
