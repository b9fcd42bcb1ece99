// No other thread uses `level`, so the first one writes it with any lock. Holding `outer` does not
// keep it, or its copy, the same.
#include <assert.h>
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER, outer = PTHREAD_MUTEX_INITIALIZER;
static int level = 5, copy = 5;
//gl@ lock lock: level == copy

static int look(void) {
  pthread_mutex_lock(&lock);
  int seen = copy;
  pthread_mutex_unlock(&lock);
  return seen;
}

static void *watch(void *arg) {
  pthread_mutex_lock(&outer);
  int earlier = look();
  assert(earlier == look()); // unproved
  pthread_mutex_unlock(&outer);
  return arg;
}

int main(void) {
  pthread_t watcher;
  pthread_create(&watcher, 0, watch, 0);
  pthread_mutex_lock(&lock);
  level--, copy--;
  pthread_mutex_unlock(&lock);
}
