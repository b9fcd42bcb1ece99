// A mutex is not a semaphore: the thread that locked it must unlock it.
#include <pthread.h>

static pthread_mutex_t done = PTHREAD_MUTEX_INITIALIZER;

static void *work(void *arg) {
  pthread_mutex_unlock(&done); // finding: unlock-not-held
  return arg;
}

int main(void) {
  pthread_t t;
  pthread_mutex_lock(&done);
  pthread_create(&t, 0, work, 0);
  pthread_join(t, 0);
  return 0;
}
