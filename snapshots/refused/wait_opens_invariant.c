// A wait gives up the lock while the sum is wrong.
#include <assert.h>
#include <pthread.h>
#include <signal.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static int here = 10, there;

static void *mover(void *arg) {
  pthread_mutex_lock(&lock);
  here--;
  pthread_cond_wait(&changed, &lock); // finding: hang
  there++;
  pthread_mutex_unlock(&lock);
  return arg;
}

static void *watcher(void *arg) {
  pthread_mutex_lock(&lock);
  assert(here + there == 10); // unproved
  pthread_cond_signal(&changed);
  pthread_mutex_unlock(&lock);
  return arg;
}

int main(void) {
  pthread_t threads[2];
  pthread_create(&threads[0], 0, mover, 0);
  pthread_create(&threads[1], 0, watcher, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
}
