// What follows a failed assertion is no part of the step before it: `state` stays 0.
// expect: not-race-free
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static atomic_int tried;
static int state, data;

static void *attempt(void *arg) {
  int error = pthread_mutex_trylock(&lock);
  tried = 1;
  assert(error == 0); // unproved
  state = 1;
  pthread_mutex_unlock(&lock);
  return arg;
}

static void *writer(void *arg) {
  data = 1;
  return arg;
}

int main(void) {
  pthread_t threads[2];
  pthread_mutex_lock(&lock);
  pthread_create(&threads[0], 0, attempt, 0);
  pthread_create(&threads[1], 0, writer, 0);
  if (tried && state == 0) data = 2;
  pthread_mutex_unlock(&lock);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
}
