// A recursive function is checked once, for any call: it keeps the invariant, and its gain is unknown.
// expect: race-free
#include <assert.h>
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int visited;

static void descend(int depth) {
  if (!depth) return;
  pthread_mutex_lock(&lock);
  visited++; // break: visited--;
  pthread_mutex_unlock(&lock);
  descend(depth - 1);
}

static void *walk(void *arg) {
  descend(3);
  return arg;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, walk, 0);
  pthread_mutex_lock(&lock);
  assert(visited >= 0); // proved
  assert(visited <= 1); // unproved
  pthread_mutex_unlock(&lock);
  pthread_join(thread, 0);
  return 0;
}
