// A path from a thread-local pointer names another lock in each thread.
// expect: racy
#include <pthread.h>

static pthread_mutex_t locks[2];
static _Thread_local pthread_mutex_t *chosen;
static int total;

static void add(int depth) {
  if (depth > 0) add(depth - 1);
  pthread_mutex_lock(chosen);
  total++;
  pthread_mutex_unlock(chosen);
}

static void *work(void *argument) {
  chosen = &locks[0];
  add(1);
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  chosen = &locks[1];
  add(1);
}
