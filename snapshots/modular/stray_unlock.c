// A lock that a thread may release without holding it protects nothing.
// expect: not-race-free modular
// open: lock: count
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int count;

static void *work(void *argument) {
  pthread_mutex_lock(&lock);
  count++;
  pthread_mutex_unlock(&lock);
  return argument;
}

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, work, 0);
  pthread_create(&second, 0, work, 0);
  pthread_mutex_unlock(&lock);  // finding: unlock-not-held
  return 0;
}
