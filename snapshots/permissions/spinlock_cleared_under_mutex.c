// A plain store under a mutex frees a spinlock that another thread holds.
// expect: racy
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int word, data;

static void *work(void *argument) {
  pthread_mutex_lock(&lock);
  word = 0;
  int busy = __sync_lock_test_and_set(&word, 1);
  pthread_mutex_unlock(&lock);
  if (busy) return 0;
  data++;
  pthread_mutex_lock(&lock);
  __sync_lock_release(&word);
  pthread_mutex_unlock(&lock);
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  work(0);
}
