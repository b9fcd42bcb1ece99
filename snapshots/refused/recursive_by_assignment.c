// A mutex that is made recursive by an assignment lets its holder in again.
// expect: not-race-free
#define _GNU_SOURCE
#include <pthread.h>

static pthread_mutex_t lock;
static int data;

static void *work(void *arg) {
  pthread_mutex_lock(&lock);
  pthread_mutex_lock(&lock);
  pthread_mutex_unlock(&lock);
  pthread_mutex_unlock(&lock);
  data++;
  return arg;
}

int main(void) {
  lock = (pthread_mutex_t)PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
  pthread_t threads[2];
  pthread_create(&threads[0], 0, work, 0);
  pthread_create(&threads[1], 0, work, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
}
