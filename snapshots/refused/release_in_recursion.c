// A recursive callee gives the lock up for a moment.
#include <assert.h>
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int shared;

static void breathe(int depth) {
  if (depth) return breathe(depth - 1);
  pthread_mutex_unlock(&lock);
  pthread_mutex_lock(&lock);
}

static void *work(void *arg) {
  pthread_mutex_lock(&lock);
  int seen = ++shared;
  breathe(2);
  assert(shared == seen); // unproved
  pthread_mutex_unlock(&lock);
  return arg;
}

int main(void) {
  pthread_t threads[2];
  pthread_create(&threads[0], 0, work, 0);
  pthread_create(&threads[1], 0, work, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
}
