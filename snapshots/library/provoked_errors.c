// Errors that the arguments or the state of an object provoke.
#include <assert.h>
#include <errno.h>
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t ready = PTHREAD_COND_INITIALIZER;

void wait_for(long nanoseconds) {
  struct timespec deadline = {0, nanoseconds};
  pthread_mutex_lock(&lock);
  int result = pthread_cond_timedwait(&ready, &lock, &deadline);
  pthread_mutex_unlock(&lock);
  assert(result == 0 || result == ETIMEDOUT); // unproved
}

void make(unsigned count) {
  pthread_barrier_t barrier;
  pthread_key_t key;
  assert(pthread_barrier_init(&barrier, 0, 2) == 0);
  assert(pthread_barrier_init(&barrier, 0, count) == 0); // unproved
  assert(pthread_key_create(&key, 0) == 0);              // unproved
}
