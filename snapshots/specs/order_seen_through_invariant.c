// The first thread may break the order of a location that no running thread uses. A function that
// does not use it must not rely on that order by way of an invariant.
#include <assert.h>
#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int level = 5, copy = 5;
//gl@ lock lock: level == copy
//gl@ order level: increasing

static int look(void) {
  pthread_mutex_lock(&lock);
  int seen = copy;
  pthread_mutex_unlock(&lock);
  return seen;
}

static void compare(int rounds) {
  int earlier = look();
  assert(earlier <= look()); // unproved
  if (rounds) compare(rounds - 1);
}

static void *watch(void *arg) {
  compare(1);
  return arg;
}

static void *report(void *arg) { return level ? arg : 0; }

int main(void) {
  pthread_t watcher, reporter;
  pthread_create(&watcher, 0, watch, 0);
  pthread_mutex_lock(&lock);
  level--, copy--;
  pthread_mutex_unlock(&lock);
  pthread_join(watcher, 0);
  pthread_create(&reporter, 0, report, 0);
}
