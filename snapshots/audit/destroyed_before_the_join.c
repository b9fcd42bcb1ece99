// The lock is destroyed while the thread that uses it may still be running.
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int ticks;

static void *tick(void *arg) {
  pthread_mutex_lock(&lock);
  ticks++;
  pthread_mutex_unlock(&lock);
  return arg;
}

int main(void) {
  pthread_t t;
  pthread_create(&t, 0, tick, 0);
  pthread_mutex_destroy(&lock); // finding: destroy-held-lock
  pthread_join(t, 0);
  return 0;
}
