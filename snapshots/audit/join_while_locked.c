// The joiner holds the lock that the thread needs in order to end.
// expect: race-free
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int finished;

static void *work(void *arg) {
  pthread_mutex_lock(&lock); // finding: lock-order-cycle
  finished = 1;
  pthread_mutex_unlock(&lock);
  return arg;
}

int main(void) {
  pthread_t t;
  pthread_create(&t, 0, work, 0);
  pthread_mutex_lock(&lock);
  pthread_join(t, 0); // finding: lock-order-cycle
  pthread_mutex_unlock(&lock);
  return 0;
}
