// A call that is not looked into may never return: `state` stays 0.
// expect: not-race-free
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static atomic_int failed;
static int state, data;

static void unwind(int depth) {
  if (depth > 0) unwind(depth - 1);
  exit(1);
}

static void *attempt(void *arg) {
  if (pthread_mutex_trylock(&lock)) {
    failed = 1;
    unwind(3);
  }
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
  if (failed && state == 0) data = 2;
  pthread_mutex_unlock(&lock);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
}
